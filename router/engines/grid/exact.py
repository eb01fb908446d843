"""Route a design on a square grid with the exact solver."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from router import limits
from router.design.kind import has_rows, slit_styles, with_core
from router.engines.gaps.verdict import tight_places
from router.engines.grid.access import usable_gates
from router.engines.grid.annulus import Grid, build_grid
from router.engines.grid.channels import find_channels
from router.engines.grid.tracks import Tracks, place_tracks
from router.geometry.slits import slits
from router.geometry.space import Space
from router.kernels.compiled import Array
from router.model.attempt import Attempt, Disordered, Obstruction, Shut, Squeezed, Twisted
from router.model.design import Design
from router.progress import advance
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


def route_on_grid(design: Design) -> Attempt:
    """The shortest wires on the grid. A failure proves nothing, since other tracks might serve."""
    ringed = design if design.pairing == "free" else with_core(design)
    if ringed is None:
        return Attempt()
    advance("placing tracks")
    space = Space(ringed, len(design.terminals))
    gates = dict(zip(design.terminals, usable_gates(ringed, space, design.terminals)))
    if shut := _shut_pads(design, [pad for pad in gates if len(gates[pad])]):
        return Attempt(obstruction=shut)
    tight = np.empty((0, 2)) if design.is_cluttered else tight_places(design)
    tracks, attempt = _tracks(ringed, space, gates, tight), Attempt()
    for style in slit_styles(design) if tracks.points <= limits.GRID_POINTS else ():
        cuts = np.empty((0, 4)) if design.pairing == "free" else slits(ringed, style)
        with suppress(NotTwoFaces, NotPlanar):
            attempt = _solve(ringed, build_grid(ringed, space, tracks, gates, cuts))
            if not attempt.is_crossed:
                break
    return attempt


def _tracks(design: Design, space: Space, gates: dict[int, Array], tight: Array) -> Tracks:
    half, pitch = design.rules.half(design.widest), design.rules.pitch(design.widest)
    channels = find_channels(space, half, (len(design.connections) if len(tight) else 4) * pitch)
    channels.sort(key=lambda channel: channel.high - channel.low)
    # Channels at a bottleneck go before the pins, which can make do with a jog.
    first = [channel for channel in channels if len(tight) and channel.distance_to(tight) < pitch]
    has_passages = design.core is None or has_rows(design)
    last = [c for c in channels if c.high - c.low <= 4 * pitch and (has_passages or not c.between_pads)]
    return place_tracks(design, list(gates.values()), first, last[:_MOST_CHANNELS])


def _shut_pads(design: Design, open_pads: Iterable[int]) -> Shut | None:
    """The pads that are needed but have no way out. A spare one is not needed."""
    usable = set(open_pads)
    shut = [net.start for net in design.connections if net.start not in usable]
    if len(usable.intersection(design.outer_terminals)) < len(design.connections):
        shut += [pad for pad in design.outer_terminals if pad not in usable]
    return Shut(tuple(shut)) if shut else None


def _solve(design: Design, grid: Grid) -> Attempt:
    vertex = {pad: index for index, pad in enumerate(grid.pads)}
    if shut := _shut_pads(design, grid.pads):
        return Attempt(obstruction=shut)
    outer = [pad for pad in design.outer_terminals if pad in vertex]
    sources, sinks = [vertex[net.start] for net in design.connections], [vertex[pad] for pad in outer]
    pairs = list(zip(sources, sinks)) if design.pairing == "nets" else None
    try:
        solution = solve_free(grid.graph, sources, sinks) if pairs is None else solve(grid.graph, pairs)
    except Infeasible as error:
        if pairs is None:
            verify_free_witness(grid.graph, sources, sinks, error.witness)
        else:
            verify_witness(grid.graph, pairs, error.witness)
        return Attempt(obstruction=_obstruction(grid, error.witness, sources, sinks, pairs is not None))
    advance("checking the proof")
    if pairs is not None:
        verify(grid.graph, pairs, solution)
    else:
        verify_free(grid.graph, sources, sinks, solution)
    wires = tuple(grid.wire(design, *route) for route in zip(design.connections, solution.paths, solution.arcs))
    return Attempt(wires, on_grid=True, grid_length=None if design.has_mixed_widths else sum(w.length for w in wires))


def _obstruction(
    grid: Grid, witness: Cut | Crossing | Twist, sources: list[int], sinks: list[int], paired: bool
) -> Obstruction:
    if isinstance(witness, Crossing):
        return Disordered(witness.source_order, witness.sink_order, len(witness.pairs) == 3)
    if isinstance(witness, Twist):
        nearer = int(np.argmin(witness.shortfall))
        component = grid.graph.vertex_component
        nets = np.flatnonzero(component[sources] == component[witness.proof.vertex])
        fits = len(witness.lines[nearer])
        return Twisted(tuple(nets.tolist()), fits + witness.shortfall[nearer], fits)
    nets = np.flatnonzero(np.isin(sources, witness.sources))
    needed = len(nets) - (0 if paired else len(sinks) - len(witness.sinks))
    return Squeezed(tuple(nets.tolist()), needed, len(witness.vertices))
