"""Find a finer width and spacing at which a job that failed does route.

A *scale* is the factor by which all widths and the spacing are multiplied.
"""

import math
from contextlib import suppress
from dataclasses import replace

from router.model.attempt import Congested, Obstruction, OverfullCut
from router.model.design import LayerDesign
from router.model.stack import NetClass
from router.planar.heights.feasibility import largest_scale
from router.planning.choice import route_quickly
from router.planning.planar_wires import is_legal
from router.progress import OutOfTime

# The scales that are tried in turn, as shares of the one that ought to fit. Stubs and rounding take the rest.
# Reached by test_a_shuffled_array_fails_without_drawing_a_sketch_that_lacks_nets.
_SHARES_TO_TRY = 0.99, 0.95, 0.75, 0.5, 0.3
# A scale within this factor of the upper bound is not worth another routing to improve.
_CLOSE_ENOUGH = 1.05
# A search that needs a finer scale than this has wound its wires round each other: the pin-out is at fault.
_FINEST_SCALE = 0.2
# Advised sizes are rounded down to so many digits, so that they can be typed in.
_SIGNIFICANT_DIGITS = 3


def find_routable_rules(design: LayerDesign, obstruction: Obstruction | None) -> LayerDesign | None:
    """The design at finer rules, at which it was routed and checked; or None if none were found."""
    upper_bound = largest_scale(design)
    estimate = min(upper_bound, _scale_from_failure(design, obstruction))
    if not estimate:
        return None
    for trial, share in enumerate(_SHARES_TO_TRY):
        scale = estimate * share
        if trial > 0 and scale < _FINEST_SCALE and isinstance(obstruction, Congested):
            break
        finer_design = _try_scale(design, scale)
        if finer_design is None:
            continue
        # Each trial takes about as long as a routing, so only a success at the first is improved on.
        # Reached by test_a_search_that_gives_up_names_the_channel_and_claims_no_proof.
        if trial == 0 and upper_bound > _CLOSE_ENOUGH * scale:
            return _try_scale(design, (upper_bound + scale) / 2) or finer_design
        return finer_design
    return None


def _scale_from_failure(design: LayerDesign, obstruction: Obstruction | None) -> float:
    """An array's gaps are not measured as a ring's are, but its failure shows how much room is lacking."""
    if isinstance(obstruction, OverfullCut) and obstruction.gaps and design.core is None:
        return (obstruction.fits + 1) / (obstruction.needed + 1)
    return obstruction.scale if isinstance(obstruction, Congested) else 1


def _try_scale(design: LayerDesign, scale: float) -> LayerDesign | None:
    finer_design = _with_scaled_rules(design, scale)
    # If time runs out here, the failure and its proof still stand, without advice.
    with suppress(OutOfTime):
        attempt = route_quickly(finer_design)
        if attempt.is_complete and is_legal(finer_design, attempt):
            return finer_design
    return None


def _with_scaled_rules(design: LayerDesign, scale: float) -> LayerDesign:
    def scale_size(size: int) -> int:
        last_digit = 10 ** (math.floor(math.log10(size * scale)) - (_SIGNIFICANT_DIGITS - 1))
        unit = max(last_digit, design.rules.snap)
        return int(max(size * scale // unit, 1) * unit)

    finer_design = design.with_sizes(NetClass(scale_size(design.width), scale_size(design.spacing)))
    return finer_design.with_connections(
        replace(connection, width=scale_size(connection.width)) for connection in design.connections
    )
