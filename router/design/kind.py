"""What kind of job a design is, going by where its pads stand."""

from dataclasses import replace

import numpy as np
import shapely

from router.design.core import core_within, depths
from router.design.pads import size_of
from router.model.attempt import Disordered
from router.model.design import Design


def ring_orders(design: Design) -> Disordered:
    """The order of prescribed nets round either ring, going by the pads' positions rather than by a graph."""
    by_outer = np.argsort([design.outer_ring.index(pad) for pad in design.outer_terminals])
    return Disordered(tuple(range(len(design.connections))), tuple(by_outer.tolist()), True)


def in_ring_order(design: Design) -> bool:
    return not ring_orders(design).blames_pinout


def has_rows(design: Design) -> bool:
    """Whether some terminals stand well behind others, so that slits had a say in their order."""
    for pads in ([net.start for net in design.connections], design.outer_terminals):
        sizes = [np.sqrt(design.pads[pad].shape.area) for pad in pads]
        if (depths(design.centres(pads)) > np.array(sizes) / 2).any():
            return True
    return False


def order_is_forced(design: Design) -> bool:
    """Whether wires that pass behind no pad must keep the pads' order: two plain rings, round a core."""
    if design.core is None or has_rows(design):
        return False
    # A long bar has no one place in its ring, and no one side that is behind it.
    shapes = np.array([design.pads[pad].shape for pad in design.outer_terminals])
    is_long = shapely.minimum_bounding_radius(shapes) > 0.5 * shapely.distance(shapes, design.core.centroid)
    return not is_long.any()


def has_two_faces(design: Design) -> bool:
    """Whether the inner pads that have nets stand round a core, or in a line."""
    return with_core(design) is not None


def with_core(design: Design) -> Design | None:
    """The design as a two-face job, round a core that only the pads with nets may suggest; or None for an array."""
    pads = [design.pads[net.start] for net in design.connections]
    if design.core is not None or len(pads) < 3:
        return design
    if core := core_within(pads):
        return replace(design, core=core)
    centres = design.centres(net.start for net in design.connections)
    across = (centres - centres.mean(axis=0)) @ np.linalg.svd(centres - centres.mean(axis=0), full_matrices=False)[2][1]
    return design if np.ptp(across) < max(design.widest, min(map(size_of, pads))) else None


def slit_styles(design: Design) -> list[str]:
    """Where pads stand in rows, the way that slits run decides the order of the pads."""
    return ["box", "hull", "radial"] if design.pairing == "nets" and has_rows(design) else ["hull"]
