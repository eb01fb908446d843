"""Pads anywhere: wires are threaded through the triangles of the free space, keeping their order on each edge."""
