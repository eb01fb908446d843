"""Four qubits on a coplanar chip: a feedline, resonators of set lengths, control lines with air bridges, and ground."""

import gdstk

import router

PADS, POCKETS, CHIP, FIELDS, METAL, BRIDGE, POSTS, GAPS, GROUND = 1, 3, 4, 5, 10, 11, 12, 20, 30
WIDTH, GAP = 10, 6

library = gdstk.Library()
top = library.new_cell("QUBITS")
top.add(gdstk.rectangle((-4000, -3000), (4000, 3000), layer=CHIP))


def terminal(name, shape, place, gap):
    top.add(shape, gdstk.Label(name, complex(place), layer=PADS), *gdstk.offset(shape, gap, layer=GAPS))


def pad(name, place):
    terminal(name, gdstk.rectangle(place - (15 + 15j), place + (15 + 15j), layer=PADS), place, GAP)


def launcher(name, place, way):
    half = [-120 - 120j, 80 - 120j, 280 - 10j]
    corners = [*half, *(corner.conjugate() for corner in half[::-1])]
    terminal(name, gdstk.Polygon([place + way * corner for corner in corners], PADS), place, 40)


launcher("FEED", -3700, 1)
launcher("FEED", 3700, -1)
top.add(gdstk.rectangle((-3500, -10), (3500, 10), layer=FIELDS, datatype=9))
rules = [{"nets": "FEED", "layers": [METAL], "within": (FIELDS, 9)}]
for number, length in enumerate((4000, 4100, 4200, 4300)):
    x, up = 1500 * number - 2250, 1j * (-1) ** number
    qubit = x + 1700 * up
    top.add(gdstk.rectangle(qubit - (200 + 200j), qubit + (200 + 200j), layer=POCKETS))
    # The resonator runs from its coupler at the feedline to its claw at the qubit, and fills the field between them.
    pad(f"R{number}", x + 50 * up)
    pad(f"R{number}", qubit - 260 * up)
    top.add(gdstk.rectangle(x - 200 + 40 * up, qubit + 200 - 240 * up, layer=FIELDS, datatype=number))
    rules.append({"nets": f"R{number}", "length": length, "within": (FIELDS, number), "layers": [METAL]})
    # The drive comes from the near edge, and the flux from the far one, over the feedline.
    pad(f"XY{number}", qubit + 260 * up)
    launcher(f"XY{number}", x - 300 + 2750 * up, -up)
    pad(f"Z{number}", qubit + 260)
    launcher(f"Z{number}", x + 600 - 2750 * up, up)
    rules.append({"nets": [f"XY{number}", f"Z{number}"], "spacing": 40})

layers = [
    {"layer": METAL, "pads": [PADS]},
    {"layer": BRIDGE, "via": POSTS, "via_size": 8, "via_enclosure": 3, "max_run": 120},
]
form = {"bend_radius": 50, "entry": "centre", "cladding": [((GAPS, 0), GAP)], "match_tolerance": 1}
sizes = {"width": WIDTH, "spacing": 2 * GAP + 10, "precision": library.precision}
routing = router.route(top, layers=layers, rules=rules, avoid=[POCKETS], boundary=CHIP, **sizes, **form)
routing.add_to(top)

cleared = [shape for layer in (GAPS, POCKETS) for shape in top.get_polygons(layer=layer, datatype=0)]
top.add(*gdstk.boolean(top.get_polygons(layer=CHIP, datatype=0), cleared, "not", layer=GROUND))
library.write_gds("qubit_chip.gds", max_points=4000)
print(routing)
