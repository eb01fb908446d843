"""Nets files: tables as spreadsheets and people save them."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

from router import limits
from router.errors import InputError
from router.formats.files import PathLike, read_bytes
from router.formats.text import decoded
from router.job import NetRequest, Point

Row = tuple[int, list[str]]

_SIDES = {
    "inner": "inner inside in from source src die start",
    "outer": "outer outside out to sink target dst frame end",
}
_SPELLINGS = {
    **dict.fromkeys(["net", "nets", "netname", "name", "signal", "signalname"], "net"),
    **dict.fromkeys(["width", "wirewidth", "netwidth", "tracewidth", "w"], "width"),
    **{
        spelling: column
        for side, words in _SIDES.items()
        for word in words.split()
        for noun in ("", "pad", "pads", "pin")
        for spelling, column in [
            *((word + noun + tail, side) for tail in ("", "name", "label")),
            *((form, f"{side}_{axis}") for axis in "xy" for form in (word + noun + axis, axis + word + noun)),
        ]
    },
}
_HEADERLESS = {
    2: ["inner", "outer"],
    3: ["net", "inner", "outer"],
    4: ["inner_x", "inner_y", "outer_x", "outer_y"],
}
_UNITS = {"nm": 1e-3, "um": 1.0, "μm": 1.0, "micron": 1.0, "microns": 1.0, "mm": 1e3}
_UNIT = "|".join(sorted(_UNITS, key=len, reverse=True))
_FORMULA = (*"=+-@\t\r'#", "//")


def read_nets(path: PathLike) -> tuple[NetRequest, ...]:
    return parse_nets(read_bytes(path, limits.TEXT_FILE_BYTES), str(path))


def parse_nets(data: bytes, source: str) -> tuple[NetRequest, ...]:
    text = decoded(data, source)
    tables = {delimiter: _rows(text, delimiter) for delimiter in ("\t", ";", ",", "|", " ")}
    headed = [(at, d) for d, rows in tables.items() if rows and (at := _header_place(rows)) is not None]
    if headed:
        at, delimiter = headed[0]
        header, rows = tables[delimiter][at], tables[delimiter][at + 1 :]
    else:
        delimiter, header, rows = _without_header(tables, source)
    columns = _columns(header, source)
    # Pasted sheets repeat their header; a line of dashes only underlines it.
    rows = [
        (line, cells) for line, cells in rows if cells != header[1] and not re.fullmatch(r"[-=_:| ]*", "".join(cells))
    ]
    if not rows:
        raise InputError(f"{source} lists no nets")
    reader = _Reader(columns, len(header[1]), delimiter, rows)
    return tuple(reader.request(cells, f"{source}, line {line}") for line, cells in rows)


def nets_bytes(header: Sequence[str], rows: Iterable[Sequence[str | float | None]]) -> bytes:
    """A nets file in which no spreadsheet takes a name for a formula."""

    def cell(value: str | float | None) -> str:
        if isinstance(value, str):
            return "'" + value if value.startswith(_FORMULA) else value
        return "" if value is None else f"{value:.12g}"

    out = io.StringIO()
    csv.writer(out).writerows([header, *([cell(value) for value in row] for row in rows)])
    text = out.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _rows(text: str, delimiter: str) -> list[Row]:
    """The rows that are not blank, with their line numbers. None, if the text does not parse this way."""
    lines = list(io.StringIO(text, newline=""))
    # A comment may hold a lone quote, and a header may be commented out.
    for number, line in enumerate(lines):
        if line.lstrip().startswith(("#", "//")):
            cells = line.lstrip("#/ \t").split(delimiter)
            lines[number] = delimiter.join(cells) if _header_place([(0, cells)]) is not None else "\n"
    reader, rows, line_number = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), [], 1
    try:
        for cells in reader:
            stripped = [cell.strip() for cell in cells]
            if any(stripped) and not stripped[0].startswith("# "):
                rows.append((line_number, stripped))
            line_number = reader.line_num + 1
    except csv.Error:
        return []
    return rows


def _meaning(title: str) -> tuple[str | None, float]:
    """The column that a header cell names, and its unit in um."""
    title = unicodedata.normalize("NFKC", title).casefold()
    unit = re.search(rf"(?:[\s_/(\[]|\bin\s)+({_UNIT})[)\]\s]*$", title)
    word = re.sub(r"[\W_]", "", title[: unit.start()] if unit else title)
    return _SPELLINGS.get(word), _UNITS[unit[1]] if unit else 1.0


def _header_place(rows: Sequence[Row]) -> int | None:
    for place, (_, cells) in enumerate(rows[:200]):
        names = {_meaning(cell)[0] for cell in cells[:200] if len(cell) < 60}
        if all(side in names or {f"{side}_x", f"{side}_y"} <= names for side in _SIDES):
            return place
    return None


def _without_header(tables: dict[str, list[Row]], source: str) -> tuple[str, Row, list[Row]]:
    """Two names, a net and two names, or four coordinates, with or without a net before them."""
    for delimiter, table in tables.items():
        rows = [(line, cells[: max(n for n, cell in enumerate(cells) if cell) + 1]) for line, cells in table]
        while rows and len(rows[0][1]) == 1:
            rows.pop(0)
        if not rows:
            continue
        count, first = len(rows[0][1]), rows[0][1]
        numeric = [bool(re.fullmatch(r"[-+−]?[\d.,]+(e[-+]?\d+)?", cell, re.I)) for cell in first]
        names = ["net", *_HEADERLESS[4]] if count == 5 else _HEADERLESS.get(count)
        if names is None or (count > 3 and not all(numeric[-4:])) or numeric == [False, False, True]:
            raise InputError(
                f"{source}, line {rows[0][0]}: cannot tell what the columns are. Add a header with inner,outer "
                "or inner_x,inner_y,outer_x,outer_y, and optionally net and width."
            )
        return delimiter, (0, names), rows
    raise InputError(f"{source} lists no nets: each row needs an inner and an outer pad")


def _columns(header: Row, source: str) -> dict[str, tuple[int, float]]:
    """Each known column's place and unit. Its own name beats another spelling."""
    columns = {}
    meanings = [_meaning(title) for title in header[1]]
    for name in sorted({name for name, _ in meanings if name is not None}):
        places = [place for place, (meaning, _) in enumerate(meanings) if meaning == name]
        stem = name.partition("_")[0]
        places = [place for place in places if header[1][place].casefold().startswith(stem)] or places
        if len(places) > 1:
            titles = " and ".join(repr(header[1][place]) for place in places[:2])
            raise InputError(f"{source}, line {header[0]}: the columns {titles} both mean {name}; remove one")
        columns[name] = places[0], meanings[places[0]][1]
    return columns


class _Reader:
    def __init__(self, columns: dict[str, tuple[int, float]], count: int, delimiter: str, rows: Sequence[Row]) -> None:
        self.columns, self.count = columns, count
        places = [place for name, (place, _) in columns.items() if name == "width" or "_" in name]
        numbers = [cells[place] for _, cells in rows for place in places if place < len(cells)]
        # 1,234 and 1.234 are settled by any other number that shows which mark is the decimal one.
        marks = {
            found[1]
            for number in numbers
            if (found := re.search(r"([.,])\d+\D*$", number))
            and not re.fullmatch(r"\D*[1-9]\d{0,2}[.,]\d{3}\D*", number)
            if number.count(found[1]) == 1
        }
        self.decimal = marks.pop() if len(marks) == 1 else None
        self.point_is_decimal = self.decimal == "." or (self.decimal is None and delimiter != ";")

    def request(self, cells: list[str], origin: str) -> NetRequest:
        extra = [cell for cell in cells[self.count :] if cell]
        if extra and re.fullmatch(r"[-+]?[\d.]+", extra[0]) and any("_" in n or n == "width" for n in self.columns):
            raise InputError(f"{origin}: more cells than the header has. Put numbers with decimal commas in quotes.")
        width = self._number(cells, "width", origin)
        if width is not None and width <= 0:
            raise InputError(f"{origin}: the width must be above zero, not {width:g}")
        ends = self._pad(cells, "inner", origin), self._pad(cells, "outer", origin)
        return NetRequest(*ends, self._text(cells, "net") or None, width, origin)

    def _text(self, cells: list[str], column: str) -> str:
        place = self.columns[column][0] if column in self.columns else len(cells)
        text = cells[place] if place < len(cells) else ""
        if quoted := re.fullmatch(r'="(.*)"', text):
            return quoted[1]
        return text[1:] if text.startswith("'") and text[1:].startswith(_FORMULA) else text

    def _pad(self, cells: list[str], side: str, origin: str) -> str | Point:
        """A position wins over a name, which may be on several pads."""
        x, y = (self._number(cells, f"{side}_{axis}", origin) for axis in "xy")
        if x is not None and y is not None:
            return x, y
        if name := self._text(cells, side):
            return name
        raise InputError(f"{origin}: the {side} pad is missing. Start the line with # to leave it out.")

    def _number(self, cells: list[str], column: str, origin: str) -> float | None:
        given = self._text(cells, column)
        if not given:
            return None
        text, scale = (
            unicodedata.normalize("NFKC", given).replace("−", "-").casefold(),
            self.columns[column][1],
        )
        if unit := re.search(rf"\s*({_UNIT})$", text):
            text, scale = text[: unit.start()], _UNITS[unit[1]]
        text = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", text)
        decimal = "," if text.rfind(",") > text.rfind(".") else "."
        if re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", text):
            if self.decimal is None and not (decimal == "." and self.point_is_decimal):
                raise InputError(
                    f"{origin}: {column} is {given}, which could be a decimal or have a thousands mark. "
                    f"Write {re.sub('[.,]', '', text)} or {text.replace(',', '.')}0."
                )
            decimal = self.decimal or "."
        group = "." if decimal == "," else ","
        if re.match(rf"[-+]?\d{{1,3}}(\{group}\d{{3}})+(\{decimal}|$)", text):
            text = text.replace(group, "")
        text = text.replace(decimal, ".")
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", text) or not math.isfinite(float(text) * scale):
            raise InputError(f"{origin}: {column} must be a number in um, not {given!r}")
        return float(text) * scale
