"""Decide how a design gets its first, rough wires. This is the one place that picks a method."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import shapely

from router import diagnosis
from router.checks import violations
from router.errors import InputError, Problem
from router.geometry.gaps import gaps_through
from router.geometry.outline import outline_of
from router.geometry.regions import outlines_region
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
from router.grid.tracks import grid_points
from router.model import Design, Wire
from router.negotiation.rounds import Outcome, negotiate
from router.partial import most_nets
from router.wires.board import Board
from router.wires.tighten import tighten

# Across a diagonal gap the square grid carries 0.7 of what fits, and less if the gap is narrow. A job
# that fails on the grid even with rules this much finer is not worth the finer search.
_DIAGONAL_LOSS = 0.5
_LARGEST_PROBE = 8_000_000


@dataclass(frozen=True, eq=False)
class Plan:
    """Rough wires, None where a net has none. `grid_length` is set when they are a certified optimum."""

    wires: list[Wire | None]
    on_grid: bool
    grid_length: float | None = None
    failure: Literal["unroutable", "not-found"] | None = None
    problems: tuple[Problem, ...] = ()


def plans(design: Design, partial: bool) -> Iterator[Plan]:
    """Complete plans, best first, for as long as the caller finds fault with them; then a failed one."""
    if design.pairing == "order" and not has_two_faces(design):
        raise InputError("the inner pads form an array, which has no cyclic order; use the pairing 'free', or nets")
    # The grid suits the widest wire, so with mixed widths it proves nothing.
    uniform = len({net.width for net in design.nets}) == 1
    obstruction, solvable = None, False
    for result in route_exactly(design):
        if isinstance(result, list):
            solvable = True
            yield Plan(list(result), True, sum(wire.length for wire in result) if uniform else None)
        elif obstruction is None or _severity(result) < _severity(obstruction):
            obstruction = result

    outside_theorem = obstruction is None or is_crossed(obstruction) or design.core is None
    if outside_theorem and not solvable and uniform and design.pairing == "nets" and (wires := _as_free(design)):
        yield Plan(list(wires), True, sum(wire.length for wire in wires))

    proved = obstruction is not None and not solvable and _is_proof(design, obstruction, uniform)
    finer = None
    if not (proved and is_crossed(obstruction)) and (proved or design.pairing != "nets"):
        finer = next(filter(None, (_probe(design, scale) for scale in _scales(obstruction))), None)
    outcome = None
    if proved:
        worth_a_search = finer is not None and _might_fit(design, obstruction, finer[1])
    else:
        worth_a_search = finer is not None or design.pairing == "nets"
    if worth_a_search:
        outcome = _negotiated(design, finer)
        if not outcome.missing:
            yield Plan(outcome.wires, False)
    if design.pairing == "nets" and not has_two_faces(design) and (wires := _from_the_middle(design)):
        yield Plan(list(wires), True)
    yield _failed(design, obstruction if not solvable else None, proved, finer and finer[0], outcome, partial)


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


def _scales(obstruction: Obstruction | None) -> list[float]:
    """The finer rules to try. A witness with many wires says about how much finer they must be."""
    share = 1.0
    if isinstance(obstruction, Squeezed | Twisted) and len(obstruction.points) >= 8:
        share = len(obstruction.points) / obstruction.needed
    return [scale for scale in (0.7, _DIAGONAL_LOSS) if scale <= 1.1 * share]


def _might_fit(design: Design, obstruction: Obstruction | None, finer: list[Wire]) -> bool:
    """Whether a bottleneck's gaps at their true widths, and any other ways that finer wires find, could do."""
    if not isinstance(obstruction, Squeezed):
        return True
    gaps = gaps_through(design, obstruction.points)
    lines = shapely.multilinestrings([gap.line for gap in gaps]) if gaps else shapely.Point()
    elsewhere = sum(not lines.intersects(shapely.LineString(finer[net].points)) for net in obstruction.nets)
    return elsewhere > 0 or sum(gap.wires for gap in gaps) >= obstruction.needed


def _negotiated(design: Design, finer: tuple[Design, list[Wire]] | None) -> Outcome:
    """Run the finer search. Wires for finer rules fix a free pairing, and are a good place to start."""
    seeds: list[Wire] = []
    if finer is not None:
        board = Board(finer[0].at_angles("90" if design.rules.angles == "90" else "45"), finer[1])
        tighten(board)
        seeds = list(board.placed().values())
        seeds = [replace(seed, net=replace(seed.net, width=net.width)) for seed, net in zip(seeds, design.nets)]
        design = replace(design, nets=tuple(seed.net for seed in seeds))
    return negotiate(design, seeds)


def _probe(design: Design, scale: float) -> tuple[Design, list[Wire]] | None:
    """The design with finer rules and its checked wires, if it routes on the grid that way."""

    def scaled(size: int) -> int:
        """Two significant digits in um make for advice that can be typed in."""
        return max(round(float(f"{design.um(size) * scale:.2g}") / design.dbu_um), design.rules.snap)

    rules = replace(
        design.rules, width=scaled(design.rules.width), spacing=scaled(design.rules.spacing), outer_width=None
    )
    finer = replace(
        design,
        rules=rules,
        nets=tuple(replace(net, width=scaled(net.width)) for net in design.nets),
        blocks=tuple(replace(b, clearance=rules.spacing) if b.follows_spacing else b for b in design.blocks),
    )
    # A failure should not take much longer than a routing.
    if grid_points(finer, rules.pitch(finer.widest)) > (_LARGEST_PROBE if scale > 0.45 else _LARGEST_PROBE / 8):
        return None
    wires = next((result for result in route_exactly(finer, placements=2) if isinstance(result, list)), None)
    if wires is None:
        return None
    space = Board(finer, []).space
    region = outlines_region(outline_of(space, wire.points, wire.net.width / 2) for wire in wires)
    return None if violations(finer, region, [wire.net for wire in wires]) else (finer, wires)


def _failed(
    design: Design,
    obstruction: Obstruction | None,
    proved: bool,
    finer: Design | None,
    outcome: Outcome | None,
    partial: bool,
) -> Plan:
    if proved and obstruction is not None:
        problems = diagnosis.explain(design, obstruction)
        if not is_crossed(obstruction) and problems[0].kind != "buried":
            scale = 0.3 if finer is None else 1.2 * finer.rules.width / design.rules.width
            if probed := _probe(design, scale):
                finer = probed[0]
            if finer is not None:
                problems[-1] = diagnosis.with_advice(problems[-1], finer)
    else:
        missing = [slot for slot in range(len(design.nets)) if outcome is None or outcome.wires[slot] is None]
        problems = [
            diagnosis.congestion(
                design, missing or range(len(design.nets)), None if outcome is None else outcome.congested
            )
        ]

    wires: list[Wire | None] = [None] * len(design.nets)
    on_grid = False
    if partial and obstruction is not None:
        wires, on_grid = most_nets(design, obstruction), True
    if partial and outcome is not None and outcome.missing < wires.count(None):
        wires, on_grid = outcome.wires, False
    return Plan(wires, on_grid, None, "unroutable" if proved else "not-found", tuple(problems))
