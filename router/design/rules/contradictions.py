"""Refuse rules for nets that no routing could meet, before any time is spent on routing."""

from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase

import shapely

from router.design.units import to_units
from router.errors import InputError
from router.model.design import Design, LayerDesign
from router.model.job import Job
from router.model.names import name_list, position_text
from router.model.nets import Connection, Net
from router.model.tables import RuleTable, table_name
from router.model.values import Layer, layer_name


def require_consistent_rules(design: Design, job: Job) -> None:
    """The design's nets have their classes. A contradiction is blamed on the first table that sets one of its keys."""
    all_names = {net.name for net in design.nets}
    rivals = _matched_extremes(design)
    for number, table in enumerate(job.rules):
        names = table.among(all_names)
        contradiction = next(_find_contradictions(design, table, names, rivals), None)
        if contradiction:
            raise InputError(f"{table_name('rules', number)}: {contradiction}")
    for net in dict.fromkeys(connection.net for connection in design.connections):
        _require_layer_between_pads(design, net)


def is_matched(design: Design, net_name: str) -> bool:
    """Whether a --match pattern fits the name."""
    return any(fnmatchcase(net_name, pattern) for pattern in design.rules.match)


def _matched_extremes(design: Design) -> dict[Net, tuple[Net, Net]]:
    """For each matched net, the two of its group whose set lengths end lowest and begin highest, with their tolerances.

    A length that agrees with those agrees with all.
    """
    extremes = dict[Net, tuple[Net, Net]]()
    for group in design.matched_groups():
        with_length = [net for net in group if net.net_class.length]
        if with_length:
            shortest = min(with_length, key=lambda net: net.net_class.length + net.net_class.tolerance)
            longest = max(with_length, key=lambda net: net.net_class.length - net.net_class.tolerance)
            extremes |= dict.fromkeys(group, (shortest, longest))
    return extremes


def _find_contradictions(
    design: Design, table: RuleTable, names: set[str], rivals: Mapping[Net, Sequence[Net]]
) -> Iterator[str]:
    """`names` are those of the nets that the table applies to, and `rivals` come from `_matched_extremes`."""
    nets = [net for net in design.nets if net.name in names]
    if table.match_tolerance and nets and not any(net.net_class.length or is_matched(design, net.name) for net in nets):
        yield (
            "match_tolerance applies to nothing, since none of its nets has a length or is in a --match group. "
            "To make them equally long, give --match one pattern that fits them all."
        )
    for connection in design.connections:
        if connection.name in names:
            yield from _branch_contradictions(table, connection.net)
            yield from _supply_contradictions(design, table, connection)
            yield from _length_contradictions(design, table, connection.net, rivals.get(connection.net, ()))
            yield from _pair_contradictions(design, table, connection)
            yield from _size_contradictions(design, table, connection)


def _branch_contradictions(table: RuleTable, net: Net) -> Iterator[str]:
    for key in ("through", "length", "pair_gap"):
        if getattr(table, key) and net.is_tree:
            yield f"{key} is for nets of two pads, but {net.name} has {len(net.pads)}"


def _supply_contradictions(design: Design, table: RuleTable, connection: Connection) -> Iterator[str]:
    name = connection.name
    net_class = connection.net.net_class
    if net_class.through or net_class.length or net_class.pair or is_matched(design, name):
        supply_forms = {
            "a plane": net_class.plane,
            "a neck_width": net_class.neck_width,
            "a free pairing": design.may_choose(connection),
        }
        for form, is_asked in supply_forms.items():
            if is_asked:
                yield f"{name} has {form}, which does not go with points to pass, a length, a match or a pair"
    if table.neck_width and net_class.plane:
        yield f"{name} has a plane, so its wires are only the ways to its vias. Give those a width, and no neck."
    if table.neck_width and net_class.neck_width > connection.width:
        yield f"neck_width is above the width of {name}, {design.um(connection.width):g} um"
    if table.mesh and not net_class.plane:
        yield "mesh is the form of a plane, so it needs a plane"
    if net_class.plane and (table.plane or table.mesh):
        yield from _plane_contradictions(design, connection, net_class.plane)


def _plane_contradictions(design: Design, connection: Connection, plane: Layer) -> Iterator[str]:
    net = connection.net
    if net.net_class.mesh:
        strap_width, strap_pitch = net.net_class.mesh
        wire_width = connection.width_on(design.stack.routing_layer(plane))
        spacing = design.by_layer[plane].seen_by(net.net_class).spacing
        if not wire_width < strap_width <= strap_pitch - spacing - 2 * design.rules.snap:
            yield (
                f"the straps of a mesh must be wider than the wires of {net.name}, {design.um(wire_width):g} um, and "
                f"leave more than the spacing of {design.um(spacing):g} um between them"
            )
    if design.rules.min_edge:
        yield "a plane does not go with a least edge, since its clearances have short edges"
    rivals = [rival for rival in design.nets if rival.net_class.plane == plane and rival != net]
    if rivals and net.net_class.corridor < 0:
        yield f"{net.name} and {rivals[0].name} both fill {layer_name(plane)}. Give each its part by `within`."


def _length_contradictions(design: Design, table: RuleTable, net: Net, matched_nets: Sequence[Net]) -> Iterator[str]:
    if not table.length:
        return
    for matched_net in matched_nets:
        length = matched_net.net_class.length
        tolerance = matched_net.net_class.tolerance + net.net_class.tolerance + design.rules.match_tolerance
        if abs(length - net.net_class.length) > tolerance:
            yield f"--match makes {net.name} as long as a net whose length is {design.um(length):,} um"


def _pair_contradictions(design: Design, table: RuleTable, connection: Connection) -> Iterator[str]:
    if not table.pair_gap:
        return
    for existing in design.existing_connections:
        if existing.name in connection.net.net_class.pair:
            yield f"the two nets of a pair are drawn together, but metal joins the pads of {existing.name} already"
    if connection.end is None:
        yield "pair_gap needs nets whose pads are known, which a free pairing leaves open"


def _size_contradictions(design: Design, table: RuleTable, connection: Connection) -> Iterator[str]:
    net_class = connection.net.net_class
    for key in ("outer_width", "bend_radius"):
        if getattr(table, key) and getattr(net_class, key) < connection.width:
            yield f"{key} must be at least the width of {connection.name}, {design.um(connection.width):g} um"
    if table.bend_radius and design.rules.min_edge:
        yield "bend_radius does not go with a least edge, since arcs are made of short edges"
    job_spacing = min(routing_layer.min_sizes.spacing for routing_layer in design.stack.routing_layers)
    if table.spacing and to_units(table.spacing, "spacing", design.dbu_um) < job_spacing:
        yield (
            f"spacing is below the job's {design.um(job_spacing):g} um. "
            "Lower that, and give the other nets theirs by a rule."
        )
    if table.pair_gap:
        # At each end, the pair may use whichever of the pad's layers has the least spacing.
        least_gap = max(_least_spacing_at(design, pad) for pad in connection.pads)
        if net_class.pair_gap < least_gap:
            yield f"pair_gap must be at least the spacing, {design.um(least_gap):g} um"


def _least_spacing_at(design: Design, pad: int) -> int:
    return min(design.by_layer[layer].spacing for layer in design.pads[pad].layers)


def _require_layer_between_pads(design: Design, net: Net) -> None:
    """Vias must lead from each of the net's pads to a common layer on which the net may run."""

    def layers_reached_from(pad: int) -> set[Layer]:
        return {reached for layer in design.pads[pad].layers for reached in design.stack.joined_to(layer)}

    common_layers = set.intersection(*map(layers_reached_from, net.pads))
    if not common_layers:
        pads = (f"{design.pad_label(pad)} on {name_list(map(layer_name, design.pads[pad].layers))}" for pad in net.pads)
        raise InputError(
            f"the net {net.name} has pads on layers that no via joins: {name_list(pads, 4)}. "
            "Give the tables between them a via, or list those pads in one table."
        )
    if not any(map(net.net_class.may_run_on, common_layers)):
        allowed = name_list(map(layer_name, net.net_class.layers))
        raise InputError(f"the net {net.name} may run only on {allowed}, where no via leads from its pads")


def require_free_through_points(design: Design, job: Job) -> None:
    """Each point that a net is to pass must be free on one of the net's layers. This needs the design's blocks."""
    for connection in design.connections:
        net_class = connection.net.net_class
        for point in net_class.through:
            obstructions = [
                _describe_obstruction(layer_design.seen_by(net_class), connection, shapely.Point(point))
                for layer, layer_design in design.by_layer.items()
                if net_class.may_run_on(layer)
            ]
            if all(obstructions):
                raise InputError(
                    f"{_origin_of_points(design, job, connection.name)}: the point "
                    f"{position_text(point, design.dbu_um)} um of {connection.name} lies {obstructions[0]}"
                )


def _origin_of_points(design: Design, job: Job, net_name: str) -> str:
    all_names = {net.name for net in design.nets}
    numbers = [number for number, table in enumerate(job.rules) if table.through and net_name in table.among(all_names)]
    return table_name("rules", numbers[-1]) if numbers else "the guide"


def _describe_obstruction(view: LayerDesign, connection: Connection, point: shapely.Point) -> str | None:
    """Where the point lies, if the connection's wire cannot pass it on this layer."""
    if not view.boundary.covers(point):
        return "outside the boundary. Give a boundary that holds it."
    for number, pad in enumerate(view.pads):
        if number not in connection.pads and pad.shape.covers(point):
            return f"in the pad {view.pad_label(number)}"
    for blocks in view.obstacles:
        if shapely.covers(blocks.shapes, point).any():
            return f"in or beyond {blocks.source}"
    if any(core.covers(point) for core in view.cores):
        return "in or beyond the core (see --core)"
    return None
