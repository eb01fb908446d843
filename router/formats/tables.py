"""The rows of a text table or a workbook, as cells of text. Only empty rows are left out."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from router import limits
from router.errors import InputError
from router.formats.text import decode_text

COMMENT_MARKS = "#", "//"
# In the order in which they are tried. A comma may be a decimal mark, and a space may be part of any cell.
_DELIMITERS = "\t", ";", ",", "|", " "
# A sheet that is formatted to its last column has thousands of empty ones.
MOST_COLUMNS = 200
_ZIP_MAGIC = b"PK\x03\x04"


class WorkbookNumber(str):
    """The text of a numeric cell. Its point is a decimal one, whatever the other cells look like."""


@dataclass(frozen=True)
class Row:
    """A row of a table.

    Attributes:
        line: The number of its first line, from 1.
        joined_lines: If a quote made several lines into this row, the cells of each line by itself.
        has_open_quote: Whether a quote in it is never closed.
    """

    line: int
    cells: list[str]
    is_comment: bool = False
    joined_lines: tuple[list[str], ...] = ()
    has_open_quote: bool = False

    @property
    def filled_cells(self) -> list[str]:
        """The cells up to the last that is not empty."""
        count = max((index + 1 for index, cell in enumerate(self.cells) if cell), default=0)
        return self.cells[:count]


@dataclass(frozen=True)
class Table:
    """`source` names the table in messages. A workbook's sheet has no `delimiter`."""

    source: str
    delimiter: str | None
    rows: list[Row]

    def origin(self, row: Row) -> str:
        return f"{self.source}, {'line' if self.delimiter else 'row'} {row.line}"


def is_workbook(data: bytes) -> bool:
    return data.startswith(_ZIP_MAGIC)


def read_text_tables(data: bytes, source: str) -> list[Table]:
    """One text as several tables: one for each delimiter that it may have."""
    lines = list(io.StringIO(decode_text(data, source), newline=""))
    return [Table(source, delimiter, list(_split_into_rows(lines, delimiter))) for delimiter in _DELIMITERS]


def _split_into_rows(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    start = 0
    while start < len(lines):
        # A comment may hold a lone quote, so it is read by itself.
        is_comment = lines[start].lstrip().startswith(COMMENT_MARKS)
        cells, end = _read_row(lines, start, delimiter, is_one_line=is_comment)
        if any(cells):
            joined = [line for line in lines[start:end] if line.strip()] if end > start + 1 else []
            yield Row(
                start + 1,
                cells,
                is_comment=is_comment or cells[0].startswith("# "),
                joined_lines=tuple(_split_ignoring_quotes(line, delimiter) for line in joined),
                has_open_quote=end > len(lines),
            )
        start = end


def _read_row(lines: Sequence[str], start: int, delimiter: str, is_one_line: bool) -> tuple[list[str], int]:
    """The cells of the row at `start`, and the index after its last line. That is past the end for an open quote."""
    if is_one_line:
        available: Iterable[str] = [lines[start]]
    else:
        # Only a quote that never closes makes the reader take the extra line.
        available = chain((lines[index] for index in range(start, len(lines))), [""])
    reader = csv.reader(available, delimiter=delimiter, skipinitialspace=True)
    try:
        cells = [cell.strip() for cell in next(reader)]
    except csv.Error:
        # In a long file, an open quote makes a cell that is past the reader's limit before the file ends.
        # See test_a_stray_quote_is_refused_with_its_line.
        return _split_ignoring_quotes(lines[start], delimiter), start + 1 if is_one_line else len(lines) + 1
    return cells, start + reader.line_num


def _split_ignoring_quotes(line: str, delimiter: str) -> list[str]:
    return [cell.strip().strip('"') for cell in line.split(delimiter)]


def read_sheets(data: bytes, source: str) -> list[Table]:
    """The sheets that the user sees. A hidden one often holds an earlier pin-out."""
    import openpyxl  # slow to import, and rarely needed

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limits.WORKBOOK_BYTES:
                raise InputError(f"{source} unpacks to more than the limit of {limits.WORKBOOK_BYTES >> 20} MiB")
        with warnings.catch_warnings(action="ignore"):
            with_values = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
            with_formulas = openpyxl.load_workbook(io.BytesIO(data), data_only=False)
            return [
                Table(f"{source}, sheet {values.title!r}", None, list(_read_sheet_rows(values, formulas)))
                for values, formulas in zip(with_values.worksheets, with_formulas.worksheets)
                if values.sheet_state == "visible"
            ]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{source} is no readable .xlsx workbook ({error}); save the sheet as CSV") from None


def _read_sheet_rows(values: Any, formulas: Any) -> Iterator[Row]:
    """Both arguments are the same sheet: with the stored results of its formulas, and with the formulas themselves."""
    # A cell that is merged over several rows holds for each of them.
    top_row_of = {}
    for span in values.merged_cells.ranges:
        for row in range(span.min_row, span.max_row + 1):
            top_row_of[row, span.min_col] = span.min_row
    columns = range(1, min(values.max_column, MOST_COLUMNS) + 1)
    for row in range(1, values.max_row + 1):
        addresses = [(top_row_of.get((row, column), row), column) for column in columns]
        cells = [_text_of_cell(values.cell(*address), formulas.cell(*address).value) for address in addresses]
        if any(cells):
            yield Row(row, cells, is_comment=cells[0].startswith(COMMENT_MARKS))


def _text_of_cell(cell: Any, formula: Any) -> str:
    if isinstance(cell.value, int | float) and not isinstance(cell.value, bool):
        # Spreadsheets show 15 digits, which hides their errors of rounding.
        return WorkbookNumber(f"{cell.value:.15g}")
    # A formula that was never calculated must not pass for an empty cell. One whose result is empty has the type "str".
    has_no_result = cell.value is None and cell.data_type != "str"
    value = formula if has_no_result else cell.value
    return "" if value is None else str(value).strip()
