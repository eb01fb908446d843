"""Programs and files from a released version keep working.

Commit 3eb4a66 wrote everything in v1/ but the job file, which it read. Commit 30d541c wrote the routed layouts and
saved.csv in v2/, from the other files there, and commit 224006b the routed layouts in v3/.
Never write those files again.
"""

import inspect
import json
import shutil
from pathlib import Path
from pkgutil import resolve_name

import klayout.db as db
import pytest

import router
import router.solver
from router.cli.parser import build_parser

STORED = Path(__file__).parent / "v1"
INTERFACE = json.loads((STORED / "interface.json").read_text())
REPORT = json.loads((STORED / "report.json").read_text("utf-8"))
FLAGS = "--inner 1/0 --outer 2/0 --layer 10/0 --width 4 --spacing 4 --avoid 3/0 --nets nets.csv"
LAYOUTS = "routed.gds", "routed.oas"


@pytest.fixture
def stored(command, tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)


def assert_still_takes(function, released):
    """`released` marks keyword-only parameters with one star, and gives defaults after an equals sign."""
    marks = ["", "", "...", "*", "**"]
    now = [
        marks[p.kind] + p.name + ("" if p.default is p.empty else f"={p.default!r}")
        for p in (inspect.signature(function).parameters.values() if released else ())
    ]
    positional = [entry.partition("=")[0] for entry in released if entry[0] != "*"]
    assert [entry.partition("=")[0] for entry in now[: len(positional)]] == positional
    # A required parameter may gain a default, and a new one must have one.
    assert all(entry in now or any(other.startswith(f"{entry}=") for other in now) for entry in released)
    assert all("=" in entry or entry.startswith("**") for entry in set(now) - set(released))


@pytest.mark.parametrize("name", INTERFACE["names"])
def test_a_public_name_keeps_its_parameters_bases_and_methods(name):
    module, _, short = name.rpartition(".")
    released, now = INTERFACE["names"][name], resolve_name(name)
    assert short in resolve_name(module).__all__
    assert_still_takes(now, released["parameters"])
    assert set(released.get("bases", ())) <= {base.__name__ for base in getattr(now, "__mro__", ())}
    for method, parameters in released.get("methods", {}).items():
        assert_still_takes(getattr(now, method), parameters)


def test_every_flag_remains():
    commands = build_parser()._subparsers._group_actions[0].choices
    for name, flags in INTERFACE["flags"].items():
        assert set(flags) <= set(commands[name]._option_string_actions)


def test_reports_and_routings_keep_their_keys(stored):
    options = {"inner": 1, "outer": 2, "layer": 10, "width": 4, "spacing": 4, "replace": True}
    routing = router.route("routed.gds", nets="nets.csv", sheet_resistance=0.1, **options)
    report = json.loads(json.dumps(routing.report()))
    assert all(hasattr(routing, name) for name in INTERFACE["routing"])
    assert all(type(report[key]) is type(value) or value is None for key, value in REPORT.items())
    same = "name", "inner", "outer", "inner_xy_um", "outer_xy_um", "width_um"
    for old, new in zip(REPORT["nets"], report["nets"], strict=True):
        assert set(old) <= set(new) and [old[key] for key in same] == [new[key] for key in same]
    crossed = router.route("routed.gds", nets=[("I0", "O1"), ("I1", "O0"), ("I2", "O2")], partial=True, **options)
    assert set(crossed.report()["problems"][0]) >= {
        "kind",
        "message",
        "nets",
        "places",
        "needed",
        "fits",
        "routes_at_um",
    }


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_stored_layout_is_checked_and_redone(stored, command, name):
    assert command(f"check {name} {FLAGS}").out.startswith("Checked 8 nets: no violations")
    assert "already routed" in command(f"route {name} -o {name} {FLAGS}").err
    assert command(f"route {name} -o {name} {FLAGS} --width 5 --replace").status == 0
    assert command(f"check {name} {FLAGS} --width 5").status == 0
    layout = db.Layout()
    layout.read(name)
    wires = [at.shape().property(1) for at in layout.top_cell().begin_shapes_rec(layout.layer(10, 0)).each()]
    assert sorted(wires) == sorted(net["name"] for net in REPORT["nets"])


def test_a_stored_job_file_runs(stored, command):
    assert command("check --job job.toml").status == command("route --job job.toml").status == 0
    assert Path("new.csv").read_bytes() == Path("nets.csv").read_bytes()


def test_wires_that_were_saved_from_a_gdstk_cell_are_redone(stored, command):
    assert command(f"check from_gdstk.gds {FLAGS}").status == 0
    assert "already routed" in command(f"route from_gdstk.gds -o out.gds {FLAGS}").err
    assert command(f"route from_gdstk.gds -o out.gds {FLAGS} --width 5 --replace").status == 0
    assert command(f"check out.gds {FLAGS} --width 5").status == 0


@pytest.mark.parametrize("name", [*LAYOUTS, "from_gdstk.gds"])
def test_a_layout_of_version_2_with_a_tree_and_vias_is_checked_kept_and_redone(command, tmp_path, name):
    shutil.copytree(STORED.with_name("v2"), tmp_path, dirs_exist_ok=True)
    for nets in "nets.csv", "saved.csv":
        assert command(f"check {name} --job job.toml --nets {nets}").out.startswith("Checked 11 nets: no violations")
    kept = command(f"route {name} -o kept.gds --job job.toml --keep")
    assert kept.out.startswith("Routed 0 of 0 nets: all are connected") and "Taken out" not in kept.out
    assert command(f"route {name} -o new.gds --job job.toml --replace").status == 0
    assert command("check kept.gds --job job.toml").status == command("check new.gds --job job.toml").status == 0


@pytest.mark.parametrize("name", [*LAYOUTS, "from_gdstk.gds"])
def test_a_layout_of_version_3_with_a_stack_and_cladding_is_checked_kept_and_redone(command, tmp_path, name):
    shutil.copytree(STORED.with_name("v3"), tmp_path, dirs_exist_ok=True)
    assert command(f"check {name} --job job.toml").out.startswith("Checked 6 nets: no violations")
    assert command(f"route {name} -o kept{Path(name).suffix} --job job.toml --keep").status == 0
    assert Path("kept" + Path(name).suffix).read_bytes() == Path(name).read_bytes()
    assert command(f"route {name} -o part.gds --job job.toml --keep --redo N1").out.startswith("Routed 1 of 1 nets")
    assert command(f"route {name} -o new.gds --job job.toml --replace").status == 0
    assert command("check part.gds --job job.toml").status == command("check new.gds --job job.toml").status == 0
