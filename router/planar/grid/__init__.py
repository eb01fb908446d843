"""Route on a square grid with the exact solver: from a design to a planar graph, and from its paths to centre lines.

Start at `exact`, which has the engines. The `full` and the `sparse` grid choose their `tracks` by the same `placer`.
`raster` closes the points near obstacles, `access` and `jogs` join the pads to the rest, and `graph` makes the graph.
"""
