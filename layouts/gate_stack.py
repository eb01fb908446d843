"""Three gate layers of a quantum-dot array: 40 nm at the dots, overlapping only there, and 40 um at the bond pads."""

import gdstk

import router

BONDS, MESA, OVERLAP = 2, 3, 5
GATES = {"S": (10, 0), "P": (11, 0), "B": (13, 0)}

library = gdstk.Library()
top = library.new_cell("GATES")
top.add(gdstk.rectangle((-0.7, -0.3), (0.7, 0.3), layer=MESA), gdstk.rectangle((-4, -4), (4, 4), layer=OVERLAP))

# Screening gates, plungers and barriers, counter-clockwise. Neighbours stand closer than the spacing of one layer.
contacts = [("S", 0.8 + 0.1j * y) for y in (-1, 1)] + [("BP"[n % 2], 0.06 * (4 - n) + 0.4j) for n in range(9)]
contacts += [(kind, -place) for kind, place in contacts]
bonds = [complex(1400, 400 * (n - 2.5)) * 1j**side for side in range(4) for n in range(6)][2:]
for number, ((kind, contact), bond) in enumerate(zip(contacts, bonds)):
    for place, half, layer in (contact, 0.02, GATES[kind][0]), (bond, 100, BONDS):
        top.add(gdstk.rectangle(place - half * (1 + 1j), place + half * (1 + 1j), layer=layer))
        top.add(gdstk.Label(f"{kind}{number}", place, layer=layer))

layers = [{"layer": layer, "pads": [layer, (BONDS, 0)]} for layer in GATES.values()]
rules = {"width": 0.04, "spacing": 0.06, "outer_width": 40, "angles": "any", "precision": library.precision}
routing = router.route(top, layers=layers, overlap=OVERLAP, avoid=[MESA], **rules)
routing.add_to(top)
library.write_gds("gate_stack.gds")
print(routing)
