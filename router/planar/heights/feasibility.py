"""Is there room? Measured in straight lines and without stubs, so that a no holds for every routing."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from router.checks.witness import overfull
from router.design.kind import for_proofs, order_is_forced, signals_must_cross, with_core
from router.geometry.mesh import BLOCK, HAIR, SLIT, Mesh, exact_solids, slit_solids
from router.geometry.plane import HEADINGS, MODES, directions
from router.geometry.slits import slits
from router.kernels.compiled import columns
from router.model.arrays import Floats, Ints, Points, Records
from router.model.attempt import Attempt, Congested, OutOfOrder
from router.model.design import LayerDesign
from router.planar.heights.annuli import Annulus, annuli_of, gaps_of
from router.planar.heights.heights import Heights
from router.progress import advance

_MOST_CHAINS = 12
_FEW_WIRES = 3


@dataclass(frozen=True, eq=False)
class _Survey:
    slits: Floats
    found: OutOfOrder | Congested | None
    gaps: dict[Annulus, Records]


def prove_infeasible_by_gaps(design: LayerDesign) -> Attempt:
    """A proved obstruction, or no opinion."""
    advance("measuring the gaps")
    survey = _survey(design)
    if isinstance(survey.found, OutOfOrder):
        is_proved = _is_forced(for_proofs(design)) and signals_must_cross(design, survey.found)
        return Attempt(obstruction=survey.found, proved=is_proved)
    chains = [np.empty((0, 4))] if survey.found else []
    for annulus, gaps in survey.gaps.items():
        system = _system(design, annulus, gaps, 1)
        if next(system.solutions(), None) is None:
            chains += [columns(gaps[chain], "x0 y0 x1 y1") for chain in system.chains]
    certain = for_proofs(design) if chains else design
    for lines in chains:
        for cuts in [survey.slits[:0]] + [survey.slits] * _is_forced(certain):
            if proof := overfull(certain, lines.reshape(-1, 2, 2), cuts.reshape(-1, 2, 2)):
                return Attempt(obstruction=proof, proved=True)
    return Attempt(obstruction=survey.found)


def _is_forced(design: LayerDesign) -> bool:
    """Slits say that no wire passes behind a pad, which one may have to in rows, and may do with a free pairing."""
    return design.pairing != "free" and order_is_forced(design)


def largest_scale(design: LayerDesign) -> float:
    """Up to what share of their size, within 0.2%, the rules leave every gap room at these angles; at most 1."""
    scale, sides = 1.0, 0 if design.rules.angles == "any" else HEADINGS[MODES[design.rules.angles]]
    for annulus, gaps in _survey(design).gaps.items():
        low, high, trial, across = 0.0, scale, scale, columns(gaps, "x1 y1") - columns(gaps, "x0 y0")
        loss = gaps["length"] - (across @ directions(sides).T).max(axis=1) if sides else 0
        while high - low > 0.002 * high and high > 1e-3:
            fits = next(_system(design, annulus, gaps, trial, loss).solutions(), None) is not None
            low, high = (trial, high) if fits else (low, trial)
            trial = (low + high) / 2
        scale = low
    return scale


def tight_places(design: LayerDesign) -> Points:
    """The middles of the gaps that would be too narrow if each gap held one wire less."""
    places = [np.empty((0, 4))]
    for annulus, gaps in _survey(design).gaps.items():
        loss = np.full(len(gaps), design.pitch(design.widest))
        at_block = ~np.isin(annulus.mesh.edge["owner"][columns(gaps, "near far")], design.terminal_pads).all(axis=1)
        for _ in range(_MOST_CHAINS):
            system = _system(design, annulus, gaps, 1, loss * at_block)
            if next(system.solutions(), None) is not None or not loss[system.chains[0]].any():
                break
            loss[system.chains[0]] = 0
        places.append(columns(gaps[loss == 0], "x0 y0 x1 y1"))
    middles: Points = np.vstack(places).reshape(-1, 2, 2).mean(axis=1)
    return middles


def has_narrow_gaps(design: LayerDesign) -> bool:
    """Whether some gap beside a block takes only a few wires, so that a grid may miss it."""
    pitch = design.pitch(design.widest)
    for annulus, gaps in _survey(design).gaps.items():
        wires = (gaps["length"] - gaps["clearance"] + design.spacing) // pitch
        at_block = (annulus.mesh.edge["owner"][columns(gaps, "near far")] == BLOCK).any(axis=1)
        if (
            at_block & (wires > 0) & (wires <= _FEW_WIRES) & (annulus.low[gaps["near"]] != annulus.low[gaps["far"]])
        ).any():
            return True
    return False


def _system(
    design: LayerDesign, annulus: Annulus, gaps: Records, scale: float, loss: Floats | Ints | int = 0
) -> Heights:
    spacing, walls = design.spacing, annulus.mesh.edge[columns(gaps, "near far")]
    clearance = gaps["clearance"] - (1 - scale) * spacing * (walls["clearance"] == spacing).sum(axis=1)
    rooms = gaps["length"] + 4 * HAIR - clearance + scale * spacing - loss
    # A wire's metal may overlap a slit, so a gap that ends on one limits nothing.
    rooms[(walls["owner"] == SLIT).any(axis=1)] = np.inf
    pitches = np.array([design.connections[net].width + spacing for net in annulus.nets]) * scale
    return Heights(design, annulus, gaps, rooms, pitches)


@lru_cache(maxsize=1)
def _survey(design: LayerDesign) -> _Survey:
    ringed = with_core(design)
    if ringed is None:
        return _Survey(np.empty((0, 4)), None, {})
    cuts = slits(ringed, "hull")
    found = annuli_of(ringed, Mesh(ringed, exact_solids(ringed) + slit_solids(cuts)))
    if isinstance(found, list):
        return _Survey(cuts, None, {annulus: gaps_of(annulus, design.pitch(design.widest)) for annulus in found})
    return _Survey(cuts, found, {})
