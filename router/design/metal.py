"""Sort the metal that is there already into parts of pads, connections between pads, and blocks."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import shapely

from router.errors import InputError, Problem, Shorted
from router.geometry.regions import to_region, to_shapes
from router.model.design import Connection, Pad, pad_at
from router.model.groups import distinct, groups_of
from router.model.names import listed

Shapes = Sequence[shapely.Polygon]


def joined_pads(pads: Sequence[Pad], metal: Shapes, cuts: Shapes, under: Shapes) -> list[list[int]]:
    """The groups of pads that touch, or that metal and vias join."""
    # Merging joins shapes that meet in a corner, and making them valid parts them again.
    metal, under = (
        list(shapely.get_parts(shapely.make_valid(own, method="structure"))) if own else [] for own in (metal, under)
    )
    layers = {"pad": [pad.shape for pad in pads], "metal": metal, "cut": cuts, "under": under}
    meetings = ("pad", "pad"), ("metal", "pad"), ("cut", "pad"), ("cut", "metal"), ("cut", "under")
    links = [[(a, one), (b, other)] for a, b in meetings for one, other in _overlaps(layers[a], layers[b], a)]
    groups = [sorted(number for kind, number in group if kind == "pad") for group in distinct(groups_of(links))]
    return [group for group in groups if len(group) > 1]


def sort_rows(
    rows: Sequence[Connection], groups: Sequence[list[int]], pads: Sequence[Pad], outer: Sequence[int], dbu_um: float
) -> tuple[list[Connection], list[Connection]]:
    """The rows that are open, and those that the `groups` connect. Different nets in one group are a short."""
    net_at, joined = {pad: row.net for row in rows for pad in row.pads}, defaultdict(list)
    is_free, chosen = any(row.end is None for row in rows), {}
    for group in groups:
        nets = list(dict.fromkeys(net_at[pad] for pad in group if pad in net_at))
        spare = [pad for pad in group if pad not in net_at]
        names = listed(pad_at(pads[pad], dbu_um) for pad in group)
        if len({net.name or net for net in nets}) > 1:
            place = tuple((x * dbu_um, y * dbu_um) for x, y in (pads[pad].centre for pad in group))
            message = f"the pads {names} touch each other, or metal already joins them, but they are of different nets"
            raise Shorted(message, Problem("short", f"A short joins the pads {names}.", (), (place,)))
        if nets and is_free and len(spare) == 1 and spare[0] in outer:
            chosen[nets[0]] = spare[0]
        elif nets and spare and not all(shapely.intersects([pads[pad].shape for pad in spare], pads[group[0]].shape)):
            raise InputError(
                f"metal on the wire layer already joins the pads {names}, of which some are in no net. Remove that "
                "metal, or give those pads to the net. To redo a sub-cell's wires, route that --cell."
            )
        for net in nets:
            joined[net].append(tuple(pad for pad in group if pad in net.pads or pad == chosen.get(net)))
    open_rows, connected = list[Connection](), list[Connection]()
    for row in rows:
        net, end = replace(row.net, joined=tuple(joined[row.net])), chosen.get(row.net, row.end)
        net = replace(net, pads=(row.start, end)) if end is not None and row.end is None else net
        is_done = any(row.start in group and end in group for group in net.joined)
        (connected if is_done else open_rows).append(replace(row, net=net, end=end))
    return open_rows, connected


def absorb_metal(pads: Sequence[Pad], metal: Shapes, used: set[int]) -> tuple[list[Pad], list[shapely.Polygon]]:
    """Grow each pad by the metal that touches it alone, or only its net. Returns the pads and the other metal."""
    touching, pieces = defaultdict(list), defaultdict(list)
    for piece, pad in _contacts(metal, [pad.shape for pad in pads]):
        touching[piece].append(pad)
    home = {piece: touched[0] for piece, touched in touching.items() if len(touched) == 1 or used.issuperset(touched)}
    for piece, pad in home.items():
        pieces[pad].append(metal[piece])
    grown = list(pads)
    for pad, own in pieces.items():
        whole = to_shapes(to_region([pads[pad].shape, *own]).merged(False, 0))
        grown[pad] = replace(pads[pad], shape=whole[0], drawn=whole[0], on_wire_layer=True)
    return grown, [shape for piece, shape in enumerate(metal) if piece not in home]


def _overlaps(shapes: Shapes, others: Shapes, kind: str) -> list[tuple[int, int]]:
    """Contacts that conduct: metal that shares more than a point, or a via that lies wholly on the other shape."""
    pairs = _contacts(shapes, others)
    if kind == "cut":
        return [(one, other) for one, other in pairs if others[other].covers(shapes[one])]
    return [
        (one, other)
        for one, other in pairs
        if shapes[one] is others[other] or _shared(shapes[one], others[other]).length
    ]


def _shared(one: shapely.Polygon, other: shapely.Polygon) -> shapely.Geometry:
    return shapely.intersection(*shapely.make_valid([one, other], method="structure"))


def _contacts(shapes: Shapes, others: Shapes) -> list[tuple[int, int]]:
    if not shapes or not others:
        return []
    return sorted(zip(*shapely.STRtree(others).query(list(shapes), "intersects").tolist()))
