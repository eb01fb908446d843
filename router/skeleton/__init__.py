"""A wire as a sequence of directions whose sizes are still open, and the edits that change that sequence.

Start at `skeleton`, which defines the terms. Nothing here knows the linear program.
"""
