"""A redistribution layer: every bump of an array gets whichever I/O pad makes the total length least."""

import math

import gdstk

import router

BUMPS, IO_PADS, WIRES = 1, 2, 10
PER_SIDE = 9

bumps = {}
for row, letter in enumerate("ABCDEF"):
    for column in range(6):
        centre = (200 * column - 500, 500 - 200 * row)
        bumps[f"{letter}{column + 1}"] = gdstk.ellipse(centre, 45, layer=BUMPS, tolerance=0.2)

io_pads = {}
for number in range(4 * PER_SIDE):
    side, place = divmod(number, PER_SIDE)
    y = 100 * place - 400  # in line with a row of bumps, or with the channel between two
    io_pads[f"io{number}"] = gdstk.rectangle((770, y - 30), (830, y + 30), IO_PADS).rotate(side * math.pi / 2)

library = gdstk.Library()
top = library.new_cell("RDL")
top.add(*bumps.values(), *io_pads.values())

routing = router.route(
    top,
    inner=bumps,
    outer=io_pads,
    pairing="free",  # the router chooses each bump's pad
    layer=WIRES,
    width=14,
    spacing=12,
    entry="centre",  # aim at the middle of each bump and pad
    spread=25,  # pass between bumps with room on both sides
    teardrops=True,  # wires crack where they meet a bump without one
    snap=0.005,  # the manufacturing grid
)
routing.add_to(top)
library.write_gds("bump_array.gds")
routing.save_nets("bump_array.csv")
print(routing)
