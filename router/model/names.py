"""How names are compared, and how they and positions read in messages."""

import difflib
import unicodedata
from collections.abc import Iterable


def normal_form(name: str) -> str:
    """An accent may be one character or two, depending on where it was typed. Every name is read through this."""
    return unicodedata.normalize("NFC", name)


def position_text(point: Iterable[float], dbu_um: float = 1) -> str:
    """A point as "(x, y)" in um, to a tenth of a nanometre."""
    # Adding zero turns -0.0 into 0.0.
    x, y = (round(value * dbu_um, 4) + 0.0 for value in point)
    return f"({x:.10g}, {y:.10g})"


def name_list(names: Iterable[str], most: int | None = 12) -> str:
    """Names for a message, cut short if there are over `most`."""
    items = list(names)
    if most and len(items) > most:
        return f"{', '.join(items[:most])} and {len(items) - most} more"
    return ", ".join(items)


def counted(count: int, noun: str) -> str:
    """Such as "1 net" or "3 nets"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def suggestion(name: str, known: Iterable[str], kind: str = "names") -> str:
    """A sentence with the `known` names that are most like this one, or else with all of them."""
    by_folded_name = {known_name.casefold(): known_name for known_name in known}
    if not by_folded_name:
        return ""
    # The cutoff is below difflib's own, since pad names are short and one wrong letter weighs much.
    matches = difflib.get_close_matches(name.casefold(), by_folded_name, n=3, cutoff=0.4)
    if matches:
        return f"Did you mean {' or '.join(by_folded_name[match] for match in matches)}?"
    return f"The {kind} are {name_list(sorted(by_folded_name.values()))}."
