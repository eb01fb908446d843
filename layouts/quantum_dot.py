"""Gate leads of a quantum-dot chip, which widen from 0.8 um to 60 um on their way to the bond pads."""

import math

import gdstk

import router

GATES, BOND_PADS, MARKS, LEADS = 1, 2, 3, 10
PER_SIDE = 5

library = gdstk.Library()
top = library.new_cell("DOT")

for side in range(4):
    turn = side * math.pi / 2
    for place in range(PER_SIDE):
        offset = place - (PER_SIDE - 1) / 2
        # Each gate is a finger that points away from the dot. Its lead continues it from the tip.
        gate = gdstk.rectangle((20, -0.4), (30, 0.4), GATES)
        top.add(gate.rotate(turn + offset * math.tau / (4 * PER_SIDE)))
        bond_pad = gdstk.rectangle((730, 260 * offset - 70), (870, 260 * offset + 70), BOND_PADS)
        top.add(bond_pad.rotate(turn))
    top.add(gdstk.cross((800, 800), 90, 12, MARKS).rotate(turn))

routing = router.route(
    top,
    inner=GATES,
    outer=BOND_PADS,
    pairing="order",  # any pin-out will do, so take the pads in ring order
    layer=LEADS,
    width=0.8,
    spacing=2,
    outer_width=60,  # wide leads have less resistance
    angles="any",  # straight rays, with smooth tapers
    bend_radius=100,  # turn gently into the bond pads
    teardrops=True,  # and flare into them
    avoid=[((MARKS, 0), 20)],  # the e-beam writer must see its alignment marks
    sheet_resistance=0.3,  # ohms per square, to report each lead's resistance
    precision=library.precision,  # draw on the library's own 1 nm grid
)
routing.add_to(top)
library.write_gds("quantum_dot.gds")
print(routing)
print(f"Highest lead resistance: {max(net.ohms for net in routing.nets):.1f} ohms")
