"""Route all nets at once, by negotiated congestion: McMurchie and Ebeling's PathFinder.

Paths may cross and crowd each other at first. The price of that rises in each round, and so does that of each place
where it keeps happening, until vias or detours are cheaper.

Two paths that cross could move their crossing for ever, so a path also weighs more each time that it is ripped up. It
then pays to push through several others, which have yet to try their ways out.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import count

import numpy as np
import shapely

from router.model.arrays import Records
from router.model.nets import Connection, Net
from router.model.wire import Wire
from router.negotiate.choices import Choice, Claims
from router.negotiate.finder import Finder, Prices
from router.negotiate.joining import Joiner
from router.negotiate.occupancy import place_of, remember
from router.negotiate.paths import Path
from router.negotiate.trees import Join, Tree
from router.progress import advance, while_time_lasts

# In vias: the price of a pitch of wire in a conflict. The more slowly it grows, the fewer vias there are in the end.
_FIRST_PRICE, _GROWTH, _LAST_PRICE = 0.06, 1.2, 0.7
# The share of that price which a conflict adds to its place, and the share of all history that outlasts a round.
_HISTORY, _FADING = 0.15, 0.95
# What a path's weight gains each time that it is ripped up. A firm one starts heavy, and outwaits its rivals' tries.
_GRUDGE, _FIRM_WEIGHT, _FIRM_TRIES = 0.1, 12, 3
# Bends grow dearer with conflicts, or wires would wriggle round each place that has a history.
_STIFFNESS = 0.3
# The price grows once with each round, and once more with so many labels. A large job cannot afford many rounds.
_WORK_PER_GROWTH = 2_000_000
# From nets that cross no others to nets that cross very many. Half of the way is reached at so many crossings a net.
_EAGER, _CROSSWISE, _TANGLED = (1.3, 2.2), (0.1, 1.2), 40
# Such nets will need their vias anyway, so their price starts so many growths on.
_HEAD_START = 10
_SAMPLE = 200
# In pitches: how far a search looks beyond its ends at first. It looks one farther with each try, and then finer too.
_MARGIN, _TRIES_BEFORE_FINER = 10, 8
# Without vias, two wires that hug an obstacle in the wrong order can only cross, or overlap all along. So every few
# rounds, all that are in conflict leave at once, and come back in another order.
_FRESH_START = 4
# In rounds and in labels, not in seconds, so that every machine gives the same result.
_LEAST_IDLE_ROUNDS, _MOST_IDLE_ROUNDS, _LEAST_IDLE_WORK = 12, 100, 8_000_000
# With this share of all paths in conflict after those least rounds and labels, a slow fall is no progress.
_JAMMED = 0.75


class _Progress:
    """Whether the conflicts are still getting fewer. A search may be idle for as long as it took to get so far."""

    def __init__(self) -> None:
        self._fewest, self._rounds, self._idle_rounds, self._work_until_best = math.inf, 0, 0, 0

    @property
    def has_stalled(self) -> bool:
        return self._idle_rounds == 2 * _LEAST_IDLE_ROUNDS

    def has_ended(self, conflicts: int, paths: int, work: int) -> bool:
        self._rounds += 1
        self._idle_rounds += 1
        if conflicts < self._fewest:
            self._fewest, self._idle_rounds, self._work_until_best = conflicts, 0, work
        if self._rounds >= _LEAST_IDLE_ROUNDS and work > _LEAST_IDLE_WORK and self._fewest > _JAMMED * paths:
            return True
        is_spent = work - self._work_until_best > max(_LEAST_IDLE_WORK, self._work_until_best)
        return self._idle_rounds > (_LEAST_IDLE_ROUNDS if is_spent else _MOST_IDLE_ROUNDS)


class Negotiation:
    """`rivals` has, for each path that is laid, those that it is too near to. That may be itself."""

    def __init__(self, finder: Finder, rows: Sequence[Connection], bridges: Sequence[Wire]) -> None:
        self.finder, self.joiner, by_net = finder, Joiner(finder), dict[Net, list[Connection]]()
        for row in rows:
            by_net.setdefault(row.net, []).append(row)
        claims = Claims()
        self.trees = {
            net: Choice(self.joiner.ends, own[0], claims)
            if finder.design.may_choose(own[0])
            else Tree(self.joiner.ends, own, [wire.pads for wire in bridges if wire.connection.net == net])
            for net, own in by_net.items()
        }
        self.rivals, self._by_owner = dict[Path, set[Path]](), dict[int, Path]()
        self._random = np.random.default_rng(0)
        # Without vias, a conflict ends only by a detour, which may be as long as the nets are.
        detour = max(float(np.median([tree.span for tree in self.trees.values()])) / 10, 12 * finder.pitch)
        self._via_in_pitches = (finder.via_prices.max() or detour) / finder.pitch
        lines = shapely.linestrings(finder.design.centres(pad for row in rows for pad in row.pads).reshape(-1, 2, 2))
        sample = lines[:: len(lines) // _SAMPLE + 1]
        crossings = shapely.STRtree(lines).query(sample, "crosses").shape[1] / len(sample)
        self._tangle = crossings / (crossings + _TANGLED)

    def lay(self, path: Path, join: Join | None = None) -> None:
        occupancy, path.tries = self.finder.occupancy, join.tries if join else path.tries
        weight = _FIRM_WEIGHT if path.is_firm else 1 + _GRUDGE * path.tries
        path.owner = occupancy.add(path.strokes, weight, self.finder.net_number[path.row.net])
        self._by_owner[path.owner] = path
        self.trees[path.row.net].add(path, join)
        near = map(self._by_owner.__getitem__, occupancy.clashes(path.owner, path.strokes)["owner"].tolist())
        # Seeds were drawn together, and may be closer than their hulls allow.
        self.rivals[path] = {other for other in near if not (path.seed and other.seed)}
        for other in self.rivals[path]:
            self.rivals[other].add(path)

    def rip_up(self, path: Path) -> None:
        """With its branches."""
        tree = self.trees[path.row.net]
        for own in tree.with_branches(path):
            for other in self.rivals.pop(own) - {own}:
                self.rivals[other].remove(own)
            self.finder.occupancy.remove(own.owner)
            tree.remove(own)

    def clashes(self, path: Path) -> Records:
        """With its rivals."""
        clashes = self.finder.occupancy.clashes(path.owner, path.strokes)
        return clashes[np.isin(clashes["owner"], [other.owner for other in self.rivals[path]])]

    def in_conflict(self) -> list[Path]:
        return [path for path, rivals in self.rivals.items() if rivals]

    def shuffled(self, trees: Iterable[Tree]) -> list[Tree]:
        own = list(dict.fromkeys(trees))
        return [own[at] for at in self._random.permutation(len(own))]

    def coin(self) -> bool:
        return bool(self._random.integers(2))

    @while_time_lasts()
    def contend(self) -> None:
        """Until no paths conflict, or their number has not fallen for long."""
        trees, progress = sorted(self.trees.values(), key=lambda tree: tree.span), _Progress()
        has_vias = self.finder.design.stack.has_vias
        for number in count():
            if number and not has_vias and number % _FRESH_START == 0:
                for path in filter(self.rivals.__contains__, self.in_conflict()):
                    self._yield(path, self._prices(number))
            for done, tree in enumerate(trees):
                prices = self._prices(number)
                for path in filter(self._must_yield, list(tree.paths)):
                    self._yield(path, prices)
                self._connect(tree, prices, f"negotiating, round {number + 1}, net {done + 1}/{len(trees)}")
            if not (left := self.in_conflict()) or progress.has_ended(len(left), len(self.rivals), self.finder.work):
                return
            if progress.has_stalled and not has_vias:
                # Taut seeds leave no room between them, and would have to give way one by one.
                left += (seeds := [path for path in self.rivals if path.seed])
                for path in seeds:
                    self.rip_up(path)
            trees = self.shuffled(self.trees[path.row.net] for path in left)

    def _prices(self, round_number: int) -> Prices:
        growths = min(round_number + _HEAD_START * self._tangle + self.finder.work / _WORK_PER_GROWTH, 100)
        conflict = self._via_in_pitches * min(_FIRST_PRICE * _GROWTH**growths, _LAST_PRICE)
        # The more the nets cross, the more it pays to give each level an axis, so that its wires wall fewer others in.
        eager, crosswise = (low + self._tangle * (high - low) for low, high in (_EAGER, _CROSSWISE))
        crosswise *= self.finder.design.stack.has_vias
        # Rather than fade all history, each round gives it less weight and adds more.
        memory = _FADING ** min(round_number, 1000)
        return Prices(conflict, memory, eager, crosswise=crosswise, bend_weight=1 + _STIFFNESS * conflict)

    def _must_yield(self, path: Path) -> bool:
        rivals = self.rivals.get(path, ())
        return any(not path.is_firm or other.is_firm or other.tries >= _FIRM_TRIES for other in rivals)

    def _yield(self, path: Path, prices: Prices) -> None:
        """Rip a path up, and remember where it was in conflict."""
        if len(clashes := self.clashes(path)):
            remember(self.finder.history, path.strokes, clashes, _HISTORY * (1 + prices.conflict) / prices.memory)
            place = place_of(path.strokes, clashes[self._random.integers(len(clashes))])
            self.trees[path.row.net].note_conflict(path, place)
        self.rip_up(path)

    def _connect(self, tree: Tree, prices: Prices, stage: str) -> None:
        while join := tree.next_join():
            pitch = self.finder.terms(join.row)["pitch"].max()
            margin = pitch * (_MARGIN + join.tries) + join.span * min(0.1 + 0.02 * join.tries, 1)
            own = prices._replace(margin=margin, fineness=int(join.tries >= _TRIES_BEFORE_FINER))
            if path := self.joiner.any_path_for(join, own):
                self.lay(path, join)
            else:
                tree.note_failure(join)
            advance(stage)
