"""The solver alone: against a Dijkstra search, and against other solvers."""

import math
import timeit
import tracemalloc
from functools import partial

from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from router.solver import PlanarGraph, solve, solve_free
from router.solver.paths import _flow_or_raise, _prepare
from router.solver.pivots import PivotRotor
from router.solver.ring_graph import RingFlow
from tests.benchmarks.instances import GRAPHS, grid_ring
from tests.benchmarks.peers import measured


def fastest(work, runs=2):
    return min(timeit.repeat(work, number=1, repeat=runs))


def dijkstra_seconds(tails, heads, lengths, pairs):
    matrix = csr_array((lengths.astype(float), (tails, heads)))
    return fastest(partial(dijkstra, matrix, indices=[source for source, _ in pairs], min_only=True), 5)


def speed():
    yield "graph", "vertices", "pairs", "solve (s)", "in Dijkstras", "bytes per vertex"
    for name in list(GRAPHS)[1:]:
        xy, tails, heads, lengths, pairs = grid_ring(name)
        tracemalloc.start()
        graph = PlanarGraph.from_coordinates(xy, tails, heads, lengths)
        solve(graph, pairs)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        unit = dijkstra_seconds(tails, heads, lengths, pairs)
        seconds = fastest(partial(solve, graph, pairs))
        # The first graph only loads the kernels.
        if name != "little":
            yield name, f"{len(xy):,}", len(pairs), f"{seconds:.2f}", f"{seconds / unit:.1f}", peak // len(xy)


def pivots():
    yield "vertices", "darts of the ring graph", "pivots in a turn", "turn (s)", "ns per dart and log2 darts"
    for side in (20, 50, 100, 200, 400):
        *arrays, pairs = grid_ring((side, 8, 1, 0, True))
        network, (ring,) = _prepare(PlanarGraph.from_coordinates(*arrays), pairs, None)
        rotor = PivotRotor(RingFlow(network, ring.sources, ring.annulus.seam), _flow_or_raise(network, True), 1)
        seconds, darts = fastest(rotor.turn), len(rotor.entries)
        each = 1e9 * seconds / darts / math.log2(darts)
        if side > 20:
            yield f"{len(arrays[0]):,}", f"{darts:,}", f"{rotor.entries.sum():,}", f"{seconds:.3f}", f"{each:.0f}"


def peers():
    yield "graph", "peer", "its problem", "its time (s)", "our full solve (s)", "ratio"
    for name, peer in [
        ("tiny", "highs"),
        ("little", "highs"),
        *((n, p) for n in ("small", "large") for p in ("lemon", "ortools")),
    ]:
        *arrays, pairs = grid_ring(name)
        graph, same = PlanarGraph.from_coordinates(*arrays), peer == "highs"
        length = (solve(graph, pairs) if same else solve_free(graph, *zip(*pairs))).length
        ours, theirs = fastest(partial(solve, graph, pairs)), measured(peer, name)
        figures = theirs, f"{ours:.3f}", ""
        if not isinstance(theirs, str):
            assert theirs[0] == length, f"{peer} found {theirs[0]} on {name}, and we {length}"
            figures = f"{theirs[1]:.2f}", f"{ours:.3f}", f"{theirs[1] / ours:.0f}"
        title = {"highs": "HiGHS", "lemon": "LEMON", "ortools": "OR-Tools"}[peer]
        yield name, title, "the same" if same else "free pairing", *figures
