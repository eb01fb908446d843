"""An outer width, a spread and a centred entry yield where room is short. Warn of each such lead, with the cause.

Every warning starts with "these leads", so that one filter can silence them all.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import median
from typing import NamedTuple

import numpy as np
import shapely

from router.access.rails import long_side_limit
from router.errors import warn
from router.geometry.conduction import make_valid
from router.geometry.regions import has_arms
from router.geometry.surroundings import Neighbour, Surroundings
from router.model.design import Design
from router.model.names import name_list, position_text
from router.model.nets import Net, Pad
from router.model.outcome import Outcome
from router.model.values import Layer
from router.model.wire import DrawnWire, pieces_of
from router.skeleton.anchors import OnPad, anchors_of
from router.skeleton.skeleton import has_steps

# A width or a spread counts as met at this share of what was asked for. Rounding takes the rest.
_NEAR_ENOUGH = 0.98
# A lead with so many times the median resistance has stayed thin for much of its way.
_HIGH_RESISTANCE = 2
# As shares of a lead's length: its outer half, short of the pad itself.
_OUTER_HALF = 0.5, 0.95
# In wire widths: an entry this near to the axis through its pad's centre counts as centred.
_CENTRE_TOLERANCE = 1 / 4
# Two unit vectors that differ by less than this point the same way.
_SAME_DIRECTION = 0.1
# The search for the nearest neighbour widens by this factor until it finds one.
_REACH_GROWTH = 4


class NeighbourFinder:
    """Names what is nearest to a place, other than a net's own metal."""

    def __init__(self, design: Design, outcome: Outcome) -> None:
        self._design = design
        metal = pieces_of(design, outcome.drawn, outcome.vias)
        self.by_layer = {layer: Surroundings(layer_design, metal) for layer, layer_design in design.by_layer.items()}

    def nearest(self, net_name: str, layer: Layer, place: shapely.Geometry) -> Neighbour:
        design = self._design
        fences = [Neighbour(design.boundary.boundary, "the boundary")]
        fences += [Neighbour(core, "the core") for core in design.cores]
        fence_distance = min(fence.shape.distance(place) for fence in fences)
        reach = design.first_layer.pitch(design.widest)
        while True:
            neighbours = self.by_layer[layer].other_than({net_name}, [place], reach)
            if neighbours or reach >= fence_distance:
                return min([*neighbours, *fences], key=lambda neighbour: neighbour.shape.distance(place))
            reach *= _REACH_GROWTH


class _PadEntry(NamedTuple):
    """An end of a wire on a pad. It `is_last` if the wire ends there, and does not start there."""

    drawn: DrawnWire
    anchor: OnPad
    is_last: bool


def warn_of_shortfalls(design: Design, outcome: Outcome) -> None:
    neighbours = NeighbourFinder(design, outcome)
    entries = _pad_entries(design, outcome)
    _warn(
        "need more room or a smaller --outer-width, since they stay below the outer width",
        _narrow_leads(design, neighbours, entries),
    )
    _warn(
        f"need more room to widen, since they have over {_HIGH_RESISTANCE} times the median resistance "
        "(in squares: length over width)",
        _resistive_leads(design, neighbours, outcome),
    )
    if design.rules.spread:
        _warn(
            "need more room or a smaller --spread, since they come nearer to others than the spread",
            _crowded_leads(design, neighbours, outcome),
        )
    # Unless the job asks for centred entries, a pad that has no such entry is simply met elsewhere.
    if design.rules.entry == "centre":
        _warn(
            "need a clear way in front of their pads, since they miss the centre of a pad",
            _off_centre_leads(design, neighbours, entries),
        )


def _warn(complaint: str, leads: Iterator[str]) -> None:
    if descriptions := list(leads):
        warn(f"these leads {complaint}: {name_list(descriptions, None)}")


def _pad_entries(design: Design, outcome: Outcome) -> list[_PadEntry]:
    entries = []
    # There are two anchors for each wire: its start, and then its end.
    for index, (_, anchor) in enumerate(anchors_of(design, [drawn.wire for drawn in outcome.drawn], ())):
        if isinstance(anchor, OnPad):
            entries.append(_PadEntry(outcome.drawn[index // 2], anchor, is_last=index % 2 == 1))
    return entries


def _narrow_leads(design: Design, neighbours: NeighbourFinder, entries: Sequence[_PadEntry]) -> Iterator[str]:
    """Describe the leads that end below their outer width. Of those that end on one pad, one wide lead is enough."""
    outer_entries = [entry for entry in entries if entry.is_last and design.pads[entry.anchor.pad].entry_width]
    served_pads = {
        anchor.pad
        for lead, anchor, _ in outer_entries
        if lead.outer_width >= _NEAR_ENOUGH * design.pads[anchor.pad].entry_width
    }
    for lead, anchor, _ in outer_entries:
        if anchor.pad in served_pads:
            continue
        connection = lead.wire.connection
        end = lead.wire.exposed_line[-1]
        view = design.first_layer.seen_by(connection.net.net_class)
        widest = min(2 * anchor.max_half_width, design.pads[anchor.pad].entry_width)
        if lead.outer_width >= _NEAR_ENOUGH * widest:
            cause = "as wide as its pad allows"
        elif has_steps(view) and widest - connection.width < 2 * view.rules.min_edge:
            cause = "since a step would be shorter than the least edge"
        else:
            cause = f"beside {neighbours.nearest(connection.name, lead.wire.layer, shapely.Point(end)).description}"
        where = position_text(end, design.dbu_um)
        yield f"{design.net_label(connection)} ({design.um(lead.outer_width):g} um at {where}, {cause})"


def _resistive_leads(design: Design, neighbours: NeighbourFinder, outcome: Outcome) -> Iterator[str]:
    """Describe the two-pad leads whose resistance is far above the median."""
    wires_by_net = defaultdict[Net, list[DrawnWire]](list)
    for drawn in outcome.drawn:
        net = drawn.wire.connection.net
        if not net.is_tree and design.rules_for(net.net_class).outer_width:
            wires_by_net[net].append(drawn)
    squares_by_net = {net: sum(drawn.squares for drawn in wires) for net, wires in wires_by_net.items()}
    usual = median(squares_by_net.values() or [0])
    for net, squares in squares_by_net.items():
        if squares <= _HIGH_RESISTANCE * usual:
            continue
        wire = max(wires_by_net[net], key=lambda drawn: drawn.squares).wire
        # A lead never narrows, so what holds its outer half thin holds all before it.
        centre_line = shapely.LineString(wire.exposed_line)
        outer_half = shapely.line_interpolate_point(centre_line, np.linspace(*_OUTER_HALF), normalized=True)
        neighbour = neighbours.nearest(net.name, wire.layer, shapely.multipoints(outer_half))
        yield f"{design.net_label(wire.connection)} ({squares:.0f} against {usual:.0f}, beside {neighbour.description})"


def _crowded_leads(design: Design, neighbours: NeighbourFinder, outcome: Outcome) -> Iterator[str]:
    """Describe the nets that come nearer than the spread to other metal, each at its narrowest gap."""
    spread = _NEAR_ENOUGH * design.rules.spread
    for net, route in outcome.routes().items():
        gaps = list[Neighbour]()
        for surroundings in neighbours.by_layer.values():
            wires = shapely.union_all(make_valid(surroundings.wires_of(net.name)))
            exposed = wires - shapely.union_all(make_valid(surroundings.pads_of(net.name)))
            for neighbour in surroundings.foreign_to(net.name, [exposed], spread):
                if not neighbour.blocks:
                    gaps.append(Neighbour(shapely.shortest_line(exposed, neighbour.shape), neighbour.description))
        if gaps:
            gap = min(gaps, key=lambda gap: gap.shape.length)
            label = design.net_label(route.wires[0].wire.connection)
            where = position_text(np.rint(gap.shape.coords[0]), design.dbu_um)
            yield f"{label} ({design.um(round(gap.shape.length)):g} um from {gap.description}; the gap is at {where})"


def _off_centre_leads(design: Design, neighbours: NeighbourFinder, entries: Sequence[_PadEntry]) -> Iterator[str]:
    """Describe the wires that miss the centre of a pad. Pads with fingers or ports are entered at those."""
    for entry in entries:
        lead, anchor, _ = entry
        pad = design.pads[anchor.pad]
        if pad.finger or pad.port:
            continue
        offset = _offset_of_centre(pad.on(lead.wire.layer), anchor, lead.wire.width)
        if abs(offset) <= _CENTRE_TOLERANCE * design.first_layer.width:
            continue
        where = position_text(np.rint([anchor.origin.real, anchor.origin.imag]), design.dbu_um)
        yield (
            f"{design.net_label(lead.wire.connection)} (enters its pad at {where}, {design.um(round(abs(offset))):g} "
            f"um off centre, since {_why_off_centre(design, neighbours, entries, entry, offset)})"
        )


def _offset_of_centre(pad: Pad, anchor: OnPad, width: int) -> float:
    """How far to the left of the wire a centred one would be. On a rail or an arm, that is the middle of the side."""
    corners = shapely.get_coordinates(pad.shape.exterior)
    sides = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1))
    side_lengths = shapely.length(sides)
    is_long = side_lengths > long_side_limit(pad, width)
    centre = complex(*pad.centre)
    if is_long.any() or has_arms(pad.shape):
        side = shapely.distance(sides, shapely.Point(anchor.origin.real, anchor.origin.imag)).argmin()
        if is_long[side] or side_lengths[side] <= width:
            return 0
        centre = complex(*corners[side : side + 2].mean(axis=0))
    # Dividing by the outward direction turns the wire onto the real axis.
    return ((centre - anchor.origin) / anchor.outward).imag


def _why_off_centre(
    design: Design, neighbours: NeighbourFinder, entries: Sequence[_PadEntry], entry: _PadEntry, offset: float
) -> str:
    anchor = entry.anchor
    wire = entry.drawn.wire
    pitch = design.by_layer[wire.layer].pitch(wire.width)
    room = max(pitch, design.pads[anchor.pad].clear_ahead)
    ahead = anchor.origin + anchor.outward * np.array([complex(pitch, offset), complex(room + 1, offset)])
    way_in = shapely.linestrings(ahead.real, ahead.imag)
    neighbour = neighbours.nearest(wire.connection.name, wire.layer, way_in)
    if neighbour.shape.dwithin(way_in, pitch):
        return f"{neighbour.description} is in front of the centre"
    on_same_pad = [other.anchor for other in entries if other is not entry and other.anchor.pad == anchor.pad]
    if any(abs(other.outward - anchor.outward) < _SAME_DIRECTION for other in on_same_pad):
        return "another of its wires enters the same side"
    return "the router found no short way to the centre"
