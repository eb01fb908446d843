"""A gdsfactory mesh of heated MZIs: a pad for each heater, and one ground pad for all."""

import gdsfactory as gf

import router

gf.gpdk.PDK.activate()
chip = gf.Component()
mzi = gf.components.mzi(straight_x_top="straight_heater_metal", length_x=200)
mzis = [chip.add_ref(mzi, name=f"m{x}_{y}").move((450 * x, 220 * y)) for x in range(3) for y in range(2)]
pads = [chip.add_ref(gf.components.pad(), name=f"drive{n}").move((200 * n + 50, 700)) for n in range(6)]
ground = chip.add_ref(gf.components.pad(), name="ground").move((600, -350))

contacts = [mzi.ports["e1"] for mzi in mzis] + [mzi.ports["e5"] for mzi in mzis]
bonds = [pad.ports["e4"] for pad in pads] + [ground.ports["e2"]] * len(mzis)
routes = router.route_ports(chip, contacts, bonds, separation=10, device=[("HEATER", 2)])
chip.write_gds("heater_mesh.gds")
print(f"{len(routes)} routes; the longest drive line is {max(route.length for route in routes[:6]) / 1000:.0f} um")
