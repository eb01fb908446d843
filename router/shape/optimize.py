"""Set all sizes at once, by sequential linear programming: solve for a step, take it, linearize again, and repeat.

Early steps *seek room*, which is width for leads and spread for all wires. Later ones only repair rules.
"""

from collections.abc import Sequence

import numpy as np

from router.model.arrays import Floats, Ints, Mask
from router.progress import advance, is_cut_short
from router.shape.clearances import Clearances
from router.shape.constraints import Constraints
from router.shape.groups import group_wires, rank_round_the_chip
from router.shape.net_constraints import net_constraints
from router.shape.obstacles import Obstacles
from router.shape.program import FROZEN
from router.shape.scene import Scene
from router.shape.step_program import StepProgram
from router.shape.width_constraints import widening_constraints
from router.shape.width_value import WidthValue, update_width_value
from router.shape.wire_constraints import heading_constraints, wire_constraints
from router.shape.wire_geometry import WireGeometry

# Width and spread are worth more than any price of moving, so their steps never get small by themselves. They are
# sought only before the step with this number.
_STEPS_FOR_ROOM = 9
# So many steps of each call seek room, whatever their numbers and the budget.
_LEAST_STEPS_FOR_ROOM = 3
# In the units of `Program.work`, of which a core does about 3e7 in a second. A job may take four times as long as with
# plain wires, and 5 s more.
_BASE_BUDGET = 2.1e8
_BUDGET_PER_WIRE = 1e5
# As a share of a group's length: a step that gains less is the last one to seek room for that group.
_LEAST_GAIN = 2e-3
# A move or a shortfall below the grid step divided by this counts as none.
_TOLERANCE_DIVISOR = 5
# A group whose step still goes too far after it has been halved so often does not move at all.
_MAX_HALVINGS = 6


class Effort:
    """What lasts from one program of a job to the next: the work done so far, and the latest `width_value`.

    Once the budget is spent, width and spread stay as they are.
    """

    def __init__(self, wire_count: int) -> None:
        self.work = 0
        self.width_value: WidthValue | None = None
        self.budget = _BASE_BUDGET + _BUDGET_PER_WIRE * wire_count

    @property
    def share_spent(self) -> float:
        return self.work / self.budget


def optimize_sizes(
    geometry: WireGeometry, obstacles: Obstacles, effort: Effort, is_active: Mask, steps: range, match_lengths: bool
) -> WireGeometry:
    """Take steps until nothing gains or is repaired any more, or the `steps` or the time are used up.

    At first, only the active wires and their neighbours move. Steps with higher numbers move less. Constraints may
    remain unmet in the result, but no hard one is worse than it was, to first order.
    """
    tolerance = geometry.design.rules.snap / _TOLERANCE_DIVISOR
    # A bridge is to be as short as can be, however little that gains on a long wire.
    has_bridges = any(routing_layer.max_run for routing_layer in geometry.design.stack.routing_layers)
    wire_rank = rank_round_the_chip(geometry)
    is_gaining = is_active
    for step_number in steps:
        advance("shaping the wires, step", step_number, steps.stop, is_search=False)
        if is_cut_short():
            break
        seeks_room = bool(is_gaining.any()) and _may_seek_room(step_number, steps, effort)
        width_value = None
        if seeks_room:
            width_value = update_width_value(geometry, effort.width_value)
            effort.width_value = width_value

        wire_groups = group_wires(geometry, wire_rank, is_active, step_number)
        clearances = Clearances(Scene(geometry, obstacles), seeks_spread=seeks_room)
        gaps = clearances.narrow_gaps(wire_groups != FROZEN)
        batches = [
            heading_constraints(geometry),
            *wire_constraints(geometry, obstacles.vias),
            *widening_constraints(geometry, width_value),
            *net_constraints(geometry, match_lengths),
        ]
        rules = [constraints for constraints in batches if constraints.kind != "width"]
        if not (is_gaining.any() or _any_unmet(rules, tolerance) or clearances.worst_shortfall(gaps) > tolerance):
            break

        program = StepProgram(clearances, gaps, width_value, wire_groups, step_number)
        program.add_all(batches)
        step, gains = program.solve()
        effort.work += program.work

        is_gaining = _are_gaining(geometry, wire_groups, gains)
        is_active = is_gaining & _are_moved(geometry, step, tolerance)
        is_active[geometry.wire[_repaired_vertices(rules, clearances, step, tolerance)]] = True
        if is_active.any() or has_bridges:
            geometry = _take_step(clearances, step, wire_groups)
        if not is_active.any():
            break
    return geometry


def _may_seek_room(step_number: int, steps: range, effort: Effort) -> bool:
    if step_number < steps.start + _LEAST_STEPS_FOR_ROOM:
        return True
    return step_number < _STEPS_FOR_ROOM and effort.share_spent < 1


def _any_unmet(rules: Sequence[Constraints], tolerance: float) -> bool:
    return any((constraints.slack.value < -tolerance).any() for constraints in rules)


def _are_gaining(geometry: WireGeometry, wire_groups: Ints, group_gains: Floats) -> Mask:
    """For each wire, whether its group has gained enough to be worth another step."""
    wire_lengths = [skeleton.lengths.sum() for skeleton in geometry.skeletons]
    # The group `FROZEN` is -1. It is counted first and dropped here, and looks up the appended entry below.
    group_lengths = np.bincount(wire_groups + 1, wire_lengths)[1:]
    return np.append(group_gains > _LEAST_GAIN * group_lengths, False)[wire_groups]


def _are_moved(geometry: WireGeometry, step: Floats, tolerance: float) -> Mask:
    """For each wire, whether the step changes any of its variables."""
    return np.isin(np.arange(len(geometry.skeletons)), geometry.variable_wire[np.abs(step) > tolerance])


def _repaired_vertices(rules: Sequence[Constraints], clearances: Clearances, step: Floats, tolerance: float) -> Ints:
    """Where the step brings a rule nearer to being met, however little that gains beside the total."""
    vertices = [clearances.repaired_vertices(step, tolerance)]
    for constraints in rules:
        repairs = np.minimum(constraints.slack.after(step), 0) - constraints.slack.value
        vertices.append(constraints.vertices[repairs > tolerance])
    return np.concatenate(vertices)


def _take_step(clearances: Clearances, step: Floats, wire_groups: Ints) -> WireGeometry:
    """Each group goes as far as is safe.

    The constraints on a run that swings are right only to first order, so a long step can take one wire into another.
    Any part of a step keeps the constraints, and the errors go with its square. So such a group's step is halved, as in
    `test_leads_widen_a_hundredfold_even_past_a_block`.
    """
    geometry = clearances.scene.geometry
    # The trials are the whole step, each halving, and one in which the groups that still went too far stand still.
    for trial in range(_MAX_HALVINGS + 2):
        moved = geometry.after_step(step)
        overshot = clearances.overshot_vertices(moved)
        if not len(overshot):
            return moved
        is_shortened = np.isin(wire_groups[geometry.variable_wire], wire_groups[geometry.wire[overshot]])
        factor = 0.5 if trial < _MAX_HALVINGS else 0
        step = np.where(is_shortened, factor * step, step)
    # Stopping those groups has left a neighbour too near, so nothing moves.
    return geometry
