"""Problems as a KLayout marker database."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import klayout.db as db

from router.errors import InputError, Problem, printable

_GENERATOR = "ring-router"


def markers_bytes(problems: Sequence[Problem], top: str) -> bytes:
    """A .lyrdb file for the cell `top`, with a category for each kind of problem and an item for each place."""
    import klayout.rdb as rdb  # slow to import, and rarely needed

    database = rdb.ReportDatabase(_GENERATOR)
    database.generator = _GENERATOR
    database.top_cell_name = printable(top)
    cell = database.create_cell(printable(top))
    categories = {kind: database.create_category(kind) for kind in sorted({problem.kind for problem in problems})}
    for problem in problems:
        # A problem without a place still gets an item, for its message.
        for place in problem.places or [()]:
            item = database.create_item(cell.rdb_id(), categories[problem.kind].rdb_id())
            item.add_value(printable(problem.message))
            points = [db.DPoint(x, y) for x, y in place]
            if len(points) > 2:
                item.add_value(db.DPolygon(points, raw=True))
            elif points:
                item.add_value(db.DEdge(points[0], points[-1]))
    # KLayout saves such a database only to a path. On Windows it could not open a temporary file that is open here.
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "markers.lyrdb")
            database.save(str(path))
            return path.read_bytes()
    except (OSError, RuntimeError) as error:
        raise InputError(f"cannot write the markers to a temporary file: {error}") from None
