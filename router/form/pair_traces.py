"""The sizes of a coupled pair's two traces, on which the negotiation and the split must agree."""

import math
from collections.abc import Sequence

from router.form.pair_gaps import may_close_gap
from router.geometry.plane import ROOT_2
from router.model.design import Design, LayerDesign
from router.model.nets import Connection
from router.model.stack import RoutingLayer
from router.skeleton.directions import is_slanted
from router.skeleton.skeleton import rounding_reserve

# In grid steps: how much nearer rounding can bring two slanted wires at any angle.
_ROUNDING_AT_ANY_ANGLE = 4


def trace_pitch(
    design: Design,
    connections: Sequence[Connection],
    routing_layer: RoutingLayer,
    radius: int,
    heading: complex = 1,
    meets_diagonal: bool = True,
) -> float:
    """The distance between the two centre lines where they run in this direction, such that both round alike.

    A diagonal run that `meets_diagonal` must lie on every second diagonal of the grid, so its pitch is even.
    """
    rules = design.rules
    net_class = connections[0].net.net_class
    gap = net_class.pair_gap
    first_width, second_width = (connection.width_on(routing_layer) for connection in connections)
    # At any angle, runs along an axis get the exact gap only if the slanted ones will be closed up to match them.
    needs_reserve = rules.angles == "any" and (is_slanted(heading) or not may_close_gap(design, net_class))
    if radius or needs_reserve:
        half_widths = rules.half_width(first_width) + rules.half_width(second_width)
        return 2 * rules.half_width(half_widths + gap + _ROUNDING_AT_ANY_ANGLE * rules.snap)

    line_distance = rules.snap / ROOT_2 if is_slanted(heading) else rules.snap
    lines = sum(math.ceil(size / line_distance - 1e-9) for size in (first_width / 2, second_width / 2, gap))
    if is_slanted(heading) and meets_diagonal:
        lines += lines % 2
    return line_distance * lines


def least_stub_length(design: LayerDesign, width: float) -> float:
    """The least run from a pad or a landing to a corner that leaves neither a notch nor a short edge."""
    return max(design.spacing, design.rules.min_edge) + width / 2 + 2 * rounding_reserve(design)
