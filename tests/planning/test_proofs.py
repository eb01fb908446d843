"""`unroutable` is said only of jobs that have no routing."""

import numpy as np
import pytest
import shapely
from shapely import affinity

import router
from tests.oracles.chips import Chip, frame, moat, square
from tests.oracles.drawn import are_joined, wires_of
from tests.oracles.network import rows_of
from tests.planning.test_diagnosis import failure


def named(names):
    return rows_of(*((name, [n], [n]) for n, name in enumerate(names)))


def test_rows_of_one_net_share_an_opening():
    chip = frame(blocks=moat(13))
    routing = router.route(chip.cell(), **chip.options(nets=named("AABBCCDD")))
    metal = shapely.union_all([wires_of(routing), *chip.inner, *chip.outer])
    assert all(are_joined(metal, *pair) for pair in zip(chip.inner, chip.outer)) and len(metal.geoms) == 4


def test_rows_of_one_net_count_once_in_a_proof():
    status, problem = failure(frame(blocks=moat(13)), nets=named("AABBCCDE"))
    assert (status, problem.needed, problem.fits) == ("unroutable", 5, 4)


def test_rows_of_one_net_may_be_out_of_order():
    rows = rows_of(("V", [0], [1]), ("V", [1], [0]), *((f"N{n}", [n], [n]) for n in range(2, 8)))
    assert router.route(frame().cell(), **frame().options(nets=rows)).status == "routed"


def test_pads_that_only_share_a_label_share_no_wire(tmp_path):
    chip = frame(blocks=moat(13))
    cell, rows = chip.cell(), [(pad.centroid.coords[0], f"O{n}") for n, pad in enumerate(chip.inner)]
    for label in cell.labels[:8]:
        label.text = "PAD"
    with pytest.raises(router.NotRouted, match="No routing exists"):
        router.route(cell, **chip.options(nets=rows))
    router.route(cell, **chip.options(nets=rows, avoid=[])).save_nets(tmp_path / "nets.csv")
    with pytest.raises(router.NotRouted, match="No routing exists"):
        router.route(cell, **chip.options(nets=tmp_path / "nets.csv"))


@pytest.mark.parametrize("places", [[(0, 0), (1, 0)], [(0, 0), (1, 0), (0, 1), (1, 1)], [(0, 0), (1, 0.2), (0.4, 1)]])
@pytest.mark.parametrize("per_side", [1, 2])
def test_several_devices_on_one_mask_route(places, per_side):
    inner, outer = (
        [affinity.translate(pad, *np.multiply(place, 1000)) for place in places for pad in ring]
        for ring in (frame(per_side).inner, frame(per_side).outer)
    )
    chip = Chip(inner, outer, [(n, n) for n in range(len(inner))])
    assert router.route(chip.cell(), **chip.options()).status == "routed"


def test_a_core_round_two_dies_proves_nothing():
    inner = [affinity.translate(pad, x, 0) for x in (-400, 400) for pad in frame().inner]
    outer = [square(900 * np.cos(turn), 900 * np.sin(turn), 40) for turn in np.arange(16) * np.pi / 8]
    chip = Chip(inner, [shapely.set_precision(pad, 1) for pad in outer], [(n, 5 * n % 16) for n in range(16)])
    assert router.route(chip.cell(), **chip.options()).status == "routed"
