"""The flattened shapes and labels of just the layers that a job reads."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import klayout.db as db

from router import limits
from router.design.own_wires import NET_NAME_PROPERTY, is_marked, named_shapes, wire_cells
from router.design.shapes import merged
from router.errors import InputError
from router.geometry.regions import polygons_of
from router.model.names import listed
from router.model.values import Layer, layer_name

_SHAPES = db.Shapes.SPolygons | db.Shapes.SBoxes | db.Shapes.SPaths


class Label(NamedTuple):
    depth: int
    text: str
    x: int
    y: int


class Size(NamedTuple):
    shapes: int
    corners: int


@dataclass(frozen=True, eq=False)
class Artwork:
    """`regions` are not merged, and leave out `earlier`: the router's own wires and vias, from an earlier run.

    `loose` are those that lie in the top cell itself. `named` are its other polygons on the wire layer with a
    net's name. `strangers` says that a wire cell holds more than the router drew.
    """

    source: str
    dbu_um: float
    regions: dict[Layer, db.Region]
    labels: dict[Layer, list[Label]]
    drawn_layers: tuple[Layer, ...]
    earlier: tuple[tuple[str, Layer, db.Polygon], ...] = ()
    loose: frozenset[tuple[Layer, db.Polygon]] = frozenset()
    named: tuple[tuple[str, db.Polygon], ...] = ()
    strangers: bool = False

    def own(self, layer: Layer) -> db.Region:
        return db.Region([polygon for _, on, polygon in self.earlier if on == layer])

    def with_own_as_metal(self) -> "Artwork":
        return replace(self, regions={layer: shapes + self.own(layer) for layer, shapes in self.regions.items()})

    def labels_for(self, pad_layer: Layer, label_layer: Layer | None) -> list[Label]:
        layers = [label_layer] if label_layer else [layer for layer in self.labels if layer[0] == pad_layer[0]]
        return [label for layer in layers for label in self.labels.get(layer, ())]

    def having(self, layer: Layer, shapes: db.Region) -> "Artwork":
        return replace(self, regions=self.regions | {layer: shapes})


def drawn_layers(top: db.Cell) -> dict[Layer, int]:
    """The index of each layer that has shapes or labels in or below `top`."""
    layout = top.layout()
    found = {(layout.get_info(index).layer, layout.get_info(index).datatype): index for index in layout.layer_indexes()}
    return {layer: found[layer] for layer in sorted(found) if layer[0] >= 0 and not top.bbox(found[layer]).empty()}


def flatten(
    top: db.Cell, layers: Collection[Layer], has_names: Callable[[Layer], bool], wire_layer: Layer, source: str
) -> Artwork:
    drawn = drawn_layers(top)
    shaped = {layer: drawn[layer] for layer in layers if layer in drawn}
    text_counts = {
        layer: flat_size(top, at, db.Shapes.STexts).shapes for layer, at in drawn.items() if has_names(layer)
    }
    sizes = {layer: flat_size(top, index) for layer, index in shaped.items()}
    counts = [*((size.shapes, layer) for layer, size in sizes.items()), *((n, at) for at, n in text_counts.items())]
    corners = [(size.corners, layer) for layer, size in sizes.items()]
    for what, amounts, limit in (
        ("shapes and labels", counts, limits.FLAT_SHAPES),
        ("corners", corners, limits.FLAT_CORNERS),
    ):
        if sum(amount for amount, _ in amounts) > limit:
            raise InputError(
                f"{source} flattens to more than the limit of {limit:,} {what}, most of them on layer "
                f"{layer_name(max(amounts)[1])}. Draw pads, or outlines of what to avoid, on layers of their own."
            )

    cells, earlier, loose, strangers = wire_cells(top, wire_layer), [], set[tuple[Layer, db.Polygon]](), False
    for cell in cells:
        _require_in_place(top, cell, source)
        strangers |= bool(cell.child_cells())
    for layer, index in drawn.items():
        for shape in (shape for cell in cells for shape in cell.shapes(index).each()):
            name = shape.property(NET_NAME_PROPERTY)
            strangers |= layer != wire_layer and (name is None or shape.is_text())
            earlier += [] if shape.is_text() else [(str(name or ""), layer, shape.polygon)]
        marked = [shape for shape in named_shapes(top, index) if is_marked(shape, layer, wire_layer)]
        earlier += [(str(shape.property(NET_NAME_PROPERTY)), layer, shape.polygon) for shape in marked]
        loose.update((layer, shape.polygon) for shape in marked)
    regions = {layer: db.Region() for layer in layers}
    for layer, index in shaped.items():
        shapes = top.begin_shapes_rec(index)
        shapes.shape_flags = _SHAPES
        shapes.unselect_cells([cell.cell_index() for cell in cells])
        regions[layer].insert(shapes)
        # Shapes with different properties would not merge.
        regions[layer].remove_properties()
        if any(on == layer for on, _ in loose):
            regions[layer] = db.Region([shape for shape in polygons_of(regions[layer]) if (layer, shape) not in loose])
    labels = {layer: _labels(top, drawn[layer]) for layer, count in text_counts.items() if count}
    named = named_shapes(top, shaped[wire_layer]) if wire_layer in shaped else []
    unmarked = tuple(
        (str(s.property(NET_NAME_PROPERTY)), s.polygon) for s in named if (wire_layer, s.polygon) not in loose
    )
    return Artwork(
        source, top.layout().dbu, regions, labels, tuple(drawn), tuple(earlier), frozenset(loose), unmarked, strangers
    )


def flat_size(top: db.Cell, layer_index: int, kinds: int = _SHAPES) -> Size:
    """What a layer would flatten to. A figure above its limit may be too low."""
    layout, below, sizes = top.layout(), {top.cell_index(), *top.called_cells()}, dict[int, Size]()
    for index in layout.each_cell_bottom_up():
        cell, count, corners = layout.cell(index), 0, 0
        if index not in below or cell.bbox(layer_index).empty():
            continue
        # Shapes are walked, since the size of a container counts an OASIS repetition once.
        for shape in cell.shapes(layer_index).each(kinds):
            count += 1
            corners += 4 if shape.is_box() or shape.is_text() else shape.polygon.num_points()
            if count > limits.FLAT_SHAPES or corners > limits.FLAT_CORNERS:
                break
        if any(child in sizes for child in cell.each_child_cell()):
            for instance in cell.each_inst():
                each = sizes.get(instance.cell_index, Size(0, 0))
                count, corners = count + each.shapes * instance.size(), corners + each.corners * instance.size()
        if count > limits.FLAT_SHAPES or corners > limits.FLAT_CORNERS:
            return Size(count, corners)
        if count:
            sizes[index] = Size(count, corners)
    return sizes.get(top.cell_index(), Size(0, 0))


def require_shapes(artwork: Artwork, layer: Layer, role: str) -> db.Region:
    region = merged(artwork.regions[layer], layer)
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
