"""From a layout's shapes and a job's options to a `Design`. Start at `build_design`, which calls each step in turn.

Each part imports only from those above it:

- `units`: the job's sizes, from micrometres to database units.
- `lookups`: small views of a design's connections and metal.
- `stored_wires`: how this router's wires are marked in a layout, and how they are read back.
- `reading`: the layout's flattened shapes, labels and pads.
- `topology`: the rings that pads stand in, and the cores that they enclose.
- `connectivity`: which pads are to be connected, and which of them existing metal connects already.
- `rules`: what is asked of single nets, and of their entries into pads.
- `obstacles`: the boundary, and what wires keep off.
- `assemble`: `build_design` itself.
- `routed`: the wires of a layout that is routed already, for checking or keeping them.
"""
