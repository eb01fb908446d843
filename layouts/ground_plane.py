"""Cut a ground plane round the pads and leads of quantum_dot.py."""

import gdstk

METAL, PLANE, GAP_UM = (1, 2, 10), 30, 8

library = gdstk.read_gds("quantum_dot.gds")
(top,) = library.top_level()
metal = [polygon for layer in METAL for polygon in top.get_polygons(layer=layer, datatype=0)]
chip = gdstk.offset(gdstk.rectangle(*top.bounding_box()), 100)
plane = gdstk.boolean(chip, gdstk.offset(metal, GAP_UM, use_union=True), "not")
# Shrinking and growing again removes slivers of ground where leads come close.
top.add(*gdstk.offset(gdstk.offset(plane, -GAP_UM / 2, use_union=True), GAP_UM / 2, layer=PLANE))
library.write_gds("ground_plane.gds")
