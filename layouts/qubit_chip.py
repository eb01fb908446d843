"""Four qubits on a coplanar chip: a feedline, resonators of set lengths, control lines with air bridges, and ground."""

import math

import gdstk

import router

PADS, POCKETS, CHIP, CORRIDORS, METAL, BRIDGES, POSTS, GAPS, GROUND = 1, 3, 4, 5, 10, 11, 12, 20, 30
WIDTH, GAP = 10, 6
RESONATOR_LENGTHS = 4000, 4100, 4200, 4300
EAST, NORTH, WEST, SOUTH = 0, 90, 180, 270

library = gdstk.Library()
top = library.new_cell("QUBITS")
top.add(gdstk.rectangle((-3200, -2400), (3200, 2400), CHIP))


def add_pad(net: str, shape: gdstk.Polygon, x: float, y: float, facing: int, gap: float) -> None:
    """Turn and move a shape into place, label it with its net, and clear the ground round it."""
    shape.rotate(math.radians(facing)).translate(x, y)
    top.add(shape, gdstk.Label(net, (x, y), layer=PADS), *gdstk.offset(shape, gap, layer=GAPS))


def add_coupler(net: str, x: float, y: float, facing: int) -> None:
    """Add a short piece of line, which the wire will continue."""
    add_pad(net, gdstk.rectangle((-30, -WIDTH / 2), (30, WIDTH / 2), PADS), x, y, facing, GAP)


def add_launcher(net: str, x: float, y: float, facing: int) -> None:
    """Add a bond pad that tapers to the width of a line."""
    corners = [(-100, -100), (80, -100), (260, -WIDTH / 2), (260, WIDTH / 2), (80, 100), (-100, 100)]
    add_pad(net, gdstk.Polygon(corners, PADS), x, y, facing, 30)


# The feedline stays straight, and on the base metal, so that the other lines bridge it.
add_launcher("FEED", -2950, 0, EAST)
add_launcher("FEED", 2950, 0, WEST)
top.add(gdstk.rectangle((-2800, -10), (2800, 10), CORRIDORS, 9))
rules = [{"nets": "FEED", "layers": [METAL], "within": (CORRIDORS, 9)}]

for number, length in enumerate(RESONATOR_LENGTHS):
    x = 1200 * (number - 1.5)
    up = 1 if number % 2 == 0 else -1  # the qubits lie above and below the feedline in turn
    outward, inward = (NORTH, SOUTH) if up > 0 else (SOUTH, NORTH)
    top.add(gdstk.rectangle((x - 150, 1200 * up), (x + 150, 1500 * up), POCKETS))

    # The resonator fills a corridor between the feedline and its qubit.
    add_coupler(f"R{number}", x, 70 * up, outward)
    add_coupler(f"R{number}", x, 1150 * up, inward)
    top.add(gdstk.rectangle((x - 320, 60 * up), (x + 320, 1160 * up), CORRIDORS, number))
    rules.append({"nets": f"R{number}", "length": length, "within": (CORRIDORS, number), "layers": [METAL]})

    # The drive line comes from the near edge of the chip, and the flux line from the far one.
    add_coupler(f"XY{number}", x, 1550 * up, outward)
    add_launcher(f"XY{number}", x, 2150 * up, inward)
    add_coupler(f"Z{number}", x + 200, 1350 * up, EAST)
    add_launcher(f"Z{number}", x + 600, -2150 * up, outward)
    rules.append({"nets": [f"XY{number}", f"Z{number}"], "spacing": 40})  # less crosstalk
    rules.append({"nets": f"Z{number}", "through": [[x + 600, 600 * up]]})  # midway between two resonators

# Lines run in the base metal. An air bridge stands on two posts, and spans at most 120 um.
layers = [
    {"layer": METAL, "pads": [PADS]},
    {"layer": BRIDGES, "via": POSTS, "via_size": 8, "via_enclosure": 3, "max_run": 120},
]
routing = router.route(
    top,
    layers=layers,
    rules=rules,
    width=WIDTH,
    spacing=2 * GAP + 10,  # two gaps, with 10 um of ground between them
    cladding=[((GAPS, 0), GAP)],  # draw the gap on both sides of each line
    angles=90,  # straight runs are horizontal or vertical
    bend_radius=50,  # sharp corners reflect microwaves
    entry="centre",  # continue each coupler and launcher from its tip
    match_tolerance=1,  # each resonator's length is right to 1 um
    avoid=[POCKETS],  # the qubits lie in these
    boundary=CHIP,
    precision=library.precision,  # draw on the library's own 1 nm grid
)
routing.add_to(top)

# The ground is the whole chip, less the gaps and the qubits' pockets.
chip = top.get_polygons(layer=CHIP, datatype=0)
cleared = top.get_polygons(layer=GAPS, datatype=0) + top.get_polygons(layer=POCKETS, datatype=0)
top.add(*gdstk.boolean(chip, cleared, "not", layer=GROUND))
library.write_gds("qubit_chip.gds", max_points=4000)
print(routing)
