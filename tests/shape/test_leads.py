"""The form of leads: spread, centred entries, arcs, matched lengths, least edges and tapers."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import shapely

import router
from router.form.shaping import shape_wires
from tests.api.test_routing import ANGLES, routed
from tests.oracles.chips import Chip, frame, moat, on_grid, pad_shape, round_a_square, square
from tests.planning.test_diagnosis import failure


def roomy(per_side=3, turn=1):
    return frame(per_side, turn, [square(400, 90, 120)], reach=900)


def checked(chip, **changes):
    cell, options = chip.cell(), chip.options(**changes)
    routing = router.route(cell, **options)
    routing.add_to(cell)
    assert router.check(cell, **options) == []
    wires = [shapely.Polygon(net.polygon) for net in routing.nets]
    assert all(first.distance(second) >= options["spacing"] - 1e-6 for first, second in combinations(wires, 2))
    return routing


def least_radius(net):
    """Of the circles through every other point, since two facets may be in line."""
    a, b, c = (net.centre_line[at : len(net.centre_line) - 2 + at] @ (1, 1j) for at in range(3))
    assert np.abs(np.angle((c - b) / (b - a))).max(initial=0) <= np.radians(6)
    return (np.abs(c - a) / np.maximum(2 * np.abs(np.sin(np.angle((c - b) / (b - a)))), 1e-9)).min(initial=np.inf)


@pytest.mark.parametrize("angles", ANGLES)
def test_wires_spread_where_there_is_room(angles):
    routing = routed(frame(4, turn=5, reach=700), angles=angles, spread=12)
    wires = [shapely.Polygon(net.polygon) for net in routing.nets]
    assert min(first.distance(second) for first, second in combinations(wires, 2)) >= 11.8
    assert min(net.least_gap_um for net in routing.nets) >= 11.8


def test_spread_wires_close_up_for_an_opening():
    routing = routed(frame(blocks=moat(20)), angles="90", spread=15)
    assert {net.least_gap_um for net in routing.nets} == {4}
    wires = [shapely.Polygon(net.polygon) for net in routing.nets]
    crowded = sum((first.buffer(14) & second).area for first, second in combinations(wires, 2))
    assert crowded < 0.2 * sum(wire.area for wire in wires)


@pytest.mark.parametrize("angles", ANGLES)
@pytest.mark.parametrize("kind", ["square", "disc"])
def test_centred_wires_meet_each_pad_on_an_axis(kind, angles):
    chip = roomy()
    chip.outer = [pad_shape(kind, *pad.centroid.coords[0], 60) for pad in chip.outer]
    for net in routed(chip, angles=angles, entry="centre").nets:
        for centre, (end, bend) in ((net.inner_xy_um, net.centre_line[:2]), (net.outer_xy_um, net.centre_line[:-3:-1])):
            assert abs(((centre - end) @ (1, 1j) / np.exp(1j * np.angle((bend - end) @ (1, 1j)))).imag) < 0.01


@pytest.mark.parametrize("angles", ANGLES)
def test_arcs_keep_the_radius(angles):
    routing = checked(roomy(), angles=angles, bend_radius=25)
    assert 24 < min(map(least_radius, routing.nets)) < 40


def test_a_radius_that_cannot_be_met_fails_and_names_the_place():
    status, problem = failure(frame(blocks=moat(20, reach=80)), angles="90", bend_radius=200)
    assert status == "not-found" and problem.places and problem.nets


@pytest.mark.parametrize("options", [{}, {"angles": "90"}, {"angles": "any"}, {"bend_radius": 12}])
def test_matched_groups_are_equally_long(options):
    lengths = {
        n.name: n.length_um for n in checked(roomy(), match=["N[0-3]", "N[6-8]"], match_tolerance=0.5, **options).nets
    }
    assert np.ptp([lengths[f"N{n}"] for n in range(4)]) <= 0.5 >= np.ptp([lengths[f"N{n}"] for n in range(6, 9)])


def test_a_match_without_room_fails():
    walls = [shapely.box(20, side * 6.1, 180, side * 19) for side in (1, -1)]
    chip = Chip(
        [square(0, 0, 10), square(0, 60, 10)], [square(200, 0, 10), square(900, 60, 10)], [(0, 0), (1, 1)], walls
    )
    status, problem = failure(chip, match="*", match_tolerance=1)
    assert (status, problem.kind, problem.nets) == ("not-found", "match", ("N0",))


@pytest.mark.parametrize("angles", ["90", "45"])
def test_a_slight_offset_leaves_no_short_edge(angles):
    chip = Chip([square(0, 0, 30)], [square(400, 0.3, 30)], [(0, 0)], rules={"width": 30, "spacing": 10})
    (net,) = routed(chip, angles=angles, min_edge=5).nets
    assert np.hypot(*(net.polygon - np.roll(net.polygon, 1, axis=0)).T).min() >= 5 and net.length_um < 385


@pytest.mark.parametrize(
    ("rule", "kind"),
    [({"bend_radius": 10}, "radius"), ({"min_edge": 200}, "edge"), ({"match": "*", "match_tolerance": 1}, "match")],
)
def test_the_check_finds_wires_drawn_without_a_rule(rule, kind):
    cell = (chip := roomy()).cell()
    router.route(cell, **chip.options()).add_to(cell)
    assert {problem.kind for problem in router.check(cell, **chip.options(**rule))} == {kind}


def test_the_check_finds_arcs_that_are_too_tight():
    cell = (chip := roomy()).cell()
    router.route(cell, **chip.options(bend_radius=12)).add_to(cell)
    assert "radius" in {problem.kind for problem in router.check(cell, **chip.options(bend_radius=25))}


def test_fine_gates_widen_alike_by_any_ratio():
    chip = frame(5, reach=2000, width=0.04, spacing=0.04)
    chip.inner, chip.blocks = [square(x, y, 0.04) for x, y in round_a_square(5, 0.4, 0.1)], []
    chip.outer = [square(*pad.centroid.coords[0], 150) for pad in chip.outer]
    nets = checked(chip, angles="any", outer_width=100).nets
    assert {net.outer_width_um for net in nets} == {100}
    assert max(net.squares for net in nets) < 1.5 * min(net.squares for net in nets) < 300


def test_a_lead_that_stays_thin_is_named_by_its_squares():
    chip = frame(reach=700, width=1, spacing=1, blocks=[shapely.box(90, y, 600, y + 25) for y in (16.6, -11.6)])
    chip.outer[1] = square(700, 15, 40)
    with pytest.warns(router.RouterWarning, match=r"times the median resistance .*: N1 .* beside a shape on 3/0"):
        routed(chip, angles="any", outer_width=30)


def test_a_taper_does_not_overhang_a_tilted_pad():
    chip = Chip([square(0, 0, 4)], [pad_shape("tilted", 600, 40, 100)], [(0, 0)])
    (net,) = routed(chip, angles="any", outer_width=70).nets
    assert net.outer_width_um > 63 and chip.outer[0].buffer(0.01).covers(
        shapely.multipoints(net.polygon[len(net.polygon) // 2 - 1 :][:2])
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"match": "X*", "match_tolerance": 1}, "fits no net"),
        ({"match": "N*"}, "go together"),
        ({"spread": 2}, "spread must be at least 4"),
        ({"min_edge": 1, "bend_radius": 9}, "either a least edge or a bend radius"),
    ],
)
def test_bad_finishing_options_are_named(options, words):
    with pytest.raises(router.InputError, match=words):
        router.route(frame().cell(), **frame().options(**options))


@pytest.mark.parametrize(
    "options", [{"bend_radius": 20}, {"angles": "any", "match": "N*", "match_tolerance": 1}, {"min_edge": 8}]
)
def test_tapers_reach_their_width_beside_other_stages(options):
    chip = roomy()
    chip.outer = [square(*pad.centroid.coords[0], 100) for pad in chip.outer]
    assert min(net.outer_width_um for net in checked(chip, outer_width=60, **options).nets) > 54


def test_arcs_from_round_contacts_that_a_round_device_hides():
    inner = [pad_shape("disc", x, y, 48.421) for x, y in round_a_square(2, 559.675, 335.806)]
    outer = [square(x, y, 80) for x, y in round_a_square(2, 930.699, 604.954)]
    mesa = on_grid(shapely.Point(0, 0).buffer(569.513))
    chip = Chip(inner, outer, [(n, (n + 1) % 8) for n in range(8)], [mesa], {"width": 10, "spacing": 20})
    form = {"avoid": [], "device": [((3, 0), 30)], "angles": "any", "entry": "centre", "bend_radius": 15}
    assert len(checked(chip, **form).nets) == 8


def test_the_check_finds_square_corners_also_where_a_taper_is_asked_for():
    cell = (chip := roomy()).cell()
    router.route(cell, **chip.options(angles="90")).add_to(cell)
    problems = router.check(cell, **chip.options(angles="90", bend_radius=25, outer_width=20))
    assert {problem.kind for problem in problems} == {"radius"}


def sixty_electrodes(width=10, spacing=20):
    places = [(x, y) for x in range(-700, 701, 200) for y in range(700, -701, -200) if min(abs(x), abs(y)) < 700]
    electrodes = [on_grid(shapely.Point(at).buffer(15, quad_segs=7)) for at in places]
    contacts = [square(x, y, 400) for x, y in round_a_square(15, 4500, 540)]
    return Chip(electrodes, contacts, [(n, n) for n in range(60)], rules={"width": width, "spacing": spacing})


@pytest.mark.filterwarnings("ignore:these leads")
@pytest.mark.parametrize("outer_width", [80, 150])
def test_leads_widen_from_jammed_channels_to_the_flanks_of_contacts(outer_width):
    routing = routed(sixty_electrodes(), outer_width=outer_width, pairing="free", angles="any")
    assert min(net.outer_width_um for net in routing.nets) == outer_width


@pytest.mark.filterwarnings("ignore:these leads")
@pytest.mark.parametrize(("width", "spacing", "outer_width"), [(10, 13, 150), (6, 18, 300)])
def test_a_lead_that_swings_round_an_electrode_keeps_its_reserve_and_so_its_shape(width, spacing, outer_width):
    routing = routed(sixty_electrodes(width, spacing), outer_width=outer_width, pairing="free", angles="any")
    assert min(net.outer_width_um for net in routing.nets) > 0.9 * outer_width


@pytest.mark.filterwarnings("ignore:these leads")
def test_ties_in_an_array_go_to_the_roomier_routing_and_cost_no_length_on_the_grid(monkeypatch):
    chip, options = sixty_electrodes(spacing=15), {"outer_width": 200, "pairing": "free", "angles": "any"}
    roomier = routed(chip, **options)
    monkeypatch.setattr("router.planar.grid.graph.with_ties_broken", lambda lengths, *_: lengths)
    tied = routed(chip, **options)
    assert roomier.grid_length_um == pytest.approx(tied.grid_length_um, abs=0.06)
    assert sum(net.squares for net in roomier.nets) < 0.97 * sum(net.squares for net in tied.nets)


def test_no_side_of_a_wedge_flares_by_over_eleven_degrees():
    chip = frame(4, turn=2, reach=700)
    pads = shapely.union_all([*chip.inner, *chip.outer])
    for net in routed(chip, angles="any", outer_width=24).nets:
        corners, runs = net.polygon @ (1, 1j), np.diff(net.centre_line @ (1, 1j))
        sides = np.roll(corners, -1) - corners
        middles = corners + sides / 2
        slants = sides[~shapely.intersects_xy(pads, middles.real, middles.imag), None] / runs
        assert np.abs(np.tan(np.angle(slants))).min(axis=1).max() < 0.201


def test_a_net_whose_shape_is_refused_fails_the_job_and_is_the_only_one_that_partial_drops(monkeypatch):
    def spoiled(design, wires, vias):
        drawn, vias = shape_wires(design, wires, vias)
        return [thinned(lead) if lead.wire.connection.name == "N6" else lead for lead in drawn], vias

    def thinned(lead):
        shape = shapely.Polygon(lead.outline).buffer(-200, join_style="mitre")
        return replace(lead, outline=np.rint(shapely.get_coordinates(shape))[:-1])

    monkeypatch.setattr("router.planning.shaping_stage.shape_wires", spoiled)
    with pytest.raises(router.NotRouted, match=r"N6: .* wide, below 4 um"):
        routed(roomy(), outer_width=20)
    routing = routed(roomy(), outer_width=20, partial=True)
    assert routing.unrouted == ("N6",) and [net.outer_width_um for net in routing.nets] == [20] * 11
