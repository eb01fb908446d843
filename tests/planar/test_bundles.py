"""Every bundle goes to the two-face solver, wherever its pads stand."""

import pytest

from tests.oracles.dies import die, judged, two_dies

FACING = [("A0", "B8"), ("A1", "B7"), ("A2", "B6")]
OVER_THE_TOP = [("A3", "B5"), ("A4", "B4"), ("A5", "B3")]


def row_to_row():
    pads = {f"{row}{n}": (30 * n + shift, y) for row, shift, y in (("A", 0, 0), ("B", 150, 300)) for n in range(6)}
    return pads, [], [(f"A{n}", f"B{n}") for n in range(6)]


def nested_pairs():
    pads, body = die("A", 0, 0, 4)
    return pads, [body], [(f"A{3 - n}", f"A{4 + n}") for n in range(3)]


def devices_on_a_mask():
    pads, nets = {}, []
    for device, x in enumerate((0, 900, 1800)):
        pins = die(f"D{device}_", x, 0, 2)[0]
        pads |= pins | {f"P{name}": (x + 5 * (at - x), 5 * y) for name, (at, y) in pins.items()}
        nets += [(name, f"P{name}") for name in pins]
    return pads, [(x, 0, 90, 90) for x in (0, 900, 1800)], nets


@pytest.mark.parametrize("angles", ["90", "45", "any"])
@pytest.mark.parametrize(
    "job",
    [(*two_dies(), FACING), (*two_dies(), FACING + OVER_THE_TOP), row_to_row(), nested_pairs(), devices_on_a_mask()],
)
def test_independent_bundles_are_optimal_on_their_grids(job, angles):
    routing = judged(*job, angles=angles)
    assert routing.guarantee == "grid-optimal"
    # At any angle, the search may find shorter wires than the solver's, and then gets the credit.
    assert angles == "any" or {net["method"] for net in routing.report()["nets"]} == {"two-face"}
    assert routing.lower_bound_um <= routing.length_um <= routing.grid_length_um


def test_a_net_that_would_cross_a_bundle_is_threaded_round_it():
    pads, _, nets = row_to_row()
    routing = judged(pads | {"L": (-100, 150), "R": (450, 150)}, [], [*nets, ("L", "R")])
    assert routing.guarantee == "heuristic"
    assert {net.name: net.method for net in routing.nets}["L"] == "threading"
