"""The rules of single nets: their own spacing, their points and corridors, and the gaps of pairs."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import klayout.db as db
import shapely

from router.checks.connectivity import Conductor
from router.checks.rules import area_findings, problems_from
from router.errors import Problem
from router.geometry.conduction import solid
from router.geometry.regions import outlines_region, to_region
from router.model.design import Design, LayerDesign
from router.model.names import name_list, position_text
from router.model.nets import Net
from router.model.values import Layer
from router.model.wire import DrawnWire

LEAST_COUPLED = 0.8
# A pair is at its gap within this share of it, and so many grid steps.
_GAP_SHARE, _GAP_STEPS = 0.02, 8


def net_violations(
    design: Design, conductors: Mapping[Layer, Sequence[Conductor]], is_whole: bool
) -> Iterator[Problem]:
    pieces = defaultdict[Net, list[Conductor]](list)
    for layer, level in design.by_layer.items():
        yield from _spacings(level, conductors[layer])
        for piece in (piece for piece in conductors[layer] if len(piece.nets) == 1):
            pieces[piece.nets[0].net].append(piece)
    by_name = {net.name: own for net, own in pieces.items()}
    for net, own in pieces.items():
        asked = net.net_class
        if asked.corridor >= 0:
            corridor = design.corridors[asked.corridor]
            outside = _exposed(design, own) - to_region(shapely.get_parts(corridor.drawn)).sized(1)
            yield from problems_from(design, area_findings("corridor", f"leaves {corridor.source}", outside), own, "")
        if is_whole and asked.pair and net.name == asked.pair[0] and asked.pair[1] in by_name:
            both = [
                {on: _exposed(design, [p for p in by_name[name] if p.layer == on]) for on in design.by_layer}
                for name in asked.pair
            ]
            if (share := _coupled(design, both[0], both[1], asked.pair_gap, own[0].grid)) < LEAST_COUPLED:
                message = (
                    f"{name_list(asked.pair)}: at their gap of {design.um(asked.pair_gap):g} um "
                    f"for {share:.0%} of the way, below {LEAST_COUPLED:.0%}."
                )
                yield Problem("pair", message, asked.pair, (design.place(design.centres(net.pads)),))


def couplings(design: Design, drawn: Sequence[DrawnWire]) -> dict[str, float]:
    """For each net of a pair, the share of its length that it runs at the gap."""
    gaps = {
        one.wire.connection.name: one.wire.connection.net.net_class
        for one in drawn
        if one.wire.connection.net.net_class.pair
    }
    pads = {on: to_region(pad.drawn for pad in level.pads) for on, level in design.by_layer.items() if gaps}
    metal = {
        name: {
            on: outlines_region(
                one.outline for one in drawn if (one.wire.connection.name, one.wire.layer) == (name, on)
            )
            - pads[on]
            for on in pads
        }
        for name in gaps
    }
    return {
        name: round(_coupled(design, metal[name], metal[other], own.pair_gap, design.rules.snap), 3)
        for name, own in gaps.items()
        for other in own.pair
        if other != name and other in metal
    }


def _exposed(design: Design, pieces: Sequence[Conductor]) -> db.Region:
    metal = db.Region()
    for piece in pieces:
        metal += db.Region(piece.polygon) - to_region(design.pads[pad].on(piece.layer).drawn for pad in piece.pads)
    return metal


def _coupled(
    design: Design, own: Mapping[Layer, db.Region], other: Mapping[Layer, db.Region], gap: int, grid: int
) -> float:
    play, length = _GAP_SHARE * gap + _GAP_STEPS * grid, sum(metal.perimeter() for metal in own.values()) / 2
    near, far = (
        sum((own[on].edges() & other[on].sized(round(gap + by))).length() for on in own) for by in (-play, play)
    )
    return float(min((far - near) / max(length - design.first_layer.width, 1), 1))


def _spacings(level: LayerDesign, wires: Sequence[Conductor]) -> Iterator[Problem]:
    """Of each net that has its own, from all but its partner."""
    # A free pairing leaves the outer pad out of its net.
    net_at = {pad: wire.nets[0].net for wire in wires if wire.nets for pad in wire.pads} | level.net_by_pad()
    if not any(net.net_class.spacing > level.spacing for net in net_at.values()):
        return
    pads = shapely.union_all(solid([pad.drawn for pad in level.pads]))
    things = [
        (shape - pads, wire.nets[0].net if wire.nets else None, "a wire")
        for wire, shape in zip(wires, solid([wire.shape for wire in wires]))
    ]
    things += [(pad.drawn, net_at.get(at), "a pad") for at, pad in enumerate(level.pads)]
    plain = [blocks for blocks in level.blocks if blocks.stated_clearance is None and not blocks.is_device]
    things += [(shape, None, blocks.source) for blocks in plain for shape in blocks.shapes]
    tree, most = shapely.STRtree([thing[0] for thing in things]), max(net.net_class.spacing for net in net_at.values())
    for one, other in tree.query(tree.geometries[: len(wires)], "dwithin", most).T.tolist():
        (shape, net, _), (theirs, their_net, noun) = things[one], things[other]
        if net is None or other <= one or (their_net and their_net.signal == net.signal):
            continue
        needed = max(net.net_class.spacing, their_net.net_class.spacing if their_net else 0)
        is_partner = their_net and their_net.name in net.net_class.pair
        if needed > level.spacing and not is_partner and (gap := shape.distance(theirs)) < needed - 0.5:
            line = shapely.get_coordinates(shapely.shortest_line(shape, theirs))
            margins = [own.net_class.cladding_margin for own in (net, their_net) if own]
            whose = "cladding's" if needed in margins else "rule's"
            message = (
                f"{net.name}: {level.um(round(gap)):g} um from {noun}{f' of {their_net.name}' if their_net else ''}, "
                f"below the {whose} {level.um(needed):g} um, at {position_text(line.mean(axis=0), level.dbu_um)} um."
            )
            names = tuple(own.name for own in (net, their_net) if own)
            yield Problem("spacing", message, names, (level.place(line),))
