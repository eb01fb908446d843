"""Give each net what the job's tables of rules ask of it, and refuse what no routing could meet."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import shapely

from router.design.artwork import Artwork, require_shapes
from router.design.guides import guides_of
from router.design.units import FINEST_MATCH, to_units
from router.errors import InputError
from router.geometry.regions import to_shapes
from router.model.design import Corridor, Design, LayerDesign
from router.model.job import Job
from router.model.names import name_list, position_text, suggestion
from router.model.nets import Connection, Net, Pad
from router.model.profile import Profile
from router.model.stack import NetClass
from router.model.tables import RuleTable, table_name
from router.model.values import Layer, LayerClearances, layer_name

_SIZES = "width", "spacing", "outer_width", "bend_radius", "pair_gap", "neck_width"
# Of the width, where neither the table nor the job states a tolerance.
_TOLERANCE = 0.1
# In grid steps. One wire is rounded, where a matched group has two that may round apart.
_FINEST_TOLERANCE = FINEST_MATCH / 2


def with_net_rules(design: Design, artwork: Artwork, job: Job) -> Design:
    usual, corridors = NetClass(cladding=_cladding(job.cladding, design)), list[Corridor]()
    classes, rows = (
        dict.fromkeys(design.nets, usual),
        {row.net: row for row in (*design.connections, *design.existing_connections)},
    )
    for net, guide in guides_of(design, artwork, job.guides).items() if job.guides else ():
        if isinstance(guide, Corridor):
            classes[net] = replace(usual, corridor=len(corridors))
            corridors.append(guide)
        else:
            classes[net] = replace(usual, through=guide)
    for number, table in enumerate(job.rules):
        name = table_name("rules", number)
        nets, asked = _nets_of(table, name, design, artwork), _asked(table, name, design)
        if table.within:
            shapes = to_shapes(require_shapes(artwork, table.within, f"corridor ({name})"))
            for net, pad in ((one, pad) for one in nets for pad in one.pads):
                if not shapely.intersects(shapes, design.pads[pad].shape).any():
                    where = f"{layer_name(table.within)} does not reach the pad {design.pad_label(pad)} of {net.name}"
                    raise InputError(f"{name}: the corridor {where}")
            asked["corridor"] = len(corridors)
            area = shapely.MultiPolygon(shapes)
            corridors.append(Corridor(area, area, f"the corridor {layer_name(table.within)}"))
        if table.pair_gap and nets:
            asked["pair"] = _pair(nets, name, [classes[net] for net in nets])
        for net in nets:
            classes[net] = replace(classes[net], **asked)
            if table.through and job.nets is None and job.any_pads:
                classes[net] = _from_either_end(design, rows[net], classes[net])
    # The two nets of a pair bend alike.
    radii = {net.name: own.bend_radius for net, own in classes.items()}
    classes |= {
        net: replace(own, bend_radius=max(map(radii.__getitem__, own.pair))) for net, own in classes.items() if own.pair
    }
    design = with_classes(replace(design, corridors=tuple(corridors)), _with_room_beside(design, job, classes))
    for number, table in enumerate(job.rules):
        names = table.among({net.name for net in design.nets})
        _require_a_use_for_tolerance(design, table, number, names)
        for row in (row for row in design.connections if row.name in names):
            if fault := next(_contradictions(design, table, row), None):
                raise InputError(f"{table_name('rules', number)}: {fault}")
    for net in dict.fromkeys(row.net for row in design.connections):
        _require_a_way(design, net)
    return design


def _from_either_end(design: Design, row: Connection, own: NetClass) -> NetClass:
    """Labels do not say at which pad a net starts, so its points run from the one that makes the shorter way."""
    if len(own.through) < 2:
        return own
    ends, tips = design.centres(row.pads), np.array([own.through[0], own.through[-1]])
    onward, backward = (np.hypot(*(ends - points).T).sum() for points in (tips, tips[::-1]))
    return replace(own, through=own.through[::-1]) if backward < onward else own


def _nets_of(table: RuleTable, name: str, design: Design, artwork: Artwork) -> list[Net]:
    """A table may also be for the wires that an earlier job has left."""
    names = dict.fromkeys([*(net.name for net in design.nets), *(piece.net for piece in artwork.earlier)])
    for pattern in table.nets:
        if not RuleTable((pattern,)).among(names):
            raise InputError(f"{name}: {pattern!r} fits no net. {suggestion(pattern, names)}")
    own = table.among(names)
    return [net for net in design.nets if net.name in own]


def _with_room_beside(design: Design, job: Job, classes: Mapping[Net, NetClass]) -> dict[Net, NetClass]:
    """Each net's spacing leaves room for its cladding, for its own sections, and for the widest of any other net."""
    names, profiles = {net.name for net in classes}, dict[str, Profile]()
    for pattern, profile in job.profiles:
        profiles |= dict.fromkeys(RuleTable((pattern,)).among(names), profile.scaled(1 / design.dbu_um))
    reaches = {name: math.ceil(profile.reach - 1e-6) for name, profile in profiles.items()}
    widest, spacings = max(reaches.values(), default=0), [level.least.spacing for level in design.stack.routing_layers]
    roomy = {}
    for net, own in classes.items():
        margin, reach = max((margin for _, margin in own.cladding), default=0), reaches.get(net.name, 0)
        spacing = max(own.spacing, *spacings) + reach + widest if reach else own.spacing
        spacing = max(spacing, margin) if margin > min(spacings) else spacing
        roomy[net] = replace(own, spacing=spacing, cladding_margin=margin, section_reach=reach)
        roomy[net] = replace(roomy[net], profile=profiles.get(net.name))
    return roomy


def kept_spacings(design: Design, artwork: Artwork, job: Job) -> dict[str, int]:
    """Of the earlier wires that stay: what this job's rules give them, or else what they were drawn with."""
    records = {piece.net: piece.record for piece in artwork.foreign if piece.record}
    spacings, foreign = {name: own.spacing for name, own in records.items()}, {piece.net for piece in artwork.foreign}
    for number, table in enumerate(job.rules):
        if stated := _asked(table, table_name("rules", number), design).get("spacing"):
            spacings |= dict.fromkeys(sorted(table.among(foreign)), stated)
    spacings |= {name: max(spacings[name], own.cladding) for name, own in records.items()}
    if artwork.keeps_earlier:
        routed = {row.net for row in design.connections}
        spacings |= {net.name: net.net_class.spacing for net in design.nets if net not in routed}
    return {name: spacing for name, spacing in spacings.items() if spacing}


def _require_a_use_for_tolerance(design: Design, table: RuleTable, number: int, names: set[str]) -> None:
    nets = [net for net in design.nets if net.name in names]
    has_goal = (net.net_class.length or any(fnmatchcase(net.name, glob) for glob in design.rules.match) for net in nets)
    if table.match_tolerance and nets and not any(has_goal):
        raise InputError(
            f"{table_name('rules', number)}: match_tolerance applies to nothing, since none of its nets has a length "
            "or is in a --match group. To make them equally long, give --match one pattern that fits them all."
        )


def _asked(table: RuleTable, name: str, design: Design) -> dict[str, Any]:
    """The fields of a class that this table sets."""
    dbu, snap, stack = design.dbu_um, design.rules.snap, design.stack
    sizes = {key: size for key in _SIZES if (size := getattr(table, key))}
    asked: dict[str, Any] = {key: to_units(size, f"{key} in {name}", dbu) for key, size in sizes.items()}
    if table.layers is not None:
        if unknown := [layer for layer in table.layers if layer not in stack.layers]:
            known = name_list(map(layer_name, stack.layers))
            raise InputError(f"{name}: {layer_name(unknown[0])} is no routing layer. Those are {known}.")
        asked["layers"] = table.layers
    if table.plane:
        if table.plane not in stack.layers:
            known = name_list(map(layer_name, stack.layers))
            raise InputError(f"{name}: the plane {layer_name(table.plane)} is no routing layer. Those are {known}.")
        asked["plane"] = table.plane
    if table.mesh:
        width, pitch = (to_units(size, f"mesh in {name}", dbu) for size in table.mesh)
        asked["mesh"] = width, math.ceil(pitch / snap) * snap
    if table.cladding is not None:
        asked["cladding"] = _cladding(table.cladding, design)
    if table.through is not None:
        asked["through"] = tuple((round(x / dbu / snap) * snap, round(y / dbu / snap) * snap) for x, y in table.through)
    if table.length:
        asked |= {"length": table.length / dbu, "origin": name}
    if table.match_tolerance:
        if table.match_tolerance / dbu < _FINEST_TOLERANCE * snap:
            raise InputError(
                f"{name}: on this grid, match_tolerance must be at least {_FINEST_TOLERANCE * snap * dbu:g} um"
            )
        asked["tolerance"] = table.match_tolerance / dbu
    return asked


def _cladding(entries: LayerClearances, design: Design) -> tuple[tuple[Layer, int], ...]:
    return tuple((layer, to_units(margin or 0, "cladding", design.dbu_um)) for layer, margin in entries)


def _pair(nets: Sequence[Net], name: str, classes: Sequence[NetClass]) -> tuple[str, ...]:
    names = tuple(sorted(net.name for net in nets))
    if len(set(names)) != 2 or len(nets) != 2:
        raise InputError(
            f"{name}: pair_gap needs two nets, but fits {len(nets)}: {name_list(names)}. Give each pair a table."
        )
    if others := [own.pair for own in classes if own.pair and own.pair != names]:
        raise InputError(f"{name}: an earlier table has paired {name_list(others[0])}, and a net has only one partner")
    return names


def with_classes(design: Design, classes: dict[Net, NetClass]) -> Design:
    rules, first = design.rules, design.stack.routing_layers[0]
    usual = rules.match_tolerance or max(_TOLERANCE * design.first_layer.width, FINEST_MATCH * rules.snap)
    nets = {
        net: replace(net, net_class=replace(own, tolerance=own.tolerance or usual) if own.length else own)
        for net, own in classes.items()
    }

    def ruled(row: Connection) -> Connection:
        row = replace(row, net=nets[row.net])
        if row.net.net_class.width and not row.states_width:
            row = replace(row, width=row.net.net_class.width, states_width=True)
        return replace(row, width=row.width_on(first))

    design = replace(
        design,
        connections=tuple(map(ruled, design.connections)),
        existing_connections=tuple(map(ruled, design.existing_connections)),
    )
    class_at = {pad: net.net_class for net in design.nets for pad in (*net.pads, *design.free_pads.get(net.name, ()))}
    pads = tuple(_with_wishes(design, pad, class_at.get(at, NetClass())) for at, pad in enumerate(design.pads))
    # A wire ends in its pad, wherever its corridor may stop. It keeps the fringe from the edge of both.
    corridors = [
        one._replace(
            shape=shapely.union_all(
                [
                    one.shape,
                    *(pads[at].shape.buffer(design.touch_margin + design.rules.snap, join_style="mitre") for at in own),
                ],
                grid_size=1,
            )
        )
        for number, one in enumerate(design.corridors)
        for own in [[at for at, net_class in class_at.items() if net_class.corridor == number]]
    ]
    return replace(design, pads=pads, corridors=tuple(corridors))


def _with_wishes(design: Design, pad: Pad, net_class: NetClass) -> Pad:
    """A centred entry, and room in front of it: for a first arc, for a wide lead to turn, and for the spread."""
    rules = design.rules
    radius, outer_width = net_class.bend_radius or rules.bend_radius, net_class.outer_width or rules.outer_width or 0
    is_centred = rules.entry == "centre" or (rules.entry is None and (outer_width > 0 or rules.teardrops))
    wide = outer_width * pad.widens
    ahead = (
        radius + design.first_layer.spacing + design.first_layer.pitch(design.widest) + wide if radius or wide else 0
    )
    ahead = max(ahead, 2 * rules.spread + design.widest) if rules.spread else ahead
    if not (is_centred or ahead or net_class.spacing):
        return pad
    return replace(pad, entry_width=wide, is_centred=is_centred, clear_ahead=ahead, spacing=net_class.spacing)


def _contradictions(design: Design, table: RuleTable, row: Connection) -> Iterator[str]:
    own, width = row.net.net_class, f"the width of {row.name}, {design.um(row.width):g} um"
    for key in ("through", "length", "pair_gap"):
        if getattr(table, key) and row.net.branches:
            yield f"{key} is for nets of two pads, but {row.name} has {len(row.net.pads)}"
    yield from _contradictions_of_a_supply(design, table, row)
    for group in (group for group in design.matched_groups() if row.net in group) if table.length else ():
        for other in (net.net_class for net in group if net.net_class.length):
            if abs(other.length - own.length) > other.tolerance + own.tolerance + design.rules.match_tolerance:
                yield f"--match makes {row.name} as long as a net whose length is {design.um(other.length):,} um"
    if table.pair_gap and (done := [other.name for other in design.existing_connections if other.name in own.pair]):
        yield f"the two nets of a pair are drawn together, but metal joins the pads of {done[0]} already"
    if table.pair_gap and row.end is None:
        yield "pair_gap needs nets whose pads are known, which a free pairing leaves open"
    for key in ("outer_width", "bend_radius"):
        if getattr(table, key) and getattr(own, key) < row.width:
            yield f"{key} must be at least {width}"
    if table.bend_radius and design.rules.min_edge:
        yield "bend_radius does not go with a least edge, since arcs are made of short edges"
    spacings = [level.least.spacing for level in design.stack.routing_layers]
    if table.spacing and to_units(table.spacing, "spacing", design.dbu_um) < min(spacings):
        least_um = design.um(min(spacings))
        yield f"spacing is below the job's {least_um:g} um. Lower that, and give the other nets theirs by a rule."
    least = max(min(design.by_layer[layer].spacing for layer in design.pads[pad].layers) for pad in row.pads)
    if table.pair_gap and own.pair_gap < least:
        yield f"pair_gap must be at least the spacing, {design.um(least):g} um"


def _contradictions_of_a_supply(design: Design, table: RuleTable, row: Connection) -> Iterator[str]:
    own = row.net.net_class
    kinds = {"a plane": own.plane, "a neck_width": own.neck_width, "a free pairing": design.may_choose(row)}
    is_matched = any(fnmatchcase(row.name, glob) for glob in design.rules.match)
    for kind in (kind for kind, is_asked in kinds.items() if is_asked):
        if own.through or own.length or own.pair or is_matched:
            yield f"{row.name} has {kind}, which does not go with points to pass, a length, a match or a pair"
    if table.neck_width and own.plane:
        yield f"{row.name} has a plane, so its wires are only the ways to its vias. Give those a width, and no neck."
    if table.neck_width and own.neck_width > row.width:
        yield f"neck_width is above the width of {row.name}, {design.um(row.width):g} um"
    if table.mesh and not own.plane:
        yield "mesh is the form of a plane, so it needs a plane"
    if not (own.plane and (table.plane or table.mesh)):
        return
    level = design.by_layer[own.plane].seen_by(own)
    width = row.width_on(design.stack.routing_layer(own.plane))
    if own.mesh and not width < own.mesh[0] <= own.mesh[1] - level.spacing - 2 * design.rules.snap:
        yield (
            f"the straps of a mesh must be wider than the wires of {row.name}, {design.um(width):g} um, and leave "
            f"more than the spacing of {design.um(level.spacing):g} um between them"
        )
    if design.rules.min_edge:
        yield "a plane does not go with a least edge, since its clearances have short edges"
    rivals = [net for net in design.nets if net.net_class.plane == own.plane and net != row.net]
    if rivals and own.corridor < 0:
        yield f"{row.name} and {rivals[0].name} both fill {layer_name(own.plane)}. Give each its part by `within`."


def require_open_points(design: Design, job: Job) -> None:
    """Once the blocks are known."""
    for row in design.connections:
        own = row.net.net_class
        levels = [level for layer, level in design.by_layer.items() if own.may_run_on(layer)]
        for point in own.through:
            if all(found := [_in_the_way(level.seen_by(own), row, shapely.Point(point)) for level in levels]):
                names = {net.name for net in design.nets}
                tables = [at for at, table in enumerate(job.rules) if table.through and row.name in table.among(names)]
                name = table_name("rules", tables[-1]) if tables else "the guide"
                raise InputError(
                    f"{name}: the point {position_text(point, design.dbu_um)} um of {row.name} lies {found[0]}"
                )


def _in_the_way(level: LayerDesign, row: Connection, point: shapely.Point) -> str:
    if not level.boundary.covers(point):
        return "outside the boundary. Give a boundary that holds it."
    for number, pad in enumerate(level.pads):
        if number not in row.pads and pad.shape.covers(point):
            return f"in the pad {level.pad_label(number)}"
    found = [blocks.source for blocks in level.obstacles if shapely.covers(blocks.shapes, point).any()]
    found += ["the core (see --core)" for core in level.cores if core.covers(point)]
    return f"in or beyond {found[0]}" if found else ""


def _require_a_way(design: Design, net: Net) -> None:
    stack = design.stack
    reached = [{on for layer in design.pads[pad].layers for on in stack.joined_to(layer)} for pad in net.pads]
    if not (common := set.intersection(*reached)):
        pads = (f"{design.pad_label(pad)} on {name_list(map(layer_name, design.pads[pad].layers))}" for pad in net.pads)
        raise InputError(
            f"the net {net.name} has pads on layers that no via joins: {name_list(pads, 4)}. "
            "Give the tables between them a via, or list those pads in one table."
        )
    if not any(map(net.net_class.may_run_on, common)):
        allowed = name_list(map(layer_name, net.net_class.layers))
        raise InputError(f"the net {net.name} may run only on {allowed}, where no via leads from its pads")
