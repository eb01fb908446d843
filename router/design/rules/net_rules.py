"""Give each net a `NetClass` with what the job's guides, tables of rules and cross-sections ask of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from router.design.lookups import all_connections
from router.design.reading.artwork import Artwork, require_shapes
from router.design.rules.contradictions import require_consistent_rules
from router.design.rules.guides import read_guides
from router.design.rules.net_classes import with_net_classes
from router.design.units import LEAST_MATCH_TOLERANCE, UNIT_TOLERANCE, to_units
from router.errors import InputError
from router.geometry.regions import to_shapes
from router.model.blocks import Corridor
from router.model.design import Design
from router.model.job import Job
from router.model.names import name_list, suggestion
from router.model.nets import Connection, Net
from router.model.profile import Profile
from router.model.stack import NetClass
from router.model.tables import RuleTable, table_name
from router.model.values import Layer, LayerClearances, layer_name

# The keys of a table that are sizes, and have a field of the same name in `NetClass`.
_SIZE_KEYS = "width", "spacing", "outer_width", "bend_radius", "pair_gap", "neck_width"
# In grid steps. A set length rounds one wire, whereas a matched group has two that may round apart.
_LEAST_LENGTH_TOLERANCE = LEAST_MATCH_TOLERANCE / 2


def with_net_rules(design: Design, artwork: Artwork, job: Job) -> Design:
    """Tables override guides, and later tables override earlier ones key by key."""
    builder = _NetClassBuilder(design, artwork, job)
    if job.guides:
        builder.apply_guides(job.guides)
    for number, table in enumerate(job.rules):
        builder.apply_table(table, table_name("rules", number))
    classes = _with_equal_radii_in_pairs(builder.classes)
    classes = _with_room_for_cladding_and_sections(design, job, classes)
    design = with_net_classes(replace(design, corridors=tuple(builder.corridors)), classes)
    require_consistent_rules(design, job)
    return design


class _NetClassBuilder:
    """Gathers the class of each net, and the corridors that those refer to by number."""

    def __init__(self, design: Design, artwork: Artwork, job: Job) -> None:
        self._design = design
        self._artwork = artwork
        self._job = job
        self._connection_of_net = {connection.net: connection for connection in all_connections(design)}
        self.classes = dict.fromkeys(design.nets, NetClass(cladding=_cladding_in_units(job.cladding, design)))
        self.corridors = list[Corridor]()

    def apply_guides(self, layer: Layer) -> None:
        for net, guide in read_guides(self._design, self._artwork, layer).items():
            if isinstance(guide, Corridor):
                self.classes[net] = replace(self.classes[net], corridor=self._add_corridor(guide))
            else:
                self.classes[net] = replace(self.classes[net], through=guide)

    def apply_table(self, table: RuleTable, origin: str) -> None:
        """`origin` names the table in messages."""
        nets = self._find_nets(table, origin)
        fields = _class_fields_of(table, origin, self._design)
        if table.within:
            fields["corridor"] = self._add_corridor(self._read_corridor(table.within, origin, nets))
        if table.pair_gap and nets:
            fields["pair"] = self._pair_names(nets, origin)
        has_no_direction = self._job.nets is None and self._job.any_pads
        for net in nets:
            net_class = replace(self.classes[net], **fields)
            if table.through and has_no_direction:
                net_class = _with_points_in_shorter_order(self._design, self._connection_of_net[net], net_class)
            self.classes[net] = net_class

    def _add_corridor(self, corridor: Corridor) -> int:
        self.corridors.append(corridor)
        return len(self.corridors) - 1

    def _find_nets(self, table: RuleTable, origin: str) -> list[Net]:
        """Each pattern must fit some net, which may also be one that an earlier job has left in the layout."""
        nets = self._design.nets
        known_names = dict.fromkeys([*(net.name for net in nets), *(piece.net for piece in self._artwork.earlier)])
        for pattern in table.nets:
            if not RuleTable((pattern,)).among(known_names):
                raise InputError(f"{origin}: {pattern!r} fits no net. {suggestion(pattern, known_names)}")
        names = table.among(known_names)
        return [net for net in nets if net.name in names]

    def _read_corridor(self, layer: Layer, origin: str, nets: Sequence[Net]) -> Corridor:
        shapes = to_shapes(require_shapes(self._artwork, layer, f"corridor ({origin})"))
        for net in nets:
            for pad in net.pads:
                if not shapely.intersects(shapes, self._design.pads[pad].shape).any():
                    raise InputError(
                        f"{origin}: the corridor {layer_name(layer)} does not reach the pad "
                        f"{self._design.pad_label(pad)} of {net.name}"
                    )
        area = shapely.MultiPolygon(shapes)
        return Corridor(area, area, f"the corridor {layer_name(layer)}")

    def _pair_names(self, nets: Sequence[Net], origin: str) -> tuple[str, ...]:
        names = tuple(sorted(net.name for net in nets))
        if len(set(names)) != 2 or len(nets) != 2:
            raise InputError(
                f"{origin}: pair_gap needs two nets, but fits {len(nets)}: {name_list(names)}. Give each pair a table."
            )
        for net in nets:
            earlier_pair = self.classes[net].pair
            if earlier_pair and earlier_pair != names:
                raise InputError(
                    f"{origin}: an earlier table has paired {name_list(earlier_pair)}, and a net has only one partner"
                )
        return names


def _class_fields_of(table: RuleTable, origin: str, design: Design) -> dict[str, Any]:
    """The fields of `NetClass` that this table sets, in database units, apart from its corridor and its pair."""
    dbu_um = design.dbu_um
    snap = design.rules.snap
    fields: dict[str, Any] = {}
    for key in _SIZE_KEYS:
        if size_um := getattr(table, key):
            fields[key] = to_units(size_um, f"{key} in {origin}", dbu_um)
    if table.layers is not None:
        for layer in table.layers:
            _require_routing_layer(design, layer, f"{origin}:")
        fields["layers"] = table.layers
    if table.plane:
        _require_routing_layer(design, table.plane, f"{origin}: the plane")
        fields["plane"] = table.plane
    if table.mesh:
        width, pitch = (to_units(size_um, f"mesh in {origin}", dbu_um) for size_um in table.mesh)
        fields["mesh"] = width, math.ceil(pitch / snap) * snap
    if table.cladding is not None:
        fields["cladding"] = _cladding_in_units(table.cladding, design)
    if table.through is not None:
        fields["through"] = tuple(
            (round(x_um / dbu_um / snap) * snap, round(y_um / dbu_um / snap) * snap) for x_um, y_um in table.through
        )
    if table.length:
        fields["length"] = table.length / dbu_um
        fields["length_table"] = origin
    if table.match_tolerance:
        fields["tolerance"] = table.match_tolerance / dbu_um
        least = _LEAST_LENGTH_TOLERANCE * snap
        if fields["tolerance"] < least:
            raise InputError(f"{origin}: on this grid, match_tolerance must be at least {least * dbu_um:g} um")
    return fields


def _require_routing_layer(design: Design, layer: Layer, prefix: str) -> None:
    if layer not in design.stack.layers:
        known = name_list(map(layer_name, design.stack.layers))
        raise InputError(f"{prefix} {layer_name(layer)} is no routing layer. Those are {known}.")


def _cladding_in_units(entries: LayerClearances, design: Design) -> tuple[tuple[Layer, int], ...]:
    return tuple((layer, to_units(margin_um or 0, "cladding", design.dbu_um)) for layer, margin_um in entries)


def _with_points_in_shorter_order(design: Design, connection: Connection, net_class: NetClass) -> NetClass:
    """Labels do not say at which pad a net starts, so its points run in the direction that makes it shorter."""
    if len(net_class.through) < 2:
        return net_class
    pad_centres = design.centres(connection.pads)
    first_and_last = np.array([net_class.through[0], net_class.through[-1]])
    forward = np.hypot(*(pad_centres - first_and_last).T).sum()
    backward = np.hypot(*(pad_centres - first_and_last[::-1]).T).sum()
    return replace(net_class, through=net_class.through[::-1]) if backward < forward else net_class


def _with_equal_radii_in_pairs(classes: Mapping[Net, NetClass]) -> dict[Net, NetClass]:
    """The two nets of a coupled pair bend together, so both get the larger radius."""
    radius_of = {net.name: net_class.bend_radius for net, net_class in classes.items()}
    new_classes = dict(classes)
    for net, net_class in classes.items():
        if net_class.pair:
            new_classes[net] = replace(net_class, bend_radius=max(radius_of[name] for name in net_class.pair))
    return new_classes


def _with_room_for_cladding_and_sections(
    design: Design, job: Job, classes: Mapping[Net, NetClass]
) -> dict[Net, NetClass]:
    """Give each net its cross-section, and a spacing that leaves room for what is drawn beside its wire."""
    names = {net.name for net in classes}
    profiles = dict[str, Profile]()
    for pattern, profile in job.profiles:
        profiles |= dict.fromkeys(RuleTable((pattern,)).among(names), profile.scaled(1 / design.dbu_um))
    reaches = {name: math.ceil(profile.reach - UNIT_TOLERANCE) for name, profile in profiles.items()}
    farthest_reach = max(reaches.values(), default=0)
    layer_spacings = [routing_layer.min_sizes.spacing for routing_layer in design.stack.routing_layers]

    new_classes = {}
    for net, net_class in classes.items():
        spacing = net_class.spacing
        reach = reaches.get(net.name, 0)
        if reach:
            # The spacing holds between this net's sections and those of any neighbour.
            spacing = max(spacing, *layer_spacings) + reach + farthest_reach
        cladding_margin = max((margin for _, margin in net_class.cladding), default=0)
        if cladding_margin > min(layer_spacings):
            spacing = max(spacing, cladding_margin)
        new_classes[net] = replace(
            net_class,
            spacing=spacing,
            cladding_margin=cladding_margin,
            section_reach=reach,
            profile=profiles.get(net.name),
        )
    return new_classes


def spacings_of_kept_wires(design: Design, artwork: Artwork, job: Job) -> dict[str, int]:
    """The spacing of each earlier net that stays, if it has one: by this job's rules, or else as it was drawn."""
    foreign_names = {piece.net for piece in artwork.foreign}
    records = {piece.net: piece.record for piece in artwork.foreign if piece.record}
    spacings = {name: record.spacing for name, record in records.items()}
    for number, table in enumerate(job.rules):
        if table.spacing:
            spacing = to_units(table.spacing, f"spacing in {table_name('rules', number)}", design.dbu_um)
            spacings |= dict.fromkeys(sorted(table.among(foreign_names)), spacing)
    for name, record in records.items():
        spacings[name] = max(spacings[name], record.cladding)
    if artwork.keeps_earlier:
        to_route = {connection.net for connection in design.connections}
        spacings |= {net.name: net.net_class.spacing for net in design.nets if net not in to_route}
    return {name: spacing for name, spacing in spacings.items() if spacing}
