"""A linear program for one step of the variables, on HiGHS. A step of zero is always feasible.

Every constraint is elastic: it may fall short, in *tiers* that each have a size and a price for each unit. The sizes
add up to at least the present shortfall. A hard constraint gets no more than that, so it can only get better. A soft
constraint gets as much as it may yield.

The simplex method slows down with the square of the size, so the variables come in *groups*, which are solved apart.
A constraint on several groups gives each an equal share of its slack. It then holds for the sum of their steps.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from router.cores import in_threads
from router.errors import InternalError
from router.model.arrays import Floats, Ints
from router.shape.linearized import Linearized

FROZEN = -1
"""The group of the variables that do not change in this step."""

# Smaller coefficients make HiGHS lose its basis in long, nearly parallel bundles. What they add fades with the steps.
_LEAST_COEFFICIENT = 1e-6
# In database units: a step that breaks a constraint by more is discarded. The rounding reserve covers this much.
_MAX_INFEASIBILITY = 0.5
# Long runs multiply the prices into dual values, which HiGHS refuses once they are too large.
_PRICE_SCALE = 2**-10
# These set no number of threads: HiGHS has one for the whole process, and refuses a program that asks for another.
_HIGHS_OPTIONS: dict[str, str | float] = {
    "output_flag": False,
    # In database units.
    "primal_feasibility_tolerance": 1e-4,
    # Without presolve, and with Devex pricing, these programs take a fifth less time.
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,
}


class Tier(NamedTuple):
    """Constraints may fall short by `size`, at `price` for each unit. Both are one number, or one for each."""

    size: ArrayLike
    price: ArrayLike


class Solution(NamedTuple):
    """The best `step` for each variable, and by how much it lowers the objective of each group."""

    step: Floats
    gains: Floats


class Batch(NamedTuple):
    """A handle on the `size` constraints that one call has added to a program, whose numbers begin at `first`."""

    first: int
    size: int


class _Rows(NamedTuple):
    """Rows for the groups' matrices. A constraint has one row in each group whose variables it depends on.

    By row:
        group, constraint: The numbers of both.
        lower, upper: The bounds on the sum of its entries and its shortfalls.
        entry_count: How many entries it has. Those follow each other in the order of the rows.
        price_at_rest: What its shortfall costs without a step.

    By entry:
        variable: Its index within the group, and its `coefficient`.

    By tier of a row:
        tier_row: The row, and the `tier_size` and `tier_price`.
    """

    group: Ints
    constraint: Ints
    lower: Floats
    upper: Floats
    entry_count: Ints
    price_at_rest: Floats
    variable: Ints
    coefficient: Floats
    tier_row: Ints
    tier_size: Floats
    tier_price: Floats

    def split_by_group(self, group_count: int) -> Iterator["_Rows"]:
        """The rows of each group, in the order that they have here."""

        def indices_by_group(groups: Ints) -> list[Ints]:
            ends = np.cumsum(np.bincount(groups, minlength=group_count))
            return np.split(np.argsort(groups, kind="stable"), ends[:-1])

        row_in_group = np.empty(len(self.group), int)
        for rows, entries, tiers in zip(
            indices_by_group(self.group),
            indices_by_group(self.group.repeat(self.entry_count)),
            indices_by_group(self.group[self.tier_row]),
        ):
            row_in_group[rows] = np.arange(len(rows))
            yield _Rows(
                self.group[rows],
                self.constraint[rows],
                self.lower[rows],
                self.upper[rows],
                self.entry_count[rows],
                self.price_at_rest[rows],
                self.variable[entries],
                self.coefficient[entries],
                row_in_group[self.tier_row[tiers]],
                self.tier_size[tiers],
                self.tier_price[tiers],
            )


class Program:
    """Minimize the sum of cost * step + move_price * |step| and of the shortfalls' prices, with |step| <= max_step.

    All four arguments have an entry for each variable. `groups` are numbered from 0, or are `FROZEN`.
    """

    def __init__(self, cost: Floats, max_step: Floats, move_price: Floats, groups: Ints) -> None:
        self._groups = groups
        self._max_step = np.where(groups == FROZEN, 0, max_step)
        self._index_in_group = np.zeros(len(groups), int)
        self._constraint_count = 0
        # Each call to HiGHS has a fixed cost, so rows wait here and reach each group in one call.
        self._waiting_rows = list[_Rows]()
        self._waiting_row_count = 0
        self._subprograms = list[_Subprogram]()
        for group in range(groups.max() + 1):
            members = np.flatnonzero(groups == group)
            self._index_in_group[members] = np.arange(len(members))
            self._subprograms.append(_Subprogram(members, cost[members], max_step[members], move_price[members]))

    def add_constraints(self, slack: Linearized, tiers: Sequence[Tier], is_equality: bool = False) -> Batch:
        """Ask that each of `slack` be zero or more; or just zero, for an equality. The cheapest tier comes first."""
        count = len(slack)
        batch = Batch(self._constraint_count, count)
        self._constraint_count += count
        if not count:
            return batch
        sizes, prices = np.empty((2, len(tiers), count))
        for index, tier in enumerate(tiers):
            sizes[index] = tier.size
            prices[index] = tier.price

        # These have an element for each entry of the Jacobian.
        constraint = slack.jacobian.row
        variable = slack.jacobian.column
        coefficient = slack.jacobian.data.real
        group = self._groups[variable]
        # An inequality that no allowed step can break is left out.
        max_change = np.bincount(constraint, np.abs(coefficient) * self._max_step[variable], count)
        may_bind = is_equality | (slack.value < max_change)
        is_needed = may_bind[constraint] & (np.abs(coefficient) > _LEAST_COEFFICIENT)

        entries = np.flatnonzero(is_needed & (group != FROZEN))
        entries = entries[np.argsort(group[entries], kind="stable")]
        row_start = np.flatnonzero(np.diff(group[entries] * count + constraint[entries], prepend=-1))

        # These have an element, or a column, for each row.
        row_constraint = constraint[entries[row_start]]
        share = 1 / np.bincount(row_constraint)[row_constraint]
        lower = -(share * slack.value[row_constraint])
        sizes = share * sizes[:, row_constraint]
        prices = prices[:, row_constraint]
        # Without a step, the present shortfall fills the tiers in order.
        tier_starts = np.vstack([np.zeros(len(lower)), np.cumsum(sizes, axis=0)[:-1]])
        tier_index, tier_row = np.nonzero(sizes)
        rows = _Rows(
            group=group[entries[row_start]],
            constraint=batch.first + row_constraint,
            lower=lower,
            upper=lower if is_equality else np.full(len(lower), np.inf),
            entry_count=np.diff(row_start, append=len(entries)),
            price_at_rest=(np.clip(lower - tier_starts, 0, sizes) * prices).sum(axis=0),
            variable=self._index_in_group[variable[entries]],
            coefficient=coefficient[entries],
            tier_row=self._waiting_row_count + tier_row,
            tier_size=sizes[tier_index, tier_row],
            tier_price=prices[tier_index, tier_row],
        )
        self._waiting_rows.append(rows)
        self._waiting_row_count += len(lower)
        return batch

    def dual_values(self, batch: Batch) -> Floats:
        """Once the program is solved for good: what it would cost to ask one unit more of each of these constraints."""
        return self._dual_values[batch.first : batch.first + batch.size]

    @cached_property
    def _dual_values(self) -> Floats:
        """Where several groups share a constraint, the value of the greatest magnitude stands for all."""
        values = np.zeros(self._constraint_count)
        for subprogram in self._subprograms:
            in_group = subprogram.dual_values()
            so_far = values[subprogram.constraints]
            values[subprogram.constraints] = np.where(np.abs(in_group) > np.abs(so_far), in_group, so_far)
        return values

    @property
    def work(self) -> int:
        """So far: the simplex iterations, each times its rows. Time goes with this, yet it is the same everywhere."""
        return sum(subprogram.work for subprogram in self._subprograms)

    def solve(self) -> Solution:
        """Solve the groups that have new constraints. Each starts from the basis of its last solution."""
        self._hand_over_rows()
        in_threads(_Subprogram.solve, [subprogram for subprogram in self._subprograms if not subprogram.is_solved])
        step = np.zeros(len(self._groups))
        for subprogram in self._subprograms:
            step[subprogram.variables] = subprogram.step
        return Solution(step, np.array([subprogram.gain for subprogram in self._subprograms]))

    def _hand_over_rows(self) -> None:
        if not self._waiting_row_count:
            return
        waiting = _Rows(*map(np.concatenate, zip(*self._waiting_rows)))
        for subprogram, rows in zip(self._subprograms, waiting.split_by_group(len(self._subprograms))):
            if len(rows.group):
                subprogram.add_rows(rows)
        self._waiting_rows = []
        self._waiting_row_count = 0


class _Subprogram:
    """One group's program, in HiGHS.

    The step of variable i is column 2i less column 2i + 1. Neither is negative, so the step's size can have a price.
    Each tier of each row is a further column. `constraints` has the number of the constraint of each row.
    """

    def __init__(self, variables: Ints, cost: Floats, max_step: Floats, move_price: Floats) -> None:
        import highspy  # It is slow to import, and plain jobs do not need it.

        self.variables = variables
        self.constraints: Ints = np.empty(0, int)
        self.step = np.zeros(len(variables))
        self.gain = 0.0
        self.work = 0
        self.is_solved = False
        self._objective_at_rest = 0.0
        # Prices span nine orders, so HiGHS may fail to confirm an optimum. A feasible step is safe to take anyway.
        self._usable_statuses = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kUnknown)
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in _HIGHS_OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._add_columns(_interleave(move_price + cost, move_price - cost), np.repeat(max_step, 2), rows=None)

    def dual_values(self) -> Floats:
        """For each row, in the last solution."""
        return np.array(self._highs.getSolution().row_dual) / _PRICE_SCALE

    def add_rows(self, rows: _Rows) -> None:
        first_row = len(self.constraints)
        self.constraints = np.append(self.constraints, rows.constraint)
        starts = 2 * (np.cumsum(rows.entry_count) - rows.entry_count)
        columns = _interleave(2 * rows.variable, 2 * rows.variable + 1)
        values = _interleave(rows.coefficient, -rows.coefficient)
        self._highs.addRows(len(starts), rows.lower, rows.upper, len(values), starts, columns, values)  # type: ignore[arg-type]
        self._add_columns(rows.tier_price, rows.tier_size, first_row + rows.tier_row)
        self._objective_at_rest += float(rows.price_at_rest.sum())
        self.is_solved = False

    def solve(self) -> None:
        self._highs.run()
        status = self._highs.getModelStatus()
        if status not in self._usable_statuses:
            raise InternalError(f"HiGHS did not solve a program for shaping: {self._highs.modelStatusToString(status)}")
        info = self._highs.getInfo()
        if 0 <= info.max_primal_infeasibility <= _MAX_INFEASIBILITY:
            step_columns = self._highs.getSolution().col_value[: 2 * len(self.variables)]
            self.step = np.reshape(step_columns, (-1, 2)) @ (1, -1)
            self.gain = self._objective_at_rest - self._highs.getObjectiveValue() / _PRICE_SCALE
        else:
            # HiGHS has stopped with an unknown status and no feasible point. Standing still is always safe.
            self.step = np.zeros(len(self.variables))
            self.gain = 0.0
        self.work += info.simplex_iteration_count * len(self.constraints)
        self.is_solved = True

    def _add_columns(self, prices: Floats, sizes: Floats, rows: Ints | None) -> None:
        """Add columns that range from zero to their sizes. Each has a one in its entry of `rows`, if that is given."""
        count = len(prices)
        entries = (0, [], [], []) if rows is None else (count, np.arange(count), rows, np.ones(count))
        self._highs.addCols(count, prices * _PRICE_SCALE, np.zeros(count), sizes, *entries)  # type: ignore[arg-type]


def _interleave(even: NDArray[Any], odd: NDArray[Any]) -> NDArray[Any]:
    return np.column_stack([even, odd]).ravel()
