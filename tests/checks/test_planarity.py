"""Proofs that nets must cross, for pads that form no two rings."""

import pytest

import router
from tests.oracles.dies import RULES, cell_of, judged, two_dies

TWISTED = [("A0", "B6"), ("A1", "B7"), ("A2", "B8")]


def failure(pads, blocks, nets):
    with pytest.raises(router.NotRouted) as caught:
        router.route(cell_of(pads, blocks), nets=nets, avoid=[3], **RULES)
    return caught.value.routing


@pytest.mark.parametrize("tree", [[], [{"net": "G", "from": "B0", "to": pad} for pad in ("B1", "B2")]])
def test_a_reversed_bus_between_two_dies_is_unroutable(tree):
    routing = failure(*two_dies(), TWISTED + tree)
    assert routing.status == "unroutable"
    assert [(problem.kind, sorted(problem.nets)) for problem in routing.problems] == [("crossing", ["A0", "A1", "A2"])]


def test_each_net_of_that_proof_is_needed():
    for left_out in TWISTED:
        judged(*two_dies(), [net for net in TWISTED if net != left_out])


def test_without_the_dies_wires_pass_between_the_pads_and_nothing_is_proved():
    judged(two_dies()[0], [], TWISTED)
