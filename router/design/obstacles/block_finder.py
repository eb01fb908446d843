"""Read each kind of obstacle from the layout and from the parents of the routed cell."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import klayout.db as db
import numpy as np
import shapely

from router.design.connectivity.netlist import Metal
from router.design.reading.artwork import Artwork, require_shapes
from router.design.reading.hairlines import hairline_region
from router.design.reading.merging import merge_within_limits
from router.design.units import to_units
from router.errors import InputError
from router.geometry.conduction import make_valid
from router.geometry.regions import polygons_of, to_region, to_shapes
from router.model.blocks import Blocks, CostlyArea
from router.model.design import Design
from router.model.job import Job
from router.model.stack import strictest
from router.model.values import Layer, layer_name

# The documented default of --costly.
_DEFAULT_COST_FACTOR = 20


class BlockFinder:
    """Reads only what lies within the design's boundary, or near enough to it to matter.

    `metal` is what lies on each layer of the stack and belongs to no pad.
    """

    def __init__(self, artwork: Artwork, job: Job, design: Design, metal: Metal) -> None:
        self._artwork = artwork
        self._job = job
        self._design = design
        self._metal = metal
        self._boundary_box = to_region([design.boundary]).bbox()
        self._strictest_class = strictest(design.net_classes)
        layer_spacings = [routing_layer.min_sizes.spacing for routing_layer in design.stack.routing_layers]
        self._largest_spacing = max(self._strictest_class.spacing, *layer_spacings)

    def metal_on(self, layer: Layer) -> Iterator[Blocks]:
        """A routing layer's metal, and the bare cuts that open onto it. A wire over one would touch its other side."""
        yield Blocks(tuple(self._metal[layer]), f"metal on {layer_name(layer)}", layer=layer, is_metal=True)
        covers = [*self._metal[layer], *(pad.on(layer).drawn for pad in self._design.pads)]
        for via in self._design.stack.vias_on(layer):
            cuts = np.array(self._metal[via.layer], object)
            _, covered = shapely.STRtree(cuts).query(covers, "covers")
            yield Blocks(
                tuple(np.delete(cuts, covered)), f"a cut on {layer_name(via.layer)}", layer=layer, is_metal=True
            )

    def possible_metal_on(self, layer: Layer) -> Iterator[Blocks]:
        """Shapes that are in the way, but count as no connection: they may not conduct, or not always be there."""
        for source, drawn_on, region in self._possible_metal_regions(layer):
            if shapes := self._shapes_off_pads(region, drawn_on, layer):
                yield Blocks(tuple(shapes), source, layer=layer)

    def _possible_metal_regions(self, layer: Layer) -> Iterator[tuple[str, Layer, db.Region]]:
        """Yields a name for messages, the layer that the shapes are drawn on, and the shapes."""
        job = self._job
        reach = self._largest_spacing
        cut_layers = [via.layer for via in self._design.stack.vias_on(layer)]
        pad_layers = [pad_layer for pad_layer in job.pad_layers if layer in job.contacts(pad_layer)]
        for drawn_on in dict.fromkeys([layer, *cut_layers, *pad_layers]):
            yield f"a parent cell's shape on {layer_name(drawn_on)}", drawn_on, self._in_parents(drawn_on, reach)
        for drawn_on in job.pad_layers:
            if job.may_also_contact(drawn_on) == layer:
                source = f"a pad on {layer_name(drawn_on)}, which may reach up to {layer_name(layer)}"
                yield source, drawn_on, self._in_cell(drawn_on, 0)
        for drawn_on in sorted({*self._artwork.regions, *self._artwork.parents.layers}):
            if drawn_on[0] == layer[0] and job.is_other_metal(drawn_on):
                region = self._in_cell(drawn_on, reach) + self._in_parents(drawn_on, reach)
                yield f"a shape on {layer_name(drawn_on)} (see --ignore)", drawn_on, region

    def avoided(self, layer: Layer, clearance_um: float | None, only_on: Layer | None = None) -> Blocks:
        """The shapes on a layer that the job says to avoid: for wires on the routing layer `only_on`, or for all."""
        job = self._job
        if layer in job.pad_layers and (only_on is None or only_on in job.contacts(layer)):
            raise InputError(f"{layer_name(layer)} is a pad layer, so it cannot be avoided; its unused pads are anyway")
        clearance = None if clearance_um is None else to_units(clearance_um, "clearance", self._artwork.dbu_um)
        reach = self._largest_spacing if clearance is None else self._strictest_class.clearance_from_keep_out(clearance)
        if layer == (only_on or self._design.stack.layers[0]):
            # Wires avoid their own layer here. Metal that belongs to a pad is no block, whatever the clearance.
            only_on = layer
            shapes = [*self._metal[layer], *self._shapes_off_pads(self._in_parents(layer, reach), layer, layer)]
        else:
            shapes = self._keep_out_shapes(layer, reach)
        source = f"a shape on {layer_name(layer)}"
        return Blocks(tuple(shapes), source, clearance, only_on, is_keep_out=clearance is not None)

    def costly_area(self, layer: Layer, factor: float | None) -> CostlyArea | None:
        shapes = self._keep_out_shapes(layer, 0)
        return CostlyArea(shapely.union_all(make_valid(shapes)), factor or _DEFAULT_COST_FACTOR) if shapes else None

    def thin_area(self) -> shapely.Geometry | None:
        """Where leads do not widen."""
        shapes = []
        for layer in self._job.thin_in:
            shapes += to_shapes(require_shapes(self._artwork, layer, "thin_in"))
        return shapely.union_all(make_valid(shapes)) if shapes else None

    def existing_cuts(self) -> dict[Layer, list[shapely.Polygon]]:
        return {
            via.layer: [*self._metal[via.layer], *to_shapes(self._in_parents(via.layer, via.spacing).merged())]
            for _, via, _ in self._design.stack.via_steps
        }

    def via_keep_outs(self) -> dict[Layer, list[shapely.Polygon]]:
        """The shapes on which no cut may lie, by the cuts' layer."""
        keep_outs = {}
        for table in self._job.layer_tables:
            if table.via and table.via_avoid:
                keep_outs[table.via] = [shape for layer in table.via_avoid for shape in self._keep_out_shapes(layer, 0)]
        return keep_outs

    def kept_leads(self) -> dict[Layer, list[shapely.Polygon]]:
        """The earlier wires of finished nets, by layer, if new leads are to keep growing gaps from them."""
        design = self._design
        if not (self._artwork.keeps_earlier and design.outer_width and design.rules.gap_ratio):
            return {}
        to_route = {connection.name for connection in design.connections}
        pieces = [piece for piece in self._artwork.earlier if piece.net not in to_route]
        return {
            layer: to_shapes(db.Region([piece.polygon for piece in pieces if piece.layer == layer]))
            for layer in design.by_layer
        }

    def kept_wires(self, spacing_of_net: Mapping[str, int]) -> Iterator[Blocks]:
        """The earlier wires of nets that need more than their layer's spacing, with the pads that they end on."""
        wires_of = defaultdict[tuple[str, Layer], list[shapely.Polygon]](list)
        for piece in self._artwork.earlier:
            if piece.net in spacing_of_net:
                wires_of[piece.net, piece.layer] += to_shapes(db.Region(piece.polygon))
        for layer, layer_design in self._design.by_layer.items():
            pads = shapely.STRtree([pad.drawn for pad in layer_design.pads])
            for net, spacing in spacing_of_net.items():
                wires = wires_of[net, layer]
                if wires and spacing > layer_design.spacing:
                    _, touched = pads.query(wires, "intersects")
                    shapes = tuple(to_shapes(to_region([*wires, *pads.geometries[touched]]).merged()))
                    yield Blocks(shapes, f"the kept wire {net}", spacing, layer, is_keep_out=True, is_kept=True)

    def _keep_out_shapes(self, layer: Layer, reach: int) -> list[shapely.Polygon]:
        region = self._in_cell(layer, reach) + self._in_parents(layer, reach)
        if layer not in self._artwork.wire_layers:
            region += hairline_region(self._artwork, layer)
        return to_shapes(merge_within_limits(region, layer))

    def _shapes_off_pads(self, region: db.Region, drawn_on: Layer, pads_on: Layer) -> list[shapely.Polygon]:
        """Drop each shape that lies wholly on a pad, as a pin's marker does. It adds no metal."""
        if region.is_empty():
            return []
        pads = to_region(pad.on(pads_on).drawn for pad in self._design.pads)
        return to_shapes(merge_within_limits(region, drawn_on).not_inside(pads))

    def _in_cell(self, layer: Layer, reach: int) -> db.Region:
        """The routed cell's shapes that come within `reach` of the boundary's box."""
        region = self._artwork.regions.get(layer, db.Region())
        window = self._boundary_box.enlarged(reach + 1)
        if region.bbox().inside(window):
            return region
        # Only bounding boxes are compared, since a boolean would spend the memory that the limits guard.
        return db.Region([polygon for polygon in polygons_of(region) if polygon.bbox().touches(window)])

    def _in_parents(self, layer: Layer, reach: int) -> db.Region:
        return self._artwork.parents.shapes(layer, self._boundary_box.enlarged(reach + 1))
