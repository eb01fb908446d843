"""An outer width, a spread and a centred entry yield where room is short. Name each such lead, and the cause."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import median

import numpy as np
import shapely

from router.errors import warn
from router.geometry.conduction import solid
from router.geometry.regions import has_arms
from router.geometry.surroundings import Neighbour, Surroundings
from router.model.design import Design
from router.model.names import name_list, position_text
from router.model.nets import Net
from router.model.outcome import Outcome
from router.model.values import Layer
from router.model.wire import DrawnWire, pieces_of
from router.skeleton.anchors import OnPad, anchors_of
from router.skeleton.skeleton import has_steps

# Of what was asked for. Rounding takes the rest.
_NEAR_ENOUGH = 0.98
# A lead of so many times the median squares has stayed thin for much of its way.
_THIN = 2


class Obstructions:
    """Names what is nearest to a place, other than a net's own metal."""

    def __init__(self, design: Design, outcome: Outcome) -> None:
        self._design, metal = design, pieces_of(design, outcome.drawn, outcome.vias)
        self.on = {layer: Surroundings(level, metal) for layer, level in design.by_layer.items()}

    def nearest(self, net: str, layer: Layer, place: shapely.Geometry) -> Neighbour:
        design = self._design
        fences = [
            Neighbour(design.boundary.boundary, "the boundary"),
            *(Neighbour(c, "the core") for c in design.cores),
        ]
        farthest, reach = min(fence.shape.distance(place) for fence in fences), design.first_layer.pitch(design.widest)
        while not (found := self.on[layer].other_than({net}, [place], reach)) and reach < farthest:
            reach *= 4
        return min([*found, *fences], key=lambda neighbour: neighbour.shape.distance(place))


def warn_of_shortfalls(design: Design, outcome: Outcome) -> None:
    obstructions, anchors = Obstructions(design, outcome), anchors_of(design, [one.wire for one in outcome.drawn], ())
    entries = [
        (outcome.drawn[at // 2], at % 2, anchor) for at, (_, anchor) in enumerate(anchors) if isinstance(anchor, OnPad)
    ]
    leads = [(one, anchor) for one, end, anchor in entries if end and design.pads[anchor.pad].entry_width]
    shortfalls = {
        "stay below the outer width": _narrow(design, obstructions, leads),
        f"have over {_THIN} times the usual squares": _thin(design, obstructions, outcome),
        "come nearer to others than the spread": _crowded(design, obstructions, outcome),
        "miss the centre of a pad": _off_centre(design, obstructions, [(one, anchor) for one, _, anchor in entries]),
    }
    for complaint, found in shortfalls.items():
        if each := list(found):
            warn(f"these leads {complaint}: {name_list(each, None)}")


def _narrow(design: Design, obstructions: Obstructions, leads: list[tuple[DrawnWire, OnPad]]) -> Iterator[str]:
    """Of the wires that end on one pad, one wide one is enough."""
    wide = {end.pad for one, end in leads if one.outer_width >= _NEAR_ENOUGH * design.pads[end.pad].entry_width}
    for lead, anchor in (own for own in leads if own[1].pad not in wide):
        link, end = lead.wire.connection, lead.wire.exposed_line[-1]
        view, widest = (
            design.first_layer.seen_by(link.net.net_class),
            min(2 * anchor.widest_half, design.pads[anchor.pad].entry_width),
        )
        if lead.outer_width >= _NEAR_ENOUGH * widest:
            cause = "as wide as its pad allows"
        elif has_steps(view) and widest - link.width < 2 * view.rules.min_edge:
            cause = "since a step would be shorter than the least edge"
        else:
            cause = f"beside {obstructions.nearest(link.name, lead.wire.layer, shapely.Point(end)).words}"
        width, where = design.um(lead.outer_width), position_text(end, design.dbu_um)
        yield f"{design.net_label(link)} ({width:g} um at {where}, {cause})"


def _thin(design: Design, obstructions: Obstructions, outcome: Outcome) -> Iterator[str]:
    wires = defaultdict[Net, list[DrawnWire]](list)
    for one in outcome.drawn:
        if not (net := one.wire.connection.net).branches and design.rules_for(net.net_class).outer_width:
            wires[net].append(one)
    squares = {net: sum(one.squares for one in own) for net, own in wires.items()}
    usual = median(squares.values() or [0])
    for net in (net for net in wires if squares[net] > _THIN * usual):
        wire = max(wires[net], key=lambda one: one.squares).wire
        # A lead never narrows, so what holds its outer half thin holds all before it.
        outer_half = shapely.line_interpolate_point(
            shapely.LineString(wire.exposed_line), np.linspace(0.5, 0.95), normalized=True
        )
        neighbour = obstructions.nearest(net.name, wire.layer, shapely.multipoints(outer_half))
        yield f"{design.net_label(wire.connection)} ({squares[net]:.0f} against {usual:.0f}, beside {neighbour.words})"


def _crowded(design: Design, obstructions: Obstructions, outcome: Outcome) -> Iterator[str]:
    spread = _NEAR_ENOUGH * design.rules.spread
    for net, route in outcome.routes().items() if spread else ():
        gaps = []
        for own in obstructions.on.values():
            exposed = shapely.union_all(solid(own.wires_of(net.name))) - shapely.union_all(solid(own.pads_of(net.name)))
            metal = [one for one in own.foreign_to(net.name, [exposed], spread) if not one.blocks]
            gaps += [(shapely.shortest_line(exposed, one.shape), one.words) for one in metal]
        if gaps:
            line, words = min(gaps, key=lambda gap: gap[0].length)
            label, where = (
                design.net_label(route.segments[0].wire.connection),
                position_text(np.rint(line.coords[0]), design.dbu_um),
            )
            yield f"{label} ({design.um(round(line.length)):g} um from {words} at {where})"


def _off_centre(design: Design, obstructions: Obstructions, entries: list[tuple[DrawnWire, OnPad]]) -> Iterator[str]:
    """Only if the job asks for it. By default, a pad that has no such entry is simply met elsewhere."""
    for lead, anchor in entries if design.rules.entry == "centre" else ():
        wire, pad = lead.wire, design.pads[anchor.pad]
        if pad.finger or pad.port or has_arms(pad.shape):
            continue
        aside = ((complex(*pad.centre) - anchor.origin) / anchor.outward).imag
        if abs(aside) > design.first_layer.width / 4:
            pitch = design.by_layer[wire.layer].pitch(wire.width)
            in_front = anchor.origin + anchor.outward * complex(pitch, aside)
            place = shapely.Point(in_front.real, in_front.imag)
            neighbour = obstructions.nearest(wire.connection.name, wire.layer, place)
            is_blocked = neighbour.shape.dwithin(place, pitch)
            cause = f"beside {neighbour.words}" if is_blocked else "where no square entry on its axis led on"
            yield f"{design.net_label(wire.connection)} (at {design.pad_label(anchor.pad)}, {cause})"
