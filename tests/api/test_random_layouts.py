"""Random rings, arrays, rows, widths and tapers end clean, or with a reason that holds."""

import pytest

import router
from tests.oracles.chips import random_chip
from tests.oracles.clean import assert_clean, assert_justified


@pytest.mark.filterwarnings("ignore:these leads")
def test_random_layout_is_clean_or_justified(case, tmp_path):
    chip, must_route = random_chip(case)
    path = chip.write(tmp_path / "chip.gds")
    try:
        routing = router.route(path, **chip.options())
    except router.NotRouted as error:
        assert not must_route, f"{path}: {error}"
        assert_justified(chip, error.routing)
    else:
        routing.write(path)
        assert routing.status == "routed"
        assert_clean(chip, routing)
        assert router.check(path, **chip.options()) == []


@pytest.mark.filterwarnings("ignore:these leads")
@pytest.mark.parametrize("seed", [112, 128, 133, 619, 853])
def test_awkward_layouts(seed, tmp_path):
    """A tiny tilted pad, two sparse arrays, a ring cut open, and two pads that hang on one grid point."""
    test_random_layout_is_clean_or_justified(seed, tmp_path)
