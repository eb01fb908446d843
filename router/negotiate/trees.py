"""The paths of one net, and which of its pads are to be joined next.

Rows are served from the widest down, each width by paths that are at least as wide. The pads of one width are
first joined along their shortest spanning tree, longest link first, so that short ones can branch from the trunks.
Pieces that a rip-up has parted are joined again where they are nearest.

A net that widens toward an outer pad grows from that pad instead, the nearest inner pad first, and each later one
joins a wire. So no current has to pass an inner pad or the thin start of a lead.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from router.geometry.neighbours import neighbour_pairs
from router.model.arrays import Floats, Ints, Mask, Points
from router.model.groups import distinct, groups_of
from router.model.nets import Connection
from router.negotiate.ends import Ends
from router.negotiate.paths import Path

# A path may start on so many pads and so many paths, which lie within this share of the way to the nearest pad.
_MOST_SOURCES, _NEARBY, _PITCHES_AROUND = 4, 1.2, 4
# For each time that two pads were in conflict, they count as so much farther apart.
_WEARINESS = 0.1
# Pads on one layer may need vias too, so those between two layers count only in part.
_VIA_SHARE = 0.3
# A piece of a net is given up after so many searches from it found no way at all.
_MOST_FAILURES = 3
# A pad that is still in conflict after so many tries toward its outer pad may join its neighbours.
_TRIES_TOWARD_THE_ROOT = 8


@dataclass(eq=False)
class _Tier:
    """Pads that rows at least as wide as `row` join. `pairs` are neighbours among them, by their places in `pads`.
    Each pair has been ripped up so many `tries`, the last time for a conflict at the place of its `trouble`.

    The pairs that are `planned` have yet to get their first path, the last of them first. `piece` says which pads are
    joined so far, or is None after a path was taken out. A pair `is_rooted` if it leads to a pad where its net widens.
    """

    row: Connection
    pads: Ints
    centres: Points
    pairs: Ints
    costs: Floats
    tries: Ints
    trouble: Points
    is_hopeless: Mask
    is_rooted: Mask
    planned: list[int]
    piece: Ints | None = None


class Shore(NamedTuple):
    """Where a path may start or end: on these pads, of which the first is the nearest, or on these paths.

    Where pads are to be chosen, `claims` says how much other paths want each.
    """

    pads: list[int]
    paths: list[Path]
    claims: tuple[float, ...] = ()


class Join(NamedTuple):
    """A path is wanted between two shores, whose nearest pads are `span` apart. It was ripped up so many `tries`.
    Its ends lie within `reach` of the other shore's nearest pad.

    A search that must pay dearly near its end first tries all that is cheaper. So it `is_backward` if that is likely.
    """

    row: Connection
    source: Shore
    goal: Shore
    span: float
    reach: float
    tries: int
    is_backward: bool
    tier: _Tier
    pair: int

    @property
    def is_rooted(self) -> bool:
        return bool(self.tier.is_rooted[self.pair])


class Tree:
    def __init__(self, ends: Ends, rows: Sequence[Connection], bridged: Sequence[tuple[int, ...]]) -> None:
        """The pads that are `bridged` are joined already."""
        self.net, self.rows, self._ends, self._design = rows[0].net, rows, ends, ends.finder.design
        self._joined = [*self.net.joined, *bridged]
        self.paths, self._joins, self._tiers = list[Path](), dict[Path, tuple[_Tier, int]](), list[_Tier]()
        for row in {row.width: row for row in sorted(rows, key=lambda row: -row.width)}.values():
            wide = [other.pads for other in rows if other.width >= row.width]
            # Rows that are to share a trunk may share no pad.
            trunk = [self.net.pads] * (len(wide) == len(rows))
            self._tiers += [self._tier(row, pads, wide) for pads in distinct(groups_of([*wide, *self._joined, *trunk]))]

    def _tier(self, row: Connection, pads: list[int], wide: Sequence[tuple[int, ...]]) -> _Tier:
        design, place = self._design, {pad: at for at, pad in enumerate(pads)}
        pairs = np.array([(place[one], place[other]) for one, other in wide if one in place], int).reshape(-1, 2)
        is_on = np.array([[layer in design.pads[pad].layers for layer in design.stack.layers] for pad in pads])
        centres = design.centres(pads)
        if len(pads) > 2:
            # A pad that no wire can leave may be joined already. Otherwise it is to cost only its own rows.
            is_usable = np.array([self._ends.is_open(row, pad) for pad in pads])
            groups = map(np.flatnonzero, np.unique([is_usable, *(is_usable & is_on.T)], axis=0))
            neighbours = [group[neighbour_pairs(centres[group])] for group in groups if len(group) > 1]
            pairs = np.unique(np.sort(np.vstack([pairs[is_usable[pairs].all(axis=1)], *neighbours]), axis=1), axis=0)
        climb = np.cumsum(self._ends.finder.via_prices)
        may_join = is_on[pairs[:, 0], :, None] & is_on[pairs[:, 1], None, :]
        vias = np.where(may_join, np.abs(climb[:, None] - climb), np.inf).min(axis=(1, 2))
        costs = np.hypot(*(centres[pairs[:, 0]] - centres[pairs[:, 1]]).T) + _VIA_SHARE * vias
        unknown = np.zeros(len(pairs), int), centres[pairs[:, 0]], np.zeros(len(pairs), bool)
        is_root = np.array([design.pads[pad].entry_width > row.width for pad in pads])
        is_rooted = (is_root[pairs].sum(axis=1) == 1) & (len(pads) > 2) & (2 * is_root.sum() < len(pads))
        if is_rooted.any():
            planned = np.flatnonzero(is_rooted)[np.argsort(-costs[is_rooted], kind="stable")].tolist()
        else:
            planned = self._spanning(pads, pairs, costs)
        return _Tier(row, np.array(pads), centres, pairs, costs, *unknown, is_rooted, planned)

    def _spanning(self, pads: list[int], pairs: Ints, costs: Floats) -> list[int]:
        """The pairs of a shortest spanning tree, from the shortest on."""
        piece, chosen = groups_of([*([pad] for pad in pads), *self._joined]), []
        for pair in np.argsort(costs, kind="stable").tolist():
            one, other = sorted((piece[pads[end]] for end in pairs[pair]), key=len)
            if one is not other:
                other += one
                piece |= dict.fromkeys(one, other)
                chosen.append(pair)
        return chosen

    @property
    def span(self) -> float:
        return float(np.ptp(self._design.centres(self.net.pads), axis=0).sum())

    def next_join(self) -> Join | None:
        for tier in self._tiers:
            piece = self._pieces(tier)
            ends = piece[tier.pairs]
            failures = np.bincount(ends[tier.is_hopeless].ravel(), minlength=len(piece))
            sizes = np.bincount(piece, minlength=len(piece))
            is_given_up = (failures >= _MOST_FAILURES) & (sizes < sizes.max())
            is_open = (ends[:, 0] != ends[:, 1]) & ~tier.is_hopeless & ~is_given_up[ends].any(axis=1)
            if is_open.any():
                pair = self._next_pair(tier, is_open)
                source, goal = tier.pairs[pair, :: 1 if sizes[ends[pair, 0]] >= sizes[ends[pair, 1]] else -1]
                if tier.is_rooted[pair] and self._design.pads[tier.pads[goal]].widens:
                    source, goal = goal, source
                return self._join(tier, pair, source, goal)
        return None

    def _next_pair(self, tier: _Tier, is_open: Mask) -> int:
        while tier.planned:
            if is_open[pair := tier.planned.pop()]:
                return pair
        if (may_root := is_open & tier.is_rooted & (tier.tries < _TRIES_TOWARD_THE_ROOT)).any():
            return int(np.where(may_root, tier.costs, np.inf).argmin())
        return int(np.where(is_open, tier.costs * (1 + _WEARINESS * tier.tries), np.inf).argmin())

    def _join(self, tier: _Tier, pair: int, source: int, goal: int) -> Join:
        """The goal is the lesser piece, and any other may be the source."""
        is_goal, span = self._pieces(tier) == self._pieces(tier)[goal], math.dist(*tier.centres[[source, goal]])
        sizes = sum(self._design.pads[pad].shape.length for pad in tier.pads[[source, goal]]) / 4
        reach = (
            _NEARBY * span
            + sizes
            + (_PITCHES_AROUND + tier.tries[pair]) * self._design.first_layer.pitch(tier.row.width)
        )
        shores = self._shore(tier, ~is_goal, source, goal, reach), self._shore(tier, is_goal, goal, source, reach)
        if tier.is_rooted[pair]:
            to_root = self._shore(tier, self._pieces(tier) == self._pieces(tier)[source], source, goal, reach)
            shores = Shore(to_root.pads[:1], to_root.paths), shores[1]
        to_source, to_goal = np.hypot(*(tier.centres[[source, goal]] - tier.trouble[pair]).T)
        return Join(tier.row, *shores, span, reach, int(tier.tries[pair]), to_goal < to_source, tier, pair)

    def _shore(self, tier: _Tier, is_own: Mask, nearest: int, across: int, reach: float) -> Shore:
        """Those of some pads, and of their paths, that lie not much farther from a pad `across` than the `nearest`."""
        if len(tier.pads) == 2 or is_own.sum() == 1:
            return Shore([int(tier.pads[nearest])], [])
        centre = tier.centres[across]
        apart = np.hypot(*(tier.centres - centre).T)
        near = np.flatnonzero(is_own & (apart <= _NEARBY * apart[nearest]))
        pads = tier.pads[[nearest, *near[np.argsort(apart[near], kind="stable")[:_MOST_SOURCES]]]]
        own = set(tier.pads[is_own].tolist())
        paths = [path for path in self.paths if path.pads[1] in own and self._carries(path, tier)]
        boxes = np.array([path.box for path in paths]).reshape(-1, 4)
        apart = np.hypot(*np.maximum(np.maximum(boxes[:, :2] - centre, centre - boxes[:, 2:]), 0).T)
        paths = [paths[at] for at in np.argsort(apart, kind="stable")[:_MOST_SOURCES] if apart[at] <= reach]
        return Shore(list(dict.fromkeys(pads.tolist())), paths)

    def _carries(self, path: Path, tier: _Tier) -> bool:
        return path.row.width >= tier.row.width

    def _pieces(self, tier: _Tier) -> Ints:
        if tier.piece is None:
            links = [path.pads for path in self.paths if self._carries(path, tier)]
            groups = groups_of([*([pad] for pad in tier.pads.tolist()), *links, *self._joined])
            first = dict[int, int]()
            tier.piece = np.array([first.setdefault(id(groups[pad]), at) for at, pad in enumerate(tier.pads.tolist())])
        return tier.piece

    def add(self, path: Path, join: Join | None = None) -> None:
        self.paths.append(path)
        if join:
            self._joins[path] = join.tier, join.pair
        for tier in self._tiers:
            if tier.piece is not None and self._carries(path, tier):
                ends = tier.piece[(tier.pads == path.pads[0]) | (tier.pads == path.pads[1])]
                tier.piece[np.isin(tier.piece, ends)] = ends.min(initial=len(tier.pads))

    def with_branches(self, path: Path) -> list[Path]:
        """A path and all that hang on it. A branch is always laid after its host."""
        family = [path]
        for other in self.paths:
            if other.hosts[0] in family or other.hosts[1] in family:
                family.append(other)
        return family

    def remove(self, path: Path) -> None:
        self.paths.remove(path)
        for tier in self._tiers:
            tier.piece = None

    def note_conflict(self, path: Path, place: Points) -> None:
        if path in self._joins:
            tier, pair = self._joins.pop(path)
            tier.tries[pair], tier.trouble[pair] = tier.tries[pair] + 1, place

    def note_failure(self, join: Join) -> None:
        join.tier.is_hopeless[join.pair] = True

    def forget_failure(self, join: Join) -> None:
        join.tier.is_hopeless[join.pair] = False

    def open_rows(self) -> list[Connection]:
        """Those that no way of their width connects."""
        groups = {
            width: groups_of([*(path.pads for path in self.paths if path.row.width >= width), *self._joined])
            for width in {row.width for row in self.rows}
        }
        return [row for row in self.rows if row.end not in groups[row.width].get(row.start, ())]
