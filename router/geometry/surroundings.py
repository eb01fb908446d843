"""What is one net's own on a routing layer, and what is foreign to it: for what is drawn beside its wires."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from router.model.design import Blocks, LayerDesign
from router.model.names import name_list
from router.model.wire import Piece


class Neighbour(NamedTuple):
    """Another net's metal, a pad, or a shape of `blocks`. `words` name it in messages."""

    shape: shapely.Polygon
    words: str
    net: str | None = None
    blocks: Blocks | None = None


class Surroundings:
    """Everything on the layer of a design of one level, with these `pieces` of metal."""

    def __init__(self, level: LayerDesign, pieces: Iterable[Piece]) -> None:
        own = [piece for piece in pieces if piece.layer == level.layer]
        self._things = [Neighbour(shapely.Polygon(outline), f"the wire {net}", net) for net, _, outline in own]
        self._first_pad, name_at = len(own), {pad: net.name for pad, net in level.net_by_pad().items()}
        self._things += [
            Neighbour(pad.drawn, f"the pad {name_list(pad.names[:1]) or level.pad_name(number)}", name_at.get(number))
            for number, pad in enumerate(level.pads)
        ]
        self._first_block = len(self._things)
        self._things += [Neighbour(shape, own.source, blocks=own) for own in level.blocks for shape in own.shapes]
        self._tree = shapely.STRtree([thing.shape for thing in self._things])
        self._partner = {net.name: name for net in level.nets for name in net.net_class.pair if name != net.name}
        self._wires_of, self._own_things = dict[str, list[shapely.Polygon]](), dict[str, list[int]]()
        for thing in self._things[: self._first_pad]:
            self._wires_of.setdefault(str(thing.net), []).append(thing.shape)

    def wires_of(self, net: str) -> list[shapely.Polygon]:
        return self._wires_of.get(net, [])

    def pads_of(self, net: str) -> list[shapely.Polygon]:
        """Those that its wires touch, as a free pairing does not say which are its own."""
        touched = self._near(self.wires_of(net), 0)
        return [self._things[at].shape for at in touched if self._first_pad <= at < self._first_block]

    def foreign_to(self, net: str, shapes: Sequence[shapely.Geometry], reach: float) -> list[Neighbour]:
        """What is within reach of these shapes, but for the net's own metal and pads, their device, and its partner."""
        return self.other_than({net, self._partner.get(net, net)}, shapes, reach)

    def other_than(self, names: set[str], shapes: Sequence[shapely.Geometry], reach: float) -> list[Neighbour]:
        own = {thing for name in names for thing in self._own(name)}
        near = (self._things[at] for at in self._near(shapes, reach) if at not in own)
        return [thing for thing in near if thing.net not in names]

    def _own(self, net: str) -> list[int]:
        """Its pads, the old metal on those, and their devices. A wire that is kept is old metal too."""
        if net not in self._own_things:
            wires = self.wires_of(net)
            touched = [at for at in self._near(wires, 0) if at >= self._first_pad and self._is_metal(at)]
            self._own_things[net] = touched + list(filter(self._is_device, self._near(self.pads_of(net), 0)))
        return self._own_things[net]

    def _is_metal(self, thing: int) -> bool:
        return (blocks := self._things[thing].blocks) is None or blocks.is_metal or blocks.is_kept

    def _is_device(self, thing: int) -> bool:
        return (blocks := self._things[thing].blocks) is not None and blocks.is_device

    def _near(self, shapes: Sequence[shapely.Geometry], reach: float) -> list[int]:
        return np.unique(self._tree.query(np.array(shapes, object), "dwithin", reach)[1]).tolist()
