"""Jobs that are stated with `pads`, and what is wrong with some."""

import gdstk
import pytest
import shapely

import router
from tests.oracles.dies import RULES, cell_of, die, judged, two_dies
from tests.oracles.drawn import rectangle, wires_of


def written(path, cell):
    gdstk.Library().add(cell).write_gds(path)
    return path


def test_an_unknown_pad_gets_candidates_and_nothing_is_written(command, tmp_path):
    layout, output = written(tmp_path / "in.gds", cell_of(*two_dies())), tmp_path / "out.gds"
    (nets := tmp_path / "nets.csv").write_text("net,from,to\nX,A0,b8\n")
    result = command(f"route {layout} -o {output} --pads 1 --layer 10 --width 4 --spacing 4 --nets {nets}")
    assert result.status == 2 and "no pad is named 'b8'" in result.err and "B8" in result.err and not output.exists()


def test_one_name_on_two_pads_lists_both():
    cell = cell_of({"A": (0, 0), "B": (99, 0)}).add(rectangle(0, 70, 10, 10, 1), gdstk.Label("A", (0, 70), layer=1))
    with pytest.raises(router.InputError, match=r"2 pads are named 'A', at \(0, 0\), \(0, 70\)"):
        router.route(cell, nets=[("A", "B")], **RULES)
    assert [len(net.pads) for net in router.route(cell, no_connect="B", **RULES).nets] == [2]


def test_a_job_file_states_pads_and_a_cleared_boundary_for_route_check_and_inspect(command, tmp_path):
    cell = cell_of({"A": (0, 0), "B": (200, 0)}, [(100, -5, 20, 70)]).add(rectangle(100, 30, 300, 160, 9))
    written(tmp_path / "in.gds", cell)
    (tmp_path / "nets.csv").write_text("from,to\nA,B\n")
    stated = 'input="in.gds"\noutput="out.gds"\nnets="nets.csv"\npads=["1/0"]\navoid=["3/0"]\nboundary="9/0:20"\n'
    (job := tmp_path / "job.toml").write_text(stated + "layer=10\nwidth=4\nspacing=4\n")
    assert command(f"route --job {job}").status == command(f"check --job {job}").status == 0
    assert command(f"check --job {job} --boundary 9/0:80").status == 1
    assert "2 pads on 1/0" in command(f"inspect {tmp_path / 'in.gds'} --pads 1").out


def test_wires_keep_out_of_each_of_several_cores():
    pads, bodies = two_dies()
    routing = router.route(cell_of(pads, bodies), nets=[("A7", "B1")], core=3, **RULES)
    cores = [shapely.box(x - w / 2, y - h / 2, x + w / 2, y + h / 2) for x, y, w, h in bodies]
    assert not shapely.area(shapely.intersection(wires_of(routing), cores)).any()
    assert routing.length_um > judged(pads, [], [("A7", "B1")]).length_um


def test_leads_widen_toward_the_second_pad_of_a_row():
    cell = cell_of({"A": (0, 0), "B": (600, 0)}, side=40)
    for row, wide_at in (("A", "B"), 578), (("B", "A"), 22):
        wire = wires_of(router.route(cell, nets=[row], outer_width=30, **RULES))
        near, far = (
            wire.intersection(shapely.LineString([(x, -99), (x, 99)])).length for x in (wide_at, 600 - wide_at)
        )
        assert near > 27 and far < near


def test_a_frame_that_is_only_guessed_proves_nothing():
    pins, body = die("A", 0, 0)
    pads = pins | {f"P{name}": (5 * x, 5 * y) for name, (x, y) in pins.items()}
    nets = [(f"A{n}", f"PA{ {0: 1, 1: 0}.get(n, n) }") for n in range(12)]
    assert judged(pads, [body], nets, core=3).status == "routed"


def test_a_core_that_touches_no_pad_is_kept_off_beside_pads_too():
    cell = cell_of({"A": (0, 0), "B": (200, 0)}, [(8, 20, 4, 40)]).add(rectangle(100, 0, 200, 4, 10))
    assert "clearance" in {problem.kind for problem in router.check(cell, nets=[("A", "B")], core=3, **RULES)}
