"""The flattened shapes and labels of just the layers that a job reads."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import klayout.db as db

from router import limits
from router.errors import InputError
from router.job import Layer, layer_name
from router.model import listed

_SHAPES = db.Shapes.SPolygons | db.Shapes.SBoxes | db.Shapes.SPaths


class Label(NamedTuple):
    depth: int
    text: str
    x: int
    y: int


@dataclass(frozen=True, eq=False)
class Artwork:
    """`regions` are not merged, and leave out `wires`: the router's own, from an earlier run."""

    source: str
    dbu_um: float
    regions: dict[Layer, db.Region]
    labels: dict[int, list[Label]]
    drawn_layers: tuple[Layer, ...]
    wires: db.Region


def wire_cell_name(layer: Layer, taken: Iterable[str]) -> str:
    names, stem = set(taken), "RING_ROUTER_{}_{}".format(*layer)
    return next(name for n in range(len(names) + 1) if (name := f"{stem}${n}" if n else stem) not in names)


def is_wire_cell(name: str, layer: Layer) -> bool:
    return re.fullmatch(r"RING_ROUTER_{}_{}(\$\d+)*".format(*layer), name) is not None


def wire_cells(top: db.Cell, layer: Layer) -> list[db.Cell]:
    children = map(top.layout().cell, top.each_child_cell())
    return [cell for cell in children if is_wire_cell(cell.name, layer)]


def drawn_layers(top: db.Cell) -> dict[Layer, int]:
    """The index of each layer that has shapes or labels in or below `top`."""
    layout = top.layout()
    found = {(layout.get_info(index).layer, layout.get_info(index).datatype): index for index in layout.layer_indexes()}
    return {layer: found[layer] for layer in sorted(found) if layer[0] >= 0 and not top.bbox(found[layer]).empty()}


def flatten(
    top: db.Cell, layers: Iterable[Layer], pad_layers: Iterable[Layer], wire_layer: Layer | None, source: str
) -> Artwork:
    drawn = drawn_layers(top)
    shaped = {layer: drawn[layer] for layer in layers if layer in drawn}
    numbers = {number for number, _ in pad_layers}
    labelled = {layer: index for layer, index in drawn.items() if layer[0] in numbers}
    text_counts = {layer: flat_count(top, index, db.Shapes.STexts) for layer, index in labelled.items()}
    counts = {layer: flat_count(top, index, _SHAPES) for layer, index in shaped.items()}
    if sum(counts.values()) + sum(text_counts.values()) > limits.FLAT_SHAPES:
        worst = max([*counts.items(), *text_counts.items()], key=lambda item: item[1])[0]
        raise InputError(
            f"{source} flattens to more than the limit of {limits.FLAT_SHAPES:,} shapes and labels, most of them "
            f"on layer {layer_name(worst)}. Draw pads, or outlines of what to avoid, on layers of their own."
        )

    earlier = [] if wire_layer is None else wire_cells(top, wire_layer)
    regions, wires = {layer: db.Region() for layer in layers}, db.Region()
    for layer, index in shaped.items():
        shapes = top.begin_shapes_rec(index)
        shapes.shape_flags = _SHAPES
        if layer == wire_layer:
            shapes.unselect_cells([cell.cell_index() for cell in earlier])
            for cell in earlier:
                _require_in_place(top, cell, source)
                wires.insert(cell.begin_shapes_rec(index))
        regions[layer].insert(shapes)
    # Shapes with different properties would not merge.
    for region in (*regions.values(), wires):
        region.remove_properties()
    labels: dict[int, list[Label]] = {number: [] for number in numbers}
    for layer, index in labelled.items():
        if text_counts[layer]:
            labels[layer[0]] += _labels(top, index)
    return Artwork(source, top.layout().dbu, regions, labels, tuple(drawn), wires)


def flat_count(top: db.Cell, layer_index: int, kinds: int = _SHAPES) -> int:
    """How many shapes a layer would flatten to. Counts above the limit may be too low."""
    layout, below, counts = top.layout(), {top.cell_index(), *top.called_cells()}, dict[int, int]()
    for index in layout.each_cell_bottom_up():
        cell = layout.cell(index)
        if index not in below or cell.bbox(layer_index).empty():
            continue
        # Shapes are walked, since the size of a container counts an OASIS repetition once.
        count = sum(1 for _ in islice(cell.shapes(layer_index).each(kinds), limits.FLAT_SHAPES + 1))
        if any(counts.get(child) for child in cell.each_child_cell()):
            count += sum(counts.get(inst.cell_index, 0) * inst.size() for inst in cell.each_inst())
        if count > limits.FLAT_SHAPES:
            return count
        counts[index] = count
    return counts.get(top.cell_index(), 0)


def require_shapes(artwork: Artwork, layer: Layer, role: str) -> db.Region:
    region = artwork.regions[layer].merged()
    if region.is_empty():
        there = listed(map(layer_name, artwork.drawn_layers), 40) or "none"
        raise InputError(
            f"{artwork.source} has no shapes on the {role} layer {layer_name(layer)}. Its layers: {there}."
        )
    return region


def _labels(top: db.Cell, layer_index: int) -> list[Label]:
    texts = top.begin_shapes_rec(layer_index)
    texts.shape_flags = db.Shapes.STexts
    labels = []
    for found in texts.each():
        text = found.shape().text.transformed(found.trans())
        try:
            labels.append(Label(len(found.path()), text.string.strip()[: limits.NAME_LENGTH], text.x, text.y))
        except (RuntimeError, UnicodeError):
            raise InputError(f"the label at {text.position().to_dtype(top.layout().dbu)} um is not UTF-8") from None
    return labels


def _require_in_place(top: db.Cell, cell: db.Cell, source: str) -> None:
    uses = [parent.child_inst() for parent in cell.each_parent_inst()]
    if len(uses) != 1 or uses[0].size() != 1 or not uses[0].cplx_trans.is_unity():
        raise InputError(
            f"in {source}, the wire cell {cell.name} was moved, or is placed elsewhere than once in {top.name}. "
            "Delete it, or rename it to keep it as ordinary metal."
        )
