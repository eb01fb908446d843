"""gdsfactory: route between any ports of any instances, all at once."""

import math
from collections.abc import Iterable, Sequence
from inspect import signature
from typing import Any, Literal

import numpy as np
import shapely

from router.api.calls import route, routing_for
from router.api.port_rules import points_for, tables_for
from router.api.routing import sections_of
from router.api.wording import reworded
from router.errors import InputError, warn
from router.model.groups import groups_of
from router.model.job import GivenPad, NetRequest
from router.model.names import name_list
from router.model.tables import table_name
from router.model.values import layer_entries, parse_size

_SET_HERE = {
    "layout",
    "inner",
    "outer",
    "pads",
    "nets",
    "layer",
    "width",
    "partial",
    "keep",
    "cell",
    "unit",
    "precision",
    "outputs",
}
_LAYER_KEYWORDS = "core", "cross_layer", "via", "label_layer", "overlap", "guides"
# In pitches: how far apart the nets of a bundle pass its waypoints. Each needs room to turn there.
_LANES = 2.5


def route_ports(
    component: Any,
    ports1: Any,
    ports2: Any,
    cross_section: Any = "metal_routing",
    *,
    spacing: float | None = None,
    avoid: Iterable[Any] = (),
    angles: Literal["90", "45", "any", 90, 45] = "45",
    separation: float | None = None,
    route_width: float | None = None,
    start_straight_length: float = 0,
    end_straight_length: float = 0,
    sort_ports: bool = False,
    bend: Any = None,
    radius: float | None = None,
    waypoints: Sequence[Any] | None = None,
    **options: Any,
) -> list[Any]:
    """Draw a wire from each of `ports1` to the matching one of `ports2`, into a gdsfactory Component.

    The ports may belong to any instances. Where one list stands round the other, the two are rings, and the job is
    a ring job. Each wire starts at its port, in the port's direction. Pairs that share a port, or metal, are one net.
    Each call adds its wires and keeps off those of earlier calls. This has the signature of a routing strategy, so a
    YAML netlist can use it.

    Args:
        component: The Component to draw into.
        ports1: A port, or several.
        ports2: Their partners.
        cross_section: Gives the wires' width and layer, and further sections to draw. A list has one for each pair.
        spacing: The least distance between nets, or their widest sections, in um. By default, the width.
        avoid: Layers or instances to keep off, each alone or with a clearance as (layer, clearance).
        angles: The directions that wires may take.
        separation: Another name for `spacing`.
        route_width: A width in place of the cross-section's.
        start_straight_length: How far each wire runs straight from its port of `ports1`.
        end_straight_length: The same for `ports2`.
        sort_ports: Let the router choose the pairs, as `pairing="free"` does. The outer list may then be the longer.
        bend: Any bend but a wire corner asks for circular arcs, of the cross-section's radius.
        radius: Another name for `bend_radius`, which takes the place of the cross-section's.
        waypoints: Points for the bundle to pass, side by side; or a list of points for each pair.
        options: Further keywords of `route`, with layers as gdsfactory names them. `replace=True` removes the
            wires of earlier calls. With `layers`, ports on different metals are joined through that stack.

    Returns:
        One gdsfactory route for each pair, in the order of `ports1`, with its backbone, its length and its two ports.
    """
    try:
        from router.adapters import components
    except ImportError:
        raise InputError("route_ports needs gdsfactory: install ring-router with the extra [gdsfactory]") from None

    if options.get("partial"):
        raise InputError("route_ports returns a route for every pair; use route() for a partial routing")
    known = {*signature(route).parameters, *signature(route_ports).parameters, "partial"} - {"options", "component"}
    if unknown := sorted(set(options) - (known - _SET_HERE) - {"partial", "unit", "precision"}):
        raise InputError(
            f"route_ports does not take {name_list(unknown)}. It takes {name_list(sorted(known - _SET_HERE), 50)}."
        )
    if spacing is not None and separation is not None and spacing != separation:
        raise InputError("spacing and separation are one rule; give one of them")
    sides = [
        [ports] if hasattr(ports, "dcenter") or isinstance(ports, str) else list(ports) for ports in (ports1, ports2)
    ]
    if odd := [port for side in sides for port in side if not hasattr(port, "orientation")]:
        raise InputError(f"ports1 and ports2 take ports, such as instance.ports['e1'], not a {type(odd[0]).__name__}")
    pairing = "free" if sort_ports else options.pop("pairing", "labels")
    if not all(sides) or (pairing == "labels" and len(sides[0]) != len(sides[1])):
        raise InputError(f"ports1 has {len(sides[0])} ports and ports2 has {len(sides[1])}; they must pair off")

    sections = list(cross_section) if isinstance(cross_section, list | tuple) else [cross_section] * len(sides[0])
    if len(sections) != len(sides[0]):
        raise InputError(
            f"there are {len(sections)} cross-sections for {len(sides[0])} pairs; give one, or one for each"
        )
    profiles = [components.profile_of(section, route_width) for section in sections]
    if pairing != "labels" and (len(set(profiles)) > 1 or waypoints):
        raise InputError(
            "several cross-sections and waypoints need fixed pairs, which sort_ports and pairing leave open"
        )
    width, own_layers = min(own.width for own in profiles), list(dict.fromkeys(own.layer for own in profiles))
    spacing = parse_size(spacing or separation or width, "spacing")
    options["bend_radius"] = radius or options.get("bend_radius")
    has_curves = bend is not None and "corner" not in str(bend) and not options["bend_radius"]
    for name in _LAYER_KEYWORDS:
        if options.get(name) not in (None, "none"):
            options[name] = components.layer_of(options[name])
    for name in ("layers", "rules"):
        options[name] = list(map(components.table_of, options.get(name, ())))
    if holds_layers := len(own_layers) > 1 and not options["layers"]:
        options["layers"] = [{"layer": layer} for layer in own_layers]
    stack = [table.get("layer") for table in options["layers"]] or [
        own_layers[0],
        *filter(None, [options.get("cross_layer")]),
    ]
    scene = components.Scene(component, stack, bool(options.get("replace")))
    straights = [
        parse_size(length, "straight length", zero=True) for length in (start_straight_length, end_straight_length)
    ]
    pads = scene.pads(sides, straights)
    partners = [[pad] for pad in pads[1]] if pairing == "labels" else [pads[1]] * len(pads[0])
    if shared := [pad.name for pad, others in zip(pads[0], partners) if pad in others]:
        raise InputError(
            f"metal already joins {name_list(dict.fromkeys(shared))} to a port of the other list. "
            "To redo the wires of earlier calls, give replace=True."
        )
    sense = -1 if _is_outer(pads[0], pads[1], pairing) else 1
    inner, outer = (list(dict.fromkeys(side)) for side in pads[::sense])
    are_rings = pairing != "labels" or _are_rings(inner, outer)
    options |= {"inner": inner, "outer": outer} if are_rings else {"pads": list(dict.fromkeys([*inner, *outer]))}
    turns = [(pad.name, math.degrees(math.atan2(*pad.exit[2:]))) for pad in (*inner, *outer) if pad.exit]
    if str(angles) in ("45", "90") and (tilted := [name for name, turn in turns if round(turn, 6) % int(angles)]):
        warn(f'these ports are askew, and may need angles="any": {name_list(dict.fromkeys(tilted))}')
    if options.get("boundary") is not None:
        options["boundary"] = components.cleared_layer_of(options["boundary"])
    for name in ("ignore", "may_be_empty", "thin_in"):
        options[name] = [components.layer_of(entry) for entry in layer_entries(options.get(name, ()))]
    options |= {
        "device": scene.avoided(options.get("device", ())),
        "keep": not options.get("replace"),
        "pairing": pairing,
    }
    for name in ("cladding", "costly"):
        options[name] = [components.cleared_layer_of(entry) for entry in layer_entries(options.get(name, ()))]
    kept_off = scene.avoided(avoid) + scene.earlier_sections([*sides[0], *sides[1]])
    requests = _requests(pads[0], pads[1], sense) if pairing == "labels" else {}
    names = [str(requests[one.name, other.name].name) for one, other in zip(*pads) if requests] or ["*"]
    tables = tables_for(names, profiles[: len(names)], has_curves, holds_layers)
    if len(set(profiles)) == 1:
        # What all nets share is the job's own, and leaves it to the engines that prove their results.
        options["bend_radius"], tables = tables[0]["bend_radius"] or options["bend_radius"], []
    # A net's rows lead from the inner pads, and its cross-section is seen from `ports1`.
    options["profiles"] = tuple(
        (name, own if sense > 0 else own.mirrored())
        for name, own in zip(names[::-1], profiles[: len(names)][::-1])
        if own.sections
    )
    if waypoints:
        pitch = _LANES * (spacing + max(own.width + 2 * own.reach for own in profiles))
        starts, ends = (np.array([port.dcenter for port in side]) for side in sides)
        lines = points_for(waypoints, starts, ends, pitch)
        tables += [{"nets": name, "through": line[::sense].tolist()} for name, line in zip(names, lines)]
    # The user's tables come last, so that they win. Messages count only those.
    for at in range(len(tables) + len(options["rules"])):
        own = table_name("rules", at - len(tables)) if at >= len(tables) else "the cross-section or the waypoints"
        scene.phrases |= {table_name("rules", at): own} if tables else {}
    options["rules"] = [*tables, *options["rules"]]
    with reworded(scene.phrases):
        options |= {"layout": scene.cell, "nets": list(requests.values()) or None, "layer": stack[0], "avoid": kept_off}
        routing = routing_for(options | {"width": width, "spacing": spacing, "angles": angles})
    pairs = list(zip(*(range(len(side)) for side in sides)))
    if pairing != "labels":
        called = [[pad.name for pad in side] for side in pads]
        chosen = ((net.inner, net.outer)[::sense] for net in routing.nets)
        pairs = sorted((called[0].index(one), called[1].index(other)) for one, other in chosen)
    links = [((sides[0][one], pads[0][one].name), (sides[1][other], pads[1][other].name)) for one, other in pairs]
    return scene.draw(routing.nets, routing.pieces(), sections_of(routing), links)


def _are_rings(inner: Sequence[GivenPad], outer: Sequence[GivenPad]) -> bool:
    """Whether no outer pad stands among the inner ones. Only then may the room between those be taken for a die."""
    inside, outside = (shapely.centroid([shapely.Polygon(pad.points) for pad in side]) for side in (inner, outer))
    return not shapely.intersects(shapely.multipoints(inside).convex_hull, outside).any()


def _is_outer(pads: Sequence[GivenPad], others: Sequence[GivenPad], pairing: str) -> bool:
    """The outer pads enclose the others. Where neither list does, as with a row of bond pads, they are the larger."""
    if pairing != "labels" and len(pads) != len(others):
        return len(pads) > len(others)
    own, rest = (np.array([shapely.Polygon(pad.points) for pad in side]) for side in (pads, others))
    boxes = [shapely.box(*shapely.total_bounds(shapes)) for shapes in (own, rest)]

    def rank(shapes: Any, box: shapely.Polygon, within: shapely.Polygon) -> tuple[bool, float, float]:
        return box.covers(within), round(np.median(shapely.area(shapes)), 3), box.length

    return rank(own, *boxes) > rank(rest, *boxes[::-1])


def _requests(pads1: Sequence[GivenPad], pads2: Sequence[GivenPad], sense: int) -> dict[tuple[str, str], NetRequest]:
    """Pairs that share a pad are one net, named after its first pair. `sense` is -1 if `pads1` are the outer."""
    pairs = list(dict.fromkeys((one.name, other.name) for one, other in zip(pads1, pads2)))
    groups, names = groups_of(pairs), dict[int, str]()
    for pair in pairs:
        names.setdefault(id(groups[pair[0]]), " - ".join(pair))
    return {
        pair: NetRequest(pair[::sense][0], pair[::sense][1], names[id(groups[pair[0]])], origin=" - ".join(pair))
        for pair in pairs
    }
