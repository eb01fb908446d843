"""What a layout holds, for those who have yet to write its nets."""

import os
from typing import Any

import klayout.db as db
import numpy as np

from router import limits
from router.design.artwork import drawn_layers, flat_size, flatten, require_shapes
from router.design.core import core_of
from router.design.missing import missing_cells
from router.design.pads import named_pads, size_of, split_rings
from router.design.rings import ring_order
from router.errors import InputError, warn
from router.formats.files import PathLike, write_files
from router.formats.layout import LayoutFile, is_def, read_layout
from router.formats.nets_file import nets_bytes
from router.geometry.regions import to_shapes
from router.model.arrays import Points
from router.model.names import name_list, position_text
from router.model.nets import Pad, pad_name
from router.model.values import Layer, layer_name, parse_layer, parse_layers, parse_size
from router.progress import showing

# Without --inner and --outer, only layers this small are searched for pads.
_MOST_SHAPES = 20_000
_MOST_PADS = 2_000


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
    source, lines = read_layout(layout, cell), []
    if missing := missing_cells(source.top):
        warn(f"{source.name} refers to cells that it lacks: {name_list(missing)}")
    dbu, smallest = source.layout.dbu, parse_size(min_pad_size, "min pad size", zero=True)
    lines.append(f"{source.name}: cell {source.top.name}, database unit {dbu:g} um, extent {source.top.dbbox()} um")
    lines.append(f"\n{'layer':>11} {'shapes':>12} {'labels':>12}")
    counts = {}
    for layer, index in drawn_layers(source.top).items():
        counts[layer] = flat_size(source.top, index).shapes
        shapes, labels = (
            f"{count:,}" if count <= limits.FLAT_SHAPES else f">{limits.FLAT_SHAPES:,}"
            for count in (counts[layer], flat_size(source.top, index, db.Shapes.STexts).shapes)
        )
        lines.append(f"{layer_name(layer):>11} {shapes:>12} {labels:>12}")

    chosen = [parse_layer(layer, side) for side, layer in (("inner", inner), ("outer", outer)) if layer is not None]
    is_shared = len(chosen) == 2 and chosen[0] == chosen[1] and not pads
    chosen += parse_layers(pads, "pads")
    names = None if label_layer is None else parse_layer(label_layer, "label layer")
    layers = chosen or [layer for layer, count in counts.items() if 2 <= count <= _MOST_SHAPES]
    found = {
        layer: [pad for pad in _pads(source, layer, names) if size_of(pad) * dbu >= smallest - 1e-9] for layer in layers
    }
    rings = [(layer, own) for layer, own in found.items() if chosen or 2 <= len(own) <= _MOST_PADS]
    if is_shared and len(own := found[chosen[0]]) > 1:
        inside = split_rings(_centres(own))
        rings = [(chosen[0], [pad for pad, kept in zip(own, mask) if kept]) for mask in (inside, ~inside)]
        warn("the pads share one layer; they are split at the widest gap between rings")
    rings = [
        (layer, [own[index] for index in ring_order(_centres(own), core_of(_centres(own)))])
        for layer, own in rings
        if own
    ]
    for layer, own in rings:
        lines.append(f"\n{len(own)} pads on {layer_name(layer)}, counter-clockwise from the east (um):")
        for number, pad in enumerate(own):
            width, height = np.subtract(pad.shape.bounds[2:], pad.shape.bounds[:2]) * dbu
            size = f"{width:g} x {height:g}"
            lines.append(
                f"{number:>5}  {position_text(pad.centre, dbu):<26} {size:<18} {', '.join(pad.names)}".rstrip()
            )
    if save_nets:
        if len(rings) != 2 or pads:
            raise InputError("--save-nets needs two rings of pads; name their layers with --inner and --outer")
        if os.path.lexists(save_nets):
            raise InputError(f"{save_nets} exists, and may hold your edits; remove it or choose another name")
        inner, outer = (own for _, own in rings)
        if not chosen and np.ptp(_centres(inner), axis=0).sum() > np.ptp(_centres(outer), axis=0).sum():
            inner, outer = outer, inner
        write_files({save_nets: _starter(inner, outer, dbu)})
        lines.append(f"\nWrote {min(len(inner), len(outer))} nets in ring order to {save_nets}; now edit it.")
    return "\n".join(lines)


def _pads(source: LayoutFile, layer: Layer, names: Layer | None) -> list[Pad]:
    artwork = flatten(source.top, [layer], lambda on: on == names if names else on[0] == layer[0], [layer], source.name)
    if artwork.regions[layer].is_empty() and artwork.earlier:
        return []
    return named_pads(to_shapes(require_shapes(artwork, layer, "pad")), artwork.labels_for(layer, names), layer)


def _centres(pads: list[Pad]) -> Points:
    return np.array([pad.centre for pad in pads], np.float64)


def _starter(inner: list[Pad], outer: list[Pad], dbu_um: float) -> bytes:
    """Pair the rings in order, at the turn with the least distance. Spare pads are spread evenly."""
    count = min(len(inner), len(outer))
    picks = [np.arange(count) * len(ring) // count for ring in (inner, outer)]
    starts, ends = _centres(inner)[picks[0]], _centres(outer)
    turn = min(range(len(outer)), key=lambda n: np.hypot(*(ends[(picks[1] + n) % len(outer)] - starts).T).sum())
    pairs = [(inner[one], outer[(other + turn) % len(outer)]) for one, other in zip(*picks)]
    names = [pad.names[:1] for ring in (inner, outer) for pad in ring]
    if all(names) and len(set(names[: len(inner)])) == len(inner) and len(set(names[len(inner) :])) == len(outer):
        rows = [(f"N{n}", *(pad_name(pad, dbu_um) for pad in pair)) for n, pair in enumerate(pairs)]
        return nets_bytes(("net", "inner", "outer"), rows)
    places = [[round(value * dbu_um, 6) for pad in pair for value in pad.centre] for pair in pairs]
    return nets_bytes(
        ("net", "inner_x", "inner_y", "outer_x", "outer_y"), [(f"N{n}", *xy) for n, xy in enumerate(places)]
    )
