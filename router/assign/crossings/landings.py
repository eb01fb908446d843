"""Bring a pad out to a via: a straight stub, and at its end a square of metal on both layers."""

import math
from dataclasses import dataclass, replace

import numpy as np
import shapely

from router.geometry.entries import ports_at
from router.geometry.gates import gates_of, is_square
from router.geometry.outline import drawn_evenly
from router.geometry.space import Space, in_the_open
from router.kernels.compiled import columns
from router.model.arrays import Points
from router.model.design import Design
from router.model.nets import Link, Pad
from router.model.values import Layer
from router.model.wire import Drawn, End, Via, Wire


@dataclass(frozen=True, eq=False)
class Landing:
    """A via for `pad`. Without a `stub` from there, an engine has to route the way to it."""

    pad: int
    stub: Drawn | None
    via: Via
    square: shapely.Polygon

    def as_pad(self, layer: Layer) -> Pad:
        return Pad(self.square, self.square, (self.square.centroid.x, self.square.centroid.y), layer, is_metal=True)


class Placer:
    """Places landings one after another, each clear of the layout on both layers and of those before it."""

    def __init__(self, design: Design) -> None:
        self.design, self.space, self._taken = design, Space(design), list[shapely.Geometry]()
        self._middle = design.centres(design.inner_ring or design.terminals).mean(axis=0)

    def place(self, row: Link, pad: int, reach: float) -> Landing | None:
        """A landing `reach` beyond the nearest place, or nearer or farther if there is no room."""
        design, rules, side = self.design, self.design.rules, landing_side(self.design, row.width)
        gates = gates_of(design, pad, row.width)
        gates = gates[is_square(gates)]
        outward = (design.centres([pad])[0] - self._middle) * (1 if pad in design.inner_ring else -1)
        if design.core is None:
            outward = np.diff(design.centres(row.pads), axis=0)[0] * (1 if pad == row.start else -1)
        gates = gates[np.argsort(-(columns(gates, "dx dy") @ outward), kind="stable")]
        step = side + design.spacing
        if wide := design.pads[pad].entry_width:
            # The lead has only this stub to widen on.
            reach = max(reach, 2 * step + wide)
        for extra in dict.fromkeys([reach, reach + step, reach / 2, 0, step, 2 * step, 3 * step]):
            run = (
                math.ceil((max(design.spacing, design.pads[pad].straight) + side / 2 + extra) / rules.snap) * rules.snap
            )
            ports, clean = ports_at(
                self.space, gates, (gates["low"] + gates["high"]) / 2, row.width, gates["level"] + run
            )
            for port in ports[clean & in_the_open(design, columns(ports, "stub_x stub_y"))]:
                points = columns(port, "end_x end_y stub_x stub_y").reshape(2, 2)
                wire = Wire(row, design.layer, row.width, points, (End(port.buried, port.hidden), End()))
                via, stub = via_at(design, row, points[1]), drawn_evenly(self.space, wire)
                square = square_of(design, via)
                metal = shapely.Polygon(stub.outline) | square
                if is_free(design, square, pad) and not shapely.dwithin(self._taken, metal, design.spacing - 0.5).any():
                    self._taken.append(metal)
                    return Landing(pad, stub, via, square)
        return None


def landing_side(design: Design, width: int) -> int:
    """An even number of grid steps, so that a wire can meet its middle."""
    under, snap = design.via_rule, design.rules.snap
    return 2 * design.rules.half(max(width, under.size + 2 * math.ceil(under.enclosure / snap) * snap))


def via_at(design: Design, row: Link, centre: Points) -> Via:
    side, snap = landing_side(design, row.width), design.rules.snap
    x, y = centre - side / 2 + (side - design.via_rule.size) // (2 * snap) * snap
    return Via(row, x, y, side)


def square_of(design: Design, via: Via) -> shapely.Polygon:
    return shapely.Polygon(via.squares(design.via_rule.size, design.rules.snap)[1])


def is_free(design: Design, square: shapely.Polygon, pad: int) -> bool:
    """Whether a landing keeps off everything that the layout has on either layer."""
    pads = [other.shape for number, other in enumerate(design.pads) if number != pad]
    kept_off = [(pads, design.spacing), (list(design.cores), 1)]
    kept_off += [(list(blocks.shapes), design.margin(blocks)) for blocks in (*design.blocks, *design.beneath().blocks)]
    is_near = any(shapely.dwithin(shapes, square, max(clearance, 1) - 0.5).any() for shapes, clearance in kept_off)
    return not is_near and design.boundary.covers(square)


def with_landings(design: Design, landings: list[Landing]) -> Design:
    """The design with each landing as part of its pad."""
    pads = list(design.pads)
    for landing in landings:
        assert landing.stub
        whole = shapely.union_all([pads[landing.pad].shape, shapely.Polygon(landing.stub.outline), landing.square])
        whole = shapely.orient_polygons(shapely.set_precision(whole, 1).simplify(0))
        pads[landing.pad] = replace(pads[landing.pad], shape=whole, drawn=whole, exit=None)
    return replace(design, pads=tuple(pads))
