"""From plain wires to their form: the linear program and the edits by turns, and then polygons on the grid.

Start at `shaping`. The terms run, vertex, segment and so on are those of `skeleton.skeleton`.
"""
