"""The geometric parts, each against shapely or brute force."""

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import minimum_spanning_tree
from shapely import affinity

from router.access.pad_edges import access_edges_of
from router.access.points import access_points_at
from router.geometry.mesh import Mesh, safe_solids
from router.geometry.neighbours import neighbour_pairs
from router.geometry.outline import outline_of, without_straight_points
from router.geometry.space import Space
from router.geometry.triangles import triangles_of
from tests.oracles.chips import frame, on_grid, square
from tests.oracles.designs import design_of


@pytest.mark.parametrize("seed", range(5))
def test_neighbours_hold_a_shortest_spanning_tree_and_never_cross(seed):
    points = np.unique(np.random.default_rng(seed).integers(0, 12, (40, 2)), axis=0) * 1000.0
    pairs, apart = neighbour_pairs(points), np.linalg.norm(points[:, None] - points, axis=2)
    sparse = np.zeros_like(apart)
    sparse[tuple(pairs.T)] = apart[tuple(pairs.T)]
    assert minimum_spanning_tree(sparse).sum() == pytest.approx(minimum_spanning_tree(apart).sum())
    lines = shapely.linestrings(points[pairs])
    assert not shapely.crosses(lines[:, None], lines).any()


@pytest.mark.parametrize("holes", [1, 30])
def test_triangles_tile_a_shape_with_holes(holes):
    shape = square(0, 0, 9000) - shapely.union_all(
        [square(97 * x, 89 * y, 40) for x in range(holes) for y in range(holes)]
    )
    triangles = shapely.polygons(triangles_of(np.array([shape])))
    assert shapely.area(triangles).sum() == pytest.approx(shape.area)
    assert shapely.is_ccw(shapely.get_exterior_ring(triangles)).all()
    assert shapely.contains(shape, shapely.centroid(triangles)).all()


def test_a_mesh_s_twins_are_one_edge_both_ways():
    design = design_of(frame(blocks=[square(170, 0, 30)]))
    mesh = Mesh(design, safe_solids(design, 8, 0))
    inner = np.flatnonzero(mesh.edge["twin"] >= 0)
    (tails, heads), (twin_tails, twin_heads) = mesh.ends(inner), mesh.ends(mesh.edge["twin"][inner])
    assert len(inner) and np.array_equal(tails, twin_heads) and np.array_equal(heads, twin_tails)


@pytest.mark.parametrize(("angles", "snap"), [("45", 0.001), ("45", 0.05), ("any", 0.05)])
def test_an_outline_lies_on_the_grid_and_is_as_wide_as_asked(angles, snap):
    space = Space(design_of(frame(), angles=angles, snap=snap))
    line = np.array([(0, 0), (20, 0), (50, 30), (50, 60), (20, 60)]) * 1000.0
    outline, exact = (
        outline_of(space, line, 2000),
        shapely.LineString(line).buffer(2000, cap_style="flat", join_style="mitre"),
    )
    assert not (outline % round(1000 * snap)).any()
    assert shapely.Polygon(outline).buffer(1e-3).covers(exact)
    assert exact.buffer(3000 * snap, join_style="mitre").covers(shapely.Polygon(outline))


@pytest.mark.parametrize("rise", [-2300, -150, 40, 700])
def test_a_run_along_an_axis_keeps_its_sides_beside_a_slight_bend(rise):
    line = np.array([(0, -9000), (0, 0), (50_000, 0), (350_000, rise)], float)
    outline = outline_of(Space(design_of(frame(), angles="any")), line, 2000)
    assert outline[[1, 2, 5, 6], 1].tolist() == [-2000, -2000, 2000, 2000]
    assert shapely.LineString(outline[2:4]).distance(shapely.LineString(outline[4:6])) >= 4000


def test_only_bends_stay_in_a_line():
    line = np.array([(0, 0), (1, 0), (1, 0), (3, 0), (4, 1), (5, 2)], float)
    assert without_straight_points(line).tolist() == [[0, 0], [3, 0], [5, 2]]


@pytest.mark.parametrize("tilt", [-2.5, 1, 2.5, 25])
def test_the_stretch_that_an_access_point_calls_hidden_lies_in_its_pad(tilt):
    chip = frame(angles="any")
    chip.outer = [on_grid(affinity.rotate(pad, tilt)) for pad in chip.outer]
    design = design_of(chip)
    space = Space(design)
    edges = np.concatenate([access_edges_of(design, pad, design.width) for pad in design.end_pads])
    for offsets in edges["low"], edges["high"]:
        points, clean = access_points_at(space, edges, offsets, design.width)
        assert clean.any()
        for point, edge in zip(points[clean], edges[clean]):
            line = np.add((point.end_x, point.end_y), np.outer([0, point.hidden], (edge.dx, edge.dy)))
            stretch = shapely.LineString(line).buffer(design.width / 2, cap_style="flat")
            assert not point.hidden or design.pads[edge.pad].shape.buffer(3).covers(stretch)
