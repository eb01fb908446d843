"""The README's chip: a die with 28 pins in a frame of bond pads, with capacitors in the way.

Draws die_in_frame.gds and its nets file, die_in_frame.csv. The job file die_in_frame.toml routes them.
"""

import csv
import math
from datetime import datetime

import gdstk

PINS, PADS, KEEP_OUT = 1, 2, 3
PER_SIDE = 7

library = gdstk.Library()
top = library.new_cell("CHIP")


def add_ring(prefix: str, layer: int, distance: float, pitch: float, size: float) -> None:
    """Add labelled square pads on all four sides, numbered counter-clockwise from the bottom of the right side."""
    for number in range(4 * PER_SIDE):
        side, place = divmod(number, PER_SIDE)
        y = (place - (PER_SIDE - 1) / 2) * pitch
        pad = gdstk.rectangle((distance - size / 2, y - size / 2), (distance + size / 2, y + size / 2), layer)
        pad.rotate(side * math.pi / 2)
        top.add(pad, gdstk.Label(f"{prefix}{number}", pad.points.mean(axis=0), layer=layer))


add_ring("pin", PINS, distance=400, pitch=100, size=50)
add_ring("pad", PADS, distance=1400, pitch=320, size=130)

top.add(gdstk.rectangle((-330, -330), (330, 330), KEEP_OUT))
for side in range(4):
    alignment_mark = gdstk.cross((1380, 1380), 170, 34, KEEP_OUT)
    upper_capacitor = gdstk.rectangle((780, 180), (980, 420), KEEP_OUT)
    lower_capacitor = gdstk.rectangle((780, -180), (980, -420), KEEP_OUT)
    for shape in alignment_mark, upper_capacitor, lower_capacitor:
        top.add(shape.rotate(side * math.pi / 2))

# A fixed date makes the file the same on every run.
library.write_gds("die_in_frame.gds", timestamp=datetime(2026, 1, 1))

with open("die_in_frame.csv", "w", newline="") as file:
    table = csv.writer(file, lineterminator="\n")
    table.writerow(["net", "inner", "outer"])
    for number in range(4 * PER_SIDE):
        table.writerow([f"D{number}", f"pin{number}", f"pad{number}"])
