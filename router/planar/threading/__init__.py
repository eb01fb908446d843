"""Route pads that stand anywhere, by threading wires through the triangles of the free space.

Wires keep their order on each edge of the mesh, so they never cross. What can fail is room: a channel may be overfull.
Start at `threads`, the engine. It keeps its `wires`, lays them by `initial`, and then has `improve` move them.
"""
