"""Route any nets on any stack, by negotiating for room."""
