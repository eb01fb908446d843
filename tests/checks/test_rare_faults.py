"""Faults that the router itself does not make, so that only metal drawn for the purpose shows that they are found."""

import gdstk
import numpy as np
import pytest
import shapely

import router
from router.api.loading import load
from router.checks.cut_proof import prove_overfull
from router.checks.sections import section_violations
from router.design.assemble import build_design
from router.model.wire import Piece, SectionPiece
from tests.oracles.chips import frame
from tests.oracles.dies import RULES, cell_of
from tests.oracles.stacks import Stacked, tables

ENDS = {"A": (0, 0), "B": (600, 0)}
JOB = RULES | {"nets": [("A", "B")]}


def box(x0, y0, x1, y1, layer=10):
    return gdstk.rectangle((x0, y0), (x1, y1), layer)


def messages(problems, kind):
    return [problem.message for problem in problems if problem.kind == kind]


def design_of(cell, options):
    loaded = load(options | {"layout": cell})
    return build_design(loaded.artwork, loaded.job)


@pytest.mark.parametrize(("height", "is_too_near"), [(44, False), (43, True)])
def test_a_needle_of_a_keep_out_that_faces_no_edge_of_a_wire(height, is_too_near):
    spike = gdstk.Polygon([(300, 40), (250, 40), (250, -10)], 10)
    needle = gdstk.Polygon([(301, height), (311, height + 40), (311, height + 30)], 3)
    problems = router.check(cell_of(ENDS).add(needle, spike, box(0, -2, 600, 2)), **JOB, avoid=[3])
    assert bool(messages(problems, "clearance")) == is_too_near


@pytest.mark.parametrize(("rule", "kind"), [({"length": 590}, "length"), ({"through": [[300, 0]]}, "through")])
def test_a_wire_with_a_loop_has_no_length_to_measure(rule, kind):
    cell = cell_of(ENDS).add(box(0, -2, 600, 2))
    options = JOB | {"rules": [{"nets": "A"} | rule]}
    assert router.check(cell, **options) == []
    cell.add(box(200, 0, 204, 50), box(200, 46, 400, 50), box(396, 0, 400, 50))
    (message,) = messages(router.check(cell, **options), kind)
    assert "no plain strip" in message


@pytest.mark.parametrize(("max_run", "count"), [(300, 0), (280, 1)])
def test_the_longest_run_holds_for_metal_that_branches(max_run, count):
    chip = Stacked(tables(2, t1={"pads": [1], "max_run": max_run})).join("N", (0, 0), (600, 0), (300, 40))
    cell = chip.cell().add(box(0, -2, 600, 2, 11), box(298, 0, 302, 40, 11))
    assert len(messages(router.check(cell, **chip.options()), "run")) == count


def test_a_plane_that_is_cut_in_two():
    chip = Stacked(tables(2)).join("GND", *ENDS.values())
    options = chip.options(rules=[{"nets": "GND", "plane": 11}])
    cell = chip.cell()
    router.route(cell, **options).add_to(cell)
    for plane in [polygon for polygon in cell.polygons if polygon.layer == 11]:
        cell.remove(plane)
        for half in gdstk.boolean(plane, box(290, -9000, 310, 9000), "not", layer=11):
            half.properties = plane.properties
            cell.add(half)
    (message,) = messages(router.check(cell, **options), "plane")
    assert "in 2 pieces" in message


def strip(x0, y0, x1, y1, layer=10, wire_layer=10, net="N"):
    """A section of metal, from corners in um."""
    outline = np.rint(1000 * shapely.get_coordinates(shapely.box(x0, y0, x1, y1))[:-1])
    return SectionPiece(Piece(net, (layer, 0), outline), (wire_layer, 0), is_strip=True)


UPPER = strip(100, 10, 300, 16)
LOWER = strip(294, 10, 500, 16, layer=11, wire_layer=11)


@pytest.mark.parametrize(
    ("sections", "kinds"),
    [
        ([UPPER], set()),
        ([strip(100, 10, 300, 16.001)], {"snap"}),
        ([UPPER, strip(100, 20, 300, 26, net="M")], set()),
        ([UPPER, strip(100, 19.995, 300, 26, net="M")], {"spacing"}),
        ([strip(100, -46, 300, -10)], set()),
        ([strip(100, -46.005, 300, -10)], {"clearance"}),
        ([strip(100, 2, 300, 16)], {"short"}),
        ([UPPER, LOWER, strip(296, 12, 298, 14, layer=12)], set()),
        ([UPPER, LOWER], {"open"}),
    ],
)
def test_each_fault_of_a_section(sections, kinds):
    chip = Stacked(tables(2), others=[(3, shapely.box(150, -60, 250, -50))]).join("N", *ENDS.values())
    design = design_of(chip.cell(), chip.options(avoid=[3], snap=0.005))
    wire = strip(0, -2, 600, 2).piece
    assert {problem.kind for problem in section_violations(design, [wire], sections)} == kinds


@pytest.mark.parametrize(("opening", "fits"), [(19.998, 4), (20, None)])
def test_a_free_pairing_is_refuted_only_if_too_few_wires_can_leave_a_moat(opening, fits):
    walls = shapely.box(-170, -170, 170, 170) - shapely.box(-150, -150, 150, 150)
    walls -= shapely.box(-200, -opening / 2, 200, opening / 2) | shapely.box(-opening / 2, -200, opening / 2, 200)
    chip = frame(blocks=list(walls.geoms))
    design = design_of(chip.cell(), chip.options(nets=None, pairing="free")).first_layer
    ends = 1000 * np.outer(1j ** np.arange(4), (160 - 0.5j * opening, 160 + 0.5j * opening))
    lines = np.stack([ends.real, ends.imag], axis=2)
    no_slits = np.empty((0, 2, 2))
    proof = prove_overfull(design, lines, no_slits)
    assert proof is None if fits is None else (proof.needed, proof.fits) == (8, fits)
    # Three gaps do not close the moat, and a gap that runs through a wall is no gap.
    assert prove_overfull(design, lines[:3], no_slits) is None
    assert prove_overfull(design, lines + 3000, no_slits) is None
