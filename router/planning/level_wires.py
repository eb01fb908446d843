"""From the lattice's wires, which are legal but square, to short ones: by the solver for bundles, and by tightening."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import shapely

from router.assign.bundles import find_bundles
from router.assign.layers.sites import Sites
from router.cores import in_processes
from router.embed.grid.exact import solve_bundle
from router.geometry.outline import drawn_evenly, exposed_outline
from router.geometry.regions import outlines_region, to_region, to_shapes
from router.geometry.space import Space
from router.model.design import Blocks, Design
from router.model.stack import NetClass
from router.model.values import layer_name
from router.model.wire import Drawn, Wire
from router.progress import advance, is_cut_short
from router.shape.contacts import with_ends_joined, with_ends_rounded
from router.shape.fences import fences_round
from router.shape.tighten import tightened

_LEAST_BUNDLE = 3
# The solver has other tracks than the lattice. Tightening evens out this much.
_AS_SHORT = 1.05
# Levels that keep apart make room for each other by turns, while a round gains this share of the length.
_MOST_ROUNDS, _WORTH_A_ROUND = 20, 1e-3
_ROUNDS_AMONG_KINDS = 3


def wires_on(design: Design, levels: Sequence[Sites]) -> list[Drawn]:
    used = [level for level in levels if level.wires]
    jobs, wires = [level.job() for level in used], [list(level.wires) for level in used]
    fences = fences_round(design, [wire for own in wires for wire in own])
    kinds = {own.surroundings for own in design.classes}

    def pulled(number: int, solves: bool) -> list[Wire]:
        derived = *jobs[number].derived, *fences, *_of_other_levels(design, used, wires, number)
        return _tightened(replace(jobs[number], derived=derived), wires[number], solves)

    for count in range(_MOST_ROUNDS if design.stack.overlap is not None else min(len(kinds), _ROUNDS_AMONG_KINDS)):
        before = sum(wire.length for own in wires for wire in own)
        if design.stack.overlap is None:
            work = partial(pulled, solves=not count)
            wires[:] = in_processes(work, range(len(jobs)), list(map(len, wires)))
        else:
            for number in range(len(jobs)):
                wires[number] = pulled(number, solves=not count)
        if before - sum(wire.length for own in wires for wire in own) < _WORTH_A_ROUND * before:
            break
    drawn = {run.rank: one for level, own in zip(used, wires) for run, one in zip(level.runs, _polygons(level, own))}
    return [drawn[rank] for rank in sorted(drawn)]


def _tightened(job: Design, wires: Sequence[Wire], solves: bool) -> list[Wire]:
    """Each kind of net by itself, in the room that it sees. The others are blocks meanwhile."""
    kinds, space = defaultdict[NetClass, list[Wire]](list), Space(job)
    for wire in wires:
        kinds[wire.link.net.net_class.surroundings].append(wire)

    def blocks(kind: NetClass, seen_by: NetClass) -> Blocks:
        outlines = tuple(shapely.Polygon(exposed_outline(space, wire)) for wire in kinds[kind])
        return Blocks(outlines, "a wire", job.clearance(kind, seen_by, job.layer), job.layer)

    for kind, own in kinds.items():
        others = [blocks(other, kind) for other in kinds if other != kind]
        part = replace(job.seen_by(kind), links=tuple(wire.link for wire in own))
        part = replace(part, derived=(*part.derived, *others))
        board = tightened(part, math.inf, _with_bundles_solved(part, own) if solves else own)
        own[:] = board.placed()
    return [wire for own in kinds.values() for wire in own]


def _with_bundles_solved(job: Design, wires: Sequence[Wire]) -> list[Wire]:
    """Each bundle's shortest wires among all the others, unless the lattice has found a way that its grid lacks."""
    now, space = {frozenset(wire.pads): wire for wire in wires}, Space(job)
    bundles = [bundle for bundle in find_bundles(job) if len(bundle.links) >= _LEAST_BUNDLE]
    outlines = {pads: shapely.Polygon(exposed_outline(space, wire)) for pads, wire in now.items() if bundles}
    for done, bundle in enumerate(bundles):
        advance("solving bundles", done, len(bundles), is_search=False)
        own = [frozenset(link.pads) for link in bundle.links]
        others = [outline for pads, outline in outlines.items() if pads not in own]
        solved = [] if is_cut_short() else solve_bundle(replace(job, laid=(*job.laid, *others)), bundle)
        if solved and sum(wire.length for wire in solved) <= _AS_SHORT * sum(now[pads].length for pads in own):
            for pads, wire in zip(own, solved):
                now[pads] = wire if wire.pads == now[pads].pads else wire.reversed()
                outlines[pads] = shapely.Polygon(exposed_outline(space, wire))
    return list(now.values())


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


def _polygons(level: Sites, wires: Sequence[Wire]) -> list[Drawn]:
    design, space = level.design, Space(level.design)
    drawn = [drawn_evenly(space, wire) for wire in level.whole(wires)]
    if any(one.wire.link.net.branches for one in drawn):
        drawn = with_ends_joined(design, drawn)
    return [with_ends_rounded(space, design, one) for one in drawn]
