"""What the headings of a nets file mean.

A column's *role* is one of net, width, inner, outer, inner_x, inner_y, outer_x and outer_y. Many headings can stand
for each role. They are ranked, and of those that a header has, the lowest rank wins. So a column "Package" gives the
outer pads in a table of "Die" and "Package", but stays a note beside "from" and "to".
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from router.errors import InputError
from router.formats.tables import MOST_COLUMNS

SIDES = "inner", "outer"
POSITION_ROLES = "inner_x", "inner_y", "outer_x", "outer_y"
UM_PER_UNIT = {
    **dict.fromkeys(["um", "μm", "micron", "microns"], 1.0),
    **dict.fromkeys(["mil", "mils", "thou"], 25.4),
    **dict.fromkeys(["in", "inch", "inches"], 25400.0),
    **{"nm": 1e-3, "mm": 1e3, "cm": 1e4},
}
UNIT_PATTERN = "|".join(sorted(UM_PER_UNIT, key=len, reverse=True))
"""Matches any unit in normalised, case-folded text."""

# In these tables, each string has the words of one rank. Headings are compared by their letters and digits alone.
_SIDE_WORDS = {
    "inner": ["inner inside in from source src die start", "bump", "chip ic electrode contact"],
    "outer": [
        "outer outside out to sink target dst frame end",
        "subs substrate pkg package",
        "lead finger leadframe board pcb",
        "bond bondpad io pad",
    ],
}
_BUMP_RANK = _SIDE_WORDS["inner"].index("bump")
_NET_WORDS = "net nets netname name signal signalname"
# In a bond table, a plain "Width" is the pad's, so a heading that names the wire comes first.
_WIDTH_WORDS = [
    " ".join(f"{noun}width" for noun in ("wire", "net", "trace", "line", "track", "lead", "route", "metal")),
    "width w",
    " ".join(f"{least}{noun}width" for least in ("min", "minimum") for noun in ("", "wire", "trace", "line", "track")),
]
_HINT_OF_WIDTH = re.compile("width|wdth|wide|breite|largeur|ancho|larghezza|largura|breedte|ширина|宽|寬|幅|폭")
# A "w" with no letter or digit beside it.
_LONE_W = re.compile(r"(?<![^\W_])w(?![^\W_])")
_HINT_OF_PAD = re.compile("pad|bump|ball|via|opening|die|finger")
# A unit at the end of a heading, as in "x (mm)", "x_mm" or "x in mm".
_TRAILING_UNIT = re.compile(rf"(?:[\s_/(\[,]|\bin\s)+({UNIT_PATTERN})[)\]\s]*$")
# A longer cell is a note, and is not searched.
_LONGEST_HEADING = 59


class Column(NamedTuple):
    """`number` counts from 0. `unit_um` is None where the heading states no unit."""

    number: int
    unit_um: float | None


class _Meaning(NamedTuple):
    role: str
    rank: int


class _Heading(NamedTuple):
    """`letters` are the heading's letters and digits in lower case, without its unit."""

    letters: str
    unit_um: float | None


_Candidates = dict[_Meaning, list[int]]
"""The numbers of a header's columns that have each meaning."""


def _each_spelling() -> Iterator[tuple[str, _Meaning]]:
    for word in _NET_WORDS.split():
        yield word, _Meaning("net", 0)
    for rank, words in enumerate(_WIDTH_WORDS):
        for word in words.split():
            yield word, _Meaning("width", rank)
    for side, ranked_words in _SIDE_WORDS.items():
        for rank, words in enumerate(ranked_words):
            for word, noun in product(words.split(), ("", "pad", "pads", "pin")):
                yield from _each_spelling_of_side(word + noun, side, rank)


def _each_spelling_of_side(stem: str, side: str, rank: int) -> Iterator[tuple[str, _Meaning]]:
    for spelling in stem, f"{stem}name", f"{stem}label":
        yield spelling, _Meaning(side, rank)
    for axis in "xy":
        for spelling in stem + axis, axis + stem, f"{stem}{axis}coord", f"{stem}{axis}pos", f"{stem}center{axis}":
            yield spelling, _Meaning(f"{side}_{axis}", rank)


_MEANING_OF_SPELLING = dict(_each_spelling())


def is_header(cells: Sequence[str]) -> bool:
    """Whether these cells head both an inner and an outer pad, each by name or by position."""
    candidates = _find_candidates(cells[:MOST_COLUMNS])
    return all(_best_rank_of_side(candidates, side) is not None for side in SIDES)


def is_height(heading: str) -> bool:
    return _parse_heading(heading).letters in ("height", "h")


def is_bare_width(heading: str) -> bool:
    """Whether a heading leaves open what it is the width of."""
    return _parse_heading(heading).letters in ("width", "w")


def may_be_wire_width(heading: str) -> bool:
    """For a heading that has no known meaning."""
    letters = _parse_heading(heading).letters
    may_be_width = _HINT_OF_WIDTH.search(letters) or _LONE_W.search(heading.casefold())
    return bool(may_be_width) and not _HINT_OF_PAD.search(letters)


def assign_columns(headings: Sequence[str], origin: str) -> dict[str, Column]:
    """The column of each role that the header has, from left to right."""
    candidates = _find_candidates(headings)
    rank_of_role = _choose_ranks(candidates)
    columns = {}
    for (role, rank), numbers in candidates.items():
        if rank == rank_of_role[role]:
            number = _choose_column(role, numbers, headings, origin)
            columns[role] = Column(number, _parse_heading(headings[number]).unit_um)
    for side in SIDES:
        if f"{side}_x" not in columns or f"{side}_y" not in columns:
            columns.pop(f"{side}_x", None)
            columns.pop(f"{side}_y", None)
    return dict(sorted(columns.items(), key=lambda item: item[1].number))


def _choose_ranks(candidates: _Candidates) -> dict[str, int | None]:
    """For each role, the rank of the headings that are used for it."""

    def lowest_rank(role: str) -> int | None:
        return min((meaning.rank for meaning in candidates if meaning.role == role), default=None)

    ranks = {"net": 0, "width": lowest_rank("width")}
    ranks |= {side: _best_rank_of_side(candidates, side) for side in SIDES}
    x_ranks = {side: lowest_rank(f"{side}_x") for side in SIDES if lowest_rank(f"{side}_x") is not None}
    # Once one side is given by positions, the other side's positions count too, even under headings of another rank.
    uses_positions = any(rank == ranks[side] for side, rank in x_ranks.items())
    for side in SIDES:
        ranks[f"{side}_x"] = ranks[f"{side}_y"] = x_ranks.get(side, ranks[side]) if uses_positions else ranks[side]
    return ranks


def _choose_column(role: str, numbers: list[int], headings: Sequence[str], origin: str) -> int:
    """Among headings of one rank, one that starts with the role's own word wins."""
    word, _, _ = role.partition("_")
    numbers = [number for number in numbers if headings[number].casefold().startswith(word)] or numbers
    if len(numbers) > 1:
        first, second = (headings[number] for number in numbers[:2])
        raise InputError(f"{origin}: the columns {first!r} and {second!r} both mean {role}; remove one")
    return numbers[0]


def _parse_heading(heading: str) -> _Heading:
    text = unicodedata.normalize("NFKC", heading).casefold()
    unit_um = None
    if unit := _TRAILING_UNIT.search(text):
        unit_um = UM_PER_UNIT[unit[1]]
        text = text[: unit.start()]
    return _Heading(re.sub(r"[\W_]", "", text), unit_um)


def _find_candidates(headings: Sequence[str]) -> _Candidates:
    candidates: _Candidates = {}
    for number, heading in enumerate(headings):
        if len(heading) > _LONGEST_HEADING:
            continue
        if meaning := _MEANING_OF_SPELLING.get(_parse_heading(heading).letters):
            candidates.setdefault(meaning, []).append(number)
    if _best_rank_of_side(candidates, "outer") is None and _Meaning("inner_x", _BUMP_RANK) in candidates:
        # A redistribution table leads from bumps to the die's own pads, so here those are the outer ones.
        for meaning in list(candidates):
            if meaning.role.startswith("inner") and meaning.rank != _BUMP_RANK:
                candidates[_Meaning(meaning.role.replace("inner", "outer"), meaning.rank)] = candidates.pop(meaning)
    return candidates


def _best_rank_of_side(candidates: _Candidates, side: str) -> int | None:
    """The lowest rank at which a side has a column of names, or columns of both x and y."""
    for rank in range(max(map(len, _SIDE_WORDS.values()))):
        has_position = _Meaning(f"{side}_x", rank) in candidates and _Meaning(f"{side}_y", rank) in candidates
        if has_position or _Meaning(side, rank) in candidates:
            return rank
    return None
