"""How the pads stand: in which rings, in what order, and round which cores.

A *ring* is a set of pads in cyclic order. A *core* is the area that a ring of inner pads encloses, such as the die;
wires stay out of it. A *frame* is a ring that surrounds all other pads, as bond pads do.
"""
