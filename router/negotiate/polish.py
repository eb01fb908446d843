"""Once no paths conflict, each in turn looks for a cheaper way through the room that is left.

A path with vias then tries to shed some by pushing a few others aside. Every change is kept only if it is clean and
lowers the total cost, in which a via now counts more than it did.
"""

import math

from router.geometry.plane import MODES, span
from router.negotiate.finder import Prices
from router.negotiate.paths import Path
from router.negotiate.rounds import Negotiation
from router.negotiate.trees import Join, Tree
from router.progress import advance, while_time_lasts

# Passes end when one gains less than this share of the cost, or after so many labels.
_MOST_PASSES, _WORTH_A_PASS, _WORK = 4, 0.005, 6_000_000
_EAGER = 1.1
# Unless the job prices its vias, they count so many times now.
_VIA_WEIGHT = 1.5
# In vias: what it is taken to cost to cross a path that must then make room; and by how much that grows with each.
_PUSH, _DEARER, _MOST_PUSHED = 0.6, 1.5, 4
# In pitches.
_MARGIN = 12


class _Trial:
    """Changes to the paths, which can be undone. `gain` is by how much they lower the cost."""

    def __init__(self, talks: Negotiation, prices: Prices) -> None:
        self.talks, self.prices, self.gain = talks, prices, 0.0
        self._gone, self._new = list[Path](), list[Path]()

    def cost(self, path: Path) -> float:
        return path.cost(self.talks.finder.weighted_terms(path.row, self.prices))

    def rip_up(self, path: Path) -> int:
        """Returns how many paths went."""
        family = self.talks.trees[path.row.net].with_branches(path) if path in self.talks.rivals else []
        for own in family:
            self.gain += self.cost(own)
        self._gone += family
        if family:
            self.talks.rip_up(path)
        return len(family)

    def lay(self, join: Join, conflict: float = math.inf) -> Path | None:
        """A path for this join, if there is one that costs less than has been gained."""
        pitch, bound = self.talks.finder.terms(join.row)["pitch"].max(), self.gain
        margin = _MARGIN * pitch + min(join.span / 4, bound / 2)
        prices = self.prices._replace(conflict=conflict, bound=bound - pitch / 8, margin=margin)
        path = self.talks.joiner.path_for(join._replace(is_backward=self.talks.coin()), prices)
        if path:
            self.talks.lay(path, join)
            self._new.append(path)
            self.gain -= self.cost(path)
        return path

    def __len__(self) -> int:
        return len(self._gone)

    def may_push(self, path: Path) -> bool:
        family = self.talks.trees[path.row.net].with_branches(path) if path in self.talks.rivals else []
        return len(self) + len(family) <= 2 * _MOST_PUSHED and not any(
            own.is_held or own in self._new for own in family
        )

    def rejoin(self, tree: Tree, count: int) -> bool:
        """Make so many connections again, past all other paths."""
        return all((join := tree.next_join()) and self.lay(join) for _ in range(count))

    def end(self, is_complete: bool) -> float:
        """Keep the changes if they are good, and return the gain."""
        is_too_long = any(0 < own.row.net.net_class.length < own.length for own in self._new)
        if is_complete and self.gain > 0 and not is_too_long and not any(self.talks.rivals[own] for own in self._new):
            return self.gain
        for path in reversed(self._new):
            self.talks.rip_up(path)
        # A branch is laid after its host.
        for path in sorted(self._gone, key=_generation):
            self.talks.lay(path)
        return 0


def _generation(path: Path) -> int:
    return 1 + max(map(_generation, filter(None, path.hosts)), default=0)


@while_time_lasts()
def polish(talks: Negotiation) -> None:
    """A connection that was left out may fit now."""
    is_priced = any(via.price is not None for _, via, _ in talks.finder.design.stack.via_steps)
    prices = Prices(math.inf, 0, _EAGER, via_weight=1 if is_priced else _VIA_WEIGHT)
    budget = talks.finder.work + _WORK
    for count in range(_MOST_PASSES):
        gain, trees = 0.0, talks.shuffled(talks.trees.values())
        for done, tree in enumerate(trees):
            advance(f"polishing, pass {count + 1}", done, len(trees))
            for path in list(tree.paths):
                if path in talks.rivals and not _is_direct(talks, path):
                    is_pushing = count % 2 == 1 and path.vias
                    gain += (_push if is_pushing else _reroute)(_Trial(talks, prices), tree, path)
            _complete(talks, tree, prices)
        total = sum(map(_Trial(talks, prices).cost, talks.rivals))
        is_done = gain <= _WORTH_A_PASS * total and (count or not any(path.vias for path in talks.rivals))
        if is_done or talks.finder.work > budget:
            return


def _reroute(trial: _Trial, tree: Tree, path: Path) -> float:
    return trial.end(trial.rejoin(tree, trial.rip_up(path)))


def _push(trial: _Trial, tree: Tree, path: Path) -> float:
    """Take the way that would be best if others made room. Those may push in turn, but it costs them ever more."""
    talks, waiting = trial.talks, [tree] * trial.rip_up(path)
    conflict = _PUSH * talks.finder.via_prices.max() * trial.prices.via_weight / (2 * talks.finder.pitch)
    while waiting:
        if not (join := waiting.pop(0).next_join()) or not (new := trial.lay(join, conflict)):
            return trial.end(False)
        for other in sorted(talks.rivals[new], key=lambda other: other.owner):
            if not trial.may_push(other):
                return trial.end(False)
            waiting += [talks.trees[other.row.net]] * trial.rip_up(other)
        conflict = conflict * _DEARER if len(trial) < _MOST_PUSHED else math.inf
    return trial.end(True)


def _is_direct(talks: Negotiation, path: Path) -> bool:
    """On one level of the least cost, with one bend at most."""
    (level, line), design = path.runs[0], talks.finder.design
    if path.vias or path.toll or path.terms[level].rate > path.terms["rate"].min():
        return False
    least = span(MODES[design.rules.angles], *(design.centres(path.pads[1:]) - design.centres(path.pads[:1]))[0])
    return len(line) == 2 or bool(path.length <= least and (path.seed or len(line) == 3))


def _complete(talks: Negotiation, tree: Tree, prices: Prices) -> None:
    failed = []
    while join := tree.next_join():
        margin = 4 * _MARGIN * talks.finder.pitch + join.span
        if path := talks.joiner.path_for(join, prices._replace(margin=margin, fineness=1)):
            talks.lay(path, join)
            if not talks.rivals[path]:
                continue
            talks.rip_up(path)
        tree.note_failure(join)
        failed.append(join)
    for join in failed:
        tree.forget_failure(join)
