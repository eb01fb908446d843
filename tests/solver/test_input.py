"""Unusual graphs are solved, and malformed ones are refused by name."""

import numpy as np
import pytest

from router.solver import (
    Crossing,
    GraphError,
    Infeasible,
    Interleaved,
    NotTwoFaces,
    PlanarGraph,
    solve,
    verify,
    verify_witness,
    winding_costs,
)
from tests.oracles.graphs import random_annulus


def grid(side, length=1):
    """Vertex side * x + y stands at (x, y)."""
    index = np.arange(side * side).reshape(side, side)
    tails, heads = np.r_[index[:-1].flat, index[:, :-1].flat], np.r_[index[1:].flat, index[:, 1:].flat]
    lengths = np.full(len(tails), length)
    return PlanarGraph.from_coordinates(np.argwhere(index >= 0), tails, heads, lengths, undirected=True)


def solved(graph, pairs, **options):
    solution = solve(graph, pairs, **options)
    verify(graph, pairs, solution, winding=options.get("winding"))
    return solution


@pytest.mark.parametrize("seed", range(20))
def test_a_rotation_system_gives_the_same_optimum_as_coordinates(seed):
    problem = random_annulus(seed, rings=6, spokes=10, nets=3, keep=1)
    ends = [[] for _ in problem.xy]
    for arc, (tail, head, _) in enumerate(problem.arcs):
        for here, there in ((tail, head), (head, tail)):
            dx, dy = problem.xy[there] - problem.xy[here]
            ends[here].append((np.arctan2(dy, dx), arc if here < there else -arc, arc))
    rotation = [[arc for *_, arc in sorted(around)] for around in ends]
    graph = PlanarGraph.from_rotation(rotation, *np.array(problem.arcs).T)
    assert solved(graph, problem.pairs).length == solve(problem.graph, problem.pairs).length


def test_the_shortest_of_parallel_arcs_is_taken_and_loops_are_ignored():
    arcs = [0, 0, 0, 1, 1], [1, 1, 1, 0, 1], [5, 2, 7, 0, 0]
    drawn = PlanarGraph.from_coordinates([(0, 0), (1, 0)], *arcs)
    listed = PlanarGraph.from_rotation([[0, 1, 2, 3], [3, 2, 1, 0, 4, 4]], *arcs)
    for graph in (drawn, listed):
        solution = solved(graph, [(0, 1)])
        assert (solution.paths, solution.arcs, solution.length) == ([[0, 1]], [[1]], 2)


def test_arcs_are_one_way():
    graph = PlanarGraph.from_coordinates([(0, 0), (1, 0)], [0], [1], [3])
    with pytest.raises(Infeasible) as caught:
        solve(graph, [(1, 0)])
    verify_witness(graph, [(1, 0)], caught.value.witness)


def test_nested_pairs_on_one_face_need_no_rotation():
    pairs = [(0, 20), (2, 22), (4, 24)]
    assert solved(grid(5), pairs).length == 12
    assert winding_costs(grid(5), pairs) == {0: 12}
    with pytest.raises(GraphError, match="cut open"):
        solve(grid(5), pairs, winding=3)


def test_crossed_pairs_on_one_face_are_infeasible():
    pairs = [(0, 22), (2, 20), (4, 24)]
    with pytest.raises(Infeasible) as caught:
        solve(grid(5), pairs)
    assert isinstance(caught.value.witness, Crossing)
    verify_witness(grid(5), pairs, caught.value.witness)


def test_interleaved_terminals_are_not_called_infeasible():
    with pytest.raises(Interleaved):
        solve(grid(5), [(0, 4), (24, 20)])
    assert not issubclass(Interleaved, Infeasible)


def test_separate_components_are_solved_together():
    first, second = random_annulus(1, 5, 8, 3, keep=1), random_annulus(2, 5, 8, 4, keep=1)
    arcs = first.arcs + [(tail + 40, head + 40, length) for tail, head, length in second.arcs]
    graph = PlanarGraph.from_coordinates([*first.xy, *(second.xy + 999), (5e3, 0)], *np.array(arcs).T)
    pairs = first.pairs + [(source + 40, sink + 40) for source, sink in second.pairs]
    assert solved(graph, pairs).length == sum(solve(p.graph, p.pairs).length for p in (first, second))
    for stray in (45, 80):
        with pytest.raises(Infeasible, match="nothing connects") as caught:
            solve(graph, [(0, stray)])
        verify_witness(graph, [(0, stray)], caught.value.witness)


def test_the_caller_may_name_the_faces():
    graph, pairs = grid(6), [(14, 0), (21, 35)]
    faces = graph.face_left_of(14, 20), graph.face_left_of(0, 1)
    assert solved(graph, pairs, faces=faces).length == 8
    with pytest.raises(NotTwoFaces, match="does not touch all the sources"):
        solve(graph, pairs, faces=faces[::-1])


def test_whole_lengths_are_exact_beyond_float_precision():
    graph = PlanarGraph.from_coordinates([(0, 0), (1, 1), (2, 0)], [0, 1, 0], [1, 2, 2], [2**53, 0, 2**53 + 1])
    solution = solved(graph, [(0, 2)])
    assert (solution.paths, solution.length) == ([[0, 1, 2]], 2**53)


def test_float_lengths_are_summed_as_given():
    assert solved(grid(5, 0.1), [(0, 20), (4, 24)]).length == 0.8


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"lengths": [1, -1]}, "arc 1 has the length -1"),
        ({"lengths": [1, np.nan]}, "not finite"),
        ({"lengths": [2**62, 2**62]}, "overflow"),
        ({"lengths": [2**70, 1]}, "overflow"),
        ({"lengths": [1]}, "2 arcs but 1 lengths"),
        ({"heads": [1, 3]}, "heads holds 3"),
        ({"tails": [0, 0.5]}, "whole numbers"),
        ({"xy": [(0, 0), (1, 0), (2, 0)]}, "overlap"),
        ({"xy": [(0, 0), (0, 0), (2, 0)]}, "one point"),
    ],
)
def test_malformed_graphs_are_refused(change, complaint):
    good = {"xy": [(0, 0), (1, 0), (0, 1)], "tails": [0, 0], "heads": [1, 2], "lengths": [1, 1]}
    with pytest.raises(GraphError, match=complaint):
        PlanarGraph.from_coordinates(**(good | change))


def test_a_drawing_with_a_crossing_is_refused():
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    with pytest.raises(GraphError, match="not planar"):
        PlanarGraph.from_coordinates(square, [0, 1, 2, 3, 0, 1], [1, 2, 3, 0, 2, 3], [1] * 6)


def test_a_wrong_rotation_system_is_refused():
    with pytest.raises(GraphError, match="vertex 0 lists"):
        PlanarGraph.from_rotation([[1], [0, 1], [0]], [0, 1], [1, 2], [1, 1])


@pytest.mark.parametrize(
    ("pairs", "complaint"),
    [
        ([(0, 35), (0, 30)], "vertex 0 is a terminal more than once"),
        ([(7, 7)], "more than once"),
        ([(7, 0), (28, 35)], "no face touches all the sources"),
        ([(0, 36)], "sinks holds 36"),
        ([(0, 1, 2)], "list of"),
        ([], "nothing to connect"),
    ],
)
def test_malformed_terminals_are_refused(pairs, complaint):
    with pytest.raises(GraphError, match=complaint):
        solve(grid(6), pairs)


def test_lengths_that_could_overflow_the_prices_are_refused():
    with pytest.raises(GraphError, match="overflow 64-bit prices"):
        solve(grid(20, 2**46), [(y, 380 + y) for y in range(20)])
