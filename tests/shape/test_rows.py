"""The rows of the shaping program, by themselves: their slopes are true, and no pair that matters is left out."""

import math

import numpy as np
import pytest
import shapely

from router.draw.tighten import tightened
from router.form.snap import drawn_from
from router.planar.threading.threads import thread_wires
from router.planning.attempts import attempt_by
from router.shape.clearances import Clearances
from router.shape.dual import Dual
from router.shape.figure import Figure
from router.shape.program import Program, Tier
from router.shape.rims import Obstacles
from router.shape.settling import Effort, settled
from router.skeleton.skeleton import skeletons_of, with_knots
from tests.oracles.chips import frame, square
from tests.oracles.designs import design_of

FORMS = [{"angles": "45", "outer_width": 20}, {"angles": "any", "outer_width": 20, "bend_radius": 15}]


def figure_of(form):
    design = design_of(frame(turn=3, blocks=[square(170, 0, 30)]), **form)
    wires = tightened(design.plain(), math.inf, attempt_by(thread_wires, design.plain()).wires).placed()
    skeletons = [with_knots(design, own, []) for own in skeletons_of(design, wires, ())]
    return Figure(design, skeletons, np.empty(0, complex)), Obstacles(design, wires, ())


def test_the_slopes_of_outlines_are_their_derivatives():
    figure, obstacles = figure_of(FORMS[1])
    figure = settled(figure, obstacles, Effort(8), np.ones(8, bool), range(6), matches=False)
    step = np.random.default_rng(0).normal(0, 5, figure.count)
    # Runs that keep their directions move as a whole, and a swing is what the corners of its run make it.
    step[figure.xs], step[figure.ys], step[figure.swings] = 3, -4, 0
    before = obstacles.moving_points(figure, figure.facets)
    after = obstacles.moving_points(figure.moved(step), figure.facets)
    assert np.abs(after.value - before.value).max() > 10 and np.abs(after.value - before.after(step)).max() < 0.1


@pytest.mark.parametrize("form", FORMS)
def test_every_step_leaves_the_wires_apart(form):
    figure, obstacles = figure_of(form)
    for count in range(4):
        figure = settled(figure, obstacles, Effort(8), np.ones(8, bool), range(count, count + 1), matches=False)
        shapes = [shapely.make_valid(shapely.Polygon(one.outline)) for one in drawn_from(figure, ())[0]]
        least = min(one.distance(other) for at, one in enumerate(shapes) for other in shapes[:at])
        assert least >= (4000 if form["angles"] == "45" else 1000)
    assert figure.half.value[figure.is_last].min() > 9999


def test_the_nearest_pair_of_two_wires_has_their_distance():
    figure, obstacles = figure_of(FORMS[0])
    clearances = Clearances(figure, obstacles)
    pairs = clearances._with_a_rule(*clearances._sweep.near(clearances._is_own))
    wire_of = np.append(figure.wire, -1)[clearances.rims.knot]
    lines = [shapely.LineString(one.wire.points) for one in drawn_from(figure, ())[0]]
    close = [(a, b) for a in range(8) for b in range(a) if lines[a].distance(lines[b]) < 8500]
    for a, b in close:
        between = np.isin(wire_of[pairs.point], (a, b)) & (wire_of[pairs.point] + wire_of[pairs.edge] == a + b)
        assert pairs.gap[between].min() == pytest.approx(lines[a].distance(lines[b]) - 4000, abs=170)
    assert close


@pytest.mark.parametrize(("groups", "steps"), [([0, 0], [10, 0]), ([0, 1], [5, 5]), ([-1, 0], [0, 10])])
def test_groups_share_the_room_of_a_row(groups, steps):
    variables = Dual.of(0.0, np.arange(2))
    program = Program(np.array([-2.0, -1.0]), np.full(2, 10.0), np.full(2, 0.1), np.array(groups))
    program.want(10 - variables.summed(np.zeros(2, int), 1), [Tier(0, 0)])
    program.want(variables, [Tier(0, 0)])
    assert program.solve()[0].tolist() == pytest.approx(steps)


def test_random_formulas_have_the_slopes_of_dense_ones(case):
    random = np.random.default_rng(case)
    columns, rows, groups = random.integers(-1, 6, (2, 9)), random.integers(0, 9, 14), random.integers(-1, 4, 14)
    factors, step = random.normal(size=(9, 2)) @ (1, 1j), random.normal(size=6)

    def formula(a, b):
        return ((a * factors - b).conj() * 2j + a)[rows].real

    dual, dense = formula(*(Dual.of(0.0, own) for own in columns)), formula(*np.append(step, 0)[columns])
    assert Dual.joined([dual, Dual.constant(np.ones(1)), -dual]).after(step) == pytest.approx([*dense, 1, *-dense])
    assert dual.summed(groups, 5).after(step) == pytest.approx([dense[groups == own].sum() for own in range(5)])
    assert dual.gradient(6) @ step == pytest.approx(dense.sum())


@pytest.mark.parametrize("form", FORMS)
def test_the_sweep_finds_every_point_within_the_spacing_of_an_edge(form):
    clearances = Clearances(*figure_of(form))
    points, heads, is_own = clearances.points.value, clearances.rims.head, clearances._is_own
    edges = np.flatnonzero(heads != np.arange(len(heads)))
    ends = np.column_stack([points[edges], points[heads[edges]]])
    lines, spots = shapely.linestrings(ends.real, ends.imag), shapely.points(points.real, points.imag)
    point, edge = np.nonzero(shapely.dwithin(spots[:, None], lines, 4000) & (is_own[:, None] | is_own[edges]))
    assert len(point) and set(zip(point, edges[edge])) <= set(zip(*clearances._sweep.near(is_own)))
