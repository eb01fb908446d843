"""The *artwork* of a job: the flattened shapes and labels of just the layers that it reads."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import klayout.db as db

from router import limits
from router.design.reading.merging import merge_within_limits
from router.design.reading.parent_cells import ParentCells
from router.design.stored_wires.marks import NET_NAME_PROPERTY, LooseWires, is_marked, named_shapes, wire_cells
from router.design.stored_wires.wire_cell import (
    EarlierPiece,
    find_cladding_layers,
    read_wire_cells,
    require_wire_cells_in_place,
)
from router.errors import InputError
from router.geometry.regions import polygons_of
from router.model.names import name_list, normal_form
from router.model.values import Layer, layer_name
from router.progress import advance

_AREA_SHAPES = db.Shapes.SPolygons | db.Shapes.SBoxes | db.Shapes.SPaths
_MOST_LISTED_LAYERS = 40


class Label(NamedTuple):
    """A text in the layout. `depth` is 0 in the routed cell itself, 1 in its children, and so on."""

    depth: int
    text: str
    x: int
    y: int


class FlatSize(NamedTuple):
    shapes: int
    corners: int

    @property
    def is_over_limit(self) -> bool:
        return self.shapes > limits.FLAT_SHAPES or self.corners > limits.FLAT_CORNERS


@dataclass(frozen=True, eq=False)
class Artwork:
    """What a job reads of the cell `top`, in that cell's coordinates.

    Attributes:
        source: Names the layout in messages.
        regions: The shapes of each layer that the job reads. They are not merged, and leave out `earlier`.
        labels: The texts of each layer that may name pads.
        drawn_layers: All layers that have shapes or labels in or below `top`.
        known_layers: The job's layers that have shapes, and all layers that have shapes in a parent or have a name.
        wire_layers: The layers of metal and of cuts that the job draws on. The first names the wire cell.
        keeps_earlier: Whether `earlier` counts as existing metal. Even then, it is no part of the pads on its layer.
        earlier: The wires and vias that this router drew in earlier runs.
        loose: The router's polygons that lie in `top` itself, rather than in a wire cell.
        unmarked: The polygons in `top` itself, on the first wire layer, that have a net's name but not the router's
            mark; each after that name. Version 1 wrote its wires so.
        cladding: The cladding that this router drew in earlier runs.
        foreign: The pieces of `earlier` that belong to other jobs. Empty until `read_routed` has found them.
        user_additions: A description of each thing that the user has added to the wire cell.
        has_lost_wires: Whether some of the layout's wires have been taken out of `earlier`, to be routed again.
    """

    source: str
    dbu_um: float
    regions: dict[Layer, db.Region]
    labels: dict[Layer, list[Label]]
    drawn_layers: tuple[Layer, ...]
    known_layers: frozenset[Layer]
    wire_layers: Sequence[Layer]
    top: db.Cell
    parents: ParentCells
    keeps_earlier: bool = False
    earlier: tuple[EarlierPiece, ...] = ()
    loose: frozenset[tuple[Layer, db.Polygon]] = frozenset()
    unmarked: tuple[tuple[str, db.Polygon], ...] = ()
    cladding: tuple[EarlierPiece, ...] = ()
    foreign: tuple[EarlierPiece, ...] = ()
    user_additions: tuple[str, ...] = ()
    has_lost_wires: bool = False

    def shapes_and_cladding_on(self, layer: Layer) -> db.Region:
        """The user's shapes on a layer, together with the router's cladding."""
        return self.regions[layer] + db.Region([piece.polygon for piece in self.cladding if piece.layer == layer])

    def earlier_on(self, layer: Layer) -> db.Region:
        return db.Region([piece.polygon for piece in self.earlier if piece.layer == layer])

    def labels_for(
        self, pad_layer: Layer, label_layer: Layer | None, pad_layers: Collection[Layer] = ()
    ) -> list[Label]:
        """The labels that may name the pads on `pad_layer`: those on `label_layer`, or else on its layer number.

        If `pad_layer` has labels itself, those on another of the `pad_layers` are taken to be for the pads there.
        """
        if label_layer:
            return list(self.labels.get(label_layer, ()))
        layers = [layer for layer in self.labels if layer[0] == pad_layer[0]]
        if pad_layer in self.labels:
            layers = [layer for layer in layers if layer == pad_layer or layer not in pad_layers]
        return [label for layer in layers for label in self.labels[layer]]

    def all_labels(self) -> list[Label]:
        return [label for labels in self.labels.values() for label in labels]

    def with_region(self, layer: Layer, region: db.Region) -> "Artwork":
        return replace(self, regions=self.regions | {layer: region})

    def describe_layers(self) -> str:
        """The drawn layers, for a message."""
        return name_list(map(layer_name, self.drawn_layers), _MOST_LISTED_LAYERS)


def drawn_layers(top: db.Cell) -> dict[Layer, int]:
    """KLayout's index of each numbered layer that has shapes or labels in or below `top`, in the layers' order."""
    layout = top.layout()
    indices = {(info.layer, info.datatype): index for index, info in zip(layout.layer_indexes(), layout.layer_infos())}
    return {layer: index for layer, index in sorted(indices.items()) if layer[0] >= 0 and not top.bbox(index).empty()}


def flatten(
    top: db.Cell,
    layers: Collection[Layer],
    has_names: Callable[[Layer], bool],
    wire_layers: Sequence[Layer],
    source: str,
) -> Artwork:
    """Read the shapes on `layers`, the labels on each layer that `has_names`, and the wires of earlier runs."""
    first_layer = wire_layers[0]
    indices = drawn_layers(top)
    shape_indices = {layer: indices[layer] for layer in layers if layer in indices}
    label_counts = {
        layer: flat_size(top, index, db.Shapes.STexts).shapes for layer, index in indices.items() if has_names(layer)
    }
    sizes = {layer: flat_size(top, index) for layer, index in shape_indices.items()}
    _require_size_within_limits(sizes, label_counts, source)

    require_wire_cells_in_place(top, first_layer, source)
    wire_cell = read_wire_cells(top, wire_layers, indices)
    loose_pieces = _read_loose_pieces(top, first_layer, indices)
    loose = frozenset((piece.layer, piece.polygon) for piece in loose_pieces)
    pieces = wire_cell.pieces + loose_pieces
    cladding_layers = find_cladding_layers(pieces, wire_layers)

    regions = {layer: db.Region() for layer in layers}
    cells_to_skip = [cell.cell_index() for cell in wire_cells(top, first_layer)]
    for layer, index in shape_indices.items():
        advance("reading the layout")
        regions[layer] = _without_loose_wires(_flatten_layer(top, index, cells_to_skip), layer, loose)
    for piece in wire_cell.user_pieces:
        if piece.layer in regions:
            regions[piece.layer].insert(piece.polygon)
    labels = {layer: _read_labels(top, indices[layer]) for layer, count in label_counts.items() if count}

    named = named_shapes(top, shape_indices[first_layer]) if first_layer in shape_indices else []
    unmarked = [shape for shape in named if (first_layer, shape.polygon) not in loose]
    parents = ParentCells(top)
    known_layers = {layer for layer, size in sizes.items() if size.shapes} | parents.layers
    known_layers |= {(info.layer, info.datatype) for info in top.layout().layer_infos() if info.name}
    return Artwork(
        source=source,
        dbu_um=top.layout().dbu,
        regions=regions,
        labels=labels,
        drawn_layers=tuple(indices),
        known_layers=frozenset(known_layers),
        wire_layers=wire_layers,
        top=top,
        parents=parents,
        earlier=tuple(piece for piece in pieces if piece.layer not in cladding_layers),
        cladding=tuple(piece for piece in pieces if piece.layer in cladding_layers),
        loose=loose,
        unmarked=tuple((str(shape.property(NET_NAME_PROPERTY)), shape.polygon) for shape in unmarked),
        user_additions=tuple(wire_cell.user_additions),
    )


def _require_size_within_limits(
    sizes: Mapping[Layer, FlatSize], label_counts: Mapping[Layer, int], source: str
) -> None:
    def require_sum_within(limit: int, noun: str, counts: Sequence[tuple[int, Layer]]) -> None:
        if sum(count for count, _ in counts) > limit:
            _, fullest_layer = max(counts)
            raise InputError(
                f"{source} flattens to more than the limit of {limit:,} {noun}, most of them on layer "
                f"{layer_name(fullest_layer)}. Draw pads, or outlines of what to avoid, on layers of their own. "
                "Other datatypes of the wires' layer number count as metal, unless they are given to --ignore."
            )

    shapes = [(size.shapes, layer) for layer, size in sizes.items()]
    labels = [(count, layer) for layer, count in label_counts.items()]
    require_sum_within(limits.FLAT_SHAPES, "shapes and labels", shapes + labels)
    require_sum_within(limits.FLAT_CORNERS, "corners", [(size.corners, layer) for layer, size in sizes.items()])


def _read_loose_pieces(top: db.Cell, first_layer: Layer, layer_indices: Mapping[Layer, int]) -> list[EarlierPiece]:
    pieces = []
    for layer, index in layer_indices.items():
        for shape in named_shapes(top, index):
            if is_marked(shape, layer, first_layer):
                pieces.append(EarlierPiece.from_shape(shape, layer, shape.polygon))
    return pieces


def _flatten_layer(top: db.Cell, layer_index: int, cells_to_skip: list[int]) -> db.Region:
    shapes = top.begin_shapes_rec(layer_index)
    shapes.shape_flags = _AREA_SHAPES
    shapes.unselect_cells(cells_to_skip)
    region = db.Region()
    region.insert(shapes)
    # Shapes with different properties would not merge.
    region.remove_properties()
    return region


def _without_loose_wires(region: db.Region, layer: Layer, loose: LooseWires) -> db.Region:
    if not any(wire_layer == layer for wire_layer, _ in loose):
        return region
    return db.Region([polygon for polygon in polygons_of(region) if (layer, polygon) not in loose])


def _read_labels(top: db.Cell, layer_index: int) -> list[Label]:
    texts = top.begin_shapes_rec(layer_index)
    texts.shape_flags = db.Shapes.STexts
    labels = []
    for visit in texts.each():
        text = visit.shape().text.transformed(visit.trans())
        try:
            name = normal_form(text.string.strip())[: limits.NAME_LENGTH]
        except (RuntimeError, UnicodeError):
            raise InputError(f"the label at {text.position().to_dtype(top.layout().dbu)} um is not UTF-8") from None
        labels.append(Label(len(visit.path()), name, text.x, text.y))
    return labels


def flat_size(top: db.Cell, layer_index: int, kinds: int = _AREA_SHAPES) -> FlatSize:
    """What a layer would flatten to, found without flattening it. Counting stops once a limit is passed."""
    layout = top.layout()
    used_cells = {top.cell_index(), *top.called_cells()}
    size_of_cell = dict[int, FlatSize]()
    for cell_index in layout.each_cell_bottom_up():
        cell = layout.cell(cell_index)
        if cell_index not in used_cells or cell.bbox(layer_index).empty():
            continue
        size = _flat_size_of_cell(cell, layer_index, kinds, size_of_cell)
        if size.is_over_limit:
            return size
        if size.shapes:
            size_of_cell[cell_index] = size
    return size_of_cell.get(top.cell_index(), FlatSize(0, 0))


def _flat_size_of_cell(cell: db.Cell, layer_index: int, kinds: int, size_of_cell: Mapping[int, FlatSize]) -> FlatSize:
    """`size_of_cell` has each child that is not empty, by its index."""
    shapes = corners = 0
    # The shapes are walked one by one, since the size of their container counts an OASIS repetition once.
    for shape in cell.shapes(layer_index).each(kinds):
        shapes += 1
        corners += 4 if shape.is_box() or shape.is_text() else shape.polygon.num_points()
        if shapes > limits.FLAT_SHAPES or corners > limits.FLAT_CORNERS:
            break
    if any(child in size_of_cell for child in cell.each_child_cell()):
        for instance in cell.each_inst():
            child_size = size_of_cell.get(instance.cell_index, FlatSize(0, 0))
            shapes += child_size.shapes * instance.size()
            corners += child_size.corners * instance.size()
    return FlatSize(shapes, corners)


def require_shapes(artwork: Artwork, layer: Layer, role: str) -> db.Region:
    """The merged shapes of a layer that must have some. `role` says in the message what the layer is for."""
    region = merge_within_limits(artwork.regions[layer], layer)
    if region.is_empty():
        raise InputError(
            f"{artwork.source} has no shapes on the {role} layer {layer_name(layer)}. "
            f"Its layers: {artwork.describe_layers() or 'none'}."
        )
    return region


def require_no_user_additions(user_additions: Sequence[str], top: db.Cell, source: str) -> None:
    """The wire cell is written afresh, so whatever the user has added to it would be lost."""
    if user_additions:
        raise InputError(
            f"the wire cell in {source} holds more than wires, which would be lost: {name_list(user_additions, 4)}. "
            f"Move that into {top.name}, or delete it."
        )
