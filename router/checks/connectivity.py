"""Opens and shorts: which pads each piece of wire metal joins."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import klayout.db as db
import shapely

from router.errors import Problem
from router.geometry.regions import to_shapes
from router.model import Design, Net, Pad, listed, pad_at, position


@dataclass(frozen=True, eq=False)
class Conductor:
    """A merged piece of wire metal. It touches `pads`, and has a real contact with `contacts`."""

    polygon: db.Polygon
    shape: shapely.Polygon
    pads: frozenset[int]
    contacts: frozenset[int]
    names: tuple[str, ...]
    width: int


def conductors_of(design: Design, wires: db.Region) -> list[Conductor]:
    tree = shapely.STRtree([pad.shape for pad in design.pads])
    net_at = {pad: net for net in design.nets for pad in (net.inner, net.outer)}
    conductors = []
    for polygon in wires.each():
        (shape,) = to_shapes(db.Region(polygon))
        pads = frozenset(tree.query(shape, "intersects").tolist())
        contacts = frozenset(pad for pad in pads if _is_contact(shape, design.pads[pad]))
        nets = [net_at[pad] for pad in sorted(pads) if pad in net_at]
        width = min((net.width for net in nets), default=design.rules.width)
        conductors.append(Conductor(polygon, shape, pads, contacts, tuple(dict.fromkeys(n.name for n in nets)), width))
    return sorted(conductors, key=lambda conductor: conductor.shape.bounds)


def connection_faults(design: Design, nets: Sequence[Net], conductors: Sequence[Conductor]) -> list[Problem]:
    """Shorts, strays and opens. A net without an outer pad may end on any, but not share it."""
    at_pad = defaultdict(list)
    for conductor in conductors:
        for pad in conductor.pads:
            at_pad[pad].append(conductor)
    partner = {net.inner: net.outer for net in design.nets}
    outer, problems = set(design.outer_terminals), []

    def is_wire_of(conductor: Conductor, inner: int) -> bool:
        ends = conductor.pads - {inner}
        return len(ends) == 1 and (ends <= outer if partner[inner] is None else ends == {partner[inner]})

    for conductor in conductors:
        joined = {pad for end in conductor.pads for other in at_pad[end] for pad in other.pads}
        proper = any(is_wire_of(conductor, pad) for pad in conductor.pads if pad in partner)
        if len(conductor.pads) > 1 and (not proper or len(joined) > 2):
            message = (
                f"A short joins the pads {listed(pad_at(design.pads[pad], design.dbu_um) for pad in sorted(joined))}."
            )
            problems.append(
                Problem("short", message, conductor.names, (design.place(conductor.shape.exterior.coords),))
            )
        elif not conductor.pads:
            where = position(conductor.shape.exterior.coords[0], design.dbu_um)
            place = design.place(conductor.shape.exterior.coords)
            problems.append(Problem("open", f"The piece of wire at {where} um touches no pad.", (), (place,)))
    for net in nets:
        goals = outer if net.outer is None else {net.outer}
        if not any(net.inner in c.contacts and c.contacts & goals for c in at_pad[net.inner]):
            goal = "an outer pad" if net.outer is None else pad_at(design.pads[net.outer], design.dbu_um)
            ends = design.centres(pad for pad in (net.inner, net.outer) if pad is not None)
            message = f"{net.name}: open; no wire joins {pad_at(design.pads[net.inner], design.dbu_um)} to {goal}."
            problems.append(Problem("open", message, (net.name,), (design.place(ends),)))
    return problems


def _is_contact(wire: shapely.Polygon, pad: Pad) -> bool:
    """An overlap, or a shared edge if the pad is metal on the same layer."""
    relation = shapely.relate(wire, pad.shape)
    return relation[0] == "2" or (pad.on_wire_layer and relation[4] == "1")
