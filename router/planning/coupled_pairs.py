"""Route each coupled pair as one wide wire between two gateways. Shaping later splits it into its two traces."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from router.errors import Problem
from router.model.design import Design
from router.model.outcome import Failure, Outcome
from router.planning.diagnosis import blamed_nets
from router.planning.result import RoutedDesign
from router.planning.salvage import without_nets


class PlainRouting(NamedTuple):
    """Plain wires for `coupled_design`, which has one connection for each pair. `design` has the pairs' own nets.

    The two designs are the same if the job has no pairs.
    """

    design: Design
    coupled_design: Design
    outcome: Outcome


def route_with_pairs_coupled(design: Design, route: Callable[[Design], RoutedDesign]) -> PlainRouting:
    """Couple the design's pairs, if it has any, and have `route` find plain wires."""
    if not any(net_class.pair for net_class in design.net_classes):
        return _without_pairs(design, route(design.plain()))
    from router.negotiate.pairs import couple_pairs

    coupled_design, gateway_problems = couple_pairs(design)
    routed = route(coupled_design.plain())
    if stuck := _stuck_pairs(coupled_design, routed.outcome):
        # Retry: these pairs had room for a gateway at their pads, but the wide wire got no farther, as inside an
        # array. Their nets now break out singly to remote gateways.
        # Reached by test_a_pair_that_gets_no_farther_than_its_pads_breaks_out.
        coupled_design, gateway_problems = couple_pairs(design, breaks_out=stuck)
        routed = route(coupled_design.plain())
    if coupled_design.before_coupling is None:
        # Of each pair, one net has its wire already.
        return _without_pairs(design, routed)
    return PlainRouting(design, coupled_design, _without_proofs(coupled_design, routed.outcome, gateway_problems))


def _without_pairs(design: Design, routed: RoutedDesign) -> PlainRouting:
    """Routing may have merged nets that share a trunk, so the design takes over its connections."""
    design = replace(
        design, connections=routed.design.connections, existing_connections=routed.design.existing_connections
    )
    return PlainRouting(design, design, routed.outcome)


def _stuck_pairs(coupled_design: Design, outcome: Outcome) -> set[str]:
    """The names of the pairs that a failure blames. There are none without vias, which a breakout needs."""
    if not (coupled_design.coupled_pairs and coupled_design.stack.has_vias):
        return set()
    return {net.name for net in coupled_design.coupled_pairs} & blamed_nets(outcome)


def _without_proofs(coupled_design: Design, outcome: Outcome, gateway_problems: Sequence[Problem]) -> Outcome:
    """Drop proofs and the certified optimum: what holds for the wide wires need not hold for the pairs' own nets.

    `gateway_problems` are those of the pairs that had no room for a gateway. They fail the job.
    """
    if failure := outcome.failure:

        def explain() -> tuple[bool, list[Problem]]:
            return False, [*gateway_problems, *failure.unproved_problems()]

        def salvage() -> Outcome:
            return _without_incomplete_pairs(coupled_design, failure.salvage())

        return Outcome(failure=replace(failure, explain=explain, salvage=salvage))
    uncertified = replace(outcome, certified_length=None)
    if gateway_problems:
        return Outcome(failure=Failure(lambda: (False, gateway_problems), lambda: uncertified))
    return uncertified


def _without_incomplete_pairs(coupled_design: Design, outcome: Outcome) -> Outcome:
    """A pair's wide wire is of no use without its breakouts, nor are they without it."""
    routed_nets = {drawn.wire.connection.net for drawn in outcome.drawn}
    parts = (*coupled_design.coupled_pairs, *coupled_design.breakouts)
    missing = {net.name for net in parts if net not in routed_nets}
    incomplete = set[str]()
    for net in coupled_design.coupled_pairs:
        if missing.intersection(net.net_class.pair):
            incomplete.update(net.net_class.pair)
    return without_nets(outcome, incomplete)
