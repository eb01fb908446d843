"""The coarsest rules at which a job that failed does route."""

import math
from dataclasses import replace

from router.engines.gaps.verdict import largest_scale
from router.model.design import Design
from router.planning.choice import quickest_engine
from router.planning.finishing import is_legal

# Of the largest scale that the gaps allow: stubs, angles and rounding take the rest.
_SHARES = 0.99, 0.97, 0.94, 0.9, 0.8, 0.65, 0.5


def rules_to_advise(design: Design) -> Design | None:
    """The design at finer rules, routed and checked."""
    most = largest_scale(design)
    for share in _SHARES if most else ():
        finer = _scaled(design, most * share)
        attempt = quickest_engine(finer)(finer)
        if attempt.is_complete and is_legal(finer, attempt):
            return finer
    return None


def _scaled(design: Design, scale: float) -> Design:
    def scaled(size: int) -> int:
        """Three significant digits make for advice that can be typed in."""
        unit = max(10 ** (math.floor(math.log10(size * scale)) - 2), design.rules.snap)
        return int(max(size * scale // unit, 1) * unit)

    spacing = scaled(design.rules.spacing)
    return replace(
        design,
        rules=replace(design.rules, width=scaled(design.rules.width), spacing=spacing, outer_width=None),
        connections=tuple(replace(net, width=scaled(net.width)) for net in design.connections),
        obstacles=tuple(replace(b, clearance=spacing) if b.follows_spacing else b for b in design.obstacles),
        blocks=tuple(replace(b, clearance=spacing) if b.follows_spacing else b for b in design.blocks),
    )
