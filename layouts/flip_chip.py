"""A flip chip in LEF and DEF: a ring of I/O cells, and a redistribution layer that leads each to a bump."""

from pathlib import Path

import router

LEF = """VERSION 5.8 ;
MANUFACTURINGGRID 0.005 ;
LAYER rdl TYPE ROUTING ; WIDTH 4 ; SPACING 4 ; MAXWIDTH 35 ; END rdl
MACRO IO CLASS PAD AREAIO ; SIZE 60 BY 60 ;
  PIN PAD PORT LAYER rdl ; RECT 10 10 50 50 ; END END PAD
END IO
MACRO BUMP CLASS COVER BUMP ; SIZE 80 BY 80 ;
  PIN PAD PORT LAYER rdl ; POLYGON 24 0 56 0 80 24 80 56 56 80 24 80 0 56 0 24 ; END END PAD
END BUMP
"""
DIE_SIZE = 1700
MACRO_SIZE = {"IO": 60, "BUMP": 80}
SUPPLIES = {2: "VDD", 6: "VSS"}  # by their place on a side
USE = {"VDD": "POWER", "VSS": "GROUND"}

components: list[str] = []
pins_of_net: dict[str, list[str]] = {}


def add_component(macro: str, net: str, side: int, x: int, y: int) -> None:
    """Place a macro at (x, y) um from the middle of the die, turned from the right side to the given one."""
    for _ in range(side):
        x, y = -y, x
    # A DEF gives the lower left corner of a macro, in nm from that of the die.
    shift = (DIE_SIZE - MACRO_SIZE[macro]) // 2
    name = f"{macro}{len(components) // 2}"
    components.append(f"- {name} {macro} + FIXED ( {1000 * (x + shift)} {1000 * (y + shift)} ) N ;")
    pins_of_net.setdefault(net, []).append(f"( {name} PAD )")


# Each side has nine abutting cells. They lead in turn to the outer row of bumps and to the row behind it.
for side in range(4):
    for place in range(9):
        net = SUPPLIES.get(place, f"io_{side}_{place}")
        add_component("IO", net, side, x=800, y=60 * (place - 4))
        add_component("BUMP", net, side, x=380 if place % 2 else 520, y=90 * (place - 4))

nets = [f"- {net} {' '.join(pins)} + USE {USE.get(net, 'SIGNAL')} ;" for net, pins in pins_of_net.items()]
lines = ["VERSION 5.8 ;", "DESIGN flip_chip ;", "UNITS DISTANCE MICRONS 1000 ;"]
lines += [f"DIEAREA ( 0 0 ) ( {1000 * DIE_SIZE} {1000 * DIE_SIZE} ) ;"]
lines += [f"COMPONENTS {len(components)} ;", *components, "END COMPONENTS"]
lines += [f"NETS {len(nets)} ;", *nets, "END NETS", "END DESIGN"]
Path("flip_chip.def").write_text("\n".join(lines) + "\n")
Path("flip_chip.lef").write_text(LEF)

routing = router.route(
    "flip_chip.def",
    lef=["flip_chip.lef"],
    layer="rdl",  # by its name in the LEF
    width=16,  # more than the LEF's minimum, for less resistance
    spacing=10,
    entry="centre",  # aim at the middle of each bump and pin
    spread=25,  # pass between bumps with room on both sides
)
routing.write("flip_chip_routed.def")
routing.write("flip_chip.gds")
print(routing)
