"""Sixty electrodes on a plate: the router picks the pin-out, and the leads widen toward their contacts."""

import gdstk

import router

ELECTRODES, CONTACTS, LEADS = 1, 2, 10

library = gdstk.Library()
top = library.new_cell("ARRAY")
electrodes = {
    f"E{column + 1}{row + 1}": gdstk.ellipse((200 * column - 700, 700 - 200 * row), 15, layer=ELECTRODES, tolerance=0.1)
    for column in range(8)
    for row in range(8)
    if column % 7 or row % 7
}
places = [complex(4500, (n % 15 - 7) * 540) * 1j ** (n // 15) for n in range(60)]
contacts = {f"C{n}": gdstk.rectangle(at - 200 - 200j, at + 200 + 200j, layer=CONTACTS) for n, at in enumerate(places)}
top.add(*electrodes.values(), *contacts.values())

routing = router.route(
    top,
    inner=electrodes,
    outer=contacts,
    pairing="free",
    layer=LEADS,
    width=10,
    spacing=15,
    outer_width=200,
    angles="any",
    sheet_resistance=0.5,
    precision=library.precision,
)
routing.add_to(top)
routing.save_nets("electrode_array.csv")
library.write_gds("electrode_array.gds")
print(routing)
print(f"Highest lead resistance: {max(net.ohms for net in routing.nets):.0f} ohms")
