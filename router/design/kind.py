"""What kind of job a design is, going by where its pads stand."""

from dataclasses import replace

import numpy as np

from router.design.core import core_of, depths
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


def has_two_faces(design: Design) -> bool:
    """Whether the inner pads that have nets stand round a core, or in a line."""
    centres = design.centres(net.start for net in design.connections)
    if design.core is not None or len(centres) < 3 or core_of(centres) is not None:
        return True
    return np.linalg.svd(centres - centres.mean(axis=0), compute_uv=False)[1] < design.widest


def with_core(design: Design) -> Design | None:
    """The design as a two-face job, round a core that only the pads with nets may suggest; or None for an array."""
    if design.core is not None:
        return design
    return (
        replace(design, core=core_of(design.centres(net.start for net in design.connections)))
        if has_two_faces(design)
        else None
    )


def slit_styles(design: Design) -> list[str]:
    """Where pads stand in rows, the way that slits run decides the order of the pads."""
    return ["box", "hull", "radial"] if design.pairing == "nets" and has_rows(design) else ["hull"]
