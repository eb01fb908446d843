"""The one stage that gives plain wires their form: tapers, spread, least edges, arcs, lengths and pairs.

The program sets all sizes. Where a row stays unmet, the skeleton gets one edit there, and the program runs again.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from router.draw.fences import fences_round
from router.form.fanning import fanned
from router.form.meanders import finished, trimmed, with_bump_closing, with_meanders
from router.form.pair_traces import parted
from router.form.relief import relieved, wires_to_relieve
from router.form.snap import drawn_from
from router.form.surroundings import Surroundings
from router.model.arrays import Mask, Vectors
from router.model.design import Design, LayerDesign
from router.model.wire import DrawnWire, Via, Wire
from router.progress import is_cut_short
from router.shape.clearances import Clearances
from router.shape.constraints import form_rows, reserve_of
from router.shape.figure import Figure
from router.shape.goals import goals_of, net_lengths
from router.shape.rims import Obstacles
from router.shape.settling import Effort, loads_on, settled
from router.skeleton.edits import (
    mended,
    tidied,
    with_chamfers,
    with_free_approach,
    with_free_jogs,
    with_room_for_vias,
    with_widths_of,
    without_flat_jogs,
)
from router.skeleton.skeleton import Skeleton, junctions_of, skeletons_of, with_knots, without_knots

_MOST_EDITS, _MOST_STEPS, _FIRST_LOOK = 10, 30, 3
# The rest of the effort is for making use of the new bends.
_MOST_RELIEFS, _SHARE_FOR_RELIEF = 6, 0.6
# One round of relief costs about three times the first look, and is not begun unless it can be paid for.
_FIRST_SHARE_FOR_RELIEF = 0.25
# A free run swings by itself, and many corners make a lead wavy.
_MOST_RELIEFS_AT_ANY_ANGLE = 2


def shape_wires(job: Design, wires: Sequence[Wire], vias: Sequence[Via]) -> tuple[list[DrawnWire], list[Via]]:
    """The wires as near to their form as there is room for. The final check says whether that is enough."""
    # What a wire needs for its own form is measured by the largest spacing. Gaps are each level's own.
    design = job.focused_on(max(job.stack.layers, key=lambda layer: job.by_layer[layer].spacing))
    design = replace(design, derived_blocks=(*design.derived_blocks, *fences_round(design, wires)))
    obstacles, skeletons = Obstacles(design, wires, vias), skeletons_of(design, wires, vias)
    skeletons = [with_free_jogs(own.design, own, runs) for own, runs in zip(skeletons, _host_runs(skeletons))]
    if design.rules.angles == "any":
        skeletons = [with_free_approach(own.design, own, runs) for own, runs in zip(skeletons, _host_runs(skeletons))]
        skeletons = [with_chamfers(own.design, own, runs) for own, runs in zip(skeletons, _host_runs(skeletons))]
    skeletons = with_room_for_vias(design, skeletons, _host_runs(skeletons))
    figure = _figure(design, skeletons, np.array([via.centre for via in vias], complex))
    edited, first_step, effort = np.ones(len(wires), bool), 0, Effort(len(wires))
    if design.rules.spread or design.outer_width:
        # A few steps show which runs stay crowded.
        figure, first_step = (
            settled(figure, obstacles, effort, edited, range(_FIRST_LOOK), matches=False),
            _FIRST_LOOK - 1,
        )
        # A run that a sliding via has drawn out needs stations of its own.
        skeletons = [without_knots(own) if own.has_via else own for own in _fanned(figure, obstacles)]
        figure = _with_relief(_figure(design, skeletons, figure.vias), obstacles, effort)
    figure = _edited(figure, obstacles, effort, edited, first_step)
    if design.uncoupled and any(own.wire.connection.net in design.coupled_pairs for own in figure.skeletons):
        design = replace(design.uncoupled.focused_on(design.layer), derived_blocks=design.derived_blocks)
        skeletons, vias, held = parted(figure, vias, design)
        effort.worth = None
        obstacles = Obstacles(design, [own.wire for own in skeletons], vias, held)
        figure = _figure(design, skeletons, np.array([via.centre for via in vias], complex))
        figure = _edited(
            figure, obstacles, effort, np.array([bool(own.wire.connection.net.net_class.pair) for own in skeletons]), 0
        )
    return _drawn_to_length(figure, vias)


def _drawn_to_length(figure: Figure, vias: Sequence[Via]) -> tuple[list[DrawnWire], list[Via]]:
    """Meanders make up for what rounding does to the length of their net."""
    drawn, moved_vias = drawn_from(figure, vias)
    (lengths, nets), skeletons = net_lengths(figure), list(figure.skeletons)
    lacks = lengths.value - np.bincount(nets, [one.wire.length for one in drawn], len(lengths.value))
    for number, own in enumerate(skeletons):
        if own.loop_tops:
            skeletons[number], lacks[nets[number]] = trimmed(own, lacks[nets[number]])
    if all((new.corners == old.corners).all() for new, old in zip(skeletons, figure.skeletons)):
        return drawn, moved_vias
    return drawn_from(Figure(figure.design, skeletons, figure.vias), vias)


def _with_relief(figure: Figure, obstacles: Obstacles, effort: Effort) -> Figure:
    """Wires that hold others crowded or thin get jogs or corners. Each round reaches one wire farther into a bundle."""
    if effort.share_spent > _FIRST_SHARE_FOR_RELIEF:
        return figure
    edited = np.ones(len(figure.skeletons), bool)
    for _ in range(_MOST_RELIEFS_AT_ANY_ANGLE if figure.design.rules.angles == "any" else _MOST_RELIEFS):
        if effort.share_spent > _SHARE_FOR_RELIEF:
            break
        figure = settled(figure, obstacles, effort, edited, range(_FIRST_LOOK - 1, 2 * _FIRST_LOOK), matches=False)
        if figure.design.rules.angles != "any":
            neat = [with_widths_of(own, tidied(own.design, own)) for own in figure.skeletons]
            figure = _figure(figure.design, neat, figure.vias)
        clearances = Clearances(figure, obstacles)
        may_help = wires_to_relieve(figure, clearances.crowding())
        if is_cut_short() or not may_help.any() or effort.share_spent > _SHARE_FOR_RELIEF:
            break
        skeletons = relieved(figure, loads_on(figure, clearances, effort, may_help), may_help, Surroundings(clearances))
        edited = np.array([new is not old for new, old in zip(skeletons, figure.skeletons)])
        if not edited.any():
            break
        figure = _figure(figure.design, skeletons, figure.vias)
    return figure


def _edited(figure: Figure, obstacles: Obstacles, effort: Effort, edited: Mask, first_step: int) -> Figure:
    """Settled, with one edit after another while rows stay unmet."""
    for count in range(_MOST_EDITS + 1):
        # Lengths are compared once they are near to final, and meanders are there to take up the difference.
        figure = settled(figure, obstacles, effort, edited, range(first_step, _MOST_STEPS), matches=count > 0)
        if count == _MOST_EDITS or is_cut_short():
            break
        skeletons = [finished(own) for own in _mended(figure, obstacles, tidies_all=count < 2)]
        # The last edit is left for finishing meanders.
        if count < _MOST_EDITS - 1:
            skeletons = _with_meanders(figure, obstacles, skeletons)
        edited = np.array([new is not old for new, old in zip(skeletons, figure.skeletons)])
        if not edited.any():
            break
        figure = _figure(figure.design, skeletons, figure.vias)
    return figure


def _figure(design: LayerDesign, skeletons: Sequence[Skeleton], vias: Vectors) -> Figure:
    places = defaultdict[int, list[float]](list)
    for _, _, host, place in junctions_of(skeletons):
        places[host].append(place)
    knotted = [own if len(own.knots) else with_knots(own.design, own, places[at]) for at, own in enumerate(skeletons)]
    return Figure(design, knotted, vias)


def _host_runs(skeletons: Sequence[Skeleton]) -> list[set[int]]:
    """For each wire, the runs on which branches end. Those keep their directions."""
    runs = [set[int]() for _ in skeletons]
    for _, _, host, place in junctions_of(skeletons):
        runs[host].add(int(place))
    return runs


def _fanned(figure: Figure, obstacles: Obstacles) -> list[Skeleton]:
    clearances, runs = Clearances(figure, obstacles), [set[int]() for _ in figure.skeletons]
    crowding = clearances.crowding()
    knots = crowding.knots[:, crowding.between_wires & (crowding.holds_thin | crowding.lacks_spread)]
    for knot in np.unique(knots[knots >= 0]):
        number = figure.wire[knot]
        run = int(figure.tail[knot] - figure.first_corner[number])
        runs[number] |= {run - 1} if figure.is_last[knot] else {run - int(figure.is_bend[knot]), run}
    surroundings, hosts = Surroundings(clearances), _host_runs(figure.skeletons)
    return [fanned(own.design, own, at, runs[at] - hosts[at], surroundings) for at, own in enumerate(figure.skeletons)]


def _mended(figure: Figure, obstacles: Obstacles, tidies_all: bool) -> list[Skeleton]:
    """One edit on each wire that has an unmet row, at its worst place. At any angle, spare corners do no harm."""
    design, hosts, skeletons = figure.design, _host_runs(figure.skeletons), list(figure.skeletons)
    if tidies_all and design.rules.angles != "any":
        skeletons = [tidied(own.design, own) for own in skeletons]
    if design.rules.angles == "any":
        skeletons = [own if runs else without_flat_jogs(design, own) for own, runs in zip(skeletons, hosts)]
    skeletons = [tidied(own.design, own) if (own.least_lengths < 0).any() else own for own in skeletons]
    lack, lengthened = np.zeros(len(figure.wire)), {net for goal in design.length_goals() for net in goal.nets}
    for rows in form_rows(figure, obstacles.vias):
        if rows.kind in ("run", "radius"):
            np.maximum.at(lack, rows.knots, -rows.spare.value)
    for knot in np.argsort(-lack, kind="stable")[
        : (lack > reserve_of(design) * (1.3 if design.rules.min_edge else 0.5)).sum()
    ]:
        number = figure.wire[knot]
        if (own := skeletons[number]) is not figure.skeletons[number]:
            continue
        if (neat := tidied(own.design, own)) is not own:
            skeletons[number] = neat
            continue
        run = figure.tail[knot] - figure.first_corner[number]
        if figure.is_bend[knot] and figure.radius.value[knot] < figure.least_radius[knot] - 1:
            # An arc that stays too tight is held by the shorter of its two runs.
            run -= figure.straight.value[knot - 1] < figure.straight.value[knot]
        may_close = design.rules.min_edge and own.wire.connection.net not in lengthened and own.least_lengths[run] == 0
        if may_close and (closing := with_bump_closing(own, int(run))):
            skeletons[number] = closing
            continue
        thin = _without_stations(own.design, own, int(run))
        # The first edits try to give the run more length.
        is_stuck = thin is not own and not tidies_all
        skeletons[number] = thin if is_stuck else mended(own.design, own, int(run), hosts[number]) or thin
    return skeletons


def _without_stations(design: LayerDesign, skeleton: Skeleton, run: int) -> Skeleton:
    """A run that cannot grow needs all of its length. Its lead is thin up to the next station."""
    is_kept = (skeleton.knots <= run) | (skeleton.knots >= run + 1)
    needed = ((~is_kept).sum() + 1) * (design.pitch(skeleton.wire.width) + design.rules.min_edge)
    if is_kept.all() or skeleton.straights(skeleton.radii)[run] > needed:
        return skeleton
    halves, thin_pieces = np.full(is_kept.sum(), skeleton.halves[0]), int(is_kept[: skeleton.thin_pieces].sum())
    return replace(skeleton, knots=skeleton.knots[is_kept], halves=halves, thin_pieces=thin_pieces)


def _with_meanders(figure: Figure, obstacles: Obstacles, skeletons: list[Skeleton]) -> list[Skeleton]:
    """For the nets that are too short, and have had no other edit."""
    if not (goals := goals_of(figure)):
        return skeletons
    (lengths, nets), surroundings = net_lengths(figure), Surroundings(Clearances(figure, obstacles))
    for group, goal in goals:
        for net, wanted in zip(group, (goal.length or lengths.value[group].max()) - lengths.value[group]):
            numbers = np.flatnonzero((nets == net) & (wanted > 0.6 * goal.tolerance)).tolist()
            if all(skeletons[number] is figure.skeletons[number] for number in numbers):
                for number in sorted(numbers, key=lambda number: -skeletons[number].length):
                    if wanted > 0.6 * goal.tolerance:
                        skeletons[number], wanted = with_meanders(skeletons[number], number, wanted, surroundings)
    return skeletons
