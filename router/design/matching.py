"""Lengths that are set or matched, where some of the nets have their wires already."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase

import shapely

from router.design.artwork import Artwork
from router.design.net_rules import with_classes
from router.design.netlist import Netlist
from router.errors import InputError
from router.geometry.centre_lines import StatedLengths, centre_lines
from router.geometry.conduction import Island
from router.model.design import Design, LengthGoal
from router.model.names import name_list


def with_wired_lengths(design: Design, netlist: Netlist, artwork: Artwork) -> Design:
    """Refuse what cannot be matched, and measure the nets that need no wire: by hand, kept, or an earlier job's."""
    _require_groups(design, {piece.net for piece in artwork.foreign})
    islands, lengths = dict(_wired_members(design, netlist, artwork)), {}
    stated = StatedLengths([piece.stored for piece in artwork.earlier] if islands else [])
    for name, island in islands.items():
        pads = netlist.design.pads
        lines = centre_lines(design.stack, pads, island, stated, design.rules.snap) if island else []
        if not island or len(island.pads) != 2 or not all(line for _, line in lines):
            raise InputError(
                f"the length of {name} counts, but its metal is no plain strip between two pads of this job, so it "
                "cannot be measured. Leave it out of --match and of the rule, or remove that metal."
            )
        lengths[name] = sum(line.length for _, line in lines if line), sum(line.error for _, line in lines if line)
    return replace(design, wired_lengths=lengths)


def _require_groups(design: Design, foreign: set[str]) -> None:
    for pattern in design.rules.match:
        nets = [net for net in design.nets if fnmatchcase(net.name, pattern)]
        names = [*(net.name for net in nets), *(name for name in foreign if fnmatchcase(name, pattern))]
        if not names:
            raise InputError(
                f"--match {pattern!r} fits no net. The names are {name_list(n.name for n in design.nets)}."
            )
        if len(names) == 1:
            raise InputError(
                f"--match {pattern!r} fits only {names[0]}, so it would match nothing. Each pattern is one group: "
                "give one that fits all of its nets, such as 'D*' or 'CLK_[PN]'."
            )
        if trees := [net.name for net in nets if net.branches]:
            raise InputError(f"--match {pattern!r} fits {name_list(trees)}, but a net with branches has no one length")


def _wired_members(design: Design, netlist: Netlist, artwork: Artwork) -> Iterator[tuple[str, Island | None]]:
    def is_matched(name: str) -> bool:
        return any(fnmatchcase(name, pattern) for pattern in design.rules.match)

    island_at = {pad: island for island in netlist.islands for pad in island.pads}
    for row in design.existing_connections:
        if is_matched(row.name) or row.net.net_class.length:
            yield row.name, island_at[row.start]
    for name, piece in {piece.net: piece for piece in artwork.foreign if is_matched(piece.net)}.items():
        corner = shapely.Point(piece.stored.outline[0])
        holding = (own for own in netlist.islands if shapely.intersects(own.shapes.get(piece.layer, []), corner).any())
        yield name, next(holding, None)


def aimed_at_wired_nets(design: Design) -> Design:
    """The design in which each net that is to match wired ones has a set length. Those must agree among themselves."""
    classes = {net: net.net_class for net in design.nets}
    for row in design.existing_connections:
        if wanted := row.net.net_class.length:
            length, error = design.wired_lengths[row.name]
            if abs(length - wanted) > row.net.net_class.tolerance + error:
                raise InputError(
                    f"{row.net.net_class.origin}: metal joins the pads of {row.name} already, and is "
                    f"{design.um(round(length)):,} um long, not {design.um(wanted):,} um. Remove it, or the length."
                )
    goals = [goal for goal in design.length_goals() if goal.wired]
    for goal in goals:
        middle = _middle_of(design, goal, goal.wired)
        # Within half the tolerance of their middle, new nets match the wired ones and each other.
        aim = {"length": middle, "tolerance": goal.tolerance / 2, "origin": f"--match with {name_list(goal.wired)}"}
        classes |= {net: replace(net.net_class, **aim) for net in goal.nets if not net.net_class.length}  # type: ignore[arg-type]
    return with_classes(design, classes) if any(goal.nets for goal in goals) else design


def _middle_of(design: Design, goal: LengthGoal, wired: Mapping[str, tuple[float, float]]) -> float:
    shortest, longest = (extreme(wired, key=wired.__getitem__) for extreme in (min, max))
    (low, low_error), (high, high_error) = wired[shortest], wired[longest]
    if high - low > goal.tolerance + low_error + high_error:
        raise InputError(
            f"--match cannot hold: {shortest} and {longest} have their metal already, and differ by "
            f"{design.um(round(high - low)):g} um, beyond the tolerance of {design.um(goal.tolerance):g} um."
        )
    return (low + high) / 2
