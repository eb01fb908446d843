"""More freedom never hurts: a job that routes still does with another layer, slack rules, thinner wires or a shift."""

import gdstk
import numpy as np
import pytest
import shapely
from shapely import affinity

import router
from tests.conftest import RANDOM_CASES
from tests.oracles.chips import frame, moat, on_grid
from tests.oracles.dies import RULES, cell_of
from tests.oracles.drawn import rectangle
from tests.oracles.network import CROSSING, rows_of
from tests.oracles.stacks import chiplets


def diagonal_channel(wires, nets):
    """A wall across the chip, with a channel at 45 degrees that holds so many wires with 4% to spare."""
    half = 1.04 * (8 * wires + 4) / 2
    wall = affinity.rotate(shapely.box(-60, -999, 60, 999) - shapely.box(-99, -half, 99, half), 45, (0, 0))
    cell = cell_of(
        {f"{end}{n}": (x, x + 25 * (n - nets / 2)) for n in range(nets) for end, x in (("A", -260), ("B", 260))}
    )
    cell.add(*(gdstk.Polygon(part.exterior.coords[:-1], 3) for part in on_grid(wall).geoms))
    return cell, RULES | {"avoid": [3], "nets": [(f"A{n}", f"B{n}") for n in range(nets)]}


def tight_job(seed):
    rng = np.random.default_rng(seed)
    if seed % 4 == 0:
        return diagonal_channel(wires := int(rng.integers(3, 8)), wires)
    if seed % 4 == 1:
        chip = frame(3, blocks=moat(28 + rng.uniform(0.1, 1), offsets=rng.integers(-40, 40, 4)))
        return chip.cell(), chip.options()
    if seed % 4 == 2:
        chip = frame(3, blocks=moat(28.5))
        return chip.cell(), chip.options(
            nets=rows_of(("GND", [0, 1], [0]), *((f"N{n}", [n], [n]) for n in range(2, 12)))
        )
    chip = chiplets(3, 2, seed, pitch=26)
    return chip.cell(), chip.options()


def with_a_layer(cell, options, rng):
    more = {"layer": 13, "via": 14, "via_size": 2, "via_enclosure": 1}
    return options | ({"layers": [*options["layers"], more]} if "layers" in options else CROSSING)


def with_a_costly_speck(cell, options, rng):
    pad = next(shape for shape in cell.polygons if shape.layer == 1)
    cell.add(rectangle(*pad.points.mean(axis=0), 0.1, 0.1, 7))
    return options | {"costly": [7]}


def with_a_slack_corridor(cell, options, rng):
    cell.add(rectangle(0, 0, 5000, 5000, 8))
    return options | {"rules": [{"nets": "*", "within": 8}]}


def with_thinner_wires(cell, options, rng):
    return options | {"width": round(options["width"] * rng.uniform(0.5, 0.99), 2)}


def with_a_shift(cell, options, rng):
    shift = rng.integers(-(10**7), 10**7, 2) / 1000
    for shape in cell.polygons:
        shape.translate(shift)
    for label in cell.labels:
        label.origin = label.origin + shift
    return options


@pytest.mark.parametrize(
    "free", [with_a_layer, with_a_costly_speck, with_a_slack_corridor, with_thinner_wires, with_a_shift]
)
@pytest.mark.parametrize("seed", range(RANDOM_CASES // 6))
def test_random_tight_jobs_still_route(seed, free):
    cell, options = tight_job(seed)
    before = router.route(cell, **options)
    options = free(cell, options, np.random.default_rng(seed))
    (after := router.route(cell, **options)).add_to(cell)
    assert router.check(cell, **options) == [] and after.length_um < 1.15 * before.length_um
    assert before.vias or not after.vias or free is with_a_layer


def test_a_diagonal_channel_is_filled_before_nets_take_vias():
    cell, options = diagonal_channel(5, 9)
    layers = [{"layer": 10, "pads": [1]}, {"layer": 11, "via": 12, "via_size": 2, "via_enclosure": 1}]
    assert router.route(cell, **options | {"layer": None, "layers": layers}).vias == 8


@pytest.mark.parametrize("length", [500, 30_000])
def test_a_narrow_slanted_corridor_works_at_any_length(length):
    cell = cell_of({"A": (0, 0), "B": (length, 0.6 * length)})
    cell.add(*gdstk.FlexPath([(0, 0), (length, 0.6 * length)], 40, ends="extended", layer=8).to_polygons())
    routing = router.route(cell, nets=[("A", "B")], rules=[{"nets": "A", "within": 8}], **RULES)
    assert routing.length_um < 1.3 * length
