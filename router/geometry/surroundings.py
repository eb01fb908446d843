"""What belongs to one net on a routing layer, and what is foreign to it: for what is drawn beside its wires."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from router.geometry.neighbours import query_within
from router.model.blocks import Blocks
from router.model.design import LayerDesign
from router.model.names import name_list
from router.model.wire import Piece


class Neighbour(NamedTuple):
    """A net's metal, a pad, or a shape of `blocks`. `description` names it in messages."""

    shape: shapely.Polygon
    description: str
    net: str | None = None
    blocks: Blocks | None = None


class Surroundings:
    """Everything on one routing layer: those of the `pieces` of metal that lie on it, the pads, and the blocks.

    Nets are given by name.
    """

    def __init__(self, design: LayerDesign, pieces: Iterable[Piece]) -> None:
        self._neighbours: list[Neighbour] = []
        self._wires_by_net: dict[str, list[shapely.Polygon]] = {}
        for piece in pieces:
            if piece.layer == design.layer:
                shape = shapely.Polygon(piece.outline)
                self._neighbours.append(Neighbour(shape, f"the wire {piece.net}", piece.net))
                self._wires_by_net.setdefault(piece.net, []).append(shape)

        self._first_pad = len(self._neighbours)
        net_name_by_pad = {pad: net.name for pad, net in design.net_by_pad().items()}
        for number, pad in enumerate(design.pads):
            pad_name = name_list(pad.names[:1]) or design.pad_name(number)
            self._neighbours.append(Neighbour(pad.drawn, f"the pad {pad_name}", net_name_by_pad.get(number)))

        self._first_block = len(self._neighbours)
        for blocks in design.blocks:
            self._neighbours += [Neighbour(shape, blocks.source, blocks=blocks) for shape in blocks.shapes]

        self._tree = shapely.STRtree([neighbour.shape for neighbour in self._neighbours])
        self._belongings_by_net: dict[str, list[int]] = {}
        self._partner_by_net: dict[str, str] = {}
        for net in design.nets:
            for name in net.net_class.pair:
                if name != net.name:
                    self._partner_by_net[net.name] = name

    def wires_of(self, net: str) -> list[shapely.Polygon]:
        return self._wires_by_net.get(net, [])

    def pads_of(self, net: str) -> list[shapely.Polygon]:
        """The pads that the net's wires touch, since a free pairing does not say which are its own."""
        touched = self._indices_near(self.wires_of(net), 0)
        return [self._neighbours[index].shape for index in touched if self._first_pad <= index < self._first_block]

    def foreign_to(self, net: str, shapes: Sequence[shapely.Geometry], reach: float) -> list[Neighbour]:
        """What is within reach of these shapes, and belongs neither to the net nor to its partner in a coupled pair."""
        return self.other_than({net, self._partner_by_net.get(net, net)}, shapes, reach)

    def other_than(self, nets: set[str], shapes: Sequence[shapely.Geometry], reach: float) -> list[Neighbour]:
        """What is within reach of these shapes, and belongs to none of the nets."""
        belongings: set[int] = set()
        for net in nets:
            belongings.update(self._belongings_of(net))
        near = (self._neighbours[index] for index in self._indices_near(shapes, reach) if index not in belongings)
        return [neighbour for neighbour in near if neighbour.net not in nets]

    def _belongings_of(self, net: str) -> list[int]:
        """The net's pads, the existing metal that its wires touch, and the devices under its pads."""
        if net not in self._belongings_by_net:
            metal = filter(self._is_pad_or_existing_metal, self._indices_near(self.wires_of(net), 0))
            devices = filter(self._is_device, self._indices_near(self.pads_of(net), 0))
            self._belongings_by_net[net] = [*metal, *devices]
        return self._belongings_by_net[net]

    def _is_pad_or_existing_metal(self, index: int) -> bool:
        blocks = self._neighbours[index].blocks
        if blocks is None:
            return index >= self._first_pad
        return blocks.is_metal or blocks.is_kept

    def _is_device(self, index: int) -> bool:
        blocks = self._neighbours[index].blocks
        return blocks is not None and blocks.is_device

    def _indices_near(self, shapes: Sequence[shapely.Geometry], reach: float) -> list[int]:
        _, indices = query_within(self._tree, np.array(shapes, object), reach)
        return np.unique(indices).tolist()
