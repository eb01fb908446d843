"""Find the wires of a layout that is already routed, by this router or by any other means."""

from dataclasses import replace

import klayout.db as db

from router.design.artwork import Artwork
from router.design.build import build_design
from router.geometry.regions import to_region
from router.job import Job
from router.model import Design


def design_and_wires(artwork: Artwork, job: Job) -> tuple[Design, db.Region]:
    """The design, and as its wires the wire cell plus all other metal that touches two pads."""
    metal, loose = artwork.regions[job.layer], db.Region()
    if job.layer not in job.pad_layers:
        loose = metal
    elif artwork.wires.is_empty():
        # Pads and wires share the layer, so a pad is the smallest shape under each label or point of a net.
        shapes, kept = sorted(metal.each(), key=lambda polygon: polygon.area()), db.Region()
        points = [db.Point(label.x, label.y) for label in artwork.labels[job.layer[0]]]
        keys = [key for net in job.nets or () for key in (net.inner, net.outer) if not isinstance(key, str)]
        points += [db.DPoint(*key).to_itype(artwork.dbu_um) for key in keys]
        for point in points:
            kept.insert([shape for shape in shapes if shape.bbox().contains(point) and shape.inside(point)][:1])
        taken = set(kept.each())
        loose = db.Region([shape for shape in shapes if shape not in taken]) if taken else loose
        artwork = replace(artwork, regions=artwork.regions | {job.layer: kept if taken else metal})

    bare = (
        artwork if job.layer in job.pad_layers else replace(artwork, regions=artwork.regions | {job.layer: db.Region()})
    )
    design = build_design(bare, job)
    if loose.is_empty():
        return design, artwork.wires
    loose = loose.merged(False, 0)
    pads = to_region(pad.shape for pad in design.pads)
    used = to_region(design.pads[pad].shape for pad in (*(net.inner for net in design.nets), *design.outer_terminals))
    wires = loose.interacting(pads, 2).interacting(used)
    others = loose.not_interacting(wires) + bare.regions[job.layer]
    return build_design(replace(artwork, regions=artwork.regions | {job.layer: others}), job), wires + artwork.wires
