"""Random planar problems for the solver's tests."""

import itertools
from dataclasses import dataclass

import numpy as np

from router.solver import PlanarGraph


@dataclass
class Problem:
    xy: np.ndarray
    arcs: list  # (tail, head, length)
    pairs: list

    @property
    def graph(self):
        return PlanarGraph.from_coordinates(self.xy, *np.array(self.arcs).reshape(-1, 3).T)


def random_annulus(seed, rings, spokes, nets, keep=0.9, longest=9, shuffle=False):
    """A spider's web with some diagonals and some arcs missing; sources inside, sinks outside."""
    rng = np.random.default_rng(seed)
    radius = np.repeat(3.0 ** np.arange(rings), spokes)
    angle = np.tile(np.arange(spokes) * 2 * np.pi / spokes, rings)
    edges = []
    for ring in range(rings):
        for spoke in range(spokes):
            here, beside = ring * spokes + spoke, ring * spokes + (spoke + 1) % spokes
            edges.append((here, beside))
            if ring + 1 < rings:
                edges.append((here, here + spokes))
                if rng.random() < 0.3:
                    edges.append((here, beside + spokes) if rng.random() < 0.5 else (beside, here + spokes))
    arcs = [
        (tail, head, int(rng.integers(0, longest + 1)))
        for edge in edges
        for tail, head in (edge, edge[::-1])
        if rng.random() < keep
    ]
    sources = np.sort(rng.choice(spokes, nets, replace=False))
    sinks = np.roll(np.sort(rng.choice(spokes, nets, replace=False)), rng.integers(nets)) + (rings - 1) * spokes
    if shuffle:
        rng.shuffle(sinks)
    xy = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    return Problem(xy, arcs, list(zip(sources.tolist(), sinks.tolist())))


def length_of(problem, paths):
    """The paths' total length, after asserting that they are disjoint and join the pairs."""
    assert [(path[0], path[-1]) for path in paths] == problem.pairs
    vertices = [vertex for path in paths for vertex in path]
    assert len(set(vertices)) == len(vertices)
    shortest = {(tail, head): length for tail, head, length in sorted(problem.arcs, reverse=True)}
    return sum(shortest[arc] for path in paths for arc in itertools.pairwise(path))
