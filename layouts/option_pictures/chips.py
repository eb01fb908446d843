"""The tiny layouts of the pictures. Most are about 200 um wide, with wires of 3 um at a spacing of 3 um."""

from dataclasses import dataclass, field
from typing import Any

import gdstk

import router

Point = tuple[float, float]

INNER, OUTER, OBSTACLES, REGION, GUIDES, OTHER_PADS, DIE = 1, 2, 3, 5, 6, 7, 9
METAL_1, METAL_2, VIA, CLADDING = 10, 11, 12, 20

BASIC_OPTIONS = {"layer": METAL_1, "width": 3, "spacing": 3, "entry": "centre", "precision": 1e-9}


@dataclass
class Chip:
    """A cell, and the options that all of its panels share. Pads with the same label are a net."""

    options: dict[str, Any] = field(default_factory=lambda: {"inner": INNER, "outer": OUTER})
    shows_names: bool = False
    marks: tuple[Point, ...] = ()
    cell: gdstk.Cell = field(default_factory=lambda: gdstk.Cell("CHIP"))

    def box(self, west: float, south: float, east: float, north: float, layer: int) -> None:
        self.cell.add(gdstk.rectangle((west, south), (east, north), layer))

    def obstacle(self, west: float, south: float, east: float, north: float) -> None:
        self.box(west, south, east, north, OBSTACLES)
        self.options["avoid"] = [OBSTACLES]

    def die(self, west: float, south: float, east: float, north: float) -> None:
        self.box(west, south, east, north, DIE)
        self.options["boundary"] = DIE

    def pad(self, name: str, x: float, y: float, size: float, layer: int) -> None:
        self.box(x - size / 2, y - size / 2, x + size / 2, y + size / 2, layer)
        if name:
            self.cell.add(gdstk.Label(name, (x, y), layer=layer))

    def net(self, name: str, start: Point, end: Point, size: float = 14) -> None:
        self.pad(name, *start, size, INNER)
        self.pad(name, *end, size, OUTER)

    def route(self, **more_options: Any) -> router.Routing:
        """Route the cell, and add the wires to it."""
        routing = router.route(self.cell, **BASIC_OPTIONS | self.options | more_options)
        routing.add_to(self.cell)
        return routing


# One layer


def fan_out(length: float = 180) -> Chip:
    """Four small contacts and four large bond pads."""
    chip = Chip()
    for name, place in zip("ABCD", (-1.5, -0.5, 0.5, 1.5)):
        chip.pad(name, 0, 12 * place, 7, INNER)
        chip.pad(name, length, 38 * place, 28, OUTER)
    return chip


def short_fan_out() -> Chip:
    return fan_out(length=120)


def fan_out_from_a_field() -> Chip:
    chip = fan_out()
    chip.box(-10, -55, 90, 55, REGION)
    return chip


def fan_out_between_obstacles() -> Chip:
    chip = Chip()
    for name, place in zip("ABCD", (-1.5, -0.5, 0.5, 1.5)):
        chip.pad(name, 0, 9 * place, 5, INNER)
        chip.pad(name, 180, 36 * place, 24, OUTER)
    chip.obstacle(10, 38, 110, 66)
    chip.obstacle(10, -66, 110, -38)
    return chip


def bus_round_an_obstacle() -> Chip:
    chip = Chip(shows_names=True)
    for name, y in zip(("B", "HV", "A"), (0, 26, 52)):
        chip.net(name, (0, y), (220, y))
    chip.die(-15, -15, 235, 110)
    chip.obstacle(90, -15, 130, 55)
    return chip


def offset_pads() -> Chip:
    chip = Chip()
    chip.options["entry"] = None
    for name, y in zip("ABC", (0, 38, 76)):
        chip.net(name, (0, y), (150, y + 16), size=26)
    return chip


def aligned_pads() -> Chip:
    chip = Chip()
    for name, y in zip("AB", (0, 42)):
        chip.net(name, (0, y), (100, y), size=30)
    return chip


def nearly_aligned_pads() -> Chip:
    chip = Chip()
    chip.options["angles"] = 90
    chip.net("A", (0, 0), (70, 1.5), size=10)
    chip.net("B", (0, 28), (70, 26), size=10)
    return chip


def bus_round_a_corner() -> Chip:
    chip = Chip()
    chip.options["angles"] = 90
    for step, name in enumerate("ABC"):
        chip.net(name, (0, 22 * step), (160 - 30 * step, 115))
    return chip


def unequal_bus() -> Chip:
    chip = Chip(shows_names=True)
    for number in range(3):
        chip.net(f"D{number}", (0, 45 * number), (200 - 40 * number, 45 * number))
    return chip


def three_lines() -> Chip:
    chip = Chip(shows_names=True)
    for name, y in zip(("B", "RF", "A"), (0, 35, 70)):
        chip.net(name, (0, y), (190, y + 30), size=18)
    return chip


def three_routed_lines_and_a_new_obstacle() -> Chip:
    chip = three_lines()
    chip.route()
    chip.obstacle(95, 90, 125, 110)
    return chip


def one_line() -> Chip:
    chip = Chip(shows_names=True)
    chip.net("A", (0, 0), (180, 0))
    return chip


def line_on_a_die() -> Chip:
    chip = one_line()
    chip.die(-15, -55, 195, 55)
    return chip


def line_and_two_points() -> Chip:
    chip = one_line()
    chip.marks = (55, 35), (125, -35)
    return chip


def line_and_a_corridor() -> Chip:
    chip = one_line()
    chip.cell.add(*gdstk.FlexPath([(0, -12), (0, 85), (180, 85), (180, -12)], 30, layer=REGION).to_polygons())
    return chip


def line_and_a_guide() -> Chip:
    chip = one_line()
    corners = [(0, 0), (30, 0), (30, 70), (100, 70), (100, -30), (150, -30), (150, 0), (180, 0)]
    chip.cell.add(gdstk.FlexPath(corners, 8, layer=GUIDES, simple_path=True))
    return chip


def line_along_a_waveguide() -> Chip:
    """The wire has to cross the waveguide somewhere, and its shortest way also runs along it."""
    chip = Chip()
    chip.net("A", (0, 0), (190, 0))
    chip.die(-15, -55, 205, 55)
    chip.cell.add(*gdstk.FlexPath([(45, -55), (45, 0), (145, 0), (145, 55)], 30, layer=REGION).to_polygons())
    return chip


def line_beside_wide_metal() -> Chip:
    chip = one_line()
    chip.die(-15, -60, 195, 50)
    chip.box(65, -60, 115, 12, METAL_1)
    return chip


def lines_over_a_shape() -> Chip:
    chip = Chip()
    for name, y in zip("ABCD", (-50, -15, 15, 50)):
        chip.net(name, (0, y), (190, y))
    chip.box(75, -25, 115, 25, OBSTACLES)
    return chip


def contact_on_a_device() -> Chip:
    """One net starts on the device, and the other would cross it."""
    chip = Chip()
    chip.box(60, -22, 120, 22, OBSTACLES)
    chip.pad("A", 115, -10, 10, INNER)
    chip.pad("A", 190, -45, 16, OUTER)
    chip.pad("B", 0, 12, 10, INNER)
    chip.pad("B", 190, 12, 16, OUTER)
    return chip


def l_shaped_die() -> Chip:
    chip = Chip()
    chip.cell.add(gdstk.Polygon([(0, 0), (200, 0), (200, 60), (70, 60), (70, 140), (0, 140)], DIE))
    chip.net("A", (50, 122), (182, 42), size=12)
    chip.net("B", (20, 122), (182, 16), size=12)
    return chip


def ring_with_a_net_across() -> Chip:
    """One inner pad leads to the far side of its die."""
    chip = Chip()
    for x, y in (-40, 42), (0, 42), (40, 42), (40, 14), (40, -14), (40, -42), (0, -42), (-40, -42), (-40, -14):
        chip.pad("", x, y, 10, INNER)
    for x, y in (-105, 0), (0, 80), (0, -80):
        chip.pad("", x, y, 18, OUTER)
    chip.pad("A", -40, 14, 10, INNER)
    chip.pad("A", 105, 0, 18, OUTER)
    return chip


def turned_ring() -> Chip:
    """The labels pair each inner pad with the outer pad next to the one that it faces."""
    chip = Chip()
    for number in range(12):
        side, place = divmod(number, 3)
        inner, outer = complex(24, 13 * (place - 1)) * 1j**side, complex(85, 40 * (place - 1)) * 1j**side
        chip.pad(f"N{number}", inner.real, inner.imag, 7, INNER)
        chip.pad(f"N{(number - 1) % 12}", outer.real, outer.imag, 16, OUTER)
    return chip


def array_beside_bond_pads() -> Chip:
    """The labels give the pads their bond pads column by column."""
    chip = Chip()
    for number in range(6):
        column, row = divmod(number, 2)
        chip.pad(f"N{number}", 30 * column, 60 + 30 * row, 10, INNER)
        chip.pad(f"N{number}", 170, 150 - 30 * number, 18, OUTER)
    return chip


def two_signals() -> Chip:
    chip = Chip(shows_names=True)
    chip.net("P", (0, 30), (260, 100))
    chip.net("N", (0, 0), (260, 70))
    return chip


def _two_ends(start: Point | router.Port, end: Point | router.Port) -> Chip:
    return Chip({"pads": {"a": start, "b": end}, "nets": [("a", "b")], "bend_radius": 20}, marks=((0, 0), (120, 60)))


def two_points() -> Chip:
    return _two_ends((0, 0), (120, 60))


def two_ports() -> Chip:
    return _two_ends(router.Port((0, 0), 3, 90), router.Port((120, 60), 3, 270))


# Several layers


def crossed_nets() -> Chip:
    """Two nets are swapped, and the die's edge leaves no way round the pads."""
    chip = Chip(shows_names=True)
    chip.die(-10, -12, 170, 102)
    for name, start, end in ("A", 90, 90), ("B", 60, 30), ("C", 30, 60), ("D", 0, 0):
        chip.net(name, (0, start), (160, end))
    return chip


def net_across_a_bus() -> Chip:
    """The net X has to cross three others."""
    chip = Chip({"pads": INNER}, shows_names=True)
    chip.die(-10, -70, 210, 70)
    for x in 0, 200:
        chip.pad("X", x, 0, 14, INNER)
    for name, x in zip("ABC", (55, 100, 145)):
        for y in -60, 60:
            chip.pad(name, x, y, 14, INNER)
    return chip


def two_nets_that_cross() -> Chip:
    chip = Chip({"pads": INNER}, shows_names=True)
    chip.die(-8, -38, 108, 38)
    for x in 0, 100:
        chip.pad("A", x, 0, 12, INNER)
    for y in -30, 30:
        chip.pad("B", 50, y, 12, INNER)
    return chip


def pads_on_two_metals() -> Chip:
    chip = Chip({}, shows_names=True)
    for name, y in ("B", 0), ("A", 40):
        chip.pad(name, 0, y, 16, INNER)
        chip.pad(name, 110, y, 16, OTHER_PADS)
    return chip


def pads_on_two_metals_and_a_shape() -> Chip:
    chip = pads_on_two_metals()
    chip.box(35, -14, 85, 54, OBSTACLES)
    return chip


def bumps_with_no_way_out() -> Chip:
    """No wire fits between the pads round the middle one."""
    chip = Chip({})
    for column in range(3):
        for row in range(3):
            chip.pad("A" if (column, row) == (1, 1) else "", 21 * column, 21 * row, 16, INNER)
    chip.pad("A", 120, 21, 16, OTHER_PADS)
    return chip


def close_pads_on_two_metals() -> Chip:
    """The wire is wide enough for a via of several cuts."""
    chip = Chip({"width": 15}, shows_names=True)
    chip.pad("A", 0, 0, 20, INNER)
    chip.pad("A", 70, 0, 20, OTHER_PADS)
    return chip


def gates_on_two_layers() -> Chip:
    chip = Chip({}, shows_names=True)
    chip.die(-10, -60, 190, 60)
    for x in 0, 180:
        chip.pad("A", x, -15, 14, INNER)
    for y in -50, 50:
        chip.pad("B", 50, y, 14, OTHER_PADS)
    chip.box(90, -30, 140, 20, REGION)
    return chip


# Supplies


def ground_and_a_signal() -> Chip:
    layers = [{"layer": METAL_1}, {"layer": METAL_2, "via": VIA, "via_size": 3, "via_enclosure": 1.5}]
    chip = Chip({"pads": INNER, "layers": layers}, shows_names=True)
    chip.die(0, 0, 200, 130)
    for x, y in (30, 105), (100, 105), (170, 105), (65, 25), (135, 25):
        chip.pad("VSS", x, y, 18, INNER)
    for x in 14, 186:
        chip.pad("A", x, 65, 14, INNER)
    return chip


def narrow_pins() -> Chip:
    """The supply pin lies between two signal pins, with too little room for a wide wire."""
    chip = Chip(shows_names=True)
    for name, place in ("A", 1), ("V", 0), ("B", -1):
        chip.pad(name, 0, 10 * place, 6, INNER)
        chip.pad(name, 130, 32 * place, 22, OUTER)
    return chip


def loads_and_bumps() -> Chip:
    chip = Chip(shows_names=True)
    for x in 0, 80, 180:
        chip.pad("V", x, 0, 12, INNER)
    for x in 0, 60, 120, 180:
        chip.pad("V", x, 90, 20, OUTER)
    return chip
