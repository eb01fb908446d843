"""The rows of a text table or a workbook, with nothing left out unrecorded."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from router import limits
from router.errors import InputError
from router.formats.text import decoded

_DELIMITERS = "\t", ";", ",", "|", " "
_MOST_COLUMNS = 200


class Exact(str):
    """A workbook's number, whose point is decimal whatever the other cells look like."""


@dataclass(frozen=True)
class Row:
    """`joined` holds each line alone, if a quote made several into one row."""

    line: int
    cells: list[str]
    is_comment: bool = False
    joined: tuple[list[str], ...] = ()
    has_open_quote: bool = False


@dataclass(frozen=True)
class Table:
    source: str
    delimiter: str | None
    rows: list[Row]

    def origin(self, row: Row) -> str:
        return f"{self.source}, {'line' if self.delimiter else 'row'} {row.line}"


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def text_tables(data: bytes, source: str) -> list[Table]:
    """The text, read with each delimiter in turn."""
    lines = list(io.StringIO(decoded(data, source), newline=""))
    return [Table(source, delimiter, list(_rows(lines, delimiter))) for delimiter in _DELIMITERS]


def sheets(data: bytes, source: str) -> list[Table]:
    """The sheets that the user sees. A hidden one often holds an earlier pin-out."""
    import openpyxl  # slow to import, and rarely needed

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limits.WORKBOOK_BYTES:
                raise InputError(f"{source} unpacks to more than the limit of {limits.WORKBOOK_BYTES >> 20} MiB")
        with warnings.catch_warnings(action="ignore"):
            books = [openpyxl.load_workbook(io.BytesIO(data), data_only=only) for only in (True, False)]
            return [
                Table(f"{source}, sheet {values.title!r}", None, list(_sheet_rows(values, formulas)))
                for values, formulas in zip(*(book.worksheets for book in books))
                if values.sheet_state == "visible"
            ]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{source} is no readable .xlsx workbook ({error}); save the sheet as CSV") from None


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    def alone(line: str) -> list[str]:
        return [cell.strip().strip('"') for cell in line.split(delimiter)]

    at = 0
    while at < len(lines):
        # A comment may hold a lone quote, so it is read by itself.
        is_comment = lines[at].lstrip().startswith(("#", "//"))
        # Only a quote that never closes makes the reader ask for the extra line.
        last = at if is_comment else len(lines)
        rest = (lines[number] if number < len(lines) else "" for number in range(at, last + 1))
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True)
        try:
            cells, end = [cell.strip() for cell in next(reader)], at + reader.line_num
        except csv.Error:
            cells, end = alone(lines[at]), last + 1
        if any(cells):
            joined = tuple(alone(line) for line in lines[at:end] if line.strip()) if end > at + 1 else ()
            yield Row(at + 1, cells, is_comment or cells[0].startswith("# "), joined, end > len(lines))
        at = end


def _sheet_rows(values: Any, formulas: Any) -> Iterator[Row]:
    # A cell that is merged over several rows holds for each of them.
    above = {
        (row, span.min_col): (span.min_row, span.min_col)
        for span in values.merged_cells.ranges
        for row in range(span.min_row, span.max_row + 1)
    }
    across = range(1, min(values.max_column, _MOST_COLUMNS) + 1)
    for number in range(1, values.max_row + 1):
        places = [above.get((number, column), (number, column)) for column in across]
        cells = [_cell_text(values.cell(*place), formulas.cell(*place).value) for place in places]
        if any(cells):
            yield Row(number, cells, cells[0].startswith(("#", "//")))


def _cell_text(cell: Any, formula: Any) -> str:
    if isinstance(cell.value, int | float) and not isinstance(cell.value, bool):
        return Exact(f"{cell.value:.15g}")
    # A formula that was never calculated must not pass for an empty cell.
    value = formula if cell.value is None and cell.data_type != "str" else cell.value
    return "" if value is None else str(value).strip()
