"""Width, spacing and notch tests on KLayout regions, for code that tries a shape out before it keeps it.

They measure as the final check does, which has its own code in `checks/`.
"""

import klayout.db as db

# Edges that meet at this many degrees or more form a corner, and do not face each other.
_CORNER_ANGLE = 85
_WHOLE_EDGES = False


def width_faults(metal: db.Region, width: int) -> db.EdgePairs:
    """The pairs of edges between which the metal is narrower than `width`."""
    return metal.width_check(width, _WHOLE_EDGES, db.Metrics.Euclidian, _CORNER_ANGLE)


def spacing_faults(metal: db.Region, spacing: int) -> db.EdgePairs:
    """The pairs of edges, of one polygon or of two, that face each other across less than `spacing`."""
    return metal.space_check(spacing, _WHOLE_EDGES, db.Metrics.Euclidian, _CORNER_ANGLE)


def notch_faults(metal: db.Region, spacing: int) -> db.EdgePairs:
    """The pairs of edges of one polygon that face each other across less than `spacing`."""
    return metal.notch_check(spacing, _WHOLE_EDGES, db.Metrics.Euclidian, _CORNER_ANGLE)
