"""The check of the bend radius, on wires that are drawn here."""

import gdstk
import numpy as np
import pytest
import shapely

import router
from tests.oracles.stacks import Stacked, tables

WIDTH = 50
JOB = {"pads": [1], "layer": 10, "width": WIDTH, "spacing": 10, "angles": "any"}


def polygon(shape, layer=10):
    return gdstk.Polygon(shapely.get_coordinates(shape.exterior)[:-1], layer)


def bend(corner, radius, turn=90, before=1000, after=1000):
    """A centre line that runs east to the corner, and turns left there."""
    angles = np.radians(np.linspace(0, turn, round(turn / 2.5) + 1))
    start = corner - radius * np.tan(angles[-1] / 2)
    arc = start + 1j * radius * (1 - np.exp(1j * angles))
    points = np.array([corner - before, *arc, corner + after * np.exp(1j * angles[-1])])
    return shapely.LineString(np.column_stack([points.real, points.imag]))


def strip(line, width=WIDTH):
    return line.buffer(width / 2, cap_style="flat", join_style="mitre")


def has_sharp_bend(metal, pad_centres, **options):
    """Each pad is a square of 400 um."""
    cell = gdstk.Cell("CHIP").add(*map(polygon, metal))
    for x, y in pad_centres:
        cell.add(gdstk.rectangle((x - 200, y - 200), (x + 200, y + 200), 1), gdstk.Label("A", (x, y), layer=1))
    return "radius" in {problem.kind for problem in router.check(cell, **JOB | options)}


@pytest.mark.parametrize("radius", [25.01, 30, 55])
def test_a_tight_arc_beside_a_pad_is_found(radius):
    line = bend(210 + radius, radius, before=100 + radius)
    assert has_sharp_bend([strip(line)], [(0, 0), line.coords[-1]], bend_radius=150)


@pytest.mark.parametrize(("asked", "is_sharp"), [(150, False), (200, True)])
@pytest.mark.parametrize("form", [{}, {"teardrops": True}, {"outer_width": 300}])
def test_other_options_do_not_loosen_the_radius(form, asked, is_sharp):
    line = bend(1000, 150, turn=45)
    assert has_sharp_bend([strip(line)], [(0, 0), line.coords[-1]], bend_radius=asked, **form) == is_sharp


@pytest.mark.parametrize("form", [{}, {"teardrops": True}])
def test_a_teardrop_is_no_bend_but_a_corner_as_slight_as_its_toe_is(form):
    teardrop = shapely.Polygon([(150, -75), (200, -75), (450, -25), (450, 25), (200, 75), (150, 75)])
    straight = shapely.box(0, -25, 2000, 25)
    assert not has_sharp_bend([straight, teardrop], [(0, 0), (2000, 0)], bend_radius=150, **form)
    kinked = strip(shapely.LineString([(0, 0), (1000, 0), (2000, 200)]))
    assert has_sharp_bend([kinked, teardrop], [(0, 0), (2000, 200)], bend_radius=150, **form)


def test_a_third_pad_excuses_the_corners_of_a_branch_and_no_others():
    host = shapely.box(0, -25, 2000, 25)
    assert not has_sharp_bend(
        [host, shapely.box(975, 0, 1025, 1000)], [(0, 0), (2000, 0), (1000, 1000)], bend_radius=150
    )
    corner = strip(shapely.LineString([(2100, 0), (3000, 0), (3000, 1000)]))
    assert has_sharp_bend([host, corner], [(0, 0), (2000, 0), (3000, 1000)], bend_radius=150)


def test_a_tight_arc_inside_a_pad_is_no_fault():
    line = bend(0, 55, before=100)
    assert not has_sharp_bend([strip(line)], [(0, 0), (0, 1000)], bend_radius=150)


@pytest.mark.parametrize(("radius", "is_sharp"), [(2.001, True), (3, True), (20, False)])
def test_an_arc_beside_a_landing_is_measured(radius, is_sharp):
    chip = Stacked(tables(2, t1={"pads": [2]})).join("N", (-100, 0)).join("N", (4 + radius, 100), layer=2)
    cell = chip.cell().add(gdstk.rectangle((-100, -2), (0, 2), 10), gdstk.rectangle((-1, -1), (1, 1), 12))
    cell.add(*(gdstk.rectangle((-3, -3), (3, 3), layer) for layer in (10, 11)))
    cell.add(polygon(strip(bend(4 + radius, radius, before=4 + radius, after=100), 4), 11))
    kinds = {problem.kind for problem in router.check(cell, **chip.options(bend_radius=20))}
    assert ("radius" in kinds) == is_sharp
