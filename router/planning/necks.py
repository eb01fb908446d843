"""A wide wire narrows to a *neck* at a pad that it cannot leave at its full width.

A *head* is a square of the full width, which is placed near such a pad where there is room, and is routed to like a
pad. The net then becomes a tree: its wide connections join the heads, and a thin one joins each head to its pad.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import shapely

from router.access.terminals import STEPS, stubs_of
from router.geometry.space import Space
from router.model.arrays import Geometries, Ints, Mask, Records, Vectors
from router.model.design import Design, NetView
from router.model.nets import Connection, Pad
from router.model.stack import NetClass
from router.model.values import Layer
from router.model.wire import DrawnWire, Wire, WireEnd

# In pitches of the wide wire: a clear straight run of this length shows that the wire can get away.
_CLEAR_RUN = 2
# In pitches of the wide wire: the step between the places that are tried for a head. Sideways it is twice that.
_SITE_STEP = 1 / 8
# A place costs the length of its neck, in which these count as follows. All three are tuned.
# A step aside, which needs bends, counts so many times its length.
_SIDEWAYS_COST = 3
# A change of layer counts so many pitches.
_VIA_COST = 2
# The distance to the connection's other pad counts so much, which settles on which side of the pad the head stands.
_ONWARD_COST = 1 / 8
# Places are tested for room so many at a time, cheapest first.
_BATCH_SIZE = 64
_AXIS_DIRECTIONS = STEPS[::2]
_NO_PAD = -1


class _HeadSite(NamedTuple):
    cost: float
    layer: Layer
    centre: complex


class _Obstacles(NamedTuple):
    """A `tree` of the pads, by their numbers, and then of the cores and blocks; and the clearance from each."""

    tree: shapely.STRtree
    clearances: Ints


class HeadPlacer:
    """Places the heads. `pads` are the design's pads and then the heads; `pad_by_head` has the pad that each serves."""

    def __init__(self, design: Design) -> None:
        self.pads = list(design.pads)
        self.pad_by_head = dict[int, int]()
        self._design = design
        self._net_by_pad = design.net_by_pad()
        self._space_of = cache(Space)
        self._obstacles_on = cache(self._collect_obstacles)

    def add_necks(self, connections: Sequence[Connection], at_every_pad: bool) -> list[Connection]:
        """Return the connections of one net, with a neck at each pad that needs one and has room for a head."""
        net = connections[0].net
        widest_at = dict[int, Connection]()
        for connection in sorted(connections, key=lambda connection: connection.width):
            widest_at |= dict.fromkeys(connection.pads, connection)

        head_by_pad = dict[int, int]()
        for pad, connection in widest_at.items():
            if connection.width <= net.net_class.neck_width:
                continue
            if not at_every_pad and self._can_leave_at_full_width(connection, pad):
                continue
            if head := self._place_head(connection, pad):
                head_by_pad[pad] = len(self.pads)
                self.pad_by_head[len(self.pads)] = pad
                self.pads.append(head)
        if not head_by_pad:
            return list(connections)

        tree = replace(net, pads=(*sorted({*net.pads, *widest_at}), *head_by_pad.values()))
        necked = []
        for connection in connections:
            start, end = (head_by_pad.get(pad, pad) for pad in connection.pads)
            necked.append(replace(connection, net=tree, start=start, end=end))
        for pad, head_number in head_by_pad.items():
            necked.append(replace(self._at_neck_width(widest_at[pad]), net=tree, start=head_number, end=pad))
        return necked

    def _view(self, connection: Connection, layer: Layer) -> NetView:
        return self._design.by_layer[layer].seen_by(connection.net.net_class.room_class)

    def _width(self, connection: Connection, layer: Layer) -> int:
        return connection.width_on(self._design.stack.routing_layer(layer))

    def _at_neck_width(self, connection: Connection) -> Connection:
        neck = replace(connection, width=connection.net.net_class.neck_width, has_explicit_width=True)
        return replace(neck, width=neck.width_on(self._design.stack.routing_layers[0]))

    def _stubs(self, connection: Connection, pad: int, layer: Layer) -> Records:
        """The clean stubs by which this connection can leave the pad, cheapest first."""
        view = self._view(connection, layer)
        width = self._width(connection, layer)
        stubs = stubs_of(view, self._space_of(view), pad, width, 0, view.pitch(width), view.pitch(width))
        return stubs[np.argsort(stubs["cost"], kind="stable")]

    def _can_leave_at_full_width(self, connection: Connection, pad: int) -> bool:
        for layer in self.pads[pad].layers:
            stubs = self._stubs(connection, pad, layer)
            width = self._width(connection, layer)
            pitch = self._view(connection, layer).pitch(width)
            tips = stubs["x"] + 1j * stubs["y"]
            directions = STEPS[stubs["heading"]]
            ends = np.column_stack([tips, tips + directions / np.abs(directions) * _CLEAR_RUN * pitch])
            runs = shapely.buffer(shapely.linestrings(ends.real, ends.imag), width / 2, cap_style="flat")
            if self._are_clear(connection, layer, runs, ignored_pad=pad).any():
                return True
        return False

    def _place_head(self, connection: Connection, pad: int) -> Pad | None:
        """The head with the cheapest neck, among those from which the wide wire can go on along some axis."""
        design = self._design
        net_class = connection.net.net_class
        sites = list[_HeadSite]()
        for layer in filter(net_class.may_run_on, design.stack.joined_to(self.pads[pad].layer)):
            sites += self._sites_on(connection, pad, layer)
        sites.sort(key=lambda site: site.cost)
        for first in range(0, len(sites), _BATCH_SIZE):
            if site := self._first_with_room(connection, sites[first : first + _BATCH_SIZE]):
                half_width = design.rules.half_width(self._width(connection, site.layer))
                (square,) = _swept_squares(np.array([site.centre]), 0, half_width)
                centre = site.centre.real, site.centre.imag
                return Pad(square, square, centre, site.layer, is_metal=True, spacing=net_class.spacing)
        return None

    def _sites_on(self, connection: Connection, pad: int, layer: Layer) -> list[_HeadSite]:
        """A lattice of places in front of the neck's best stub along each axis."""
        design = self._design
        view = self._view(connection, layer)
        width = self._width(connection, layer)
        neck = self._at_neck_width(connection)
        stubs = np.concatenate([self._stubs(neck, pad, pad_layer) for pad_layer in self.pads[pad].layers])
        stubs = stubs[stubs["heading"] % 2 == 0]
        _, first_by_heading = np.unique(stubs["heading"], return_index=True)
        stubs = stubs[first_by_heading]

        # An offset's real part is ahead of the stub, and its imaginary part is to the left.
        step = max(round(_SITE_STEP * view.pitch(width) / design.rules.snap), 1) * design.rules.snap
        ahead = np.arange(0, design.neck_reach(connection) / 2, step)
        middle = len(ahead) // 2
        aside = np.append(-2 * ahead[middle:0:-1], 2 * ahead[:middle])
        offsets = np.add.outer(ahead, 1j * aside).ravel()
        # The neck needs a stub at the head too.
        least_ahead = design.rules.half_width(width) + view.pitch(self._width(neck, layer))
        tips = stubs["x"] + 1j * stubs["y"]
        centres = tips[:, None] + STEPS[stubs["heading"]][:, None] * (offsets + least_ahead)

        other_pad = connection.start if pad == connection.end else connection.pads[1]
        onward = np.abs(centres - complex(*design.pads[other_pad].centre))
        costs = offsets.real + _SIDEWAYS_COST * np.abs(offsets.imag) + _ONWARD_COST * onward
        if layer not in self.pads[pad].layers:
            costs = costs + _VIA_COST * design.first_layer.pitch(connection.width)
        return [
            _HeadSite(cost, layer, centre) for cost, centre in zip(costs.ravel().tolist(), centres.ravel().tolist())
        ]

    def _first_with_room(self, connection: Connection, sites: Sequence[_HeadSite]) -> _HeadSite | None:
        centres = np.array([site.centre for site in sites])
        has_room = np.zeros(len(sites), bool)
        for layer in {site.layer for site in sites}:
            is_on_layer = np.array([site.layer == layer for site in sites])
            has_room[is_on_layer] = self._have_room(connection, layer, centres[is_on_layer])
        return sites[int(has_room.argmax())] if has_room.any() else None

    def _have_room(self, connection: Connection, layer: Layer, centres: Vectors) -> Mask:
        """Which of these places have room for a head, and for the wide wire to leave it along some axis."""
        view = self._view(connection, layer)
        width = self._width(connection, layer)
        half_width = view.rules.half_width(width)
        # The wires of the pins beside it must get round the head.
        pin_margin = half_width + view.pitch(view.width)
        head_fits = self._are_clear(connection, layer, _swept_squares(centres, 0, half_width), pin_margin=pin_margin)
        can_leave = np.zeros(len(centres), bool)
        for direction in _AXIS_DIRECTIONS:
            runs = _swept_squares(centres, direction * _CLEAR_RUN * view.pitch(width), half_width)
            can_leave |= self._are_clear(connection, layer, runs)
        return np.asarray(head_fits & can_leave)

    def _are_clear(
        self, connection: Connection, layer: Layer, areas: Geometries, ignored_pad: int = _NO_PAD, pin_margin: float = 0
    ) -> Mask:
        """Which areas keep their clearance from everything, and `pin_margin` more from heads and other nets' pads."""
        net = connection.net
        view = self._view(connection, layer)
        tree, clearances = self._obstacles_on(layer, net.net_class.room_class)
        area, obstacle = tree.query(areas, "dwithin", clearances.max(initial=0) + pin_margin)
        is_foreign_pin = np.array([self._net_by_pad.get(number, net) != net for number in obstacle.tolist()], bool)
        required = clearances[obstacle] + np.where(is_foreign_pin, pin_margin, 0)
        is_too_near = shapely.distance(areas[area], tree.geometries[obstacle]) < required
        is_clear = shapely.covers(view.boundary, areas)
        is_clear[area[is_too_near & (obstacle != ignored_pad)]] = False
        for head in self.pads[len(view.pads) :]:
            if head.layer == layer:
                is_clear &= ~shapely.dwithin(head.shape, areas, view.spacing + pin_margin)
        return np.asarray(is_clear)

    def _collect_obstacles(self, layer: Layer, room_class: NetClass) -> _Obstacles:
        view = self._design.by_layer[layer].seen_by(room_class)
        shapes = [*(pad.shape for pad in view.pads), *view.cores]
        # A clearance is at least 1, so that an area which overlaps the shape, at distance 0, is too near.
        clearances = [max(pad.spacing, view.spacing) for pad in view.pads] + [1] * len(view.cores)
        for blocks in view.obstacles:
            shapes += blocks.shapes
            clearances += [max(view.clearance_from(blocks), 1)] * len(blocks.shapes)
        return _Obstacles(shapely.STRtree(shapes), np.array(clearances))


def _swept_squares(centres: Vectors, run: complex, half_side: float) -> Geometries:
    """The box that a square covers as it moves from each centre by `run`, which is along an axis."""
    low = centres + complex(min(run.real, 0) - half_side, min(run.imag, 0) - half_side)
    high = centres + complex(max(run.real, 0) + half_side, max(run.imag, 0) + half_side)
    return np.asarray(shapely.box(low.real, low.imag, high.real, high.imag))


def head_as_wire(connection: Connection, head: Pad) -> DrawnWire:
    """The head as a wire of this connection, as long as it is wide."""
    west, south, east, north = head.drawn.bounds
    _, y = head.centre
    centre_line = np.array([(west, y), (east, y)])
    side = north - south
    wire = Wire(replace(connection, method="lattice"), head.layer, round(side), centre_line, (WireEnd(), WireEnd()))
    return DrawnWire(wire, shapely.get_coordinates(head.drawn)[:-1], squares=1, outer_width=side)
