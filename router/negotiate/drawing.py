"""From the negotiated paths to taut wires and their polygons. Vias and junctions stay where they are."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import shapely

from router.draw.contacts import with_ends_rounded
from router.draw.fences import fences_round
from router.draw.tighten import tightened
from router.geometry.outline import drawn_evenly, exposed_outline
from router.geometry.regions import outlines_region, to_region, to_shapes
from router.geometry.space import Space
from router.model.design import Blocks, Design, LayerDesign
from router.model.stack import NetClass
from router.model.values import layer_name
from router.model.wire import DrawnWire, Wire
from router.negotiate.sites import Sites

# Levels that keep apart make room for each other by turns, while a round gains this share of the length.
_MOST_ROUNDS, _WORTH_A_ROUND = 20, 1e-3
_ROUNDS_AMONG_KINDS = 3


def wires_on(design: Design, levels: Sequence[Sites]) -> list[DrawnWire]:
    used = [level for level in levels if level.wires]
    jobs, wires = [level.job() for level in used], [list(level.wires) for level in used]
    fences = fences_round(design, [wire for own in wires for wire in own])
    kinds = {own.room_class for own in design.net_classes}

    for _ in range(_MOST_ROUNDS if design.stack.overlap is not None else min(len(kinds), _ROUNDS_AMONG_KINDS)):
        before = sum(wire.length for own in wires for wire in own)
        for number, job in enumerate(jobs):
            derived = *job.derived_blocks, *fences, *_of_other_levels(design, used, wires, number)
            wires[number] = _tightened(replace(job, derived_blocks=derived), wires[number])
        if before - sum(wire.length for own in wires for wire in own) < _WORTH_A_ROUND * before:
            break
    drawn = {run.rank: one for level, own in zip(used, wires) for run, one in zip(level.runs, _polygons(level, own))}
    return [drawn[rank] for rank in sorted(drawn)]


def _tightened(job: LayerDesign, wires: Sequence[Wire]) -> list[Wire]:
    """Each kind of net by itself, in the room that it sees. The others are blocks meanwhile."""
    kinds, space = defaultdict[NetClass, list[Wire]](list), cache(lambda: Space(job))
    for wire in wires:
        kinds[wire.connection.net.net_class.room_class].append(wire)

    def blocks(kind: NetClass, seen_by: NetClass) -> Blocks:
        outlines = tuple(shapely.Polygon(exposed_outline(space(), wire)) for wire in kinds[kind])
        return Blocks(outlines, "a wire", job.clearance(kind, seen_by, job.layer), job.layer)

    for kind, own in kinds.items():
        others = [blocks(other, kind) for other in kinds if other != kind]
        part = replace(job.seen_by(kind), connections=tuple(wire.connection for wire in own))
        part = replace(part, derived_blocks=(*part.derived_blocks, *others))
        own[:] = tightened(part, math.inf, own).placed()
    return [wire for own in kinds.values() for wire in own]


def _of_other_levels(
    design: Design, levels: Sequence[Sites], wires: Sequence[Sequence[Wire]], own: int
) -> Iterator[Blocks]:
    """Their new metal outside the overlap."""
    stack, layer = design.stack, levels[own].design.layer
    for level, there in zip(levels, wires) if stack.overlap is not None else ():
        if level is not levels[own]:
            other, space = level.design.layer, Space(level.design)
            metal = outlines_region(exposed_outline(space, wire) for wire in there)
            metal += to_region(pad.shape for pad in level.pads[len(design.pads) :])
            shapes = to_shapes((metal - to_region(shapely.get_parts(stack.overlap))).merged())
            # Cutting a slanted side rounds its end.
            yield Blocks(
                tuple(shapes), f"a wire on {layer_name(other)}", stack.spacing_between(layer, other) + 1, layer
            )


def _polygons(level: Sites, wires: Sequence[Wire]) -> list[DrawnWire]:
    design, space = level.design, Space(level.design)
    drawn = [drawn_evenly(space, wire) for wire in level.whole(wires)]
    return [with_ends_rounded(space, design, one) for one in drawn]
