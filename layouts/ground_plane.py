"""Cut a ground plane round the pads and leads of quantum_dot.py."""

import gdstk

CLEARED_LAYERS = 1, 2, 3, 10  # gates, bond pads, alignment marks and leads
PLANE = 30
GAP_UM = 8

library = gdstk.read_gds("quantum_dot.gds")
(top,) = library.top_level()
metal = [polygon for layer in CLEARED_LAYERS for polygon in top.get_polygons(layer=layer, datatype=0)]
chip = gdstk.offset(gdstk.rectangle(*top.bounding_box()), 100)
plane = gdstk.boolean(chip, gdstk.offset(metal, GAP_UM, use_union=True), "not")
# Shrinking and growing again removes slivers of ground where leads come close.
shrunk = gdstk.offset(plane, -GAP_UM / 2, use_union=True)
top.add(*gdstk.offset(shrunk, GAP_UM / 2, layer=PLANE))
library.write_gds("ground_plane.gds")
