"""The rules of single nets: their own spacing, their corridors, and the gaps of coupled pairs."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import klayout.db as db
import shapely

from router.checks.circuit import Conductor, Conductors, conductors_by_net
from router.checks.findings import area_findings, names_of, problems_from, um_text
from router.errors import Problem
from router.geometry.conduction import make_valid
from router.geometry.regions import outlines_region, to_region
from router.model.design import Design, LayerDesign
from router.model.names import name_list, position_text
from router.model.nets import Net
from router.model.values import Layer
from router.model.wire import DrawnWire

# The share of its length for which a pair must run at its gap. The rest is for fan-ins, vias and meanders.
_LEAST_COUPLED_SHARE = 0.8
# A pair is at its gap if it is off by no more than the sum of these: a share of the gap, and a number of grid steps.
_GAP_TOLERANCE_SHARE = 0.02
_GAP_TOLERANCE_STEPS = 8
# In database units: a distance is measured in floats, and meets its rule if it rounds to it.
_SPACING_TOLERANCE = 0.5

_MetalByLayer = Mapping[Layer, db.Region]


def net_violations(design: Design, conductors: Conductors, is_whole: bool) -> Iterator[Problem]:
    """Pairs are checked only if the routing `is_whole`."""
    for layer, layer_design in design.by_layer.items():
        yield from _spacing_violations(layer_design, conductors[layer])
    wires_by_net = conductors_by_net(conductors, design.by_layer)
    wires_by_name = {net.name: wires for net, wires in wires_by_net.items()}
    for net, wires in wires_by_net.items():
        if net.net_class.corridor >= 0:
            yield from _corridor_violations(design, net, wires)
        if is_whole and net.net_class.pair:
            first_name, second_name = net.net_class.pair
            if net.name == first_name and second_name in wires_by_name:
                yield from _pair_violations(design, net, wires_by_name, wires[0].grid)


def _corridor_violations(design: Design, net: Net, wires: Sequence[Conductor]) -> list[Problem]:
    corridor = design.corridors[net.net_class.corridor]
    outside = _exposed_metal(design, wires) - to_region(shapely.get_parts(corridor.drawn)).sized(1)
    return problems_from(design, area_findings("corridor", f"leaves {corridor.source}", outside), wires)


def _exposed_metal(design: Design, wires: Sequence[Conductor]) -> db.Region:
    """What these wires have outside the pads that they end on."""
    metal = db.Region()
    for wire in wires:
        metal += db.Region(wire.polygon) - to_region(design.pads[pad].on(wire.layer).drawn for pad in wire.pads)
    return metal


def _pair_violations(
    design: Design, net: Net, wires_by_name: Mapping[str, Sequence[Conductor]], grid: int
) -> Iterator[Problem]:
    def metal_of(name: str) -> _MetalByLayer:
        wires = wires_by_name[name]
        return {
            layer: _exposed_metal(design, [wire for wire in wires if wire.layer == layer]) for layer in design.by_layer
        }

    names = net.net_class.pair
    gap = net.net_class.pair_gap
    share = _coupled_share(design, metal_of(names[0]), metal_of(names[1]), gap, grid)
    if share < _LEAST_COUPLED_SHARE:
        message = (
            f"{name_list(names)}: at their gap of {um_text(design, gap)} "
            f"for {share:.0%} of the way, below {_LEAST_COUPLED_SHARE:.0%}."
        )
        yield Problem("pair", message, names, (design.place(design.centres(net.pads)),))


def coupled_shares(design: Design, drawn: Sequence[DrawnWire]) -> dict[str, float]:
    """For the report: the share of its length that each net of a pair runs at the gap, by its name."""
    nets = (drawn_wire.wire.connection.net for drawn_wire in drawn)
    net_classes = {net.name: net.net_class for net in nets if net.net_class.pair}
    if not net_classes:
        return {}
    metal: dict[str, dict[Layer, db.Region]] = {name: {} for name in net_classes}
    for layer, layer_design in design.by_layer.items():
        pads = to_region(pad.drawn for pad in layer_design.pads)
        on_layer = [drawn_wire for drawn_wire in drawn if drawn_wire.wire.layer == layer]
        for name in net_classes:
            outlines = [drawn_wire.outline for drawn_wire in on_layer if drawn_wire.wire.connection.name == name]
            metal[name][layer] = outlines_region(outlines) - pads
    shares = {}
    for name, net_class in net_classes.items():
        for partner in net_class.pair:
            if partner != name and partner in metal:
                share = _coupled_share(design, metal[name], metal[partner], net_class.pair_gap, design.rules.snap)
                shares[name] = round(share, 3)
    return shares


def _coupled_share(design: Design, metal: _MetalByLayer, partner: _MetalByLayer, gap: int, grid: int) -> float:
    """The share of a net's length along which one of its sides is `gap` from its partner."""

    def edge_length_within(distance: float) -> int:
        return sum((metal[layer].edges() & partner[layer].sized(round(distance))).length() for layer in metal)

    tolerance = _GAP_TOLERANCE_SHARE * gap + _GAP_TOLERANCE_STEPS * grid
    coupled_length = edge_length_within(gap + tolerance) - edge_length_within(gap - tolerance)
    # Half of a strip's perimeter is its length plus its width.
    half_perimeter = sum(region.perimeter() for region in metal.values()) / 2
    length = max(half_perimeter - design.first_layer.width, 1)
    return float(min(coupled_length / length, 1))


class _Neighbour(NamedTuple):
    """A wire outside its pads, a pad, or a block. `noun` names it in messages."""

    shape: shapely.Geometry
    net: Net | None
    noun: str


def _spacing_violations(layer_design: LayerDesign, wires: Sequence[Conductor]) -> Iterator[Problem]:
    """Where a net asks for more than the layer's spacing, which another check measures."""
    # A free pairing leaves the outer pad out of its net, so that pad takes the net of its wire.
    net_by_pad = dict[int, Net]()
    for wire in wires:
        if wire.net is not None:
            net_by_pad.update(dict.fromkeys(wire.pads, wire.net))
    net_by_pad |= layer_design.net_by_pad()
    largest_spacing = max((net.net_class.spacing for net in net_by_pad.values()), default=0)
    if largest_spacing <= layer_design.spacing:
        return

    neighbours = _list_neighbours(layer_design, wires, net_by_pad)
    tree = shapely.STRtree([neighbour.shape for neighbour in neighbours])
    close_pairs = tree.query(tree.geometries[: len(wires)], "dwithin", largest_spacing).T.tolist()
    for wire_number, neighbour_number in close_pairs:
        # Two wires find each other, and are measured once.
        if neighbour_number > wire_number:
            yield from _gap_violations(layer_design, neighbours[wire_number], neighbours[neighbour_number])


def _list_neighbours(
    layer_design: LayerDesign, wires: Sequence[Conductor], net_by_pad: Mapping[int, Net]
) -> list[_Neighbour]:
    """The wires first, in their order; then the pads, and the blocks that have no clearance of their own."""
    all_pads = shapely.union_all(make_valid([pad.drawn for pad in layer_design.pads]))
    neighbours = []
    for wire, shape in zip(wires, make_valid([wire.shape for wire in wires])):
        neighbours.append(_Neighbour(shape - all_pads, wire.net, "a wire"))
    for number, pad in enumerate(layer_design.pads):
        neighbours.append(_Neighbour(pad.drawn, net_by_pad.get(number), "a pad"))
    for blocks in layer_design.blocks:
        if blocks.stated_clearance is None and not blocks.is_device:
            neighbours += [_Neighbour(shape, None, blocks.source) for shape in blocks.shapes]
    return neighbours


def _gap_violations(layer_design: LayerDesign, wire: _Neighbour, neighbour: _Neighbour) -> Iterator[Problem]:
    """The larger spacing of the two nets holds, except within one signal and between the two nets of a pair."""
    if wire.net is None:
        return
    nets = [wire.net]
    noun = neighbour.noun
    if neighbour.net is not None:
        if neighbour.net.signal == wire.net.signal or neighbour.net.name in wire.net.net_class.pair:
            return
        nets.append(neighbour.net)
        noun += f" of {neighbour.net.name}"
    needed = max(net.net_class.spacing for net in nets)
    if needed <= layer_design.spacing:
        return
    gap = wire.shape.distance(neighbour.shape)
    if gap < needed - _SPACING_TOLERANCE:
        gap_ends = shapely.get_coordinates(shapely.shortest_line(wire.shape, neighbour.shape))
        is_for_cladding = any(net.net_class.cladding_margin == needed for net in nets)
        whose = "cladding's" if is_for_cladding else "rule's"
        message = (
            f"{wire.net.name}: {um_text(layer_design, round(gap))} from {noun}, below the {whose} "
            f"{um_text(layer_design, needed)}, at {position_text(gap_ends.mean(axis=0), layer_design.dbu_um)} um."
        )
        yield Problem("spacing", message, tuple(names_of(*nets)), (layer_design.place(gap_ends),))
