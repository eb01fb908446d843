"""Read the rows of a nets table by its header. Whatever could be read in two ways is refused."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from router.errors import InputError
from router.formats import nets_numbers as numbers
from router.formats.nets_headings import (
    POSITION_ROLES,
    SIDES,
    assign_columns,
    is_bare_width,
    is_height,
    may_be_wire_width,
)
from router.formats.tables import COMMENT_MARKS, Row, Table, WorkbookNumber
from router.model.job import SPREADSHEET_ERROR, NetRequest, SkippedRow
from router.model.names import name_list
from router.model.values import Point

NEEDS_APOSTROPHE = (*"=+-@\t\r'", *COMMENT_MARKS)
"""A name that starts so would be taken for a formula or a comment. An apostrophe before it marks it as text."""

# A formula that just gives a text, which is how some programs keep spreadsheets from taking a name for a number.
_TEXT_FORMULA = re.compile(r'="(.*)"')
# One word after a #, such as #RESET.
_HASH_NAME = re.compile(r"#[^\s#]+")
_MOST_LISTED_COLUMNS = 30
_MOST_QUOTED_CHARACTERS = 40


class RowReader:
    """Reads rows by the columns of one table. `net_rows` are those below the header that are no comments."""

    def __init__(self, table: Table, header: Row, net_rows: Sequence[Row]) -> None:
        self._table = table
        self._header = header
        self._net_rows = net_rows
        self._columns = assign_columns(header.cells, table.origin(header))
        self._numeric_roles = [role for role in self._columns if role in ("width", *POSITION_ROLES)]
        numeric_cells = (self._text(row.cells, role) for row in net_rows for role in self._numeric_roles)
        self._decimal_mark = numbers.find_decimal_mark(numeric_cells)

    def read_request(self, row: Row) -> NetRequest:
        cells = row.cells
        origin = self._table.origin(row)
        extra_cells = [cell for cell in cells[len(self._header.cells) :] if cell]
        if extra_cells and self._numeric_roles and re.fullmatch(r"[-+]?[\d.]+", extra_cells[0]):
            raise InputError(f"{origin}: more cells than the header has. Put numbers with decimal commas in quotes.")
        width_um = self._read_width(cells, origin)
        inner, outer = self._read_pads(cells, origin)
        net_name = str(self._text(cells, "net")) or None
        return NetRequest(inner, outer, net_name, width_um, origin, tuple(self._text(cells, side) for side in SIDES))

    def find_possible_nets(self, comments_and_titles: Iterable[Row]) -> Iterator[SkippedRow]:
        """Those of the rows that have a cell for each pad. Only the layout can tell whether they are nets."""
        starts_with_net = "net" in self._columns and self._columns["net"].number == 0
        name_forms = {_without_numbering(self._text(row.cells, "net")) for row in self._net_rows}
        for row in comments_and_titles:
            if not self._gives_both_pads(row.cells):
                continue
            first_cell = row.cells[0]
            # "#D3" among D1 and D2 is more likely a row that was switched off than a name.
            is_name = _HASH_NAME.fullmatch(first_cell) and _without_numbering(first_cell[1:]) not in name_forms
            if starts_with_net and is_name and row.line > self._header.line:
                yield SkippedRow(self.read_request(row), may_be_net=True)
            else:
                origin = f"{self._table.origin(row)} ({first_cell[:_MOST_QUOTED_CHARACTERS]})"
                yield SkippedRow(NetRequest(*self._read_pads(row.cells), origin=origin), may_be_net=False)

    def find_possible_nets_on(self, sheet: Table) -> Iterator[SkippedRow]:
        """The rows of a sheet without a header: as any two names side by side, and by this table's columns."""
        for row in sheet.rows:
            if row.is_comment:
                continue
            pairs: list[tuple[str | Point, str | Point]] = [pair for pair in pairwise(row.cells) if all(pair)]
            if self._gives_both_pads(row.cells):
                pairs.append(self._read_pads(row.cells))
            for inner, outer in pairs:
                yield SkippedRow(NetRequest(inner, outer, origin=sheet.origin(row)), may_be_net=False)

    def describe(self) -> str:
        """The file, with the columns that were used and those that were not."""
        used = []
        for role, column in self._columns.items():
            heading = self._header.cells[column.number]
            used.append(role if heading == role else f"{heading} as {role}")
        has_header = self._header.line > 0
        description = f"{self._table.source}; {'columns' if has_header else 'no header, taken as'} {', '.join(used)}"
        ignored = [heading or f"column {number + 1}" for number, heading in self._ignored_columns().items()]
        if ignored:
            description += f"; ignored {name_list(ignored, _MOST_LISTED_COLUMNS)}"
        return description

    def require_no_stray_quote(self, row: Row) -> None:
        """Refuse a row in which a quote has swallowed others. A note may well span lines."""
        if len(row.joined_lines) <= 1:
            return
        if row.has_open_quote or sum(map(self._gives_both_pads, row.joined_lines)) > 1:
            swallowed = "the rest of the file" if row.has_open_quote else f"{len(row.joined_lines)} rows"
            raise InputError(
                f'{self._table.origin(row)}: a quote (") that is not closed on its line makes one cell of {swallowed}. '
                "Remove it, or close it."
            )

    def require_no_error_value(self, row: Row) -> None:
        """Most error values start with #, so in the first column they would pass for a comment."""
        if row.line <= self._header.line or len(row.filled_cells) <= 1:
            return
        for role in self._columns:
            text = self._text(row.cells, role)
            if SPREADSHEET_ERROR.fullmatch(text):
                raise InputError(
                    f"{self._table.origin(row)}: {role} is {text}, a spreadsheet's error value. Mend its formula."
                )

    def require_clear_widths(self) -> None:
        """Refuse widths that may be the pads' sizes, and numbers that may be widths but would be ignored."""
        if "width" not in self._columns:
            self._require_no_ignored_widths()
        elif is_bare_width(self._width_heading()) and any(map(is_height, self._ignored_columns().values())):
            raise InputError(
                f"{self._table.origin(self._header)}: beside a height, {self._width_heading()!r} may be the pads' "
                "size. Head the column 'wire width' or 'pad width'."
            )

    def _require_no_ignored_widths(self) -> None:
        first_used = min(column.number for column in self._columns.values())
        for number, heading in self._ignored_columns().items():
            # Before the pads, a column with no heading only counts the rows.
            may_be_width = may_be_wire_width(heading) if heading else number > first_used
            if not may_be_width:
                continue
            for row in self._net_rows:
                if number < len(row.cells) and numbers.looks_like_number(row.cells[number]):
                    place = f"is in the column {heading!r}" if heading else "has no heading"
                    raise InputError(
                        f"{self._table.origin(row)}: {row.cells[number]} {place}, and may be a wire's width. If it is, "
                        "head its column 'width' or 'width (um)'. If not, give it another heading, such as 'note'."
                    )

    def _ignored_columns(self) -> dict[int, str]:
        """The heading of each column that has cells but no role, by its number."""
        filled = set[int]()
        for row in self._net_rows:
            filled.update(number for number, cell in enumerate(row.cells) if cell)
        used = {column.number for column in self._columns.values()}
        headings = dict(enumerate(self._header.cells))
        return {number: headings.get(number, "") for number in sorted(filled - used)}

    def _width_heading(self) -> str:
        return self._header.cells[self._columns["width"].number]

    def _read_width(self, cells: list[str], origin: str) -> float | None:
        width_um = self._read_um(cells, "width", origin)
        if width_um is None:
            return None
        if width_um <= 0:
            raise InputError(f"{origin}: the width must be above zero, not {width_um:g}")
        position_units = {self._unit(cells, role) for role in POSITION_ROLES if self._text(cells, role)}
        if self._unit(cells, "width") is None and position_units - {None, 1.0}:
            heading = self._width_heading()
            raise InputError(
                f"{origin}: the width has no unit, and the positions are not in um. Head the column "
                f"'{heading} (um)' or '{heading} (mm)'; or rename it, if it is the pads' size and not the wires' width."
            )
        return width_um

    def _gives_both_pads(self, cells: list[str]) -> bool:
        try:
            self._read_pads(cells)
        except InputError:
            return False
        return True

    def _read_pads(self, cells: list[str], origin: str = "") -> tuple[str | Point, str | Point]:
        return self._read_pad(cells, "inner", origin), self._read_pad(cells, "outer", origin)

    def _read_pad(self, cells: list[str], side: str, origin: str) -> str | Point:
        """A position comes before a name, since a name may be on several pads."""
        x = self._read_um(cells, f"{side}_x", origin)
        y = self._read_um(cells, f"{side}_y", origin)
        if x is not None and y is not None:
            return x, y
        if name := self._text(cells, side):
            return str(name)
        raise InputError(f"{origin}: the {side} pad is missing. To leave the row out, start it with '# '.")

    def _text(self, cells: list[str], role: str) -> str:
        """The cell of a role, without the marks that protect it from spreadsheets. Empty if there is no such cell."""
        if role not in self._columns or self._columns[role].number >= len(cells):
            return ""
        text = cells[self._columns[role].number]
        if formula := _TEXT_FORMULA.fullmatch(text):
            return formula[1]
        return text[1:] if text.startswith("'") and text[1:].startswith(NEEDS_APOSTROPHE) else text

    def _unit(self, cells: list[str], role: str) -> float | None:
        """In um: the unit in the cell, or else that in its heading, if any."""
        return numbers.unit_of(self._text(cells, role)) or self._columns[role].unit_um

    def _read_um(self, cells: list[str], role: str, origin: str) -> float | None:
        """None for an empty cell."""
        cell = self._text(cells, role)
        if not cell:
            return None
        unit_um = self._unit(cells, role) or 1.0
        if isinstance(cell, WorkbookNumber):
            return float(cell) * unit_um
        number = numbers.bare_number(cell)
        decimal_mark = self._decimal_mark_in(number)
        if decimal_mark is None:
            raise InputError(
                f"{origin}: {role} is {cell}, which could be a decimal or have a thousands mark. "
                f"Write {re.sub('[.,]', '', number)} or {number.replace(',', '.')}0."
            )
        value = numbers.parse_number(number, decimal_mark)
        if value is None or not math.isfinite(value * unit_um):
            raise InputError(f"{origin}: {role} must be a number in um, not {cell!r}")
        return value * unit_um

    def _decimal_mark_in(self, number: str) -> str | None:
        """None if neither the number nor its table shows which mark is the decimal one."""
        if not numbers.is_ambiguous(number):
            return numbers.last_mark_of(number)
        if self._decimal_mark:
            return self._decimal_mark
        # Spreadsheets delimit by semicolons where the comma is the decimal mark, and a point may part thousands.
        return "." if "." in number and self._table.delimiter != ";" else None


def _without_numbering(name: str) -> str:
    """The same for D1 and D23."""
    return re.sub(r"\d+", "0", name)
