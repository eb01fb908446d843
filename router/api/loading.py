"""Check the keywords of `route`, and read the layers that they name."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import klayout.db as db

from router.adapters import cells
from router.api.arguments import job_from
from router.design.reading.artwork import Artwork, drawn_layers, flatten
from router.design.reading.missing_content import require_cells
from router.errors import InputError
from router.formats.conversion import write_layout_bytes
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
    """A job and its layout, as they were read.

    Attributes:
        source: The layout's file, or the units of a cell in memory.
        layout: Held only because KLayout would free `top` with it.
        top: The cell that is routed.
        files: Those that were read, by their role.
    """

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
    """`options` has the keywords of `route`."""
    usual_units = vars(cells.Units())
    units = cells.Units(**{name: parse_size(options.get(name, usual), name) for name, usual in usual_units.items()})
    given = options["layout"]
    files = _files_in(options)
    options, def_source = _with_lef(options)
    job = job_from(options, units.unit * 1e6)
    cells.require_no_layer_index(given, options)
    advance("reading the layout")
    source: LayoutFile | cells.Units = units
    # The layers of a cell in memory that the job does not read, and that are therefore not copied.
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
    layers_to_read = {*job.roles, *filter(job.reads, drawn_layers(top))}
    artwork = flatten(top, layers_to_read, job.has_names_on, [*job.wire_layers, *job.via_layers], name)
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
    """A DEF as a layout, with its earlier wires in a wire cell, as any other routed layout has them."""
    layout = source.shapes.layout
    top = source.shapes.top
    name = source.def_file.reader.source
    stack_layers = [*job.wire_layers, *job.via_layers]
    left_out = sorted(
        {source.process.names[piece.layer] for piece in source.earlier_wires if piece.layer not in stack_layers}
    )
    if left_out:
        raise InputError(
            f"{name} has wires of this router on {name_list(left_out)} too. Give --layer all that they use."
        )
    if source.earlier_wires:
        insert_wires(top, stack_layers, source.earlier_wires, frozenset())
    return LayoutFile(name, write_layout_bytes(layout, "OASIS"), layout, top, None)
