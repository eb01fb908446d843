"""Arrays route with the pin-out that they are given."""

import numpy as np
import pytest
import shapely
from shapely import affinity

import router
from router.draw.drawing import draw_sketch
from router.planning import attempts
from tests.api.test_routing import routed
from tests.benchmarks.instances import electrode_array
from tests.conftest import RANDOM_CASES
from tests.oracles.chips import Chip, on_grid, pad_shape, round_a_square, square
from tests.oracles.clean import assert_clean
from tests.planning.test_diagnosis import failure, partly


def bumps(side, pitch=60, size=20, kind="disc", stagger=0):
    places = [(x + stagger * (y % 2), y) for x in range(side) for y in range(side)]
    return [pad_shape(kind, *np.round((np.array(place) - (side - 1) / 2) * pitch, 3), size) for place in places]


def pinned_out(chip, turn=0, **coarser):
    """Prescribe the pin-out that a free pairing finds, turned by some pads. The first is known to route."""
    chip.pairs = [(n, n) for n in range(len(chip.inner))]
    free = router.route(chip.cell(), **chip.options(pairing="free", core="none", **coarser))
    chip.pairs = [(int(net.inner[1:]), (int(net.outer[1:]) + turn) % len(chip.outer)) for net in free.nets]
    return free.length_um


def random_array(seed):
    rng = np.random.default_rng([seed, 11])
    side, pitch = int(rng.integers(3, 8)), rng.uniform(50, 70)
    inner = bumps(side, pitch, rng.uniform(10, 24), rng.choice(["disc", "square", "octagon"]), rng.choice([0, 0.5]))
    inner = [affinity.translate(pad, *rng.uniform(-4, 4, 2) * (seed % 4 == 1)) for pad in inner]
    turn, spare = rng.uniform(0, 90) * (seed % 3 == 2), rng.random(len(inner)) < rng.choice([0, 0.25])
    inner = np.array([on_grid(affinity.rotate(pad, turn, (0, 0))) for pad in inner])
    edges = rng.choice([4, 4, 2, 1]) if side < 6 else 4
    per_edge, rows = int(np.ceil((~spare).sum() / edges)) + int(rng.integers(0, 3)), int(rng.choice([1, 1, 1, 2, 3]))
    reach = side * pitch * rng.choice([1.5, 8]) + 40 * per_edge
    places = np.array(round_a_square(per_edge, reach, 1.6 * reach / per_edge)).reshape(4, per_edge, 2)
    places += np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])[:, None] * (np.arange(per_edge) % rows * 70)[:, None]
    outer = [on_grid(square(*place, 30)) for place in places[:: 4 // edges].reshape(-1, 2)]
    blocks = list(inner[spare][::2]) if seed % 2 else []
    rules = {"width": 4, "spacing": 4, "angles": ("90", "45", "any")[seed % 3]}
    return Chip(list(inner[~spare]), outer, [], blocks, rules), int(rng.integers(-4, 5)) * (edges == 4 and rows == 1)


@pytest.mark.parametrize("seed", range(RANDOM_CASES // 3))
def test_random_array_routes_with_a_pin_out_known_to_fit(seed):
    chip, turn = random_array(seed)
    known = pinned_out(chip, turn, width=4.3, spacing=4.3)
    assert routed(chip).length_um < known * (2 if turn else 1.03)


@pytest.mark.parametrize("turn", [1, 9, 18])
def test_any_twist_goes_round_the_array(turn):
    chip = Chip(bumps(6, 42), [square(*place, 60) for place in round_a_square(9, 3000, 500)], [])
    pinned_out(chip, turn)
    assert routed(chip, angles="any").guarantee == "heuristic"


def test_a_frame_six_rows_deep_and_a_large_reference_electrode():
    places = np.array(round_a_square(12, 900, 110)).reshape(4, 12, 2)
    places += np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])[:, None] * (np.arange(12) % 6 * 120)[:, None]
    chip = Chip(
        [*bumps(6), shapely.box(230, -200, 400, 100)], [square(*place, 70) for place in places.reshape(-1, 2)], []
    )
    known = pinned_out(chip)
    assert routed(chip).length_um < 1.02 * known


def test_a_heater_mesh_that_a_comb_routes():
    """Both contacts of each heater go to one edge, the rows' wires side by side in the lanes between them."""
    heaters = [shapely.box(200 * x, 140 * y - 2, 200 * x + 90, 140 * y + 2) for y in range(4) for x in range(4)]
    inner = [
        square(x, 140 * y, 12)
        for y in range(4)
        for column in range(3, -1, -1)
        for x in (200 * column + 90, 200 * column)
    ]
    chip = Chip(inner, [square(1500, 70 * n - 850, 40) for n in range(32)], [(n, n) for n in range(32)], heaters)
    options = chip.options(avoid=[], device=[((3, 0), 4)], angles="90")
    routing = router.route(chip.cell(), **options)
    chip.blocks = []
    assert_clean(chip, routing, options)


def test_diagonal_channels_carry_all_that_fits():
    """Two wires pass between neighbours, where a square grid at 45 degrees to the array has room for one."""
    chip = Chip(bumps(7, 30.5, 10, "square"), [square(*place, 30) for place in round_a_square(13, 900, 110)], [])
    pinned_out(chip)
    for shapes in (chip.inner, chip.outer):
        shapes[:] = [on_grid(affinity.rotate(shape, 45, (0, 0))) for shape in shapes]
    assert routed(chip).status == routed(chip, pairing="free").status == "routed"


def overfull_array():
    """24 channels of one wire each lead out from the 25 inner pads. All nets but the middle one are known to fit."""
    inner = bumps(7, 33)
    middle = inner.pop(24)
    chip = Chip(inner, [square(*place, 30) for place in round_a_square(13, 700, 80)], [], [middle])
    pinned_out(chip)
    spare = min(set(range(len(chip.outer))) - {outer for _, outer in chip.pairs})
    return Chip([*inner, middle], chip.outer, [*chip.pairs, (len(inner), spare)])


def test_a_count_across_a_cut_is_a_proof_and_partial_keeps_the_rest():
    status, problem = failure(chip := overfull_array())
    assert (status, problem.kind) == ("unroutable", "bottleneck") and problem.needed == problem.fits + 1
    assert len(partly(chip).nets) >= 44


def test_a_search_that_gives_up_names_the_channel_and_claims_no_proof():
    inner = bumps(3, 33)
    chip = Chip(inner, [square(*place, 20) for place in round_a_square(3, 75, 36)], [])
    chip.pairs = list(enumerate([0, 6, 3, 9, 1, 7, 4, 10, 2]))
    status, problem = failure(chip)
    assert status == "not-found" and "may still exist" in problem.message
    assert "crowd the channel" in problem.message and problem.nets and len(problem.places[0]) == 2


def test_a_shuffled_array_fails_without_drawing_a_sketch_that_lacks_nets(monkeypatch):
    chip, sizes = electrode_array(6, 3000, 8), []
    chip.pairs[:] = enumerate(np.random.default_rng(0).permutation(36).tolist())
    monkeypatch.setattr(
        attempts, "draw_sketch", lambda *args: sizes.append(len(args[1].connections)) or draw_sketch(*args)
    )
    with pytest.raises(router.NotRouted):
        router.route(chip.cell(), **chip.options())
    assert set(sizes) <= {36}
    assert router.route(chip.cell(), **chip.options(partial=True)).nets and min(sizes) < 36
