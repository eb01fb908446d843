"""Two dies in one frame: a bus from die to die, and each die's other pins to the frame, in one call."""

import gdstk

import router

PADS, DIES, OUTLINE, WIRES = 1, 3, 9, 10

library = gdstk.Library()
top = library.new_cell("TWO_DIES")
top.add(gdstk.rectangle((-1150, -750), (1150, 750), layer=OUTLINE))


def pad(name, place, side):
    half = side * (0.5 + 0.5j)
    top.add(gdstk.rectangle(place - half, place + half, layer=PADS), gdstk.Label(name, place, layer=PADS))


# Pads with one label are a net. The second die stands a little higher, so the bus has to step.
for die, middle, outward in ("CPU", -450 - 60j, -1), ("MEM", 450 + 60j, 1):
    top.add(gdstk.rectangle(middle - 170 - 170j, middle + 170 + 170j, layer=DIES))
    for n in range(6):
        along = 55 * (n - 2.5)
        pad(f"BUS{n}", middle - 200 * outward + along * 1j, 24)
        for side, pin, bond in (
            ("N", along + 200j, 520 * outward + 2.8 * along + 650j),
            ("S", along - 200j, 520 * outward + 2.8 * along - 650j),
            ("X", 200 * outward + along * 1j, 1050 * outward + 3.2 * along * 1j),
        ):
            pad(f"{die}_{side}{n}", middle + pin, 24)
            pad(f"{die}_{side}{n}", bond, 90)

routing = router.route(top, pads=PADS, layer=WIRES, width=12, spacing=10, avoid=[DIES], boundary=f"{OUTLINE}/0:30")
routing.add_to(top)
library.write_gds("two_dies.gds")
print(routing)
