"""Route a design on a square grid with the exact solver, trying several track placements."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from router.design.core import core_of
from router.design.kind import has_rows, has_two_faces, in_ring_order
from router.engines.grid.access import usable_gates
from router.engines.grid.annulus import Grid, build_grid
from router.engines.grid.channels import find_channels
from router.engines.grid.slits import slits
from router.engines.grid.tracks import Tracks, place_tracks, require_modest_grid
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


def route_on_grid(design: Design, placements: int = 4) -> Attempt:
    """The shortest wires on the first track placement that has any, or else the mildest witness."""
    require_modest_grid(design)
    stated = design
    if design.pairing != "free" and design.core is None:
        if not has_two_faces(design):
            return Attempt()
        design = replace(design, core=core_of(design.centres(net.start for net in design.connections)))
    failures = []
    for attempt in _attempts(design, placements):
        if attempt.is_complete:
            return attempt
        failures.append(attempt)
    mildest = min(failures, key=_severity, default=Attempt())
    return replace(mildest, proved=bool(failures) and _is_proof(stated, mildest))


def _attempts(design: Design, placements: int) -> Iterator[Attempt]:
    """One for each placement on which the job is a two-face problem, while another could help."""
    space = Space(design, len(design.terminals))
    gates = dict(zip(design.terminals, usable_gates(design, space, design.terminals)))
    if shut := _shut_pads(design, [pad for pad in gates if len(gates[pad])]):
        yield Attempt(obstruction=shut)
        return
    # Where pads stand in rows, the way that slits run decides the order of the pads.
    styles = ["box", "hull", "radial"] if design.pairing == "nets" and has_rows(design) else ["hull"]
    tried: list[Tracks] = []
    trouble = np.empty((0, 2))
    for placement in range(placements):
        advance("placing tracks")
        tracks = _tracks(design, space, gates, trouble, placement)
        if any(all(map(np.array_equal, tracks.at, other.at)) for other in tried):
            continue
        tried.append(tracks)
        while True:
            cuts = np.empty((0, 4)) if design.pairing == "free" else slits(design, styles[0])
            attempt = None
            with suppress(NotTwoFaces, NotPlanar):
                attempt = _solve(design, build_grid(design, space, tracks, gates, cuts))
            if len(styles) == 1 or (attempt and not attempt.is_crossed):
                break
            styles.pop(0)
        if attempt is None:
            continue
        yield attempt
        if isinstance(tight := attempt.obstruction, Squeezed | Twisted):
            if tight.needed > 2 * len(tight.points) + 8:
                return  # other tracks gain a wire here and there, not half of them
            trouble = np.vstack([trouble, tight.points])
        elif attempt.is_crossed:
            return


def _severity(attempt: Attempt) -> float:
    """Of several placements' witnesses, the mildest describes the layout rather than the tracks."""
    if isinstance(attempt.obstruction, Squeezed):
        return attempt.obstruction.needed - len(attempt.obstruction.points)
    return -1 if attempt.is_crossed else 0 if isinstance(attempt.obstruction, Twisted) else np.inf


def _is_proof(design: Design, attempt: Attempt) -> bool:
    """Whether the witness holds for the job as stated, rather than for choices made to fit the theorem."""
    if design.pairing == "nets" and design.core is None and len(design.connections) > 1:
        return False
    if design.pairing == "nets" and has_rows(design) and (attempt.is_crossed or not in_ring_order(design)):
        return False
    # The grid suits the widest wire, so with mixed widths only the order proves anything.
    return not design.has_mixed_widths or attempt.is_crossed


def _tracks(design: Design, space: Space, gates: dict[int, Array], trouble: Array, attempt: int) -> Tracks:
    half, pitch = design.rules.half(design.widest), design.rules.pitch(design.widest)
    channels = find_channels(space, half, (len(design.connections) if attempt else 4) * pitch)
    if not attempt and design.core is not None:
        channels = [channel for channel in channels if not channel.between_pads]
    channels.sort(key=lambda channel: channel.high - channel.low)
    # Channels at a known bottleneck go before the pins, which can make do with a jog.
    first = [c for c in channels if attempt % 2 and (c.high - c.low < pitch or c.distance_to(trouble) < 2 * pitch)]
    return place_tracks(design, list(gates.values()), first, channels, attempt // 2 / 2)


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
        failure = Attempt(obstruction=_obstruction(design, grid, error.witness, sources, sinks, pairs is not None))
        if failure.is_crossed and in_ring_order(design):
            # Where several wires hang on one point, the graph has no order for them; the point is the news.
            squeezed = _solve(replace(design, pairing="free"), grid)
            return squeezed if isinstance(squeezed.obstruction, Squeezed) else failure
        return failure
    advance("checking the proof")
    if pairs is not None:
        verify(grid.graph, pairs, solution)
    else:
        verify_free(grid.graph, sources, sinks, solution)
    wires = tuple(grid.wire(design, *route) for route in zip(design.connections, solution.paths, solution.arcs))
    return Attempt(wires, on_grid=True, grid_length=None if design.has_mixed_widths else sum(w.length for w in wires))


def _obstruction(
    design: Design, grid: Grid, witness: Cut | Crossing | Twist, sources: list[int], sinks: list[int], paired: bool
) -> Obstruction:
    if isinstance(witness, Crossing):
        return Disordered(witness.source_order, witness.sink_order, len(witness.pairs) == 3)
    if isinstance(witness, Twist):
        nearer = int(np.argmin(witness.shortfall))
        component = grid.graph.vertex_component
        nets = np.flatnonzero(component[sources] == component[witness.proof.vertex])
        return Twisted(tuple(nets.tolist()), witness.shortfall[nearer], grid.xy(witness.lines[nearer]))
    nets = np.flatnonzero(np.isin(sources, witness.sources))
    needed = len(nets) - (0 if paired else len(sinks) - len(witness.sinks))
    return Squeezed(tuple(nets.tolist()), needed, grid.xy(witness.vertices))
