"""A redistribution layer: every bump of an array gets whichever I/O pad makes the total shortest."""

import gdstk

import router

bumps = {
    f"{'ABCDEF'[row]}{column + 1}": gdstk.ellipse((200 * column - 500, 500 - 200 * row), 45, layer=1, tolerance=0.2)
    for row in range(6)
    for column in range(6)
}
centres = [complex(800, (n % 10 - 4.5) * 130) * 1j ** (n // 10) for n in range(40)]
pads = {f"io{n}": gdstk.rectangle(at - 25 - 25j, at + 25 + 25j, layer=2) for n, at in enumerate(centres)}

library = gdstk.Library()
top = library.new_cell("RDL").add(*bumps.values(), *pads.values())

routing = router.route(top, inner=bumps, outer=pads, pairing="free", layer=(10, 0), width=12, spacing=12, snap=0.005)
routing.add_to(top)
library.write_gds("bump_array.gds")
routing.save_nets("bump_array.csv")
routing.plot("bump_array.png")
print(routing)
