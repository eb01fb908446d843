"""A gdsfactory chip: contacts on all four sides of a device, routed to bond pads in one call."""

import gdsfactory as gf

import router

gf.gpdk.PDK.activate()
chip = gf.Component()
contact, bond_pad = gf.components.pad(size=(30, 30)), gf.components.pad(size=(100, 100))

contacts, bonds = [], []
for side in range(4):
    for place in (-1.5, -0.5, 0.5, 1.5):
        near, far = chip << contact, chip << bond_pad
        near.move((200, 70 * place)).rotate(90 * side)
        far.move((800, 300 * place)).rotate(90 * side)
        contacts.append(near.ports["e3"])
        bonds.append(far.ports["e1"])
chip.add_polygon([(420, 90), (520, 90), (520, 260), (420, 260)], layer="WG")

routes = router.route_ports(chip, contacts, bonds[1:] + bonds[:1], "metal_routing", spacing=10, avoid=["WG"])
chip.write_gds("gdsfactory_chip.gds")
print(f"{len(routes)} wires, {sum(route.length_backbone for route in routes) * chip.kcl.dbu:,.0f} um")
