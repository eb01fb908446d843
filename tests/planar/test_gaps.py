"""Whatever fits is routed, at any slant and scale; whatever does not comes with a proof."""

import numpy as np
import pytest
import shapely
from shapely import affinity

import router
from router.api.loading import load
from router.checks.cut_proof import prove_overfull
from router.design.assemble import build_design
from router.planar.grid import exact
from tests.api.test_routing import routed
from tests.oracles.chips import Chip, frame, moat, on_grid, pad_shape, round_a_square, square
from tests.oracles.clean import assert_justified
from tests.oracles.known import known_chip
from tests.planning.test_diagnosis import failure


def transformed(chip, change):
    chip.inner, chip.outer, chip.blocks = (
        [on_grid(change(s)) for s in shapes] for shapes in (chip.inner, chip.outer, chip.blocks)
    )
    return chip


def turned(chip, degrees):
    return transformed(chip, lambda shape: affinity.rotate(shape, degrees, (0, 0)))


def walled(wires, spare, degrees, widths=None):
    """Each of four openings is `spare` wider than its wires need."""
    need = sum(widths or [4] * wires) + 4 * (wires + 1)
    chip = frame(wires, blocks=moat(need * (1 + spare), reach=30 * wires + 90), reach=55 * wires + 250)
    chip.widths = dict(enumerate((widths or []) * 4))
    return turned(chip, degrees)


def test_random_layout_with_known_wires_routes(case):
    chip, known = known_chip(case)
    assert routed(chip).length_um < 1.01 * known


@pytest.mark.parametrize(("width", "size"), [(2, 2), (5, 5), (10, 10), (5, 5.005), (10, 10.01), (5, 5.02)])
def test_turned_pads_that_are_about_as_wide_as_their_wires_are_entered_without_a_spike(width, size):
    rings = (round_a_square(6, 4 * pitch, pitch) for pitch in (5 * width, 25 * width))
    inner, outer = ([square(x, y, size) for x, y in ring] for ring in rings)
    chip = Chip(inner, outer, [(n, (n + 1) % 24) for n in range(24)], rules={"width": width, "spacing": width})
    assert routed(turned(chip, 45)).status == "routed"


@pytest.mark.parametrize("seed", [10021, 10039, 10141])
def test_a_diagonal_that_runs_from_its_pad_just_past_a_block_stays_clear_once_it_is_cut_at_the_pad(seed):
    assert routed(known_chip(seed)[0]).status == "routed"


@pytest.mark.parametrize(("angles", "degrees"), [("any", 10), ("any", 33), ("45", 0), ("45", 45), ("90", 0)])
@pytest.mark.parametrize("widths", [None, [4, 10, 4, 7, 4, 4, 10, 4, 4, 4, 4, 4]])
def test_a_bundle_passes_with_two_percent_to_spare_and_is_refused_one_percent_short(angles, degrees, widths):
    assert routed(walled(12, 0.02, degrees, widths), angles=angles).status == "routed"
    chip = walled(12, -0.01, degrees, widths)
    with pytest.raises(router.NotRouted) as caught:
        router.route(chip.cell(), **chip.options(angles=angles))
    (problem,) = caught.value.problems
    assert (caught.value.routing.status, problem.kind, problem.needed) == ("unroutable", "bottleneck", 48)
    assert "grid" not in problem.message and sum(problem.routes_at_um) > 0.95 * 8
    assert_justified(chip, caught.value.routing)


@pytest.mark.parametrize("options", [{"snap": 0.01}, {"pairing": "order"}, {"pairing": "free"}])
def test_a_slanted_bundle_with_other_options(options):
    chip = walled(5, 0.03, 21)
    chip.outer.append(on_grid(affinity.rotate(square(500, 500, 40), 21, (0, 0))))
    assert routed(chip, angles="any", **options).guarantee == "heuristic"


@pytest.mark.parametrize("kind", ["open", "rows", "strap"])
def test_a_slanted_bundle_in_other_kinds_of_ring(kind):
    chip = walled(4, 0.03, 0)
    if kind == "open":
        chip.inner, chip.outer, chip.pairs = chip.inner[:12], chip.outer[:12], chip.pairs[:12]
    elif kind == "rows":
        chip.outer[::2] = [affinity.scale(pad, 1.2, 1.2, origin=(0, 0)) for pad in chip.outer[::2]]
    else:
        chip.blocks.append(shapely.LineString([(0, 0), (900, 900)]).buffer(2, cap_style="flat"))
    assert routed(turned(chip, 17), angles="any").guarantee == "heuristic"


def test_the_advised_widening_is_enough_and_no_less_is():
    def opened(more):
        wall = shapely.union_all(moat(19)) - shapely.box(149, -9.5, 171, 9.5 + more)
        return frame(blocks=list(wall.geoms), reach=400)

    message = failure(opened(0), angles="90")[1].message
    assert "19 um wide, for 1" in message and "by at least 25 um" in message
    assert routed(opened(25), angles="90").status == "routed"
    assert failure(opened(24.99), angles="90")[0] == "unroutable"


def test_the_checker_accepts_only_a_chain_that_is_closed_and_too_narrow():
    def proof(opening, sides):
        chip = frame(blocks=moat(opening))
        loaded = load(chip.options(layout=chip.cell()))
        ends = np.outer(1j ** np.array(sides), (160 - 0.5j * opening, 160 + 0.5j * opening)) * 1000
        return prove_overfull(
            build_design(loaded.artwork, loaded.job).first_layer,
            np.stack([ends.real, ends.imag], axis=2),
            np.empty((0, 2, 2)),
        )

    assert (proof(19.998, [0, 1, 2, 3]).needed, proof(19.998, [0, 1, 2, 3]).fits) == (8, 4)
    assert proof(20, [0, 1, 2, 3]) is None
    assert proof(19, [0, 1, 2]) is None


def test_what_fits_only_at_other_angles_is_not_found_and_says_how_close_it_came():
    status, problem = failure(walled(4, 0.02, 30), angles="45")
    assert status == "not-found" and "may still exist" in problem.message and problem.places
    assert sum(problem.routes_at_um) > 0.85 * 8


@pytest.mark.parametrize("seed", [1, 2, 3, 6])
def test_turning_or_mirroring_keeps_the_verdict(seed):
    for change in (lambda s: affinity.rotate(s, 90, (0, 0)), lambda s: affinity.scale(s, -1, 1, origin=(0, 0))):
        assert routed(transformed(known_chip(seed)[0], change)).status == "routed"
        assert failure(transformed(walled(seed, -0.01, 0), change))[0] == "unroutable"


@pytest.mark.parametrize("degrees", [1, 10, 44])
def test_a_die_at_a_slant(degrees):
    chip = turned(frame(3), degrees)
    chip.outer = frame(3).outer
    assert routed(chip, angles="any").status == "routed"


def test_ten_times_the_empty_area_takes_hardly_more_grid(monkeypatch):
    def counted(design, space, tracks, *rest, build=exact.build_grid):
        points.append(tracks.point_count)
        return build(design, space, tracks, *rest)

    points = []
    monkeypatch.setattr(exact, "build_grid", counted)
    for reach in (800, 2500):
        chip = frame(4, reach=reach, width=0.04, spacing=0.04)
        chip.inner, chip.blocks = [square(x, y, 0.04) for x, y in round_a_square(4, 0.4, 0.1)], []
        assert routed(chip, angles="any").guarantee == "grid-optimal"
    assert points[1] < 1.5 * points[0] < 500_000


@pytest.mark.parametrize(("gap", "width"), [(3, 30), (9, 10), (20, 10)])
def test_close_pads_get_a_straight_wire_and_a_gap_below_the_spacing_is_filled(gap, width):
    chip = Chip([square(0, 0, 30)], [square(35 + gap, 2, 40)], [(0, 0)], rules={"width": 10, "spacing": 8})
    (net,) = routed(chip).nets
    assert (net.length_um, net.bends, net.width_um) == (gap, 0, width)


@pytest.mark.parametrize("angles", ["90", "45"])
def test_close_pads_out_of_line_get_one_jog(angles):
    chip = Chip([square(0, 0, 40)], [square(90, 7, 40)], [(0, 0)], rules={"width": 40, "spacing": 10})
    (net,) = routed(chip, angles=angles).nets
    assert net.bends == 2 and net.length_um <= 57


def test_a_pad_beside_a_block_is_reached():
    chip = frame(blocks=[shapely.box(58, -40, 70, 9)])
    chip.inner = [pad_shape("tilted", *pad.centroid.coords[0], 12, 5) for pad in chip.inner]
    chip.blocks.pop(0)
    assert routed(chip, angles="any").status == "routed"


def test_a_short_jog_is_no_notch_though_its_sides_face_each_other_through_it():
    chip = Chip([square(0, 0, 4)], [square(200, 5, 4)], [(0, 0)], rules={"width": 4, "spacing": 9})
    (net,) = routed(chip, angles="90").nets
    assert (net.length_um, net.bends) == (201, 2)


@pytest.mark.parametrize("offset", [-5, -0.01, 4])
def test_a_row_a_little_out_of_line_has_no_core(offset):
    inner, outer = [square(offset * (y == 20), y, 10) for y in (0, 20, 40)], [square(100, y, 10) for y in (0, 20, 40)]
    assert [net.bends for net in routed(Chip(inner, outer, [(n, n) for n in range(3)])).nets] == [0, 0, 0]


def test_a_long_outer_pad_proves_nothing_about_the_order():
    chip = frame(1)
    chip.outer[0] = (
        square(0, 0, 800) - square(0, 0, 740) - shapely.box(-500, -500, 0, 500) - shapely.box(0, 300, 9, 500)
    )
    assert routed(chip).status == "routed"


@pytest.mark.parametrize("degrees", [7, 33])
@pytest.mark.parametrize("kind", ["disc", "square", "tilted"])
def test_a_pad_at_the_end_of_a_slot_is_reached(kind, degrees):
    pad, line = pad_shape(kind, 0, 0, 16, 22.5), shapely.LineString([(0, 0.3), (200, 0.3)])
    block = shapely.box(-30, -30, 80, 30) - (pad | line.buffer(2.2, cap_style="flat")).buffer(4, join_style="mitre")
    chip = turned(Chip([pad], [square(200, 0, 30)], [(0, 0)], [block]), degrees)
    assert routed(chip, angles="any").status == "routed"


@pytest.mark.parametrize("degrees", [7, 22.5, 61])
def test_a_slot_at_its_own_slant_with_a_fiftieth_of_one_pitch_to_spare(degrees):
    inner, outer = ([square(x, step * (n - 2.5), 10) for n in range(6)] for x, step in ((0, 20), (500, 60)))
    walls = [affinity.rotate(shapely.box(230, y * 26.08, 270, y * 100), 13, (250, 0)) for y in (1, -1)]
    walls += [shapely.box(230, y * 80, 290, y * 900) for y in (1, -1)]
    assert routed(turned(Chip(inner, outer, [(n, n) for n in range(6)], walls), degrees), angles="any").nets


def test_advice_to_widen_a_slanted_gap_names_what_a_coarse_snap_adds():
    chip = walled(5, -0.05, 45)
    assert "for rounding to --snap" in failure(chip, snap=0.5)[1].message
    assert "for rounding" not in failure(chip)[1].message
