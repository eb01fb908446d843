"""Route a two-face job by the level lines of feasible heights."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import shapely

from router.design.kind import slit_styles, with_core
from router.engines.gaps.annuli import Annulus, annuli_of, gaps_of
from router.engines.gaps.heights import Heights
from router.geometry.mesh import Mesh, following, safe_solids, slit_solids
from router.geometry.sight import seam_crossings
from router.geometry.slits import slits
from router.kernels.compiled import Array, columns
from router.model.attempt import Attempt, Congested, Shut, Tight
from router.model.design import Connection, Design
from router.progress import advance
from router.wires.drawing import draw, gauges_for
from router.wires.sketch import Sketch, walk_by_counts
from router.wires.spokes import Gauge

_WINDINGS = 2


def route_by_gaps(design: Design) -> Attempt:
    """The first drawing that is clean, or else the attempt that came closest."""
    failures = []
    if ringed := with_core(design):
        gauges = list(gauges_for(ringed))
        for angled, gauge in gauges:
            for attempt in _attempts(angled, gauge):
                if attempt.is_complete:
                    return attempt
                failures.append(attempt)
            if (
                len(failures) == 1
                and isinstance(tight := attempt.obstruction, Tight)
                and gauge.reserve
                and len(tight.lines)
            ):
                # A polygon with a face along the widest of these gaps wastes nothing there.
                across = np.diff(tight.lines, axis=1)[:, 0] @ (1, 1j)
                gauges.insert(1, next(gauges_for(ringed, float(np.angle(across[np.abs(across).argmax()])))))
    return max(failures, key=lambda attempt: len(attempt.wires), default=Attempt())


def _attempts(design: Design, gauge: Gauge) -> Iterator[Attempt]:
    advance("measuring the gaps")
    solids = safe_solids(design, gauge.sides, gauge.phase)
    for style in slit_styles(design):
        annuli = annuli_of(design, mesh := Mesh(design, solids + slit_solids(slits(design, style))))
        if isinstance(annuli, list):
            break
    if not isinstance(annuli, list):
        yield Attempt(obstruction=annuli)
        return
    gaps = [
        gaps_of(annulus, design.rules.pitch(design.widest) + 2 * gauge.reserve, gauge.sides, gauge.phase)
        for annulus in annuli
    ]
    # Heights know nothing of stubs. If those turn out not to fit, blocks and rings keep a wire's room off the pads.
    for stub_room in np.multiply((0, 0.5, 1), design.rules.pitch(design.widest)):
        routes: dict[int, tuple[Connection, Array]] = {}
        for annulus, own in zip(annuli, gaps):
            system = _system(design, annulus, own, gauge, stub_room)
            if (heights := _best_heights(system, gauge)) is None:
                chain = own[system.chains[0]]
                walls = shapely.linestrings(np.stack(mesh.ends(chain["far"]), axis=1))
                lines = shapely.shortest_line(shapely.points(columns(chain, "x0 y0")), walls)
                yield Attempt(obstruction=Tight(shapely.get_coordinates(lines).reshape(-1, 2, 2)))
                return
            routes |= dict(zip(annulus.nets, _level_lines(design, annulus, heights)))
        connections, walks = zip(*(routes[net] for net in sorted(routes)))
        drawing = draw(design, Sketch(mesh, connections, walks), gauge)
        obstruction = Shut(drawing.shut) if drawing.shut else Congested(drawing.unclean) if drawing.unclean else None
        yield Attempt(drawing.wires, obstruction, angles=design.rules.angles)
        if drawing.shut:
            return


def _system(design: Design, annulus: Annulus, gaps: Array, gauge: Gauge, stub_room: float) -> Heights:
    rooms = gauge.rooms(columns(gaps, "x1 y1") - columns(gaps, "x0 y0"), gaps["clearance"], design.rules)
    pitches = gauge.pitches(np.array([design.connections[net].width for net in annulus.nets]))
    at_pad = np.isin(annulus.mesh.edge["owner"][columns(gaps, "near far")], design.terminals)
    apart = annulus.mesh.ring[annulus.mesh.rim_place[columns(gaps, "near far")]]
    return Heights(
        design, annulus, gaps, rooms - stub_room * at_pad.sum(axis=1) * (apart[:, 0] != apart[:, 1]), pitches
    )


def _best_heights(system: Heights, gauge: Gauge) -> Array | None:
    from router.engines.gaps.shortest import chord_terms, length_at, shortened  # SciPy is slow to import

    solutions = list(islice(system.solutions(), _WINDINGS))
    if not solutions:
        return None
    terms = chord_terms(system.annulus, min(gauge.sides, 16), gauge.phase)
    best = (shortened(system, terms, heights, fixed) for heights, fixed in solutions)
    return min(best, key=lambda heights: length_at(terms, heights, system.count))


def _level_lines(design: Design, annulus: Annulus, heights: Array) -> Iterator[tuple[Connection, Array]]:
    """Each net's connection and walk. Any wall of a pad will do as its foot, since the drawing moves it."""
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
        yield replace(design.connections[net], end=int(mesh.edge["owner"][walk[-1]])), walk
