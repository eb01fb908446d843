"""The distance checks of KLayout's engine, with the settings that all rules share."""

from itertools import islice

import klayout.db as db

CORNER_ANGLE = 85
"""Edges that meet at this many degrees or more are a corner, and are not measured against each other.

It is below 90 because a wire meets a round pad at a right angle only up to rounding.
"""

# In `too_near_in_batches`, an edge is short if the distance is this many times its length or more. Tuned for speed.
_SHORT_EDGES_PER_DISTANCE = 4
# Tuned for speed: a larger batch has more pairs of edges within it, and a smaller one means more calls.
_EDGES_PER_BATCH = 200


def too_narrow(metal: db.Region, width: int) -> db.EdgePairs:
    """The edges that are less than `width` apart across the metal."""
    return metal.width_check(width, False, db.Metrics.Euclidian, CORNER_ANGLE)


def too_close(shapes: db.Region | db.Edges, spacing: int) -> db.EdgePairs:
    """The edges that are less than `spacing` apart across a gap or a notch."""
    return shapes.space_check(spacing, False, db.Metrics.Euclidian, CORNER_ANGLE)


def too_near(edges: db.Edges, other_edges: db.Edges, distance: int, corner_angle: int = CORNER_ANGLE) -> db.EdgePairs:
    """The pairs of an edge from each set that are less than `distance` apart across a gap."""
    return edges.separation_check(other_edges, distance, False, db.Metrics.Euclidian, corner_angle)


def too_near_in_batches(
    wire_edges: db.Edges, other_edges: db.Edges, distance: int, corner_angle: int = CORNER_ANGLE
) -> db.EdgePairs:
    """`too_near`, for other shapes that may have very many short edges, such as a grating. Unmerges both arguments.

    KLayout also pairs the other edges with each other, which takes quadratic time where many lie within the distance.
    So the short ones go to it a few at a time. `test_a_block_of_fine_teeth` has several batches.
    """
    unmerged(wire_edges)
    unmerged(other_edges)
    length_limit = max(distance // _SHORT_EDGES_PER_DISTANCE, 1)
    short_edges = other_edges.with_length(0, length_limit, False)
    long_edges = unmerged(other_edges.with_length(0, length_limit, True))
    edge_pairs = too_near(wire_edges, long_edges, distance, corner_angle)
    remaining = short_edges.each()
    while True:
        batch = db.Edges(list(islice(remaining, _EDGES_PER_BATCH)))
        if batch.is_empty():
            return edge_pairs
        nearby = unmerged(wire_edges.interacting(db.Region(batch.bbox().enlarged(distance))))
        if not nearby.is_empty():
            edge_pairs += too_near(nearby, unmerged(batch), distance, corner_angle)


def unmerged(edges: db.Edges) -> db.Edges:
    """Tell KLayout to take these edges as they are, and return them. It would merge them before each operation."""
    edges.merged_semantics = False
    return edges


def box_round(point: db.Point, reach: int = 1) -> db.Box:
    """The square that reaches so far from a point. The default finds what passes through a rounded point."""
    return db.Box(point, point).enlarged(reach)


def passes_through(edges: db.Edges, point: db.Point) -> bool:
    """Whether one of the edges comes within a database unit of the point."""
    return not edges.interacting(db.Region(box_round(point))).is_empty()
