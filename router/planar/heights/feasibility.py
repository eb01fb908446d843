"""Test whether there is room for the wires between the rings.

Gaps are measured in straight lines and without stubs, so what does not fit here fits in no routing.

The same measurements tell the grid where the bottlenecks are, and tell the advice which rules may fit.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from router.checks.cut_proof import prove_overfull
from router.design.topology.ring_jobs import as_two_face_job, order_is_forced, signals_must_cross, without_doubtful_core
from router.geometry.mesh import BLOCK, HAIR, SLIT, Mesh, exact_solids, slit_solids
from router.geometry.plane import HEADINGS, MODES, directions
from router.geometry.slits import slits_of
from router.kernels.compiled import columns
from router.model.arrays import Floats, Ints, Points, Records
from router.model.attempt import Attempt, Congested, OutOfOrder, OverfullCut
from router.model.design import LayerDesign
from router.planar.heights.annuli import Annulus, find_annuli, gaps_of
from router.planar.heights.constraints import HeightSystem
from router.progress import advance

# So many chains of tight gaps are looked for in each annulus. Each takes a solution of the constraints.
_MOST_CHAINS = 12
# A grid may miss a gap that holds at most this many wires.
_FEW_WIRES = 3
# The largest scale is found to within this share of itself, unless it is below the least scale.
_SCALE_PRECISION = 0.002
_LEAST_SCALE = 1e-3


@dataclass(frozen=True, eq=False)
class _Survey:
    """The exact measurements of a design. There are no gaps if it is no ring job, or if there is an `obstruction`."""

    slits: Floats
    obstruction: OutOfOrder | Congested | None
    gaps_by_annulus: dict[Annulus, Records]


@lru_cache(maxsize=1)
def _survey(design: LayerDesign) -> _Survey:
    """The queries below mostly come one after another for the same design, so the last survey is kept."""
    ring_design = as_two_face_job(design)
    if ring_design is None:
        return _Survey(np.empty((0, 4)), None, {})
    lines = slits_of(ring_design, "hull")
    annuli = find_annuli(ring_design, Mesh(ring_design, exact_solids(ring_design) + slit_solids(lines)))
    if not isinstance(annuli, list):
        return _Survey(lines, annuli, {})
    return _Survey(lines, None, {annulus: gaps_of(annulus, design.pitch(design.widest)) for annulus in annuli})


def prove_infeasible_by_gaps(design: LayerDesign) -> Attempt:
    """Return an attempt that is `proved` if no routing exists. Otherwise it may have an unproved obstruction."""
    advance("measuring the gaps")
    survey = _survey(design)
    if isinstance(survey.obstruction, OutOfOrder):
        is_proved = _slits_are_binding(without_doubtful_core(design)) and signals_must_cross(design, survey.obstruction)
        return Attempt(obstruction=survey.obstruction, proved=is_proved)

    # Pads that share no part of the free space are parted by a chain of no gaps at all.
    chains: list[Floats] = [np.empty((0, 4))] if survey.obstruction else []
    for annulus, gaps in survey.gaps_by_annulus.items():
        system = _height_system(design, annulus, gaps)
        if not system.is_feasible():
            chains += [columns(gaps[chain], "x0 y0 x1 y1") for chain in system.chains]
    if chains and (proof := _first_proof(without_doubtful_core(design), chains, survey.slits)):
        return Attempt(obstruction=proof, proved=True)
    return Attempt(obstruction=survey.obstruction)


def _first_proof(design: LayerDesign, chains: list[Floats], slit_lines: Floats) -> OverfullCut | None:
    """The first chain of gaps that the independent checker accepts; if possible, without resting on the slits."""
    slit_choices: list[Floats] = [np.empty((0, 2, 2))]
    if _slits_are_binding(design):
        slit_choices.append(slit_lines.reshape(-1, 2, 2))
    for chain in chains:
        for assumed_slits in slit_choices:
            if proof := prove_overfull(design, chain.reshape(-1, 2, 2), assumed_slits):
                return proof
    return None


def _slits_are_binding(design: LayerDesign) -> bool:
    """Slits say that no wire passes behind a pad. In rows of pads one may have to, and with a free pairing it may."""
    return design.pairing != "free" and order_is_forced(design)


def largest_scale(design: LayerDesign) -> float:
    """The largest factor on widths and spacing, up to 1, at which every gap has room at the design's angles."""
    scale = 1.0
    for annulus, gaps in _survey(design).gaps_by_annulus.items():
        losses = _losses_to_angles(design, gaps)
        # Bisect, but try the upper end first, which mostly fits.
        low = 0.0
        high = trial = scale
        while high - low > _SCALE_PRECISION * high and high > _LEAST_SCALE:
            if _height_system(design, annulus, gaps, trial, losses).is_feasible():
                low = trial
            else:
                high = trial
            trial = (low + high) / 2
        scale = low
    return scale


def _losses_to_angles(design: LayerDesign, gaps: Records) -> Floats:
    """The room that each gap loses because wires at the design's angles cannot cross it squarely."""
    if design.rules.angles == "any":
        return np.zeros(len(gaps))
    across = columns(gaps, "x1 y1") - columns(gaps, "x0 y0")
    normals = directions(HEADINGS[MODES[design.rules.angles]])
    return gaps["length"] - (across @ normals.T).max(axis=1)


def tight_places(design: LayerDesign) -> Points:
    """The middles of the gaps that would be too narrow if each gap beside a block held one wire less."""
    pitch = design.pitch(design.widest)
    lines = [np.empty((0, 4))]
    for annulus, gaps in _survey(design).gaps_by_annulus.items():
        is_between_terminals = np.isin(_end_owners(annulus, gaps), design.terminal_pads).all(axis=1)
        # Each chain that fails gets its room back, so that the next tightest shows.
        is_tight = np.zeros(len(gaps), bool)
        for _ in range(_MOST_CHAINS):
            losses = np.where(is_tight | is_between_terminals, 0.0, pitch)
            system = _height_system(design, annulus, gaps, losses=losses)
            if system.is_feasible() or is_tight[system.chains[0]].all():
                break
            is_tight[system.chains[0]] = True
        lines.append(columns(gaps[is_tight], "x0 y0 x1 y1"))
    middles: Points = np.vstack(lines).reshape(-1, 2, 2).mean(axis=1)
    return middles


def has_narrow_gaps(design: LayerDesign) -> bool:
    """Whether some gap beside a block takes only a few wires, so that a grid may miss it."""
    pitch = design.pitch(design.widest)
    for annulus, gaps in _survey(design).gaps_by_annulus.items():
        capacities = (gaps["length"] - gaps["clearance"] + design.spacing) // pitch
        is_narrow = (capacities > 0) & (capacities <= _FEW_WIRES)
        is_beside_block = (_end_owners(annulus, gaps) == BLOCK).any(axis=1)
        # A gap within one node is a bay, which leads nowhere.
        is_passage = annulus.low_node[gaps["near"]] != annulus.low_node[gaps["far"]]
        if (is_narrow & is_beside_block & is_passage).any():
            return True
    return False


def _end_owners(annulus: Annulus, gaps: Records) -> Ints:
    """What the two walls of each gap belong to."""
    return annulus.mesh.edge["owner"][columns(gaps, "near far")]


def _height_system(
    design: LayerDesign, annulus: Annulus, gaps: Records, scale: float = 1, losses: Floats | float = 0
) -> HeightSystem:
    """The constraints with widths and spacing multiplied by `scale`, and with `losses` taken from the gaps' room."""
    spacing = design.spacing
    walls = annulus.mesh.edge[columns(gaps, "near far")]
    # Only the clearances that are the spacing scale with it.
    scaling_walls = np.count_nonzero(walls["clearance"] == spacing, axis=1)
    clearances = gaps["clearance"] - (1 - scale) * spacing * scaling_walls
    # The mesh may have grown the shapes by a hair, which is given back so that no gap is taken as too narrow.
    rooms = gaps["length"] + 4 * HAIR - clearances + scale * spacing - losses
    # A wire's metal may overlap a slit, so a gap that ends on one limits nothing.
    rooms[(walls["owner"] == SLIT).any(axis=1)] = np.inf
    pitches = np.array([design.connections[index].width + spacing for index in annulus.connections]) * scale
    return HeightSystem(design, annulus, gaps, rooms, pitches)
