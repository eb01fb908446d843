"""The negotiation from start to end: seeds in, drawn wires out, and what stayed open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from router.model.arrays import Points
from router.model.design import Design, LayerDesign
from router.model.nets import Connection, Net
from router.model.outcome import Outcome
from router.model.wire import DrawnWire, Wire, remaining_design
from router.negotiate.drawing import wires_on
from router.negotiate.finder import Finder
from router.negotiate.occupancy import place_of
from router.negotiate.paths import Path, seed_path
from router.negotiate.polish import polish
from router.negotiate.rounds import Negotiation
from router.negotiate.sites import sites_of


class Dispute(NamedTuple):
    """A path that was taken out, since it still conflicted with these nets at this place."""

    place: Points
    rivals: list[Net]


@dataclass(frozen=True, eq=False)
class Settlement:
    """Paths that keep clear of each other, the rows that they leave open, and why."""

    design: Design
    levels: Sequence[LayerDesign]
    bridges: Sequence[DrawnWire]
    paths: Sequence[Path] = ()
    open_rows: Sequence[Connection] = ()
    disputes: Mapping[Net, Dispute] = field(default_factory=dict)
    shut_pads: frozenset[int] = frozenset()

    @cached_property
    def outcome(self) -> Outcome:
        drawn = wires_on(self.design, sites_of(self.design, self.levels, self.paths)) if self.paths else []
        vias = [via for path in self.paths for via in path.vias]
        return Outcome([*self.bridges, *drawn], vias, open_connections=self.open_rows)


def settle(design: Design, seeds: Sequence[Wire], bridges: Sequence[DrawnWire]) -> Settlement:
    """The `seeds` may be ripped up. The `bridges` between close pads stay."""
    bridged = {one.wire.connection.net for one in bridges if not one.wire.connection.net.branches}
    if not (rows := [row for row in design.connections if row.net not in bridged]):
        return Settlement(design, (), bridges)
    laid = {layer: [one for one in bridges if one.wire.layer == layer] for layer in design.by_layer}
    levels = [
        replace(remaining_design(level, laid[layer]), connections=level.connections)
        for layer, level in design.by_layer.items()
    ]
    finder, row_of = Finder(design, levels), {row.net: row for row in rows}
    talks = Negotiation(finder, rows, [one.wire for one in bridges])
    for wire in seeds:
        if row := row_of.get(wire.connection.net):
            talks.lay(seed_path(design, wire, row, finder.terms(row)))
    talks.contend()
    disputes = _withdraw(talks)
    polish(talks)
    open_rows = [row for tree in talks.trees.values() for row in tree.open_rows()]
    shut = frozenset(pad for row in open_rows for pad in row.pads if not talks.joiner.ends.is_open(row, pad))
    paths = [path for tree in talks.trees.values() for path in tree.paths]
    return Settlement(design, levels, bridges, paths, open_rows, disputes, shut)


def _withdraw(talks: Negotiation) -> dict[Net, Dispute]:
    """Take out the paths that are still in conflict, the worst first."""
    disputes = {}
    while in_conflict := talks.in_conflict():
        path = max(in_conflict, key=lambda own: len(talks.rivals[own]))
        place = place_of(path.strokes, talks.clashes(path)[0])
        rivals = sorted({other.row.net for other in talks.rivals[path]}, key=lambda net: net.name)
        disputes[path.row.net] = Dispute(place, rivals)
        talks.rip_up(path)
    return disputes
