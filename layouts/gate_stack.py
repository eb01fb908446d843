"""Three gate layers of a quantum-dot array: 40 nm at the dots, overlapping only there, and 60 um at the bond pads."""

import math

import gdstk

import router

BOND_PADS, MESA, OVERLAP = 2, 3, 5
SCREENING, PLUNGER, BARRIER = 10, 11, 13

library = gdstk.Library()
top = library.new_cell("GATES")
top.add(gdstk.rectangle((-0.4, -0.2), (0.4, 0.2), MESA))
top.add(gdstk.rectangle((-4, -4), (4, 4), OVERLAP))

# The gates are fingers, 40 nm wide, in counter-clockwise order. Plungers and barriers alternate at a gap
# of 40 nm, which is closer than two leads on one layer may come.
gates = []
for turn in 0, math.pi:
    for y in -0.14, 0, 0.14:
        gates.append(gdstk.rectangle((0.3, y - 0.02), (0.7, y + 0.02), SCREENING).rotate(turn))
    for place in range(7):
        x = 0.08 * (3 - place)
        layer = PLUNGER if place % 2 else BARRIER
        gates.append(gdstk.rectangle((x - 0.02, 0.04), (x + 0.02, 0.45), layer).rotate(turn))

# The bond pads stand in a circle and face the dots, so every lead can run straight.
bond_pads = []
for number in range(len(gates)):
    bond_pad = gdstk.rectangle((900, -80), (1060, 80), BOND_PADS)
    bond_pads.append(bond_pad.rotate((number - 1) * math.tau / len(gates)))

# A gate and its bond pad get the same label, which makes them a net.
for number, (gate, bond_pad) in enumerate(zip(gates, bond_pads)):
    for shape in gate, bond_pad:
        top.add(shape, gdstk.Label(f"G{number}", shape.points.mean(axis=0), layer=shape.layer))

# There are no vias, so a lead stays on its gate's layer. Every layer may end on a bond pad.
layers = [{"layer": layer, "pads": [(layer, 0), (BOND_PADS, 0)]} for layer in (SCREENING, PLUNGER, BARRIER)]
routing = router.route(
    top,
    layers=layers,
    width=0.04,
    spacing=0.06,
    overlap=OVERLAP,  # only in here may leads of different layers come closer than the spacing
    device=[MESA],  # leads keep off the mesa, though their gates lie on it
    outer_width=60,  # wide leads have less resistance, and suit optical lithography
    angles="any",  # straight rays, with smooth tapers
    teardrops=True,  # flare into the bond pads
    precision=library.precision,  # draw on the library's own 1 nm grid
)
routing.add_to(top)
library.write_gds("gate_stack.gds")
print(routing)
