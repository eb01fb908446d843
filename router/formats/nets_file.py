"""Nets files: tables as spreadsheets and people save them. Every row and column is accounted for."""

import csv
import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from router import limits
from router.errors import InputError
from router.formats.files import PathLike, read_bytes
from router.formats.headings import (
    SIDES,
    UNIT,
    UNITS_UM,
    Column,
    columns_of,
    is_bare_width,
    is_header,
    is_height,
    may_be_wire_width,
)
from router.formats.tables import Exact, Row, Table, is_workbook, sheets, text_tables
from router.model.job import SPREADSHEET_ERROR, NetRequest, SkippedRow
from router.model.names import name_list
from router.model.values import Point

_POSITIONS = ["inner_x", "inner_y", "outer_x", "outer_y"]
_HEADERLESS = {2: ["inner", "outer"], 3: ["net", "inner", "outer"], 4: _POSITIONS, 5: ["net", *_POSITIONS]}
_FORMULA = (*"=+-@\t\r'#", "//")
_NUMBER = re.compile(rf"[-+−]?[\d.,]*\d[\d.,]*(e[-+]?\d+)?\s*({UNIT}|µm)?", re.I)
_MOST_TITLE_ROWS = 200


@dataclass(frozen=True)
class NetsFile:
    """`account` names the file, and the columns that were read."""

    requests: tuple[NetRequest, ...]
    skipped: tuple[SkippedRow, ...]
    account: str


def read_nets(path: PathLike) -> NetsFile:
    return parse_nets(read_bytes(path, limits.TEXT_FILE_BYTES), str(path))


def parse_nets(data: bytes, source: str) -> NetsFile:
    tables = sheets(data, source) if is_workbook(data) else text_tables(data, source)
    headed = [(table, header) for table in tables if (header := _header(table))] or [_without_header(tables, source)]
    if is_workbook(data):
        others = [table for table in tables if table.source not in {own.source for own, _ in headed}]
        nets = _merged([_parsed(table, header, others) for table, header in headed])
    else:
        # The tables are one text, read with each delimiter.
        nets = _parsed(*headed[0], ())
    if not nets.requests and not any(row.may_be_net for row in nets.skipped):
        raise InputError(f"{headed[0][0].source} lists no nets")
    return nets


def _parsed(table: Table, header: Row, other_sheets: Sequence[Table]) -> NetsFile:
    """A sheet without a header may hold notes, or continue this one. Only the layout tells which."""
    # Pasted sheets repeat their header; a line of dashes only underlines it.
    rows = [row for row in table.rows if row is header or not _is_filler(row, header)]
    listing = [row for row in rows if row.line > header.line and not row.is_comment]
    reader = _Reader(table, header, listing)
    for row in rows:
        reader.require_whole(row)
        reader.require_no_error_value(row)
    skipped = [*reader.skipped(row for row in rows if row.line <= header.line or row.is_comment)]
    skipped += [row for sheet in other_sheets for row in reader.possible_nets_on(sheet)]
    requests = tuple(map(reader.request, listing))
    reader.require_clear_widths()
    return NetsFile(requests, tuple(skipped), reader.account())


def _merged(parts: Sequence[NetsFile]) -> NetsFile:
    """The nets of all sheets. Two that disagree about a pad may be an old pin-out and a new one."""
    requests, request_at = list[NetRequest](), dict[object, NetRequest]()
    for part in parts:
        known = {replace(request, origin="") for request in requests}
        new = [request for request in part.requests if replace(request, origin="") not in known]
        for request in new:
            if earlier := request_at.get(("inner", request.inner)) or request_at.get(("outer", request.outer)):
                raise InputError(
                    f"{request.origin}: this row uses a pad of {earlier.origin}, so one sheet may be out of date. "
                    "Hide that sheet, or put all nets on one."
                )
        requests += new
        request_at |= {(side, getattr(request, side)): request for request in new for side in SIDES}
    skipped = tuple(row for part in parts for row in part.skipped)
    return NetsFile(tuple(requests), skipped, "; and from ".join(part.account for part in parts))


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


def _is_filler(row: Row, header: Row) -> bool:
    return row.cells == header.cells or bool(re.fullmatch(r"[-=_:| ]*", "".join(row.cells)))


def _header(table: Table) -> Row | None:
    for row in table.rows[:_MOST_TITLE_ROWS]:
        if row.is_comment:
            row = replace(row, cells=[row.cells[0].lstrip("#/ \t").strip('"'), *row.cells[1:]])
            row = replace(row, cells=[cell for cell in row.cells if cell or table.delimiter != " "])
        if is_header(row.cells):
            return row
    return None


def _stem(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _filled(cells: list[str]) -> list[str]:
    return cells[: max((place + 1 for place, cell in enumerate(cells) if cell), default=0)]


def _without_header(tables: list[Table], source: str) -> tuple[Table, Row]:
    """Two names or four coordinates, perhaps after a net. Some rows may add a width."""
    for table in tables:
        rows = [row for row in table.rows if not row.is_comment and len(_filled(row.cells)) > 1]
        if not rows:
            continue
        counts = Counter(len(_filled(row.cells)) for row in rows)
        count = min(len(_filled(rows[0].cells)), max(sorted(counts), key=counts.__getitem__))
        numeric = [bool(_NUMBER.fullmatch(cell)) for cell in rows[0].cells[:count]]
        count -= numeric in ([False, False, False, True], [False, *[True] * 5])
        numeric = numeric[:count]
        if count not in _HEADERLESS or (count > 3 and not all(numeric[-4:])) or numeric == [False, False, True]:
            raise InputError(
                f"{table.origin(rows[0])}: cannot tell what the columns are. Add a header with inner,outer "
                "or inner_x,inner_y,outer_x,outer_y, and optionally net and width."
            )
        more = [(row, _filled(row.cells)[count:]) for row in rows if len(_filled(row.cells)) > count]
        widths = [bool(_NUMBER.fullmatch(cells[0])) for _, cells in more]
        if more and (count in (2, 4) or any(widths)) and not all(widths):
            raise InputError(
                f"{table.origin(more[widths.index(False)][0])}: this row has more cells than others, "
                "and they are no width. Add a header that names the columns."
            )
        titles = [replace(row, is_comment=True) if row.line < rows[0].line else row for row in table.rows]
        return replace(table, rows=titles), Row(0, _HEADERLESS[count] + ["width"] * any(widths))
    hidden = " on a visible sheet" * all(table.delimiter is None for table in tables)
    raise InputError(f"{source} lists no nets{hidden}: each row needs an inner and an outer pad")


class _Reader:
    def __init__(self, table: Table, header: Row, rows: Sequence[Row]) -> None:
        self.table, self.header, self.rows = table, header, rows
        self.columns: dict[str, Column] = columns_of(header.cells, table.origin(header))
        self.numeric = [name for name in self.columns if name == "width" or "_" in name]
        numbers = [self._text(row.cells, name) for row in rows for name in self.numeric]
        # 1,234 and 1.234 are settled by any other number that shows which mark is the decimal one.
        marks = {
            found[1]
            for number in numbers
            if (found := re.search(r"([.,])\d+\D*$", number))
            and not re.fullmatch(r"\D*[1-9]\d{0,2}[.,]\d{3}\D*", number)
            if number.count(found[1]) == 1
        }
        self.decimal = marks.pop() if len(marks) == 1 else None
        self.point_is_decimal = self.decimal == "." or (self.decimal is None and table.delimiter != ";")

    def account(self) -> str:
        """The file, with the columns that were used and those that were not."""
        titles, used = self.header.cells, {column.place: name for name, column in self.columns.items()}
        ignored = [title or f"column {place + 1}" for place, title in self._ignored().items()]
        told = [name if titles[at] == name else f"{titles[at]} as {name}" for at, name in used.items()]
        how = "columns" if self.header.line else "no header, taken as"
        return f"{self.table.source}; {how} {', '.join(told)}" + f"; ignored {name_list(ignored, 30)}" * bool(ignored)

    def _ignored(self) -> dict[int, str]:
        """The heading of each column that has cells but no meaning, by its place."""
        filled = {place for row in self.rows for place, cell in enumerate(row.cells) if cell}
        used, titles = {column.place for column in self.columns.values()}, dict(enumerate(self.header.cells))
        return {place: titles.get(place, "") for place in sorted(filled - used)}

    def require_clear_widths(self) -> None:
        """Refuse numbers that may be widths but would be ignored, and widths that may be the pads' sizes."""
        ignored, titles = self._ignored(), self.header.cells
        has_heights = any(is_height(title) for title in ignored.values())
        if "width" in self.columns:
            title = titles[self.columns["width"].place]
            if has_heights and is_bare_width(title):
                raise InputError(
                    f"{self.table.origin(self.header)}: beside a height, {title!r} may be the pads' size. "
                    "Head the column 'wire width' or 'pad width'."
                )
            return
        # Before the pads, a column with no heading only counts the rows.
        first_read = min(column.place for column in self.columns.values())
        for place, title in ignored.items():
            is_doubtful = may_be_wire_width(title) if title else place > first_read
            numbers = (row for row in self.rows if _NUMBER.fullmatch("".join(row.cells[place : place + 1])))
            if is_doubtful and (row := next(numbers, None)):
                where = f"is in the column {title!r}" if title else "has no heading"
                raise InputError(
                    f"{self.table.origin(row)}: {row.cells[place]} {where}, and may be a wire's width. If it is, "
                    "head its column 'width' or 'width (um)'. If not, give it another heading, such as 'note'."
                )

    def possible_nets_on(self, sheet: Table) -> Iterator[SkippedRow]:
        """The rows of another sheet, as this table's columns would read them, and as two names side by side."""
        for row in (row for row in sheet.rows if not row.is_comment):
            pairs: list[tuple[str | Point, ...]] = [pair for pair in pairwise(row.cells) if all(pair)]
            if self._names_both_pads(row.cells):
                pairs.append(tuple(self._pad(row.cells, side, "") for side in SIDES))
            for inner, outer in pairs:
                yield SkippedRow(NetRequest(inner, outer, origin=sheet.origin(row)), may_be_net=False)

    def require_whole(self, row: Row) -> None:
        """Refuse a row in which a stray quote has swallowed others. A note may well span lines."""
        if len(row.joined) > 1 and (row.has_open_quote or sum(map(self._names_both_pads, row.joined)) > 1):
            reach = "the rest of the file" if row.has_open_quote else f"{len(row.joined)} rows"
            raise InputError(
                f'{self.table.origin(row)}: a quote (") that is not closed on its line makes one cell of {reach}. '
                "Remove it, or close it."
            )

    def require_no_error_value(self, row: Row) -> None:
        if row.line > self.header.line and len(_filled(row.cells)) > 1:
            for name in self.columns:
                if SPREADSHEET_ERROR.fullmatch(text := self._text(row.cells, name)):
                    raise InputError(
                        f"{self.table.origin(row)}: {name} is {text}, a spreadsheet's error value. Mend its formula."
                    )

    def skipped(self, rows: Iterable[Row]) -> Iterator[SkippedRow]:
        """The comments and titles that have a cell for each pad."""
        starts_with_net = "net" in self.columns and self.columns["net"].place == 0
        stems = {_stem(self._text(row.cells, "net")) for row in self.rows}
        for row in rows:
            if not self._names_both_pads(row.cells):
                continue
            # "#D3" among D1 and D2 is more likely a row that was switched off.
            is_name = re.fullmatch(r"#[^\s#]+", row.cells[0]) and _stem(row.cells[0][1:]) not in stems
            if starts_with_net and is_name and row.line > self.header.line:
                yield SkippedRow(self.request(row), may_be_net=True)
            else:
                inner, outer = (self._pad(row.cells, side, "") for side in SIDES)
                origin = f"{self.table.origin(row)} ({row.cells[0][:40]})"
                yield SkippedRow(NetRequest(inner, outer, origin=origin), may_be_net=False)

    def request(self, row: Row) -> NetRequest:
        cells, origin = row.cells, self.table.origin(row)
        extra = [cell for cell in cells[len(self.header.cells) :] if cell]
        if extra and self.numeric and re.fullmatch(r"[-+]?[\d.]+", extra[0]):
            raise InputError(f"{origin}: more cells than the header has. Put numbers with decimal commas in quotes.")
        width = self._number(cells, "width", origin)
        if width is not None and width <= 0:
            raise InputError(f"{origin}: the width must be above zero, not {width:g}")
        units = {self._unit(cells, name) for name in _POSITIONS if self._text(cells, name)}
        if width is not None and self._unit(cells, "width") is None and units - {None, 1.0}:
            title = self.header.cells[self.columns["width"].place]
            raise InputError(
                f"{origin}: the width has no unit, and the positions are not in um. Head the column "
                f"'{title} (um)' or '{title} (mm)'; or rename it, if it is the pads' size and not the wires' width."
            )
        ends = self._pad(cells, "inner", origin), self._pad(cells, "outer", origin)
        return NetRequest(
            *ends, str(self._text(cells, "net")) or None, width, origin, tuple(self._text(cells, s) for s in SIDES)
        )

    def _names_both_pads(self, cells: list[str]) -> bool:
        try:
            return all(self._pad(cells, side, "") for side in SIDES)
        except InputError:
            return False

    def _unit(self, cells: list[str], column: str) -> float | None:
        own = re.search(rf"({UNIT})$", unicodedata.normalize("NFKC", self._text(cells, column)).casefold())
        return UNITS_UM[own[1]] if own else self.columns[column].unit_um

    def _text(self, cells: list[str], column: str) -> str:
        place = self.columns[column].place if column in self.columns else len(cells)
        text = cells[place] if place < len(cells) else ""
        if quoted := re.fullmatch(r'="(.*)"', text):
            return quoted[1]
        return text[1:] if text.startswith("'") and text[1:].startswith(_FORMULA) else text

    def _pad(self, cells: list[str], side: str, origin: str) -> str | Point:
        """The position, if there is one, since a name may be on several pads."""
        x, y = (self._number(cells, f"{side}_{axis}", origin) for axis in "xy")
        if x is not None and y is not None:
            return x, y
        if name := self._text(cells, side):
            return str(name)
        raise InputError(f"{origin}: the {side} pad is missing. To leave the row out, start it with '# '.")

    def _number(self, cells: list[str], column: str, origin: str) -> float | None:
        given = self._text(cells, column)
        if not given:
            return None
        scale = self._unit(cells, column) or 1.0
        if isinstance(given, Exact):
            return float(given) * scale
        text = re.sub(rf"\s*({UNIT})$", "", unicodedata.normalize("NFKC", given).replace("−", "-").casefold())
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
