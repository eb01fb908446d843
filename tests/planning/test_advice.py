"""A failure's first sentence names what it is about, and common slips get the advice that mends them."""

from xml.etree import ElementTree

import pytest

import router
from tests.shape.test_rails import BOND_PADS, RAIL, cell_of, route

PADS = [("A", 0, 0, 40, 40), ("A", 200, 0, 240, 40), ("B", 0, 100, 40, 140), ("B", 200, 100, 240, 140)]


def test_an_outline_given_as_an_obstacle_is_one_problem():
    with pytest.raises(router.NotRouted, match="give its layer to --boundary") as caught:
        route(PADS, boundary=None, avoid=[99])
    [problem] = caught.value.problems
    assert (problem.kind, problem.nets, len(problem.places)) == ("buried", ("A", "B"), 4)


def test_old_leads_on_the_pads_layer_are_recognised():
    with pytest.raises(router.InputError, match="already joins the equally labelled pads of A, B"):
        route([*PADS, ("", 40, 10, 200, 20), ("", 40, 110, 200, 120)])


def test_an_inferred_boundary_in_the_way_is_named():
    cell = cell_of([RAIL, BOND_PADS[0], ("", 17, -560, 29, 581), ("", -29, -560, -17, 581), ("", -29, -560, 29, -551)])
    frame = cell_of([("B", -300, -600, -260, -560), ("C", 260, -600, 300, -560), ("D", -300, 541, -260, 581)])
    for shape in [*frame.polygons[1:], *frame.labels, cell.polygons[2], cell.labels[1]]:
        shape.layer = 2
    cell.add(*frame.polygons[1:], *frame.labels)
    options = {"inner": 1, "outer": 2, "layer": 1, "width": 5, "spacing": 1, "precision": 1e-9}
    with pytest.raises(router.NotRouted, match="larger --boundary"):
        router.route(cell, **options)
    assert router.route(cell, boundary=99, **options).nets


def test_a_plot_calls_no_pads_outer_ones_unless_the_job_does(tmp_path):
    inner = [(f"N{n}", 30 * n - 50, -5, 30 * n - 40, 5) for n in range(4)]
    corners = (-300, -300), (-300, 300), (300, -300), (300, 300)
    route([*inner, *((f"N{n}", x, y, x + 40, y + 40) for n, (x, y) in enumerate(corners))]).plot(tmp_path / "plot.svg")
    texts = [element.text for element in ElementTree.parse(tmp_path / "plot.svg").iter()]
    assert "pads" in texts and "outer pads" not in texts
