"""Nets files: tables as spreadsheets and people save them. Every row and column is accounted for.

`tables` splits a file into rows, `nets_header_row` finds the header, `nets_headings` gives its columns their roles,
and `nets_rows` reads the nets.
"""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from router import limits
from router.errors import InputError
from router.formats.files import PathLike, read_bytes
from router.formats.nets_header_row import find_header, invent_header
from router.formats.nets_rows import NEEDS_APOSTROPHE, RowReader
from router.formats.tables import Row, Table, is_workbook, read_sheets, read_text_tables
from router.model.job import NetRequest, SkippedRow
from router.model.values import Point

# A row of just these characters underlines a header, or parts groups of rows.
_RULED_LINE = re.compile(r"[-=_:| ]*")


@dataclass(frozen=True)
class NetsFile:
    """What a nets file asks for.

    Attributes:
        skipped: The comments and titles that may be nets after all.
        account: Names the file, and the columns that were read, for the user.
    """

    requests: tuple[NetRequest, ...]
    skipped: tuple[SkippedRow, ...]
    account: str


def read_nets(path: PathLike) -> NetsFile:
    return parse_nets(read_bytes(path, limits.TEXT_FILE_BYTES), str(path))


def parse_nets(data: bytes, source: str) -> NetsFile:
    tables = read_sheets(data, source) if is_workbook(data) else read_text_tables(data, source)
    headed_tables = []
    for table in tables:
        if header := find_header(table):
            headed_tables.append((table, header))
    if not headed_tables:
        headed_tables.append(invent_header(tables, source))
    first_table, first_header = headed_tables[0]
    if is_workbook(data):
        headed_sources = {table.source for table, _ in headed_tables}
        other_sheets = [table for table in tables if table.source not in headed_sources]
        nets = _merge_sheets([_read_table(table, header, other_sheets) for table, header in headed_tables])
    else:
        # The tables are one text, read with each delimiter. The first that shows a header is the right one.
        nets = _read_table(first_table, first_header, other_sheets=())
    if not nets.requests and not any(row.may_be_net for row in nets.skipped):
        raise InputError(f"{first_table.source} lists no nets")
    return nets


def _read_table(table: Table, header: Row, other_sheets: Sequence[Table]) -> NetsFile:
    """`other_sheets` have no header. They may hold notes or continue this table, and only the layout tells which."""
    rows = [row for row in table.rows if row is header or not _is_filler(row, header)]
    net_rows = [row for row in rows if row.line > header.line and not row.is_comment]
    comments_and_titles = [row for row in rows if row.line <= header.line or row.is_comment]
    reader = RowReader(table, header, net_rows)
    for row in rows:
        reader.require_no_stray_quote(row)
        reader.require_no_error_value(row)
    skipped = list(reader.find_possible_nets(comments_and_titles))
    for sheet in other_sheets:
        skipped += reader.find_possible_nets_on(sheet)
    requests = tuple(map(reader.read_request, net_rows))
    reader.require_clear_widths()
    return NetsFile(requests, tuple(skipped), reader.describe())


def _is_filler(row: Row, header: Row) -> bool:
    """Whether the row is a ruled line, or repeats the header as tables that were pasted together do."""
    return row.cells == header.cells or bool(_RULED_LINE.fullmatch("".join(row.cells)))


def _merge_sheets(sheets: Sequence[NetsFile]) -> NetsFile:
    """The nets of all sheets, each once. Two sheets that disagree about a pad may be an old pin-out and a new one."""
    requests = list[NetRequest]()
    request_with_inner = dict[str | Point, NetRequest]()
    request_with_outer = dict[str | Point, NetRequest]()
    for sheet in sheets:
        known = {replace(request, origin="") for request in requests}
        new_requests = [request for request in sheet.requests if replace(request, origin="") not in known]
        for request in new_requests:
            if earlier := request_with_inner.get(request.inner) or request_with_outer.get(request.outer):
                raise InputError(
                    f"{request.origin}: this row uses a pad of {earlier.origin}, so one sheet may be out of date. "
                    "Hide that sheet, or put all nets on one."
                )
        requests += new_requests
        request_with_inner |= {request.inner: request for request in new_requests}
        request_with_outer |= {request.outer: request for request in new_requests}
    skipped = tuple(row for sheet in sheets for row in sheet.skipped)
    return NetsFile(tuple(requests), skipped, "; and from ".join(sheet.account for sheet in sheets))


def nets_bytes(header: Sequence[str], rows: Iterable[Sequence[str | float | None]]) -> bytes:
    """A nets file as CSV, in which no spreadsheet takes a name for a formula."""
    file = io.StringIO()
    writer = csv.writer(file)
    writer.writerow(header)
    writer.writerows(map(_format_cell, row) for row in rows)
    text = file.getvalue()
    # Excel reads a file as UTF-8 only if it starts with a byte order mark.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _format_cell(value: str | float | None) -> str:
    if isinstance(value, str):
        return "'" + value if value.startswith(NEEDS_APOSTROPHE) else value
    return "" if value is None else f"{value:.12g}"
