"""A whole stack in one call."""

from collections import Counter

import gdstk
import numpy as np
import pytest
import shapely

import router
from tests.conftest import RANDOM_CASES
from tests.oracles.chips import frame, square
from tests.oracles.network import CROSSING, rows_of
from tests.oracles.stacks import VIA, Stacked, chiplets, shapes_on, tables


def lengths_on(routing, layer):
    wires = [wire for net in routing.nets for wire in net.wires if wire.layer == (layer, 0)]
    return [shapely.LineString(wire.centre_line).length for wire in wires]


def crossing(layers):
    return Stacked(layers).join("A", (-200, 0), (200, 0)).join("B", (0, -200), (0, 200))


@pytest.mark.parametrize("seed", range(RANDOM_CASES // 4))
def test_random_chiplets_route_on_their_stack(seed):
    chip = chiplets(4, 2 + seed % 3, seed)
    chip.layers[-1] |= {"pads": [2], "width": (4, 8)[seed % 2], "spacing": (4, 3, 6)[seed // 3 % 3]}
    chip.join("G", (-44, 0), (-44, 132), (440, 176)).join("G", (220, 230), layer=2, side=30)
    more = [{}, {"outer_width": 9}, {"snap": 0.05, "entry": "centre"}, {}][seed % 4]
    routing, _ = chip.routed(angles=("45", "90", "any")[seed % 3], **more)
    assert routing.length_um < 1.3 * routing.lower_bound_um
    assert sum(routing.length_by_layer_um.values()) == pytest.approx(routing.length_um)


def test_a_reversed_bus_crosses_on_the_second_layer_and_not_behind_its_pads():
    chip = Stacked(tables(2))
    for bit in range(18):
        chip.join(f"D{bit}", (0, 30 * bit), (600, 510 - 30 * bit))
    routing, _ = chip.routed()
    assert routing.length_um < 1.2 * routing.lower_bound_um and routing.vias <= 3 * 18
    corners = np.vstack([wire.polygon for net in routing.nets for wire in net.wires])
    assert corners[:, 0].min() >= -6 and corners[:, 0].max() <= 606


def test_a_via_is_weighed_against_a_detour():
    def vias(**table):
        chip = Stacked(tables(2, t0={"avoid": [3]}, t1=table), others=[(3, square(0, 0, 100))])
        chip.others.append((4, square(0, 0, 600)))
        return chip.join("A", (-200, 0), (200, 0)).routed(boundary=4, angles="90")[0].vias

    assert [vias(via_cost=5), vias(via_cost=100), vias(via_cost=5, cost=9)] == [2, 0, 0]


def test_pads_on_the_last_layer_are_reached_through_stacked_vias():
    chip = Stacked(tables(4, t3={"pads": [2]})).join("A", (0, 0)).join("A", (0, 0), layer=2, side=40)
    routing, cell = chip.routed()
    assert routing.vias == routing.fewest_vias == 3 and len({*routing.nets[0].vias_xy_um}) == 1
    assert [len(shapes_on(cell, layer)) for layer in (12, 14, 16)] == [1, 1, 1]


def test_a_wide_net_gets_as_many_cuts_as_fit():
    chip = Stacked(tables(2, t1={"pads": [2], "via_spacing": 3}))
    chip.join("A", (0, 0), side=40).join("A", (300, 0), layer=2, side=40)
    routing, cell = chip.routed(nets=[{"from": (0, 0), "to": (300, 0), "width": 19}])
    cuts = shapely.union_all(shapes_on(cell, 12))
    assert routing.vias == 1 and len(cuts.geoms) == 16 and cuts.envelope.area == pytest.approx(17**2)


def test_a_lead_stays_wide_through_its_underpass_and_its_vias_grow():
    routing, cell = crossing(tables(2)).routed(outer_width=12, rules=[{"nets": "A", "layers": [10]}])
    assert routing.nets[1].squares < 1.3 * routing.nets[1].length_um / 12 and len(shapes_on(cell, 12)) == 2 * 9


def test_a_branch_widens_too():
    rows = rows_of(("GND", [0, 3], [0]))
    (net,) = router.route(frame(reach=900).cell(), **frame().options(nets=rows, outer_width=12)).nets
    assert net.squares < 1.5 * net.length_um / 12


@pytest.mark.parametrize("size", [1, 40])
def test_bridges_are_short_and_the_held_net_stays_on_its_layer(size):
    chip = Stacked(tables(2, t1={"max_run": 20})).join("FEED", (-300 * size, 0), (300 * size, 0))
    for n in (-1, 0, 1):
        chip.join(f"L{n}", (100 * n * size, -150 * size), ((100 * n + 30) * size, 150 * size))
    routing, _ = chip.routed(rules=[router.RuleTable("FEED", layers=["10/0"])])
    assert len(runs := lengths_on(routing, 11)) == 3 and max(runs) < 20
    assert [net.vias_xy_um for net in routing.nets if net.name == "FEED"] == [()]


def test_the_check_knows_the_layers_of_a_net_and_the_longest_run():
    chip = crossing(tables(2, t0={"avoid": [3]}))
    chip.others.append((3, shapely.box(-900, 60, 900, 120)))
    _, cell = chip.routed()

    def kinds(**changes):
        return {problem.kind for problem in router.check(cell, **chip.options(**changes))}

    assert kinds(rules=[{"nets": "B", "layers": [10]}]) == {"layer"} and not kinds(
        rules=[{"nets": "A", "layers": [10]}]
    )
    assert kinds(layers=tables(2, t1={"max_run": 60})) == {"run"} and not kinds(layers=tables(2, t1={"max_run": 400}))


def test_a_layer_s_bundle_goes_to_the_solver():
    chip = Stacked(tables(2)).join("X", (100, -100), (100, 400))
    for bit in range(6):
        chip.join(f"D{bit}", (0, 30 * bit), (300, 30 * bit + 70))
    routing, _ = chip.routed()
    assert routing.vias == 2 and {net.method for net in routing.nets if net.name != "X"} == {"two-face"}


def test_a_job_that_needs_one_layer_is_solved_as_on_one():
    chip = frame(3, turn=1)
    plain, stacked = (router.route(chip.cell(), **chip.options(**more)) for more in ({}, CROSSING))
    assert (stacked.guarantee, stacked.length_um) == ("grid-optimal", plain.length_um)


def gates(swap=False):
    """Contacts of two layers lie on each other, and share the bond pads."""
    chip = Stacked([{"layer": 10, "pads": [1, 2]}, {"layer": 11, "pads": [6, 2]}], others=[(5, square(0, 0, 160))])
    for side in range(4):
        for name, layer, along in ("P", 1, -120), ("B", 6, 120):
            contact, bond = 30 * 1j**side, complex(400, along) * 1j ** (side + (swap and layer == 1))
            chip.join(f"{name}{side}", (contact.real, contact.imag), layer=layer)
            chip.join(f"{name}{side}", (bond.real, bond.imag), layer=2, side=60)
    return chip


@pytest.mark.parametrize("angles", ["45", "any"])
def test_gate_layers_overlap_only_where_they_may(angles):
    chip = gates(swap=True)
    routing, cell = chip.routed(overlap=5, outer_width=16, angles=angles)
    first, second = (shapely.union_all(shapes_on(cell, layer)) for layer in (10, 11))
    assert first.intersects(second) and (first - chip.others[0][1]).distance(second - chip.others[0][1]) >= 4 - 1e-6
    assert {(net.name[0], *net.length_by_layer_um, net.outer_width_um) for net in routing.nets} == {
        ("P", "10/0", 16),
        ("B", "11/0", 16),
    }
    assert {problem.kind for problem in router.check(cell, **chip.options(overlap="none", angles=angles))} == {
        "overlap"
    }


@pytest.mark.parametrize("redo", [["P0"], ["P0", "B2"]])
def test_a_gate_that_is_redone_keeps_off_the_kept_wires_of_other_layers(redo):
    chip = gates()
    chip.layers[1]["avoid"] = [7]
    chip.others.append((7, shapely.box(200, -90, 220, 330)))
    _, cell = chip.routed(overlap=5)
    again = router.route(cell, **chip.options(overlap=5, keep=True, redo=redo))
    again.add_to(cell)
    assert {net.name for net in again.nets} == set(redo) and router.check(cell, **chip.options(overlap=5)) == []


def test_a_net_that_dodges_others_does_not_come_back_to_itself():
    via = {"via_size": 4, "via_enclosure": 2}
    rng, chip = np.random.default_rng(12), Stacked(tables(3, t1=via, t2=via))
    bumps = np.array([(x, y) for x in range(6) for y in range(12)]) * 60
    for bit, (left, right) in enumerate(zip(bumps, rng.permutation(bumps))):
        chip.join(f"D{bit}", left * (-1, 1) - (300, 0), right + np.array((300, 0)), side=24)
    chip.others.append((9, shapely.box(-1040, -500, 1040, 1160)))
    assert len(chip.routed(width=5, spacing=5, boundary=9)[0].nets) == 72


def test_layers_without_vias_or_an_overlap_are_each_solved_exactly():
    routing, _ = gates().routed()
    assert routing.guarantee == "grid-optimal" and not routing.vias


def test_with_no_overlap_nets_on_different_layers_cannot_cross():
    chip = Stacked([{"layer": 10, "pads": [1]}, {"layer": 11, "pads": [2]}], others=[(4, square(0, 0, 412))])
    chip.join("A", (-200, 0), (200, 0)).join("B", (0, -200), (0, 200), layer=2)
    assert chip.routed(boundary=4)[0].length_um == 2 * 388
    most = router.route(chip.cell(), **chip.options(boundary=4, overlap="none", partial=True))
    assert (most.status, len(most.nets)) == ("partial", 1) and "the overlap" in most.problems[0].message


@pytest.mark.parametrize("make", [gates, lambda: chiplets(4, 3)])
def test_keep_and_replace_know_all_layers(make, tmp_path):
    chip = make()
    routing, cell = chip.routed()
    assert router.route(cell, **chip.options(keep=True)).headline.endswith("all are connected already")
    wire = next(polygon for polygon in cell.polygons if polygon.layer in (11, 13) and polygon.properties)
    more = router.route(cell.remove(wire), **chip.options(keep=True))
    more.add_to(cell)
    assert len(more.nets) == 1 and router.check(cell, **chip.options()) == []
    again = router.route(cell, **chip.options(replace=True))
    again.add_to(cell)
    chip.assert_clean(cell, chip.options())
    assert again.length_um == routing.length_um


def test_a_job_file_states_the_stack(command, tmp_path):
    gdstk.Library().add(crossing(tables(2)).cell()).write_gds(tmp_path / "in.gds")
    lines = "width = 4", "spacing = 4", "via-size = 2", "[[layers]]", "layer = '10/0'", "pads = ['1/0']"
    (tmp_path / "job.toml").write_text("\n".join([*lines, "[[layers]]", "layer = 11", "via = 12", "via_enclosure = 1"]))
    assert "2 vias" in command("route in.gds -o out.oas --job job.toml --plot plot.svg").out
    assert (
        command("check out.oas --job job.toml").status
        == command("route out.oas -o out.oas --job job.toml --replace").status
        == 0
    )
    assert "wires on 11/0" in (tmp_path / "plot.svg").read_text()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"layers": tables(2, t0={"via": 9, **VIA})}, "table 1 of layers has a via"),
        ({"layers": tables(3, t2={"layer": 10})}, "table 3 of layers: 10/0 is listed twice"),
        ({"layers": tables(2, t1={"via_sise": 1})}, "table 2 of layers: 'via_sise' is no key .* via_size"),
        ({"layers": tables(2, t1={"via_size": None})}, "table 2 of layers has a via, so it needs via_size"),
        ({"layers": tables(2, t1={"cost": -1})}, "table 2 of layers: cost must be a number"),
        ({"layers": [{"layer": 10, "pads": [1]}, {"layer": 11, "pads": [2]}]}, "net C has pads on layers that no via"),
        ({"layers": {"layer": 10}}, "list of tables"),
        ({"cross_layer": 11}, "take the place of"),
        ({"rules": [{"nets": "Z*"}]}, r"table 1 of rules: 'Z\*' fits no net"),
        ({"rules": [{"nets": "A", "layers": [13]}]}, "table 1 of rules: 13/0 is no routing layer"),
        ({"nets": [((0, 200), (0, -200))]}, r"pads on 10/0, 11/0 lie at \(0, 200\)"),
    ],
)
def test_a_wrong_table_is_named(changes, message):
    chip = crossing(tables(2, t1={"pads": [2]})).join("C", (90, 90)).join("C", (0, 200), layer=2)
    with pytest.raises(router.InputError, match=message):
        router.route(chip.cell(), **chip.options(**changes))


@pytest.mark.parametrize("longest", [60, 100, 200])
def test_bridges_on_a_large_chip_are_as_short_as_can_be(longest):
    bridge = {"via_size": 8, "via_enclosure": 3, "max_run": longest, "cost": 3}
    chip = Stacked(tables(2, t1=bridge)).join("FEED", (-4600, 0), (4600, 0), side=300)
    for line in range(3):
        chip.join(f"L{line}", (2000 * line - 2000, 4800), (2000 * line - 1800, -4800), side=300)
    routing, _ = chip.routed(width=10, spacing=16, rules=[{"nets": "FEED", "layers": [10]}])
    assert lengths_on(routing, 11) == pytest.approx([56] * 3, abs=0.5)


def test_every_via_of_a_wide_lead_is_an_array():
    chip = Stacked(tables(3, t1={"width": 6, "spacing": 6}, t2={"width": 10, "spacing": 8, "pads": [2]}))
    for bit, to in enumerate([1, 0, 2, 5, 4, 3]):
        chip.join(f"D{bit}", (0, 80 * bit), side=30).join(f"D{to}", (1200, 200 * bit - 300), layer=2, side=100)
    cuts = Counter(piece[:2] for piece in chip.routed(outer_width=50)[0].pieces() if piece.layer[0] in (12, 14))
    assert len(cuts) == 12 and min(cuts.values()) >= 9


@pytest.mark.parametrize("width", [24, 30])
def test_a_wide_tree_passes_through_round_bumps(width):
    chip = Stacked(tables(2, t1={"pads": [2]}))
    bumps = [(("VDD", "VSS")[row % 2], 1, (0, 90 * row), 18) for row in range(6)]
    for name, layer, place, radius in [*bumps, ("VDD", 2, (600, 0), 90), ("VSS", 2, (-600, 400), 90)]:
        chip.pads.append((name, layer, shapely.set_precision(shapely.Point(place).buffer(radius, 8), 1e-3)))
    assert chip.routed(width=width, spacing=3)[0].status == "routed"


def test_steps_from_a_fine_gate_keep_its_lead_low_in_resistance():
    chip = Stacked([{"layer": layer, "pads": [layer, 2]} for layer in (10, 11, 13)], others=[(5, square(0, 0, 10))])
    for gate in range(16):
        near = 0.6 * np.exp(2j * np.pi * (gate + 0.5) / 16)
        far = complex(1500, 600 * ((gate + 2) % 4 - 1.5)) * 1j ** ((gate + 2) // 4)
        chip.join(f"G{gate}", np.round((near.real, near.imag), 2), layer=(10, 11, 13)[gate % 3], side=0.08)
        chip.join(f"G{gate}", (far.real, far.imag), layer=2, side=250)
    routing, _ = chip.routed(width=0.04, spacing=0.05, overlap=5, outer_width=60)
    assert max(net.squares for net in routing.nets) < 1500
