"""Check solutions and witnesses in linear time. Nothing here calls the solver or trusts its labels.

The bound: give each vertex that a path may enter a price p. Let q(u) be the most that u can gain by
leaving, the largest `p(v) - length + theta * crossing` over its arcs, and no less than p(u) unless u
is a source. Summing over any disjoint paths gives `cost - theta * winding >= sum(p) - sum(q)`.
"""

import math
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from router.kernels.compiled import Array, kernel
from router.solver.embedding import NO_ARC
from router.solver.errors import ProofError
from router.solver.graph import PlanarGraph
from router.solver.proofs import Bound, ComponentProof, Crossing, Cut, Solution, Witness

_SOURCE, _SINK, _SPARE = 1, 2, 3
_LARGEST = 1 << 60


def verify(graph: PlanarGraph, pairs: ArrayLike, solution: Solution, *, winding: int | None = None) -> None:
    """Raise `ProofError` unless `solution` is a shortest one, among those of `winding` if given."""
    sources, sinks = np.asarray(pairs).T
    _require([path[-1:] for path in solution.paths] == sinks[:, None].tolist(), "a path ends at the wrong sink")
    _require(winding in (None, solution.winding), "the solution has another winding")
    _Checker(graph, sources, sinks, paired=True).optimal(solution, winding is not None)


def verify_free(graph: PlanarGraph, sources: ArrayLike, sinks: ArrayLike, solution: Solution) -> None:
    """Raise `ProofError` unless `solution` is a shortest one for `solve_free`."""
    _Checker(graph, np.asarray(sources), np.asarray(sinks), paired=False).optimal(solution, False)


def verify_witness(graph: PlanarGraph, pairs: ArrayLike, witness: Witness, *, winding: int | None = None) -> None:
    """Raise `ProofError` unless `witness` proves that the pairs cannot connect (at `winding`)."""
    sources, sinks = np.asarray(pairs).T
    checker = _Checker(graph, sources, sinks, paired=True)
    if isinstance(witness, Cut):
        checker.cut(witness, int((np.isin(sources, witness.sources) & np.isin(sinks, witness.sinks)).sum()))
    elif isinstance(witness, Crossing):
        checker.crossing(witness)
    else:
        checker.twist(witness.proof, winding)


def verify_free_witness(graph: PlanarGraph, sources: ArrayLike, sinks: ArrayLike, witness: Witness) -> None:
    """Raise `ProofError` unless `witness` proves that not every source can have a sink."""
    if not isinstance(witness, Cut):
        raise ProofError("only a cut rules out a free pairing")
    starts, ends = np.asarray(sources), np.asarray(sinks)
    need = np.isin(starts, witness.sources).sum() - (~np.isin(ends, witness.sinks)).sum()
    _Checker(graph, starts, ends, paired=False).cut(witness, int(need))


def _require(condition: object, complaint: str) -> None:
    if not condition:
        raise ProofError(complaint)


def _within(values: ArrayLike, count: int, name: str) -> Array:
    array = np.asarray(values, np.int64)
    _require(array.ndim == 1 and ((array >= 0) & (array < count)).all(), f"{name} out of range")
    return array


class _Checker:
    def __init__(self, graph: PlanarGraph, sources: Array, sinks: Array, paired: bool) -> None:
        self.graph, self.paired = graph, paired
        count, darts = graph.vertex_count, len(graph.dart_head)
        self.sources, self.sinks = _within(sources, count, "source"), _within(sinks, count, "sink")
        self.role = np.zeros(count, np.int8)
        self.role[self.sources], self.role[self.sinks] = _SOURCE, _SINK if paired else _SPARE
        self.crossing_of = np.zeros(darts, np.int8)
        self.price = np.zeros(count, np.int64)
        self.face, self.place = np.full((2, darts), -1, np.int32)
        self.component, self.queue = np.full((2, count), -1, np.int32)
        arrays = graph.dart_start, graph.dart_head, graph.dart_twin
        _require(_is_planar(*arrays, self.face, self.place, self.component, self.queue), "not a planar embedding")
        self.members = np.argsort(self.component, kind="stable")
        self.first_member = np.concatenate([[0], np.cumsum(np.bincount(self.component))])

    def tails(self, darts: Array) -> Array:
        tails: Array = self.graph.dart_head[self.graph.dart_twin[darts]]
        return tails

    def optimal(self, solution: Solution, fixed: bool) -> None:
        graph, darts = self.graph, self.path_darts(solution)
        proofs = solution.certificate.components
        labels = self.component[_within([proof.vertex for proof in proofs], graph.vertex_count, "vertex")]
        _require(sorted(labels) == sorted(set(self.component[self.sources])), "each component needs one proof")
        _require(not fixed or sum(len(proof.seam) > 0 for proof in proofs) < 2, "no one winding to fix")
        dart_label = self.component[graph.dart_head[darts]]
        for label, proof in zip(labels, proofs):
            period, _ = self.seam(proof)
            own = darts[dart_label == label]
            winding = int(self.crossing_of[own].sum())
            self.covered(proof, int(graph.dart_length[own].sum()), winding, 0 if fixed else period)
        _require(int(self.crossing_of[darts].sum()) == solution.winding, "the winding is misstated")
        length: int | float = int(graph.dart_length[darts].sum())
        if graph.float_lengths is not None:
            length = math.fsum(graph.float_lengths[graph.dart_arc[darts]])
        _require(length == solution.length, "the length is misstated")

    def path_darts(self, solution: Solution) -> Array:
        """The darts of all paths, once these are known to be disjoint paths between terminals."""
        graph, paths = self.graph, solution.paths
        _require([path[:1] for path in paths] == self.sources[:, None].tolist(), "a path has the wrong source")
        _require([len(a) + 1 for a in solution.arcs] == [len(path) for path in paths], "arcs do not match paths")
        vertices = _within(list(chain.from_iterable(paths)), graph.vertex_count, "path vertex")
        _require(np.bincount(vertices).max() == 1, "a vertex is used twice")
        is_last = np.zeros(len(vertices), np.bool_)
        is_last[np.cumsum([len(path) for path in paths]) - 1] = True
        _require(((self.role[vertices] >= _SINK) == is_last).all(), "a path must end at its first sink")
        tails, heads = vertices[~is_last], np.roll(vertices, -1)[~is_last]
        arcs = np.array(list(chain.from_iterable(solution.arcs)), np.int64)
        darts, lost = graph.dart_start[tails], np.arange(len(tails))
        while len(lost):
            _require((darts[lost] < graph.dart_start[tails[lost] + 1]).all(), "a path leaves the graph's arcs")
            tried = darts[lost]
            wrong = (graph.dart_head[tried] != heads[lost]) | (graph.dart_arc[tried] != arcs[lost])
            lost = lost[wrong | (graph.dart_length[tried] == NO_ARC)]
            darts[lost] += 1
        return darts

    def seam(self, proof: ComponentProof) -> tuple[int, int]:
        """Check and mark the seam. Returns k and r: the pairs connect only at windings r modulo k."""
        seam = _within(proof.seam, len(self.face), "seam")
        if not len(seam):
            _require(all(bound.theta == 0 for bound in proof.bounds), "a slope needs a seam")
            return 0, 0
        back = self.graph.dart_twin[seam]
        _require(self.paired, "a free pairing has no seam")
        _require((self.face[back[:-1]] == self.face[seam[1:]]).all(), "the seam is broken")
        _require(len(np.union1d(seam, back)) == 2 * len(seam), "the seam crosses an edge twice")
        _require(self.face[seam[0]] != self.face[back[-1]], "the seam must join two faces")
        self.crossing_of[seam], self.crossing_of[back] = 1, -1
        own = self.component[self.sources] == self.component[proof.vertex]
        _require(own.any(), "the component has no terminals")
        sources, sinks = self.sources[own], self.sinks[own]
        for sign, inner, outer in ((1, sources, sinks), (-1, sinks, sources)):
            before, after = self.rank_of_first(seam[0], inner), self.rank_of_first(back[-1], outer)
            if before is not None and after is not None:
                # The two faces are walked in opposite senses.
                return len(sources), sign * (len(sources) - 1 - after - before)
        raise ProofError("the seam does not join the terminals' faces")

    def rank_of_first(self, dart: int, terminals: Array) -> int | None:
        """How many terminals precede the first on the face after `dart`; None if any is elsewhere."""
        darts = np.flatnonzero(self.face == self.face[dart])
        walk = self.tails(darts[np.argsort((self.place[darts] - self.place[dart] - 1) % len(darts))])
        if not np.isin(terminals, walk).all():
            return None
        return int(np.isin(terminals, walk[: np.argmax(walk == terminals[0])]).sum())

    def covered(self, proof: ComponentProof, cost: int | None, winding: int, period: int) -> None:
        """Require that nothing beats `cost` (or exists, for None) at `winding` modulo `period`."""
        low, high = -math.inf, math.inf
        for bound in proof.bounds:
            _require(bound.wall or cost is not None, "only walls prove that no paths exist")
            # The bound leaves open just the windings w with theta * w <= room.
            room = (0 if bound.wall or cost is None else cost - 1) - self.constant(proof, bound)
            if bound.theta > 0:
                high = min(high, room // bound.theta)
            elif bound.theta < 0:
                low = max(low, -(room // -bound.theta))
            elif room < 0:
                return
        if period and low > -math.inf:
            winding = int(low) + (winding - int(low)) % period
        closed = not period or (low > -math.inf and high < math.inf)
        _require(closed and not low <= winding <= high, "the bounds leave a winding open")

    def constant(self, proof: ComponentProof, bound: Bound) -> int:
        graph, label = self.graph, self.component[proof.vertex]
        members = self.members[self.first_member[label] : self.first_member[label + 1]]
        prices = np.asarray(bound.prices)
        _require(prices.shape == members.shape and prices.dtype.kind == "i", "each vertex needs a whole price")
        _require(max(-int(prices.min()), int(prices.max()), abs(bound.theta)) <= _LARGEST, "a price is too large")
        self.price[members] = prices
        arrays = graph.dart_start, graph.dart_head, graph.dart_length, self.crossing_of, self.role, self.price
        upper, lower = _dual_value(*arrays, members, int(bound.theta), 0 if bound.wall else 1)
        return (int(upper) << 31) + int(lower)

    def cut(self, cut: Cut, need: int) -> None:
        graph, count = self.graph, self.graph.vertex_count
        _require(len(set(cut.vertices)) < need, "the cut has room for every path")
        shut = self.role == _SOURCE
        shut[_within(cut.vertices, count, "cut vertex")] = True
        starts = np.setdiff1d(_within(cut.sources, count, "cut source"), cut.vertices)
        shut[starts], self.queue[: len(starts)] = True, starts
        arrays = graph.dart_start, graph.dart_head, graph.dart_length, self.role
        reached = self.queue[: _flood(*arrays, shut, self.queue, len(starts))]
        _require(not np.isin(cut.sinks, reached).any(), "a path avoids the cut")

    def crossing(self, witness: Crossing) -> None:
        pairs = _within(witness.pairs, len(self.sources), "pair")
        corners = _within([*witness.source_corners, *witness.sink_corners], len(self.face), "corner")
        terminals = np.concatenate([self.sources[pairs], self.sinks[pairs]])
        _require(np.array_equal(self.tails(corners), terminals), "a corner is not at its terminal")
        _require(len(set(witness.pairs)) == len(pairs), "a pair is named twice")
        face, place = self.face[corners].tolist(), self.place[corners].tolist()

        def in_order(a: int, b: int, c: int) -> bool:
            return bool((place[a] < place[b]) + (place[b] < place[c]) + (place[c] < place[a]) == 2)

        if len(pairs) == 2:
            _require(len(set(face)) == 1 and in_order(0, 1, 2) != in_order(0, 3, 2), "the pairs do not alternate")
        else:
            apart = len(pairs) == 3 and len({*face[:3]}) == len({*face[3:]}) == 1 and face[0] != face[3]
            _require(apart and in_order(0, 1, 2) == in_order(3, 4, 5), "the pairs are in order")

    def twist(self, proof: ComponentProof, winding: int | None) -> None:
        _within([proof.vertex], self.graph.vertex_count, "vertex")
        period, residue = self.seam(proof)
        _require(period, "a twist needs a seam")
        self.covered(proof, None, *((residue, period) if winding is None else (winding, 0)))


@kernel
def _is_planar(start: Array, head: Array, twin: Array, face: Array, place: Array, label: Array, queue: Array) -> bool:
    """Label faces and components, and test that vertices - edges + faces is 2 in each component."""
    for vertex in range(len(label)):
        for dart in range(start[vertex], start[vertex + 1]):
            back = twin[dart]
            if not (0 <= back < len(head) and back != dart and twin[back] == dart and head[back] == vertex):
                return False
    labels = 0
    for root in range(len(label)):
        if label[root] >= 0:
            continue
        label[root], queue[0] = labels, root
        done, size, darts, faces = 0, 1, 0, 0
        while done < size:
            for first in range(start[queue[done]], start[queue[done] + 1]):
                darts += 1
                if label[head[first]] < 0:
                    label[head[first]], queue[size] = labels, head[first]
                    size += 1
                faces += face[first] < 0
                dart, steps = first, 0
                while face[dart] < 0:
                    face[dart], place[dart] = first, steps
                    steps += 1
                    dart = twin[dart] - 1 if twin[dart] > start[head[dart]] else start[head[dart] + 1] - 1
            done += 1
        if darts and size - darts // 2 + faces != 2:
            return False
        labels += 1
    return True


@kernel
def _dual_value(
    start: Array,
    head: Array,
    length: Array,
    crossing: Array,
    role: Array,
    price: Array,
    members: Array,
    theta: int,
    weight: int,
) -> tuple[int, int]:
    """sum(p) - sum(q) over `members`, split at bit 31 so that it cannot overflow."""
    upper = lower = 0
    for vertex in members:
        term = 0 if role[vertex] == _SOURCE else price[vertex]
        if role[vertex] == _SPARE:
            term = min(term, 0)
        elif role[vertex] != _SINK:
            gain = -4 * _LARGEST if role[vertex] == _SOURCE else term
            for dart in range(start[vertex], start[vertex + 1]):
                if length[dart] != NO_ARC and role[head[dart]] != _SOURCE:
                    gain = max(gain, price[head[dart]] - weight * length[dart] + theta * crossing[dart])
            term -= gain
        upper, lower = upper + (term >> 31), lower + (term & 0x7FFFFFFF)
    return upper, lower


@kernel
def _flood(start: Array, head: Array, length: Array, role: Array, shut: Array, queue: Array, size: int) -> int:
    done = 0
    while done < size:
        vertex = queue[done]
        done += 1
        if role[vertex] < _SINK:
            for dart in range(start[vertex], start[vertex + 1]):
                if length[dart] != NO_ARC and not shut[head[dart]]:
                    shut[head[dart]], queue[size] = True, head[dart]
                    size += 1
    return size
