"""The solver against three oracles, and the laws that its answers obey."""

from itertools import permutations

import numpy as np
import pytest

from router.solver import (
    GraphError,
    Infeasible,
    solve,
    solve_free,
    verify,
    verify_free,
    verify_free_witness,
    verify_witness,
    winding_costs,
)
from router.solver.circuits import _measured, single_turn
from router.solver.paths import _flow_or_raise, _prepare
from router.solver.rotation import Rotor
from router.solver.search import SELF, rematch
from tests.oracles.exact import by_enumeration, by_integer_program
from tests.oracles.graphs import Problem, length_of, random_annulus
from tests.oracles.paper import by_the_paper


@pytest.fixture(params=["fast", "pivots"])
def rotation(request, monkeypatch):
    """With no budget, every turn is made by pivots in the ring graph. Some seeds run in tiles."""
    if request.node.callspec.params.get("seed", 3) % 11 < 3:
        monkeypatch.setattr("router.solver.tiles.FEWEST_VERTICES", 0)
        monkeypatch.setattr("router.solver.tiles.FEWEST_TURNS", 0)
    if request.param == "pivots":
        monkeypatch.setattr("router.solver.rotation.FIRST_PASSES", 0)
        monkeypatch.setattr("router.solver.rotation.PASSES_PER_TURN", 0)


def proved_length(problem):
    """The solver's optimum or None, with its proof checked either way."""
    graph = problem.graph
    try:
        solution = solve(graph, problem.pairs)
    except Infeasible as error:
        verify_witness(graph, problem.pairs, error.witness)
        return None
    verify(graph, problem.pairs, solution)
    assert solution.length == length_of(problem, solution.paths)
    return solution.length


@pytest.mark.parametrize("seed", range(400))
def test_agrees_with_exhaustive_search(seed, rotation):
    keep, longest = [0.95, 0.8, 0.6][seed % 3], [9, 1][seed % 2]
    problem = random_annulus(seed, 3, 6, 1 + seed % 4, keep, longest, shuffle=seed % 7 == 0)
    assert proved_length(problem) == by_enumeration(problem)


@pytest.mark.parametrize("seed", range(40))
def test_agrees_with_an_integer_program(seed, rotation):
    problem = random_annulus(seed, rings=5, spokes=9, nets=2 + seed % 3, longest=30)
    assert proved_length(problem) == by_integer_program(problem)


@pytest.mark.parametrize("seed", range(40))
def test_agrees_with_the_paper(seed, rotation):
    problem = random_annulus(seed, rings=6, spokes=10, nets=2 + seed % 5, keep=[0.95, 0.8][seed % 2])
    assert proved_length(problem) == by_the_paper(problem)


@pytest.mark.parametrize("seed", range(60))
def test_cost_is_convex_in_the_winding_and_each_winding_can_be_asked_for(seed, rotation):
    problem = random_annulus(seed, rings=9, spokes=12, nets=1 + seed % 5, keep=0.97, longest=[1, 3, 900][seed % 3])
    graph, count = problem.graph, len(problem.pairs)
    costs, best = winding_costs(graph, problem.pairs), solve(graph, problem.pairs)
    assert list(costs) == list(range(min(costs), max(costs) + 1))
    assert (np.diff(list(costs.values()), 2) >= 0).all()
    assert best.length == min(cost for w, cost in costs.items() if (w - best.winding) % count == 0)
    for winding in range(min(costs) - count, max(costs) + count + 1):
        if (winding - best.winding) % count:
            with pytest.raises(GraphError, match="contradicts the pairs"):
                solve(graph, problem.pairs, winding=winding)
        elif winding in costs:
            fixed = solve(graph, problem.pairs, winding=winding)
            verify(graph, problem.pairs, fixed, winding=winding)
            assert (fixed.winding, length_of(problem, fixed.paths)) == (winding, costs[winding])
        else:
            with pytest.raises(Infeasible) as caught:
                solve(graph, problem.pairs, winding=winding)
            verify_witness(graph, problem.pairs, caught.value.witness, winding=winding)


@pytest.mark.parametrize("inward", [False, True])
def test_winding_counts_counter_clockwise(inward, rotation):
    problem = random_annulus(0, rings=6, spokes=8, nets=1, keep=1)
    pairs = [problem.pairs[0][::-1]] if inward else problem.pairs

    def swept(winding):
        points = problem.xy[solve(problem.graph, pairs, winding=winding).paths[0]]
        angle = np.unwrap(np.arctan2(points[:, 1], points[:, 0]))
        return angle[-1] - angle[0]

    assert swept(1) - swept(0) == pytest.approx(2 * np.pi)


@pytest.mark.parametrize("seed", range(60))
def test_order_of_vertices_and_pairs_does_not_matter(seed):
    problem = random_annulus(seed, rings=6, spokes=12, nets=5)
    rng = np.random.default_rng(seed)
    name = rng.permutation(len(problem.xy))
    renamed = Problem(
        problem.xy[np.argsort(name)],
        [(name[t], name[h], length) for t, h, length in rng.permutation(problem.arcs)],
        [(name[s], name[t]) for s, t in rng.permutation(problem.pairs)],
    )
    length = proved_length(problem)
    assert proved_length(renamed) == length
    assert (
        proved_length(Problem(problem.xy, [(h, t, c) for t, h, c in problem.arcs], [p[::-1] for p in problem.pairs]))
        == length
    )
    if length is not None:
        forward, backward = solve(problem.graph, problem.pairs), solve(problem.graph, problem.pairs[::-1])
        assert (forward.paths, forward.winding) == (backward.paths[::-1], backward.winding)


@pytest.mark.parametrize("seed", range(60))
def test_free_pairing_is_the_best_of_all_pairings(seed):
    problem = random_annulus(seed, rings=3, spokes=5, nets=1, keep=[0.9, 0.5][seed % 2])
    terminals = np.random.default_rng(seed).permutation(15)[: 6 + seed // 2 % 2].tolist()
    sources, sinks = terminals[:3], terminals[3:]
    arcs = [arc for arc in problem.arcs if arc[0] not in sinks]
    lengths = [by_enumeration(Problem(problem.xy, arcs, list(zip(sources, c)))) for c in permutations(sinks, 3)]
    best = min((length for length in lengths if length is not None), default=None)
    if best is None:
        with pytest.raises(Infeasible) as caught:
            solve_free(problem.graph, sources, sinks)
        verify_free_witness(problem.graph, sources, sinks, caught.value.witness)
    else:
        solution = solve_free(problem.graph, sources, sinks)
        verify_free(problem.graph, sources, sinks, solution)
        assert solution.length == best


def test_a_circuit_that_winds_twice_is_cut_to_one_turn():
    """With no lengths every circuit is tight, so two turns together often form one that winds twice."""
    seen = 0
    for seed in range(200):
        problem = random_annulus(seed, rings=8, spokes=8, nets=3, keep=1, longest=0)
        network, (component,) = _prepare(problem.graph, problem.pairs, None)
        before = _flow_or_raise(network, paired=True)
        rotor = Rotor(network, before.copy(), component.annulus.seam, 1)
        if not (rotor.turn() and rotor.turn() and rotor.turn()):
            continue
        after, darts = rotor.matching, network.darts
        head_of = np.where(before.tail_dart == SELF, np.arange(len(problem.xy)), darts.head[before.tail_dart])
        for first in np.flatnonzero(after.head_tail != before.head_tail):
            nodes = [first]
            while (node := head_of[after.head_tail[nodes[-1]]]) != first:
                nodes.append(node)
            circuit = _measured(darts, before, np.array(nodes), after.tail_dart[after.head_tail[nodes]], 1)
            if circuit.winding > 1:
                seen += 1
                once, turned = single_turn(darts, before, circuit, 1, 0, lambda: None), before.copy()
                rematch(darts, turned, once.nodes, once.via)
                crossings = [darts.crossing[m.tail_dart[m.tail_dart != SELF]].sum() for m in (before, turned)]
                assert crossings[1] == crossings[0] + 1
                assert len(set(turned.head_tail)) == len(set(before.head_tail))
                break
    assert seen > 10
