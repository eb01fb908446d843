"""Gather what wires keep off: the layers that the job names, other metal, and what parent cells add."""

from collections.abc import Iterable, Sequence

import klayout.db as db
import shapely

from router.design.artwork import Artwork
from router.design.shapes import merged
from router.design.units import to_units
from router.errors import InputError
from router.geometry.regions import polygons_of, to_region, to_shapes
from router.model.design import Blocks
from router.model.job import Job
from router.model.nets import Pad
from router.model.values import Layer, layer_name


class BlockFinder:
    """Looks only near the `boundary`. `metal` is what lies on the wire layer and belongs to no pad."""

    def __init__(
        self,
        artwork: Artwork,
        job: Job,
        boundary: shapely.Polygon,
        pads: Sequence[Pad],
        metal: Sequence[shapely.Polygon],
    ) -> None:
        self._artwork, self._job, self._pads, self._metal = artwork, job, pads, tuple(metal)
        self._box, self._spacing = to_region([boundary]).bbox(), to_units(job.spacing_um, "spacing", artwork.dbu_um)
        self._datatypes = sorted(filter(job.is_other_metal, {*artwork.regions, *artwork.parents.layers}))

    def on_wire_layer(self) -> list[Blocks]:
        job = self._job
        own = Blocks(self._metal, f"metal on {layer_name(job.layer)}", layer=job.layer, is_metal=True)
        return [own, *self._other_metal(job.layer, dict.fromkeys([job.layer, *job.pad_layers]))]

    def on_second_layer(self, metal: Sequence[shapely.Polygon]) -> list[Blocks]:
        job = self._job
        assert job.cross_layer and job.via
        own = Blocks(tuple(metal), f"metal on {layer_name(job.cross_layer)}", layer=job.cross_layer, is_metal=True)
        return [own, *self._other_metal(job.cross_layer, [job.cross_layer, job.via])]

    def avoided(self, layer: Layer, clearance_um: float | None, is_device: bool) -> Blocks:
        if layer in self._job.pad_layers:
            raise InputError(f"{layer_name(layer)} is a pad layer, so it cannot be avoided; its unused pads are anyway")
        is_own, dbu_um = layer == self._job.layer, self._artwork.dbu_um
        clearance = self._spacing if clearance_um is None else to_units(clearance_um, "clearance", dbu_um)
        if is_own:
            # Metal that belongs to a pad is no block, whatever the clearance.
            shapes = [*self._metal, *self._off_pads(self._of_parents(layer, clearance), layer)]
        else:
            shapes = to_shapes(merged(self._near(layer, clearance) + self._of_parents(layer, clearance), layer))
        source, stated = f"a shape on {layer_name(layer)}", None if clearance_um is None else clearance
        return Blocks(tuple(shapes), source, stated, layer if is_own else None, is_device=is_device)

    def _other_metal(self, wire_layer: Layer, in_parents: Iterable[Layer]) -> list[Blocks]:
        """None of this counts as a connection: it may not conduct, or may not be there at every placement."""
        found = {
            f"a parent cell's shape on {layer_name(layer)}": (layer, self._of_parents(layer, self._spacing))
            for layer in in_parents
        }
        for layer in (layer for layer in self._datatypes if layer[0] == wire_layer[0]):
            region = self._near(layer, self._spacing) + self._of_parents(layer, self._spacing)
            found[f"a shape on {layer_name(layer)} (see --ignore)"] = layer, region
        is_top, blocks = wire_layer == self._job.layer, []
        for source, (layer, region) in found.items():
            if shapes := self._off_pads(region, layer) if is_top else to_shapes(merged(region, layer)):
                blocks.append(Blocks(tuple(shapes), source, layer=wire_layer))
        return blocks

    def _off_pads(self, region: db.Region, layer: Layer) -> list[shapely.Polygon]:
        """A shape that lies wholly on a pad, as a pin's marker does, adds no metal."""
        if region.is_empty():
            return []
        return to_shapes(merged(region, layer).not_inside(to_region(pad.drawn for pad in self._pads)))

    def _near(self, layer: Layer, clearance: int) -> db.Region:
        region, window = self._artwork.regions.get(layer, db.Region()), self._box.enlarged(clearance + 1)
        if region.bbox().inside(window):
            return region
        # By boxes alone: any boolean would spend the memory that the limits guard.
        return db.Region([polygon for polygon in polygons_of(region) if polygon.bbox().touches(window)])

    def _of_parents(self, layer: Layer, clearance: int) -> db.Region:
        return self._artwork.parents.shapes(layer, self._box.enlarged(clearance + 1))
