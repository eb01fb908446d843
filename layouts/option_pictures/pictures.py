"""What each picture shows. The manual quotes the job lines of a picture's last panel, right above the picture."""

from collections.abc import Callable

from layouts.option_pictures import chips
from layouts.option_pictures.chips import Chip
from layouts.option_pictures.routing import Panel

VIA = 'via = "12/0"\nvia_size = 3\nvia_enclosure = 1.5'
CROSS_LAYER = f'cross_layer = "11/0"\n{VIA}'
METALS = '[[layers]]\nlayer = "10/0"\n\n[[layers]]\nlayer = "11/0"'
METALS_WITH_PADS = '[[layers]]\nlayer = "10/0"\npads = ["1/0"]\n\n[[layers]]\nlayer = "11/0"\npads = ["7/0"]'


def compare(make_chip: Callable[[], Chip], job_lines: str, before: str = "") -> list[Panel]:
    """A chip without and with the last of these job lines. `before` is the first panel's title."""
    *shared, option = job_lines.splitlines()
    before = before or f"without {option.split()[0]}"
    return [Panel(before, make_chip, "\n".join(shared)), Panel(option, make_chip, job_lines)]


def rule(make_chip: Callable[[], Chip], nets: str, keys: str, before: str = "") -> list[Panel]:
    """The same for the keys of a table of rules."""
    return compare(make_chip, f'[[rules]]\nnets = "{nets}"\n{keys}', before)


def second_layer(make_chip: Callable[[], Chip], keys: str, metals: str = METALS_WITH_PADS) -> list[Panel]:
    """The same for the keys of the second of two routing layers."""
    return compare(make_chip, f"{metals}\n{VIA}\n{keys}")


PICTURES = {
    # command.md
    "angles": [
        Panel("angles = 90", chips.short_fan_out, "angles = 90"),
        Panel("angles = 45 (default)", chips.short_fan_out),
        Panel('angles = "any"', chips.short_fan_out, 'angles = "any"'),
    ],
    "avoid": compare(chips.lines_over_a_shape, 'avoid = ["3/0:8"]'),
    "device": compare(chips.contact_on_a_device, 'device = ["3/0:6"]'),
    "boundary": compare(chips.l_shaped_die, 'boundary = "9/0:5"'),
    "core": compare(chips.ring_with_a_net_across, 'core = "none"', before="default: an inferred core"),
    "pairing": compare(chips.turned_ring, 'pairing = "order"', before="default: by labels"),
    "pairing_free": compare(chips.array_beside_bond_pads, 'pairing = "free"', before="default: by labels"),
    # leads.md
    "outer_width": compare(chips.fan_out, "outer_width = 16"),
    "outer_width_any": compare(chips.fan_out, 'angles = "any"\nouter_width = 16'),
    "gap_ratio": [
        Panel("gap_ratio = 0", chips.fan_out_between_obstacles, 'angles = "any"\nouter_width = 20\ngap_ratio = 0'),
        Panel("gap_ratio = 1", chips.fan_out_between_obstacles, 'angles = "any"\nouter_width = 20\ngap_ratio = 1'),
    ],
    "thin_in": compare(chips.fan_out_from_a_field, 'angles = "any"\nouter_width = 16\nthin_in = ["5/0"]'),
    "spread": compare(chips.bus_round_an_obstacle, "spread = 12"),
    "entry": compare(chips.offset_pads, 'entry = "centre"', before='default: "nearest"'),
    "teardrops": compare(chips.aligned_pads, "teardrops = true"),
    "bend_radius": compare(chips.bus_round_a_corner, "bend_radius = 20"),
    "min_edge": compare(chips.nearly_aligned_pads, "min_edge = 4"),
    "match": [
        Panel("without match", chips.unequal_bus),
        Panel('match = ["D*"]', chips.unequal_bus, 'match = ["D*"]\nmatch_tolerance = 1'),
    ],
    # rules.md
    "net_width": rule(chips.three_lines, "RF", "width = 10"),
    "net_spacing": rule(chips.bus_round_an_obstacle, "HV", "spacing = 12"),
    "through": rule(chips.line_and_two_points, "A", "through = [[55, 35], [125, -35]]"),
    "within": rule(chips.line_and_a_corridor, "A", 'within = "5/0"'),
    "guides": compare(chips.line_and_a_guide, 'guides = "6/0"'),
    "length": rule(chips.line_on_a_die, "A", "length = 400"),
    "pair_gap": compare(chips.two_signals, '[[rules]]\nnets = ["P", "N"]\npair_gap = 3'),
    "cladding": rule(chips.three_lines, "RF", 'cladding = ["20/0:6"]'),
    "costly": compare(chips.line_along_a_waveguide, 'costly = ["5/0"]'),
    # layers.md
    "cross_layer": [
        Panel("one layer: a net stays open", chips.crossed_nets),
        Panel('cross_layer = "11/0"', chips.crossed_nets, CROSS_LAYER),
    ],
    "net_layers": compare(chips.net_across_a_bus, f'{CROSS_LAYER}\n\n[[rules]]\nnets = "X"\nlayers = ["10/0"]'),
    "layer_width": second_layer(chips.pads_on_two_metals, "width = 8"),
    "via_spacing": second_layer(chips.close_pads_on_two_metals, "via_spacing = 1"),
    "min_area": second_layer(chips.two_nets_that_cross, "min_area = 250", METALS),
    "cost": second_layer(chips.pads_on_two_metals, "cost = 3"),
    "via_cost": compare(chips.net_across_a_bus, f"{CROSS_LAYER}\nvia_cost = 10"),
    "max_run": second_layer(chips.net_across_a_bus, "max_run = 30", METALS),
    "via_in_pad": second_layer(chips.bumps_with_no_way_out, "via_in_pad = true"),
    "via_avoid": second_layer(chips.pads_on_two_metals_and_a_shape, 'via_avoid = ["3/0"]'),
    "overlap": [
        Panel("without overlap", chips.gates_on_two_layers, METALS_WITH_PADS),
        Panel('overlap = "5/0"', chips.gates_on_two_layers, f'overlap = "5/0"\n\n{METALS_WITH_PADS}'),
    ],
    "wide_spacing": compare(chips.line_beside_wide_metal, '[[layers]]\nlayer = "10/0"\nwide_spacing = [[20, 12]]'),
    # supplies.md
    "plane": rule(chips.ground_and_a_signal, "VSS", 'plane = "11/0"'),
    "mesh": rule(chips.ground_and_a_signal, "VSS", 'plane = "11/0"\nmesh = [6, 24]', before='plane = "11/0"'),
    "neck_width": rule(chips.narrow_pins, "V", "width = 14\nneck_width = 4"),
    "free_pairing": rule(chips.loads_and_bumps, "V", 'pairing = "free"', before='default: "tree"'),
    # nets.md
    "keep": [
        Panel("first run", chips.three_lines),
        Panel("new obstacle, keep = true", chips.three_routed_lines_and_a_new_obstacle, "keep = true"),
    ],
    # api.md
    "port": [Panel("two points", chips.two_points), Panel("two Ports", chips.two_ports)],
}
