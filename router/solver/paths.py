"""Shortest vertex-disjoint paths between two faces: a cheapest flow, then rotation.

Colin de Verdière and Schrijver, "Shortest vertex-disjoint two-face paths in planar graphs" (2008).
"""

import math
import operator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from router.kernels.compiled import Array
from router.solver import tiles
from router.solver.errors import GraphError, Infeasible
from router.solver.faces import NO_SEAM, Annulus, find_annulus
from router.solver.flow import Network, cheapest_flow
from router.solver.graph import PlanarGraph, indices
from router.solver.proofs import Bound, Certificate, ComponentProof, Cut, Solution, Twist
from router.solver.search import SELF, Matching
from router.solver.turning import NewRotor, turned, within_the_bound

Pairs = ArrayLike
Faces = tuple[int, int] | None


@dataclass(frozen=True, eq=False)
class _Component:
    sources: Array
    annulus: Annulus


def solve(graph: PlanarGraph, pairs: Pairs, *, winding: int | None = None, faces: Faces = None) -> Solution:
    """Join each (source, sink) pair by vertex-disjoint paths of least total length.

    In each connected component, the sources must share a face and so must the sinks. `faces` names
    the two (see `PlanarGraph.face_left_of`); by default they are found. `winding` fixes the number
    of counter-clockwise crossings of a seam that depends only on the graph and the terminals.

    Raises `Infeasible`, with a witness, if there are no such paths, and `GraphError` if the
    problem is malformed or lies outside the theorem.
    """
    network, components = _prepare(graph, pairs, faces)
    if winding is not None:
        winding = operator.index(winding)
        _check_winding(components, winding)
    matching = _flow_or_raise(network, paired=True)
    if _is_worth_tiling(network, matching, components, winding):
        tiled, terminals = tiles.Tiles(graph), (network.sources, network.sinks)
        del network  # Its work arrays need not outlast it.
        network, matching = Network(tiled, *terminals, _seams(components)), tiled.new_matching(matching)
    proofs = tuple(
        within_the_bound(
            network, matching, one.sources, one.annulus.seam, partial(_rotate, network, matching, one, winding)
        )
        for one in components
    )
    return _solution(network, matching, proofs)


def solve_free(graph: PlanarGraph, sources: ArrayLike, sinks: ArrayLike) -> Solution:
    """Join each source to a sink of its own, whichever gives the least total length.

    Terminals may lie anywhere. Sinks may be left over; no path passes through one.
    """
    network = Network(tiles.Numbering(graph), *_terminals(graph, sources, sinks))
    if len(network.sinks) < len(network.sources):
        raise GraphError(f"{len(network.sources)} sources need as many sinks, not {len(network.sinks)}")
    matching = _flow_or_raise(network, paired=False)
    # The bound counts a sink's price only below zero, since a sink may stay unused.
    matching.price[:] -= matching.price[network.sinks].max()
    labels, first = np.unique(graph.vertex_component[network.sources], return_index=True)
    proofs = tuple(
        ComponentProof(int(source), NO_SEAM, (Bound(matching.price[graph.vertex_component == label], 0),))
        for label, source in zip(labels, network.sources[first])
    )
    return _solution(network, matching, proofs)


def winding_costs(graph: PlanarGraph, pairs: Pairs, *, faces: Faces = None) -> dict[int, int | float]:
    """The least length of disjoint paths from the sources to the sinks, at every feasible winding.

    Every k-th winding connects the pairs as given; the others turn the pairing. The lengths are
    convex in the winding.
    """
    network, components = _prepare(graph, pairs, faces)
    ring = _only_ring(components)
    matching = _flow_or_raise(network, paired=True)

    def costs(new_rotor: NewRotor | None) -> dict[int, int | float]:
        start = _winding(network, matching, network.sources)
        length = sum(int(graph.dart_length[network.path_darts(matching, s)].sum()) for s in network.sources)
        found = {start: length * graph.tick}
        for rotor in (new_rotor(matching.copy(), direction, False) for direction in (1, -1) if new_rotor):
            while rotor.turn():
                found[start + rotor.direction * rotor.turns] = (length + rotor.extra) * graph.tick
        return dict(sorted(found.items()))

    return within_the_bound(network, matching, ring.sources, ring.annulus.seam, costs) if ring else costs(None)


def _terminals(graph: PlanarGraph, sources: ArrayLike, sinks: ArrayLike) -> tuple[Array, Array]:
    ends = indices(sources, "sources", graph.vertex_count), indices(sinks, "sinks", graph.vertex_count)
    if not len(ends[0]):
        raise GraphError("there is nothing to connect")
    vertices, uses = np.unique(np.concatenate(ends), return_counts=True)
    if uses.max() > 1:
        raise GraphError(f"vertex {vertices[uses.argmax()]} is a terminal more than once")
    return ends


def _prepare(graph: PlanarGraph, pairs: Pairs, faces: Faces) -> tuple[Network, list[_Component]]:
    table = np.array(pairs, dtype=object)
    if table.size and (table.ndim != 2 or table.shape[1] != 2):
        raise GraphError("pairs must be a list of (source, sink)")
    table = table.reshape(-1, 2)
    sources, sinks = _terminals(graph, table[:, 0].tolist(), table[:, 1].tolist())
    label = graph.vertex_component[sources]
    apart = np.flatnonzero(label != graph.vertex_component[sinks])
    if len(apart):
        source, sink = int(sources[apart[0]]), int(sinks[apart[0]])
        raise Infeasible(f"nothing connects vertex {source} to vertex {sink}", Cut((source,), (sink,), ()))
    groups = [np.flatnonzero(label == value) for value in np.unique(label)]
    if faces is not None and len(groups) > 1:
        raise GraphError("faces can be given only when all terminals lie in one connected component")
    components = [
        _Component(sources[group], find_annulus(graph, sources[group], sinks[group], group, faces)) for group in groups
    ]
    return Network(tiles.Numbering(graph), sources, sinks, _seams(components)), components


def _seams(components: list[_Component]) -> Array:
    return np.concatenate([component.annulus.seam for component in components])


def _only_ring(components: list[_Component]) -> _Component | None:
    rings = [component for component in components if len(component.annulus.seam)]
    if len(rings) > 1:
        raise GraphError("the terminals lie in separate annuli, which have a winding each; solve them apart")
    return rings[0] if rings else None


def _check_winding(components: list[_Component], winding: int) -> None:
    ring = _only_ring(components)
    if ring is None and winding:
        raise GraphError(f"the annulus is cut open, so the winding is 0, not {winding}")
    if ring is not None and (winding - ring.annulus.residue) % len(ring.sources):
        raise GraphError(
            f"winding {winding} contradicts the pairs, which need "
            f"{ring.annulus.residue} plus a multiple of {len(ring.sources)}"
        )


def _flow_or_raise(network: Network, paired: bool) -> Matching:
    found = cheapest_flow(network)
    if isinstance(found, Matching):
        return found
    if paired:
        both = np.isin(network.sources, found.sources) & np.isin(network.sinks, found.sinks)
        found = Cut(tuple(network.sources[both].tolist()), tuple(network.sinks[both].tolist()), found.vertices)
    need = len(found.sources) - (0 if paired else len(network.sinks) - len(found.sinks))
    raise Infeasible(f"{need} paths must pass a cut of {len(found.vertices)} vertices", found)


def _winding(network: Network, matching: Matching, sources: Array) -> int:
    return sum(int(network.darts.crossing[network.path_darts(matching, s)].sum()) for s in sources)


def _goals(network: Network, matching: Matching, component: _Component, winding: int | None) -> list[int]:
    """The turns, either way, after which a component's pairs connect. The nearer comes first; none if they do now."""
    count = len(component.sources)
    start = _winding(network, matching, network.numbering.new_vertices(component.sources))
    ahead = (component.annulus.residue - start) % count if winding is None else winding - start
    if not len(component.annulus.seam) or not ahead:
        return []
    return sorted([ahead, ahead - count], key=abs) if winding is None else [ahead]


def _is_worth_tiling(network: Network, matching: Matching, components: list[_Component], winding: int | None) -> bool:
    if network.graph.vertex_count < tiles.FEWEST_VERTICES:
        return False
    goals = (_goals(network, matching, one, winding) for one in components)
    return sum(abs(own[0]) for own in goals if own) >= tiles.FEWEST_TURNS


def _rotate(
    network: Network, matching: Matching, component: _Component, winding: int | None, new_rotor: NewRotor
) -> ComponentProof:
    """Turn one component's paths in `matching` to the best winding that connects its pairs."""
    seam, vertex, label = component.annulus.seam, int(component.sources[0]), network.graph.vertex_component
    inside, in_old_order = label == label[vertex], network.numbering.in_old_order
    goals = _goals(network, matching, component, winding)
    if not goals:
        return ComponentProof(vertex, seam, (Bound(in_old_order(matching.price)[inside], 0),))

    bounds, lines, shortfall = [], [], []
    rotors, best = turned(new_rotor, matching, goals)
    for rotor, goal in zip(rotors, goals):
        if rotor.wall is None:
            bounds.append(Bound(in_old_order(rotor.matching.price)[inside], rotor.slope * rotor.direction))
        else:
            bounds.append(Bound(in_old_order(rotor.wall)[inside], rotor.direction, wall=True))
            lines.append(_wall_line(network, rotor.matching, rotor.wall, rotor.direction))
            shortfall.append(abs(goal) - rotor.turns)
    proof = ComponentProof(vertex, seam, tuple(bounds))
    if best is None:
        raise Infeasible(
            f"the paths cannot turn far enough: they fall {min(shortfall)} crossings short",
            Twist(proof, tuple(lines), tuple(shortfall)),
        )
    for mine, theirs in zip(matching, best.matching):
        mine[:] = theirs
    return proof


def _wall_line(network: Network, matching: Matching, price: Array, theta: int) -> tuple[int, ...]:
    """The vertices on which a wall's prices put a toll."""
    matched = matching.tail_dart != SELF
    matched[network.sources] = False
    used = np.flatnonzero(matched)
    dart = matching.tail_dart[used]
    toll = price[network.darts.head[dart]] + theta * network.darts.crossing[dart] - price[used]
    return tuple(sorted(network.numbering.old_vertices(used[toll > 0]).tolist()))


def _solution(network: Network, matching: Matching, proofs: tuple[ComponentProof, ...]) -> Solution:
    graph, sources = network.graph, network.numbering.old_vertices(network.sources)
    followed = [network.path_darts(matching, source) for source in network.sources]
    walks = [network.numbering.old_darts(walk) for walk in followed]
    darts = np.concatenate(walks)
    length: int | float = int(graph.dart_length[darts].sum())
    if graph.float_lengths is not None:
        length = math.fsum(graph.float_lengths[graph.dart_arc[darts]])
    return Solution(
        paths=[[int(source), *graph.dart_head[walk].tolist()] for source, walk in zip(sources, walks)],
        arcs=[graph.dart_arc[walk].tolist() for walk in walks],
        length=length,
        winding=int(network.darts.crossing[np.concatenate(followed)].sum()),
        certificate=Certificate(proofs),
    )
