"""Route a design on a square grid with the exact solver, trying several track placements."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from router.compiled import Array
from router.design.core import core_of, depths
from router.geometry.space import Space
from router.grid.access import usable_gates
from router.grid.annulus import Grid, build_grid
from router.grid.channels import find_channels
from router.grid.slits import slits
from router.grid.tracks import Tracks, place_tracks, require_modest_grid
from router.model import Design, Wire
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


@dataclass(frozen=True, eq=False)
class Shut:
    """No entry leads from these pads onto the grid."""

    pads: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Squeezed:
    """`needed` wires, of these nets, must pass `points`, which take one each."""

    nets: tuple[int, ...]
    needed: int
    points: Array


@dataclass(frozen=True, eq=False)
class Twisted:
    """The wires cannot turn far enough: the line through `points` is `shortfall` wires short of room."""

    nets: tuple[int, ...]
    shortfall: int
    points: Array

    @property
    def needed(self) -> int:
        return len(self.points) + self.shortfall


@dataclass(frozen=True, eq=False)
class Disordered:
    """The nets, as they follow each other round either ring, or along it where a block cuts it open."""

    inner_order: tuple[int, ...]
    outer_order: tuple[int, ...]
    cyclic: bool

    @property
    def blames_pinout(self) -> bool:
        """False if the nets are in order, and would route but for whatever cuts the ring open."""
        start = self.outer_order.index(self.inner_order[0])
        return self.outer_order[start:] + self.outer_order[:start] != self.inner_order


Obstruction = Shut | Squeezed | Twisted | Disordered
"""What a checked witness says, in the design's terms. Nets are indices into `Design.nets`."""


def route_exactly(design: Design, placements: int = 4) -> Iterator[list[Wire] | Obstruction]:
    """For each track placement in turn, the shortest wires or the reason why there are none.

    Yields nothing for a placement on which the job is not a two-face problem.
    """
    require_modest_grid(design)
    if design.pairing != "free" and design.core is None:
        if not has_two_faces(design):
            return
        design = replace(design, core=core_of(design.centres(net.inner for net in design.nets)))
    space = Space(design, len(design.pads))
    terminals = [net.inner for net in design.nets] + list(design.outer_terminals)
    gates = dict(zip(terminals, usable_gates(design, space, terminals)))
    if shut := _shut_pads(design, [pad for pad in terminals if len(gates[pad])]):
        yield shut
        return
    # Where pads stand in rows, the way that slits run decides the order of the pads.
    styles = ["box", "hull", "radial"] if design.pairing == "nets" and has_rows(design) else ["hull"]
    tried: list[Tracks] = []
    trouble = np.empty((0, 2))
    for attempt in range(placements):
        advance("placing tracks")
        tracks = _tracks(design, space, gates, trouble, attempt)
        if any(all(map(np.array_equal, tracks.at, other.at)) for other in tried):
            continue
        tried.append(tracks)
        while True:
            cuts = np.empty((0, 4)) if design.pairing == "free" else slits(design, styles[0])
            try:
                result = _solve(design, build_grid(design, space, tracks, gates, cuts))
            except (NotTwoFaces, NotPlanar):
                result = None
            if len(styles) == 1 or not (result is None or is_crossed(result)):
                break
            styles.pop(0)
        if result is not None:
            yield result
        if is_crossed(result):
            return
        if isinstance(result, Squeezed | Twisted):
            if result.needed > 2 * len(result.points) + 8:
                return  # other tracks gain a wire here and there, not half of them
            trouble = np.vstack([trouble, result.points])


def is_crossed(result: list[Wire] | Obstruction | None) -> bool:
    """Whether the pin-out itself is at fault, so that no finer rules or other tracks can help."""
    return isinstance(result, Disordered) and result.blames_pinout


def ring_orders(design: Design) -> Disordered:
    """The order of prescribed nets round either ring, going by the pads' positions rather than by a graph."""
    by_outer = np.argsort([design.outer_ring.index(pad) for pad in design.outer_terminals])
    return Disordered(tuple(range(len(design.nets))), tuple(by_outer.tolist()), True)


def in_ring_order(design: Design) -> bool:
    return not ring_orders(design).blames_pinout


def has_rows(design: Design) -> bool:
    """Whether some terminals stand well behind others, so that slits had a say in their order."""
    for pads in ([net.inner for net in design.nets], design.outer_terminals):
        sizes = [np.sqrt(design.pads[pad].shape.area) for pad in pads]
        if (depths(design.centres(pads)) > np.array(sizes) / 2).any():
            return True
    return False


def has_two_faces(design: Design) -> bool:
    """Whether the inner pads that have nets stand round a core, or in a line."""
    centres = design.centres(net.inner for net in design.nets)
    if design.core is not None or len(centres) < 3 or core_of(centres) is not None:
        return True
    return np.linalg.svd(centres - centres.mean(axis=0), compute_uv=False)[1] < design.widest


def _tracks(design: Design, space: Space, gates: dict[int, Array], trouble: Array, attempt: int) -> Tracks:
    half, pitch = design.rules.half(design.widest), design.rules.pitch(design.widest)
    channels = find_channels(space, half, (len(design.nets) if attempt else 4) * pitch)
    if not attempt and design.core is not None:
        channels = [channel for channel in channels if not channel.between_pads]
    channels.sort(key=lambda channel: channel.high - channel.low)
    # Channels at a known bottleneck go before the pins, which can make do with a jog.
    first = [c for c in channels if attempt % 2 and (c.high - c.low < pitch or c.distance_to(trouble) < 2 * pitch)]
    return place_tracks(design, list(gates.values()), first, channels, attempt // 2 / 2)


def _shut_pads(design: Design, open_pads: Iterable[int]) -> Shut | None:
    """The pads that are needed but have no way out. A spare one is not needed."""
    usable = set(open_pads)
    shut = [net.inner for net in design.nets if net.inner not in usable]
    if len(usable.intersection(design.outer_terminals)) < len(design.nets):
        shut += [pad for pad in design.outer_terminals if pad not in usable]
    return Shut(tuple(shut)) if shut else None


def _solve(design: Design, grid: Grid) -> list[Wire] | Obstruction:
    vertex = {pad: index for index, pad in enumerate(grid.pads)}
    if shut := _shut_pads(design, grid.pads):
        return shut
    outer = [pad for pad in design.outer_terminals if pad in vertex]
    sources, sinks = [vertex[net.inner] for net in design.nets], [vertex[pad] for pad in outer]
    pairs = list(zip(sources, sinks)) if design.pairing == "nets" else None
    try:
        solution = solve_free(grid.graph, sources, sinks) if pairs is None else solve(grid.graph, pairs)
    except Infeasible as error:
        if pairs is None:
            verify_free_witness(grid.graph, sources, sinks, error.witness)
        else:
            verify_witness(grid.graph, pairs, error.witness)
        obstruction = _obstruction(design, grid, error.witness, sources, sinks, pairs is not None)
        if is_crossed(obstruction) and in_ring_order(design):
            # Where several wires hang on one point, the graph has no order for them; the point is the news.
            squeezed = _solve(replace(design, pairing="free"), grid)
            return squeezed if isinstance(squeezed, Squeezed) else obstruction
        return obstruction
    advance("checking the proof")
    if pairs is not None:
        verify(grid.graph, pairs, solution)
    else:
        verify_free(grid.graph, sources, sinks, solution)
    return [grid.wire(net, path, arcs) for net, path, arcs in zip(design.nets, solution.paths, solution.arcs)]


def _obstruction(
    design: Design,
    grid: Grid,
    witness: Cut | Crossing | Twist,
    sources: list[int],
    sinks: list[int],
    paired: bool,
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
