"""Layouts whose pads form no two rings. Pads are named, and lie on layer 1."""

import gdstk
import shapely

import router
from tests.oracles.chips import round_a_square, square
from tests.oracles.drawn import rectangle

RULES = {"pads": 1, "layer": 10, "width": 4, "spacing": 4, "precision": 1e-9}


def cell_of(pads, blocks=(), side=10):
    """`pads` has a centre for each name, and `blocks` are (x, y, width, height) on layer 3."""
    cell = gdstk.Cell("TOP").add(*(rectangle(*block, 3) for block in blocks))
    for name, (x, y) in pads.items():
        cell.add(rectangle(x, y, side, side, 1), gdstk.Label(name, (x, y), layer=1))
    return cell


def die(name, x, y, per_side=3):
    """The pads, counter-clockwise from the bottom of the east side, and the body."""
    reach = 15 * per_side + 20
    pads = {f"{name}{n}": (x + dx, y + dy) for n, (dx, dy) in enumerate(round_a_square(per_side, reach, 30))}
    return pads, (x, y, 2 * reach - 10, 2 * reach - 10)


def two_dies():
    (left, one), (right, other) = die("A", 0, 0), die("B", 500, 70)
    return left | right, [one, other]


def judged(pads, blocks, nets, **options):
    """The routing, after a look at its metal by shapely alone."""
    routing = router.route(cell_of(pads, blocks), nets=nets, avoid=[3] * bool(blocks), **RULES | options)
    shapes = {name: square(*centre, 10) for name, centre in pads.items()}
    wires = [shapely.Polygon(wire.polygon) for net in routing.nets for wire in net.wires]
    pieces = shapely.get_parts(shapely.union_all([*wires, *shapes.values()]))
    piece_of = {name: shapely.intersects(pieces, shape).argmax() for name, shape in shapes.items()}
    assert all(piece_of[one] == piece_of[other] for one, other in nets) and len(pieces) == len(pads) - len(nets)
    assert all(one.distance(other) >= 4 - 1e-6 for at, one in enumerate(pieces) for other in pieces[:at])
    return routing
