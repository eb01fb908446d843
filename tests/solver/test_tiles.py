"""Long rotations run on a renumbered graph, and answer in the caller's numbers."""

import tracemalloc

import numpy as np
import pytest

from router.solver import PlanarGraph, solve, verify
from router.solver.tiles import Tiles
from tests.benchmarks.instances import grid_ring
from tests.oracles.graphs import Problem, length_of, random_annulus


def test_tiles_bring_most_neighbours_close_and_keep_the_darts():
    *arrays, _ = grid_ring((300, 8, 0, 10, True))
    graph = PlanarGraph.from_coordinates(*arrays)
    tiles = Tiles(graph)
    old = tiles.old_darts(np.arange(len(tiles.head)))
    assert (tiles.old_vertices(tiles.head) == graph.dart_head[old]).all()
    assert (tiles.twin == tiles.new_darts(graph.dart_twin[old])).all()
    assert (tiles.length == graph.dart_length[old]).all()
    assert np.mean(abs(tiles.head - tiles.head[tiles.twin]) < 128) > 0.8


@pytest.mark.parametrize("budget", [0, 200])
@pytest.mark.parametrize("seed", range(6))
def test_two_rings_with_mixed_numbers_are_solved_in_tiles(seed, budget, monkeypatch):
    one, other = (random_annulus(seed + more, rings=14, spokes=20, nets=7, keep=1, longest=50) for more in (0, 100))
    count = len(one.xy)
    name = np.random.default_rng(seed).permutation(2 * count)
    parts = (one, name[:count]), (other, name[count:])
    both = Problem(
        np.vstack([one.xy, other.xy + 3**15])[np.argsort(name)],
        [(own[tail], own[head], length) for part, own in parts for tail, head, length in part.arcs],
        [(own[source], own[sink]) for part, own in parts for source, sink in part.pairs],
    )
    plain = solve(both.graph, both.pairs)
    monkeypatch.setattr("router.solver.tiles.FEWEST_VERTICES", 0)
    monkeypatch.setattr("router.solver.tiles.FEWEST_TURNS", 0)
    monkeypatch.setattr("router.solver.rotation.FIRST_PASSES", budget)
    monkeypatch.setattr("router.solver.rotation.PASSES_PER_TURN", budget)
    tiled = solve(both.graph, both.pairs)
    verify(both.graph, both.pairs, tiled)
    assert length_of(both, tiled.paths) == tiled.length == plain.length


def test_a_mild_twist_takes_at_most_200_bytes_for_each_vertex():
    *arrays, pairs = grid_ring("large")
    solve(PlanarGraph.from_coordinates(*arrays), pairs)  # Compiling would be counted too.
    tracemalloc.start()
    try:
        solve(PlanarGraph.from_coordinates(*arrays), pairs)
        assert tracemalloc.get_traced_memory()[1] <= 200 * len(arrays[0])
    finally:
        tracemalloc.stop()
