"""The scripts in layouts/ and the snippets in the docs run as written."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import klayout.db as db
import pytest

import router
from tests.conftest import HAS_GDSFACTORY, needs_gdsfactory

ROOT = Path(__file__).parent.parent


@pytest.fixture(autouse=True)
def clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "layouts", tmp_path / "layouts")
    monkeypatch.chdir(tmp_path)


def test_the_stored_example_is_what_its_script_draws():
    runpy.run_path("layouts/die_in_frame.py")
    for name in ("die_in_frame.gds", "die_in_frame.csv"):
        assert Path(name).read_bytes() == Path("layouts", name).read_bytes()


def named_shapes(name):
    layout = db.Layout()
    layout.read(f"{name}.gds")
    shapes = (shape for cell in layout.each_cell() for on in layout.layer_indexes() for shape in cell.each_shape(on))
    return sum(shape.property(1) is not None for shape in shapes)


def metal(name, layer):
    layout = db.Layout()
    layout.read(f"{name}.gds")
    return db.Region(layout.top_cell().begin_shapes_rec(layout.layer(layer, 0))).merged().dup()


@pytest.mark.parametrize(
    ("name", "wires"), [("bump_array", 36), pytest.param("gdsfactory_chip", 16, marks=needs_gdsfactory)]
)
def test_a_script_draws_its_wires(name, wires):
    runpy.run_path(f"layouts/{name}.py")
    assert named_shapes(name) == wires


@needs_gdsfactory
@pytest.mark.filterwarnings("error::router.RouterWarning")
def test_the_gallery_and_the_follow_ups_draw_their_layers():
    examples = runpy.run_path("layouts/gallery.py")["examples"]
    assert {path.name for path in Path().glob("*.png")} >= {path.name for path in ROOT.glob("docs/**/*.png")}
    assert list(map(named_shapes, ("pad_frame", "two_dies", "quantum_dot", "electrode_array"))) == [40, 42, 20, 60]
    assert {net.width_um for net in examples["pad_frame"]["routing"].nets if net.name[0] == "V"} == {36}
    assert min(net.outer_width_um for net in examples["electrode_array"]["routing"].nets) == pytest.approx(200)
    assert len(examples["heater_mesh"]["routes"]) == 12 and metal("crossed_pinout", 12).count() == 8
    assert metal("interposer", 14).count() >= 20 and not (metal("gate_stack", 11) & metal("gate_stack", 2)).is_empty()

    nets, ground = {net.name: net for net in examples["qubit_chip"]["routing"].nets}, metal("qubit_chip", 30)
    assert [nets[f"R{n}"].length_um for n in range(4)] == pytest.approx([4000, 4100, 4200, 4300], abs=1)
    assert nets["FEED"].bends == 0 and all(0 < nets[f"Z{n}"].length_by_layer_um["11/0"] <= 120 for n in range(4))
    assert ground.area() > 40e12 and (ground & metal("qubit_chip", 10).sized(5_900)).is_empty()

    supplies = {net.name: net for net in examples["foundry_chip"]["routing"].nets}
    assert len(supplies) == 18 and len(supplies["VPWR"].loads) == 2 and supplies["VPWR"].width_um == 5
    assert len(examples["flip_chip"]["routing"].nets) == 36
    assert router.check("flip_chip_routed.def", lef="flip_chip.lef", width=12, spacing=10) == []

    for name in ("split_leads", "ground_plane"):
        runpy.run_path(f"layouts/{name}.py")
    assert (metal("split_leads", 20) & metal("split_leads", 21)).count() == 20
    assert not metal("ground_plane", 30).is_empty()
    assert (metal("ground_plane", 30) & metal("ground_plane", 10).sized(5000)).is_empty()


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/chips/*.md")), ids=lambda page: page.stem)
def test_a_chip_s_page_quotes_its_script(page):
    (snippet,) = re.findall(r"```python\n(.*?)```", page.read_text(), re.S)
    assert "router.route" in snippet and snippet in (ROOT / f"layouts/{page.stem.replace('-', '_')}.py").read_text()


@pytest.mark.parametrize("page", ["README.md", "docs/getting-started.md"])
def test_a_page_s_snippets_run_in_order(page, command, tmp_path):
    snippets = re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(), re.S)
    environment = os.environ | {"KLAYOUT_HOME": str(tmp_path)}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
    assert snippets
    for language, code in (snippet for snippet in snippets if HAS_GDSFACTORY or "gdsfactory" not in snippet[1]):
        if language == "python":
            exec(code, {})
        elif language == "sh":
            subprocess.run(["sh", "-ec", code.replace("pip install .\n", "")], env=environment, check=True)
        else:
            Path(f"snippet.{language}").write_text(code)
            more = (
                f"--job snippet.{language}"
                if language == "toml"
                else "--job layouts/die_in_frame.toml --nets snippet.csv"
            )
            assert command(f"route {more} -o out.gds").status == 0
