"""The scripts in layouts/ and the snippets in the docs run as written."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import klayout.db as db
import numpy as np
import pytest

import router
from tests.conftest import HAS_GDSFACTORY, needs_gdsfactory

ROOT = Path(__file__).parent.parent
pytestmark = pytest.mark.filterwarnings("error::router.RouterWarning")


@pytest.fixture(autouse=True)
def clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "layouts", tmp_path / "layouts")
    monkeypatch.chdir(tmp_path)


def test_the_stored_example_is_what_its_script_draws():
    runpy.run_path("layouts/die_in_frame.py")
    for name in ("die_in_frame.gds", "die_in_frame.csv"):
        assert Path(name).read_bytes() == Path("layouts", name).read_bytes()


def named_shapes(name):
    """Count the polygons that carry the name of a net."""
    layout = db.Layout()
    layout.read(f"{name}.gds")
    shapes = (shape for cell in layout.each_cell() for on in layout.layer_indexes() for shape in cell.each_shape(on))
    return sum(shape.property(1) is not None for shape in shapes)


def metal(name, layer):
    layout = db.Layout()
    layout.read(f"{name}.gds")
    return db.Region(layout.top_cell().begin_shapes_rec(layout.layer(layer, 0))).merged().dup()


def is_mirror_symmetric(region):
    """About the x axis, but for slivers of rounding."""
    return (region ^ region.transformed(db.Trans.M0)).sized(-100).is_empty()


def assert_wires_aim_at_pad_centres(routing):
    for net in routing.nets:
        line = net.centre_line
        for end, before, centre in (line[0], line[1], net.inner_xy_um), (line[-1], line[-2], net.outer_xy_um):
            along_x, along_y = (end - before) / np.hypot(*(end - before))
            to_x, to_y = centre - end
            assert abs(along_x * to_y - along_y * to_x) < 0.1, net.name


def snippets_of(page):
    """Return the language and the text of each block of code."""
    return re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.S)


def arguments_of(shell_snippet):
    program, *arguments = shlex.split(shell_snippet.replace("\\\n", " "))
    assert program == "ring-router"
    return arguments


@needs_gdsfactory
def test_the_gdsfactory_chip_has_its_wires_clear_of_the_waveguide():
    runpy.run_path("layouts/gdsfactory_chip.py")
    assert named_shapes("gdsfactory_chip") == 16
    assert (metal("gdsfactory_chip", 49) & metal("gdsfactory_chip", 1).sized(20_000)).is_empty()


def check_the_chips_on_one_metal(examples):
    counts = {"pad_frame": 44, "two_dies": 42, "bump_array": 36, "quantum_dot": 20, "electrode_array": 60}
    assert {name: len(examples[name]["routing"].nets) for name in counts} == counts
    assert all(named_shapes(name) >= count for name, count in counts.items())
    for name in "pad_frame", "two_dies", "bump_array":
        assert_wires_aim_at_pad_centres(examples[name]["routing"])

    frame = examples["pad_frame"]["routing"].nets
    assert {net.width_um for net in frame if net.name.startswith("V")} == {40}
    assert min(net.least_gap_um for net in frame) > 39.9
    assert is_mirror_symmetric(metal("pad_frame", 10) - metal("pad_frame", 1) - metal("pad_frame", 2))
    assert min(net.outer_width_um for net in examples["electrode_array"]["routing"].nets) == pytest.approx(200)


def check_the_chips_on_several_metals(examples):
    assert metal("crossed_pinout", 12).count() == 8
    assert metal("interposer", 14).count() >= 26
    assert all(net.bends == 0 for net in examples["interposer"]["routing"].nets if net.name.startswith("BUS"))
    for layer in 10, 11, 13:
        assert not (metal("gate_stack", layer) & metal("gate_stack", 2)).is_empty()

    nets = {net.name: net for net in examples["foundry_chip"]["routing"].nets}
    assert len(nets) == 18
    assert len(nets["VPWR"].loads) == 2
    assert nets["VPWR"].width_um == 5


def check_the_heater_mesh(examples):
    assert len(examples["heater_mesh"]["routes"]) == 5
    # Five drive lines and one ground, which shows that no drop misses the rail.
    assert metal("heater_mesh", 49).count() == 6


def check_the_qubit_chip(examples):
    nets = {net.name: net for net in examples["qubit_chip"]["routing"].nets}
    assert [nets[f"R{n}"].length_um for n in range(4)] == pytest.approx([4000, 4100, 4200, 4300], abs=1)
    assert nets["FEED"].bends == 0
    assert all(0 < nets[f"Z{n}"].length_by_layer_um["11/0"] <= 120 for n in range(4))

    ground = metal("qubit_chip", 30)
    assert ground.area() > 0.9 * metal("qubit_chip", 4).area()
    assert (ground & metal("qubit_chip", 10).sized(5_900)).is_empty()


def check_the_flip_chip(examples, command):
    assert len(examples["flip_chip"]["routing"].nets) == 36
    assert router.check("flip_chip_routed.def", lef="flip_chip.lef", width=16, spacing=10) == []

    from_the_script = Path("flip_chip_routed.def").read_bytes()
    Path("flip_chip_routed.def").unlink()
    assert command("", *arguments_of(dict(snippets_of("docs/chips/flip-chip.md"))["sh"])).status == 0
    assert Path("flip_chip_routed.def").read_bytes() == from_the_script


def check_the_follow_ups_of_the_quantum_dot():
    runpy.run_path("layouts/split_leads.py")
    assert (metal("split_leads", 20) & metal("split_leads", 21)).count() == 20

    runpy.run_path("layouts/ground_plane.py")
    assert not metal("ground_plane", 30).is_empty()
    assert (metal("ground_plane", 30) & metal("ground_plane", 10).sized(5000)).is_empty()


@needs_gdsfactory
def test_the_gallery_draws_every_picture_from_well_routed_chips(command):
    """One test, since routing the chips takes most of its time."""
    examples = runpy.run_path("layouts/gallery.py")["examples"]
    stored = [*ROOT.glob("docs/*.png"), *ROOT.glob("docs/chips/*.png")]
    assert {path.name for path in Path().glob("*.png")} == {path.name for path in stored}

    check_the_chips_on_one_metal(examples)
    check_the_chips_on_several_metals(examples)
    check_the_heater_mesh(examples)
    check_the_qubit_chip(examples)
    check_the_flip_chip(examples, command)
    check_the_follow_ups_of_the_quantum_dot()


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/chips/*.md")), ids=lambda page: page.stem)
def test_a_chip_s_page_quotes_its_script(page):
    (snippet,) = [code for language, code in snippets_of(page) if language == "python"]
    assert "router.route" in snippet
    assert snippet in (ROOT / f"layouts/{page.stem.replace('-', '_')}.py").read_text()


def test_the_readme_s_command_script_and_job_file_draw_the_same_tidy_wires(command):
    (first_language, shell), (second_language, script) = snippets_of("README.md")
    assert (first_language, second_language) == ("sh", "python")
    install, route = shell.split("\n", 1)
    assert install == "pip install ."

    program = shutil.which("ring-router", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    run = subprocess.run([program, *arguments_of(route)], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    wires = metal("routed", 10)
    assert wires.count() == 28
    assert is_mirror_symmetric(wires)
    assert wires.isolated_check(39_900).is_empty()

    variables = {}
    exec(script, variables)
    assert_wires_aim_at_pad_centres(variables["routing"])
    assert (metal("routed", 10) ^ wires).sized(-5).is_empty()

    assert command("route --job layouts/die_in_frame.toml -o from_job.gds").status == 0
    assert (metal("from_job", 10) ^ wires).is_empty()


def test_the_tutorial_runs_in_order_and_prints_what_it_shows(command, tmp_path, monkeypatch):
    monkeypatch.setenv("KLAYOUT_HOME", str(tmp_path))
    for language, code in snippets_of("docs/getting-started.md"):
        if language == "sh":
            run = command("", *arguments_of(code))
            if "failed.png" in code:
                assert run.status == 1
                assert "CLK and DATA" in run.err
                assert Path("failed.png").exists() and not Path("crossed.gds").exists()
            else:
                assert (run.status, run.err) == (0, "")
            output = Path("nets.csv").read_text() if "--save-nets" in code else run.out
        elif language == "text":
            assert code.rstrip() in output
        elif language == "toml":
            assert code == Path("layouts/die_in_frame.toml").read_text()
        elif language == "csv":
            Path("crossed.csv").write_text(code)
        else:
            assert language == "python"
            if HAS_GDSFACTORY or "gdsfactory" not in code:
                exec(code, {})
