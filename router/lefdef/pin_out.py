"""Turn a DEF's nets into pads, and the connections between those.

The shapes of a net's pins are sorted into *groups* that need no wire among themselves, and one shape of each group
becomes a pad. A macro is a black box, so all shapes of one of its pins are in one group. A shape is *outer* if it is
where the net leaves the chip: on a bump, or on a pin of the design itself.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import klayout.db as db

from router.errors import InputError
from router.lefdef.def_file import DefFile, Terminal
from router.lefdef.library import Library
from router.lefdef.shapes import OBSTRUCTION, DefShapes, layer_for
from router.model.groups import distinct, groups_of
from router.model.job import GivenPad, NetRequest
from router.model.names import counted, name_list

# The most names that a note of the summary lists.
_MOST_NAMES = 6


class _PinShape(NamedTuple):
    """One polygon of a pin, on the LEF's layer of this name."""

    terminal: Terminal
    layer: str
    polygon: db.Polygon
    is_outer: bool

    @property
    def is_bump(self) -> bool:
        return self.is_outer and not self.terminal.is_design_pin


_Group = list[_PinShape]


@dataclass(eq=False)
class PinOut:
    """The pads and connections of a job, and what the summary says about the rest.

    Attributes:
        free_by_default: The supplies that get a free pairing although no rule asks for one.
        unreachable_pins: Those without a shape on a layer that wires may use.
        connected_nets: Those whose pins the DEF's own metal joins.
        lone_nets: Those that have no two pins to join.
    """

    pads: list[GivenPad] = field(default_factory=list)
    connections: list[NetRequest] = field(default_factory=list)
    free_by_default: list[str] = field(default_factory=list)
    unreachable_pins: list[Terminal] = field(default_factory=list)
    connected_nets: list[str] = field(default_factory=list)
    lone_nets: list[str] = field(default_factory=list)

    def notes(self) -> list[str]:
        pin_names = [str(terminal) for terminal in self.unreachable_pins]
        names_by_heading = {
            f"Left out {counted(len(pin_names), 'pin')} with no shape on a chosen layer": pin_names,
            "Each cell takes one bump, by default, in": self.free_by_default,
            "Joined already by the DEF's own metal": self.connected_nets,
            "No two pins to join on the chosen layers": self.lone_nets,
        }
        return [f"{heading}: {name_list(names, _MOST_NAMES)}" for heading, names in names_by_heading.items() if names]


class PinFinder:
    """`layers` are the names of those that wires may use."""

    def __init__(self, def_file: DefFile, library: Library, shapes: DefShapes, layers: Sequence[str]) -> None:
        self._def_file = def_file
        self._library = library
        self._shapes = shapes
        self._layers = layers
        self._tracer = _MetalTracer(library, shapes)

    def find_pin_out(self, net_names: Sequence[str], pairings: Mapping[str, str]) -> PinOut:
        """`pairings` has "free", "tree" or "plane" for each net for which the job's rules state one."""
        pin_out = PinOut()
        for name in net_names:
            self._add_net(pin_out, name, pairings.get(name))
        return pin_out

    def _add_net(self, pin_out: PinOut, name: str, stated_pairing: str | None) -> None:
        net = self._def_file.nets[name]
        all_shapes = self._pin_shapes_of(name)
        usable = self._on_usable_layers(all_shapes)
        reachable_pins = {shape.terminal for shape in usable}
        pin_out.unreachable_pins += [terminal for terminal in net.terminals if terminal not in reachable_pins]

        is_supply_with_bumps = net.is_supply and any(shape.is_bump for shape in usable)
        pairing = stated_pairing or ("free" if is_supply_with_bumps else "tree")
        if is_supply_with_bumps or pairing != "tree":
            groups = [*self._group_by_cell(usable, pairing == "plane"), *_group_outer_shapes(usable)]
        else:
            groups = self._group_by_conduction(all_shapes)
        inner = [group for group in groups if not _has_outer_shape(group)]
        outer = [group for group in groups if _has_outer_shape(group)]

        if len(groups) < 2 or (pairing == "free" and not (inner and outer)):
            has_inner_shape = not all(shape.is_outer for shape in usable)
            if len(groups) == 1 and len(reachable_pins) > 1 and has_inner_shape:
                pin_out.connected_nets.append(name)
            else:
                pin_out.lone_nets.append(name)
            return

        middle = _middle_of([group[0] for group in groups])
        pads = _with_distinct_names([self._pad_for(group, middle) for group in (*inner, *outer)])
        pin_out.pads += pads
        if pairing == "free":
            ends = _free_pairing_ends(pads[: len(inner)], pads[len(inner) :])
            if stated_pairing is None:
                pin_out.free_by_default.append(name)
        else:
            ends = [(pad, pads[-1]) for pad in pads[:-1]]
        origin = f"{self._def_file.reader.source}, the net {name}"
        pin_out.connections += [NetRequest(start.name, end.name, name, origin=origin) for start, end in ends]

    def _pin_shapes_of(self, net_name: str) -> list[_PinShape]:
        shapes = list[_PinShape]()
        for terminal in self._def_file.nets[net_name].terminals:
            is_outer = terminal.is_design_pin or self._is_placed_bump(terminal.component, net_name)
            polygons_by_layer = self._shapes.pins.get(terminal, {})
            if polygons_by_layer and not any(polygons_by_layer.values()):
                raise InputError(
                    f"give the pin {terminal} a shape with an area, or leave the net {net_name} out with --only: "
                    f"its shapes on {name_list(polygons_by_layer)} have none"
                )
            for layer, polygons in polygons_by_layer.items():
                shapes += [_PinShape(terminal, layer, polygon, is_outer) for polygon in polygons]
        return _with_bumps_under_design_pins(shapes)

    def _is_placed_bump(self, component_name: str, net_name: str) -> bool:
        """Raises an error if the component is not placed at all."""
        component = self._def_file.components[component_name]
        if not component.is_placed:
            raise self._def_file.reader.error(
                f"the component {component_name} is on the net {net_name}, but is not placed. "
                "Place it, or leave that net out with --only.",
                component.offset,
            )
        return self._library.macros[component.macro].is_bump

    def _on_usable_layers(self, shapes: Sequence[_PinShape]) -> list[_PinShape]:
        return [shape for shape in shapes if shape.layer in self._layers]

    def _group_by_conduction(self, shapes: Sequence[_PinShape]) -> list[_Group]:
        """The usable shapes of each group that a macro's pin, or the DEF's metal on any layer, joins.

        The ports of a pin of the design itself are not joined by being one pin: they may be bumps far apart.
        """
        # Shapes go by their numbers, and are linked through what joins them.
        links: list[tuple[int, Hashable]] = [
            (number, ("metal", self._tracer.conductor_of(shape))) for number, shape in enumerate(shapes)
        ]
        links += [(number, shape.terminal) for number, shape in enumerate(shapes) if not shape.terminal.is_design_pin]
        groups = []
        for members in distinct(groups_of(links)):
            usable = self._on_usable_layers([shapes[member] for member in members if isinstance(member, int)])
            if usable:
                groups.append(usable)
        return groups

    def _group_by_cell(self, shapes: Sequence[_PinShape], is_plane: bool) -> list[_Group]:
        """The inner groups of a supply. Each cell is fed by itself, even if rails join it to others.

        If some cells have a pin on the bumps' layer, only those are fed. A plane feeds every strap on the highest layer
        of a pin, so each such strap is a group.
        """
        inner_shapes = [shape for shape in shapes if not shape.is_outer]
        bump_layers = {shape.layer for shape in shapes if shape.is_bump}
        on_bump_layers = [shape for shape in inner_shapes if shape.layer in bump_layers]
        shapes_by_pin = defaultdict[Terminal, _Group](list)
        for shape in on_bump_layers or inner_shapes:
            shapes_by_pin[shape.terminal].append(shape)
        if not is_plane:
            return list(shapes_by_pin.values())
        straps = []
        for pin_shapes in shapes_by_pin.values():
            highest_layer = max((shape.layer for shape in pin_shapes), key=self._library.height_of)
            straps += [[shape] for shape in pin_shapes if shape.layer == highest_layer]
        return straps

    def _pad_for(self, group: _Group, net_middle: db.Point) -> GivenPad:
        """The shape that is best to reach. It is a pad on all layers on which the group has just that shape."""

        def rank(shape: _PinShape) -> tuple[bool, bool, int, bool, float]:
            """Prefer an outer shape; then one in the open, a high one, a macro's, and one near the rest of the net."""
            return (
                not shape.is_outer,
                self._is_buried(shape),
                -self._library.height_of(shape.layer),
                shape.terminal.is_design_pin,
                shape.polygon.bbox().center().distance(net_middle),
            )

        # Ranking looks at the obstructions round each shape, which a group of one can do without.
        best = min(group, key=rank) if len(group) > 1 else group[0]
        polygon = best.polygon
        if polygon.holes():
            # A pad has no holes, so the largest plain piece stands for a pin that is a ring.
            polygon = db.Polygon(max(polygon.decompose_trapezoids(), key=db.SimplePolygon.area))
        dbu_um = self._shapes.layout.dbu
        corners_um = tuple((point.x * dbu_um, point.y * dbu_um) for point in polygon.each_point_hull())
        layers = {layer_for(self._library, shape.layer) for shape in group if shape.polygon == best.polygon}
        return GivenPad(str(best.terminal), corners_um, layers=tuple(sorted(layers)))

    def _is_buried(self, shape: _PinShape) -> bool:
        """Whether obstructions lie on it or against it, all round."""
        index = self._shapes.layout.find_layer(*layer_for(self._library, shape.layer, OBSTRUCTION))
        if index is None:
            return False
        border = db.Region(shape.polygon).sized(1) - db.Region(shape.polygon)
        obstructions = db.Region(self._shapes.top.begin_shapes_rec_touching(index, border.bbox()))
        return (border - obstructions).is_empty()


class _MetalTracer:
    """Traces the metal that the DEF has, through all layers of the LEF."""

    def __init__(self, library: Library, shapes: DefShapes) -> None:
        self._netlist = db.LayoutToNetlist(shapes.top.name, shapes.layout.dbu)
        self._regions = dict[str, db.Region]()
        layers = [layer for layer in library.layers.values() if layer.kind in ("ROUTING", "CUT")]
        for layer in layers:
            region = shapes.flat_region(layer_for(library, layer.name))
            self._regions[layer.name] = region
            self._netlist.register(region, layer.name)
            self._netlist.connect(region)
        for below, above in pairwise(layers):
            if below.kind != above.kind:
                self._netlist.connect(self._regions[below.name], self._regions[above.name])
        self._netlist.extract_netlist()

    def conductor_of(self, shape: _PinShape) -> int:
        """A number that all shapes share which conduct with this one."""
        corner = next(iter(shape.polygon.each_point_hull()))
        return self._netlist.probe_net(self._regions[shape.layer], corner).cluster_id


def _with_bumps_under_design_pins(shapes: Sequence[_PinShape]) -> list[_PinShape]:
    """A macro's pin that lies under a pin of the design itself is a bump, whatever the macro's class."""
    design_pins = defaultdict[str, db.Region](db.Region)
    for shape in shapes:
        if shape.terminal.is_design_pin:
            design_pins[shape.layer].insert(shape.polygon)

    def is_under_design_pin(shape: _PinShape) -> bool:
        if shape.layer not in design_pins:
            return False
        return not design_pins[shape.layer].overlapping(db.Region(shape.polygon)).is_empty()

    return [shape._replace(is_outer=shape.is_outer or is_under_design_pin(shape)) for shape in shapes]


def _group_outer_shapes(shapes: Sequence[_PinShape]) -> list[_Group]:
    """The outer groups of a supply: the shapes that touch on one layer, as a bump and the design's pin on it do."""
    outer_shapes = [shape for shape in shapes if shape.is_outer]
    groups = []
    for layer in sorted({shape.layer for shape in outer_shapes}):
        on_layer = [shape for shape in outer_shapes if shape.layer == layer]
        for merged in db.Region([shape.polygon for shape in on_layer]).merged().each():
            groups.append([shape for shape in on_layer if shape.polygon.touches(merged)])
    return groups


def _has_outer_shape(group: _Group) -> bool:
    return any(shape.is_outer for shape in group)


def _free_pairing_ends(inner: Sequence[GivenPad], outer: Sequence[GivenPad]) -> list[tuple[GivenPad, GivenPad]]:
    """The router chooses the pairs itself, so these connections only have to name each pad on its proper side."""
    return [*((pad, outer[0]) for pad in inner), *((inner[0], pad) for pad in outer[1:])]


def _with_distinct_names(pads: Sequence[GivenPad]) -> list[GivenPad]:
    """Number the pads of a pin that has several."""
    counts = Counter(pad.name for pad in pads)
    return [
        replace(pad, name=f"{pad.name}:{number}") if counts[pad.name] > 1 else pad for number, pad in enumerate(pads, 1)
    ]


def _middle_of(shapes: Sequence[_PinShape]) -> db.Point:
    centres = [shape.polygon.bbox().center() for shape in shapes]
    x = sum(centre.x for centre in centres) // len(centres)
    y = sum(centre.y for centre in centres) // len(centres)
    return db.Point(x, y)
