"""Problems as a KLayout marker database."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import klayout.db as db

from router.errors import InputError, Problem, printable


def markers_bytes(problems: Sequence[Problem], top: str) -> bytes:
    import klayout.rdb as rdb  # slow to import, and rarely needed

    database = rdb.ReportDatabase("ring-router")
    database.top_cell_name, database.generator = printable(top), "ring-router"
    cell = database.create_cell(printable(top))
    categories = {kind: database.create_category(kind) for kind in sorted({problem.kind for problem in problems})}
    for problem in problems:
        for place in problem.places or [()]:
            item = database.create_item(cell.rdb_id(), categories[problem.kind].rdb_id())
            item.add_value(printable(problem.message))
            points = [db.DPoint(x, y) for x, y in place]
            if len(points) > 2:
                item.add_value(db.DPolygon(points, True))
            elif points:
                item.add_value(db.DEdge(points[0], points[-1]))
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "markers.lyrdb")
            database.save(str(path))
            return path.read_bytes()
    except (OSError, RuntimeError) as error:
        raise InputError(f"cannot write the markers to a temporary file: {error}") from None
