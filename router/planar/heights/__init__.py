"""Ring jobs without a grid. The wires are the contour lines of a *height*, which rises by one at each wire.

`annuli` reads the rings off a mesh, and `constraints` finds heights for which every gap holds its wires. `feasibility`
uses those to prove that there is no room. The engine, `contours`, routes by the heights that `shortest` picks.
"""
