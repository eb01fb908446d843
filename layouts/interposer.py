"""Two chiplets on an interposer of three metals: a bus between them, and their other bumps to solder balls below."""

import gdstk

import router

BUMPS, BALLS, CHIPLETS, OUTLINE = 1, 2, 3, 9
METAL1, METAL2, METAL3, VIA12, VIA23 = 10, 11, 13, 12, 14
PITCH = 80

library = gdstk.Library()
top = library.new_cell("INTERPOSER")
top.add(gdstk.rectangle((-1050, -680), (1050, 680), OUTLINE))


def add_pad(net: str, x: float, y: float, diameter: float, layer: int) -> None:
    """Add an octagonal pad. All pads with the same label form a net."""
    top.add(gdstk.regular_polygon((x, y), diameter / (1 + 2**0.5), 8, layer=layer))
    top.add(gdstk.Label(net, (x, y), layer=layer))


for chiplet, outward in ("CPU", -1), ("MEM", 1):
    middle = 400 * outward
    top.add(gdstk.rectangle((middle - 210, -310), (middle + 210, 310), CHIPLETS))

    # The bus has three staggered columns of bumps. Column A is the nearest to the other chiplet.
    for column, (letter, stagger) in enumerate((("A", 0), ("B", 27), ("C", -27))):
        for row in range(5):
            x = (240 + PITCH * column) * outward
            add_pad(f"BUS_{letter}{row}", x, PITCH * (row - 2) + stagger, 40, BUMPS)

    # The bumps on the other three edges lead to balls.
    for row in range(5):
        add_pad(f"{chiplet}_SIDE{row}", 560 * outward, PITCH * (row - 2), 40, BUMPS)
        add_pad(f"{chiplet}_SIDE{row}", 930 * outward, 180 * (row - 2), 110, BALLS)
    for edge, up in ("TOP", 1), ("BOTTOM", -1):
        for column in range(4):
            add_pad(f"{chiplet}_{edge}{column}", middle + PITCH * (column - 1.5), 260 * up, 40, BUMPS)
            add_pad(f"{chiplet}_{edge}{column}", middle + 200 * (column - 1.5), 560 * up, 110, BALLS)

layers = [
    {"layer": METAL1, "pads": [BUMPS]},
    {"layer": METAL2, "via": VIA12},
    {"layer": METAL3, "via": VIA23, "pads": [BALLS], "width": 16, "spacing": 10},
]
rules = [
    {"nets": "BUS_[BC]*", "layers": [METAL2]},  # the back columns pass under the front one
    {"nets": ["CPU_*", "MEM_*"], "layers": [METAL3]},  # the long way to the balls is on the widest metal
]
routing = router.route(
    top,
    layers=layers,
    rules=rules,
    width=8,
    spacing=8,
    via_size=6,  # the side of each via
    via_enclosure=3,  # the metal round it
    boundary=((OUTLINE, 0), 20),  # stay 20 um inside the edge of the interposer
    entry="centre",  # aim at the middle of each bump and ball
    spread=14,  # keep wires apart where there is room
)
routing.add_to(top)
library.write_gds("interposer.gds")
print(routing)
print("Length on each layer:", routing.length_by_layer_um)
