"""Seeds: on each layer, the two-pad nets that can lie in one plane go to the planar methods."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import shapely

from router.checks import faults_of
from router.design.kind import has_two_faces, rows_in_order
from router.errors import Problem
from router.geometry.regions import to_region, to_shapes
from router.model.design import Blocks, Design, LayerDesign
from router.model.nets import Connection, Net
from router.model.outcome import Failure, Outcome
from router.model.stack import NetClass, strictest
from router.model.values import Layer
from router.model.wire import DrawnWire
from router.planning.diagnosis import diagnose_rejected
from router.planning.pairs import route_pairs
from router.planning.salvage import drop_faulty_nets

# A net whose straight line meets more pads than this lies deep in an array, where vias serve it better.
_PADS_IN_THE_WAY = 2


def planar_rows(design: Design) -> list[Connection]:
    """Those that could do without a via, a branch and a point to pass."""
    rows = [row for row in design.connections if not (row.net.branches or row.net.net_class.through)]
    return [row for row in rows if _home(design, row)]


def likely_planar_rows(design: Design) -> list[Connection]:
    """Where nets may cross: those that need not, unless they are too few to be of help."""
    rows = planar_rows(design)
    if not (design.stack.has_vias and rows) or design.pairing != "nets":
        return rows
    own = design.with_connections(rows)
    rows = rows_in_order(own) if own.is_ring_job and has_two_faces(own) else _in_the_clear(design, rows)
    return rows if 2 * len(rows) > len(design.connections) else []


def _in_the_clear(design: Design, rows: Sequence[Connection]) -> list[Connection]:
    """Rows whose straight lines cross few pads and no other such line."""
    lines = shapely.linestrings(design.centres(pad for row in rows for pad in row.pads).reshape(-1, 2, 2))
    met = shapely.STRtree([pad.shape for pad in design.pads]).query(lines, "intersects")[0]
    is_clear = np.bincount(met, minlength=len(rows)) <= 2 + _PADS_IN_THE_WAY
    ones, others = shapely.STRtree(np.where(is_clear, lines, None)).query(np.where(is_clear, lines, None), "crosses")
    is_held = np.array([len(row.net.net_class.layers) == 1 for row in rows])
    while len(ones):
        # A net that is held to its layer is the last to leave it.
        is_clear[worst := (np.bincount(ones, minlength=len(rows)) * np.where(is_held, 1 / len(rows), 1)).argmax()] = (
            False
        )
        ones, others = ones[is_other := (ones != worst) & (others != worst)], others[is_other]
    return [row for row, is_kept in zip(rows, is_clear) if is_kept]


def _home(design: Design, row: Connection) -> Layer | None:
    """The cheapest level that all its pads contact."""
    levels = sorted(design.stack.routing_layers, key=lambda level: level.price)
    layers = [level.layer for level in levels if row.net.net_class.may_run_on(level.layer) and not level.max_run]
    return next((layer for layer in layers if all(layer in design.pads[pad].layers for pad in row.pads)), None)


def is_bound_to_planes(design: Design) -> bool:
    """Whether the planar methods see all the room that the nets have. Only then do their proofs hold for the job."""
    has_one_way = all(
        len(set.intersection(*({*design.pads[p].layers} for p in row.net.pads))) == 1 for row in design.connections
    )
    is_flat = len(design.by_layer) == 1 or not (design.stack.has_vias or design.stack.overlap is not None)
    return is_flat and has_one_way and not design.free_pads and len({own.clearances for own in design.net_classes}) == 1


def seeded(design: Design, rows: Sequence[Connection]) -> Outcome:
    """Each level by itself; or all as one, if they must keep apart. All nets get the largest of their spacings."""
    is_whole, design = len(rows) == len(design.connections), design.with_connections(rows)
    if len(design.by_layer) == 1 and not design.has_own_clearances:
        return route_pairs(design.first_layer, advises=is_whole)
    homes = {row.net: home for row in rows if (home := _home(design, row))}
    home_at = {pad: homes[row.net] for row in rows if row.net in homes for pad in row.pads}
    if not (jobs := _planes(design, homes)):
        return Outcome()
    outcomes = [route_pairs(job.seen_by(strictest(design.net_classes)), advises=is_whole) for job in jobs]

    def together(parts: Sequence[Outcome]) -> Outcome:
        drawn = [_at_home(one, home_at[one.wire.pads[0]]) for part in parts for one in part.drawn]
        lengths = [part.grid_length for part in parts if part.grid_length is not None]
        is_even = len({own.clearances for own in design.net_classes}) == 1
        return Outcome(drawn, grid_length=sum(lengths) if is_even and len(lengths) == len(parts) else None)

    def faults_in(outcome: Outcome) -> list[Problem]:
        return faults_of(design, outcome.drawn)

    def salvage() -> Outcome:
        return drop_faulty_nets(
            together([one.failure.salvage() if one.failure else one for one in outcomes]), faults_in
        )

    failures = [one.failure for one in outcomes if one.failure]

    def explain() -> tuple[bool, Sequence[Problem]]:
        found = [failure.explain() for failure in failures]
        problems = [problem for _, own in found for problem in own]
        if is_bound_to_planes(design):
            return any(proved for proved, _ in found), problems
        return False, [problem.unproved() for problem in problems]

    if failures:
        return Outcome(failure=Failure(explain, salvage, lacks_room=lambda: any(own.lacks_room() for own in failures)))
    if faults := faults_in(whole := together(outcomes)):
        return Outcome(failure=Failure(lambda: (False, diagnose_rejected(faults)), salvage, whole))
    return whole


def _planes(design: Design, homes: Mapping[Net, Layer]) -> list[LayerDesign]:
    rows = [replace(row, width=row.width_on(design.stack.routing_layer(homes[row.net]))) for row in design.connections]
    if design.stack.overlap is not None and len(set(homes.values())) > 1:
        return list(filter(None, [_one_plane(design, rows, homes)]))
    on_level = {layer: tuple(row for row in rows if homes[row.net] == layer) for layer in design.by_layer}
    return [replace(design.by_layer[layer], connections=own) for layer, own in on_level.items() if own]


def _at_home(drawn: DrawnWire, layer: Layer) -> DrawnWire:
    return replace(drawn, wire=replace(drawn.wire, layer=layer))


def _one_plane(design: Design, rows: Sequence[Connection], homes: Mapping[Net, Layer]) -> LayerDesign | None:
    """All pads and blocks on the first level, at the largest spacing, unless the pads are closer than that."""
    stack, first = design.stack, design.first_layer.layer
    spacing = max(stack.spacing, *(level.least.spacing for level in stack.routing_layers))
    home_at = {pad: homes[row.net] for row in rows for pad in row.pads}
    pads = [replace(pad.on(home_at.get(at, pad.layer)), layer=first) for at, pad in enumerate(design.pads)]
    shapes = [pad.shape for pad in pads]
    one, other = shapely.STRtree(shapes).query(shapes, "dwithin", spacing - 0.5)
    if any(design.pads[a].layer != design.pads[b].layer for a, b in zip(one, other)):
        return None
    keep_outs = tuple(replace(blocks, layer=None) for blocks in design.keep_outs)
    derived = tuple(replace(blocks, layer=first) for blocks in design.derived_blocks if not blocks.is_across)
    # A pad may have grown on another level than that taken here, as by a kept wire.
    if grown := to_shapes(
        to_region(own.shape for pad in design.pads for own in (pad, *pad.on_other_layers)) - to_region(shapes)
    ):
        derived += (Blocks(tuple(grown), "metal on another layer", spacing, first),)
    plane = replace(
        design.on(first), pads=tuple(pads), connections=tuple(rows), keep_outs=keep_outs, derived_blocks=derived
    )
    return plane.with_sizes(NetClass(min(row.width for row in rows), spacing))
