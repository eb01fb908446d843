"""Two dies in one frame: a bus from die to die, and each die's other pins to the frame, in one call."""

import gdstk

import router

PADS, DIES, OUTLINE, WIRES = 1, 3, 9, 10
PIN_SIZE, BOND_SIZE = 36, 100

library = gdstk.Library()
top = library.new_cell("TWO_DIES")
top.add(gdstk.rectangle((-1400, -1000), (1400, 1000), OUTLINE))


def add_pad(net: str, x: float, y: float, size: float) -> None:
    """Add a square pad. All pads with the same label form a net."""
    top.add(gdstk.rectangle((x - size / 2, y - size / 2), (x + size / 2, y + size / 2), PADS))
    top.add(gdstk.Label(net, (x, y), layer=PADS))


for die, outward in ("CPU", -1), ("MEM", 1):
    die_x = 560 * outward
    top.add(gdstk.rectangle((die_x - 210, -210), (die_x + 210, 210), DIES))
    for number in range(6):
        place = number - 2.5
        add_pad(f"BUS{number}", die_x - 250 * outward, 70 * place, PIN_SIZE)
        add_pad(f"{die}_SIDE{number}", die_x + 250 * outward, 70 * place, PIN_SIZE)
        add_pad(f"{die}_SIDE{number}", 1280 * outward, 190 * place, BOND_SIZE)
        for edge, up in ("TOP", 1), ("BOTTOM", -1):
            add_pad(f"{die}_{edge}{number}", die_x + 70 * place, 250 * up, PIN_SIZE)
            add_pad(f"{die}_{edge}{number}", die_x + 180 * place, 880 * up, BOND_SIZE)

routing = router.route(
    top,
    pads=PADS,  # any pad may be joined to any other
    layer=WIRES,
    width=14,
    spacing=10,
    avoid=[((DIES, 0), 15)],  # wires may not cross a die
    boundary=((OUTLINE, 0), 30),  # stay 30 um inside the edge of the chip
    entry="centre",  # meet each pad in the middle of an edge
    spread=30,  # keep wires apart where there is room
    teardrops=True,  # no sharp neck where a wire meets its pad
)
routing.add_to(top)
library.write_gds("two_dies.gds")
print(routing)
