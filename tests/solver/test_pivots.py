"""The rotation with the paper's bound: its pivots, and the change to it when the budget runs out."""

import numpy as np
import pytest

from router.solver import PlanarGraph, solve, verify, winding_costs
from router.solver.paths import _flow_or_raise, _prepare
from router.solver.pivots import PivotRotor
from router.solver.ring_graph import RingFlow
from tests.oracles.graphs import Problem, random_annulus


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("longest", [0, 1, 1000])
@pytest.mark.parametrize("seed", range(4))
def test_no_dart_enters_the_tree_twice_in_a_turn(seed, longest, direction):
    problem = random_annulus(seed, rings=20, spokes=24, nets=3, keep=[1, 0.95][seed % 2], longest=longest)
    network, (component,) = _prepare(problem.graph, problem.pairs, None)
    flow = RingFlow(network, component.sources, component.annulus.seam)
    rotor, pivots, goes_on = PivotRotor(flow, _flow_or_raise(network, paired=True), direction), 0, True
    while goes_on:
        goes_on = rotor.turn()
        assert rotor.entries.max() <= 1
        pivots += rotor.entries.sum()
    assert rotor.wall is not None and pivots > 10 * rotor.turns


@pytest.mark.parametrize("first_passes", [0, 3, 8, 20])
@pytest.mark.parametrize("seed", range(8))
def test_the_budget_may_run_out_at_any_time(seed, first_passes, monkeypatch):
    one, other = (random_annulus(seed + more, rings=10, spokes=16, nets=7, keep=1, longest=50) for more in (0, 100))
    count = len(one.xy)
    both = Problem(
        np.vstack([one.xy, other.xy + 3**11]),
        one.arcs + [(tail + count, head + count, length) for tail, head, length in other.arcs],
        one.pairs + [(source + count, sink + count) for source, sink in other.pairs],
    )
    length, costs = solve(both.graph, both.pairs).length, winding_costs(one.graph, one.pairs)
    monkeypatch.setattr("router.solver.rotation.FIRST_PASSES", first_passes)
    monkeypatch.setattr("router.solver.rotation.PASSES_PER_TURN", 0)
    solution = solve(both.graph, both.pairs)
    verify(both.graph, both.pairs, solution)
    assert solution.length == length and winding_costs(one.graph, one.pairs) == costs


def test_two_threads_give_the_same_proof_each_time():
    problem = random_annulus(1, rings=30, spokes=40, nets=20, keep=1, longest=99)
    sources, sinks = zip(*problem.pairs)
    graph = PlanarGraph.from_coordinates(problem.xy, *np.array(problem.arcs).T)
    for shift in range(0, 20, 3):
        pairs = list(zip(sources, np.roll(sinks, shift).tolist()))
        first, second = (solve(graph, pairs) for _ in "12")
        assert first.paths == second.paths
        for one, other in zip(*(own.certificate.components[0].bounds for own in (first, second)), strict=True):
            assert one.theta == other.theta and (one.prices == other.prices).all()
