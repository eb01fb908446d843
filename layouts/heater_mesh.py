"""A gdsfactory mesh of heated Mach-Zehnder interferometers: a drive pad for each heater, and a common ground rail."""

from functools import partial

import gdsfactory as gf

import router

COUNT = 5

gf.gpdk.PDK.activate()
chip = gf.Component()
bond_pad = gf.components.pad()

# The heater ends 30 um short of its arm's bends, so that the wires to its contacts do not cover those.
heated_arm = partial(gf.components.straight_heater_metal, length_straight=30, length_straight_input=30.1)
interferometer = gf.components.mzi2x2_2x2(straight_x_top=heated_arm, length_x=180, delta_length=0)

# The interferometers mix three waveguides: the lower two and the upper two in turn.
mzis = []
for number in range(COUNT):
    mzi = chip.add_ref(interferometer, name=f"mzi{number}")
    mzi.move((380 * (number - 2) - interferometer.x, 50 if number % 2 else -50))
    mzis.append(mzi)
for number, mzi in enumerate(mzis):
    inner_output, outer_output, entrance = ("o4", "o3", "o2") if number % 2 else ("o3", "o4", "o1")
    if number + 1 < COUNT:
        gf.routing.route_single_sbend(chip, mzi.ports[inner_output], mzis[number + 1].ports[entrance])
    if number + 2 < COUNT:
        gf.routing.route_single_sbend(chip, mzi.ports[outer_output], mzis[number + 2].ports[entrance])

# Each heater has a contact at both ends. The left one is driven from above, and the right one is grounded below.
drive_contacts = [mzi.ports["e3"] for mzi in mzis]
ground_contacts = [mzi.ports["e7"] for mzi in mzis]

drive_pads = []
for number in range(COUNT):
    pad = chip.add_ref(bond_pad, name=f"drive{number}")
    pad.move((drive_contacts[2].x + 180 * (number - 2), 760))
    drive_pads.append(pad.ports["e4"])
left_ground = chip.add_ref(bond_pad, name="left_ground").move((-1000, -260)).ports["e3"]
right_ground = chip.add_ref(bond_pad, name="right_ground").move((1000, -260)).ports["e1"]

# The rail is wide, since it carries the current of all heaters.
router.route_ports(chip, left_ground, right_ground, route_width=40, spacing=10)

# A wire to a port that is already wired may end anywhere on that metal, so each of these drops onto the rail.
for contact in ground_contacts:
    router.route_ports(chip, contact, left_ground, spacing=10)

routes = router.route_ports(
    chip,
    drive_contacts,
    drive_pads,
    cross_section="metal_routing",  # gives the wires' width and layer
    spacing=10,
    device=[("HEATER", 20)],  # stay 20 um from the heaters, except to reach a contact
    costly=["WG"],  # metal absorbs light, so cross a waveguide by the shortest way
    start_straight_length=180,  # get clear of the optics before the first bend
    radius=60,  # arcs in place of corners
)
chip.write_gds("heater_mesh.gds")
longest = max(route.length for route in routes) * chip.kcl.dbu
print(f"{len(routes)} drive lines; the longest is {longest:.0f} um")
