"""A gdsfactory chip: contacts on all four sides of a ring resonator, routed to bond pads in one call."""

import gdsfactory as gf

import router

gf.gpdk.PDK.activate()
chip = gf.Component()
chip.add_ref(gf.components.ring(radius=120, width=4, layer="WG"))

contacts = []
bond_pads = []
for side in range(4):
    for place in -1.5, -0.5, 0.5, 1.5:
        contact = chip.add_ref(gf.components.pad(size=(30, 30)))
        contact.move((200, 80 * place)).rotate(90 * side)
        contacts.append(contact.ports["e3"])  # faces outward
        bond_pad = chip.add_ref(gf.components.pad(size=(100, 100)))
        bond_pad.move((700, 240 * place)).rotate(90 * side)
        bond_pads.append(bond_pad.ports["e1"])  # faces inward

routes = router.route_ports(
    chip,
    contacts,
    bond_pads,
    cross_section="metal_routing",  # gives the wires' width and layer
    spacing=10,
    avoid=[("WG", 20)],  # metal near a waveguide absorbs light
    start_straight_length=40,  # leave each contact squarely
    spread=30,  # keep wires apart where there is room
)
chip.write_gds("gdsfactory_chip.gds")
total = sum(route.length for route in routes) * chip.kcl.dbu
print(f"{len(routes)} wires, {total:,.0f} um")
