"""Real gdsfactory components, ports and netlists."""

import gdsfactory as gf
import klayout.db as db
import pytest

import router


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
    for route, one, other in zip(routes, ports1, ports2, strict=True):
        for port, (start, onward) in ((one, route.backbone[:2]), (other, route.backbone[:-3:-1])):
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
