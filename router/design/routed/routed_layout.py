"""Find the wires of a layout that is already routed, by this router or by any other means."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import klayout.db as db
import shapely

from router.design.assemble import complete_design
from router.design.connectivity.netlist import Metal, read_netlist
from router.design.reading.artwork import Artwork
from router.design.reading.merging import merge_within_limits
from router.design.routed.earlier_nets import EarlierNet, gather_earlier_nets
from router.design.routed.pads_from_wires import separate_pads_from_wires
from router.design.routed.user_wires import find_user_wires
from router.design.stored_wires.wire_cell import EarlierPiece
from router.geometry.regions import to_region, to_shapes
from router.model.design import Design
from router.model.job import Job
from router.model.names import name_list
from router.model.values import Layer


@dataclass(frozen=True, eq=False)
class RoutedLayout:
    """A routed layout, taken apart into the job as it was before the routing, and the wires.

    Attributes:
        design: Has the connections that the wires serve as open ones.
        artwork: Knows which of its earlier pieces are `foreign`.
        metal: All wires that are to be checked, by layer.
        user_wires: Those of the wires that this router did not draw.
        nets: All that this router drew, for this job or another.
    """

    design: Design
    artwork: Artwork
    metal: dict[Layer, db.Region]
    user_wires: dict[Layer, list[shapely.Polygon]]
    nets: list[EarlierNet]


def read_routed(artwork: Artwork, job: Job) -> RoutedLayout:
    pad_regions, user_metal = _separate_pads(artwork, job)
    netlist = read_netlist(replace(artwork, regions=artwork.regions | pad_regions), job, user_metal)
    nets = gather_earlier_nets(netlist.design, artwork, user_metal)

    unchecked_nets = [net for net in nets if net.is_of_another_job]
    unchecked = {piece for net in unchecked_nets for piece in net.pieces}
    checked = replace(artwork, earlier=tuple(piece for piece in artwork.earlier if piece not in unchecked))
    wires = {layer: checked.earlier_on(layer) for layer in user_metal}
    user_wires = find_user_wires(netlist.design, wires, user_metal)
    if unchecked or any(user_wires.values()):
        netlist = netlist.with_metal(_obstacle_metal(user_metal, user_wires, unchecked))
        wires = {layer: region + to_region(user_wires[layer]) for layer, region in wires.items()}

    foreign_nets = [net for net in nets if not net.is_of_this_job]
    artwork = replace(artwork, foreign=tuple(piece for net in foreign_nets for piece in net.pieces))
    design = complete_design(netlist, artwork, job)
    if unchecked_nets:
        names = name_list(sorted({net.name for net in unchecked_nets}))
        note = f"Not checked, since they join only pads outside this job: {names}"
        design = replace(design, notes=(*design.notes, note))
    return RoutedLayout(design, artwork, wires, user_wires, nets)


def _separate_pads(artwork: Artwork, job: Job) -> tuple[dict[Layer, db.Region], Metal]:
    """The user's shapes on each layer of the stack: the pads, and the other metal."""
    pad_regions = {}
    user_metal = {}
    for layer in artwork.wire_layers:
        if layer in job.pad_layers:
            pad_regions[layer], other_metal = separate_pads_from_wires(artwork, job, layer)
        else:
            pad_regions[layer] = db.Region()
            other_metal = artwork.regions[layer]
        user_metal[layer] = to_shapes(merge_within_limits(other_metal, layer))
    return pad_regions, user_metal


def _obstacle_metal(user_metal: Metal, user_wires: Metal, unchecked: Collection[EarlierPiece]) -> Metal:
    """The metal that the job's wires must respect: the user's without its wires, and the wires of other jobs."""
    metal = {}
    for layer, shapes in user_metal.items():
        wire_ids = set(map(id, user_wires[layer]))
        region = to_region(shape for shape in shapes if id(shape) not in wire_ids)
        region += db.Region([piece.polygon for piece in unchecked if piece.layer == layer])
        metal[layer] = to_shapes(merge_within_limits(region, layer))
    return metal
