"""Sort the metal that is already on the wire layer into parts of pads, and blocks."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

import shapely

from router.errors import InputError, Problem, Shorted
from router.geometry.regions import to_region, to_shapes
from router.model.design import Pad, pad_at
from router.model.names import listed


def absorb_metal(
    pads: Sequence[Pad], metal: Sequence[shapely.Polygon], used: Collection[int], dbu_um: float
) -> tuple[list[Pad], list[shapely.Polygon]]:
    """Grow each pad by the metal that touches it alone. Returns the pads and the other metal."""
    touching, pieces = defaultdict(list), defaultdict(list)
    for piece, pad in _contacts(metal, pads):
        touching[piece].append(pad)
    for piece, touched in touching.items():
        if len(touched) == 1:
            pieces[touched[0]].append(metal[piece])
        elif any(pad in used for pad in touched):
            raise InputError(
                f"metal on the wire layer already joins the pads {listed(pad_at(pads[p], dbu_um) for p in touched)}. "
                "Remove that metal, or leave those pads out of the nets. To redo a sub-cell's wires, route that --cell."
            )
    grown = list(pads)
    for pad, own in pieces.items():
        whole = to_shapes(to_region([pads[pad].shape, *own]).merged(False, 0))
        grown[pad] = replace(pads[pad], shape=whole[0], drawn=whole[0], on_wire_layer=True)
    return grown, [shape for piece, shape in enumerate(metal) if len(touching.get(piece, ())) != 1]


def require_apart(pads: Sequence[Pad], used: Collection[int], dbu_um: float) -> None:
    for one, other in _contacts([pad.shape for pad in pads], pads):
        if one < other and one in used and other in used:
            names = pad_at(pads[one], dbu_um), pad_at(pads[other], dbu_um)
            message = "pads {} and {} touch each other, so no wire can reach just one".format(*names)
            place = tuple((x * dbu_um, y * dbu_um) for x, y in (pads[one].centre, pads[other].centre))
            raise Shorted(message, Problem("short", "A short joins the pads {} and {}.".format(*names), (), (place,)))


def _contacts(shapes: Sequence[shapely.Polygon], pads: Sequence[Pad]) -> list[tuple[int, int]]:
    if not shapes:
        return []
    found = shapely.STRtree([pad.shape for pad in pads]).query(list(shapes), "intersects")
    return sorted(zip(*found.tolist()))
