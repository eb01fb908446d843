"""Route a design on a square grid with the exact solver."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import shapely

from router import limits
from router.design.kind import has_rows, slit_styles, with_core
from router.geometry.slits import slits
from router.geometry.space import Space
from router.model.arrays import Floats, Records
from router.model.attempt import NoAccess, Obstruction, OutOfOrder, OverfullCut, TwistedCut
from router.model.design import LayerDesign
from router.model.wire import Wire
from router.planar.bundles import Bundle
from router.planar.candidates import Candidates, GridCandidate, Obstructed
from router.planar.grid.access import usable_gates
from router.planar.grid.annulus import Grid, build_grid
from router.planar.grid.channels import find_channels
from router.planar.grid.sparse import least_grid_length, sparse_tracks
from router.planar.grid.tracks import Tracks, place_tracks
from router.planar.heights.feasibility import tight_places
from router.progress import advance, while_time_lasts
from router.solver import (
    Crossing,
    Cut,
    Infeasible,
    NotPlanar,
    NotTwoFaces,
    Twist,
    solve,
    solve_free,
    verify,
    verify_free,
    verify_free_witness,
    verify_witness,
)

# By then the narrowest channels have left no room for other tracks.
_MOST_CHANNELS = 5000
# Of the perimeter of a bundle's box: how far its grid reaches beyond that, for the way round blocks.
_DETOUR = 0.1
# Of the least length that any grid allows.
_DIRECT = 1.02


def route_on_sparse_grid(design: LayerDesign) -> Candidates:
    """The shortest wires on a few tracks, if they are so direct that no other grid could do much better."""
    advance("placing tracks")
    space = Space(design, len(design.terminal_pads))
    gates = dict(zip(design.terminal_pads, usable_gates(design, space, design.terminal_pads)))
    if not all(map(len, gates.values())) or (tracks := sparse_tracks(design, gates)).points > limits.GRID_POINTS:
        return
    with suppress(NotTwoFaces, NotPlanar):
        found = _solve(design, build_grid(design, space, tracks, gates, slits(design, slit_styles(design)[0])))
        if isinstance(found, list) and sum(wire.length for wire in found) <= _DIRECT * least_grid_length(design, gates):
            yield GridCandidate.from_wires(design, found)


def route_on_grid(design: LayerDesign) -> Candidates:
    """The shortest wires on the grid. A failure proves nothing, since other tracks might serve."""
    ringed = design if design.pairing == "free" else with_core(design)
    if ringed is None:
        return
    advance("placing tracks")
    space = Space(ringed, len(design.terminal_pads))
    gates = dict(zip(design.terminal_pads, usable_gates(ringed, space, design.terminal_pads)))
    if shut := _shut_pads(design, [pad for pad in gates if len(gates[pad])]):
        yield Obstructed(shut)
        return
    tight = np.empty((0, 2)) if design.is_cluttered else tight_places(design)
    tracks, found = _tracks(ringed, space, gates, tight), None
    for style in slit_styles(design) if tracks.points <= limits.GRID_POINTS else ():
        cuts = np.empty((0, 4)) if design.pairing == "free" else slits(ringed, style)
        with suppress(NotTwoFaces, NotPlanar):
            found = _solve(ringed, build_grid(ringed, space, tracks, gates, cuts))
            if not (isinstance(found, OutOfOrder) and found.blames_pinout):
                break
    yield GridCandidate.from_wires(design, found) if isinstance(found, list) else Obstructed(found)


def solve_bundle(design: LayerDesign, bundle: Bundle) -> list[Wire]:
    """The shortest wires for a bundle on a grid of its own, whatever the other links need; or none."""
    window = _window(design, bundle)
    near = window.buffer(design.spacing + 1, join_style="mitre")
    shapely.prepare(near)
    pads = tuple(pad if near.intersects(pad.shape) else pad.absent() for pad in design.pads)
    laid = tuple(filter(near.intersects, design.routed_wires))
    own = replace(
        design, connections=bundle.links, existing_connections=(), boundary=window, pads=pads, routed_wires=laid
    )
    own = own.with_rings([link.start for link in bundle.links], own.end_pads)
    space = Space(own, len(own.terminal_pads))
    gates = dict(zip(own.terminal_pads, usable_gates(own, space, own.terminal_pads)))
    if not all(map(len, gates.values())):
        return []
    if (tracks := _tracks(own, space, gates, np.empty((0, 2)))).points <= limits.GRID_POINTS:
        with suppress(NotTwoFaces, NotPlanar), while_time_lasts():
            found = _solve(own, build_grid(own, space, tracks, gates, bundle.slits, bundle))
            return found if isinstance(found, list) else []
    return []


def _window(design: LayerDesign, bundle: Bundle) -> shapely.Polygon:
    """The part of the boundary round a bundle's pads, with room for all of its wires to pass behind them."""
    box = shapely.box(*shapely.total_bounds([design.pads[pad].shape for link in bundle.links for pad in link.pads]))
    reach = round((len(bundle.links) + 4) * design.pitch(design.widest) + _DETOUR * box.length)
    window = design.boundary & box.buffer(reach, join_style="mitre")
    return window if isinstance(window, shapely.Polygon) and not window.is_empty else design.boundary


def _tracks(design: LayerDesign, space: Space, gates: dict[int, Records], tight: Floats) -> Tracks:
    half, pitch = design.rules.half_width(design.widest), design.pitch(design.widest)
    channels = find_channels(space, half, (len(design.connections) if len(tight) else 4) * pitch)
    channels.sort(key=lambda channel: channel.high - channel.low)
    # Channels at a bottleneck go before the pins, which can make do with a jog.
    first = [channel for channel in channels if len(tight) and channel.distance_to(tight) < pitch]
    has_passages = design.core is None or has_rows(design)
    last = [c for c in channels if c.high - c.low <= 4 * pitch and (has_passages or not c.between_pads)]
    return place_tracks(design, list(gates.values()), first, last[:_MOST_CHANNELS])


def _shut_pads(design: LayerDesign, open_pads: Iterable[int]) -> NoAccess | None:
    """The pads that are needed but have no way out. A spare one is not needed."""
    usable = set(open_pads)
    shut = [net.start for net in design.connections if net.start not in usable]
    if len(usable.intersection(design.end_pads)) < len(design.connections):
        shut += [pad for pad in design.end_pads if pad not in usable]
    return NoAccess(tuple(shut)) if shut else None


def _solve(design: LayerDesign, grid: Grid) -> list[Wire] | Obstruction:
    vertex = {pad: index for index, pad in enumerate(grid.pads)}
    if shut := _shut_pads(design, grid.pads):
        return shut
    outer = [pad for pad in design.end_pads if pad in vertex]
    sources, sinks = [vertex[net.start] for net in design.connections], [vertex[pad] for pad in outer]
    pairs = list(zip(sources, sinks)) if design.pairing == "nets" else None
    advance("finding paths", 0, len(sources))
    try:
        solution = solve_free(grid.graph, sources, sinks) if pairs is None else solve(grid.graph, pairs)
    except Infeasible as error:
        if pairs is None:
            verify_free_witness(grid.graph, sources, sinks, error.witness)
        else:
            verify_witness(grid.graph, pairs, error.witness)
        return _obstruction(grid, error.witness, sources, sinks, pairs is not None)
    advance("checking the proof", is_search=False)
    if pairs is not None:
        verify(grid.graph, pairs, solution)
    else:
        verify_free(grid.graph, sources, sinks, solution)
    return grid.wires(design, solution.paths, solution.arcs)


def _obstruction(
    grid: Grid, witness: Cut | Crossing | Twist, sources: list[int], sinks: list[int], paired: bool
) -> Obstruction:
    if isinstance(witness, Crossing):
        return OutOfOrder(witness.source_order, witness.sink_order, len(witness.pairs) == 3)
    if isinstance(witness, Twist):
        nearer = int(np.argmin(witness.shortfall))
        component = grid.graph.vertex_component
        nets = np.flatnonzero(component[sources] == component[witness.proof.vertex])
        fits = len(witness.lines[nearer])
        return TwistedCut(tuple(nets.tolist()), fits + witness.shortfall[nearer], fits)
    nets = np.flatnonzero(np.isin(sources, witness.sources))
    needed = len(nets) - (0 if paired else len(sinks) - len(witness.sinks))
    return OverfullCut(tuple(nets.tolist()), needed, len(witness.vertices))
