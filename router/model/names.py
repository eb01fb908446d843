"""How positions and lists of names read in messages."""

import difflib
from collections.abc import Iterable


def position(point: Iterable[float], dbu_um: float = 1) -> str:
    x, y = (round(value * dbu_um, 4) + 0.0 for value in point)
    return f"({x:.10g}, {y:.10g})"


def listed(names: Iterable[str], most: int = 12) -> str:
    """Names for a message, cut short if there are many."""
    items = list(names)
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def suggestion(name: str, known: Iterable[str], kind: str = "names") -> str:
    """A sentence with the `known` names that are most like this one, or else with all of them."""
    folded = {one.casefold(): one for one in known}
    if near := difflib.get_close_matches(name.casefold(), folded, 3, 0.4):
        return f"Did you mean {' or '.join(folded[match] for match in near)}?"
    return f"The {kind} are {listed(sorted(folded.values()))}." if folded else ""
