"""Check the keywords of `route`, and read the layers that they name."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import klayout.db as db

from router.adapters import cells
from router.api.arguments import job_from
from router.design.artwork import Artwork, drawn_layers, flatten
from router.design.missing import require_cells
from router.errors import InputError
from router.formats.files import PathLike
from router.formats.layout import LayoutFile, read_layout
from router.model.job import Job
from router.model.values import Layer, parse_size
from router.progress import advance


@dataclass(frozen=True, eq=False)
class Loaded:
    """`layout` keeps `top` alive. `files` are those that were read, by their role."""

    job: Job
    artwork: Artwork
    source: LayoutFile | cells.Units
    layout: db.Layout
    top: db.Cell
    files: dict[str, PathLike]


def load(options: Mapping[str, Any]) -> Loaded:
    units = cells.Units(*(parse_size(options.get(name, value), name) for name, value in vars(cells.Units()).items()))
    job, given = job_from(options, units.unit * 1e6), options["layout"]
    cells.require_no_layer_index(given, options)
    advance("reading the layout")
    source: LayoutFile | cells.Units = units
    uncopied: set[Layer] = set()
    if isinstance(given, str | os.PathLike):
        source = read_layout(given, options.get("cell"))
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
    named = {"input": given, "nets": options.get("nets")}
    files: dict[str, PathLike] = {
        role: os.path.abspath(path) for role, path in named.items() if isinstance(path, str | os.PathLike)
    }
    return Loaded(job, artwork, source, layout, top, files)
