"""The methods for two-pad nets on one layer. Each offers sketches, and draws nothing."""
