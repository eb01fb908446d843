"""Find the header of a nets table, or make one up for a table that has none."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from router.errors import InputError
from router.formats.nets_headings import POSITION_ROLES, is_header
from router.formats.nets_numbers import looks_like_number
from router.formats.tables import Row, Table

# A header is sought among this many rows, which leaves room for titles and notes above it.
_MOST_TITLE_ROWS = 200
# The columns of a table without a header, by their number. A further column may give widths.
_ROLES_BY_COLUMN_COUNT = {
    2: ["inner", "outer"],
    3: ["net", "inner", "outer"],
    4: [*POSITION_ROLES],
    5: ["net", *POSITION_ROLES],
}


def find_header(table: Table) -> Row | None:
    """The first row that heads both pads. It may be written as a comment."""
    for row in table.rows[:_MOST_TITLE_ROWS]:
        if row.is_comment:
            row = _without_comment_mark(row, table.delimiter)
        if is_header(row.cells):
            return row
    return None


def _without_comment_mark(row: Row, delimiter: str | None) -> Row:
    cells = [row.cells[0].lstrip("#/ \t").strip('"'), *row.cells[1:]]
    if delimiter == " ":
        # The mark was a cell of its own.
        cells = [cell for cell in cells if cell]
    return replace(row, cells=cells)


def invent_header(tables: Sequence[Table], source: str) -> tuple[Table, Row]:
    """The first of the tables that has rows of several cells, and a header for it on line 0.

    A row has two names or four coordinates, perhaps after a net's name. Some rows may add a width.
    """
    for table in tables:
        rows = [row for row in table.rows if not row.is_comment and len(row.filled_cells) > 1]
        if not rows:
            continue
        roles = _guess_roles(table, rows)
        if _has_width_column(table, rows, len(roles)):
            roles = [*roles, "width"]
        # Rows of one cell above the first net are titles.
        with_titles = [replace(row, is_comment=True) if row.line < rows[0].line else row for row in table.rows]
        return replace(table, rows=with_titles), Row(0, roles)
    are_sheets = all(table.delimiter is None for table in tables)
    place = " on a visible sheet" if are_sheets else ""
    raise InputError(f"{source} lists no nets{place}: each row needs an inner and an outer pad")


def _guess_roles(table: Table, rows: Sequence[Row]) -> list[str]:
    """The columns apart from a width, going by the commonest length of a row and by the numbers in the first."""
    lengths = Counter(len(row.filled_cells) for row in rows)
    commonest_length = max(sorted(lengths), key=lengths.__getitem__)
    first_cells = rows[0].filled_cells[:commonest_length]
    pattern = "".join("n" if looks_like_number(cell) else "t" for cell in first_cells)
    # In a pattern, "t" is text and "n" a number. These two end with a width.
    if pattern in ("tttn", "tnnnnn"):
        pattern = pattern[:-1]
    lacks_coordinates = len(pattern) > 3 and not pattern.endswith("nnnn")
    # This may be two pads and a width, or a net and two pads of which the outer is numbered.
    is_ambiguous = pattern == "ttn"
    if len(pattern) not in _ROLES_BY_COLUMN_COUNT or lacks_coordinates or is_ambiguous:
        raise InputError(
            f"{table.origin(rows[0])}: cannot tell what the columns are. Add a header with inner,outer "
            "or inner_x,inner_y,outer_x,outer_y, and optionally net and width."
        )
    return list(_ROLES_BY_COLUMN_COUNT[len(pattern)])


def _has_width_column(table: Table, rows: Sequence[Row], column_count: int) -> bool:
    """Whether the rows that are longer go on with a width. Otherwise they go on with a note."""
    longer_rows = [row for row in rows if len(row.filled_cells) > column_count]
    without_width = [row for row in longer_rows if not looks_like_number(row.cells[column_count])]
    has_widths = len(without_width) < len(longer_rows)
    # Where rows have no net's name, a longer one may start with one, which would shift all its cells.
    may_be_shifted = "net" not in _ROLES_BY_COLUMN_COUNT[column_count]
    if without_width and (has_widths or may_be_shifted):
        raise InputError(
            f"{table.origin(without_width[0])}: this row has more cells than others, "
            "and they are no width. Add a header that names the columns."
        )
    return has_widths
