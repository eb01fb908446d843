"""The edits of a single skeleton, which jobs need only when they are short of room."""

from dataclasses import replace

import numpy as np
import pytest

import router
from router.form.repairs import repair_skeletons
from router.model.arrays import as_points
from router.model.wire import Wire, WireEnd
from router.shape.wire_geometry import WireGeometry
from router.skeleton.edits import simplify, without_run
from router.skeleton.short_runs import repair_short_run, with_detour_closing
from router.skeleton.skeleton import CLOSING, make_skeletons
from router.skeleton.vertices import with_vertices
from tests.oracles.chips import Chip, square
from tests.oracles.designs import design_of

UM = 1000


def skeleton_through(*corners_um, **options):
    """A wire of 4 um through these corners, from the centre of one 10 um pad to that of another."""
    pads = [square(corner.real, corner.imag, 10) for corner in (corners_um[0], corners_um[-1])]
    design = design_of(Chip(pads[:1], pads[1:], [(0, 0)]), **options)
    end = WireEnd(buried=5 * UM, hidden=5 * UM)
    wire = Wire(design.connections[0], design.layer, 4 * UM, as_points(corners_um) * UM, (end, end))
    (skeleton,) = make_skeletons(design, [wire], ())
    return skeleton


def bends_um(skeleton):
    return (skeleton.corners[1:-1] / UM).tolist()


def test_a_corner_between_free_runs_goes_once_it_is_straight():
    skeleton = skeleton_through(0, 50, 100 + 20j, 150 + 40j, 200 + 40j, angles="any")
    assert bends_um(simplify(skeleton)) == [50, 150 + 40j]


def test_a_chamfer_goes_once_it_has_no_length():
    skeleton = skeleton_through(0, 99.9999, 100 + 0.0001j, 100 + 100j, angles="45")
    assert bends_um(simplify(skeleton)) == pytest.approx([100])


def test_a_skeleton_that_is_simple_stays_the_same_object():
    skeleton = skeleton_through(0, 90, 100 + 10j, 100 + 100j, angles="45")
    assert simplify(skeleton) is skeleton


@pytest.mark.parametrize(
    "corners",
    [
        pytest.param((0, 100, 101 + 1j, 200 + 1j), id="its neighbours are parallel"),
        pytest.param((0, 90, 100 + 10j, 100 + 100j), id="they meet far from it"),
        pytest.param((0, 100, 100 + 1j, 50 + 51j), id="they meet at an acute angle"),
    ],
)
def test_a_run_is_not_removed_if(corners):
    assert without_run(skeleton_through(*corners, angles="45"), 1) is None


def test_a_short_chamfer_is_repaired_by_a_square_corner():
    skeleton = skeleton_through(0, 99, 100 + 1j, 100 + 100j, angles="45", min_edge=3)
    assert bends_um(repair_short_run(skeleton, 1, host_runs=set())) == pytest.approx([100])


def test_a_jog_that_is_too_short_for_its_arcs_is_set_free():
    skeleton = skeleton_through(0, 100, 102 + 2j, 200 + 2j, angles="45", bend_radius=20)
    assert repair_short_run(skeleton, 1, host_runs=set()).is_free.tolist() == [False, True, False]


def test_a_short_jog_gets_another_in_its_longer_neighbour_unless_branches_end_there():
    skeleton = skeleton_through(0, 60, 60 + 1j, 200 + 1j, angles="90", min_edge=3)
    assert repair_short_run(skeleton, 1, host_runs=set()).headings == pytest.approx([1, 1j, 1, -1j, 1])
    assert repair_short_run(skeleton, 1, host_runs={2}).headings == pytest.approx([1, -1j, 1, 1j, 1])
    assert repair_short_run(skeleton, 1, host_runs={0, 2}) is None


@pytest.mark.parametrize("run", [1, 3])
def test_a_detour_closes_only_if_it_returns_to_its_line(run):
    returning = skeleton_through(0, 50, 50 + 1j, 100 + 1j, 100, 200, angles="90", min_edge=3)
    assert with_detour_closing(returning, run).least_lengths.tolist() == [0, CLOSING, 0, CLOSING, 0]
    overshooting = skeleton_through(0, 50, 50 + 1j, 100 + 1j, 100 - 1j, 200 - 1j, angles="90", min_edge=3)
    assert with_detour_closing(overshooting, run) is None


def test_a_run_that_stays_too_short_first_gets_a_jog_beside_it_and_later_loses_its_step():
    lead = skeleton_through(0, 100, 100 + 6j, 200 + 6j, angles="90", min_edge=3, outer_width=10)
    lead = with_vertices(lead, [])
    vertices = np.sort([*lead.vertices, 1.5, 1.5])
    lead = replace(lead, vertices=vertices, half_widths=np.full(len(vertices), lead.thin_half_width))
    geometry = WireGeometry(lead.view, [lead], np.empty(0, complex))
    (early,) = repair_skeletons(geometry, (), is_early=True)
    (late,) = repair_skeletons(geometry, (), is_early=False)
    assert early.run_count == 5
    assert late.run_count == 3 and 1.5 not in late.vertices


@pytest.mark.filterwarnings("ignore:these leads need more room")
def test_a_detour_that_cannot_close_grows_instead():
    inner, outer = [square(0, 0, 10), square(0, 14, 10)], [square(260, -16, 20), square(260, 14, 20)]
    chip = Chip(inner, outer, [(0, 0), (1, 1)], [square(65, -6, 13), square(49, 26, 22)])
    routing = router.route(chip.cell(), **chip.options(angles="45", min_edge=15, outer_width=16))
    for net in routing.nets:
        assert np.hypot(*np.diff(net.centre_line[1:-1], axis=0).T).min() >= 15
