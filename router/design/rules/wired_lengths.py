"""Lengths that are set or matched, where some of the nets are *wired*: they have their metal already."""

from collections.abc import Iterator
from dataclasses import replace
from fnmatch import fnmatchcase

import shapely

from router.design.connectivity.netlist import Netlist
from router.design.lookups import island_by_pad
from router.design.reading.artwork import Artwork
from router.design.rules.contradictions import is_matched
from router.design.rules.net_classes import with_net_classes
from router.errors import InputError
from router.geometry.centre_lines import StatedLengths, centre_lines
from router.geometry.conduction import Island
from router.model.design import Design, LengthGoal
from router.model.names import name_list


def with_wired_lengths(design: Design, netlist: Netlist, artwork: Artwork) -> Design:
    """Refuse what cannot be matched, and measure the wired nets whose length counts.

    Their metal may be drawn by hand, kept from an earlier run, or left by another job.
    """
    _require_matchable_groups(design, {piece.net for piece in artwork.foreign})
    island_of_net = dict(_find_wired_nets(design, netlist, artwork))
    if not island_of_net:
        return design
    stated = StatedLengths([piece.stored for piece in artwork.earlier])
    lengths = {}
    for name, island in island_of_net.items():
        measured = _measure_island(netlist.design, island, stated) if island else None
        if measured is None:
            raise InputError(
                f"the length of {name} counts, but its metal is no plain strip between two pads of this job, so it "
                "cannot be measured. Leave it out of --match and of the rule, or remove that metal."
            )
        lengths[name] = measured
    return replace(design, wired_lengths=lengths)


def _measure_island(design: Design, island: Island, stated: StatedLengths) -> tuple[float, float] | None:
    """The length of a strip between two pads and its possible error, or None for other metal."""
    attempts = centre_lines(design.stack, design.pads, island, stated, design.rules.snap)
    lines = [line for _, line in attempts if line]
    if len(island.pads) != 2 or len(lines) < len(attempts):
        return None
    return sum(line.length for line in lines), sum(line.error for line in lines)


def _require_matchable_groups(design: Design, foreign_names: set[str]) -> None:
    for pattern in design.rules.match:
        nets = [net for net in design.nets if fnmatchcase(net.name, pattern)]
        names = [net.name for net in nets] + [name for name in foreign_names if fnmatchcase(name, pattern)]
        if not names:
            known = name_list(net.name for net in design.nets)
            raise InputError(f"--match {pattern!r} fits no net. The names are {known}.")
        if len(names) == 1:
            raise InputError(
                f"--match {pattern!r} fits only {names[0]}, so it would match nothing. Each pattern is one group: "
                "give one that fits all of its nets, such as 'D*' or 'CLK_[PN]'."
            )
        branched = [net.name for net in nets if net.is_tree]
        if branched:
            raise InputError(
                f"--match {pattern!r} fits {name_list(branched)}, but a net with branches has no one length"
            )


def _find_wired_nets(design: Design, netlist: Netlist, artwork: Artwork) -> Iterator[tuple[str, Island | None]]:
    """The name of each wired net whose length counts, and its metal if that joins pads of this job."""
    island_of_pad = island_by_pad(netlist.islands)
    for connection in design.existing_connections:
        if is_matched(design, connection.name) or connection.net.net_class.length:
            yield connection.name, island_of_pad[connection.start]
    piece_of_net = {piece.net: piece for piece in artwork.foreign if is_matched(design, piece.net)}
    for name, piece in piece_of_net.items():
        corner = shapely.Point(piece.stored.outline[0])
        islands_at_corner = (
            island for island in netlist.islands if shapely.intersects(island.shapes.get(piece.layer, []), corner).any()
        )
        yield name, next(islands_at_corner, None)


def with_lengths_from_wired_nets(design: Design) -> Design:
    """The design in which each net that is to match wired ones has a set length. Those must agree among themselves."""
    _require_wired_nets_of_set_length(design)
    classes = {net: net.net_class for net in design.nets}
    goals = [goal for goal in design.length_goals() if goal.wired]
    for goal in goals:
        length = _middle_of_wired_lengths(design, goal)
        origin = f"--match with {name_list(goal.wired)}"
        for net in goal.nets:
            if not net.net_class.length:
                # Within half the tolerance of that middle, new nets match the wired ones and each other.
                classes[net] = replace(net.net_class, length=length, tolerance=goal.tolerance / 2, length_table=origin)
    return with_net_classes(design, classes) if any(goal.nets for goal in goals) else design


def _require_wired_nets_of_set_length(design: Design) -> None:
    for connection in design.existing_connections:
        net_class = connection.net.net_class
        if not net_class.length:
            continue
        length, error = design.wired_lengths[connection.name]
        if abs(length - net_class.length) > net_class.tolerance + error:
            raise InputError(
                f"{net_class.length_table}: metal joins the pads of {connection.name} already, and is "
                f"{design.um(round(length)):,} um long, not {design.um(net_class.length):,} um. "
                "Remove it, or the length."
            )


def _middle_of_wired_lengths(design: Design, goal: LengthGoal) -> float:
    shortest = min(goal.wired, key=goal.wired.__getitem__)
    longest = max(goal.wired, key=goal.wired.__getitem__)
    low, low_error = goal.wired[shortest]
    high, high_error = goal.wired[longest]
    if high - low > goal.tolerance + low_error + high_error:
        raise InputError(
            f"--match cannot hold: {shortest} and {longest} have their metal already, and differ by "
            f"{design.um(round(high - low)):g} um, beyond the tolerance of {design.um(goal.tolerance):g} um."
        )
    return (low + high) / 2
