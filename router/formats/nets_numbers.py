"""Numbers as people write them in tables: with a decimal point or comma, marks between thousands, and a unit."""

import re
import unicodedata
from collections.abc import Iterable

from router.formats.nets_headings import UM_PER_UNIT, UNIT_PATTERN

# This is matched against cells as they are, so it also lists the micro sign, which normalises to the Greek letter.
_LOOKS_LIKE_NUMBER = re.compile(rf"[-+−]?[\d.,]*\d[\d.,]*(e[-+]?\d+)?\s*({UNIT_PATTERN}|µm)?", re.IGNORECASE)
_TRAILING_UNIT = re.compile(rf"\s*({UNIT_PATTERN})$")
# A space or an apostrophe before three digits, as in 1 234 or 1'234.
_SPACE_BETWEEN_THOUSANDS = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
# 1,234 and 1.234 may each be a decimal, or have a mark between thousands.
_AMBIGUOUS = r"[1-9]\d{0,2}[.,]\d{3}"
_AMBIGUOUS_NUMBER = re.compile(rf"[-+]?{_AMBIGUOUS}")
_AMBIGUOUS_CELL = re.compile(rf"\D*{_AMBIGUOUS}\D*")
_LAST_MARK = re.compile(r"([.,])\d+\D*$")
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")


def looks_like_number(cell: str) -> bool:
    return bool(_LOOKS_LIKE_NUMBER.fullmatch(cell))


def unit_of(cell: str) -> float | None:
    """In um, the unit that the cell ends with, if any."""
    unit = _TRAILING_UNIT.search(_normalise(cell))
    return UM_PER_UNIT[unit[1]] if unit else None


def find_decimal_mark(cells: Iterable[str]) -> str | None:
    """The point or the comma, if some numbers show that it is the decimal mark and none shows otherwise."""
    marks = set()
    for cell in cells:
        last_mark = _LAST_MARK.search(cell)
        if last_mark and cell.count(last_mark[1]) == 1 and not _AMBIGUOUS_CELL.fullmatch(cell):
            marks.add(last_mark[1])
    return marks.pop() if len(marks) == 1 else None


def bare_number(cell: str) -> str:
    """The cell without its unit and without spaces between thousands. It may still have points and commas."""
    text = _TRAILING_UNIT.sub("", _normalise(cell).replace("−", "-"))
    return _SPACE_BETWEEN_THOUSANDS.sub("", text)


def is_ambiguous(number: str) -> bool:
    """Whether the value of a bare number depends on which mark is the decimal one."""
    return bool(_AMBIGUOUS_NUMBER.fullmatch(number))


def last_mark_of(number: str) -> str:
    """The decimal mark of a bare number that is not ambiguous."""
    return "," if number.rfind(",") > number.rfind(".") else "."


def parse_number(number: str, decimal_mark: str) -> float | None:
    """The value of a bare number, or None if it is none."""
    thousands_mark = "." if decimal_mark == "," else ","
    if re.match(rf"[-+]?\d{{1,3}}(\{thousands_mark}\d{{3}})+(\{decimal_mark}|$)", number):
        number = number.replace(thousands_mark, "")
    number = number.replace(decimal_mark, ".")
    return float(number) if _PLAIN_NUMBER.fullmatch(number) else None


def _normalise(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).casefold()
