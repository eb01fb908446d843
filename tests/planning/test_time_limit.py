"""The time limit, on a clock that ticks once each time that it is read."""

import itertools
import json
import time
from pathlib import Path

import pytest

import router
from tests.benchmarks.instances import electrode_array
from tests.oracles.chips import frame, moat
from tests.oracles.stacks import chiplets

pytestmark = pytest.mark.filterwarnings("ignore::router.RouterWarning")
GROUND = [{"net": "G", "inner": f"I{n}", "outer": "O0"} for n in (0, 1)] + [("I4", "O4"), ("I5", "O5")]
JOBS = {
    "ring": (frame(turn=1), {}),
    "tight": (frame(blocks=moat(21)), {}),
    "shaped": (frame(turn=1), {"outer_width": 12, "bend_radius": 8}),
    "widened": (frame(turn=1), {"outer_width": 12, "angles": "any"}),
    "array": (electrode_array(4, 900, 3), {}),
    "tree": (frame(), {"nets": GROUND}),
    "stack": (chiplets(3, 2), {}),
}


@pytest.fixture
def clock(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks))
    return time.monotonic


@pytest.mark.parametrize("kind", JOBS)
def test_wherever_time_runs_out_what_is_kept_is_clean(kind, clock):
    chip, more = JOBS[kind]
    options, kept = chip.options(**more), []
    router.route(chip.cell(), **options)
    start, whole = clock(), router.route(chip.cell(), **options, time_limit=1e9)
    ticks = clock() - start
    assert whole.status == "routed"
    for share in 0.01, 0.2, 0.5, 0.8:
        with pytest.raises(router.NotRouted) as raised:
            router.route(chip.cell(), **options, time_limit=share * ticks)
        assert raised.value.routing.status == "not-found" and raised.value.problems[0].kind == "time-limit"
        routing = router.route(cell := chip.cell(), **options, time_limit=share * ticks, partial=True)
        kept.append(len(routing.nets))
        if routing.status == "routed":
            # Only the arcs were still to come.
            assert kind == "shaped" and routing.length_um == whole.length_um
        else:
            assert routing.status == ("partial" if routing.nets else "not-found")
            assert routing.problems[0].kind == "time-limit" and routing.guarantee != "grid-optimal"
        routing.add_to(cell)
        faults = router.check(cell, **options)
        assert {fault.kind for fault in faults} <= {"open"}
        assert {name for fault in faults for name in fault.nets} == set(routing.unrouted)
    assert max(kept) > 0


@pytest.mark.filterwarnings("error")
def test_leads_that_the_limit_leaves_plain_get_no_other_blame(clock):
    chip, more = JOBS["widened"]
    start, _ = clock(), router.route(chip.cell(), **chip.options(time_limit=1e9, **more))
    routing = router.route(chip.cell(), **chip.options(time_limit=0.6 * (clock() - start), partial=True, **more))
    assert [net.outer_width_um for net in routing.nets] == [4] * 8


def test_the_command_exits_1_and_writes_no_layout(command, job, clock):
    done = command(f"route chip.gds -o out.gds {job()} --time-limit 2 --report r.json")
    assert done.status == 1 and "time limit ran out" in done.err and not Path("out.gds").exists()
    assert json.loads(Path("r.json").read_text())["status"] == "not-found"
    assert "above zero" in command(f"route chip.gds -o out.gds {job()} --time-limit 0").err
