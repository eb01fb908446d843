"""The coarsest rules at which a job that failed does route."""

import math
from contextlib import suppress
from dataclasses import replace

from router.embed.gaps.verdict import largest_scale
from router.model.attempt import Obstruction, Squeezed
from router.model.design import Design
from router.model.stack import NetClass
from router.planning.choice import any_routing
from router.planning.finishing import is_legal
from router.progress import OutOfTime

# Of the largest scale that the gaps allow: stubs, angles and rounding take the rest.
_SHARES = 0.99, 0.96, 0.88, 0.7, 0.5
_CLOSE = 1.035


def rules_to_advise(design: Design, obstruction: Obstruction | None) -> Design | None:
    """The design at finer rules, routed and checked."""
    high, best = largest_scale(design), None
    if isinstance(obstruction, Squeezed) and obstruction.gaps and design.core is None:
        # An array's gaps are not measured as a ring's are, but its proof shows one limit.
        pitch = min(net.width for net in design.links) + design.spacing
        high = min(high, sum(gap.room + pitch for gap in obstruction.gaps) / (obstruction.needed * pitch))
    for scale in [high * share for share in _SHARES if high]:
        if best := _routed_at(design, scale):
            break
        high = scale
    while best and high > _CLOSE * scale:
        trial = (high + scale) / 2
        if finer := _routed_at(design, trial):
            best, scale = finer, trial
        else:
            high = trial
    return best


def _routed_at(design: Design, scale: float) -> Design | None:
    finer = _scaled(design, scale)
    # A proof stands without advice.
    with suppress(OutOfTime):
        attempt = any_routing(finer)
        return finer if attempt.is_complete and is_legal(finer, attempt) else None
    return None


def _scaled(design: Design, scale: float) -> Design:
    def scaled(size: int) -> int:
        """Three significant digits make for advice that can be typed in."""
        unit = max(10 ** (math.floor(math.log10(size * scale)) - 2), design.rules.snap)
        return int(max(size * scale // unit, 1) * unit)

    finer = design.with_sizes(NetClass(scaled(design.width), scaled(design.spacing)))
    return replace(finer, links=tuple(replace(link, width=scaled(link.width)) for link in finer.links))
