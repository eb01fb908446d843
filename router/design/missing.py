"""Refuse a job whose layout lacks something that wires were to keep off."""

from collections.abc import Sequence

import klayout.db as db

from router.design.artwork import Artwork
from router.design.labels import is_unwanted
from router.design.parents import top_cells_over
from router.errors import InputError
from router.model.job import Job
from router.model.names import name_list, normal_form, suggestion
from router.model.values import layer_name


def missing_cells(cell: db.Cell) -> list[str]:
    """The cells that are placed in this one or in its parents, but are defined nowhere."""
    used = {index for top in top_cells_over(cell) or [cell] for index in top.called_cells()}
    return sorted(child.name for child in map(cell.layout().cell, used) if child.is_ghost_cell() and child.is_empty())


def require_cells(cell: db.Cell, allowed: Sequence[str], source: str) -> None:
    if missing := [name for name in missing_cells(cell) if not is_unwanted(normal_form(name), allowed)]:
        defined = [other.name for other in cell.layout().each_cell() if not other.is_ghost_cell()]
        raise InputError(
            f"{source} refers to cells that it lacks, so nobody knows what wires would cross: {name_list(missing)}. "
            f"{suggestion(missing[0], defined, 'cells that it has')} Add them to the layout, or give their names to "
            "--missing-cell if nothing in them is in the way."
        )


def require_layers(artwork: Artwork, job: Job) -> None:
    unused = [layer for layer in artwork.drawn_layers if layer not in (*job.roles, *artwork.labels)]
    in_tables = tuple(entry for table in job.layers for entry in table.avoid)
    devices = tuple(entry for table in job.layers for entry in table.device)
    off_vias = tuple((layer, None) for table in job.layers for layer in table.via_avoid or ())
    lists = {
        "avoid": job.avoid + in_tables,
        "device": job.device + devices,
        "costly": job.costly,
        "via_avoid": off_vias,
    }
    for option, entries in lists.items():
        for layer, _ in entries:
            if layer not in (*artwork.known_layers, *job.may_be_empty, *artwork.wire_layers):
                alike = [other for other in unused if other[0] == layer[0]] or unused
                raise InputError(
                    f"{artwork.source} has no shapes on the {option} layer {layer_name(layer)}. "
                    + f"{suggestion(layer_name(layer), map(layer_name, alike), 'layers without a role')} ".lstrip()
                    + "If that is as it should be, give the layer to --may-be-empty too."
                )
