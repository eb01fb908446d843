"""The shaping program by itself: its derivatives are true, and no gap that matters is left out."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import shapely

from router.draw.tighten import tighten_wires
from router.form.shaping import _make_room, _relieve
from router.form.snap import draw_on_grid
from router.planar.threading.threads import thread_wires
from router.planning.attempts import attempt_by
from router.shape.clearances import Clearances
from router.shape.groups import group_wires, rank_round_the_chip
from router.shape.linearized import Linearized
from router.shape.obstacles import Obstacles
from router.shape.optimize import Effort, optimize_sizes
from router.shape.outlines import line_strings
from router.shape.program import FROZEN, Program, Tier
from router.shape.scene import Scene
from router.shape.sweep import Sweep
from router.shape.wire_geometry import WireGeometry
from router.skeleton.skeleton import make_skeletons
from router.skeleton.vertices import with_vertices
from tests.oracles.chips import frame, square
from tests.oracles.designs import design_of

STEPS = {"angles": "45", "outer_width": 20}
WEDGES_AND_ARCS = {"angles": "any", "outer_width": 20, "bend_radius": 15}


def plain_leads(form):
    """The geometry of eight leads that have yet to be shaped, and their obstacles."""
    design = design_of(frame(turn=3, blocks=[square(170, 0, 30)]), **form)
    wires = tighten_wires(design.plain(), math.inf, attempt_by(thread_wires, design.plain()).wires).placed_wires()
    skeletons = [with_vertices(skeleton, []) for skeleton in make_skeletons(design, wires, ())]
    return WireGeometry(design, skeletons, np.empty(0, complex)), Obstacles(design, wires, ())


def take_steps(geometry, obstacles, steps):
    return optimize_sizes(geometry, obstacles, Effort(8), np.ones(8, bool), steps, match_lengths=False)


def test_the_jacobian_of_the_outlines_is_their_derivative():
    geometry, obstacles = plain_leads(WEDGES_AND_ARCS)
    geometry = take_steps(geometry, obstacles, range(6))
    step = np.random.default_rng(0).normal(0, 5, geometry.variable_count)
    # Runs that keep their directions move as a whole, and a swing is what the corners of its run make it.
    step[geometry.variables.x] = 3
    step[geometry.variables.y] = -4
    step[geometry.variables.swing] = 0
    scene = Scene(geometry, obstacles)
    true_points = scene.true_points(geometry.after_step(step))
    assert np.abs(true_points - scene.points.value).max() > 10
    assert np.abs(true_points - scene.points.after(step)).max() < 0.1


@pytest.mark.parametrize("form", [STEPS, WEDGES_AND_ARCS])
def test_every_step_leaves_the_wires_apart(form):
    geometry, obstacles = plain_leads(form)
    for step_number in range(4):
        geometry = take_steps(geometry, obstacles, range(step_number, step_number + 1))
        drawn, _ = draw_on_grid(geometry, ())
        shapes = [shapely.make_valid(shapely.Polygon(lead.outline)) for lead in drawn]
        least_gap = min(first.distance(second) for first, second in combinations(shapes, 2))
        assert least_gap >= (4000 if form["angles"] == "45" else 1000)
    assert geometry.half_width.value[geometry.is_last].min() > 9999


def test_the_narrowest_gap_between_two_wires_is_their_distance():
    geometry, obstacles = plain_leads(STEPS)
    scene = Scene(geometry, obstacles)
    gaps = Clearances(scene).narrow_gaps()
    wire_of = np.append(geometry.wire, -1)[scene.outlines.vertex]
    drawn, _ = draw_on_grid(geometry, ())
    lines = [shapely.LineString(lead.wire.points) for lead in drawn]
    close = [(a, b) for a, b in combinations(range(8), 2) if lines[a].distance(lines[b]) < 8500]
    for a, b in close:
        is_between = np.isin(wire_of[gaps.point], (a, b)) & (wire_of[gaps.point] + wire_of[gaps.edge] == a + b)
        assert gaps.distance[is_between].min() == pytest.approx(lines[a].distance(lines[b]) - 4000, abs=170)
    assert close


@pytest.mark.parametrize(("groups", "steps"), [([0, 0], [10, 0]), ([0, 1], [5, 5]), ([FROZEN, 0], [0, 10])])
def test_groups_share_the_slack_of_a_constraint(groups, steps):
    variables = Linearized.variables(0.0, np.arange(2))
    program = Program(np.array([-2.0, -1.0]), np.full(2, 10.0), np.full(2, 0.1), np.array(groups))
    program.add_constraints(10 - variables.sum_by(np.zeros(2, int), 1), [Tier(0, 0)])
    program.add_constraints(variables, [Tier(0, 0)])
    assert program.solve().step.tolist() == pytest.approx(steps)


def test_random_formulas_have_the_derivatives_of_dense_ones(case):
    random = np.random.default_rng(case)
    operand_variables = random.integers(-1, 6, (2, 9))
    indices = random.integers(0, 9, 14)
    groups = random.integers(-1, 4, 14)
    factors = random.normal(size=(9, 2)) @ (1, 1j)
    step = random.normal(size=6)

    def formula(a, b):
        return ((a * factors - b) * 2j + a)[indices].real

    sparse = formula(*(Linearized.variables(0.0, variables) for variables in operand_variables))
    dense = formula(*np.append(step, 0)[operand_variables])
    joined = Linearized.concatenate([sparse, Linearized.constant(np.ones(1)), -sparse])
    assert joined.after(step) == pytest.approx([*dense, 1, *-dense])
    assert sparse.sum_by(groups, 5).after(step) == pytest.approx([dense[groups == group].sum() for group in range(5)])
    assert sparse.gradient(6) @ step == pytest.approx(dense.sum())


@pytest.mark.parametrize("form", [STEPS, WEDGES_AND_ARCS])
def test_the_sweep_finds_every_point_within_the_spacing_of_an_edge(form):
    scene = Scene(*plain_leads(form))
    points = scene.points.value
    heads = scene.outlines.head
    edges = np.flatnonzero(heads != np.arange(len(heads)))
    lines = line_strings(points[edges], points[heads[edges]])
    is_near = shapely.dwithin(shapely.points(points.real, points.imag)[:, None], lines, 4000)
    point, edge = np.nonzero(is_near & (scene.is_moving[:, None] | scene.is_moving[edges]))
    assert len(point) and set(zip(point, edges[edge])) <= set(zip(*Sweep(scene).find_near(scene.is_moving)))


@pytest.mark.parametrize(("vertices_each", "group_count"), [(100, 1), (400, 3), (500, 8)])
def test_groups_are_large_unless_there_would_be_many(vertices_each, group_count):
    geometry, _ = plain_leads(STEPS | {"min_edge": 1})
    skeletons = []
    for skeleton in geometry.skeletons:
        width_points = np.linspace(0.1, 0.9, vertices_each - len(skeleton.corners))
        vertices = np.sort([*range(len(skeleton.corners)), *width_points])
        skeletons.append(replace(skeleton, vertices=vertices, half_widths=np.ones(vertices_each)))
    geometry = WireGeometry(geometry.design, skeletons, geometry.via_centres)
    groups = group_wires(geometry, rank_round_the_chip(geometry), np.ones(8, bool), step_number=0)
    assert set(groups) == set(range(group_count))


def effort_with(share_spent):
    effort = Effort(8)
    effort.work = round(share_spent * effort.budget)
    return effort


def test_relief_is_not_begun_once_much_of_the_budget_is_spent():
    geometry, obstacles = plain_leads(STEPS)
    work_done = []
    for share_spent in (0, 0.3):
        effort = effort_with(share_spent)
        work_before = effort.work
        _make_room(geometry, obstacles, effort)
        work_done.append(effort.work - work_before)
    assert 0 < work_done[1] < work_done[0]


def test_relief_ends_once_most_of_the_budget_is_spent():
    geometry, obstacles = plain_leads(STEPS)
    assert _relieve(geometry, obstacles, effort_with(0.7)) is geometry
