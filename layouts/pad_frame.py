"""A die in its pad frame: 44 pins, of which the middle one on each side is a wide supply."""

import math

import gdstk

import router

PINS, BOND_PADS, KEEP_OUT, WIRES = 1, 2, 3, 10
PER_SIDE = 11
SUPPLIES = {5: "VDD_EAST", 16: "VSS_NORTH", 27: "VDD_WEST", 38: "VSS_SOUTH"}  # by pin number

library = gdstk.Library()
top = library.new_cell("FRAME")


def add_ring(prefix: str, layer: int, distance: float, pitch: float, size: float) -> None:
    """Add labelled square pads on all four sides, numbered counter-clockwise."""
    for number in range(4 * PER_SIDE):
        side, place = divmod(number, PER_SIDE)
        y = (place - (PER_SIDE - 1) / 2) * pitch
        pad = gdstk.rectangle((distance - size / 2, y - size / 2), (distance + size / 2, y + size / 2), layer)
        pad.rotate(side * math.pi / 2)
        top.add(pad, gdstk.Label(f"{prefix}{number}", pad.points.mean(axis=0), layer=layer))


add_ring("pin", PINS, distance=620, pitch=100, size=50)
add_ring("bond", BOND_PADS, distance=1500, pitch=240, size=120)
top.add(gdstk.rectangle((-560, -560), (560, 560), KEEP_OUT))
for corner in range(4):
    top.add(gdstk.cross((1480, 1480), 160, 30, KEEP_OUT).rotate(corner * math.pi / 2))

nets = []
for number in range(4 * PER_SIDE):
    name = SUPPLIES.get(number, f"D{number}")
    nets.append({"net": name, "from": f"pin{number}", "to": f"bond{number}"})

routing = router.route(
    top,
    inner=PINS,
    outer=BOND_PADS,
    nets=nets,
    layer=WIRES,
    width=14,
    spacing=10,
    rules=[{"nets": "V*", "width": 40}],  # supplies carry more current
    avoid=[((KEEP_OUT, 0), 20)],  # stay 20 um from the die and the alignment marks
    entry="centre",  # meet each pad in the middle of an edge
    spread=40,  # use the free room: less coupling, and fewer shorts from particles
    teardrops=True,  # no sharp neck where a wire meets its pad
    snap=0.005,  # the manufacturing grid
)
routing.add_to(top)
library.write_gds("pad_frame.gds")
print(routing)
