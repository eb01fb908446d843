"""Work that is shared out gives what it would give on one core."""

import os
import warnings

import pytest

import router
from router import cores
from tests.oracles.dies import RULES, cell_of
from tests.oracles.stacks import chiplets


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(cores, "core_count", lambda: 3)
    monkeypatch.setattr(cores, "_WORTH_A_PROCESS", 1)


def test_results_come_in_order_from_several_processes():
    results = cores.in_processes(lambda item: (item, os.getpid()), "abcde", [1, 5, 2, 2, 3])
    assert [item for item, _ in results] == list("abcde") and len({pid for _, pid in results}) == 3
    for pid in {pid for _, pid in results} - {os.getpid()}:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


def test_what_a_fork_cannot_deliver_is_done_here():
    here = os.getpid()
    assert [own() for own in cores.in_processes(lambda item: lambda: item, "ab", [1, 1])] == ["a", "b"]
    assert cores.in_processes(lambda item: item if os.getpid() == here else os._exit(9), "ab", [1, 1]) == ["a", "b"]
    with pytest.raises(ZeroDivisionError):
        cores.in_processes(lambda item: 1 / item, [1, 0], [1, 1])
    with pytest.warns(UserWarning, match="planted"):
        cores.in_processes(lambda item: item and warnings.warn("planted", stacklevel=1), [0, 1], [1, 1])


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
    forks, fork, pieces = [], os.fork, []
    monkeypatch.setattr(os, "fork", lambda: forks.append(1) or fork())
    for count in 1, 3:
        monkeypatch.setattr(cores, "core_count", lambda count=count: count)
        cell, options = make()
        routing = router.route(cell, **options)
        pieces.append((routing.report(), [(net, layer, corners.tolist()) for net, layer, corners in routing.pieces()]))
        assert bool(forks) == (count > 1)
    assert pieces[0] == pieces[1]
