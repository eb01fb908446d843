"""Sixty electrodes on a plate: the router picks the pin-out, and the leads widen toward their contacts."""

import math

import gdstk

import router

ELECTRODES, CONTACTS, FIELD_OF_VIEW, LEADS = 1, 2, 5, 10
PER_SIDE = 15

library = gdstk.Library()
top = library.new_cell("ARRAY")

# An 8 x 8 array at a pitch of 200 um, without its corners.
electrodes = {}
for column in range(8):
    for row in range(8):
        if column in (0, 7) and row in (0, 7):
            continue
        centre = (200 * column - 700, 700 - 200 * row)
        electrodes[f"E{column + 1}{row + 1}"] = gdstk.ellipse(centre, 15, layer=ELECTRODES, tolerance=0.1)

contacts = {}
for number in range(4 * PER_SIDE):
    side, place = divmod(number, PER_SIDE)
    y = (place - (PER_SIDE - 1) / 2) * 540
    contact = gdstk.rectangle((4600, y - 200), (5000, y + 200), CONTACTS)
    contacts[f"C{number}"] = contact.rotate(side * math.pi / 2)

top.add(*electrodes.values(), *contacts.values())
top.add(gdstk.ellipse((0, 0), 1100, layer=FIELD_OF_VIEW, tolerance=1))

routing = router.route(
    top,
    inner=electrodes,
    outer=contacts,
    pairing="free",  # the router chooses each electrode's contact
    layer=LEADS,
    width=10,
    spacing=15,
    outer_width=200,  # wide leads have less resistance
    thin_in=[FIELD_OF_VIEW],  # but they stay thin under the microscope
    spread=30,  # keep off the other electrodes, for less crosstalk
    angles="any",  # straight rays, with smooth tapers
    bend_radius=200,  # arcs in place of corners
    sheet_resistance=0.5,  # ohms per square, to report each lead's resistance
    precision=library.precision,  # draw on the library's own 1 nm grid
)
routing.add_to(top)
routing.save_nets("electrode_array.csv")
library.write_gds("electrode_array.gds")
print(routing)
print(f"Highest lead resistance: {max(net.ohms for net in routing.nets):.0f} ohms")
