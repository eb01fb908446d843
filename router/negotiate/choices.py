"""A supply with a free pairing: each inner pad takes one of the outer pads, and those are negotiated like room."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from router.model.arrays import Points
from router.model.nets import Connection
from router.negotiate.ends import Ends
from router.negotiate.paths import Path
from router.negotiate.trees import Join, Shore, Tree

# A search goes to so many of the nearest outer pads, one more with every second try, and the nearest that are free.
_NEAREST, _MOST_NEAREST, _FREE = 3, 8, 2
# Each earlier dispute over a pad counts as this share of a claim.
_DISPUTE = 0.3
_TRIES_AS_ASSIGNED = 3


@dataclass(eq=False)
class Claims:
    """The paths that end on each outer pad, and how often one of them had to leave."""

    paths: defaultdict[int, list[Path]] = field(default_factory=lambda: defaultdict(list))
    disputes: Counter[int] = field(default_factory=Counter)

    def weight(self, pad: int) -> float:
        return len(self.paths[pad]) * (1 + _DISPUTE * self.disputes[pad])


class Choice(Tree):
    """The one path from an inner pad to any of its supply's outer pads."""

    def __init__(self, ends: Ends, row: Connection, claims: Claims) -> None:
        super().__init__(ends, [row], ())
        design, self._claims = ends.finder.design, claims
        pads = np.array(design.free_pads[row.name])
        distances = np.hypot(*(design.centres(pads) - design.centres([row.start])).T)
        self._distances = dict(sorted(zip(pads.tolist(), distances.tolist()), key=lambda own: own[1]))

    @property
    def span(self) -> float:
        return min(self._distances.values())

    def next_join(self) -> Join | None:
        (row,), (tier,) = self.rows, self._tiers
        if self.paths or tier.is_hopeless[0]:
            return None
        tries = int(tier.tries[0])
        nearest = list(self._distances)[: min(_NEAREST + tries // 2, _MOST_NEAREST)]
        free = [pad for pad in self._distances if not self._claims.paths[pad]][:_FREE]
        # The pad that the assignment gave it suits all the others, which the nearest may not.
        is_first_choice = (
            tries < _TRIES_AS_ASSIGNED and not self._claims.paths[row.pads[1]] and self._ends.is_open(row, row.pads[1])
        )
        pads = [row.pads[1]] if is_first_choice else list(dict.fromkeys([*nearest, row.pads[1], *free]))
        goal, span = Shore(pads, [], tuple(map(self._claims.weight, pads))), max(map(self._distances.__getitem__, pads))
        return Join(row, Shore([row.start], []), goal, span, span, tries, False, tier, 0)

    def add(self, path: Path, join: Join | None = None) -> None:
        super().add(path, join)
        self._claims.paths[path.pads[1]].append(path)

    def remove(self, path: Path) -> None:
        super().remove(path)
        self._claims.paths[path.pads[1]].remove(path)

    def note_conflict(self, path: Path, place: Points) -> None:
        super().note_conflict(path, place)
        self._claims.disputes[path.pads[1]] += len(self._claims.paths[path.pads[1]]) > 1

    def open_rows(self) -> list[Connection]:
        return [] if self.paths else list(self.rows)
