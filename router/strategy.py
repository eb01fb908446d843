"""Decide how a design gets its first, rough wires. This is the one place that picks a method."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Literal

import shapely

from router import diagnosis
from router.errors import InputError, Problem
from router.grid.exact import (
    Obstruction,
    Squeezed,
    Twisted,
    has_rows,
    has_two_faces,
    in_ring_order,
    is_crossed,
    route_exactly,
)
from router.model import Design, Wire
from router.negotiation.rounds import Outcome, negotiate
from router.partial import most_nets
from router.probing import Finer, might_fit, nearest_routable, rules_to_advise
from router.wires.board import Board
from router.wires.tighten import tighten


@dataclass(frozen=True, eq=False)
class Plan:
    """Rough wires, None where a net has none. `grid_length` is set when they are a certified optimum."""

    wires: list[Wire | None]
    on_grid: bool
    grid_length: float | None = None
    failure: Literal["unroutable", "not-found"] | None = None
    problems: tuple[Problem, ...] = ()


@contextmanager
def surviving(faults: list[Exception]) -> Iterator[None]:
    """Record a fault of the router's own, so that the next method still gets its try."""
    try:
        yield
    except (InputError, MemoryError, Warning):
        raise
    except Exception as fault:
        faults.append(fault)


def plans(design: Design, partial: bool, faults: list[Exception]) -> Iterator[Plan]:
    """Complete plans, best first, for as long as the caller finds fault with them; then a failed one."""
    if design.pairing == "order" and not has_two_faces(design):
        raise InputError("the inner pads form an array, which has no cyclic order; use the pairing 'free', or nets")
    # The grid suits the widest wire, so with mixed widths it proves nothing.
    uniform = not design.has_mixed_widths
    obstruction, solvable = None, False
    with surviving(faults):
        for result in route_exactly(design):
            if isinstance(result, list):
                solvable = True
                yield Plan(list(result), True, sum(wire.length for wire in result) if uniform else None)
            elif obstruction is None or _severity(result) < _severity(obstruction):
                obstruction = result

    outside_theorem = obstruction is None or is_crossed(obstruction) or design.core is None
    with surviving(faults):
        if outside_theorem and not solvable and uniform and design.pairing == "nets" and (wires := _as_free(design)):
            yield Plan(list(wires), True, sum(wire.length for wire in wires))

    proved = obstruction is not None and not solvable and _is_proof(design, obstruction, uniform)
    finer = outcome = None
    with surviving(faults):
        if not (proved and is_crossed(obstruction)) and (proved or design.pairing != "nets"):
            finer = nearest_routable(design, obstruction)
    with surviving(faults):
        if proved:
            worth_a_search = finer is not None and might_fit(design, obstruction, finer)
        else:
            worth_a_search = finer is not None or design.pairing == "nets"
        if worth_a_search:
            outcome = _negotiated(design, finer)
            if not outcome.missing:
                yield Plan(outcome.wires, False)
    with surviving(faults):
        if design.pairing == "nets" and not has_two_faces(design) and (wires := _from_the_middle(design)):
            yield Plan(list(wires), True)
    yield _failed(design, obstruction if not solvable else None, proved, finer, outcome, partial)


def _as_free(design: Design) -> list[Wire]:
    """The best wires for any pairing, if they happen to have the prescribed one: a saved pin-out does."""
    free = replace(design, pairing="free", nets=tuple(replace(net, outer=None) for net in design.nets))
    wires = next((result for result in route_exactly(free) if isinstance(result, list)), [])
    return wires if tuple(wire.net for wire in wires) == design.nets else []


def _from_the_middle(design: Design) -> list[Wire]:
    """Treat an array as rows round a tiny core. That untangles a plain fan-out, where negotiation may not."""
    middle = design.centres(design.inner_ring).mean(axis=0)
    pads = shapely.multipolygons([design.pads[pad].shape for pad in design.inner_ring])
    if not pads.intersects(spot := shapely.Point(middle)):
        core = spot.buffer(pads.distance(spot) / 4, cap_style="square")
    else:
        near = pads.convex_hull.intersection(spot.buffer(math.sqrt(pads.convex_hull.area / len(design.inner_ring))))
        free = shapely.maximum_inscribed_circle(near.difference(shapely.union_all(pads.geoms)))
        core = shapely.Point(free.coords[0]).buffer(free.length / 4, cap_style="square")
    results = route_exactly(replace(design, core=shapely.orient_polygons(core)))
    return next((result for result in results if isinstance(result, list)), [])


def _severity(obstruction: Obstruction) -> float:
    """Of several placements' witnesses, the mildest describes the layout rather than the tracks."""
    if isinstance(obstruction, Squeezed):
        return obstruction.needed - len(obstruction.points)
    return -1 if is_crossed(obstruction) else 0 if isinstance(obstruction, Twisted) else math.inf


def _is_proof(design: Design, obstruction: Obstruction, uniform: bool) -> bool:
    """Whether the witness holds for the job as stated, rather than for choices made to fit the theorem."""
    if design.pairing == "nets" and design.core is None and len(design.nets) > 1:
        return False
    if design.pairing == "nets" and has_rows(design) and (is_crossed(obstruction) or not in_ring_order(design)):
        return False
    return uniform or is_crossed(obstruction)


def _negotiated(design: Design, finer: Finer | None) -> Outcome:
    """Run the finer search. Wires for finer rules fix a free pairing, and are a good place to start."""
    seeds: list[Wire] = []
    if finer is not None:
        board = Board(finer.design.at_angles("90" if design.rules.angles == "90" else "45"), finer.wires)
        tighten(board)
        seeds = list(board.placed().values())
        seeds = [replace(seed, net=replace(seed.net, width=net.width)) for seed, net in zip(seeds, design.nets)]
        design = replace(design, nets=tuple(seed.net for seed in seeds))
    return negotiate(design, seeds)


def _failed(
    design: Design,
    obstruction: Obstruction | None,
    proved: bool,
    finer: Finer | None,
    outcome: Outcome | None,
    partial: bool,
) -> Plan:
    # A pad under a block is a proof for every kind of job.
    if buried := diagnosis.buried_pads(design):
        proved, problems = True, buried
    elif proved and obstruction is not None:
        problems = diagnosis.explain(design, obstruction)
        if not is_crossed(obstruction) and (advised := rules_to_advise(design, finer)):
            problems[-1] = diagnosis.with_advice(problems[-1], advised)
    else:
        missing = [slot for slot, wire in enumerate(outcome.wires if outcome else []) if wire is None]
        place = outcome.congested if outcome else None
        problems = [diagnosis.congestion(design, missing or range(len(design.nets)), place)]

    wires: list[Wire | None] = [None] * len(design.nets)
    on_grid = False
    if partial and obstruction is not None:
        wires, on_grid = most_nets(design, obstruction), True
    if partial and outcome is not None and outcome.missing < wires.count(None):
        wires, on_grid = outcome.wires, False
    return Plan(wires, on_grid, None, "unroutable" if proved else "not-found", tuple(problems))
