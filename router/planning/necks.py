"""A wide wire narrows at a pad that it cannot leave. A *head*, a square of its full width, stands where there is room.

The net is then a tree: its wide rows join the heads, and a thin one joins each head to its pad.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import shapely

from router.access.terminals import STEPS, stubs_of
from router.geometry.space import Space
from router.model.arrays import Geometries, Mask, Records, Vectors
from router.model.design import Design, NetView
from router.model.nets import Connection, Pad
from router.model.stack import NetClass
from router.model.values import Layer
from router.model.wire import DrawnWire, Wire, WireEnd

# In the wide wire's pitches: the straight run that shows a way out, and the step between places for a head.
_WAY_OUT, _STRIDE = 2, 1 / 8
# A neck that must step aside costs so many times that step, and one that must change its level so many pitches.
_ASIDE, _VIA = 3, 2
_AXES = STEPS[::2]
_BATCH = 64


class Heads:
    """Finds the places. `pads` are the design's, and then the heads; `pad_of` has the pad of each head."""

    def __init__(self, design: Design) -> None:
        self._design, self.pads, self.pad_of = design, list(design.pads), dict[int, int]()
        self._space, self._obstacles, self._used = cache(Space), cache(self._obstacles_for), design.net_by_pad()

    def necked_rows(self, rows: Sequence[Connection], at_every_pad: bool) -> list[Connection]:
        """The rows of one net, with a neck at each pad that needs one and has room for a head."""
        widest = {pad: row for row in sorted(rows, key=lambda row: row.width) for pad in row.pads}
        heads, neck = dict[int, int](), rows[0].net.net_class.neck_width
        for pad, row in widest.items():
            is_needed = row.width > neck and (at_every_pad or not self._has_a_way_out(row, pad))
            if is_needed and (head := self._head_for(row, pad)):
                heads[pad], self.pad_of[len(self.pads)] = len(self.pads), pad
                self.pads.append(head)
        if not heads:
            return list(rows)
        net = replace(rows[0].net, pads=(*sorted({*rows[0].net.pads, *widest}), *heads.values()))
        wide = [
            replace(row, net=net, start=heads.get(row.start, row.start), end=heads.get(row.pads[1], row.end))
            for row in rows
        ]
        return wide + [
            replace(_thin(self._design, widest[pad]), net=net, start=head, end=pad) for pad, head in heads.items()
        ]

    def _view(self, row: Connection, layer: Layer) -> NetView:
        return self._design.by_layer[layer].seen_by(row.net.net_class.room_class)

    def _stubs(self, row: Connection, pad: int, layer: Layer) -> Records:
        view, width = self._view(row, layer), row.width_on(self._design.stack.routing_layer(layer))
        stubs = stubs_of(view, self._space(view), pad, width, 0, view.pitch(width), view.pitch(width))
        return stubs[np.argsort(stubs["cost"], kind="stable")]

    def _has_a_way_out(self, row: Connection, pad: int) -> bool:
        for layer in self.pads[pad].layers:
            stubs, width = self._stubs(row, pad, layer), row.width_on(self._design.stack.routing_layer(layer))
            tips, ways = stubs["x"] + 1j * stubs["y"], STEPS[stubs["heading"]]
            ends = np.column_stack([tips, tips + ways / np.abs(ways) * _WAY_OUT * self._view(row, layer).pitch(width)])
            runs = shapely.buffer(shapely.linestrings(ends.real, ends.imag), width / 2, cap_style="flat")
            if self._are_clear(row, pad, layer, runs, 0).any():
                return True
        return False

    def _head_for(self, row: Connection, pad: int) -> Pad | None:
        """The place of the shortest neck, from which the wide wire can go on along some axis."""
        design, own = self._design, row.net.net_class
        offers = [
            (cost + _VIA * design.first_layer.pitch(row.width) * (layer not in self.pads[pad].layers), layer, centre)
            for layer in filter(own.may_run_on, design.stack.joined_to(self.pads[pad].layer))
            for cost, centre in zip(*self._places(row, pad, layer))
        ]
        offers.sort(key=lambda offer: offer[0])
        for batch in (offers[first : first + _BATCH] for first in range(0, len(offers), _BATCH)):
            fits = np.zeros(len(batch), bool)
            layers = np.array([design.stack.layers.index(layer) for _, layer, _ in batch])
            centres = np.array([centre for *_, centre in batch])
            for level in np.unique(layers):
                fits[layers == level] = self._have_room(row, pad, design.stack.layers[level], centres[layers == level])
            if fits.any():
                _, layer, centre = batch[fits.argmax()]
                (square,) = _boxes(
                    np.array([centre]), 0, design.rules.half_width(row.width_on(design.stack.routing_layer(layer)))
                )
                return Pad(square, square, (centre.real, centre.imag), layer, is_metal=True, spacing=own.spacing)
        return None

    def _places(self, row: Connection, pad: int, layer: Layer) -> tuple[list[float], list[complex]]:
        """In front of the thin wire's best stub along each axis, and beside those lines. Each with its cost."""
        design, thin, snap = self._design, _thin(self._design, row), self._design.rules.snap
        view, width = self._view(row, layer), row.width_on(design.stack.routing_layer(layer))
        stubs = np.concatenate([self._stubs(thin, pad, own) for own in self.pads[pad].layers])
        stubs = stubs[stubs["heading"] % 2 == 0]
        stubs = stubs[np.unique(stubs["heading"], return_index=True)[1]]
        stride = max(round(_STRIDE * view.pitch(width) / snap), 1) * snap
        steps = np.arange(0, design.neck_reach(row) / 2, stride)
        offsets = np.add.outer(
            steps, 1j * np.append(-2 * steps[len(steps) // 2 : 0 : -1], 2 * steps[: len(steps) // 2])
        ).ravel()
        # The neck has a stub at each end.
        ahead = design.rules.half_width(width) + view.pitch(thin.width_on(design.stack.routing_layer(layer)))
        centres = (stubs["x"] + 1j * stubs["y"])[:, None] + STEPS[stubs["heading"]][:, None] * (offsets + ahead)
        other = design.centres([row.start if pad == row.end else row.pads[1]])[0] @ (1, 1j)
        costs = offsets.real + _ASIDE * np.abs(offsets.imag) + _STRIDE * np.abs(centres - other)
        return costs.ravel().tolist(), centres.ravel().tolist()

    def _have_room(self, row: Connection, pad: int, layer: Layer, centres: Vectors) -> Mask:
        view, width = self._view(row, layer), row.width_on(self._design.stack.routing_layer(layer))
        half, pitch = view.rules.half_width(width), view.pitch(width)
        # The wires of the pins beside it must get round the head.
        has_room = self._are_clear(row, -1, layer, _boxes(centres, 0, half), half + view.pitch(view.width))
        onward = [self._are_clear(row, -1, layer, _boxes(centres, way * _WAY_OUT * pitch, half), 0) for way in _AXES]
        return np.asarray(has_room & np.any(onward, axis=0))

    def _are_clear(self, row: Connection, pad: int, layer: Layer, areas: Geometries, off_used_pads: float) -> Mask:
        """Of all but this pad. The pads of other nets get more room."""
        view, (tree, clearances) = self._view(row, layer), self._obstacles(layer, row.net.net_class.room_class)
        area, other = tree.query(areas, "dwithin", clearances.max(initial=0) + off_used_pads)
        is_used = np.array([self._used.get(at, row.net) != row.net for at in other.tolist()], bool)
        is_near = shapely.distance(areas[area], tree.geometries[other]) < clearances[other] + off_used_pads * is_used
        is_clear = shapely.covers(view.boundary, areas)
        is_clear[area[is_near & (other != pad)]] = False
        for head in (head for head in self.pads[len(view.pads) :] if head.layer == layer):
            is_clear &= ~shapely.dwithin(head.shape, areas, view.spacing + off_used_pads)
        return np.asarray(is_clear)

    def _obstacles_for(self, layer: Layer, surroundings: NetClass) -> tuple[shapely.STRtree, np.ndarray]:
        """The pads by their numbers, and then all blocks; and the clearance of each."""
        view = self._design.by_layer[layer].seen_by(surroundings)
        found = [(pad.shape, max(pad.spacing, view.spacing)) for pad in view.pads] + [(core, 1) for core in view.cores]
        found += [(shape, max(view.clearance_from(blocks), 1)) for blocks in view.obstacles for shape in blocks.shapes]
        return shapely.STRtree([shape for shape, _ in found]), np.array([clearance for _, clearance in found])


def _thin(design: Design, row: Connection) -> Connection:
    neck = replace(row, width=row.net.net_class.neck_width, states_width=True)
    return replace(neck, width=neck.width_on(design.stack.routing_layers[0]))


def _boxes(centres: Vectors, run: complex, half: float) -> Geometries:
    """What a square covers as it moves along an axis from each centre."""
    low = centres + complex(min(run.real, 0) - half, min(run.imag, 0) - half)
    high = centres + complex(max(run.real, 0) + half, max(run.imag, 0) + half)
    return np.asarray(shapely.box(low.real, low.imag, high.real, high.imag))


def heads_as_wires(heads: Sequence[tuple[Connection, Pad]]) -> Iterator[DrawnWire]:
    for row, head in heads:
        west, south, east, north = head.drawn.bounds
        line = np.array([(west, head.centre[1]), (east, head.centre[1])])
        wire = Wire(replace(row, method="lattice"), head.layer, round(north - south), line, (WireEnd(), WireEnd()))
        yield DrawnWire(wire, shapely.get_coordinates(head.drawn)[:-1], 1, north - south)
