"""What a layout holds, for those who have yet to write its nets."""

import os
from itertools import compress
from typing import Any, NamedTuple

import klayout.db as db
import numpy as np

from router import limits
from router.design.reading.artwork import drawn_layers, flat_size, flatten, require_shapes
from router.design.reading.missing_content import missing_cells
from router.design.reading.pads import make_named_pads, pad_centres, pad_size, split_rings
from router.design.topology.core import core_of
from router.design.topology.rings import ring_order
from router.errors import InputError, warn
from router.formats.files import PathLike, write_files
from router.formats.layout import LayoutFile, is_def, read_layout
from router.formats.nets_file import nets_bytes
from router.geometry.regions import to_shapes
from router.model.names import counted, name_list, position_text
from router.model.nets import Pad, pad_name
from router.model.values import Layer, layer_name, parse_layer, parse_layers, parse_size
from router.progress import showing

# Unless the user names the pads' layers, only layers this small are listed. Larger ones hold devices or fill.
_MOST_SHAPES = 20_000
_MOST_PADS = 2_000


class _PadGroup(NamedTuple):
    """The pads of one layer, or of one ring on it."""

    layer: Layer
    pads: list[Pad]


@showing()
def inspect(
    layout: PathLike,
    *,
    inner: Any = None,
    outer: Any = None,
    pads: Any = (),
    label_layer: Any = None,
    min_pad_size: float = 0,
    cell: str | None = None,
    save_nets: PathLike | None = None,
    lef: Any = (),
) -> str:
    """A listing of a file's layers and pads. `save_nets` starts a nets file that pairs the rings in order.

    Of a DEF with its `lef` files, it lists the layers' rules and the nets.
    """
    if is_def(layout):
        from router.lefdef.listing import listing_of

        if save_nets or inner or outer or pads:
            raise InputError("a DEF has its own pins and nets, so inspect takes only --lef with it")
        return listing_of(layout, lef)
    source = read_layout(layout, cell)
    if missing := missing_cells(source.top):
        warn(f"{source.name} refers to cells that it lacks: {name_list(missing)}")
    dbu_um = source.layout.dbu
    least_size_um = parse_size(min_pad_size, "min pad size", zero=True)
    shape_counts = {layer: flat_size(source.top, index).shapes for layer, index in drawn_layers(source.top).items()}
    lines = [f"{source.name}: cell {source.top.name}, database unit {dbu_um:g} um, extent {source.top.dbbox()} um"]
    lines += _layer_table(source, shape_counts)

    named_layers = [
        parse_layer(layer, ring) for ring, layer in (("inner", inner), ("outer", outer)) if layer is not None
    ]
    rings_share_a_layer = len(named_layers) == 2 and named_layers[0] == named_layers[1] and not pads
    named_layers += parse_layers(pads, "pads")
    names_layer = None if label_layer is None else parse_layer(label_layer, "label layer")
    layers = named_layers or [layer for layer, count in shape_counts.items() if 2 <= count <= _MOST_SHAPES]
    groups = [_PadGroup(layer, _pads_on(source, layer, names_layer, least_size_um)) for layer in dict.fromkeys(layers)]
    if not named_layers:
        groups = [group for group in groups if 2 <= len(group.pads) <= _MOST_PADS]
    if rings_share_a_layer and len(groups[0].pads) > 1:
        groups = _split_into_rings(groups[0])
    groups = [_in_ring_order(group) for group in groups if group.pads]
    for group in groups:
        lines += _pad_table(group, dbu_um)

    if save_nets:
        if len(groups) != 2 or pads:
            raise InputError("--save-nets needs two rings of pads; name their layers with --inner and --outer")
        if os.path.lexists(save_nets):
            raise InputError(f"{save_nets} exists, and may hold your edits; remove it or choose another name")
        if not named_layers:
            groups.sort(key=_extent)
        inner_pads, outer_pads = (group.pads for group in groups)
        write_files({save_nets: _starter_nets(inner_pads, outer_pads, dbu_um)})
        nets = counted(min(len(inner_pads), len(outer_pads)), "net")
        lines.append(f"\nWrote {nets} in ring order to {save_nets}; now edit it.")
    return "\n".join(lines)


def _layer_table(source: LayoutFile, shape_counts: dict[Layer, int]) -> list[str]:
    def count_text(count: int) -> str:
        # Counting stops at the limit.
        return f"{count:,}" if count <= limits.FLAT_SHAPES else f">{limits.FLAT_SHAPES:,}"

    lines = [f"\n{'layer':>11} {'shapes':>12} {'labels':>12}"]
    for layer, index in drawn_layers(source.top).items():
        label_count = flat_size(source.top, index, db.Shapes.STexts).shapes
        lines.append(f"{layer_name(layer):>11} {count_text(shape_counts[layer]):>12} {count_text(label_count):>12}")
    return lines


def _pad_table(group: _PadGroup, dbu_um: float) -> list[str]:
    lines = [f"\n{counted(len(group.pads), 'pad')} on {layer_name(group.layer)}, counter-clockwise from the east (um):"]
    for number, pad in enumerate(group.pads):
        left, bottom, right, top = pad.shape.bounds
        size = f"{(right - left) * dbu_um:g} x {(top - bottom) * dbu_um:g}"
        lines.append(f"{number:>5}  {position_text(pad.centre, dbu_um):<26} {size:<18} {', '.join(pad.names)}".rstrip())
    return lines


def _pads_on(source: LayoutFile, layer: Layer, names_layer: Layer | None, least_size_um: float) -> list[Pad]:
    def has_names(text_layer: Layer) -> bool:
        return text_layer == names_layer if names_layer else text_layer[0] == layer[0]

    artwork = flatten(source.top, [layer], has_names, [layer], source.name)
    if artwork.regions[layer].is_empty() and artwork.earlier:
        # The layer holds only this router's wires.
        return []
    pads = make_named_pads(
        to_shapes(require_shapes(artwork, layer, "pad")), artwork.labels_for(layer, names_layer), layer
    )
    return [pad for pad in pads if pad_size(pad) * source.layout.dbu >= least_size_um - 1e-9]


def _split_into_rings(group: _PadGroup) -> list[_PadGroup]:
    is_inner = split_rings(pad_centres(group.pads))
    warn("the pads share one layer; they are split at the widest gap between rings")
    return [_PadGroup(group.layer, list(compress(group.pads, mask))) for mask in (is_inner, ~is_inner)]


def _in_ring_order(group: _PadGroup) -> _PadGroup:
    centres = pad_centres(group.pads)
    return _PadGroup(group.layer, [group.pads[index] for index in ring_order(centres, core_of(centres))])


def _extent(group: _PadGroup) -> float:
    return float(np.ptp(pad_centres(group.pads), axis=0).sum())


def _starter_nets(inner: list[Pad], outer: list[Pad], dbu_um: float) -> bytes:
    """A nets file that pairs the rings in order: by the pads' names if those are unique, and else by position."""
    pairs = _pairs_in_order(inner, outer)
    if _have_unique_names(inner) and _have_unique_names(outer):
        rows = [(f"N{number}", *(pad_name(pad, dbu_um) for pad in pair)) for number, pair in enumerate(pairs)]
        return nets_bytes(("net", "inner", "outer"), rows)
    places = [[round(value * dbu_um, 6) for pad in pair for value in pad.centre] for pair in pairs]
    header = "net", "inner_x", "inner_y", "outer_x", "outer_y"
    return nets_bytes(header, [(f"N{number}", *place) for number, place in enumerate(places)])


def _pairs_in_order(inner: list[Pad], outer: list[Pad]) -> list[tuple[Pad, Pad]]:
    """At the rotation with the least total distance. Spare pads are spread evenly round their ring."""
    count = min(len(inner), len(outer))
    inner_picks = np.arange(count) * len(inner) // count
    outer_picks = np.arange(count) * len(outer) // count
    starts = pad_centres(inner)[inner_picks]
    ends = pad_centres(outer)

    def total_distance(rotation: int) -> float:
        return np.hypot(*(ends[(outer_picks + rotation) % len(outer)] - starts).T).sum()

    outer_picks = (outer_picks + min(range(len(outer)), key=total_distance)) % len(outer)
    return [(inner[inner_pick], outer[outer_pick]) for inner_pick, outer_pick in zip(inner_picks, outer_picks)]


def _have_unique_names(pads: list[Pad]) -> bool:
    return len({pad.names[0] for pad in pads if pad.names}) == len(pads)
