"""Try a job that failed at finer rules: for advice, and to learn whether the finer search has a chance."""

from dataclasses import dataclass, replace

from router.checks import violations
from router.engines.grid.exact import route_on_grid
from router.engines.grid.tracks import grid_points
from router.engines.lattice.rounds import negotiate
from router.geometry.outline import drawn_evenly
from router.geometry.regions import outlines_region
from router.geometry.space import Space
from router.model.attempt import Attempt
from router.model.design import Design
from router.model.wire import Wire
from router.wires.board import Board
from router.wires.tighten import tighten

# Across a diagonal gap the square grid carries 0.7 of what fits, and less if the gap is narrow. A job
# that fails on the grid even with rules this much finer is not worth the finer search.
_DIAGONAL_LOSS = 0.5
_LARGEST_PROBE = 8_000_000


@dataclass(frozen=True, eq=False)
class Finer:
    """The design at finer rules, and checked wires for it."""

    design: Design
    wires: tuple[Wire, ...]


def search_finer(design: Design) -> Attempt:
    """Negotiate from the wires for finer rules, which fix a free pairing and are a good place to start."""
    finer = _probe(design, 0.7) or _probe(design, _DIAGONAL_LOSS)
    if finer is None:
        return Attempt()
    board = Board(finer.design.at_angles("90" if design.rules.angles == "90" else "45"), finer.wires)
    tighten(board)
    seeds = [
        replace(seed, connection=replace(wanted, end=seed.pads[1]), width=wanted.width)
        for seed, wanted in zip(board.placed(), design.connections)
    ]
    return negotiate(replace(design, connections=tuple(seed.connection for seed in seeds)), seeds)


def rules_to_advise(design: Design) -> Design | None:
    """The first finer rules at which the job routes."""
    return next((finer.design for scale in (0.84, 0.7, _DIAGONAL_LOSS, 0.3) if (finer := _probe(design, scale))), None)


def _probe(design: Design, scale: float) -> Finer | None:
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
        connections=tuple(replace(net, width=scaled(net.width)) for net in design.connections),
        obstacles=tuple(replace(b, clearance=rules.spacing) if b.follows_spacing else b for b in design.obstacles),
        blocks=tuple(replace(b, clearance=rules.spacing) if b.follows_spacing else b for b in design.blocks),
    )
    # A failure should not take much longer than a routing.
    if grid_points(finer, rules.pitch(finer.widest)) > (_LARGEST_PROBE if scale > 0.45 else _LARGEST_PROBE / 8):
        return None
    wires = route_on_grid(finer, placements=2).wires
    if not wires:
        return None
    space = Space(finer, 0)
    region = outlines_region(drawn_evenly(space, wire).outline for wire in wires)
    return None if violations(finer, region, [wire.connection for wire in wires]) else Finer(finer, wires)
