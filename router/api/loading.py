"""Check the keywords of `route`, and read the layers that they name."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import klayout.db as db

from router.adapters import cells
from router.api.arguments import job_from
from router.design.artwork import Artwork, drawn_layers, flatten
from router.design.missing import require_cells
from router.errors import InputError
from router.formats.conversion import written
from router.formats.files import PathLike
from router.formats.layout import LayoutFile, insert_wires, is_def, read_layout, require_writable_as
from router.model.job import Job
from router.model.names import name_list
from router.model.values import Layer, parse_files, parse_size
from router.progress import advance

if TYPE_CHECKING:
    from router.lefdef.job import DefSource


@dataclass(frozen=True, eq=False)
class Loaded:
    """`layout` keeps `top` alive. `files` are those that were read, by their role."""

    job: Job
    artwork: Artwork
    source: LayoutFile | cells.Units
    layout: db.Layout
    top: db.Cell
    files: dict[str, PathLike]
    def_source: "DefSource | None" = None

    def require_writable(self, path: PathLike) -> None:
        """Fail now, rather than after the routing."""
        if self.def_source and is_def(path):
            from router.lefdef.job import require_writable_as_def

            require_writable_as_def(self.job, path)
        elif isinstance(self.source, LayoutFile):
            require_writable_as(self.source, path)


def load(options: Mapping[str, Any]) -> Loaded:
    units = cells.Units(*(parse_size(options.get(name, value), name) for name, value in vars(cells.Units()).items()))
    given, files = options["layout"], _files_in(options)
    options, def_source = _with_lef(options)
    job = job_from(options, units.unit * 1e6)
    cells.require_no_layer_index(given, options)
    advance("reading the layout")
    source: LayoutFile | cells.Units = units
    uncopied: set[Layer] = set()
    if isinstance(given, str | os.PathLike):
        source = _as_layout(def_source, job) if def_source else read_layout(given, options.get("cell"))
        name, layout, top = source.name, source.layout, source.top
    elif options.get("cell") is not None:
        raise InputError("`cell` picks a cell in a file; here, pass that cell itself as the layout")
    else:
        layout, top, uncopied = cells.as_klayout(given, job, units)
        name = f"the cell {top.name}"
    require_cells(top, job.missing_cell, name)
    artwork = flatten(
        top,
        {*job.roles, *filter(job.reads, drawn_layers(top))},
        job.has_names_on,
        [*job.wire_layers, *job.via_layers],
        name,
    )
    artwork = replace(artwork, drawn_layers=tuple(sorted({*artwork.drawn_layers, *uncopied})))
    return Loaded(job, artwork, source, layout, top, files, def_source)


def _files_in(options: Mapping[str, Any]) -> dict[str, PathLike]:
    lefs = parse_files(options.get("lef") or (), "lef")
    named = {"input": options["layout"], "nets": options.get("nets")}
    named |= {f"LEF {number}": path for number, path in enumerate(lefs, 1)}
    return {role: os.path.abspath(path) for role, path in named.items() if isinstance(path, str | os.PathLike)}


def _with_lef(options: Mapping[str, Any]) -> tuple[Mapping[str, Any], "DefSource | None"]:
    """The options with all that LEF files and a DEF state."""
    if options.get("only") and not is_def(options["layout"]):
        raise InputError("--only chooses among the nets of a DEF. For other layouts, list the nets in a nets file.")
    if not (options.get("lef") or is_def(options["layout"])):
        return options, None
    from router.lefdef.job import read_job_on_def, with_rules_from_lef

    advance("reading the layout")
    if not is_def(options["layout"]):
        completed, notes = with_rules_from_lef(options)
        return completed | {"notes": notes}, None
    completed, source, notes = read_job_on_def(options)
    return completed | {"notes": notes}, source


def _as_layout(source: "DefSource", job: Job) -> LayoutFile:
    """With its earlier wires in a wire cell, as any other routed layout has them."""
    layout, top, name = source.shapes.layout, source.shapes.top, source.read.words.source
    known = {*job.wire_layers, *job.via_layers}
    if others := sorted({source.process.names[piece.layer] for piece in source.earlier if piece.layer not in known}):
        raise InputError(f"{name} has wires of this router on {name_list(others)} too. Give --layer all that they use.")
    if source.earlier:
        insert_wires(top, [*job.wire_layers, *job.via_layers], source.earlier, frozenset())
    return LayoutFile(name, written(layout, "OASIS"), layout, top, None)
