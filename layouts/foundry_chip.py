"""Two macros on four metals with sky130's sizes: a bus between them, a wide supply, and a mesh for the ground."""

import gdstk

import router

MET2, MET3, MET4, MET5 = (69, 20), (70, 20), (71, 20), (72, 20)
VIA2, VIA3, VIA4 = (69, 44), (70, 44), (71, 44)
MET2_PINS, MET3_PINS, MET4_PINS = (69, 16), (70, 16), (71, 16)
MACROS, DIE = (200, 0), (235, 4)

library = gdstk.Library()
top = library.new_cell("CHIP")
top.add(gdstk.rectangle((0, 0), (160, 96), *DIE))


def add_pin(net: str, x: float, y: float, width: float, height: float, metal: tuple[int, int]) -> None:
    """Add a pin as sky130 draws one: metal, with a marker and a label on datatype 16."""
    layer, _ = metal
    corners = (x - width / 2, y - height / 2), (x + width / 2, y + height / 2)
    top.add(gdstk.rectangle(*corners, *metal))
    top.add(gdstk.rectangle(*corners, layer, 16))
    top.add(gdstk.Label(net, (x, y), layer=layer, texttype=16))


# Each macro has three supply straps on met4.
for middle in 32, 128:
    top.add(gdstk.rectangle((middle - 20, 12), (middle + 20, 68), *MACROS))
    for net, offset in ("VGND", -8), ("VPWR", 0), ("VGND", 8):
        add_pin(net, middle + offset, 40, 1.6, 48, MET4)
add_pin("VPWR", 80, 84, 12, 12, MET4)

# The bus leaves one macro on met2, and enters the other on met3 at a wider pitch.
for bit in range(16):
    place = bit - 8 if bit < 8 else bit - 7  # a gap parts the two bytes
    add_pin(f"D{bit}", 51, 40 + 1.4 * place, 2, 0.3, MET2)
    add_pin(f"D{bit}", 109, 40 + 3 * place, 2, 0.3, MET3)

# A layer's via joins it to the layer before. Its enclosure is the metal round it on each of the two.
met2 = {"layer": MET2, "width": 0.14, "spacing": 0.14, "min_area": 0.0676, "wide_spacing": [[3, 0.28]]}
met3 = {"layer": MET3, "width": 0.3, "spacing": 0.3, "min_area": 0.24, "wide_spacing": [[3, 0.4]]}
met4 = {"layer": MET4, "width": 0.3, "spacing": 0.3, "min_area": 0.24, "wide_spacing": [[3, 0.4]]}
met5 = {"layer": MET5, "width": 1.6, "spacing": 1.6, "min_area": 4}
met3.update(via=VIA2, via_size=0.2, via_enclosure=[0.085, 0.065])
met4.update(via=VIA3, via_size=0.2, via_enclosure=[0.09, 0.065])
met5.update(via=VIA4, via_size=0.8, via_enclosure=[0.19, 0.31], via_in_pad=True)

# The macros use met2 and met3 inside, so on those layers a wire comes near one only to reach its pin.
met2.update(pads=[MET2_PINS], device=[MACROS])
met3.update(pads=[MET3_PINS], device=[MACROS])
met4.update(pads=[MET4_PINS])

rules = [
    {"nets": "VPWR", "width": 5},  # a wide tree, for a small voltage drop
    {"nets": "VGND", "width": 1.6, "plane": MET5, "mesh": [3, 16]},  # 3 um straps at a pitch of 16 um
    {"nets": "D*", "width": 0.3, "layers": [MET2]},  # the whole bus runs on one metal
]
routing = router.route(
    top,
    layers=[met2, met3, met4, met5],
    rules=rules,
    width=0.14,
    spacing=0.14,
    snap=0.005,  # the manufacturing grid
    entry="centre",  # meet each pin in the middle of an edge
    spread=0.8,  # less coupling between the bits of the bus
    boundary=DIE,  # the mesh fills this
    sheet_resistance=0.047,  # ohms per square, to report the resistance to each supply pin
)
routing.add_to(top)
library.write_gds("foundry_chip.gds")
print(routing)
for net in routing.nets:
    for load in net.loads:
        print(f"{net.name} at {load['xy_um']}: {load['ohms']:.2f} ohms")
