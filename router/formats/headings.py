"""What the headings of a nets file mean."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from router.errors import InputError

SIDES = "inner", "outer"
UNITS_UM = {
    **dict.fromkeys(["um", "μm", "micron", "microns"], 1.0),
    **dict.fromkeys(["mil", "mils", "thou"], 25.4),
    **dict.fromkeys(["in", "inch", "inches"], 25400.0),
    **{"nm": 1e-3, "mm": 1e3, "cm": 1e4},
}
UNIT = "|".join(sorted(UNITS_UM, key=len, reverse=True))

# A side takes its columns from the first of its groups of words that the header has, so that a
# column "Package" beside "from" and "to" stays a note. Bumps are inner pads even beside a die's.
_SIDE_WORDS = {
    "inner": ["inner inside in from source src die start", "bump", "chip ic electrode contact"],
    "outer": [
        "outer outside out to sink target dst frame end",
        "subs substrate pkg package",
        "lead finger leadframe board pcb",
        "bond bondpad io pad",
    ],
}
_NET = "net nets netname name signal signalname"
# In a bond table, a plain "Width" is the pad's.
_WIDTHS = [
    " ".join(f"{noun}width" for noun in ("wire", "net", "trace", "line", "track", "lead", "route", "metal")),
    "width w",
    " ".join(f"{least}{noun}width" for least in ("min", "minimum") for noun in ("", "wire", "trace", "line", "track")),
]
_WIDTH_WORDS = re.compile("width|wdth|wide|breite|largeur|ancho|larghezza|largura|breedte|ширина|宽|寬|幅|폭")
_PAD_WORDS = re.compile("pad|bump|ball|via|opening|die|finger")


class Column(NamedTuple):
    """`unit_um` is None where the heading states no unit."""

    place: int
    unit_um: float | None


def _spellings() -> Iterator[tuple[str, tuple[str, int]]]:
    yield from ((word, ("net", 0)) for word in _NET.split())
    for rank, words in enumerate(_WIDTHS):
        yield from ((word, ("width", rank)) for word in words.split())
    for side, groups in _SIDE_WORDS.items():
        for rank, words in enumerate(groups):
            for stem in (word + noun for word in words.split() for noun in ("", "pad", "pads", "pin")):
                yield from ((stem + tail, (side, rank)) for tail in ("", "name", "label"))
                for axis in "xy":
                    forms = stem + axis, axis + stem, f"{stem}{axis}coord", f"{stem}{axis}pos", f"{stem}center{axis}"
                    yield from ((form, (f"{side}_{axis}", rank)) for form in forms)


_SPELLINGS = dict(_spellings())


def is_header(cells: Sequence[str]) -> bool:
    found = _candidates(cells[:200])
    return all(_side_rank(found, side) is not None for side in SIDES)


def is_height(title: str) -> bool:
    return _parted(title)[0] in ("height", "h")


def is_bare_width(title: str) -> bool:
    """Whether a heading leaves open what it is the width of."""
    return _parted(title)[0] in ("width", "w")


def may_be_wire_width(title: str) -> bool:
    """For a heading that has no known meaning."""
    letters = _parted(title)[0]
    is_width = _WIDTH_WORDS.search(letters) or re.search(r"(?<![^\W_])w(?![^\W_])", title.casefold())
    return bool(is_width) and not _PAD_WORDS.search(letters)


def columns_of(titles: Sequence[str], origin: str) -> dict[str, Column]:
    found = _candidates(titles)
    ranks = {side: _side_rank(found, side) for side in SIDES}
    ranks |= {"net": 0, "width": min((rank for name, rank in found if name == "width"), default=0)}
    # Once one side has positions, the other's count too, whatever its pads' names are headed.
    placed = {name[:-2]: rank for name, rank in sorted(found, reverse=True) if name.endswith("_x")}
    placed = placed if any(placed.get(side) == ranks[side] for side in SIDES) else {}
    columns = {}
    for (name, rank), places in found.items():
        stem = name.partition("_")[0]
        if rank != (placed.get(stem, ranks[stem]) if "_" in name else ranks[stem]):
            continue
        # A column's own name beats another spelling.
        places = [place for place in places if titles[place].casefold().startswith(stem)] or places
        if len(places) > 1:
            both = " and ".join(repr(titles[place]) for place in places[:2])
            raise InputError(f"{origin}: the columns {both} both mean {name}; remove one")
        columns[name] = Column(places[0], _parted(titles[places[0]])[1])
    for side in SIDES:
        if (f"{side}_x" in columns) != (f"{side}_y" in columns):
            del columns[f"{side}_x" if f"{side}_x" in columns else f"{side}_y"]
    return dict(sorted(columns.items(), key=lambda item: item[1].place))


def _parted(title: str) -> tuple[str, float | None]:
    """A heading's letters and digits, and its unit."""
    title = unicodedata.normalize("NFKC", title).casefold()
    unit = re.search(rf"(?:[\s_/(\[,]|\bin\s)+({UNIT})[)\]\s]*$", title)
    return re.sub(r"[\W_]", "", title[: unit.start()] if unit else title), UNITS_UM[unit[1]] if unit else None


def _candidates(titles: Sequence[str]) -> dict[tuple[str, int], list[int]]:
    """The places of the headings with each meaning and rank."""
    found: dict[tuple[str, int], list[int]] = {}
    for place, title in enumerate(titles):
        if len(title) < 60 and (meaning := _SPELLINGS.get(_parted(title)[0])):
            found.setdefault(meaning, []).append(place)
    if _side_rank(found, "outer") is None and ("inner_x", 1) in found:
        # A redistribution table leads from bumps to the die's own pads.
        for name, rank in [meaning for meaning in found if meaning[0].startswith("inner") and meaning[1] != 1]:
            found[name.replace("inner", "outer"), rank] = found.pop((name, rank))
    return found


def _side_rank(found: dict[tuple[str, int], list[int]], side: str) -> int | None:
    for rank in range(len(_SIDE_WORDS["outer"])):
        if (side, rank) in found or {(f"{side}_x", rank), (f"{side}_y", rank)} <= found.keys():
            return rank
    return None
