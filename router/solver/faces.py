"""Find the two faces that hold a component's terminals, and the seam between them."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from router.kernels.compiled import Array
from router.solver.embedding import search_dual
from router.solver.errors import GraphError, Infeasible, Interleaved, NotTwoFaces
from router.solver.graph import PlanarGraph, face_darts
from router.solver.proofs import Crossing

NO_SEAM = np.empty(0, np.int32)


@dataclass(frozen=True, eq=False)
class Annulus:
    """The pairs connect just when the winding across `seam` is `residue`, modulo their number.

    An empty seam means that the annulus is cut open, and every flow connects the pairs.
    """

    seam: Array
    residue: int


def find_annulus(
    graph: PlanarGraph, sources: Array, sinks: Array, numbers: Array, faces: tuple[int, int] | None
) -> Annulus:
    """Place one component's pairs, whose places in the caller's list are `numbers`.

    Raises `Infeasible` if their cyclic order forces a crossing.
    """
    choices = [
        _common_faces(graph, terminals, name, None if faces is None else faces[side])
        for side, (terminals, name) in enumerate([(sources, "sources"), (sinks, "sinks")])
    ]
    distinct = [(first, second) for first in choices[0] for second in choices[1] if first != second]
    if not distinct:
        _check_one_face(graph, face_darts(graph, choices[0][0]), sources, sinks, numbers)
        return Annulus(NO_SEAM, 0)

    # A vertex may lie on a third face too; the unbounded one is what callers mean by outside.
    unbounded = -1
    if len(graph.outer_darts):
        unbounded = face_darts(graph, graph.outer_darts[graph.vertex_component[sources[0]]]).min()
    source_face, sink_face = min(distinct, key=lambda pair: unbounded not in pair)
    seam = _seam(graph, source_face, sink_face)
    source_walk = np.roll(face_darts(graph, seam[0]), -1)
    sink_walk = np.roll(face_darts(graph, graph.dart_twin[seam[-1]]), -1)[::-1]
    source_corner, source_order = _corners(graph, source_walk, sources)
    sink_corner, sink_order = _corners(graph, sink_walk, sinks)
    sink_rank = np.argsort(sink_order)[source_order]
    turned = (sink_rank - sink_rank[0]) % len(sources)
    descents = np.flatnonzero(np.diff(turned) < 0)
    if len(descents):
        culprits = source_order[[0, descents[0], descents[0] + 1]]
        _raise_crossing(numbers, culprits, source_corner, sink_corner, source_order, sink_order)
    if source_face == unbounded:
        return Annulus(graph.dart_twin[seam[::-1]], -int(sink_rank[0]) % len(sources))
    return Annulus(seam, int(sink_rank[0]))


def _tails(graph: PlanarGraph, darts: Array) -> Array:
    tails: Array = graph.dart_head[graph.dart_twin[darts]]
    return tails


def _common_faces(graph: PlanarGraph, terminals: Array, name: str, given: int | None) -> list[int]:
    """The faces, each named by its lowest dart, that touch all the terminals."""
    if given is None:
        vertex = terminals[np.argmin(graph.dart_start[terminals + 1] - graph.dart_start[terminals])]
        candidates = range(graph.dart_start[vertex], graph.dart_start[vertex + 1])
    elif 0 <= given < len(graph.dart_head):
        candidates = range(given, given + 1)
    else:
        raise GraphError(f"{given} is not a face; take faces from PlanarGraph.face_left_of")
    walks = [face_darts(graph, dart) for dart in candidates]
    absent = [terminals[~np.isin(terminals, _tails(graph, walk))] for walk in walks]
    found = sorted({int(walk.min()) for walk, missing in zip(walks, absent) if not len(missing)})
    if not found:
        which = "no face touches all" if given is None else f"face {given} does not touch all"
        raise NotTwoFaces(f"{which} the {name}: vertex {min(absent, key=len)[0]} lies elsewhere")
    return found


def _seam(graph: PlanarGraph, source_face: int, sink_face: int) -> Array:
    mark = np.zeros(len(graph.dart_head), np.int8)
    mark[face_darts(graph, sink_face)] = 2
    entry, parent = np.empty((2, len(mark) // 2 + 2), np.int32)
    entry[0] = source_face
    place = search_dual(graph.dart_start, graph.dart_head, graph.dart_twin, mark, entry, parent)
    crossed = []
    while place:
        crossed.append(entry[place])
        place = parent[place]
    seam: Array = graph.dart_twin[crossed[::-1]]
    return seam


def _corners(graph: PlanarGraph, walk: Array, terminals: Array) -> tuple[Array, Array]:
    """A dart of `walk` that leaves each terminal, and the order in which the walk meets them.

    A cut vertex is met more than once. Any of its corners will do, since a pendant terminal drawn
    into that corner gives the same problem.
    """
    vertices, first = np.unique(_tails(graph, walk), return_index=True)
    place = first[np.searchsorted(vertices, terminals)]
    return walk[place], np.argsort(place)


def _check_one_face(graph: PlanarGraph, walk: Array, sources: Array, sinks: Array, numbers: Array) -> None:
    """Accept only pairs that nest, with all sources on one stretch of the face."""
    walk = walk[np.isin(_tails(graph, walk), np.concatenate([sources, sinks]))]
    for first in np.flatnonzero(np.isin(_tails(graph, walk), sources)):
        turned = np.roll(walk, -first)
        source_corner, source_order = _corners(graph, turned, sources)
        rest = turned[np.flatnonzero(turned == source_corner[source_order[-1]])[0] :][::-1]
        if np.isin(sinks, _tails(graph, rest)).all():
            sink_corner, sink_order = _corners(graph, rest, sinks)
            descents = np.flatnonzero(np.diff(np.argsort(sink_order)[source_order]) < 0)
            if len(descents):
                culprits = source_order[descents[0] : descents[0] + 2]
                _raise_crossing(numbers, culprits, source_corner, sink_corner, source_order, sink_order)
            return
    raise Interleaved(
        "sources and sinks are interleaved on a single face; "
        "no polynomial algorithm is known for that, so this says nothing about whether paths exist"
    )


def _raise_crossing(
    numbers: Array, culprits: Array, source_corner: Array, sink_corner: Array, *orders: Array
) -> NoReturn:
    fields = numbers[culprits], source_corner[culprits], sink_corner[culprits], *(numbers[o] for o in orders)
    witness = Crossing(*(tuple(field.tolist()) for field in fields))
    raise Infeasible(f"pairs {sorted(witness.pairs)} are out of cyclic order, so two must cross", witness)
