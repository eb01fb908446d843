"""A pin-out with three swapped pairs, which pass under their neighbours on a second layer."""

import gdstk

import router

library = gdstk.Library()
top = library.new_cell("CROSSED")

places = [complex(1, (n % 5 - 2) / 3) * 1j ** (n // 5) for n in range(20)]
pins, bonds = [200 * place for place in places], [700 * place for place in places]
top.add(*(gdstk.rectangle(pin - 15 - 15j, pin + 15 + 15j, layer=1) for pin in pins))
top.add(*(gdstk.rectangle(bond - 45 - 45j, bond + 45 + 45j, layer=2) for bond in bonds))
for one, other in (1, 2), (7, 9), (15, 16):
    bonds[one], bonds[other] = bonds[other], bonds[one]

nets = [((pin.real, pin.imag), (bond.real, bond.imag)) for pin, bond in zip(pins, bonds)]
second_layer = {"cross_layer": (11, 0), "via": (12, 0), "via_size": 6, "via_enclosure": 3}
routing = router.route(top, inner=1, outer=2, nets=nets, layer=10, width=10, spacing=10, entry="centre", **second_layer)
routing.add_to(top)
library.write_gds("crossed_pinout.gds")
print(routing)
