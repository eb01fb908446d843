"""The flattened shapes and labels of just the layers that a job reads."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, permutations, product
from typing import NamedTuple

import klayout.db as db

from router import limits
from router.design.own_wires import NET_NAME_PROPERTY, is_marked, named_shapes, wire_cells
from router.design.parents import Parents
from router.design.shapes import merged
from router.design.wire_records import RECORD_PROPERTY, read_record
from router.errors import InputError
from router.geometry.regions import corners_of, polygons_of
from router.model.names import name_list, normal_form
from router.model.values import Layer, layer_name
from router.model.wire import StoredPiece, WireRecord
from router.progress import advance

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
class Earlier:
    """A polygon that an earlier run drew."""

    net: str
    layer: Layer
    polygon: db.Polygon
    record: WireRecord | None = None

    @classmethod
    def of(cls, shape: db.Shape, layer: Layer, polygon: db.Polygon) -> "Earlier":
        name = normal_form(str(shape.property(NET_NAME_PROPERTY)))
        return cls(name, layer, polygon, read_record(shape.property(RECORD_PROPERTY), shape.layout().dbu))

    @cached_property
    def stored(self) -> StoredPiece:
        return StoredPiece(self.net, self.layer, corners_of(self.polygon.resolved_holes()), self.record)


@dataclass(frozen=True, eq=False)
class Artwork:
    """`regions` are not merged, and leave out `earlier`: the router's own wires and vias, from an earlier run.

    `loose` are those that lie in the top cell itself. `named` are its other polygons on the wire layer with a
    net's name. `known_layers` have shapes here or in a parent, or have a name. `keeps_earlier` makes those wires
    metal that is there already; they never become part of the pads that they share a layer with.
    `wire_layers` are those that the job draws on. The first names the wire cell. `cladding` is the router's own.
    `foreign` are the earlier polygons that belong to other jobs, once that is known.
    `strangers` are words for what the user has put into the wire cell. It `has_lost_wires` if
    some of those in the layout have been taken out of `earlier`.
    """

    source: str
    dbu_um: float
    regions: dict[Layer, db.Region]
    labels: dict[Layer, list[Label]]
    drawn_layers: tuple[Layer, ...]
    known_layers: frozenset[Layer]
    wire_layers: Sequence[Layer]
    top: db.Cell
    parents: Parents
    keeps_earlier: bool = False
    earlier: tuple[Earlier, ...] = ()
    loose: frozenset[tuple[Layer, db.Polygon]] = frozenset()
    named: tuple[tuple[str, db.Polygon], ...] = ()
    cladding: tuple[Earlier, ...] = ()
    foreign: tuple[Earlier, ...] = ()
    strangers: tuple[str, ...] = ()
    has_lost_wires: bool = False

    def all_on(self, layer: Layer) -> db.Region:
        """With the router's cladding."""
        return self.regions[layer] + db.Region([piece.polygon for piece in self.cladding if piece.layer == layer])

    def own(self, layer: Layer) -> db.Region:
        return db.Region([piece.polygon for piece in self.earlier if piece.layer == layer])

    def labels_for(
        self, pad_layer: Layer, label_layer: Layer | None, pad_layers: Collection[Layer] = ()
    ) -> list[Label]:
        """Labels on another of the `pad_layers` are for the pads there, if this layer has labels of its own."""
        layers = [label_layer] if label_layer else [layer for layer in self.labels if layer[0] == pad_layer[0]]
        if not label_layer and pad_layer in self.labels:
            layers = [layer for layer in layers if layer == pad_layer or layer not in pad_layers]
        return [label for layer in layers for label in self.labels.get(layer, ())]

    def having(self, layer: Layer, shapes: db.Region) -> "Artwork":
        return replace(self, regions=self.regions | {layer: shapes})


def drawn_layers(top: db.Cell) -> dict[Layer, int]:
    """The index of each layer that has shapes or labels in or below `top`."""
    layout = top.layout()
    found = {(layout.get_info(index).layer, layout.get_info(index).datatype): index for index in layout.layer_indexes()}
    return {layer: found[layer] for layer in sorted(found) if layer[0] >= 0 and not top.bbox(found[layer]).empty()}


def flatten(
    top: db.Cell,
    layers: Collection[Layer],
    has_names: Callable[[Layer], bool],
    wire_layers: Sequence[Layer],
    source: str,
) -> Artwork:
    drawn, wire_layer = drawn_layers(top), wire_layers[0]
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
                f"{layer_name(max(amounts)[1])}. Draw pads, or outlines of what to avoid, on layers of their own. "
                "Other datatypes of the wires' layer number count as metal, unless they are given to --ignore."
            )

    cells, loose = wire_cells(top, wire_layer), set[tuple[Layer, db.Polygon]]()
    for cell in cells:
        _require_in_place(top, cell, source)
    earlier, added, strangers = _in_wire_cells(top, wire_layers)
    for layer, index in drawn.items():
        marked = [shape for shape in named_shapes(top, index) if is_marked(shape, layer, wire_layer)]
        earlier += [Earlier.of(shape, layer, shape.polygon) for shape in marked]
        loose.update((layer, shape.polygon) for shape in marked)
    clad = _cladding_layers(earlier, wire_layers)
    regions = {layer: db.Region() for layer in layers}
    for layer, index in shaped.items():
        advance("reading the layout")
        shapes = top.begin_shapes_rec(index)
        shapes.shape_flags = _SHAPES
        shapes.unselect_cells([cell.cell_index() for cell in cells])
        regions[layer].insert(shapes)
        # Shapes with different properties would not merge.
        regions[layer].remove_properties()
        if any(on == layer for on, _ in loose):
            regions[layer] = db.Region([shape for shape in polygons_of(regions[layer]) if (layer, shape) not in loose])
    for piece in (piece for piece in added if piece.layer in regions):
        regions[piece.layer].insert(piece.polygon)
    labels = {layer: _labels(top, drawn[layer]) for layer, count in text_counts.items() if count}
    named = named_shapes(top, shaped[wire_layer]) if wire_layer in shaped else []
    unmarked = tuple(
        (str(s.property(NET_NAME_PROPERTY)), s.polygon) for s in named if (wire_layer, s.polygon) not in loose
    )
    parents, infos = Parents(top), top.layout().layer_infos()
    known = {layer for layer, size in sizes.items() if size.shapes} | parents.layers
    known |= {(info.layer, info.datatype) for info in infos if info.name}
    return Artwork(
        source=source,
        dbu_um=top.layout().dbu,
        regions=regions,
        labels=labels,
        drawn_layers=tuple(drawn),
        known_layers=frozenset(known),
        wire_layers=wire_layers,
        top=top,
        parents=parents,
        earlier=tuple(piece for piece in earlier if piece.layer not in clad),
        cladding=tuple(piece for piece in earlier if piece.layer in clad),
        loose=frozenset(loose),
        named=unmarked,
        strangers=tuple(strangers),
    )


def strangers_in_wire_cell(top: db.Cell, wire_layers: Sequence[Layer]) -> list[str]:
    return _in_wire_cells(top, wire_layers)[2]


def require_no_strangers(strangers: Sequence[str], top: db.Cell, source: str) -> None:
    """The wire cell is written afresh, so whatever else it holds would be lost."""
    if strangers:
        raise InputError(
            f"the wire cell in {source} holds more than wires, which would be lost: {name_list(strangers, 4)}. "
            f"Move that into {top.name}, or delete it."
        )


def _in_wire_cells(top: db.Cell, wire_layers: Sequence[Layer]) -> tuple[list[Earlier], list[Earlier], list[str]]:
    """The router's polygons, those that the user added, and words for all that the user added."""
    cells, named, added = wire_cells(top, wire_layers[0]), list[Earlier](), list[Earlier]()
    strangers = [f"the cell {cell.layout().cell(child).name}" for cell in cells for child in cell.each_child_cell()]
    for cell, (layer, index) in product(cells, drawn_layers(top).items()):
        for found in islice(cell.begin_shapes_rec(index).each(), limits.FLAT_SHAPES):
            shape, name = found.shape(), found.shape().property(NET_NAME_PROPERTY)
            if shape.is_text():
                strangers.append(f"the label {shape.text_string!r}")
            elif shape.polygon is not None:
                is_own = name is not None and not found.path()
                (named if is_own else added).append(Earlier.of(shape, layer, shape.polygon.transformed(found.trans())))
    # A wire that was copied to another layer still has its net's name.
    clad = _cladding_layers(named, wire_layers)
    layers = {*wire_layers, *clad, *_joined_layers([one for one in named if one.layer not in clad], wire_layers[0])}
    added += [piece for piece in named if piece.layer not in layers]
    dbu = top.layout().dbu
    strangers += [
        f"a shape on {layer_name(piece.layer)} at ({piece.polygon.bbox().center().to_dtype(dbu)}) um" for piece in added
    ]
    return [piece for piece in named if piece.layer in layers], added, strangers


def _cladding_layers(pieces: Sequence[Earlier], wire_layers: Sequence[Layer]) -> set[Layer]:
    """Those on which a net's polygons reach beyond all of its wires. The job need not name them."""
    wires, others = defaultdict[str, db.Region](db.Region), defaultdict[tuple[str, Layer], db.Region](db.Region)
    for piece in pieces:
        (wires[piece.net] if piece.layer in wire_layers else others[piece.net, piece.layer]).insert(piece.polygon)
    found = set[Layer]()
    for (net, layer), own in others.items():
        if layer not in found and net in wires and (wires[net].sized(1) - own).is_empty():
            found.add(layer)
    return found


def _joined_layers(pieces: Sequence[Earlier], first: Layer) -> list[Layer]:
    """The layers that vias lead to from the first, and their own, which the job need not name.

    Vias are squares within the metal of two layers, and mostly smaller than that.
    """
    shapes, chain = defaultdict[Layer, db.Region](db.Region), [first]
    for piece in pieces:
        shapes[piece.layer].insert(piece.polygon)

    def share_of(via: Layer, metal: Layer) -> int:
        return shapes[via].squares().inside(shapes[metal]).count()

    while steps := [
        (share_of(via, beyond), via, beyond)
        for via, beyond in permutations(sorted(set(shapes) - set(chain)), 2)
        if share_of(via, chain[-1]) and share_of(via, beyond)
    ]:
        chain += max(steps)[1:]
    return chain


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
        there = name_list(map(layer_name, artwork.drawn_layers), 40) or "none"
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
            name = normal_form(text.string.strip())[: limits.NAME_LENGTH]
            labels.append(Label(len(found.path()), name, text.x, text.y))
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
