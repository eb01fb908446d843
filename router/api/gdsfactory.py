"""gdsfactory: route between any ports of any instances, all at once."""

from collections.abc import Iterable, Mapping, Sequence
from inspect import signature
from typing import Any, Literal

import numpy as np

from router.api.calls import route, routing_for
from router.api.port_pairs import PortPairs
from router.api.port_rules import cross_section_tables, waypoints_by_pair
from router.api.routing import sections_of
from router.api.wording import reworded
from router.errors import InputError, warn
from router.model.names import counted, name_list
from router.model.profile import Profile
from router.model.tables import LayerTable, RuleTable, table_name
from router.model.values import layer_entries, parse_size

# The keywords of `route` that follow from the Component and its ports.
_DERIVED_KEYWORDS = {"layout", "inner", "outer", "pads", "nets", "layer", "width", "keep", "cell", "outputs"}
# These mean nothing here, but are let through so that one dict of options can serve both calls.
_IGNORED_KEYWORDS = {"partial", "unit", "precision"}
# In pitches: how far apart the nets of a bundle pass its waypoints. Each needs room to turn there.
_WAYPOINT_PITCHES = 2.5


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

    _require_known_keywords(options)
    if spacing is not None and separation is not None and spacing != separation:
        raise InputError("spacing and separation are one rule; give one of them")
    pairing = "free" if sort_ports else options.pop("pairing", "labels")
    ports1, ports2 = _port_lists(ports1, ports2, pairing)
    profiles = [components.profile_of(section, route_width) for section in _for_each_pair(cross_section, len(ports1))]
    if pairing != "labels" and (len(set(profiles)) > 1 or waypoints):
        raise InputError(
            "several cross-sections and waypoints need fixed pairs, which sort_ports and pairing leave open"
        )
    width = min(profile.width for profile in profiles)
    spacing = parse_size(spacing or separation or width, "spacing")
    options = _with_layer_numbers(options)
    options |= {"width": width, "spacing": spacing, "angles": angles, "pairing": pairing}
    options["bend_radius"] = radius or options.get("bend_radius")
    options["keep"] = not options.get("replace")

    # The stack. Cross-sections on several layers make one without vias, unless the user gives it.
    profile_layers = list(dict.fromkeys(profile.layer for profile in profiles))
    is_stack_given = bool(options["layers"])
    stays_on_its_layer = len(profile_layers) > 1 and not is_stack_given
    if stays_on_its_layer:
        options["layers"] = [{"layer": layer} for layer in profile_layers]
    stack = [table.get("layer") for table in options["layers"]]
    if not stack:
        stack = [layer for layer in (profile_layers[0], options.get("cross_layer")) if layer]

    # The pads, the nets and what is in the way.
    scene = components.Scene(component, stack, bool(options.get("replace")))
    straights = [
        parse_size(length, "straight length", zero=True) for length in (start_straight_length, end_straight_length)
    ]
    pads1, pads2 = scene.find_pads([ports1, ports2], straights)
    pairs = PortPairs(pads1, pads2, pairing)
    if str(angles) in ("45", "90") and (askew := pairs.askew_ports(int(angles))):
        warn(f'these ports are askew, and may need angles="any": {name_list(askew)}')
    options |= pairs.pad_options()
    options["nets"] = pairs.requests([profile.width for profile in profiles]) if pairs.are_fixed else None
    options["device"] = scene.add_keep_outs(options.get("device", ()))
    options["avoid"] = scene.add_keep_outs(avoid) + scene.add_earlier_sections([*ports1, *ports2])

    # The rules of single nets. The user's tables come last, so that they win.
    has_curves = bend is not None and "corner" not in str(bend) and not options["bend_radius"]
    profile_by_net = _profile_by_net(pairs, profiles, is_stack_given)
    tables = cross_section_tables(profile_by_net, has_curves, stays_on_its_layer)
    if len(set(profiles)) == 1:
        # What all nets share becomes the job's own, which leaves it to the engines that prove their results.
        options["bend_radius"] = tables[0]["bend_radius"] or options["bend_radius"]
        tables = []
    if waypoints:
        pitch = _WAYPOINT_PITCHES * (spacing + max(profile.width + 2 * profile.reach for profile in profiles))
        tables += _waypoint_tables(pairs, waypoints, ports1, ports2, pitch)
    scene.phrases |= _table_names_for_messages(len(tables), len(options["rules"]))
    options["rules"] = [*tables, *options["rules"]]
    options["profiles"] = _profiles_with_sections(pairs, profile_by_net)

    with reworded(scene.phrases):
        routing = routing_for(options | {"layout": scene.cell, "layer": stack[0]})
    ends = [
        ((ports1[index1], pads1[index1].name), (ports2[index2], pads2[index2].name))
        for index1, index2 in pairs.routed_pairs(routing.nets)
    ]
    return scene.draw_nets(routing.nets, routing.pieces(), sections_of(routing), ends)


def _require_known_keywords(options: Mapping[str, Any]) -> None:
    if options.get("partial"):
        raise InputError("route_ports returns a route for every pair; use route() for a partial routing")
    known = {*signature(route).parameters, *signature(route_ports).parameters}
    known -= {"options", "component", *_DERIVED_KEYWORDS, *_IGNORED_KEYWORDS}
    if unknown := sorted(set(options) - known - _IGNORED_KEYWORDS):
        raise InputError(f"route_ports does not take {name_list(unknown)}. It takes {name_list(sorted(known), 50)}.")


def _port_lists(ports1: Any, ports2: Any, pairing: str) -> tuple[list[Any], list[Any]]:
    ports1, ports2 = (
        [ports] if hasattr(ports, "dcenter") or isinstance(ports, str) else list(ports) for ports in (ports1, ports2)
    )
    for port in *ports1, *ports2:
        if not hasattr(port, "orientation"):
            raise InputError(f"ports1 and ports2 take ports, such as instance.ports['e1'], not a {type(port).__name__}")
    if not (ports1 and ports2) or (pairing == "labels" and len(ports1) != len(ports2)):
        raise InputError(f"ports1 has {counted(len(ports1), 'port')} and ports2 has {len(ports2)}; they must pair off")
    return ports1, ports2


def _for_each_pair(cross_section: Any, pair_count: int) -> Sequence[Any]:
    if not isinstance(cross_section, list | tuple):
        return [cross_section] * pair_count
    if len(cross_section) != pair_count:
        raise InputError(
            f"the list has {counted(len(cross_section), 'cross-section')} for {counted(pair_count, 'pair')}; "
            "give one that is not in a list, or one for each"
        )
    return cross_section


def _with_layer_numbers(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options with layer numbers in place of gdsfactory's names. `avoid` and `device` may name instances too."""
    from router.adapters import components

    options = dict(options)
    for name in "core", "cross_layer", "via", "label_layer", "overlap", "guides":
        if options.get(name) not in (None, "none"):
            options[name] = components.layer_of(options[name])
    if options.get("boundary") is not None:
        options["boundary"] = components.cleared_layer_of(options["boundary"])
    for name in "ignore", "may_be_empty", "thin_in":
        options[name] = [components.layer_of(entry) for entry in layer_entries(options.get(name, ()))]
    for name in "cladding", "costly":
        options[name] = [components.cleared_layer_of(entry) for entry in layer_entries(options.get(name, ()))]
    options["layers"] = components.tables_of(LayerTable, options.get("layers", ()), "layers")
    options["rules"] = components.tables_of(RuleTable, options.get("rules", ()), "rules")
    return options


def _profile_by_net(pairs: PortPairs, profiles: Sequence[Profile], is_stack_given: bool) -> dict[str, Profile]:
    """Each net's cross-section, which is that of its first pair. Its other pairs may differ from that only in width.

    Where the user gives the stack, a plain cross-section's layer says nothing, so that may differ too.
    """
    profile_by_net: dict[str, Profile] = {}
    for name, profile in zip(pairs.net_patterns(), profiles):
        first = profile_by_net.setdefault(name, profile)
        are_plain = not (first.sections or profile.sections)
        if profile != first and not (are_plain and (is_stack_given or profile.layer == first.layer)):
            raise InputError(
                f"give the pairs of the net {name} one cross-section, or plain ones on one layer. They share a pad, "
                "and the wires of one net can differ only in width."
            )
        # A larger radius serves both pairs.
        if (profile.radius or 0) > (first.radius or 0):
            profile_by_net[name] = first._replace(radius=profile.radius)
    return profile_by_net


def _profiles_with_sections(pairs: PortPairs, profile_by_net: Mapping[str, Profile]) -> tuple[tuple[str, Profile], ...]:
    """For `Job.profiles`. A cross-section is as seen from `ports1`, but a connection leads from its inner pad."""
    return tuple(
        (name, profile.mirrored() if pairs.is_reversed else profile)
        for name, profile in profile_by_net.items()
        if profile.sections
    )


def _waypoint_tables(
    pairs: PortPairs, waypoints: Sequence[Any], ports1: Sequence[Any], ports2: Sequence[Any], pitch: float
) -> list[dict[str, Any]]:
    starts = np.array([port.dcenter for port in ports1])
    ends = np.array([port.dcenter for port in ports2])
    tables = []
    for name, points in zip(pairs.net_patterns(), waypoints_by_pair(waypoints, starts, ends, pitch)):
        through = points[::-1] if pairs.is_reversed else points
        tables.append({"nets": name, "through": through.tolist()})
    return tables


def _table_names_for_messages(made_count: int, user_count: int) -> dict[str, str]:
    """Messages name a table of rules by its number, which must count only the tables that the user wrote."""
    if not made_count:
        return {}
    names = {table_name("rules", number): "the cross-section or the waypoints" for number in range(made_count)}
    names |= {table_name("rules", made_count + number): table_name("rules", number) for number in range(user_count)}
    return names
