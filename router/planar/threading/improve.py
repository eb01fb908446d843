"""A local search for wires that overfill no channel, and are short.

With all others in place, a wire has hardly any choice. So a *move* takes up a few wires and lays them again in another
order. It is kept unless it raises the length plus the price of what is overfull.

The constants here are tuned. Larger budgets and more patience find more routings, and make failures slower.
"""

import numpy as np
import shapely

from router.draw.stubs import thin_line
from router.model.arrays import Floats, Points
from router.planar.threading.initial import DIRECT_ENOUGH
from router.planar.threading.wires import ThreadedWires
from router.progress import advance, while_time_lasts

# Work is counted in settled labels rather than in seconds, so that every machine gives the same result.
_BASE_BUDGET = 8_000_000
_BUDGET_PER_WIRE = 60_000
# What a move costs beside its searches.
_WORK_PER_MOVE = 5000
# The budget once the wires are nearly direct.
_BUDGET_WHEN_DIRECT = 1_000_000
# After a drawing has failed, the search has at least the budget divided by this to go on with.
_EXTENSION_DIVISOR = 8

# The *patience* is the number of moves without a gain after which the search ends.
_BASE_PATIENCE = 40
_PATIENCE_PER_WIRE = 2
_MOST_PATIENCE = 300
# Fewer wires than this have few orders to try, and get only their share of the patience.
_FEW_WIRES = 8
# The patience is so many times as long while a channel is overfull or a wire is missing.
_PATIENCE_FACTOR_IN_TROUBLE = 5
# If more wires than this are in excess and room can be made at all, one of them soon finds it. So the more there are,
# the sooner a search that removes none gives up.
_MANY_IN_EXCESS = 8
# A gain counts only if it exceeds this share of a pitch, and this share of the wires' direct length.
_LEAST_GAIN_IN_PITCHES = 0.01
_LEAST_GAIN_OF_LENGTH = 2e-5

# After every so many moves without a gain, the price of each overfull channel is multiplied by this.
_MOVES_PER_PRICE_RISE = 20
_PRICE_RISE = 1.3

# Each move draws one of these as its number of wires.
_GROUP_SIZES = 2, 2, 3, 3, 4, 5, 6, 8, 12, 20
# In array sizes: each move draws its intrusion weight and its overfull weight from these.
_WEIGHTS = 0, 0.1, 1
# The chance that a move centres on the overfull channel that it drew, and not on a wire with a detour.
_CHANCE_OF_CHANNEL = 0.9
# The chance that a move keeps the order in which the wires were first laid, and does not shuffle them.
_CHANCE_OF_FIRST_ORDER = 0.4
# With a free pairing: the chance that a move shuffles the outer pads of its first few wires, and their number.
_CHANCE_OF_NEW_PADS = 0.5
_WIRES_WITH_NEW_PADS = 3
# A place along a wire is drawn as a uniform number to this power, which favours the crowded start.
_START_BIAS = 4
# The spread of the log-normal noise on each wire's nearness, which varies the groups.
_NEARNESS_NOISE = 0.5


class Improver:
    """Moves the `wires`. `ranks` give the order in which they were first laid, and `effort` scales the work."""

    def __init__(self, wires: ThreadedWires, ranks: Floats, effort: float) -> None:
        self._wires = wires
        self._ranks = ranks
        self._random = wires.random
        count = len(wires.threads)
        self._budget = round(effort * (_BASE_BUDGET + _BUDGET_PER_WIRE * count))
        full_patience = min(_BASE_PATIENCE + _PATIENCE_PER_WIRE * count, _MOST_PATIENCE)
        self._patience = min(count / _FEW_WIRES, 1) * effort * full_patience

    def extend_budget(self) -> None:
        self._budget = max(self._budget, self._wires.search.work + self._budget // _EXTENSION_DIVISOR)

    @while_time_lasts()
    def improve(self) -> None:
        """Make moves until nothing is overfull and nothing shortens, or until the budget or the patience is spent."""
        wires = self._wires
        excess = wires.excess()
        cost = wires.cost(excess)
        direct_length = wires.direct_lengths().sum()
        least_gain = max(_LEAST_GAIN_IN_PITCHES * wires.pitches.min(), _LEAST_GAIN_OF_LENGTH * direct_length)
        idle_moves = 0
        least_excess = np.inf
        moves_at_least_excess = 0
        while self._may_go_on(excess, is_direct=cost < DIRECT_ENOUGH * direct_length):
            advance("looking for room" if excess.any() else "looking for shorter ways")
            wires.search.work += _WORK_PER_MOVE
            if excess.sum() < least_excess:
                least_excess = excess.sum()
                moves_at_least_excess = 0
            else:
                moves_at_least_excess += 1
            if self._is_out_of_patience(excess, idle_moves) or self._is_hopeless(least_excess, moves_at_least_excess):
                break

            channel = self._random.choice(np.flatnonzero(excess)) if excess.any() else None
            group = self._choose_group(channel)
            old_threads = [wires.threads[index] for index in group]
            self._move(group, channel)
            new_excess = wires.excess()
            new_cost = wires.cost(new_excess)
            idle_moves = 0 if new_cost < cost - least_gain else idle_moves + 1
            if new_cost <= cost:
                cost = new_cost
                excess = new_excess
                continue

            for index, thread in zip(group, old_threads):
                wires.put(index, thread)
            if idle_moves % _MOVES_PER_PRICE_RISE == 0 and excess.any():
                # What stays overfull grows dearer, until pushing its wires elsewhere pays.
                wires.channel_prices[excess > 0] *= _PRICE_RISE
                cost = wires.cost(excess)

    def _may_go_on(self, excess: Floats, is_direct: bool) -> bool:
        """Whether there is budget left, and something to gain. A lone wire that fits has its best walk already."""
        work = self._wires.search.work
        if work >= self._budget or (is_direct and work > _BUDGET_WHEN_DIRECT):
            return False
        return len(self._wires.threads) > 1 or bool(excess.any())

    def _is_out_of_patience(self, excess: Floats, idle_moves: int) -> bool:
        if excess.any() or self._wires.missing:
            return idle_moves > self._patience * _PATIENCE_FACTOR_IN_TROUBLE
        return idle_moves > self._patience

    def _is_hopeless(self, least_excess: float, moves: int) -> bool:
        """Whether many wires have stayed in excess for so many `moves`. At the threshold, half the patience will do."""
        limit = _PATIENCE_FACTOR_IN_TROUBLE * self._patience * _MANY_IN_EXCESS / 2
        return least_excess > _MANY_IN_EXCESS and moves * least_excess > limit

    def _move(self, group: list[int], channel: int | None) -> None:
        """Lay these wires again, in an order and with weights that chance decides. Some avoid the overfull channel."""
        wires = self._wires
        if self._random.random() < _CHANCE_OF_FIRST_ORDER:
            ranks = self._ranks[group]
        else:
            ranks = self._random.random(len(group))
        if wires.design.pairing == "free" and self._random.random() < _CHANCE_OF_NEW_PADS:
            exchanging = group[:_WIRES_WITH_NEW_PADS]
            ends = [wires.threads[index].connection.end for index in exchanging]
            for index, end in zip(self._random.permutation(exchanging), ends):
                wires.change_end(index, end)
        intrusion_weight, overfull_weight = self._random.choice(_WEIGHTS, 2) * wires.array_size
        wires.reroute(np.array(group)[np.argsort(ranks)].tolist(), intrusion_weight, overfull_weight, channel)

    def _choose_group(self, channel: int | None) -> list[int]:
        """A wire in trouble, and then some that start near the trouble, start near it, or end near it."""
        wires = self._wires
        size = min(self._random.choice(_GROUP_SIZES), len(wires.threads))
        starts = wires.starts
        ends = wires.ends()
        leader, place = self._choose_trouble(channel, ends)
        # Each wire has a rank by each of the three distances. Chance weights the three, and the best rank counts.
        all_offsets = starts - place, starts - starts[leader], ends - ends[leader]
        ranks = np.array([np.argsort(np.argsort(np.hypot(*offsets.T))) for offsets in all_offsets]) + 1
        best_ranks = (ranks * np.exp(self._random.normal(size=(len(all_offsets), 1)))).min(axis=0)
        scores = best_ranks * np.exp(_NEARNESS_NOISE * self._random.normal(size=len(ends)))
        scores[leader] = 0
        group: list[int] = np.argsort(scores)[:size].tolist()
        if wires.threads[leader].walk is None:
            # The wire that walls this one in need not start or end anywhere near it.
            group += self._wires_across(shapely.LineString([starts[leader], ends[leader]]))
        return list(dict.fromkeys(group))

    def _choose_trouble(self, channel: int | None, ends: Points) -> tuple[int, Points]:
        """A wire and a place: in the overfull channel, or else on a wire that is drawn by the length of its detour."""
        wires = self._wires
        if channel is not None and self._random.random() < _CHANCE_OF_CHANNEL:
            return self._random.choice(wires.wires_in(channel) or [0]), wires.channels.lines[channel].mean(axis=0)
        lengths = np.array([thread.length for thread in wires.threads])
        # The pitch gives even a direct wire some chance.
        detours = np.maximum(lengths - wires.direct_lengths(), 0) + wires.pitches
        index = self._random.choice(len(detours), p=detours / detours.sum())
        start = wires.starts[index]
        return index, start + (ends[index] - start) * self._random.random() ** _START_BIAS

    def _wires_across(self, line: shapely.LineString) -> list[int]:
        return [
            index
            for index, (_, walk, _) in enumerate(self._wires.threads)
            if walk is not None and line.crosses(shapely.LineString(thin_line(self._wires.mesh, walk)))
        ]
