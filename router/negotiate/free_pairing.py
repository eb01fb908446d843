"""A supply with a free pairing: each inner pad takes one of the outer pads, and those are negotiated like room."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from router.model.arrays import Points
from router.model.nets import Connection
from router.negotiate.net_terminals import TerminalFinder
from router.negotiate.paths import Path
from router.negotiate.trees import PathRequest, TerminalSet, Tree

# Until it has been ripped up so often, a path goes only to the pad that the assignment gave it, if that is free.
_RIP_UPS_AS_ASSIGNED = 3
# Then it is offered so many of the nearest outer pads, and one more with every second rip-up, up to a limit.
_NEAREST_PADS = 3
_MOST_NEAREST_PADS = 8
# It is also offered so many of the nearest pads that are free, so that there is always a way out of a conflict.
_NEAREST_FREE_PADS = 2
# The history cost of a pad: each earlier conflict over it makes the claims on it stronger by this share.
_HISTORY_SHARE = 0.3


@dataclass(eq=False)
class PadClaims:
    """For each outer pad: the paths that end on it, and how often one of several had to leave it."""

    paths: defaultdict[int, list[Path]] = field(default_factory=lambda: defaultdict(list))
    conflicts: Counter[int] = field(default_factory=Counter)

    def strength(self, pad: int) -> float:
        """The factor on the cost of ending on this pad too. It is zero for a free pad."""
        return len(self.paths[pad]) * (1 + _HISTORY_SHARE * self.conflicts[pad])


class FreePairingTree(Tree):
    """The one path from an inner pad to any of its supply's outer pads. All such trees share their `PadClaims`."""

    def __init__(self, terminals: TerminalFinder, connection: Connection, claims: PadClaims) -> None:
        super().__init__(terminals, [connection], ())
        self._terminals = terminals
        self._claims = claims
        pads = self._design.free_pads[connection.name]
        distances = np.hypot(*(self._design.centres(pads) - self._design.centres([connection.start])).T)
        self._distance_to = dict(zip(pads, distances.tolist()))
        self._nearest_first = sorted(self._distance_to, key=self._distance_to.__getitem__)

    @property
    def span(self) -> float:
        return min(self._distance_to.values())

    def next_request(self) -> PathRequest | None:
        (connection,) = self.connections
        (group,) = self._groups
        if self.paths or group.has_failed[0]:
            return None
        rip_ups = int(group.rip_ups[0])
        pads = self._candidate_pads(connection, rip_ups)
        source = TerminalSet([connection.start], [])
        goal = TerminalSet(pads, [], tuple(self._claims.strength(pad) for pad in pads))
        span = max(self._distance_to[pad] for pad in pads)
        return PathRequest(connection, source, goal, span, span, rip_ups, is_backward=False, group=group, edge=0)

    def _candidate_pads(self, connection: Connection, rip_ups: int) -> list[int]:
        # The assigned pad suits all the other inner pads too, which the nearest may not.
        assigned = connection.pads[1]
        is_free = not self._claims.paths[assigned]
        if rip_ups < _RIP_UPS_AS_ASSIGNED and is_free and self._terminals.can_leave(connection, assigned):
            return [assigned]
        nearest = self._nearest_first[: min(_NEAREST_PADS + rip_ups // 2, _MOST_NEAREST_PADS)]
        free = [pad for pad in self._nearest_first if not self._claims.paths[pad]][:_NEAREST_FREE_PADS]
        return list(dict.fromkeys([*nearest, assigned, *free]))

    def add(self, path: Path, request: PathRequest | None = None) -> None:
        super().add(path, request)
        self._claims.paths[path.pads[1]].append(path)

    def remove(self, path: Path) -> None:
        super().remove(path)
        self._claims.paths[path.pads[1]].remove(path)

    def note_conflict(self, path: Path, place: Points) -> None:
        super().note_conflict(path, place)
        if len(self._claims.paths[path.pads[1]]) > 1:
            self._claims.conflicts[path.pads[1]] += 1

    def open_connections(self) -> list[Connection]:
        return [] if self.paths else list(self.connections)
