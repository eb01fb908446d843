"""A die in its pad frame: signals round some blocks, wide supplies, and wires that meet their pads in the middle."""

import gdstk

import router

PINS, BONDS, BLOCKS, WIRES = 1, 2, 3, 10

library = gdstk.Library()
top = library.new_cell("FRAME")
for prefix, layer, reach, pitch, half in ("pin", PINS, 450, 80, 20), ("bond", BONDS, 1400, 240, 55):
    for number in range(40):
        centre = complex(reach, (number % 10 - 4.5) * pitch) * 1j ** (number // 10)
        top.add(gdstk.rectangle(centre - half * (1 + 1j), centre + half * (1 + 1j), layer))
        top.add(gdstk.Label(f"{prefix}{number}", centre, layer=layer))
top.add(gdstk.rectangle((-410, -410), (410, 410), layer=BLOCKS), gdstk.rectangle((850, 120), (980, 330), layer=BLOCKS))
top.add(*(gdstk.cross(1000 * (1 + 1j) * 1j**corner, 160, 30, layer=BLOCKS) for corner in range(4)))

names = [{4: f"VDD{n // 10}", 5: f"VSS{n // 10}"}.get(n % 10, f"D{n}") for n in range(40)]
routing = router.route(
    top,
    inner=PINS,
    outer=BONDS,
    nets=[{"net": name, "from": f"pin{n}", "to": f"bond{n}"} for n, name in enumerate(names)],
    layer=WIRES,
    width=12,
    spacing=10,
    rules=[{"nets": "V*", "width": 36}],
    avoid=[((BLOCKS, 0), 20)],
    entry="centre",
    spread=25,
    snap=0.005,
)
routing.add_to(top)
library.write_gds("pad_frame.gds")
print(routing)
