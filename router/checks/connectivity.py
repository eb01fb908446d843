"""Opens and shorts: which pads each piece of wire metal joins."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import klayout.db as db
import numpy as np
import shapely

from router.errors import Problem
from router.geometry.regions import to_shapes
from router.model.design import Connection, Design, Pad, pad_at
from router.model.names import listed, position

# A round pad is met a little behind its widest chord.
_FULL_WIDTH = 0.9
# Pads that are not the wire's own metal only mark a contact, so the overlap must have some depth too.
_LEAST_DEPTH = 0.2


@dataclass(frozen=True, eq=False)
class Conductor:
    """A merged piece of wire metal. It touches `pads`, and has a real contact with `contacts`."""

    polygon: db.Polygon
    shape: shapely.Polygon
    pads: frozenset[int]
    contacts: frozenset[int]
    nets: tuple[Connection, ...]
    width: int

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(net.name for net in self.nets)


def conductors_of(design: Design, wires: db.Region) -> list[Conductor]:
    tree = shapely.STRtree([pad.drawn for pad in design.pads])
    net_at = {pad: net for net in design.connections for pad in (net.start, net.end)}
    conductors = []
    for polygon in wires.each():
        (shape,) = to_shapes(db.Region(polygon))
        pads = frozenset(tree.query(shape, "intersects").tolist())
        nets = [net_at[pad] for pad in sorted(pads) if pad in net_at]
        width = min((net.width for net in nets), default=design.rules.width)
        contacts = frozenset(pad for pad in pads if _is_contact(shape, design.pads[pad], width, design.rules.spacing))
        conductors.append(Conductor(polygon, shape, pads, contacts, tuple(dict.fromkeys(nets)), width))
    return sorted(conductors, key=lambda conductor: conductor.shape.bounds)


def connection_faults(design: Design, nets: Sequence[Connection], conductors: Sequence[Conductor]) -> list[Problem]:
    """Shorts, strays and opens. A net without an outer pad may end on any, but not share it."""
    at_pad = defaultdict(list)
    for conductor in conductors:
        for pad in conductor.pads:
            at_pad[pad].append(conductor)
    partner = {net.start: net.end for net in design.connections}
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
        goals = outer if net.end is None else {net.end}
        if not any(net.start in c.contacts and c.contacts & goals for c in at_pad[net.start]):
            goal = "an outer pad" if net.end is None else pad_at(design.pads[net.end], design.dbu_um)
            ends = design.centres(net.pads)
            why = f"no wire joins {pad_at(design.pads[net.start], design.dbu_um)} to {goal}."
            for wire in (c for c in at_pad[net.start] if c.pads & goals and c.pads - c.contacts):
                ends = design.centres(wire.pads - wire.contacts)[:1]
                grazed = listed(pad_at(design.pads[pad], design.dbu_um) for pad in sorted(wire.pads - wire.contacts))
                why = f"its wire only grazes {grazed}. A contact must be as wide as the wire or the pad."
            message = f"{design.net_label(net)}: open; {why}"
            problems.append(Problem("open", message, (net.name,), (design.place(ends),)))
    return problems


def _is_contact(wire: shapely.Polygon, pad: Pad, width: int, spacing: int) -> bool:
    """Whether the wire meets the pad across its own width, or across the pad's where that is less."""
    solid = pad.drawn if pad.drawn.is_valid else shapely.make_valid(pad.drawn, method="structure")
    wire = wire if wire.is_valid else shapely.make_valid(wire, method="structure")
    overlap = shapely.intersection(wire, solid)
    # The pad may be a thin pin here, and wide elsewhere.
    nearby = shapely.intersection(solid, overlap.convex_hull.buffer(min(width, spacing), quad_segs=2))
    # A wire that is too thin is a fault of another kind.
    end = shapely.intersection(wire, overlap.convex_hull.buffer(2 * width, quad_segs=2))
    need = min(width, _thickness(nearby, width), _thickness(end, width))
    crossing = shapely.get_coordinates(shapely.convex_hull(shapely.intersection(solid.boundary, overlap.buffer(1))))
    across = np.hypot(*(crossing[:, None] - crossing).T).max(initial=0)
    is_deep = pad.on_wire_layer or _thickness(overlap, width) >= _LEAST_DEPTH * need
    return bool(across >= _FULL_WIDTH * need and is_deep)


def _thickness(shape: shapely.Geometry, scale: float) -> float:
    """The diameter of the largest circle in a shape."""
    parts = [part for part in shapely.get_parts(shape) if part.area]
    return 2 * float(max((shapely.maximum_inscribed_circle(part, scale / 100).length for part in parts), default=0))
