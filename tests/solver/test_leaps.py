"""Many turns at once, compared with the same turns made one by one."""

import numpy as np
import pytest

from router.solver import PlanarGraph, solve, verify, winding_costs
from router.solver.paths import _flow_or_raise, _prepare
from router.solver.rotation import Rotor
from tests.benchmarks.instances import grid_ring
from tests.oracles.graphs import random_annulus


def test_random_leaps_reach_the_cheapest_flow_of_their_winding(case):
    longest, keep, nets = [1, 9, 1000][case % 3], [1, 0.95][case % 2], 1 + case % 5
    problem = random_annulus(case, rings=24, spokes=20, nets=nets, keep=keep, longest=longest)
    graph, costs = problem.graph, winding_costs(problem.graph, problem.pairs)
    nearest = solve(graph, problem.pairs).winding
    for winding in (one for one in costs if (one - nearest) % nets == 0):
        solution = solve(graph, problem.pairs, winding=winding)
        verify(graph, problem.pairs, solution, winding=winding)
        assert solution.length == costs[winding]


def test_a_leap_takes_fewer_passes_than_its_turns():
    *arrays, pairs = grid_ring((150, 32, 0, 0, True))
    network, (ring,) = _prepare(PlanarGraph.from_coordinates(*arrays), pairs, None)
    matching = _flow_or_raise(network, paired=True)
    leaper = Rotor(network, matching.copy(), ring.annulus.seam, 1)
    list(leaper.leaping(16))
    walker = Rotor(network, matching.copy(), ring.annulus.seam, 1)
    assert leaper.turns >= 14 and all(walker.turn() for _ in range(leaper.turns))
    assert leaper.extra == walker.extra and leaper._passes < 0.6 * walker._passes


@pytest.mark.parametrize("seed", range(6))
def test_lengths_of_very_different_sizes_do_not_overflow_in_a_leap(seed):
    problem, rng = random_annulus(seed, rings=40, spokes=30, nets=14, keep=1), np.random.default_rng(seed)
    tails, heads, _ = np.array(problem.arcs).T
    graph = PlanarGraph.from_coordinates(problem.xy, tails, heads, 10 ** rng.uniform(0, 12, len(tails)))
    verify(graph, problem.pairs, solve(graph, problem.pairs))
    assert len(costs := winding_costs(graph, problem.pairs)) > 14
    assert solve(graph, problem.pairs).length >= min(costs.values()) * (1 - 1e-6)
