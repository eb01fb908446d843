"""How positions and lists of names read in messages."""

from collections.abc import Iterable


def position(point: Iterable[float], dbu_um: float = 1) -> str:
    x, y = (round(value * dbu_um, 4) + 0.0 for value in point)
    return f"({x:.10g}, {y:.10g})"


def listed(names: Iterable[str], most: int = 12) -> str:
    """Names for a message, cut short if there are many."""
    items = list(names)
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
