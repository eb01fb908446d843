"""A directed graph with a planar embedding, held in arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from router.kernels.compiled import Array
from router.solver import embedding
from router.solver.embedding import NO_ARC
from router.solver.errors import GraphError, NotPlanar

MAX_TOTAL = 1 << 56
_FLOAT_TOTAL_BITS = 42
_MAX_INDEX = (1 << 30) - 1


@dataclass(frozen=True, eq=False)
class PlanarGraph:
    """A planar digraph. Build one with `from_coordinates` or `from_rotation`.

    Each edge is two darts, one leaving either end. The darts of vertex v are `dart_start[v]` up to
    `dart_start[v + 1]`, counter-clockwise. A dart that no arc runs along has the length `NO_ARC`.

    Whole lengths are exact. Other floats are rounded to multiples of `tick`, a power of two that
    is at most 2**-41 of their sum; paths are shortest for the rounded lengths.
    """

    dart_start: Array
    dart_head: Array
    dart_twin: Array
    dart_length: Array
    dart_arc: Array
    vertex_component: Array
    outer_darts: Array
    total_length: int
    tick: float
    float_lengths: Array | None

    @classmethod
    def from_coordinates(
        cls, xy: ArrayLike, tails: ArrayLike, heads: ArrayLike, lengths: ArrayLike, *, undirected: bool = False
    ) -> Self:
        """Embed arcs as straight lines between the points `xy`.

        Arcs between the same two vertices share a line. Only the order of lines round each vertex
        matters, and it must be that of a planar drawing. `undirected` lets each arc run both ways.
        """
        points = _numbers(xy, "xy").astype(np.float64)
        if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
            raise GraphError("xy must hold two finite coordinates for each vertex")
        points = np.ascontiguousarray(points)
        tail, head = _arc_ends(tails, heads, len(points))
        ticks, tick, floats = _whole_lengths(lengths, len(tail))
        proper = tail != head
        degree = np.bincount(tail[proper], minlength=len(points))
        degree += np.bincount(head[proper], minlength=len(points))
        start = np.zeros(len(points) + 1, np.int32)
        start[2:] = np.cumsum(degree[:-1])
        ends = np.empty(degree.sum(), np.int32)
        clash = embedding.sort_by_angle(points, tail, head, start, ends, np.empty(degree.max(initial=0)))
        if clash >= 0:
            raise GraphError(
                f"edges at vertex {clash} overlap, or join two vertices at one point; "
                "move the vertices apart or use from_rotation"
            )
        dart_head = ends[: start[-1]].copy()
        del ends, degree, proper
        twin, arc = np.empty_like(dart_head), np.full_like(dart_head, -1)
        length = np.full(len(dart_head), NO_ARC, np.int64)
        embedding.lay_arcs(tail, head, ticks, start, dart_head, twin, length, arc)
        if undirected:
            embedding.lay_arcs(head, tail, ticks, start, dart_head, twin, length, arc)
        component = _planar_components(start, dart_head, twin)
        outer = _outer_darts(points, start, component)
        return cls(start, dart_head, twin, length, arc, component, outer, int(ticks.sum()), tick, floats)

    @classmethod
    def from_rotation(
        cls,
        rotation: Sequence[Sequence[int]] | Array,
        tails: ArrayLike,
        heads: ArrayLike,
        lengths: ArrayLike,
        *,
        undirected: bool = False,
    ) -> Self:
        """Embed arcs by their order round each vertex.

        `rotation[v]` lists, counter-clockwise, the numbers of all arcs that start or end at v. One
        flat array with these lists end to end will do as well.
        """
        if isinstance(rotation, np.ndarray) and rotation.ndim == 1:
            listed, sizes = rotation, None
        else:
            listed = np.array(list(chain.from_iterable(rotation)))
            sizes = np.fromiter(map(len, rotation), np.int64)
        tail, head = _arc_ends(tails, heads, _MAX_INDEX if sizes is None else len(sizes))
        ticks, tick, floats = _whole_lengths(lengths, len(tail))
        arc = indices(listed, "rotation", len(tail))
        degree = np.zeros(max(tail.max(initial=-1), head.max(initial=-1)) + 1 if sizes is None else len(sizes), np.intp)
        for end in tail, head:
            np.add.at(degree, end, 1)
        if len(arc) != 2 * len(tail) or (sizes is not None and (sizes != degree).any()):
            raise GraphError("the rotation system must list every arc once at its tail and once at its head")
        start = np.zeros(len(degree) + 1, np.int32)
        start[1:] = np.cumsum(degree)
        dart_head, twin = np.empty_like(arc), np.empty_like(arc)
        ends = np.full((len(tail), 2), -1, np.int32)
        wrong = embedding.pair_listed_ends(tail, head, start, arc, dart_head, ends)
        if wrong >= 0:
            raise GraphError(f"vertex {wrong} lists an arc twice, or one that does not start or end there")
        length = np.empty(len(arc), np.int64)
        embedding.join_ends(ends, dart_head, ticks, bool(undirected), twin, length)
        component = _planar_components(start, dart_head, twin)
        outer = np.empty(0, np.int32)
        return cls(start, dart_head, twin, length, arc, component, outer, int(ticks.sum()), tick, floats)

    @property
    def vertex_count(self) -> int:
        return len(self.dart_start) - 1

    def face_left_of(self, tail: int, head: int) -> int:
        """Name the face to the left of the edge from `tail` to `head`, for `solve(faces=...)`."""
        if 0 <= tail < self.vertex_count:
            first = int(self.dart_start[tail])
            matches = np.flatnonzero(self.dart_head[first : self.dart_start[tail + 1]] == head)
            if len(matches):
                return int(face_darts(self, first + int(matches[0])).min())
        raise GraphError(f"no edge joins vertices {tail} and {head}")


def face_darts(graph: PlanarGraph, first: int) -> Array:
    """The darts round the face to the left of dart `first`, starting with it."""
    darts = np.empty(64, np.int32)
    arrays = graph.dart_start, graph.dart_head, graph.dart_twin
    while (count := embedding.walk_face(*arrays, int(first), darts)) > len(darts):
        darts = np.empty(count, np.int32)
    return darts[:count]


def indices(values: ArrayLike, name: str, count: int) -> Array:
    """`values` as a fresh int32 vector, once they are known to be whole numbers below `count`."""
    array = _numbers(values, name)
    if array.ndim != 1 or (array.dtype.kind == "f" and (array != np.floor(array)).any()):
        raise GraphError(f"{name} must be a list of whole numbers")
    if len(array) and (array.min() < 0 or array.max() >= count):
        culprit = array.min() if array.min() < 0 else array.max()
        raise GraphError(f"{name} holds {culprit}, outside 0 to {count - 1}")
    return array.astype(np.int32)


def _numbers(values: ArrayLike, name: str) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:
        raise GraphError(f"{name} must be a regular array of numbers") from None
    if array.dtype.kind not in "iuf":
        raise GraphError(f"{name} must hold numbers that fit 64 bits without overflow")
    return array


def _arc_ends(tails: ArrayLike, heads: ArrayLike, vertices: int) -> tuple[Array, Array]:
    tail, head = indices(tails, "tails", vertices), indices(heads, "heads", vertices)
    if len(tail) != len(head):
        raise GraphError(f"there are {len(tail)} tails but {len(head)} heads")
    if len(tail) > _MAX_INDEX:
        raise GraphError(f"{len(tail)} arcs would overflow 32-bit dart numbers; the limit is {_MAX_INDEX}")
    return tail, head


def _whole_lengths(lengths: ArrayLike, arcs: int) -> tuple[Array, float, Array | None]:
    """The lengths in ticks, the size of a tick, and the lengths as given if they were rounded."""
    given = _numbers(lengths, "lengths")
    if given.shape != (arcs,):
        raise GraphError(f"there are {arcs} arcs but {given.size} lengths")
    bad = np.flatnonzero(~(np.isfinite(given) & (given >= 0)))
    if len(bad):
        raise GraphError(f"arc {bad[0]} has the length {given[bad[0]]}; none may be negative or not finite")
    with np.errstate(over="ignore"):
        total = float(given.sum(dtype=np.float64))
    if total > MAX_TOTAL:
        raise GraphError(f"the lengths add up to {total:.3g}, which could overflow; keep the sum below 2**56")
    if given.dtype.kind != "f" or (given == np.floor(given)).all():
        return np.require(given, np.int64, ["C", "W"]), 1, None
    tick = math.ldexp(1, max(math.frexp(total)[1] - _FLOAT_TOTAL_BITS, -1074))
    floats = given.astype(np.float64)
    return np.rint(floats / tick).astype(np.int64), tick, floats


def _planar_components(start: Array, head: Array, twin: Array) -> Array:
    component = np.full(len(start) - 1, -1, np.int32)
    scratch = np.empty_like(component), np.zeros(len(head), np.bool_)
    if embedding.count_handles(start, head, twin, component, *scratch):
        raise NotPlanar("the embedding is not planar: some edges cross")
    return component


def _outer_darts(points: Array, start: Array, component: Array) -> Array:
    """For each component, a dart of its unbounded face: the last one at its westmost vertex."""
    west = np.full(component.max(initial=-1) + 1, np.inf)
    np.minimum.at(west, component, points[:, 0])
    westmost = np.flatnonzero(points[:, 0] == west[component])
    darts = np.empty(len(west), np.int32)
    darts[component[westmost]] = start[westmost + 1] - 1
    return darts
