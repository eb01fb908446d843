"""What is left of a routing that the check refuses."""

from collections.abc import Callable, Collection, Sequence

from router.errors import Problem
from router.model.outcome import Outcome


def drop_faulty_nets(outcome: Outcome, faults_of: Callable[[Outcome], Sequence[Problem]]) -> Outcome:
    """Drop one net for each fault, until the rest pass."""
    while outcome.drawn and (faults := faults_of(outcome)):
        blamed = set[str]()
        for fault in faults:
            blamed.update(fault.nets[-1:] if blamed.isdisjoint(fault.nets) else ())
        rest = without_nets(outcome, blamed)
        outcome = rest if len(rest.drawn) < len(outcome.drawn) else Outcome()
    return outcome


def without_nets(outcome: Outcome, names: Collection[str]) -> Outcome:
    """Half a pair is of no use, so a net's partner goes with it."""
    pairs = (one.wire.connection.net.net_class.pair for one in outcome.drawn)
    gone = set(names).union(*(pair for pair in pairs if not set(pair).isdisjoint(names)))
    drawn = [one for one in outcome.drawn if one.wire.connection.name not in gone]
    return Outcome(
        drawn,
        [via for via in outcome.vias if via.connection.name not in gone],
        open_connections=outcome.open_connections,
    )
