"""Real gdsfactory components, ports and netlists."""

import gdsfactory as gf
import klayout.db as db
import numpy as np
import pytest
import shapely

import router
from router.adapters.pdk import tables_of
from router.model.tables import LayerTable, parse_tables


@pytest.fixture(autouse=True)
def pdk():
    gf.gpdk.PDK.activate()


def ring_of_pads(bond_port="e1"):
    chip, contacts, bonds = gf.Component(), [], []
    for side in range(4):
        for place in (-0.5, 0.5):
            near, far = chip << gf.components.pad(size=(30, 30)), chip << gf.components.pad()
            contacts.append(near.move((120, 70 * place)).rotate(90 * side).ports["e3"])
            bonds.append(far.move((500, 300 * place)).rotate(90 * side).ports[bond_port])
    return chip, contacts, bonds


def metal(chip):
    return db.Region(chip.kdb_cell.begin_shapes_rec(gf.get_layer("M3"))).merged()


@pytest.mark.parametrize("outer_first", [False, True])
@pytest.mark.parametrize("bond_port", ["e1", "e2"])
def test_wires_start_at_the_ports_in_their_direction(bond_port, outer_first):
    chip, *rings = ring_of_pads(bond_port)
    ports1, ports2 = rings[:: -1 if outer_first else 1]
    routes = router.route_ports(chip, ports1, ports2, "metal_routing")
    for route, port1, port2 in zip(routes, ports1, ports2, strict=True):
        for port, (start, onward) in ((port1, route.backbone[:2]), (port2, route.backbone[:-3:-1])):
            assert (start.x, start.y) == port.to_itype().center
            step = onward - start
            assert step == port.to_itype().trans * db.Vector(round(step.length()), 0)
    assert metal(chip).count() == 8 and metal(chip).space_check(10_000).is_empty()


def test_centre_ports_leave_the_entry_open():
    chip, contacts, bonds = ring_of_pads("pad")
    assert len(router.route_ports(chip, contacts, bonds, gf.cross_section.metal3(width=6), angles="any")) == 8
    assert metal(chip).count() == 8


def test_a_routed_component_can_be_placed_and_saved(tmp_path):
    top = gf.Component()
    for x in (0, 2000):
        chip, contacts, bonds = ring_of_pads()
        router.route_ports(chip, contacts, bonds)
        (top << chip).movex(x)
    assert metal(gf.import_gds(top.write_gds(tmp_path / "two.gds"))).count() == 16


def test_as_a_routing_strategy_in_a_netlist():
    places = {"a": (-60, 0), "b": (60, 0), "A": (-400, 150), "B": (400, -150)}
    netlist = "instances:\n" + "".join(
        f"  {name}: {{component: pad, settings: {{size: [40, 40]}}}}\n" for name in places
    )
    netlist += "placements:\n" + "".join(f"  {name}: {{x: {x}, y: {y}}}\n" for name, (x, y) in places.items())
    netlist += """routes:
  fan_out:
    routing_strategy: ring
    settings: {cross_section: metal_routing, spacing: 8}
    links: {"a,e1": "A,e3", "b,e3": "B,e1"}
"""
    chip = gf.read.from_yaml(netlist, routing_strategies={"ring": router.route_ports})
    assert len(chip.routes) == 2 and metal(chip).count() == 2


def test_a_cached_component_is_refused():
    routing = router.route(gf.Component(), inner=[(0, 0)], outer=[(90, 0)], layer=(49, 0), width=4, spacing=4)
    with pytest.raises(router.InputError, match="locked"):
        routing.add_to(gf.components.pad())


def heated(columns=1, rows=1):
    chip, mzi = gf.Component(), gf.components.mzi(straight_x_top="straight_heater_metal", length_x=200)
    return chip, [
        chip.add_ref(mzi, name=f"m{x}_{y}").move((450 * x, 150 * y)) for x in range(columns) for y in range(rows)
    ]


def bond_pads(chip, count, y):
    pads = [chip.add_ref(gf.components.pad(), name=f"pad{y}_{n}").move((160 * n - 100, y)) for n in range(count)]
    return [pad.ports["e4" if y > 0 else "e2"] for pad in pads]


def pieces_at(chip, ports):
    pieces = list(metal(chip).each())
    return [next(n for n, piece in enumerate(pieces) if piece.inside(db.Point(*port.icenter))) for port in ports]


def test_calls_add_up_and_the_netlist_sees_them():
    chip, (mzi,) = heated()
    contacts, pads = [mzi.ports["e3"], mzi.ports["e4"]], bond_pads(chip, 2, 400)
    (first,), (second,) = (router.route_ports(chip, *pair) for pair in zip(contacts, pads))
    assert pieces_at(chip, contacts) == pieces_at(chip, pads) and len(set(pieces_at(chip, pads))) == 2
    assert first.length == pytest.approx(first.length_backbone, rel=1e-3) and second.length > 300_000
    ends = {end for net in chip.get_netlist()["nets"] for end in (net["p1"], net["p2"])}
    assert {"m0_0,e3", "m0_0,e4", "pad400_0,e4", "pad400_1,e4"} <= ends


def test_replace_redoes_the_wires_under_the_same_names():
    chip, contacts, bonds = ring_of_pads()
    names = [
        [route.instances[0].cell.name for route in router.route_ports(chip, contacts, bonds, replace=True)]
        for _ in "12"
    ]
    assert names[0] == names[1] and len(chip.insts) == 16 + 8


def test_a_common_ground_by_repeating_a_port():
    chip, mzis = heated(3)
    contacts = [mzi.ports[name] for name in ("e3", "e7") for mzi in mzis]
    pads = bond_pads(chip, 3, 500) + bond_pads(chip, 1, -500) * 3
    assert len(router.route_ports(chip, contacts, pads)) == 6
    assert pieces_at(chip, contacts) == pieces_at(chip, pads) and len(set(pieces_at(chip, pads))) == 4


@pytest.mark.parametrize("side", [2, 4])
def test_a_mesh_goes_to_one_edge_clear_of_its_heaters(side):
    chip, mzis = heated(side, side)
    up = range(side)
    contacts = [mzis[side * x + y].ports[name] for x in up for name, ys in (("e1", up), ("e5", up[::-1])) for y in ys]
    pads, before = bond_pads(chip, len(contacts), 400 * side), metal(chip)
    router.route_ports(chip, contacts, pads, device=[("HEATER", 2)])
    assert pieces_at(chip, contacts) == pieces_at(chip, pads) and len(set(pieces_at(chip, pads))) == len(pads)
    assert ((metal(chip) - before) & db.Region(chip.kdb_cell.begin_shapes_rec(gf.get_layer("HEATER")))).is_empty()


def test_the_keywords_of_route_bundle():
    chip, contacts, bonds = ring_of_pads()
    marker = (chip << gf.components.rectangle(size=(40, 40), layer="WG")).move((280, 60))
    how = {"separation": 14, "route_width": 6, "start_straight_length": 60, "avoid": [marker], "sort_ports": True}
    routes = router.route_ports(chip, contacts, bonds[::-1], **how)
    assert [route.end_port.center for route in routes] == [port.to_itype().center for port in bonds]
    assert min(route.backbone[0].distance(route.backbone[1]) for route in routes) >= 60_000
    assert (
        metal(chip).space_check(14_000).is_empty()
        and metal(chip).not_interacting(db.Region(marker.ibbox())).count() == 8
    )
    with pytest.raises(router.InputError, match=r"does not take steps\. It takes .*spread"):
        router.route_ports(chip, contacts, bonds, steps=[])


def test_crossings_and_arcs_and_messages_that_name_the_ports():
    chip, (mzi,) = heated()
    contacts, pads = [mzi.ports["e3"], mzi.ports["e4"]], bond_pads(chip, 2, 400)[::-1]
    chip.add_polygon([(0, 330), (400, 330), (400, 470), (0, 470)], layer="WG")
    with pytest.raises(router.NotRouted, match="pad400_1,e4"):
        router.route_ports(chip, contacts, pads, avoid=["WG"])
    chip, contacts, bonds = ring_of_pads()
    bonds[:2] = bonds[1::-1]
    router.route_ports(chip, contacts, bonds, cross_layer="M2", via="VIA2", via_size=4, via_enclosure=2, bend_radius=12)
    assert db.Region(chip.kdb_cell.begin_shapes_rec(gf.get_layer("VIA2"))).count() == 2


def test_a_layer_index_is_not_taken_for_a_number():
    with pytest.raises(router.InputError, match=r"index for the layer 77/3"):
        router.route(gf.Component(), inner=[(0, 0)], outer=[(90, 0)], layer=gf.get_layer((77, 3)), width=4, spacing=4)


def grounded_mesh(columns, rows, contact_ports=("e1", "e5"), ground_at=-1):
    chip, mzis = heated(columns, rows)
    pads = bond_pads(chip, len(mzis) + 1, 150 * rows + 400)
    ground = pads.pop(ground_at)
    return chip, [mzi.ports[name] for name in contact_ports for mzi in mzis], pads + [ground] * len(mzis)


@pytest.mark.filterwarnings("ignore::router.RouterWarning")
@pytest.mark.parametrize(
    ("mesh", "options"),
    [
        ((3, 2), {}),
        ((2, 2), {"angles": 90}),
        ((3, 2, ("e3", "e7"), 3), {}),
        ((3, 2), {"bend_radius": 20}),
        ((3, 2), {"outer_width": 30}),
    ],
)
def test_a_mesh_with_its_common_ground_on_one_edge(mesh, options):
    chip, contacts, pads = grounded_mesh(*mesh)
    routes = router.route_ports(chip, contacts, pads, device=[("HEATER", 2)], **options)
    assert pieces_at(chip, contacts) == pieces_at(chip, pads) and len(set(pieces_at(chip, pads))) == len(pads) // 2 + 1
    for route in routes:
        assert db.Region(db.Path(route.backbone, 1000).polygon()).not_(metal(chip).sized(600)).is_empty()
        assert route.backbone[0] == db.Point(*route.start_port.center)
        assert route.backbone[-1] == db.Point(*route.end_port.center)
        assert route.length == pytest.approx(route.length_backbone, rel=1e-3)
    assert len({round(route.length) for route in routes}) > len(pads) // 2 + 1


@pytest.mark.parametrize("options", [{"bend_radius": 25}, {"match": "*", "match_tolerance": 2}])
def test_arcs_and_meanders_keep_the_straight_length(options):
    chip, (mzi,) = heated()
    routes = router.route_ports(
        chip, [mzi.ports["e1"], mzi.ports["e5"]], bond_pads(chip, 2, 900), start_straight_length=150, **options
    )
    assert min(route.backbone[0].distance(route.backbone[1]) for route in routes) >= 150_000 - 5


def test_the_check_refuses_a_wire_that_leaves_its_port_too_soon(monkeypatch):
    monkeypatch.setattr("router.shape.wire_constraints._least_segment_lengths", lambda geometry: 0)
    chip, (mzi,) = heated()
    with pytest.raises(router.NotRouted, match="less than the straight length of 150 um"):
        router.route_ports(chip, mzi.ports["e5"], bond_pads(chip, 1, 900), start_straight_length=150, bend_radius=25)


def test_a_ground_pad_shared_by_two_calls_is_one_net_of_the_netlist():
    chip, mzis = heated(2)
    (ground,) = bond_pads(chip, 1, 400)
    first, second = (router.route_ports(chip, mzi.ports["e3"], ground)[0] for mzi in mzis)
    wires = first.instances[0].name
    assert second.instances[0].name == wires and len(set(pieces_at(chip, [mzi.ports["e3"] for mzi in mzis]))) == 1
    joined = {frozenset(end.split(",")[0] for end in (net["p1"], net["p2"])) for net in chip.get_netlist()["nets"]}
    assert len(joined) == 3 and len(frozenset.intersection(*joined)) == 1
    with pytest.raises(router.InputError, match=r"already joins m0_0,e3 .* replace=True"):
        router.route_ports(chip, mzis[0].ports["e3"], ground)


def test_wires_add_no_finding_to_the_connectivity_check():
    chip, contacts, bonds = ring_of_pads()
    before = chip.connectivity_check(recursive=False).num_items()
    router.route_ports(chip, contacts, bonds, route_width=10)
    report = chip.connectivity_check(recursive=False)
    assert report.num_items() <= before
    assert not [item for item in report.each_item() if "Overlap" in report.category_by_id(item.category_id()).path()]


def test_messages_name_instances_and_keywords():
    chip, contacts, bonds = ring_of_pads()
    lid = chip.add_ref(gf.components.rectangle(size=(300, 200), layer="WG"), name="lid").move((400, 50))
    with pytest.raises(router.NotRouted, match=r" device=.*buried under the instance lid") as error:
        router.route_ports(chip, contacts, bonds, avoid=[lid])
    assert "--" not in str(error.value)
    with pytest.raises(router.InputError, match=r"match= .* fits only"):
        router.route_ports(chip, contacts[0], bonds[0], match="*", match_tolerance=1)


def test_the_backbone_of_a_route_with_vias_follows_both_layers():
    chip, contacts, bonds = ring_of_pads()
    bonds[:2] = bonds[1::-1]
    routes = router.route_ports(chip, contacts, bonds, cross_layer="M2", via="VIA2", via_size=4, via_enclosure=2)
    both = metal(chip) + db.Region(chip.kdb_cell.begin_shapes_rec(gf.get_layer("M2")))
    assert all(db.Region(db.Path(route.backbone, 1000).polygon()).not_(both.sized(600)).is_empty() for route in routes)


def test_a_ground_of_close_heaters_is_a_tree_that_meets_its_port():
    chip, heater = gf.Component(), gf.components.straight_heater_metal()
    contacts = [chip.add_ref(heater).movey(y).ports["r_e3"] for y in (-40, 0, 40)]
    routes = router.route_ports(chip, contacts, [chip.add_ref(gf.components.pad()).movex(900).ports["e1"]] * 3)
    assert metal(chip).holes().is_empty() and max(route.length for route in routes) < 560_000


def test_arcs_behind_straights_from_ports_side_by_side():
    chip, ring = gf.Component(), gf.components.ring_single_heater()
    rings = [chip.add_ref(ring).movex(120 * n) for n in range(4)]
    pads = [chip.add_ref(gf.components.pad()).move((150 * n - 345, -500)).ports["e2"] for n in range(8)]
    how = {"route_width": 4, "separation": 3, "bend_radius": 20, "start_straight_length": 60}
    routes = router.route_ports(chip, [ring.ports[name] for ring in rings for name in ("l_e4", "r_e4")], pads, **how)
    assert min(route.backbone[0].distance(route.backbone[1]) for route in routes) >= 60_000 - 5


def test_slips_with_ports_and_keep_outs():
    chip, contacts, bonds = ring_of_pads()
    with pytest.raises(router.InputError, match="take ports"):
        router.route_ports(chip, "a,e3", bonds[0])
    with pytest.raises(router.InputError, match="no metal on the wires' layer 45/0"):
        router.route_ports(chip, contacts[0], bonds[0], "metal2")
    with pytest.raises(router.InputError, match="lie in empty space"):
        router.route_ports(chip, gf.components.pad().ports["e3"], bonds[2])
    chip, contacts, bonds = ring_of_pads()
    block = chip.add_ref(gf.components.rectangle(size=(20, 20), layer="WG"), name="block").move((300, -90))
    for avoid in ("WG", 30), [("block", 30)]:
        router.route_ports(chip, contacts[0], bonds[0], avoid=avoid, replace=True)
        assert metal(chip).separation_check(db.Region(block.ibbox()), 30_000).is_empty()


def two_pads(**how):
    chip = gf.Component()
    return (
        chip,
        (chip << gf.components.pad(**how)).ports["e3"],
        (chip << gf.components.pad(**how)).movex(800).ports["e1"],
    )


@pytest.mark.parametrize("kind", ["component", "nested", "all angle", "parent"])
def test_off_grid_instances_and_parents_are_blocks(tmp_path, kind):
    (chip, start, end), top = two_pads(), gf.Component()
    holder = {"nested": gf.Component(), "parent": top}.get(kind, chip)
    block = gf.components.straight_all_angle(length=60, cross_section="metal3") if kind == "all angle" else gf.c.pad()
    holder.add_ref_off_grid(block).rotate(17).move((400, 0))
    top.add_ref(chip)
    if kind == "nested":
        chip.add_ref(holder)
    found = router.route(chip, inner=[(70, 0)], outer=[(730, 0)], layer=(49, 0), width=10, spacing=10)
    assert abs(found.nets[0].centre_line[:, 1]).max() > 14
    router.route_ports(chip, start, end)
    written = metal(gf.import_gds(top.write_gds(tmp_path / "out.gds")))
    assert written.count() == 2 and written.isolated_check(10_000).is_empty()


def test_the_ports_of_an_off_grid_instance(tmp_path):
    chip, start, _ = two_pads()
    tilted = chip.add_ref_off_grid(gf.components.pad()).rotate(17).move((400, 300))
    router.route_ports(chip, start, tilted.ports["e1"], angles="any")
    assert metal(gf.import_gds(chip.write_gds(tmp_path / "out.gds"))).count() == 2


@pytest.mark.parametrize("form", [lambda on: on, lambda on: [on], lambda on: (on, 30), lambda on: [(on, 30)]])
def test_a_member_of_layer_is_a_layer_everywhere(tmp_path, form):
    layers, chip = gf.gpdk.LAYER, gf.Component()
    for x, y, layer in (0, 0, layers.M1), (800, 0, layers.M2), (400, 0, layers.HEATER):
        chip.add_polygon([(x - 40, y - 40), (x + 40, y - 40), (x + 40, y + 40), (x - 40, y + 40)], layer=layer)
    how = {"inner": layers.M1, "outer": layers.M2, "layer": layers.M3, "width": 4, "spacing": 4, "pairing": "free"}
    for layout in chip, chip.write_gds(tmp_path / "in.gds"):
        (net,) = router.route(layout, avoid=form(layers.HEATER), device=(layers.GE, layers.VIA1), **how).nets
        assert abs(net.polygon[:, 1]).max() == (48 if "30" not in str(form(0)) else 74)


def test_a_layer_that_the_pdk_names_may_be_empty():
    chip, start, end = two_pads()
    with pytest.raises(router.InputError, match=r"no shapes on the avoid layer 470/0.* may_be_empty="):
        router.route_ports(chip, start, end, avoid=[(470, 0)])
    assert router.route_ports(chip, start, end, avoid=["HEATER", gf.gpdk.LAYER.GE], device=[(47, 0)])


def test_a_port_on_another_metal_needs_a_via_stack_of_its_own():
    chip, start, end = two_pads(layer="M2")
    for port in start, end:
        (chip << gf.components.pad()).move(port.dcenter)
    with pytest.raises(router.InputError, match="no metal on the wires' layer 49/0"):
        router.route_ports(chip, start, end, "metal3")
    chip = gf.Component()
    stacks = [(chip << gf.components.via_stack_m1_mtop()).movex(x) for x in (0, 300)]
    assert router.route_ports(chip, stacks[0].ports["e3"], stacks[1].ports["e1"], "metal2", route_width=4)


def test_ports_of_any_instances_are_joined_in_one_call():
    chip = gf.Component()
    left, middle, right = (
        [chip.add_ref(gf.components.pad()).move((x, 250 * n + x / 9)) for n in range(3)] for x in (0, 600, 1200)
    )
    starts = [*(pad.ports["e3"] for pad in left[:2]), right[2].ports["e1"], right[0].ports["e2"]]
    ends = [*(pad.ports["e1"] for pad in middle[:2]), middle[2].ports["e3"], right[1].ports["e4"]]
    routes = router.route_ports(chip, starts, ends, separation=10)
    for route, start, end in zip(routes, starts, ends, strict=True):
        tips = [(point.x / 1000, point.y / 1000) for point in (route.backbone[0], route.backbone[-1])]
        assert np.allclose(tips, [start.dcenter, end.dcenter], atol=0.002)


def test_ports_on_different_metals_are_joined_through_the_stack():
    chip = gf.Component()
    low, high = chip << gf.components.pad(layer="M2"), (chip << gf.components.pad()).move((500, 200))
    layers = [{"layer": "M2"}, {"layer": "M3", "via": "VIA2", "via_size": 2, "via_enclosure": 1}]
    (route,) = router.route_ports(chip, low.ports["e3"], high.ports["e1"], layers=layers)
    cuts, lower = (db.Region(chip.kdb_cell.begin_shapes_rec(gf.get_layer(name))).merged() for name in ("VIA2", "M2"))
    assert cuts.count() == 4 and (cuts - lower).is_empty() and (cuts - metal(chip)).is_empty()
    assert lower.count() == metal(chip).count() == 1 and 447e3 < route.length < 520e3


def facing_pads(*heights, rise=0):
    chip = gf.Component()
    near, far = (
        [(chip << gf.components.pad(size=(40, 40))).move((x, y + more)) for y in heights]
        for x, more in ((0, 0), (900, rise))
    )
    return chip, [pad.ports["e3"] for pad in near], [pad.ports["e1"] for pad in far]


def coplanar(**more):
    gaps = [
        gf.Section(width=6, offset=8, layer=(20, 0), name="right"),
        gf.Section(width=6, offset=-8, layer=(21, 0), name="left"),
    ]
    return gf.cross_section.cross_section(width=10, layer="M3", sections=gaps, **more)


def on_layer(chip, layer):
    return db.Region(chip.kdb_cell.begin_shapes_rec(gf.get_layer(layer))).merged()


def test_sections_are_drawn_as_gdsfactory_extrudes_them():
    chip, starts, ends = facing_pads(0)
    (route,) = router.route_ports(chip, starts, ends, coplanar())
    straight = gf.path.straight(route.length / 1000).extrude(coplanar())
    for layer in (20, 0), (21, 0):
        assert (on_layer(chip, layer) ^ on_layer(straight, layer).moved(20_000, 0)).is_empty()


def test_sections_follow_arcs_and_other_nets_keep_off_them():
    chip, starts, ends = facing_pads(0, 100, 200, rise=500)
    routes = router.route_ports(
        chip,
        starts[:2],
        ends[:2],
        [coplanar(radius=60), gf.cross_section.metal3(width=20, radius=30)],
        bend="bend_circular",
    )
    router.route_ports(chip, starts[2], ends[2], "metal_routing")
    gaps = on_layer(chip, (20, 0)) + on_layer(chip, (21, 0))
    assert gaps.area() == pytest.approx(12_000 * routes[0].length, rel=0.01) and len(routes[0].backbone) > 18
    others = metal(chip).not_interacting(gaps)
    assert others.count() == 2 and others.separation_check(gaps, 9_990).is_empty()


@pytest.mark.parametrize("waypoints", [[(300, 50), (300, 500), (600, 500)], [[(300, -300)], [(450, 500)]]])
def test_a_bundle_follows_its_waypoints(waypoints):
    chip, starts, ends = facing_pads(0, 100)
    routes = router.route_ports(chip, starts, ends, "metal_routing", waypoints=waypoints)
    for number, route in enumerate(routes):
        points, play = (waypoints[number], 10) if isinstance(waypoints[0], list) else (waypoints, 45)
        line = shapely.LineString([(point.x / 1000, point.y / 1000) for point in route.backbone])
        assert shapely.distance(line, shapely.points(points)).max() <= play


@pytest.mark.parametrize("height", [-200, 100, 300])
def test_three_nets_share_their_waypoints_without_a_detour(height):
    chip, starts, ends = facing_pads(0, 150, 300, rise=300)
    routes = router.route_ports(chip, starts, ends, "metal_routing", waypoints=[(300, height), (600, height)])
    assert max(route.length for route in routes) < 1000 * (950 + abs(height - 300) + abs(height - 600))


def test_a_plane_is_drawn_without_holes():
    chip = gf.Component()
    west, east, _ = ((chip << gf.components.pad(size=(20, 20))).move(place) for place in ((0, 0), (300, 0), (150, 0)))
    chip.add_polygon(db.DPolygon(db.DBox(-100, -100, 400, 100)), layer=(99, 0))
    rules = [{"nets": "*", "plane": "M3"}]
    (route,) = router.route_ports(chip, west.ports["e3"], east.ports["e1"], boundary=(99, 0), rules=rules)
    net_cell = route.instances[0].cell.kdb_cell
    assert {shape.polygon.holes() for shape in net_cell.each_shape(gf.get_layer("M3"))} == {0}
    assert sum(polygon.holes() for polygon in metal(chip).each()) == 1


def test_every_key_of_a_table_takes_the_names_of_layers():
    stated = {"layer": "M3", "device": [("HEATER", 5)], "via-avoid": "WG", "avoid": "M1:2"}
    (table,) = parse_tables(LayerTable, tables_of(LayerTable, [stated], "layers"), "layers")
    assert table == LayerTable((49, 0), device=(((47, 0), 5),), via_avoid=((1, 0),), avoid=(((41, 0), 2),))


def test_sorted_ports_run_straight_across_the_clearance_of_their_device():
    chip = gf.Component()
    heaters = [(chip << gf.components.straight_heater_metal(length=200)).movex(x) for x in (0, 400)]
    contacts = [heater.ports["l_e2"] for heater in heaters]
    pads = [(chip << gf.components.pad()).move((x, 700)).ports["e4"] for x in (300, 100)]
    options = {"spacing": 10, "device": [("HEATER", 20)], "start_straight_length": 300}
    routes = router.route_ports(chip, contacts, pads, sort_ports=True, **options)
    assert [route.backbone[-1].x for route in routes] == [100_000, 300_000]
    for start, first_bend, *_ in (route.backbone for route in routes):
        assert first_bend.x == start.x and first_bend.y - start.y >= 300_000
