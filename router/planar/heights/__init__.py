"""Two-face jobs without a grid: wires are the level lines of a height that rises by one at each."""
