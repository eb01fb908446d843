"""A wire as a sequence of directions, whose sizes are still open, and the edits that change that sequence."""
