"""Cells of other layout libraries, in and out; and the macro for KLayout's editor.

`cells` serves `route` and `add_to` for cells of gdstk, KLayout and gdsfactory. `components` serves `route_ports`.
"""
