"""Gate leads of a quantum-dot chip, which widen from 0.8 um to 60 um on their way to the bond pads."""

import cmath

import gdstk

import router

library = gdstk.Library()
top = library.new_cell("DOT")

gates = [cmath.rect(30, (n + 0.5) * cmath.tau / 20 - cmath.pi / 4) for n in range(20)]
bonds = [complex(800, (n % 5 - 2) * 260) * 1j ** (n // 5) for n in range(20)]
top.add(*(gdstk.ellipse(gate, 1.2, layer=1, tolerance=0.005) for gate in gates))
top.add(*(gdstk.rectangle(bond - 70 - 70j, bond + 70 + 70j, layer=2) for bond in bonds))
top.add(*(gdstk.cross(330 * (1 + 1j) * 1j**n, 90, 10, layer=3) for n in range(4)))

routing = router.route(
    top,
    inner=(1, 0),
    outer=(2, 0),
    pairing="order",
    layer=(10, 0),
    width=0.8,
    outer_width=60,
    spacing=2,
    avoid=[((3, 0), 10)],
    angles="any",
    sheet_resistance=0.3,
    precision=library.precision,
)
routing.add_to(top)
library.write_gds("quantum_dot.gds")
routing.plot("quantum_dot.png")
print(routing)
print(f"Highest lead resistance: {max(net.ohms for net in routing.nets):.1f} ohms")
