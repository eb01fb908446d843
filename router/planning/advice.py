"""Finer rules at which a job that failed does route."""

import math
from contextlib import suppress
from dataclasses import replace

from router.model.attempt import Congested, Obstruction, OverfullCut
from router.model.design import LayerDesign
from router.model.stack import NetClass
from router.planar.heights.feasibility import largest_scale
from router.planning.choice import any_routing
from router.planning.finishing import is_legal
from router.progress import OutOfTime

# Of the scale that ought to fit: stubs and rounding take the rest.
_SHARES = 0.99, 0.95, 0.75, 0.5, 0.3
_CLOSE = 1.05
# Each takes about as long as a routing, so advice is not made any finer after so many.
_MOST_TRIALS = 2
# A search that needs finer rules than this has wound its wires round each other: the pin-out is at fault.
_FINEST = 0.2


def rules_to_advise(design: LayerDesign, obstruction: Obstruction | None) -> LayerDesign | None:
    """The design at finer rules, routed and checked."""
    high = largest_scale(design)
    guess = min(high, _scale_for_an_array(design, obstruction))
    for trials, scale in enumerate([guess * share for share in _SHARES if guess], 1):
        if scale < _FINEST and isinstance(obstruction, Congested) and trials > 1:
            break
        if best := _routed_at(design, scale):
            is_coarse = high > _CLOSE * scale and trials < _MOST_TRIALS
            return (is_coarse and _routed_at(design, (high + scale) / 2)) or best
        high = scale
    return None


def _scale_for_an_array(design: LayerDesign, obstruction: Obstruction | None) -> float:
    """Its gaps are not measured as a ring's are, but its failure shows how much is lacking."""
    if isinstance(obstruction, OverfullCut) and obstruction.gaps and design.core is None:
        return (obstruction.fits + 1) / (obstruction.needed + 1)
    return obstruction.scale if isinstance(obstruction, Congested) else 1


def _routed_at(design: LayerDesign, scale: float) -> LayerDesign | None:
    finer = _scaled(design, scale)
    # A proof stands without advice.
    with suppress(OutOfTime):
        attempt = any_routing(finer)
        return finer if attempt.is_complete and is_legal(finer, attempt) else None
    return None


def _scaled(design: LayerDesign, scale: float) -> LayerDesign:
    def scaled(size: int) -> int:
        """Three significant digits make for advice that can be typed in."""
        unit = max(10 ** (math.floor(math.log10(size * scale)) - 2), design.rules.snap)
        return int(max(size * scale // unit, 1) * unit)

    finer = design.with_sizes(NetClass(scaled(design.width), scaled(design.spacing)))
    return replace(finer, connections=tuple(replace(link, width=scaled(link.width)) for link in finer.connections))
