"""Refuse a layout that lacks a cell or a layer which wires were to keep off."""

from collections.abc import Sequence

import klayout.db as db

from router.design.reading.artwork import Artwork
from router.design.reading.parent_cells import top_cells_over
from router.design.reading.patterns import fits_any
from router.errors import InputError
from router.model.job import Job
from router.model.names import name_list, normal_form, suggestion
from router.model.values import Layer, layer_name


def missing_cells(cell: db.Cell) -> list[str]:
    """The names of the cells that are placed in this one or in its parents, but are defined nowhere."""
    tops = top_cells_over(cell) or [cell]
    placed = map(cell.layout().cell, {index for top in tops for index in top.called_cells()})
    return sorted(child.name for child in placed if child.is_ghost_cell() and child.is_empty())


def require_cells(cell: db.Cell, allowed: Sequence[str], source: str) -> None:
    """`allowed` are patterns for the names of cells that may be missing."""
    missing = [name for name in missing_cells(cell) if not fits_any(normal_form(name), allowed)]
    if missing:
        defined = [known.name for known in cell.layout().each_cell() if not known.is_ghost_cell()]
        raise InputError(
            f"{source} refers to cells that it lacks, so nobody knows what wires would cross: {name_list(missing)}. "
            f"{suggestion(missing[0], defined, 'cells that it has')} Add them to the layout, or give their names to "
            "--missing-cell if nothing in them is in the way."
        )


def require_layers(artwork: Artwork, job: Job) -> None:
    """A mistyped keep-out layer would let wires run over what the user meant to protect."""
    accepted = {*artwork.known_layers, *job.may_be_empty, *artwork.wire_layers}
    for option, layers in _keep_out_layers_by_option(job).items():
        for layer in layers:
            if layer not in accepted:
                raise _empty_layer_error(artwork, job, option, layer)


def _keep_out_layers_by_option(job: Job) -> dict[str, list[Layer]]:
    avoided = list(job.avoid)
    devices = list(job.device)
    avoided_by_vias = list[Layer]()
    for table in job.layers:
        avoided += table.avoid
        devices += table.device
        avoided_by_vias += table.via_avoid or ()
    return {
        "avoid": [layer for layer, _ in avoided],
        "device": [layer for layer, _ in devices],
        "costly": [layer for layer, _ in job.costly],
        "via_avoid": avoided_by_vias,
    }


def _empty_layer_error(artwork: Artwork, job: Job, option: str, layer: Layer) -> InputError:
    unused = [drawn for drawn in artwork.drawn_layers if drawn not in (*job.roles, *artwork.labels)]
    with_same_number = [drawn for drawn in unused if drawn[0] == layer[0]]
    sentences = [
        f"{artwork.source} has no shapes on the {option} layer {layer_name(layer)}.",
        suggestion(layer_name(layer), map(layer_name, with_same_number or unused), "layers without a role"),
        "If that is as it should be, give the layer to --may-be-empty too.",
    ]
    return InputError(" ".join(filter(None, sentences)))
