"""Route a two-face job by the level lines of feasible heights."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import shapely

from router.design.kind import slit_styles, with_core
from router.draw.clearance_hull import ClearanceHull, clearance_hulls_for
from router.draw.drawing import Drawing
from router.geometry.mesh import Mesh, following, safe_solids, slit_solids
from router.geometry.sight import seam_crossings
from router.geometry.sketch import Sketch, walk_by_counts
from router.geometry.slits import slits
from router.kernels.compiled import columns
from router.model.arrays import Ints, Records
from router.model.attempt import TooNarrow
from router.model.design import LayerDesign
from router.model.nets import Connection
from router.planar.candidates import Candidates, Obstructed, SketchCandidate
from router.planar.heights.annuli import Annulus, annuli_of, gaps_of
from router.planar.heights.heights import Heights
from router.progress import advance

_WINDINGS = 2


def route_by_gaps(design: LayerDesign) -> Candidates:
    """Sketches for each way to measure room in turn."""
    if (ringed := with_core(design)) is None:
        return
    for number, (angled, gauge) in enumerate(clearance_hulls_for(ringed)):
        tight = yield from _sketches(angled, gauge)
        if number == 0 and tight and gauge.reserve and len(tight.lines):
            # A polygon with a face along the widest of these gaps wastes nothing there.
            across = np.diff(tight.lines, axis=1)[:, 0] @ (1, 1j)
            yield from _sketches(*next(clearance_hulls_for(ringed, float(np.angle(across[np.abs(across).argmax()])))))


def _sketches(
    design: LayerDesign, gauge: ClearanceHull
) -> Generator[SketchCandidate | Obstructed, Drawing, TooNarrow | None]:
    """Returns the chain of gaps that left no room for a first sketch, if one did."""
    advance("measuring the gaps")
    solids = safe_solids(design, gauge.sides, gauge.phase)
    for style in slit_styles(design):
        annuli = annuli_of(design, mesh := Mesh(design, solids + slit_solids(slits(design, style))))
        if isinstance(annuli, list):
            break
    if not isinstance(annuli, list):
        yield Obstructed(annuli)
        return None
    gaps = [
        gaps_of(annulus, design.pitch(design.widest) + 2 * gauge.reserve, gauge.sides, gauge.phase)
        for annulus in annuli
    ]
    # Heights know nothing of stubs. If those turn out not to fit, blocks and rings keep a wire's room off the pads.
    for stub_room in np.multiply((0, 0.5, 1), design.pitch(design.widest)):
        routes: dict[int, tuple[Connection, Ints]] = {}
        for annulus, own in zip(annuli, gaps):
            system = _system(design, annulus, own, gauge, stub_room)
            if (heights := _best_heights(system, gauge)) is None:
                chain = own[system.chains[0]]
                walls = shapely.linestrings(np.stack(mesh.ends(chain["far"]), axis=1))
                lines = shapely.shortest_line(shapely.points(columns(chain, "x0 y0")), walls)
                yield Obstructed(tight := TooNarrow(shapely.get_coordinates(lines).reshape(-1, 2, 2)))
                return None if stub_room else tight
            routes |= dict(zip(annulus.nets, _level_lines(design, annulus, heights)))
        links, walks = zip(*(routes[net] for net in sorted(routes)))
        drawing = yield SketchCandidate(design, Sketch(mesh, links, walks), gauge)
        if drawing.shut:
            break
    return None


def _system(design: LayerDesign, annulus: Annulus, gaps: Records, gauge: ClearanceHull, stub_room: float) -> Heights:
    rooms = gauge.rooms(columns(gaps, "x1 y1") - columns(gaps, "x0 y0"), gaps["clearance"], design)
    pitches = gauge.pitches(np.array([design.connections[net].width for net in annulus.nets]))
    at_pad = np.isin(annulus.mesh.edge["owner"][columns(gaps, "near far")], design.terminal_pads)
    apart = annulus.mesh.ring[annulus.mesh.rim_place[columns(gaps, "near far")]]
    return Heights(
        design, annulus, gaps, rooms - stub_room * at_pad.sum(axis=1) * (apart[:, 0] != apart[:, 1]), pitches
    )


def _best_heights(system: Heights, gauge: ClearanceHull) -> Ints | None:
    from router.planar.heights.shortest import chord_terms, length_at, shortened  # SciPy is slow to import

    solutions = list(islice(system.solutions(), _WINDINGS))
    if not solutions:
        return None
    terms = chord_terms(system.annulus, min(gauge.sides, 16), gauge.phase)
    best = (shortened(system, terms, heights, fixed) for heights, fixed in solutions)
    return min(best, key=lambda heights: length_at(terms, heights, system.count))


def _level_lines(design: LayerDesign, annulus: Annulus, heights: Ints) -> Iterator[tuple[Connection, Ints]]:
    """Each net's link and walk. Any wall of a pad will do as its foot, since the drawing moves it."""
    mesh, count = annulus.mesh, len(annulus.nets)
    at_tail, feet = heights[annulus.low] - count * annulus.lap, []
    for foot in (*annulus.inner, *annulus.outer):
        walls = mesh.rim[foot.walls]
        own = np.flatnonzero(mesh.edge["owner"][walls] == foot.pad)
        middle = own[len(own) // 2]
        at_tail[walls] = heights[np.where(np.arange(len(walls)) <= middle, foot.before, foot.after)]
        at_tail[walls] -= count * annulus.lap[walls]
        feet.append(int(walls[middle]))
    wall = mesh.leaving_walls()
    heads = following(np.arange(len(wall)))
    crossings = seam_crossings(mesh.tails, mesh.tails[heads], annulus.centre)
    counts = np.abs(at_tail[wall[heads]] + count * crossings - at_tail[wall]) * (annulus.low[wall] >= 0)
    for net, start in zip(annulus.nets, feet):
        walk = walk_by_counts(mesh, counts, start)
        yield replace(design.connections[net], end=int(mesh.edge["owner"][walk[-1]]), method="gaps"), walk
