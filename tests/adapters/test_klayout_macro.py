"""The macro package, inside the real KLayout."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.oracles.chips import frame

pytestmark = pytest.mark.skipif(
    not (shutil.which("klayout") and shutil.which("xvfb-run")) and "CI" not in os.environ,
    reason="needs the programs klayout and xvfb-run",
)

PRELUDE = """
import json, sys, pya
sys.path.insert(0, "home/salt/ring-router/python")
import ring_router_macro as macro
values = {name: default if isinstance(default, str) else default[0] for name, _, default in macro.FIELDS}
values |= {"width": "4", "spacing": "4", "avoid": "3/0", "nets": "nets.csv"}
def wires(view):
    layout = view.active_cellview().layout()
    return sorted(at.shape().property(1) for at in layout.cell("TOP").begin_shapes_rec(layout.layer(10, 0)).each())
"""


def in_klayout(command, script, *launch):
    assert command("klayout install --home home").status == 0
    Path("script.py").write_text(PRELUDE + script + "\njson.dump(seen, open('seen.json', 'w'))\n")
    environment = os.environ | {"KLAYOUT_HOME": str(Path("home").resolve())}
    done = subprocess.run(
        [*launch, "-e", "-r", "script.py"], env=environment, capture_output=True, text=True, timeout=200
    )
    assert Path("seen.json").exists(), done.stdout + done.stderr
    return json.loads(Path("seen.json").read_text())


def test_in_batch_mode_wires_arrive_and_a_failure_opens_markers(command, job):
    job()
    script = """
manager = pya.Manager()
view = pya.LayoutView(True, manager)
view.load_layout("chip.gds")
seen = [macro.route_view(view, macro.flags_for(values))[0], wires(view)]
seen += [macro.route_view(view, macro.flags_for(values | {"width": "5"}))[0], len(wires(view))]
open("nets.csv", "w").write("I0,O1\\nI1,O0\\nI2,O2\\nI3,O3\\n")
seen += [*macro.route_view(view, macro.flags_for(values)), view.rdb(0).num_items()]
"""
    seen = in_klayout(command, script, "klayout", "-b")
    assert seen[:5] == [0, [f"N{n}" for n in range(8)], 0, 8, 1]
    assert "Swap the outer pads" in seen[5] and seen[6] == 2


def test_the_menu_entry_routes_in_one_undoable_step(command, job):
    job(frame())
    script = """
application = pya.Application.instance()
window = application.main_window()
window.load_layout("chip.gds", 0)
application.set_config(macro.SETTINGS, json.dumps(values))
timer = pya.QTimer(window)
timer.singleShot, timer.timeout = True, lambda: pya.QApplication.activeModalWidget().accept()
timer.start(500)
window.menu().action("tools_menu.ring_router").trigger()
seen = [len(wires(window.current_view()))]
window.manager().undo()
seen.append(len(wires(window.current_view())))
"""
    assert in_klayout(command, script, "xvfb-run", "-a", "klayout", "-z") == [8, 0]


def test_the_selected_shapes_can_be_one_ring(command, job):
    job()
    script = """
manager = pya.Manager()
view = pya.LayoutView(True, manager)
view.load_layout("chip.gds")
layout = view.active_cellview().layout()
layout.clear_layer(layout.layer(3, 0))
view.add_missing_layers()
view.max_hier()
flags = macro.flags_for(values | {"inner": "selected", "avoid": ""})
seen = [macro.route_view(view, flags)]
view.select_from(pya.DBox(-100, -100, 100, 100))
seen += [macro.route_view(view, flags)[0], len(wires(view)), layout.find_layer(65001, 0) is None]
"""
    seen = in_klayout(command, script, "klayout", "-b")
    assert seen[0][0] == 2 and "Select the pads" in seen[0][1] and seen[1:] == [0, 8, True]


def test_a_path_of_odd_width_is_a_block_like_any_other(command, job):
    job()
    script = """
manager = pya.Manager()
view = pya.LayoutView(True, manager)
view.load_layout("chip.gds")
layout = view.active_cellview().layout()
line = [pya.Point(150000, 0), pya.Point(150000, 140000)]
path = layout.cell("TOP").shapes(layout.layer(3, 0)).insert(pya.Path(line, 2001))
seen = [macro.route_view(view, macro.flags_for(values))[0], len(wires(view)), path.path_width]
seen.append((pya.Region(layout.cell("TOP").begin_shapes_rec(layout.layer(10, 0))) & pya.Region(path.polygon)).count())
"""
    assert in_klayout(command, script, "klayout", "-b") == [0, 8, 2001, 0]


def test_a_job_file_gives_the_dialog_a_stack(command, job):
    job()
    Path("nets.csv").write_text("I0,O1\nI1,O0\nI2,O2\nI3,O3\n")
    lines = "inner = 1", "outer = 2", "[[layers]]", "layer = 20", "[[layers]]", "layer = 21", "via = 22"
    Path("job.toml").write_text("\n".join([*lines, "via_size = 2", "via_enclosure = 1"]))
    script = """
manager = pya.Manager()
view = pya.LayoutView(True, manager)
view.load_layout("chip.gds")
layout = view.active_cellview().layout()
seen = [macro.route_view(view, macro.flags_for(values | {"job": "job.toml"}))[0] for _ in range(2)]
seen.append(pya.Region(layout.cell("TOP").begin_shapes_rec(layout.layer(22, 0))).count())
"""
    assert in_klayout(command, script, "klayout", "-b") == [0, 0, 2]


def test_wires_keep_their_records(command, job):
    assert command(f"route chip.gds -o out.gds {job()}").status == 0
    script = """
def records(layout):
    shapes = layout.cell("TOP").begin_shapes_rec(layout.layer(10, 0))
    return {visit.shape().property(1): visit.shape().property(125) for visit in shapes.each()}
manager = pya.Manager()
view = pya.LayoutView(True, manager)
view.load_layout("chip.gds")
macro.route_view(view, macro.flags_for(values))
from_command = pya.Layout()
from_command.read("out.gds")
seen = [records(view.active_cellview().layout()), records(from_command)]
"""
    from_macro, from_command = in_klayout(command, script, "klayout", "-b")
    assert from_macro == from_command and from_macro["N0"].startswith("L")


def test_more_flags_may_quote_a_windows_path(command):
    script = r"""
from unittest import mock
with mock.patch("os.name", "nt"):
    seen = macro.flags_for({"more": r'--job "C:\my chips\#1.toml" --lef="D:\a b.lef" --plot O' + "'" + r'Hara\a.png'})
"""
    flags = in_klayout(command, script, "klayout", "-b")
    assert flags == ["--job", r"C:\my chips\#1.toml", r"--lef=D:\a b.lef", "--plot", r"O'Hara\a.png"]
