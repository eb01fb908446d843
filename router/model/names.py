"""How names are compared, and how they and positions read in messages."""

import difflib
import unicodedata
from collections.abc import Iterable


def normal_form(name: str) -> str:
    """An accent may be one character or two, depending on where it was typed. Every name is read through this."""
    return unicodedata.normalize("NFC", name)


def position_text(point: Iterable[float], dbu_um: float = 1) -> str:
    x, y = (round(value * dbu_um, 4) + 0.0 for value in point)
    return f"({x:.10g}, {y:.10g})"


def name_list(names: Iterable[str], most: int | None = 12) -> str:
    """Names for a message, cut short if there are over `most`."""
    items = list(names)
    most = most or len(items)
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def suggestion(name: str, known: Iterable[str], kind: str = "names") -> str:
    """A sentence with the `known` names that are most like this one, or else with all of them."""
    folded = {one.casefold(): one for one in known}
    if near := difflib.get_close_matches(name.casefold(), folded, 3, 0.4):
        return f"Did you mean {' or '.join(folded[match] for match in near)}?"
    return f"The {kind} are {name_list(sorted(folded.values()))}." if folded else ""
