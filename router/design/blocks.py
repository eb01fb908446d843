"""Gather what wires keep off: the layers that the job names, other metal, and what parent cells add."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import klayout.db as db
import numpy as np
import shapely

from router.design.artwork import Artwork, require_shapes
from router.design.hairlines import hairline_blocks
from router.design.shapes import merged
from router.design.units import to_units
from router.errors import InputError
from router.geometry.conduction import solid
from router.geometry.regions import polygons_of, to_region, to_shapes
from router.model.design import Blocks, CostlyArea, Design
from router.model.job import Job
from router.model.stack import strictest
from router.model.values import Layer, layer_name

_COSTLY = 20


class BlockFinder:
    """Looks only near the boundary. `metal` is what lies on each layer of the stack and belongs to no pad."""

    def __init__(self, artwork: Artwork, job: Job, design: Design, metal: Mapping[Layer, Sequence[shapely.Polygon]]):
        self._artwork, self._job, self._design, self._metal = artwork, job, design, metal
        self._box = to_region([design.boundary]).bbox()
        self._strictest = strictest(design.net_classes)
        self._spacing = max(self._strictest.spacing, *(level.least.spacing for level in design.stack.routing_layers))
        self._datatypes = sorted(filter(job.is_other_metal, {*artwork.regions, *artwork.parents.layers}))

    def on(self, layer: Layer) -> Iterator[Blocks]:
        """A level's metal, and the cuts that open onto it: a wire over one would touch the metal on its other side."""
        job, vias = self._job, [via.layer for via in self._design.stack.vias_on(layer)]
        yield Blocks(tuple(self._metal[layer]), f"metal on {layer_name(layer)}", layer=layer, is_metal=True)
        covers = [*self._metal[layer], *(pad.on(layer).drawn for pad in self._design.pads)]
        for via in vias:
            cuts = np.array(self._metal[via], object)
            bare = np.delete(cuts, shapely.STRtree(cuts).query(covers, "covers")[1])
            yield Blocks(tuple(bare), f"a cut on {layer_name(via)}", layer=layer, is_metal=True)
        own = [layer, *vias]
        # None of the rest counts as a connection: it may not conduct, or may not be there at every placement.
        found = {
            f"a parent cell's shape on {layer_name(on)}": (on, self._of_parents(on, self._spacing))
            for on in [*own, *(on for on in job.pad_layers if layer in job.contacts(on))]
        }
        for on in (on for on in job.pad_layers if job.may_also_contact(on) == layer):
            found[f"a pad on {layer_name(on)}, which may reach up to {layer_name(layer)}"] = on, self._near(on, 0)
        for on in (on for on in self._datatypes if on[0] == layer[0]):
            region = self._near(on, self._spacing) + self._of_parents(on, self._spacing)
            found[f"a shape on {layer_name(on)} (see --ignore)"] = on, region
        for source, (on, region) in found.items():
            if shapes := self._off_pads(region, on, layer):
                yield Blocks(tuple(shapes), source, layer=layer)

    def old_cuts(self) -> dict[Layer, list[shapely.Polygon]]:
        return {
            via.layer: [*self._metal[via.layer], *to_shapes(self._of_parents(via.layer, via.spacing).merged())]
            for _, via, _ in self._design.stack.via_steps
        }

    def off_vias(self) -> dict[Layer, list[shapely.Polygon]]:
        return {
            table.via: [shape for layer in table.via_avoid for shape in self._keep_outs(layer, 0)]
            for table in self._job.layer_tables
            if table.via and table.via_avoid
        }

    def avoided(self, layer: Layer, clearance_um: float | None, by: Layer | None = None) -> Blocks:
        """What wires on the level `by` keep off, or else all wires."""
        job, stack = self._job, self._design.stack
        if layer in job.pad_layers and (by is None or by in job.contacts(layer)):
            raise InputError(f"{layer_name(layer)} is a pad layer, so it cannot be avoided; its unused pads are anyway")
        stated = None if clearance_um is None else to_units(clearance_um, "clearance", self._artwork.dbu_um)
        reach = self._spacing if stated is None else self._strictest.clearance_from_keep_out(stated)
        source = f"a shape on {layer_name(layer)}"
        if layer == (by or stack.layers[0]):
            # Metal that belongs to a pad is no block, whatever the clearance.
            shapes = [*self._metal[layer], *self._off_pads(self._of_parents(layer, reach), layer, layer)]
            return Blocks(tuple(shapes), source, stated, layer, is_keep_out=stated is not None)
        shapes = self._keep_outs(layer, reach)
        return Blocks(tuple(shapes), source, stated, by, is_keep_out=stated is not None)

    def costly(self, layer: Layer, factor: float | None) -> CostlyArea | None:
        shapes = self._keep_outs(layer, 0)
        return CostlyArea(shapely.union_all(solid(shapes)), factor or _COSTLY) if shapes else None

    def thin_in(self) -> shapely.Geometry | None:
        regions = [require_shapes(self._artwork, layer, "thin_in") for layer in self._job.thin_in]
        return shapely.union_all(solid([shape for own in regions for shape in to_shapes(own)])) if regions else None

    def kept_leads(self) -> dict[Layer, list[shapely.Polygon]]:
        design, artwork = self._design, self._artwork
        if not (artwork.keeps_earlier and design.outer_width and design.rules.gap_ratio):
            return {}
        growing = {row.name for row in design.connections}
        pieces = [piece for piece in artwork.earlier if piece.net not in growing]
        return {on: to_shapes(db.Region([own.polygon for own in pieces if own.layer == on])) for on in design.by_layer}

    def kept_apart(self, spacings: Mapping[str, int]) -> Iterator[Blocks]:
        """The earlier wires of these nets, which have a spacing of their own, and the pads that they end on."""
        design, pieces = self._design, defaultdict[tuple[str, Layer], list[shapely.Polygon]](list)
        for piece in (piece for piece in self._artwork.earlier if piece.net in spacings):
            pieces[piece.net, piece.layer] += to_shapes(db.Region(piece.polygon))
        for layer, level in design.by_layer.items():
            pads = shapely.STRtree([pad.drawn for pad in level.pads])
            for net, spacing in spacings.items():
                if spacing > level.spacing and (wires := pieces[net, layer]):
                    metal = to_region([*wires, *pads.geometries[pads.query(wires, "intersects")[1]]]).merged()
                    shapes = tuple(to_shapes(metal))
                    yield Blocks(shapes, f"the kept wire {net}", spacing, layer, is_keep_out=True, is_kept=True)

    def _keep_outs(self, layer: Layer, clearance: int) -> list[shapely.Polygon]:
        drawn = self._near(layer, clearance) + self._of_parents(layer, clearance)
        if layer not in self._artwork.wire_layers:
            drawn += hairline_blocks(self._artwork, layer)
        return to_shapes(merged(drawn, layer))

    def _off_pads(self, region: db.Region, layer: Layer, level: Layer) -> list[shapely.Polygon]:
        """A shape that lies wholly on a pad, as a pin's marker does, adds no metal."""
        if region.is_empty():
            return []
        return to_shapes(merged(region, layer).not_inside(to_region(pad.on(level).drawn for pad in self._design.pads)))

    def _near(self, layer: Layer, clearance: int) -> db.Region:
        region, window = self._artwork.regions.get(layer, db.Region()), self._box.enlarged(clearance + 1)
        if region.bbox().inside(window):
            return region
        # By boxes alone: any boolean would spend the memory that the limits guard.
        return db.Region([polygon for polygon in polygons_of(region) if polygon.bbox().touches(window)])

    def _of_parents(self, layer: Layer, clearance: int) -> db.Region:
        return self._artwork.parents.shapes(layer, self._box.enlarged(clearance + 1))


def across_levels(design: Design) -> Iterator[Blocks]:
    """Outside the overlap, wires also keep off the pads and the metal of other levels."""
    stack = design.stack
    if stack.overlap is None:
        return
    allowed = to_region(shapely.get_parts(stack.overlap))
    for own, other in ((own, other) for own in stack.layers for other in stack.layers if own != other):
        shapes = [pad.on(other).shape for pad in design.pads if own not in pad.layers]
        shapes += [
            shape for blocks in design.keep_outs if blocks.is_metal and blocks.layer == other for shape in blocks.shapes
        ]
        # A pad on both levels may have grown on the other, as by a kept wire.
        shared = [pad for pad in design.pads if own in pad.layers]
        grown = to_region(pad.on(other).shape for pad in shared) - to_region(pad.on(own).shape for pad in shared)
        if outside := to_shapes((to_region(shapes) + grown - allowed).merged()):
            spacing = stack.spacing_between(own, other)
            yield Blocks(tuple(outside), f"metal on {layer_name(other)}", spacing, own, is_across=True)
