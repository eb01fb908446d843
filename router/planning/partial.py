"""When not every two-pad net fits on its layer, choose a large set that does."""

from collections.abc import Sequence

import numpy as np

from router.design.topology.ring_jobs import fewest_to_drop
from router.model.attempt import Attempt, Congested, ForcedCrossing, NoAccess, Obstruction, OutOfOrder, TooNarrow
from router.model.design import LayerDesign
from router.planning.choice import prove_infeasible, route_quickly
from router.progress import while_time_lasts

# Each try to take a dropped net back routes all kept nets again. This limits the nets routed in all such tries.
# Tuned: a larger value takes longer, and may keep more nets of a large job.
# Reached by test_a_twist_too_large_for_the_ring.
_MOST_NETS_REROUTED = 500


def route_most_nets(design: LayerDesign, failures: Sequence[Attempt]) -> Attempt:
    """The attempt with most wires: a routing of fewer nets, or what one of the engines' `failures` had drawn."""
    attempts = [attempt.drawn() for attempt in (_route_subset(design), *failures)]
    return max(attempts, key=lambda attempt: len(attempt.wires))


def _route_subset(design: LayerDesign) -> Attempt:
    """Drop what each failure blames until the rest routes, then take back each connection that still fits."""
    all_indices = range(len(design.connections))
    kept = list(all_indices)
    attempt = Attempt()
    while kept:
        subset = _with_only(design, kept)
        attempt = _try_routing(subset)
        if attempt.obstruction is None:
            break
        blamed = _to_drop(subset, attempt, attempt.obstruction)
        if not blamed:
            # The same routing would only fail again.
            return attempt
        kept = [index for position, index in enumerate(kept) if position not in blamed]
    if not kept or not attempt.is_complete:
        return attempt

    dropped = [index for index in all_indices if index not in kept]
    for index in dropped[: _MOST_NETS_REROUTED // len(kept)]:
        larger = _try_routing(_with_only(design, sorted([*kept, index])))
        if larger.is_complete:
            kept.append(index)
            attempt = larger
    return attempt


def _with_only(design: LayerDesign, indices: Sequence[int]) -> LayerDesign:
    return design.with_connections(design.connections[index] for index in indices)


def _try_routing(design: LayerDesign) -> Attempt:
    with while_time_lasts():
        test = prove_infeasible(design)
        return test if test.proved else route_quickly(design).drawn()
    return Attempt()


def _to_drop(design: LayerDesign, attempt: Attempt, obstruction: Obstruction) -> set[int]:
    """The indices of the connections that got no wire; or, if none got one, of those that the obstruction blames."""
    if not attempt.wires:
        return set(_blamed_by(design, obstruction))
    routed_starts = {wire.connection.start for wire in attempt.wires}
    return {index for index, connection in enumerate(design.connections) if connection.start not in routed_starts}


def _blamed_by(design: LayerDesign, obstruction: Obstruction) -> list[int]:
    if isinstance(obstruction, Congested):
        return list(obstruction.nets)
    if isinstance(obstruction, ForcedCrossing):
        return [obstruction.nets[-1]]
    if isinstance(obstruction, OutOfOrder):
        return fewest_to_drop(obstruction)
    if isinstance(obstruction, NoAccess):
        blocked = set(obstruction.pads)
        at_blocked = [
            index for index, connection in enumerate(design.connections) if blocked.intersection(connection.pads)
        ]
        # With an open pairing, a blocked outer pad belongs to no connection, so any one must go.
        return at_blocked or [len(design.connections) - 1]
    if isinstance(obstruction, TooNarrow):
        # The gaps name no nets, so the one that starts nearest to them goes.
        starts = design.centres(connection.start for connection in design.connections)
        offsets = starts - obstruction.lines.mean(axis=(0, 1))
        return [int(np.hypot(*offsets.T).argmin())]
    # An overfull cut. Dropping evenly spaced nets leaves some near each of its openings.
    count = min(obstruction.needed - obstruction.fits, len(obstruction.nets))
    positions = ((np.arange(count) + 0.5) * len(obstruction.nets) / count).astype(int)
    return [obstruction.nets[position] for position in positions]
