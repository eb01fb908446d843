"""Migrate routed layouts of version 1, which left wires in a gdstk cell with no mark but their net's name."""

from dataclasses import replace

import klayout.db as db

from router.design.artwork import Artwork, Earlier
from router.design.build import build_design
from router.geometry.regions import polygons_of, to_region
from router.model.design import Design
from router.model.job import Job


def with_unmarked_wires(artwork: Artwork, job: Job) -> Artwork:
    """Count as the router's own the polygons with a net's name that join a net's pad to another."""
    if not artwork.named:
        return artwork

    def without(polygons: set[db.Polygon]) -> Artwork:
        rest = db.Region([polygon for polygon in polygons_of(artwork.regions[job.layer]) if polygon not in polygons])
        return artwork.having(job.layer, rest)

    bare = without({polygon for _, polygon in artwork.named})
    pads = db.Region()
    for layer in job.pad_layers:
        pads.insert(bare.regions[layer])
    # Pads may carry names too, and must stay.
    likely = {p for _, p in artwork.named if not job.pad_layers or pads.interacting(db.Region(p)).count() == 2}
    if not likely:
        return artwork
    design = build_design(without(likely), job)
    names = {link.name for link in design.connections}
    own = {
        p: name for name, p in artwork.named if name in names and p in likely and _joining(design, db.Region(p)).count()
    }
    earlier = (*artwork.earlier, *(Earlier(name, job.layer, polygon) for polygon, name in own.items()))
    return replace(without(set(own)), earlier=earlier, loose=artwork.loose | {(job.layer, polygon) for polygon in own})


def _joining(design: Design, metal: db.Region) -> db.Region:
    """The pieces that touch two pads, of which one is a net's."""
    pads = to_region(pad.drawn for pad in design.pads)
    return metal.interacting(pads, 2).interacting(to_region(design.pads[pad].drawn for pad in design.terminal_pads))
