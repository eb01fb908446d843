"""A die in a pad frame, with blocks in the way and the pin-out turned by two pads.

Draws die_in_frame.gds and its nets file. die_in_frame.toml routes them.
"""

import csv
from datetime import datetime

import gdstk

library = gdstk.Library()
top = library.new_cell("CHIP")

for prefix, layer, reach, pitch, size in (("pin", 1, 330, 80, 36), ("pad", 2, 1150, 280, 110)):
    for number in range(28):
        side, place = divmod(number, 7)
        centre = complex(reach, (place - 3) * pitch) * 1j**side
        top.add(gdstk.rectangle(centre - size / 2 * (1 + 1j), centre + size / 2 * (1 + 1j), layer))
        top.add(gdstk.Label(f"{prefix}{number}", centre, layer=layer))

top.add(
    gdstk.rectangle((-300, -300), (300, 300), layer=3),
    gdstk.rectangle((620, 60), (760, 380), layer=3),
    gdstk.rectangle((-520, 620), (-160, 720), layer=3),
    gdstk.cross((-700, -420), 220, 50, layer=3),
    gdstk.regular_polygon((330, -720), 85, 8, layer=3),
)
library.write_gds("die_in_frame.gds", timestamp=datetime(2026, 1, 1))

with open("die_in_frame.csv", "w", newline="") as file:
    table = csv.writer(file, lineterminator="\n")
    table.writerow(["net", "inner", "outer"])
    table.writerows([f"D{n}", f"pin{n}", f"pad{(n + 2) % 28}"] for n in range(28))
