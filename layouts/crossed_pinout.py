"""A pin-out with a swapped pair on each side. One wire of each pair passes under the other, on a second layer."""

import math

import gdstk

import router

PINS, BOND_PADS, DIE, WIRES, UNDERPASS, VIAS = 1, 2, 3, 10, 11, 12
PER_SIDE = 6
SWAPPED = {2: 3, 3: 2}  # by their place on a side

library = gdstk.Library()
top = library.new_cell("CROSSED")


def make_ring(layer: int, distance: float, pitch: float, size: float) -> list[gdstk.Polygon]:
    """Return square pads on all four sides, in counter-clockwise order."""
    pads = []
    for side in range(4):
        for place in range(PER_SIDE):
            y = (place - (PER_SIDE - 1) / 2) * pitch
            pad = gdstk.rectangle((distance - size / 2, y - size / 2), (distance + size / 2, y + size / 2), layer)
            pads.append(pad.rotate(side * math.pi / 2))
    return pads


pins = make_ring(PINS, distance=300, pitch=90, size=40)
bond_pads = make_ring(BOND_PADS, distance=800, pitch=200, size=90)
top.add(*pins, *bond_pads, gdstk.rectangle((-250, -250), (250, 250), DIE))

# Two lists of pads pair off in order.
targets = [bond_pads[side * PER_SIDE + SWAPPED.get(place, place)] for side in range(4) for place in range(PER_SIDE)]

routing = router.route(
    top,
    inner=pins,
    outer=targets,
    layer=WIRES,
    width=12,
    spacing=10,
    avoid=[DIE],  # wires may not cross the die
    cross_layer=UNDERPASS,  # used only where nets must cross
    via=VIAS,
    via_size=10,  # the side of each via
    via_enclosure=5,  # the metal round it
    entry="centre",  # meet each pad in the middle of an edge
    spread=25,  # keep wires apart where there is room
)
routing.add_to(top)
library.write_gds("crossed_pinout.gds")
print(routing)
