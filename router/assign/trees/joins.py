"""Grow a net by one wire at a time, each from any of its metal to any other, meeting it at right angles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from router.geometry.regions import to_region, to_shapes
from router.model.design import Design
from router.model.groups import distinct, groups_of
from router.model.nets import Link, Net, Pad
from router.model.outcome import Router
from router.model.wire import Drawn, beside

_MOST_RELAID = 5


@dataclass(frozen=True, eq=False)
class Island:
    """Pads of one net that are connected, and the `metal` of these pads and their wires."""

    pads: tuple[int, ...]
    wires: tuple[Drawn, ...]
    metal: tuple[shapely.Polygon, ...]


def islands_of(design: Design, net: Net, drawn: Sequence[Drawn]) -> list[Island]:
    wires = [one for one in drawn if one.wire.link.net == net]
    shapes = [design.pads[pad].shape for pad in net.pads] + [shapely.Polygon(one.outline) for one in wires]
    links = shapely.STRtree(shapes).query(shapes, "intersects").T.tolist()
    links += [[net.pads.index(pad) for pad in group] for group in net.joined]
    islands = []
    for group in map(sorted, distinct(groups_of(links))):
        pads = tuple(net.pads[at] for at in group if at < len(net.pads))
        own = tuple(wires[at - len(net.pads)] for at in group[len(pads) :])
        islands.append(Island(pads, own, tuple(to_shapes(to_region(shapes[at] for at in group).merged(False, 0)))))
    return islands


def grown(design: Design, net: Net, drawn: Sequence[Drawn], route: Router) -> list[Drawn]:
    """`drawn`, with wires that join as many of the net's islands as can be, nearest first."""
    drawn, barred, count_when_barred = list(drawn), set[tuple[int, int]](), len(drawn)
    while len(islands := islands_of(design, net, drawn)) > 1:
        shapes = np.array([shapely.multipolygons(island.metal) for island in islands])
        apart = shapely.distance(shapes[:, None], shapes)
        for pair in np.argsort(apart, axis=None, kind="stable").tolist():
            one, other = (islands[at] for at in divmod(pair, len(islands)))
            if one.pads[0] < other.pads[0] and not any((a, b) in barred for a in one.pads for b in other.pads):
                if wire := _join(design, net, drawn, one, other, route):
                    drawn.append(wire)
                    break
                count_when_barred = count_when_barred if barred else len(drawn)
                barred.update((a, b)[::sense] for a in one.pads for b in other.pads for sense in (1, -1))
        else:
            if len(drawn) == count_when_barred:
                break
            # An island that stood in the way may since have become part of one of the two.
            barred, count_when_barred = set(), len(drawn)
    return drawn


def shortened(design: Design, net: Net, drawn: Sequence[Drawn], route: Router) -> list[Drawn]:
    """Lay each wire of the net again, with those that end on it, if that is shorter. The longest goes first."""
    from scipy.sparse.csgraph import minimum_spanning_tree  # slow to import, and rarely needed

    drawn, pitch = list(drawn), design.pitch(design.widest)
    whole = len(islands_of(design, net, drawn)) == 1
    for old in sorted((one for one in drawn if one.wire.link.net == net), key=lambda one: -one.wire.length):
        if not whole or old not in drawn or len(taken := _with_borne(design, old, drawn)) > _MOST_RELAID:
            continue
        rest, length = [one for one in drawn if one not in taken], sum(one.wire.length for one in taken)
        islands = islands_of(design, net, rest)
        if not all(island.pads for island in islands):
            continue
        shapes = np.array([shapely.multipolygons(island.metal) for island in islands])
        if minimum_spanning_tree(shapely.distance(shapes[:, None], shapes)).sum() < length - 2 * pitch * len(taken):
            new = grown(design, net, rest, route)
            is_shorter = sum(one.wire.length for one in new[len(rest) :]) < length - pitch
            drawn = new if is_shorter and len(new) - len(rest) == len(islands) - 1 else drawn
    return drawn


def _with_borne(design: Design, first: Drawn, drawn: Sequence[Drawn]) -> list[Drawn]:
    """A wire, and all that rest on it: they end on it, or on a pad whose port it serves."""
    others = [one for one in drawn if one.wire.link.net == first.wire.link.net]
    tips, taken = shapely.points([one.wire.points[[0, -1]] for one in others]), [first]
    for own in taken:
        is_borne = shapely.intersects(outline := shapely.Polygon(own.outline), tips)
        for pad in (design.pads[number] for number in own.wire.pads):
            is_inside = shapely.intersects(pad.shape, tips)
            serves_port = pad.exit and outline.intersects(shapely.Point(pad.exit[:2]))
            is_borne = is_borne | is_inside if serves_port else is_borne & ~is_inside
        taken += [one for one, ends in zip(others, is_borne) if ends.any() and one not in taken]
    return taken


def width_between(design: Design, net: Net, pads: Sequence[int]) -> int:
    """The width of a wire that parts these pads from the net's others: that of the widest row which uses it."""
    rows = [row for row in design.links if row.net == net]
    return max(row.width for row in [row for row in rows if (row.start in pads) != (row.end in pads)] or rows)


def _join(design: Design, net: Net, drawn: Sequence[Drawn], one: Island, other: Island, route: Router) -> Drawn | None:
    """Route between two islands, as a job in which each of them is a pad."""
    one, other = sorted((one, other), key=lambda island: _is_bare_outer_pad(design, island))
    pairs = [(a, b) for a in one.metal for b in other.metal]
    ends = min(pairs, key=lambda pair: shapely.distance(*pair))
    tips = shapely.get_coordinates(shapely.shortest_line(*ends))
    pads, chosen, merged_into = list(design.pads), [], dict[int, int]()
    for island, metal, tip in zip((one, other), ends, tips):
        within = [pad for pad in island.pads if metal.intersects(design.pads[pad].shape)] or island.pads
        chosen.append(min(within, key=lambda pad: design.pads[pad].shape.distance(shapely.Point(tip))))
        for pad in within:
            merged_into[pad] = chosen[-1]
            pads[pad] = pads[pad].absent()
        alone = len(island.pads) == 1 and not island.wires
        members = tuple(design.pads[pad] for pad in within)
        whole = Pad(metal, metal, tuple(tip), design.layer, is_metal=True, members=members)
        pads[chosen[-1]] = design.pads[chosen[-1]] if alone else whole
    width = min(width_between(design, net, island.pads) for island in (one, other))
    row = Link(replace(net, pads=tuple(chosen), joined=()), chosen[0], chosen[1], width)
    others = [wire for wire in drawn if not shapely.intersects(shapely.Polygon(wire.outline), ends).any()]
    parts = [replace(part, open_to=tuple(merged_into.get(pad, pad) for pad in part.open_to)) for part in design.derived]
    job = replace(beside(design, others), pads=tuple(pads), links=(row,), connected=(), derived=tuple(parts))
    outcome = route(job)
    if outcome.failure:
        return None
    (new,) = outcome.drawn
    return replace(new, wire=replace(new.wire, link=replace(row, net=net, method=new.wire.link.method)))


def _is_bare_outer_pad(design: Design, island: Island) -> bool:
    return len(island.pads) == 1 and not island.wires and design.pads[island.pads[0]].widens
