"""What a job asks for is delivered, or the job fails with the cause."""

import subprocess
import sys
from pathlib import Path

import gdstk
import klayout.db as db
import numpy as np
import pytest
import shapely

import router
from tests.oracles.chips import frame
from tests.oracles.dies import RULES, cell_of
from tests.oracles.drawn import metal_of, wires_of

LANES = {f"{side}{n}": (x, 200 * n) for n in range(3) for side, x in (("A", 0), ("B", 900 - 150 * n))}
ROWS = {"nets": [{"net": f"D{n}", "from": f"A{n}", "to": f"B{n}"} for n in range(3)]}
ONE_ROW = {"nets": [("A0", "B0")]}


def saved(cell, path, **units):
    gdstk.Library(**units).add(cell).write_gds(path)
    return path


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"match": ["D0", "D1"], "match_tolerance": 1}, "fits only D0"),
        ({"match": "X*", "match_tolerance": 1}, "fits no net"),
        ({"match_tolerance": 1}, "tolerance"),
        ({"rules": [{"nets": "D*", "match_tolerance": 1}]}, "tolerance"),
    ],
)
def test_a_match_that_would_do_nothing_is_refused(asked, cause):
    with pytest.raises(router.InputError, match=cause):
        router.route(cell_of(LANES), **RULES | ROWS | asked)


def test_a_member_that_is_wired_already_counts_in_its_group():
    cell = cell_of(LANES).add(gdstk.rectangle((0, -2), (900, 2), 10))
    routing = router.route(cell, **RULES | ROWS, match="D*", match_tolerance=1)
    assert [net.length_um for net in routing.nets] == pytest.approx([890, 890], abs=1)


@pytest.mark.parametrize("as_file", [False, True])
def test_a_keep_out_that_is_an_outline_of_no_width_is_a_block(as_file, tmp_path):
    inside = shapely.box(400, -50, 500, 50)
    cell = cell_of(LANES).add(gdstk.FlexPath(list(inside.exterior.coords), 0, simple_path=True, layer=3))
    options = {key: value for key, value in RULES.items() if key != "precision"} | ONE_ROW
    routing = router.route(saved(cell, tmp_path / "in.gds") if as_file else cell, avoid=[3], **options)
    assert wires_of(routing).distance(inside) >= 4 - 1e-9


def test_leads_widen_in_a_script_that_has_used_highs_itself():
    script = """if True:
        import highspy, router
        from tests.oracles.chips import frame
        own = highspy.Highs()
        own.setOptionValue("output_flag", False), own.setOptionValue("threads", 2), own.addVar(0, 1), own.run()
        print({net.outer_width_um for net in router.route(frame().cell(), **frame().options(outer_width=20)).nets})
    """
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True).strip() == "{20.0}"


def test_a_spread_that_yields_names_the_leads_and_what_is_in_their_way():
    with pytest.warns(router.RouterWarning, match="nearer to others than the spread") as caught:
        router.route(frame().cell(), **frame().options(spread=60))
    assert all(f"N{n} (" in str(caught[0].message) for n in range(8)) and " um from " in str(caught[0].message)


def test_gdstk_s_own_writer_leaves_a_long_wire_on_the_grid(tmp_path):
    cell = cell_of(LANES)
    options = RULES | ONE_ROW | {"bend_radius": 20, "snap": 0.005, "rules": [{"nets": "A0", "length": 2200}]}
    router.route(cell, **options).add_to(cell)
    (read,) = gdstk.read_gds(saved(cell, tmp_path / "out.gds")).cells
    corners = np.vstack([polygon.points for polygon in read.polygons]) / 0.005
    assert len(corners) > 400 and np.abs(corners - np.rint(corners)).max() < 1e-6
    assert router.check(read, **options) == []


def test_a_library_on_a_50_nm_grid_keeps_the_width(tmp_path):
    cell, options = cell_of(LANES, [(450, 0, 100, 200)]), {"pads": 1, "layer": 10, "width": 5, "spacing": 5} | ROWS
    router.route(cell, avoid=[3], **options).add_to(cell)
    assert router.check(saved(cell, tmp_path / "out.gds", precision=5e-8), avoid=[3], **options) == []


def test_a_wire_of_more_corners_than_gds_holds_is_split_and_kept(tmp_path):
    cell = cell_of({"A0": (0, 0), "B0": (4000, 0)}).add(gdstk.rectangle((-50, -120), (4050, 120), 4))
    options = {"pads": 1, "layer": 10, "width": 4, "spacing": 4, "bend_radius": 8, "boundary": 4} | ONE_ROW
    options["rules"] = [{"nets": "A0", "length": 22_000}]
    router.route(saved(cell, tmp_path / "in.gds"), **options).write(out := tmp_path / "out.gds")
    (read,) = gdstk.read_gds(out).top_level()
    wire = metal_of(read, 10)
    assert wire.geom_type == "Polygon" and len(wire.exterior.coords) > 8190 and router.check(out, **options) == []
    assert router.route(out, keep=True, **options).connected == ("A0",)


def test_oasis_says_that_it_loses_the_size_of_a_label(tmp_path):
    cell = cell_of(LANES).add(gdstk.Label("logo", (0, 900), magnification=50, layer=7))
    routing = router.route(saved(cell, tmp_path / "in.gds"), pads=1, layer=10, width=4, spacing=4, **ROWS)
    with pytest.warns(router.RouterWarning, match="OASIS cannot hold the size or the turn .*logo"):
        routing.write(tmp_path / "out.oas")


def test_what_the_output_format_cannot_hold_is_refused_before_routing(tmp_path, monkeypatch):
    layout = db.Layout()
    layout.read(saved(cell_of(LANES), tmp_path / "in.gds"))
    layout.top_cell().shapes(layout.layer(70_000, 0)).insert(db.Box(10))
    layout.write(source := tmp_path / "in.oas")
    monkeypatch.setattr(router.model.outcome.Outcome, "__init__", None)
    with pytest.raises(router.InputError, match="cannot be written as GDS"):
        outputs = router.Outputs(output=tmp_path / "out.gds")
        router.route(source, pads=1, layer=10, width=4, spacing=4, outputs=outputs, **ROWS)
