"""What is left of a routing that failed, or that the check refuses."""

from collections.abc import Callable, Collection, Sequence

from router.errors import Problem
from router.model.outcome import Outcome


def salvaged_wires(outcome: Outcome) -> Outcome:
    """The outcome itself; or, if it is a failure, the nets that can still be routed."""
    return outcome.failure.salvage() if outcome.failure else outcome


def drop_faulty_nets(outcome: Outcome, find_faults: Callable[[Outcome], Sequence[Problem]]) -> Outcome:
    """Drop one net for each fault, until the rest pass."""
    while outcome.drawn:
        faults = find_faults(outcome)
        if not faults:
            break
        blamed = set[str]()
        for fault in faults:
            if fault.nets and blamed.isdisjoint(fault.nets):
                blamed.add(fault.nets[-1])
        rest = without_nets(outcome, blamed)
        if len(rest.drawn) == len(outcome.drawn):
            # The faults name no net that has wires, so none of the wires can be trusted.
            return Outcome()
        outcome = rest
    return outcome


def without_nets(outcome: Outcome, names: Collection[str]) -> Outcome:
    """The outcome without these nets. Half of a coupled pair is of no use, so a net's partner goes with it."""
    dropped = set(names)
    for drawn in outcome.drawn:
        pair = drawn.wire.connection.net.net_class.pair
        if any(name in names for name in pair):
            dropped.update(pair)
    return Outcome(
        [drawn for drawn in outcome.drawn if drawn.wire.connection.name not in dropped],
        [via for via in outcome.vias if via.connection.name not in dropped],
        open_connections=outcome.open_connections,
    )
