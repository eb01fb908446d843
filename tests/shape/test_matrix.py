"""Any choice of options is delivered in full, measured on the written polygons by shapely alone."""

from itertools import combinations

import numpy as np
import pytest
import shapely
from shapely import affinity

import router
from tests.conftest import RANDOM_CASES
from tests.oracles.chips import Chip, frame, on_grid, pad_shape, square
from tests.oracles.network import CROSSING, rows_of

# An underpass stays thin, so its net has many squares. Any other warning says that an option was lost.
# The tests assert the spread themselves, on the top layer. An underpass may lack it.
pytestmark = pytest.mark.filterwarnings("error::router.RouterWarning", "ignore:these leads .* (have over|come nearer)")

WIDE, SPREAD, EDGE, RADIUS, TOLERANCE, SNAP = 16, 9, 3, 24, 1, 0.005


def random_job(seed):
    rng = np.random.default_rng(seed)
    angles, kind = ("90", "45", "any")[seed % 3], ("plain", "plain", "tree", "crossed")[seed // 3 % 4]
    chip = frame(3, int(rng.integers(-1, 2)) * (kind == "plain"), [square(400, 90, 120)], reach=900)
    shape = rng.choice(["square", "disc", "octagon", "tilted" if angles == "any" else "square"])
    chip.outer = [pad_shape(shape, *pad.centroid.coords[0], 70) for pad in chip.outer]
    chip.inner = [on_grid(affinity.translate(pad, *np.multiply(pad.centroid.coords[0], 1.5))) for pad in chip.inner]
    choices = {"outer_width": WIDE}, {"spread": SPREAD}, {"entry": "centre"}, {"snap": SNAP}
    choices += ({"match": "N[6-8]", "match_tolerance": TOLERANCE},)
    options = {key: value for choice in choices if rng.random() < 0.6 for key, value in choice.items()}
    options |= [{}, {"min_edge": EDGE}, {"bend_radius": RADIUS}][rng.integers(3)]
    if kind == "tree":
        options["nets"] = rows_of(("GND", [0, 1, 2], [1]), *((f"N{n}", [n], [n]) for n in range(3, 12)))
    elif kind == "crossed":
        options |= CROSSING | {"nets": rows_of(*((f"N{n}", [n], [{1: 2, 2: 1}.get(n, n)]) for n in range(12)))}
    return chip, chip.options(angles=angles, **options)


def least_radius(line):
    """Each corner's turn over the length of its shorter facet; a straight run counts as long."""
    steps = np.diff(line, axis=0) @ (1, 1j)
    turns = np.abs(np.angle(steps[1:] / steps[:-1]))
    assert turns.max(initial=0) < np.radians(6)
    pairs = turns[:-1] + turns[1:]
    return (2 * np.abs(steps[1:-1]) / np.maximum(pairs, 1e-9)).min(initial=np.inf)


@pytest.mark.parametrize("seed", range(RANDOM_CASES))
def test_random_options_are_all_delivered(seed):
    chip, options = random_job(seed)
    routing = router.route(cell := chip.cell(), **options)
    routing.add_to(cell)
    assert router.check(cell, **options) == []
    pads, nets = shapely.union_all([*chip.inner, *chip.outer]), {net.name: net for net in routing.nets}
    top = {
        name: shapely.union_all([shapely.Polygon(w.polygon) for w in net.wires if w.layer == (10, 0)])
        for name, net in nets.items()
    }
    gaps = [top[first].distance(top[second]) for first, second in combinations(top, 2)]
    assert min(gaps) >= 0.98 * options.get("spread", 0) and min(gaps) >= 4 - 1e-9
    for row in options["nets"]:
        pad = chip.outer[int(row["outer"][1:])]
        ends = shapely.get_coordinates(pad.boundary & top[row["net"]]) @ (1, 1j)
        assert np.abs(ends[:, None] - ends).max() >= 0.999 * options.get("outer_width", 4)
        if "entry" in options:
            outermost = ends[list(np.unravel_index(np.abs(ends[:, None] - ends).argmax(), (len(ends),) * 2))]
            assert np.ptp(np.abs(outermost - complex(*pad.centroid.coords[0]))) < 0.05
    if "snap" in options:
        drawn = np.vstack([wire.polygon for net in nets.values() for wire in net.wires]) / SNAP
        assert np.abs(drawn - np.rint(drawn)).max() < 1e-6
    for wire in (wire for net in nets.values() for wire in net.wires):
        if "bend_radius" in options:
            assert least_radius(wire.centre_line) > 0.95 * RADIUS
        edges = shapely.linestrings(np.stack([wire.polygon, np.roll(wire.polygon, 1, axis=0)], axis=1))
        assert (
            shapely.length(edges[~shapely.intersects(edges, pads)]).min(initial=99) >= options.get("min_edge", 0) - 1e-9
        )
    if "match" in options:
        assert np.ptp([shapely.LineString(nets[f"N{n}"].centre_line).length for n in (6, 7, 8)]) <= TOLERANCE


def test_a_lead_is_wide_from_where_it_has_room():
    for angles in ("90", "45", "any"):
        for net in router.route(frame(reach=900).cell(), **frame().options(angles=angles, outer_width=30)).nets:
            assert net.squares < 1.5 * net.length_um / 30


def test_one_cramped_lead_is_named_and_costs_the_others_nothing():
    chip = frame(reach=700, blocks=[shapely.box(500, 286 + y, 679, 326 + y) for y in (0, -52)])
    with pytest.warns(router.RouterWarning) as caught:
        routing = router.route(chip.cell(), **chip.options(outer_width=30, entry="centre"))
    assert "N1 (4 um at (6" in str(caught[0].message) and "beside a shape on 3/0" in str(caught[0].message)
    assert sorted(net.outer_width_um for net in routing.nets) == [4] + [30] * 7


@pytest.mark.parametrize("form", [{"min_edge": 4}, {"min_edge": 4, "angles": "90"}, {"bend_radius": 30}])
@pytest.mark.parametrize("extra", [3, 400])
def test_a_match_adds_very_little_or_much(form, extra):
    inner, outer = [square(0, 0, 10), square(0, 700, 10)], [square(900, 0, 10), square(900 + extra, 700, 10)]
    chip = Chip(inner, outer, [(0, 0), (1, 1)])
    first, second = router.route(chip.cell(), **chip.options(match="*", match_tolerance=0.5, **form)).nets
    assert abs(first.length_um - second.length_um) <= 0.5 and first.length_um < 890 + extra + 12


def test_a_radius_does_not_lengthen_an_underpass():
    chip = frame(3, reach=900)
    rows = rows_of(*((f"N{n}", [n], [{0: 1, 1: 0}.get(n, n)]) for n in range(12)))
    lengths = []
    for form in ({}, {"bend_radius": 12}):
        nets = router.route(chip.cell(), **chip.options(nets=rows, **CROSSING, **form)).nets
        lengths.append(
            sum(shapely.LineString(w.centre_line).length for n in nets for w in n.wires if w.layer == (11, 0))
        )
    assert 0 < lengths[1] <= lengths[0] + 12


def test_a_failure_names_what_is_in_the_way_and_plots_the_wires_as_they_stood(tmp_path):
    corridor = shapely.LineString([(0, 0), (200, 0), (200, 220)]).buffer(10, cap_style="square", join_style="mitre")
    walls = [shapely.box(-99, -99, 299, 299) - corridor - shapely.box(-99, -1, 0, 1)]
    chip = Chip([square(0, 0, 10)], [square(200, 220, 10)], [(0, 0)], walls)
    with pytest.raises(router.NotRouted, match=r"sharper than 80 um .* In the way: a shape on 3/0") as caught:
        router.route(chip.cell(), **chip.options(bend_radius=80, entry="centre"))
    caught.value.routing.plot(tmp_path / "failed.svg")
    assert "wires" in (tmp_path / "failed.svg").read_text() and not caught.value.routing.pieces()


def test_a_lead_that_passes_the_pad_before_its_own_swings_out_to_stay_wide():
    chip = Chip([square(0, 1, 10)], [shapely.box(2950, -19, 3050, 21)], [(0, 0)], [shapely.box(2500, 8, 2800, 400)])
    (net,) = router.route(chip.cell(), **chip.options(angles="any", outer_width=40)).nets
    assert net.squares < 1.3 * net.length_um / 40
