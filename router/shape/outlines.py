"""The outlines that must keep apart, as flat arrays with an entry for each of their points."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from router.model.arrays import Floats, Geometries, Ints, Mask, Vectors

NO_NET = -1
NO_VERTEX = -1
NO_CORRIDOR = -1
OVERLAP_LAYER = -1
"""In place of a layer's index: the outline of the area in which wires of different layers may overlap."""
THIN_LAYER = -2
"""In place of a layer's index: the shapes in which leads stay thin. A lead keeps off them where it may be wide."""

_DEFAULTS = {
    "net": NO_NET,
    "vertex": NO_VERTEX,
    "open_to": NO_NET,
    "corridor": NO_CORRIDOR,
    "is_metal": False,
    "is_keep_out": False,
    "is_tip": False,
    "may_bulge": False,
}


@dataclass(frozen=True, eq=False)
class Outlines:
    """All about the points but their coordinates. Edge i starts at point i, and has its shape on its left.

    Attributes:
        head: The point at which the edge ends. A side of a wire ends with an edge from a point to itself.
        normal: The unit vector out of the edge, which is known even where that has no length.
        previous_normal: That of the edge which ends at this point.
        layer: An index into `Obstacles.layer_spacing`, or else `OVERLAP_LAYER` or `THIN_LAYER`.
        net: An index into `design.nets`, or `NO_NET`.
        clearance: The distance that other nets keep from it.
        feature: The same number for the points of one side of an arc, or of a small obstacle. One constraint between
            two features mostly does for all their points.
        vertex: The wire's vertex to which it belongs, or `NO_VERTEX` on obstacles and landings.
        open_to: The net that may cross this shape to reach its contact on a device, or `NO_NET`.
        corridor: The corridor that this edge bounds, or `NO_CORRIDOR`. It binds only the nets in that corridor.
        is_metal: Whether it is a wire, a landing or a pad, from which the spread applies.
        is_keep_out: Whether a net's cladding and sections stay off it too.
        is_tip: Whether a wire ends here, inside other metal of its net.
        may_bulge: Whether a step can make this point a convex corner, if it is none yet.
    """

    head: Ints
    normal: Vectors
    previous_normal: Vectors
    layer: Ints
    net: Ints
    clearance: Floats
    feature: Ints
    vertex: Ints
    open_to: Ints
    corridor: Ints
    is_metal: Mask
    is_keep_out: Mask
    is_tip: Mask
    may_bulge: Mask

    @classmethod
    def from_columns(cls, head: Ints, **columns: ArrayLike) -> "Outlines":
        """Each column is an array, or one value for all points. Those in `_DEFAULTS` may be left out."""
        arrays = {name: np.broadcast_to(column, len(head)) for name, column in (_DEFAULTS | columns).items()}
        return cls(head=head, **arrays)

    @classmethod
    def from_rings(cls, points: Vectors, head: Ints, **columns: ArrayLike) -> "Outlines":
        """Closed outlines, whose normals follow from their points."""
        edges = points[head] - points
        normal = -1j * edges / np.maximum(np.abs(edges), 1e-9)
        return cls.from_columns(head, normal=normal, previous_normal=normal[np.argsort(head)], **columns)

    @classmethod
    def concatenate(cls, parts: Sequence["Outlines"]) -> "Outlines":
        columns = {field.name: [getattr(part, field.name) for part in parts] for field in fields(cls)}
        first_points = np.cumsum([0, *(len(part.head) for part in parts)])
        # No part has more features than points, so the same offset keeps those distinct too.
        for name in ("head", "feature"):
            columns[name] = [column + first_point for column, first_point in zip(columns[name], first_points)]
        return cls(**{name: np.concatenate(column) for name, column in columns.items()})

    def by_point(self, by_vertex: NDArray[Any], default: bool) -> Mask:
        """For each point: the entry of its vertex, or the default if it has none."""
        return np.append(by_vertex, default)[self.vertex]


def line_strings(tails: Vectors, heads: Vectors) -> Geometries:
    """A shapely line from each tail to its head."""
    ends = np.column_stack([tails, heads])
    return shapely.linestrings(ends.real, ends.imag)
