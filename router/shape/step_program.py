"""Set up the program for one step: how far each variable may move and at what price. Then solve it with the gaps."""

from collections.abc import Iterable

import numpy as np

from router.model.arrays import Floats, Ints, Mask
from router.shape.clearances import Clearances
from router.shape.constraints import Constraints
from router.shape.gaps import Gaps
from router.shape.objective import length_cost
from router.shape.program import Batch, Program, Solution
from router.shape.scene import Scene
from router.shape.width_value import WidthValue
from router.shape.wire_geometry import WireGeometry

# How often constraints are added for broken gaps in one step. If some are still broken then, the step is shortened.
_MAX_ROUNDS = 25
# In radians: how far a free run may swing in one step. Its length is then right to within 5%.
_MAX_SWING = 0.3
# The price of moving rises with each step, so that in the end only what must move does. Errors then fade.
_FIRST_MOVE_PRICE = 0.02
_MOVE_PRICE_GROWTH = 1.7
_MAX_MOVE_PRICE = 20.0
# The extra price of sliding a width point toward its wire's end. Tuned; at a lower one, width points drift that way.
_FORWARD_SLIDE_PRICE = 5
# How far a variable may change in one step, in units of the largest size that the job asks for. Without free runs
# every constraint is exact, and the limit only bounds the search for gaps.
_MAX_STEP = 20.0
_MAX_STEP_WITH_FREE_RUNS = 4.0


class StepProgram:
    """The program for one step. Only the wires whose `wire_groups` are not frozen may move.

    With no `width_value`, widths are only held. A later `step_number` makes moving dearer.
    """

    def __init__(
        self, clearances: Clearances, gaps: Gaps, width_value: WidthValue | None, wire_groups: Ints, step_number: int
    ) -> None:
        self._clearances = clearances
        self._gaps = gaps
        geometry = clearances.scene.geometry
        variables = geometry.variables
        is_held = _held_points(clearances.scene)

        cost = length_cost(geometry, width_value, clearances.crowding_prices(gaps))
        cost -= _length_beside_held_corners(geometry, is_held)
        move_price = np.full(geometry.variable_count, _move_price(step_number))
        # A run that swings gets longer, which no linear term can tell. This is that gain at the greatest swing.
        move_price[variables.swing] += _MAX_SWING / 2
        # A width point that slides forward looks wider for free. Only a rule or the outer width should move it that
        # way. The two halves add up for a slide forward, and cancel for one back.
        move_price[variables.slide] += _FORWARD_SLIDE_PRICE / 2
        cost[variables.slide] += _FORWARD_SLIDE_PRICE / 2
        move_price[variables.half_width] = 0 if width_value else 1

        max_step = _max_steps(geometry, is_held, clearances.jammed_runs(gaps))
        self._program = Program(cost, max_step, move_price, wire_groups[geometry.variable_wire])

    @property
    def work(self) -> int:
        return self._program.work

    def add(self, constraints: Constraints) -> Batch:
        return self._program.add_constraints(constraints.slack, constraints.tiers, constraints.is_equality)

    def dual_values(self, batch: Batch) -> Floats:
        return self._program.dual_values(batch)

    def add_all(self, batches: Iterable[Constraints]) -> None:
        for constraints in batches:
            self.add(constraints)

    def solve(self) -> Solution:
        """Find the best step that breaks no gap, by adding the constraints that each trial step shows to be needed."""
        self._clearances.constrain(self._program, self._gaps)
        solution = self._program.solve()
        for _ in range(_MAX_ROUNDS):
            if not self._clearances.constrain_broken(self._program, solution.step):
                break
            solution = self._program.solve()
        return solution


def _move_price(step_number: int) -> float:
    return min(_FIRST_MOVE_PRICE * _MOVE_PRICE_GROWTH**step_number, _MAX_MOVE_PRICE)


def _held_points(scene: Scene) -> Mask:
    """For each corner and then each via, whether it must stay: as part of a coupled pair, or as a via in a pad."""
    geometry = scene.geometry
    is_held = np.isin(geometry.point.value, scene.obstacles.held_points)
    is_held[len(geometry.corners) :] |= np.array([via.pad_layer is not None for via in scene.obstacles.vias], bool)
    return is_held


def _length_beside_held_corners(geometry: WireGeometry, is_held: Mask) -> Floats:
    """The gradient of the length of the runs that have just one held corner.

    Those are the parts of a pair's trace on either side of a loop. The loop parts the pair, so it should be short:
    it gets so if their length is free.
    """
    is_held_corner = is_held[: len(geometry.corners)]
    runs = np.flatnonzero((is_held_corner[:-1] != is_held_corner[1:]) & (geometry.lengths[:-1] > 0))
    return geometry.run_lengths(runs).gradient(geometry.variable_count)


def _max_steps(geometry: WireGeometry, is_held: Mask, is_jammed_run: Mask) -> Floats:
    design = geometry.design
    rules = design.rules
    variables = geometry.variables
    sizes = (design.pitch(design.widest), geometry.bend_radius.max(), design.outer_width, rules.spread, rules.min_edge)
    factor = _MAX_STEP_WITH_FREE_RUNS if geometry.is_free.any() else _MAX_STEP
    max_step = np.full(geometry.variable_count, float(max(sizes)) * factor)
    max_step[variables.swing] = _MAX_SWING * np.where(is_jammed_run, 0, geometry.swing_arm)[geometry.is_free]
    max_step[variables.x[is_held]] = 0
    max_step[variables.y[is_held]] = 0
    is_held_arc = is_held[geometry.run[geometry.has_arc]]
    max_step[variables.radius[is_held_arc]] = 0
    return max_step
