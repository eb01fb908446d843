"""Migrate routed layouts of version 1, which left wires in a gdstk cell with no mark but their net's name."""

from collections.abc import Collection
from dataclasses import replace

import klayout.db as db

from router.design.assemble import build_design
from router.design.reading.artwork import Artwork
from router.design.stored_wires.wire_cell import EarlierPiece
from router.geometry.regions import polygons_of, to_region
from router.model.design import Design
from router.model.job import Job
from router.model.values import Layer


def with_unmarked_wires(artwork: Artwork, job: Job) -> Artwork:
    """Count as the router's those polygons with the name of one of the job's nets that join a net's pad to another."""
    candidates = _find_candidates(artwork, job) if artwork.unmarked else set()
    if not candidates:
        return artwork
    design = build_design(_without_polygons(artwork, job.layer, candidates), job)
    net_names = {connection.name for connection in design.connections}
    net_of_wire = {}
    for name, polygon in artwork.unmarked:
        if name in net_names and polygon in candidates and _joins_pads(design, polygon):
            net_of_wire[polygon] = name
    pieces = [EarlierPiece(name, job.layer, polygon) for polygon, name in net_of_wire.items()]
    return replace(
        _without_polygons(artwork, job.layer, net_of_wire),
        earlier=(*artwork.earlier, *pieces),
        loose=artwork.loose | {(job.layer, polygon) for polygon in net_of_wire},
    )


def _find_candidates(artwork: Artwork, job: Job) -> set[db.Polygon]:
    """The named polygons that touch exactly two pads. Pads may carry names too, and must stay."""
    named = {polygon for _, polygon in artwork.unmarked}
    if not job.pad_layers:
        return named
    unnamed_artwork = _without_polygons(artwork, job.layer, named)
    pads = db.Region()
    for layer in job.pad_layers:
        pads.insert(unnamed_artwork.regions[layer])
    return {polygon for polygon in named if pads.interacting(db.Region(polygon)).count() == 2}


def _without_polygons(artwork: Artwork, layer: Layer, polygons: Collection[db.Polygon]) -> Artwork:
    kept = [polygon for polygon in polygons_of(artwork.regions[layer]) if polygon not in polygons]
    return artwork.with_region(layer, db.Region(kept))


def _joins_pads(design: Design, polygon: db.Polygon) -> bool:
    """Whether the polygon touches two pads or more, of which one is a net's."""
    all_pads = to_region(pad.drawn for pad in design.pads)
    net_pads = to_region(design.pads[pad].drawn for pad in design.terminal_pads)
    return not db.Region(polygon).interacting(all_pads, 2).interacting(net_pads).is_empty()
