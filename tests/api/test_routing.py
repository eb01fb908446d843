"""What the router promises about the wires of layouts drawn on purpose."""

import gc
import math
from dataclasses import replace

import gdstk
import numpy as np
import pytest
import shapely
from shapely import affinity

import router
import router.planning.planar_wires
from router.geometry.outline import draw_evenly, outline_of
from router.progress import listening
from tests.oracles.chips import Chip, frame, moat, on_grid, pad_shape, round_a_square, square
from tests.oracles.clean import assert_clean

ANGLES = "90", "45", "any"


def routed(chip, **changes):
    options = chip.options(**changes)
    routing = router.route(chip.cell(), **options)
    assert_clean(chip, routing, options)
    return routing


@pytest.mark.parametrize("angles", ANGLES)
def test_open_space_is_within_one_percent_of_the_bound_with_few_bends(angles):
    routing = routed(frame(8, turn=2, reach=1200), angles=angles)
    assert routing.guarantee == "grid-optimal"
    assert routing.length_um < 1.01 * routing.lower_bound_um
    assert max(net.bends for net in routing.nets) <= 4


@pytest.mark.parametrize(
    ("angles", "length"), [("90", 90 + 40), ("45", 50 + 40 * math.sqrt(2)), ("any", math.hypot(90, 40))]
)
def test_the_bound_between_two_pads_is_their_distance_at_those_angles(angles, length):
    chip = Chip([square(0, 0, 10)], [square(100, 50, 10)], [(0, 0)])
    assert routed(chip, angles=angles).lower_bound_um == pytest.approx(length, rel=1e-4)


def test_the_bound_goes_round_a_block():
    chip = Chip([square(0, 0, 10)], [square(400, 0, 10)], [(0, 0)], [shapely.box(190, -30, 210, 30)])
    # Centre lines stay 6 um from the block, so they rise to 36 from the pads' corners at 5.
    assert routed(chip, angles="90").lower_bound_um == pytest.approx(390 + 2 * 31, abs=0.01)


@pytest.mark.parametrize("angles", ANGLES)
def test_a_large_twist_winds_round_the_core_in_tidy_bundles(angles):
    routing = routed(frame(5, turn=8, reach=500), angles=angles)
    straight = sum(math.dist(net.inner_xy_um, net.outer_xy_um) - 25 * math.sqrt(2) for net in routing.nets)
    assert straight < routing.lower_bound_um < routing.length_um < 1.12 * routing.lower_bound_um
    assert np.mean([net.bends for net in routing.nets]) < (8 if angles == "any" else 5)


def test_the_order_of_the_nets_does_not_change_a_byte(tmp_path):
    chip = frame(3, turn=1, blocks=[square(150, 40, 50)])
    for name in ("a.gds", "b.gds"):
        if name == "a.gds":
            chip.write(tmp_path / "in.gds")
        router.route(tmp_path / "in.gds", **chip.options()).write(tmp_path / name)
        chip.pairs.reverse()
    assert (tmp_path / "a.gds").read_bytes() == (tmp_path / "b.gds").read_bytes()


@pytest.mark.parametrize("offsets", [(0, 0, 0, 0), (3.3, -7.1, 11.9, 5.7)])
@pytest.mark.parametrize("wires", [1, 2, 3, 5])
def test_a_channel_that_fits_exactly_carries_them_all(wires, offsets):
    chip = frame(wires, blocks=moat(8 * wires + 4, reach=180, offsets=offsets))
    assert routed(chip, angles="90").guarantee == "grid-optimal"


@pytest.mark.parametrize("angles", ["45", "any"])
def test_a_diagonal_channel_too_narrow_for_the_grid_is_still_used(angles):
    routing = routed(frame(3, blocks=moat(30, reach=135, tilt=45), reach=330), angles=angles)
    assert (routing.status, routing.guarantee) == ("routed", "heuristic")


def test_a_bundle_of_eight_passes_a_diagonal_gap_with_little_to_spare():
    assert routed(frame(8, blocks=moat(74, reach=330, tilt=45), reach=650)).status == "routed"


@pytest.mark.parametrize("angles", ANGLES)
def test_fine_pins_with_another_offset_on_each_side(angles):
    chip = frame(6, width=2, spacing=2)
    chip.inner, chip.blocks = [square(x, y, 2) for x, y in round_a_square(6, 25, 5, (0.3, 1.7, -2.1, 0.9))], []
    assert routed(chip, angles=angles).guarantee == "grid-optimal"


def test_pins_that_miss_the_tracks_get_a_jog():
    """Both rings are exactly as wide as the wire, and offset by less than a pitch."""
    inner, outer = round_a_square(4, 40, 12), round_a_square(4, 120, 12, (1.3, 1.3, 1.3, 1.3))
    chip = Chip(*([square(x, y, 2) for x, y in ring] for ring in (inner, outer)), [(n, n) for n in range(16)])
    assert routed(chip, width=2, spacing=2).guarantee == "grid-optimal"


@pytest.mark.parametrize("angles", ANGLES)
@pytest.mark.parametrize("kind", ["disc", "octagon", "tilted", "ell", "teardrop"])
@pytest.mark.parametrize("size", [3, 14])
def test_any_pad_can_be_reached(kind, size, angles):
    chip = frame()
    chip.inner = [pad_shape(kind, x + 0.123, y - 0.456, size, 20) for x, y in round_a_square(2, 60, 40)]
    chip.outer = [pad_shape(kind, *pad.centroid.coords[0], 50, 200) for pad in chip.outer]
    assert routed(chip, angles=angles, snap=0.005).status == "routed"


def test_a_block_counts_by_its_outline_and_its_own_clearance():
    hook = shapely.box(100, -60, 200, 200) - shapely.box(90, -50, 190, 210)
    bar = shapely.box(-200, 14.9, -100, 15.1)
    routing = routed(frame(blocks=[hook, bar]), avoid=[((3, 0), 9)])
    wires = [shapely.Polygon(net.polygon) for net in routing.nets]
    assert shapely.distance(wires, hook | bar).min() >= 9
    assert shapely.intersects(wires, hook.envelope).any()


def test_a_strap_cuts_the_ring_open():
    assert routed(frame(blocks=[shapely.box(0, -2, 400, 2)])).guarantee == "grid-optimal"


def test_wires_keep_out_of_a_concave_core():
    corners = [(-120, -120), (120, -120), (120, 0), (0, 0), (0, 120), (-120, 120)]
    core = shapely.Polygon(corners)
    places = shapely.get_coordinates(shapely.line_interpolate_point(core.exterior, np.arange(24) * 40 + 20))
    chip = frame(6, turn=-1, reach=450)
    chip.inner, chip.blocks = [square(x, y, 10) for x, y in places], []
    routing = routed(chip)
    assert routing.guarantee == "grid-optimal"
    assert not shapely.intersects([shapely.Polygon(net.polygon) for net in routing.nets], core.buffer(-16)).any()


def test_rings_open_on_one_side_and_spare_pads():
    chip = frame(3)
    chip.inner, chip.outer, chip.pairs = chip.inner[:9], chip.outer[:9], [(0, 1), (2, 2), (4, 5), (5, 6), (8, 8)]
    assert routed(chip).guarantee == "grid-optimal"


def test_a_row_of_pins_fans_out_to_a_row_of_pads():
    inner, outer = [square(20 * n, 0, 8) for n in range(6)], [square(90 * n - 150, 300, 50) for n in range(6)]
    assert routed(Chip(inner, outer, [(n, n) for n in range(6)])).guarantee == "grid-optimal"


@pytest.mark.parametrize("stagger", [0, 55])
@pytest.mark.parametrize("back_first", [False, True])
def test_two_rows_of_bond_pads(stagger, back_first):
    chip = frame(6)
    front = round_a_square(3, 330, 130)
    back = round_a_square(3, 420, 130, [-stagger if back_first else stagger] * 4)
    chip.outer = [square(*place, 40) for pair in zip(front, back) for place in pair[:: -1 if back_first else 1]]
    assert routed(chip).guarantee == "grid-optimal"


def test_two_rows_of_inner_pads():
    chip = frame(8, reach=600)
    rows = round_a_square(4, 200, 70), round_a_square(4, 165, 70)
    chip.inner, chip.blocks = [square(*place, 14) for pair in zip(*rows) for place in pair], []
    assert routed(chip).guarantee == "grid-optimal"


def array_chip():
    chip = frame(7, reach=400)
    chip.inner = [pad_shape("disc", 60 * x, 60 * y, 20) for x in range(-2, 3) for y in range(-2, 3)]
    chip.pairs, chip.blocks = [(n, n) for n in range(25)], []
    return chip


def test_a_free_pin_out_is_exact_and_routes_again_from_its_nets_file(tmp_path):
    chip = array_chip()
    free = routed(chip, pairing="free")
    assert free.guarantee == "grid-optimal" and free.length_um < 1.05 * free.lower_bound_um
    free.save_nets(tmp_path / "nets.csv")
    chip.pairs = [(int(net.inner[1:]), int(net.outer[1:])) for net in free.nets]
    again = routed(chip, nets=tmp_path / "nets.csv")
    assert [(net.inner, net.outer) for net in again.nets] == [(net.inner, net.outer) for net in free.nets]


def test_an_array_whose_pairs_follow_the_bearings():
    def by_bearing(pads):
        return sorted(
            pads,
            key=lambda pad: (math.atan2(pad.centroid.y, pad.centroid.x), pad.centroid.distance(shapely.Point(0, 0))),
        )

    bumps = [square(60 * x - 150, 60 * y - 150, 24) for x in range(6) for y in range(6)]
    chip = Chip(by_bearing(bumps), by_bearing(frame(9, reach=400).outer), [(n, n) for n in range(36)])
    assert routed(chip).guarantee == "heuristic"


def test_three_staggered_rows_outside_and_two_inside():
    def rows(reach, pitch, size, steps):
        places = np.array(round_a_square(12, reach, pitch))
        outward = np.repeat([(1, 0), (0, 1), (-1, 0), (0, -1)], 12, axis=0)
        return [square(*place, size) for place in places + outward * np.resize(steps, 48)[:, None]]

    chip = Chip(rows(160, 20, 16, [0, -28]), rows(400, 32, 32, [0, 56, 112]), [(n, n) for n in range(48)])
    assert routed(chip).guarantee == "grid-optimal"


def test_a_lead_that_cannot_reach_the_outer_width_is_named():
    with pytest.warns(router.RouterWarning, match="stay below the outer width.*N0"):
        assert {net.outer_width_um for net in routed(frame(), angles="any", outer_width=60).nets} == {40}


def test_order_pairing_picks_the_best_turn():
    chip = frame(3)
    chip.outer = [on_grid(affinity.rotate(pad, 90, (0, 0))) for pad in chip.outer]
    routing = routed(chip, pairing="order")
    assert {(net.inner, net.outer) for net in routing.nets} == {(f"I{n}", f"O{(n - 3) % 12}") for n in range(12)}


def test_each_net_has_its_own_width():
    chip = frame(3, turn=1)
    chip.widths = {0: 10, 5: 7}
    routing = routed(chip)
    assert {net.name: net.width_um for net in routing.nets if net.width_um != 4} == {"N0": 10, "N5": 7}
    assert routing.guarantee == "heuristic"


@pytest.mark.parametrize("angles", ANGLES)
def test_leads_widen_a_hundredfold_even_past_a_block(angles):
    chip = frame(4, reach=700, blocks=[square(380, 60, 160)], width=0.4, spacing=1)
    chip.outer = [square(*pad.centroid.coords[0], 90) for pad in chip.outer]
    routing = routed(chip, angles=angles, outer_width=40, sheet_resistance=0.5)
    for net in routing.nets:
        wire = shapely.Polygon(net.polygon)
        assert (wire & chip.outer[int(net.outer[1:])].exterior).length > 0.95 * 40
        assert wire.area > 0.25 * 40 * net.length_um
        assert net.length_um / 40 < net.squares < net.length_um / 0.4 / 4
        assert net.ohms == pytest.approx(0.5 * net.squares, rel=1e-4)


def test_the_squares_of_a_straight_taper():
    chip = Chip([square(0, 0, 2)], [square(1000, 0, 100)], [(0, 0)], rules={"width": 2, "spacing": 2})
    (net,) = routed(chip, angles="any", outer_width=20).nets
    cuts = shapely.linestrings([[(x, -99), (x, 99)] for x in np.arange(1.25, 950, 0.5)])
    assert net.squares == pytest.approx((0.5 / shapely.length(cuts & shapely.Polygon(net.polygon))).sum(), rel=0.005)
    assert net.squares < 1.2 * 949 / 20


def test_wires_stay_inside_a_drawn_boundary():
    chip = Chip([square(0, 0, 10)], [square(200, 200, 10)], [(0, 0)])
    corridor = shapely.box(-10, -10, 210, 210) - shapely.box(-20, 30, 170, 220)
    cell = chip.cell().add(gdstk.Polygon(corridor.exterior.coords[:-1], layer=9))
    (net,) = router.route(cell, **chip.options(boundary=(9, 0), angles="any")).nets
    assert corridor.contains(shapely.Polygon(net.polygon))


def test_a_wire_that_fails_the_final_check_is_never_returned(monkeypatch):
    def too_thin(space, wire):
        return replace(draw_evenly(space, wire), outline=outline_of(space, wire.points, wire.width / 2 - 1))

    for stage in "router.planning.planar_wires", "router.negotiate.drawing":
        monkeypatch.setattr(f"{stage}.draw_evenly", too_thin)
    with pytest.raises(router.NotRouted) as caught:
        router.route(frame().cell(), **frame().options(angles="90"))
    assert caught.value.routing.nets == () and caught.value.routing.status == "not-found"
    assert "width" in {problem.kind for problem in caught.value.problems}


def test_one_wire_that_fails_the_final_check_costs_only_itself(monkeypatch):
    def one_too_thin(space, wire):
        half = wire.width / 2 - (wire.connection.name == "N3")
        return replace(draw_evenly(space, wire), outline=outline_of(space, wire.points, half))

    for stage in "router.planning.planar_wires", "router.negotiate.drawing":
        monkeypatch.setattr(f"{stage}.draw_evenly", one_too_thin)
    routing = routed(frame(), angles="90", partial=True)
    assert routing.unrouted == ("N3",) and {problem.nets for problem in routing.problems} == {("N3",)}


@pytest.mark.parametrize("degrees", [0.3, 1, 2.5])
def test_long_pad_edges_a_little_off_the_axis(degrees):
    finger = on_grid(affinity.rotate(shapely.box(-900, -60, 0, 60), degrees))
    assert routed(Chip([finger], [square(-1200, 200, 100)], [(0, 0)]), angles="45").guarantee == "grid-optimal"


@pytest.mark.parametrize("degrees", [3.5, 6, 10])
def test_a_small_pad_a_little_off_the_axis_is_met_across_the_wire_s_width(degrees):
    chip = frame()
    chip.inner, chip.blocks = (
        [on_grid(affinity.rotate(square(*pad.centroid.coords[0], 5.2), degrees)) for pad in chip.inner],
        [],
    )
    for net in routed(chip).nets:
        assert (shapely.Polygon(net.polygon) & chip.inner[int(net.inner[1:])].exterior).length > 3.9


def test_a_warning_names_the_line_that_called():
    with pytest.warns(router.RouterWarning, match="below the outer width") as caught:
        routed(frame(), outer_width=90)
    assert {one.filename for one in caught} == {__file__}


def test_the_garbage_collector_is_left_as_it_was_by_a_job_that_routes_and_by_one_that_fails():
    usual, seen, walled = gc.get_threshold(), set(), frame(blocks=moat(1))
    gc.set_threshold(700, 9, 8)
    try:
        with listening(lambda *_: seen.add(gc.get_threshold()[0])):
            routed(frame())
            with pytest.raises(router.NotRouted):
                routed(walled)
        assert gc.get_threshold() == (700, 9, 8) and min(seen) > 700
    finally:
        gc.set_threshold(*usual)


def test_a_count_of_one_takes_the_singular():
    pads = {"a": router.Port((0, 0), 2, 0), "b": router.Port((60, 0), 2, 180)}
    nets = [{"from": "a", "to": "b", "width": 1}]
    with pytest.warns(router.RouterWarning, match="^1 net is narrower"):
        router.route(gdstk.Cell("C"), pads=pads, nets=nets, layer=10, width=2, spacing=2, precision=1e-9)
