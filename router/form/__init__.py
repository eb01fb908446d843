"""From plain wires to their form: the linear program and the edits by turns, and then polygons on the grid."""
