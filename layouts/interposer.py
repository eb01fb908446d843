"""Two chiplets on an interposer of three metals: a reversed bus between them, and their other bumps to balls below."""

import gdstk

import router

BUMPS, BALLS, OUTLINE = 1, 2, 9

library = gdstk.Library()
top = library.new_cell("INTERPOSER")
top.add(gdstk.rectangle((-950, -560), (950, 560), layer=OUTLINE))


def pad(name, place, side, layer):
    top.add(gdstk.regular_polygon(place, side / 2.414, 8, layer=layer), gdstk.Label(name, place, layer=layer))


# Pads with one label are a net. Each chiplet's three inner columns are the bus, and its corners are ground.
for chiplet, outward in ("CPU", -1), ("MEM", 1):
    balls = [complex(outward * x, y) for y in (-450, 450) for x in (130, 360, 590, 820)]
    balls += [complex(outward * 820, y) for y in (-270, -90, 90, 270)]
    others = [(column, row) for row in range(6) for column in (3, 4)]
    for column, row in [(column, row) for column in range(3) for row in range(6)]:
        bit = 6 * column + row
        pad(f"D{bit if outward > 0 else 17 - bit}", complex(outward * (260 + 70 * column), 70 * row - 175), 24, BUMPS)
    for number, ((column, row), ball) in enumerate(zip(others, sorted(balls, key=lambda ball: ball.imag))):
        name = f"{chiplet}_GND" if number in (1, 11) else f"{chiplet}{number}"
        pad(name, complex(outward * (260 + 70 * column), 70 * row - 175), 24, BUMPS)
        pad(name, ball, 110, BALLS)

via = {"via_size": 4, "via_enclosure": 2}
layers = [
    {"layer": 10, "pads": [BUMPS]},
    {"layer": 11, "via": 12, **via},
    {"layer": 13, "via": 14, "width": 16, "spacing": 10, "pads": [BALLS], **via},
]
routing = router.route(top, layers=layers, width=6, spacing=6, boundary=f"{OUTLINE}/0:20")
routing.add_to(top)
library.write_gds("interposer.gds")
print(routing, routing.length_by_layer_um, sep="\n")
