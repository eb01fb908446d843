"""A DEF goes in and comes out with wires, as KLayout reads it."""

import gzip
import re
from pathlib import Path

import klayout.db as db
import numpy as np
import pytest

import router
from router.lefdef.edits import without_wires
from router.lefdef.job import read_job_on_def
from router.model.values import parse_avoided

TECH = """VERSION 5.8 ; # Two metals.
UNITS DATABASE MICRONS 1000 ; END UNITS
MANUFACTURINGGRID 0.005 ;
LAYER m1
  TYPE ROUTING ; WIDTH 1 ; AREA 6 ;
  SPACINGTABLE PARALLELRUNLENGTH 0 5 WIDTH 0 1 1 WIDTH 12 1 3 ;
  ANTENNAAREARATIO 400 ;
  ACCURRENTDENSITY PEAK FREQUENCY 100 ; WIDTH 9 ; TABLEENTRIES 1 ;
  PROPERTY LEF58_SPACING "SPACING 1 ENDOFLINE 1 WITHIN 1 ;" ;
END m1
LAYER v1 TYPE CUT ; WIDTH 0.6 ; SPACING 0.8 ; ENCLOSURE BELOW 0.1 0.2 ; ENCLOSURE ABOVE 0.7 0.4 ; END v1
LAYER m2 TYPE ROUTING ; WIDTH 2 ; SPACING 2 ; SPACING 4 RANGE 10 999 ; END m2
END LIBRARY
"""
CELLS = """MACRO BLOCK CLASS BLOCK ; SIZE 30 BY 60 ;
  PIN D[0] PORT LAYER m1 ; RECT 26 8 30 12 ; END END D[0]
  PIN D[1] PORT LAYER m1 ; RECT 26 48 30 52 ; END END D[1]
  PIN VDD USE POWER ; PORT LAYER m2 ; RECT 10 26 18 34 ; END END VDD
  OBS LAYER m1 ; RECT 0 0 26 60 ; END
END BLOCK
MACRO BUMP CLASS COVER BUMP ; SIZE 8 BY 8 ;
  PIN PAD PORT LAYER m2 ; RECT 0 0 8 8 ; END END PAD
END BUMP
"""
CHIP = """VERSION 5.8 ;
DESIGN top ; # Two blocks face each other.
UNITS DISTANCE MICRONS 1000 ;
DIEAREA ( 0 0 ) ( 300000 100000 ) ;
COMPONENTS 4 ;
- u/a BLOCK + FIXED ( 0 0 ) N ;
- u/b BLOCK + PLACED ( 270000 0 ) S ;
- bump1 BUMP + FIXED ( 40000 85000 ) N ;
- bump2 BUMP + FIXED ( 250000 85000 ) N ;
END COMPONENTS
BLOCKAGES 1 ;
- LAYER m1 RECT ( 140000 0 ) ( 160000 30000 ) ;
END BLOCKAGES
SPECIALNETS 1 ;
- VDD ( * VDD ) ( bump1 PAD ) ( bump2 PAD ) + USE POWER ;
END SPECIALNETS
NETS 2 ;
- d\\[0\\] ( u/a D[0] ) ( u/b D[0] ) ;
- d\\[1\\] ( u/a D[1] ) ( u/b D[1] ) + USE SIGNAL ;
END NETS
END DESIGN
"""
LEF = ["tech.lef", "cells.lef"]
PINS = {"d0": [(28, 10), (272, 50)], "d1": [(28, 50), (272, 10)]}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in zip([*LEF, "chip.def"], (TECH, CELLS, CHIP)):
        Path(name).write_text(text)


def edit(name, old, new):
    assert old in Path(name).read_text()
    Path(name).write_text(Path(name).read_text().replace(old, new))


def metal_in(path):
    options, layout = db.LoadLayoutOptions(), db.Layout()
    options.lefdef_config.lef_files = [str(Path(name).resolve()) for name in LEF]
    options.lefdef_config.read_lef_with_def = False
    layout.read(path, options)
    metal = {name: db.Region() for name in ("m1", "v1", "m2", "m1.PIN", "m2.PIN", "m1.OBS", "m1.BLK")}
    for index in layout.layer_indexes():
        metal.setdefault(layout.get_info(index).name, db.Region()).insert(layout.top_cell().begin_shapes_rec(index))
    return metal


def conductors(metal):
    tracer = db.LayoutToNetlist("top", 0.001)
    layers = {"m1": metal["m1"] + metal["m1.PIN"], "v1": metal["v1"].dup(), "m2": metal["m2"] + metal["m2.PIN"]}
    for name, region in layers.items():
        tracer.register(region, name)
        tracer.connect(region)
    tracer.connect(layers["m1"], layers["v1"])
    tracer.connect(layers["v1"], layers["m2"])
    tracer.extract_netlist()
    return lambda layer, x, y: tracer.probe_net(layers[layer], db.DPoint(x, y)).cluster_id


@pytest.mark.parametrize(
    "options", [{}, {"angles": 90}, {"rules": [{"nets": "VDD", "plane": "m2"}]}, {"outer_width": 3}]
)
@pytest.mark.filterwarnings("error::router.RouterWarning")
def test_the_def_has_just_the_shapes_that_were_checked(options):
    routing = router.route("chip.def", lef=LEF, **options)
    routing.write("out.def")
    metal = metal_in("out.def")
    for number, name in enumerate(("m1", "v1", "m2"), 1):
        pieces = [piece.outline for piece in routing.pieces() if piece.layer == (number, 0)]
        drawn = db.Region([db.Polygon([db.Point(*point) for point in piece.astype(int).tolist()]) for piece in pieces])
        assert (drawn ^ metal[name]).is_empty()
    net_at = conductors(metal)
    assert [len({net_at("m1", *pin) for pin in pins}) for pins in (*PINS.values(), PINS["d0"] + PINS["d1"])] == [
        1,
        1,
        2,
    ]
    assert net_at("m2", 14, 30) == net_at("m2", 44, 89) and net_at("m2", 286, 30) == net_at("m2", 254, 89)
    assert metal["m1"].separation_check(metal["m1.BLK"], 1000).is_empty()
    assert without_wires(Path("out.def").read_text(), "") == CHIP
    assert router.check("out.def", lef=LEF, **options) == []
    router.route("out.def", lef=LEF, keep=True, **options).write("kept.def")
    router.route("out.def", lef=LEF, replace=True, **options).write("again.def")
    assert Path("kept.def").read_bytes() == Path("again.def").read_bytes() == Path("out.def").read_bytes()


def test_plain_wires_are_regular_wiring_and_counts_stay_right():
    router.route("chip.def", lef=LEF, angles=90, rules=[{"nets": "d[0]", "width": 3}]).write("out.def")
    text = Path("out.def").read_text()
    special = text[text.index("\nSPECIALNETS") : text.index("END SPECIALNETS")]
    assert special.startswith("\nSPECIALNETS 2 ;") and "- d\\[0\\]" in special and "d\\[1\\]" not in special


def test_only_routes_some_nets_and_keep_adds_the_rest():
    first = router.route("chip.def", lef=LEF, only="d[0]")
    first.write("out.def")
    rest = router.route("out.def", lef=LEF, keep=True)
    rest.write("out.def")
    assert [net.name for net in first.nets] == ["d[0]"] and {net.name for net in rest.nets} == {"d[1]", "VDD"}
    assert router.check("out.def", lef=LEF) == []


def test_replace_with_only_leaves_the_other_nets_their_wires():
    router.route("chip.def", lef=LEF).write("out.def")
    router.route("out.def", lef=LEF, only="d[0]", replace=True).write("out.def")
    assert router.check("out.def", lef=LEF) == []


def test_wiring_that_is_there_is_kept_off_and_connects():
    wire = "+ ROUTED m1 ( 28000 50000 ) ( 200000 * ) ( * 10000 ) ( 272000 * )"
    edit("chip.def", "+ USE SIGNAL", wire)
    routing = router.route("chip.def", lef=LEF)
    routing.write("out.def")
    net_at = conductors(metal_in("out.def"))
    assert "d[1]" not in [net.name for net in routing.nets] and "DEF's own metal: d[1]" in str(routing)
    assert net_at("m1", 28, 10) == net_at("m1", 272, 50) != net_at("m1", 28, 50)


def test_pins_off_the_chosen_layers_are_counted():
    routing = router.route("chip.def", lef=LEF, layer="m2", width=3)
    assert [net.width_um for net in routing.nets] == [3, 3] and "Left out 4 pins" in str(routing)


def test_rules_that_are_not_enforced_are_named():
    (note,) = [note for note in router.route("chip.def", lef=LEF).report()["notes"] if "Not enforced" in note]
    assert re.findall(r"(\w+) \(m1\)", note) == ["ACCURRENTDENSITY", "ANTENNAAREARATIO", "LEF58_SPACING"]


def test_a_gds_job_takes_the_rules_of_its_named_layers():
    router.route("chip.def", lef=LEF, only="d*", angles=90).write("out.gds")
    tables = [{"name": "m2", "layer": "3/0"}, {"name": "m1", "layer": "1/0", "via": "2/0"}]
    pads = {"a": [(100, 70), (104, 70), (104, 74), (100, 74)], "b": [(200, 70), (204, 70), (204, 74), (200, 74)]}
    options = {"lef": LEF[0], "pads": pads, "nets": [("a", "b")], "ignore": ["1/1", "1/2", "1/10"]}
    (net,) = router.route("out.gds", layers=tables, **options).nets
    assert net.width_um == 2
    with pytest.warns(router.RouterWarning, match="below the LEF's for m2"):
        assert router.route("out.gds", layers=[tables[0] | {"width": 1}, tables[1]], **options).nets[0].width_um == 1


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: b"\xef\xbb\xbf" + text.encode(),
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("# Two", "# Gr\xf6\xdfe ; END Two").encode("latin-1"),
        lambda text: text.replace(" ", "\t").encode(),
    ],
)
def test_files_as_users_save_them_give_the_same_wires(saved):
    clean = router.route("chip.def", lef=LEF).report()["nets"]
    for name in *LEF, "chip.def":
        Path(name).write_bytes(saved(Path(name).read_text()))
    routing = router.route("chip.def", lef=LEF)
    routing.write("out.def")
    assert routing.report()["nets"] == clean and router.check("out.def", lef=LEF) == []


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("chip.def", "u/b BLOCK", "u/b BLOK", "chip.def, line 7: no LEF defines the macro 'BLOK'"),
        ("chip.def", "LAYER m1", "LAYER m9", "chip.def, line 12: no LEF defines the layer 'm9'"),
        (
            "chip.def",
            "+ PLACED ( 270000 0 ) S",
            "+ UNPLACED",
            "line 7: the component u/b is on the net VDD, but is not",
        ),
        ("chip.def", "END NETS\nEND DESIGN\n", "", "chip.def, line 19: the file ends too early"),
        ("chip.def", "( u/b D[1] )", "( u/b D[7] )", r"line 19: .* has no pin D\[7\]"),
        ("cells.lef", "OBS LAYER m1", "OBS LAYER m0", "cells.lef, line 5: no LEF defines the layer 'm0'"),
        ("cells.lef", "RECT 26 48 30 52", "RECT 30 48 30 52", r"give the pin u/a/D\[1\] a shape with an area"),
        ("cells.lef", "RECT 0 0 8 8", "RECT 8 8 8 8", "give the pin bump1/PAD a shape with an area"),
        ("cells.lef", "END BUMP\n", "", "cells.lef, line 8: the file ends too early"),
        ("tech.lef", "AREA 6", "AREA six", "tech.lef, line 5: AREA needs a number"),
    ],
)
def test_bad_input_is_named_with_its_line(name, old, new, words):
    edit(name, old, new)
    with pytest.raises(router.InputError, match=words):
        router.route("chip.def", lef=LEF)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"lef": ()}, "needs its LEF files"),
        ({"layer": "m7"}, "no LEF defines a routing layer 'm7'"),
        ({"only": "clk*"}, "fits no net"),
        ({"rules": [{"nets": "VDD", "plane": "m7"}]}, "table 1 of rules: no LEF defines a routing layer 'm7'"),
        ({"layers": ["m1"]}, "layers must be a list of tables"),
        ({"rules": 3}, "rules must be a list of tables"),
        ({"rules": [{"nets": "VDD", "plane": ["m1", "m2"]}]}, "plane must be a layer"),
        ({"avoid": 9}, "9/0"),
        ({"inner": 1}, "--inner does not go with a DEF"),
        ({"angles": "any", "outputs": "out.def"}, "a DEF cannot hold --angles any"),
    ],
)
def test_bad_options_are_named(options, words):
    outputs = {"outputs": router.Outputs(output=options["outputs"])} if "outputs" in options else {}
    with pytest.raises(router.InputError, match=words):
        router.route("chip.def", **{"lef": LEF} | options | outputs)


def test_what_a_user_put_among_the_wires_is_not_lost():
    router.route("chip.def", lef=LEF).write("out.def")
    edit("out.def", "# ring-router: end", "# my note\n# ring-router: end")
    with pytest.raises(router.InputError, match="would be lost"):
        router.route("out.def", lef=LEF, replace=True)


@pytest.mark.parametrize("line", [r"(RING_ROUTER_v1_600 # \S+) width 600", r"( 0 \) # \S+( \d+){5}) width \d+"])
def test_a_via_or_a_path_that_has_lost_its_width_is_refused(line):
    router.route("chip.def", lef=LEF, angles=90).write("out.def")
    Path("out.def").write_text(re.sub(line, r"\1", Path("out.def").read_text(), count=1))
    with pytest.raises(router.InputError, match="would be lost"):
        router.route("out.def", lef=LEF, keep=True)


def test_a_pin_is_met_on_those_of_its_shapes_that_have_an_area():
    clean = router.route("chip.def", lef=LEF).report()["nets"]
    edit("cells.lef", "RECT 26 48 30 52 ;", "RECT 26 48 30 52 ; LAYER m2 ; RECT 2 2 2 4 ;")
    assert router.route("chip.def", lef=LEF).report()["nets"] == clean


@pytest.mark.parametrize("layer", [3, (3, 0), "3/0", "m2"])
def test_a_layer_goes_by_its_number_too(layer):
    rules = [{"nets": "VDD", "plane": layer, "layers": layer}]
    options, _, _ = read_job_on_def({"layout": "chip.def", "lef": LEF, "rules": rules, "avoid": layer})
    assert (options["rules"][0].plane, options["rules"][0].layers) == ((3, 0), ((3, 0),))
    assert parse_avoided(options["avoid"], "avoid") == (((3, 0), None),)


def test_a_job_file_and_inspect_take_a_def():
    Path("job.toml").write_text(
        'input = "chip.def"\nlef = ["tech.lef", "cells.lef"]\n[[layers]]\nname = "m2"\nwidth = 4\n'
    )
    options = router.read_job("job.toml")
    assert [net.width_um for net in router.route(options.pop("input"), **options).nets] == [4, 4]
    assert re.search(r"m1 +1/0 +1 +1 +6\n.*VDD +supply +4 +m2", router.inspect("chip.def", lef=LEF), re.DOTALL)


def test_a_damaged_file_is_routed_or_refused_but_never_crashes(case):
    rng = np.random.default_rng(case)
    for _ in range(4):
        texts = dict(zip([*LEF, "chip.def"], (TECH, CELLS, CHIP)))
        name = rng.choice(list(texts))
        words = re.findall(r"\S+\s*", texts[name])
        first = int(rng.integers(len(words)))
        words[first : first + int(rng.integers(3))] = [rng.choice([*words, "", "", "-1 ", "0 ", "1e30 ", '" ', "* "])]
        texts[name] = "".join(words)
        for file_name, text in texts.items():
            Path(file_name).write_text(text)
        try:
            routing = router.route("chip.def", lef=LEF)
        except (router.InputError, router.NotRouted):
            continue
        routing.write("out.def")
        assert without_wires(Path("out.def").read_text(), "") == texts["chip.def"]
        assert router.check("out.def", lef=LEF) == []


TWO_PORTS = """PINS 1 ;
- VDD + NET VDD + PORT + LAYER m2 ( 0 0 ) ( 8000 8000 ) + FIXED ( 40000 85000 ) N
  + PORT + LAYER m2 ( 0 0 ) ( 8000 8000 ) + FIXED ( 250000 85000 ) N ;
END PINS
BLOCKAGES 1 ;"""


@pytest.mark.parametrize("rule", [{"pairing": "tree"}, {"plane": "m2"}, {"plane": "m2", "mesh": [4, 20]}, None])
def test_the_ports_of_one_pin_are_all_joined(rule):
    edit("chip.def", "BLOCKAGES 1 ;", TWO_PORTS)
    edit("chip.def", "USE POWER", "USE POWER" if rule else "USE SIGNAL")
    router.route("chip.def", lef=LEF, rules=[{"nets": "VDD"} | rule] if rule else []).write("out.def")
    net_at = conductors(metal_in("out.def"))
    assert len({net_at("m2", *pin) for pin in ((14, 30), (44, 89), (286, 30), (254, 89))}) == 1


def test_a_plane_feeds_each_strap_of_a_pin():
    edit("cells.lef", "RECT 10 26 18 34 ;", "RECT 10 26 18 34 ; RECT 10 2 18 10 ;")
    router.route("chip.def", lef=LEF, rules=[{"nets": "VDD", "plane": "m2"}]).write("out.def")
    net_at = conductors(metal_in("out.def"))
    assert net_at("m2", 14, 6) == net_at("m2", 14, 30) == net_at("m2", 286, 54)


@pytest.mark.parametrize(("setting", "gap"), [("ON", 1), ("OFF", 3)])
def test_obstructions_are_wide_metal_only_if_the_lef_says_so(setting, gap):
    edit("tech.lef", "MANUFACTURINGGRID", f"USEMINSPACING OBS {setting} ; MANUFACTURINGGRID")
    edit("chip.def", "- bump1 BUMP", "- u/c BLOCK + FIXED ( 80000 5000 ) N ;\n- bump1 BUMP")
    router.route("chip.def", lef=LEF, layer="m1", only="d[0]").write("out.def")
    metal = metal_in("out.def")
    wires = metal["m1"] & db.Region(db.Box(50_000, 0, 130_000, 100_000))
    gaps = [pair.distance() for pair in wires.separation_check(metal["m1.OBS"], 4000).each()]
    assert min(gaps) == pytest.approx(1000 * gap, abs=10)


@pytest.mark.parametrize(
    ("name", "before", "rule", "words"),
    [
        ("tech.lef", "END LIBRARY", "MAXVIASTACK 2 ;", "MAXVIASTACK 2"),
        ("tech.lef", "END LIBRARY", "CLEARANCEMEASURE MAXXY ;", "CLEARANCEMEASURE MAXXY"),
        ("tech.lef", "END v1", "ARRAYSPACING CUTSPACING 1 ARRAYCUTS 3 SPACING 2 ;", "ARRAYSPACING (v1)"),
        ("tech.lef", "END m2", "SPACING 5 RANGE 20 99 INFLUENCE 2 ;", "SPACING INFLUENCE (m2)"),
        ("cells.lef", "END D[1]", "MUSTJOIN D[0] ;", "MUSTJOIN (BLOCK)"),
    ],
)
def test_no_rule_is_ignored_in_silence(name, before, rule, words):
    edit(name, before, f"{rule} {before}")
    assert any("Not enforced" in note and words in note for note in router.route("chip.def", lef=LEF).notes)


def test_each_width_of_obstruction_gets_its_own_spacing():
    edit("tech.lef", "MANUFACTURINGGRID", "USEMINSPACING OBS OFF ; MANUFACTURINGGRID")
    edit("tech.lef", "WIDTH 12 1 3", "WIDTH 12 1 3 WIDTH 20 1 4 WIDTH 40 1 9")
    options, _, _ = read_job_on_def({"layout": "chip.def", "lef": LEF})
    # The obstruction is 26 um wide, so the last rule does not apply to it.
    assert options["layers"][0].device == (((1, 1), None), ((1, 10), 3), ((1, 11), 4))


def test_a_pin_that_is_a_ring_is_met_on_one_of_its_sides():
    ring = "RECT 4 20 24 24 ; RECT 4 36 24 40 ; RECT 4 20 8 40 ; RECT 20 20 24 40 ;"
    edit("cells.lef", "RECT 10 26 18 34 ;", ring)
    options, _, _ = read_job_on_def({"layout": "chip.def", "lef": LEF})
    assert np.ptp(options["pads"]["u/a/VDD"].points, axis=0) == pytest.approx([20, 4])


def test_a_layer_to_avoid_goes_by_its_name():
    options, _, _ = read_job_on_def(
        {"layout": "chip.def", "lef": LEF, "layer": "m2", "avoid": ["m1:5", "9/0", ("v1", 2)]}
    )
    assert options["avoid"] == ["1/0:5", "9/0", ("2/0", 2)]
