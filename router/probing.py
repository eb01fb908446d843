"""Try a job that failed at finer rules: for advice, and to learn whether the finer search has a chance."""

from dataclasses import dataclass, replace

import shapely

from router.checks import violations
from router.geometry.gaps import gaps_through
from router.geometry.outline import drawn_evenly
from router.geometry.regions import outlines_region
from router.geometry.space import Space
from router.grid.exact import Obstruction, Squeezed, Twisted, route_exactly
from router.grid.tracks import grid_points
from router.model import Design, Wire

# Across a diagonal gap the square grid carries 0.7 of what fits, and less if the gap is narrow. A job
# that fails on the grid even with rules this much finer is not worth the finer search.
_DIAGONAL_LOSS = 0.5
_LARGEST_PROBE = 8_000_000


@dataclass(frozen=True, eq=False)
class Finer:
    """The design at finer rules, and checked wires for it."""

    design: Design
    wires: list[Wire]


def nearest_routable(design: Design, obstruction: Obstruction | None) -> Finer | None:
    """The first finer rules at which the job routes. A witness with many wires says how much finer."""
    share = 1.0
    if isinstance(obstruction, Squeezed | Twisted) and len(obstruction.points) >= 8:
        share = len(obstruction.points) / obstruction.needed
    scales = [scale for scale in (0.7, _DIAGONAL_LOSS) if scale <= 1.1 * share]
    return next(filter(None, (_probe(design, scale) for scale in scales)), None)


def rules_to_advise(design: Design, finer: Finer | None) -> Design | None:
    """One more try: nearer the user's rules if `finer` routes, and much finer if nothing has."""
    best = _probe(design, 0.3 if finer is None else 1.2 * finer.design.rules.width / design.rules.width) or finer
    return None if best is None else best.design


def might_fit(design: Design, obstruction: Obstruction | None, finer: Finer) -> bool:
    """Whether a bottleneck's gaps at their true widths, and any other ways that finer wires find, could do."""
    if not isinstance(obstruction, Squeezed):
        return True
    gaps = gaps_through(design, obstruction.points)
    lines = shapely.multilinestrings([gap.line for gap in gaps]) if gaps else shapely.Point()
    elsewhere = sum(not lines.intersects(shapely.LineString(finer.wires[net].points)) for net in obstruction.nets)
    return elsewhere > 0 or sum(gap.wires for gap in gaps) >= obstruction.needed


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
        nets=tuple(replace(net, width=scaled(net.width)) for net in design.nets),
        obstacles=tuple(replace(b, clearance=rules.spacing) if b.follows_spacing else b for b in design.obstacles),
        blocks=tuple(replace(b, clearance=rules.spacing) if b.follows_spacing else b for b in design.blocks),
    )
    # A failure should not take much longer than a routing.
    if grid_points(finer, rules.pitch(finer.widest)) > (_LARGEST_PROBE if scale > 0.45 else _LARGEST_PROBE / 8):
        return None
    wires = next((result for result in route_exactly(finer, placements=2) if isinstance(result, list)), None)
    if wires is None:
        return None
    space = Space(finer, 0)
    region = outlines_region(drawn_evenly(space, wire).outline for wire in wires)
    return None if violations(finer, region, [wire.net for wire in wires]) else Finer(finer, wires)
