"""Work that is shared out gives what it would give on one core."""

import pytest

import router
from router import cores
from tests.oracles.dies import RULES, cell_of
from tests.oracles.stacks import chiplets


def rows():
    pads = {
        f"{end}{row}{n}": (400 * x + 900 * row, 30 * n + 50 * x)
        for x, end in enumerate("AB")
        for row in range(3)
        for n in range(4)
    }
    return cell_of(pads), RULES | {"nets": [(name, "B" + name[1:]) for name in pads if name[0] == "A"]}


def planes():
    chip = chiplets(1, 2)
    chip.layers = [{"layer": 10, "pads": [1]}, {"layer": 11, "pads": [2]}]
    return chip.join("X", (90, -80), (70, 90), layer=2).cell(), chip.options()


@pytest.mark.parametrize("make", [rows, planes, lambda: (chiplets(4, 3).cell(), chiplets(4, 3).options())])
def test_equal_input_gives_equal_wires_on_any_number_of_cores(make, monkeypatch):
    pieces = []
    for count in 1, 3:
        monkeypatch.setattr(cores, "core_count", lambda count=count: count)
        cell, options = make()
        routing = router.route(cell, **options)
        pieces.append((routing.report(), [(net, layer, corners.tolist()) for net, layer, corners in routing.pieces()]))
    assert pieces[0] == pieces[1]
