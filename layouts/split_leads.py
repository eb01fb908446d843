"""Split the leads of quantum_dot.py between an e-beam layer and an optical layer, with an overlap to stitch them."""

import gdstk

WIRES, E_BEAM, OPTICAL = 10, 20, 21
FIELD_UM = 200  # the side of the e-beam's write field
OVERLAP_UM = 10  # more than the two exposures can be out of line

library = gdstk.read_gds("quantum_dot.gds")
(top,) = library.top_level()
leads = top.get_polygons(layer=WIRES, datatype=0)
field = gdstk.rectangle((-FIELD_UM / 2, -FIELD_UM / 2), (FIELD_UM / 2, FIELD_UM / 2))
top.add(*gdstk.boolean(leads, field, "and", layer=E_BEAM))
top.add(*gdstk.boolean(leads, gdstk.offset(field, -OVERLAP_UM), "not", layer=OPTICAL))
library.write_gds("split_leads.gds")
