"""Sort the metal that is there already into parts of pads, connections between pads, and blocks."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import shapely

from router.errors import InputError, Problem, Shorted
from router.geometry.conduction import Island, Shapes, is_contact, joined_pads, pairs_within, solid, spines, thickness
from router.geometry.regions import to_region, to_shapes
from router.model.design import Blocks, Design
from router.model.names import name_list
from router.model.nets import Connection, Net, Pad, pad_at
from router.model.values import Layer
from router.progress import advance


def sort_rows(
    design: Design, islands: Sequence[Island], outer: Sequence[int]
) -> tuple[list[Connection], list[Connection]]:
    """The rows that are open, and those that metal connects at their width. Metal that is narrower is an error."""
    touching, chosen = _islands_by_net(design, islands, outer)
    rows = [replace(row, end=chosen.get(row.net, row.end)) for row in design.connections]
    island_at = {pad: island for island in islands for pad in island.pads}
    done = {row for row in rows if row.start in island_at and island_at[row.start] is island_at.get(row.pads[-1])}
    done = {row for row in done if row.end is not None}

    @cache
    def joined(island: Island, widths: tuple[int, ...]) -> list[list[int]]:
        return joined_pads(island, design.pads, design.stack, widths)

    for row in filter(done.__contains__, rows):
        groups = joined(island_at[row.start], row.widths_on(design.stack))
        if not any(row.start in group and row.end in group for group in groups):
            start, end = (pad_at(design.pads[pad], design.dbu_um) for pad in row.pads)
            raise InputError(
                f"metal already joins the pads {start} and {end}, but it is narrower than {design.um(row.width):g} um "
                "on the way, or only grazes a pad. Widen or remove it, or give this row a width that it has."
            )
    nets = {}
    for net, own in _by_net(rows).items():
        pads = own[0].pads if net in chosen else net.pads
        shared = [island for island in touching[net] if len(set(pads).intersection(island.pads)) > 1]
        groups = [list(island.pads) for island in shared]
        # A new wire may end on any pad of a group, so the whole group must be as wide as that wire.
        if widest := max((row for row in own if row not in done), key=lambda row: row.width, default=None):
            groups = [group for island in shared for group in joined(island, widest.widths_on(design.stack))]
        members = (tuple(sorted(set(pads).intersection(group))) for group in groups)
        nets[net] = replace(net, pads=pads, joined=tuple(filter(None, members)))
    open_rows, connected = list[Connection](), list[Connection]()
    for row in rows:
        (connected if row in done else open_rows).append(replace(row, net=nets[row.net]))
    return open_rows, connected


def _by_net(rows: Sequence[Connection]) -> dict[Net, list[Connection]]:
    own = defaultdict[Net, list[Connection]](list)
    for row in rows:
        own[row.net].append(row)
    return own


def _islands_by_net(
    design: Design, islands: Sequence[Island], outer: Sequence[int]
) -> tuple[dict[Net, list[Island]], dict[Net, int]]:
    """The islands that each net is in, and the outer pad that this gives a net with a free pairing."""
    net_at, by_net = (
        {pad: row.net for row in design.connections for pad in row.pads},
        defaultdict[Net, list[Island]](list),
    )
    pads, is_free, chosen = design.pads, any(row.end is None for row in design.connections), {}
    for island in islands:
        if not (nets := list(dict.fromkeys(net_at[pad] for pad in island.pads if pad in net_at))):
            continue
        spare = [pad for pad in island.pads if pad not in net_at and pad not in design.straps]
        names = name_list(pad_at(pads[pad], design.dbu_um) for pad in island.pads)
        if len({net.signal for net in nets}) > 1:
            place = design.place(design.centres(island.pads))
            message = f"the pads {names} touch each other, or metal already joins them, but they are of different nets"
            raise Shorted(message, Problem("short", f"A short joins the pads {names}.", (), (place,)))
        used = shapely.union_all(solid([pads[pad].shape for pad in island.pads if pad in net_at] if spare else []))
        if is_free and len(spare) == 1 and spare[0] in outer:
            chosen[nets[0]] = spare[0]
        elif not shapely.intersects([pads[pad].shape for pad in spare], used).all():
            raise InputError(
                f"metal on the wire layer already joins the pads {names}, of which some are in no net. Remove that "
                "metal, or give those pads to the net. To redo a sub-cell's wires, route that --cell."
            )
        for net in nets:
            by_net[net].append(island)
    return by_net, chosen


def require_no_shorts_by(design: Design, others: Sequence[Blocks]) -> None:
    """Metal in a parent, or on another datatype, is no connection that the router relies on. It still shorts."""
    net_at, shapes = design.net_by_pad(), [pad.drawn for pad in design.pads]
    for blocks in others:
        touched = defaultdict[int, list[int]](list)
        for piece, pad in pairs_within(blocks.shapes, shapes):
            touched[piece] += [pad] * (pad in net_at)
        for pads in (pads for pads in touched.values() if len({net_at[pad].signal for pad in pads}) > 1):
            message = f"{blocks.source} joins the pads {name_list(map(design.pad_label, pads))}, of different nets"
            place = design.place(design.centres(pads))
            raise Shorted(message, Problem("short", f"A short: {message}.", (), (place,)))


def with_own_vias(design: Design, rows: Sequence[Connection], metal: Mapping[Layer, Shapes]) -> list[Pad]:
    """A pin with cuts in it also contacts the metal that those lead to, if they are as many as its wire would get."""
    pads, widest = list(design.pads), {pad: row for row in sorted(rows, key=lambda row: row.width) for pad in row.pads}
    for above, via, below in design.stack.via_steps:
        cuts = shapely.STRtree(metal[via.layer])
        for near, far in (above, below), (below, above):
            pieces, there = (
                shapely.STRtree(metal[far.layer]),
                shapely.STRtree([pad.on(far.layer).shape for pad in pads]),
            )
            for pad in (pad for pad in widest if near.layer in pads[pad].layers and far.layer not in pads[pad].layers):
                own = cuts.geometries[cuts.query(pads[pad].on(near.layer).drawn, "covers")]
                cut, piece = pieces.query(own, "covered_by")
                is_enough = (piece == piece[:1]).sum() >= via.cuts_in(widest[pad].width_on(far)) ** 2
                if is_enough and not len(there.query(pieces.geometries[piece[0]], "intersects")):
                    twin = Pad(own[cut[0]], own[cut[0]], pads[pad].centre, far.layer, is_metal=True)
                    pads[pad] = replace(pads[pad], on_other_layers=(*pads[pad].on_other_layers, twin))
    return pads


def absorb_metal(
    pads: Sequence[Pad], metal: Shapes, used: set[int], widths: Mapping[int, int], spacing: int
) -> tuple[list[Pad], list[shapely.Polygon]]:
    """Grow each pad by the metal that touches it alone, or only its net. Returns the pads and the other metal.

    `widths` are those of the wires that pads will get. What lies behind a narrower neck stays other metal.
    """
    touching, parts = defaultdict[int, list[int]](list), defaultdict[int, list[shapely.Polygon]](list)
    rest = list[shapely.Polygon]()
    for piece, pad in pairs_within(metal, [pad.shape for pad in pads]):
        touching[piece].append(pad)
    for piece, shape in enumerate(metal):
        advance("reading the layout")
        touched = touching[piece]
        if not touched or (len(touched) > 1 and not used.issuperset(touched)):
            rest.append(shape)
            continue
        width = max(widths.get(pad, 0) for pad in touched)
        beyond = _beyond_necks(shape, [pads[pad] for pad in touched], width, spacing) if width else []
        rest += beyond
        for part in to_shapes(to_region([shape]) - to_region(beyond)) if beyond else [shape]:
            # It goes to a pad that gets a wire, rather than to a strap of that.
            homes = [pad for pad in touched if pads[pad].shape.intersects(part)]
            home = min(homes, key=lambda pad: pad not in widths, default=None)
            (rest if home is None else parts[home]).append(part)
    grown = list(pads)
    for pad, own in parts.items():
        whole = to_shapes(to_region([pads[pad].shape, *own]).merged(False, 0))
        grown[pad] = replace(pads[pad], shape=whole[0], drawn=whole[0], is_metal=True)
    return grown, rest


def _beyond_necks(piece: shapely.Polygon, pads: Sequence[Pad], width: float, spacing: int) -> list[shapely.Polygon]:
    """The parts of a piece that no way of this width leads to from its pads. Mere corners do not count."""
    shapes = [pad.shape for pad in pads]
    if shapes[0].covers(piece):
        return []
    if len(pads) == 1:
        # A thin gate is a pad all along its length.
        width = min(width, thickness(shapes[0], width))
    contacted = [pad.shape for pad in pads if is_contact(piece, pad, round(width), spacing)]
    reached = [spine for spine in spines(piece, shapes, width) if shapely.dwithin(contacted, spine, width / 2).any()]
    stout = shapely.union_all(solid([*shapes, *shapely.buffer(reached, width / 2 + 2, join_style="mitre")]))
    near = stout.buffer(width)
    return [
        part for part in to_shapes(to_region([piece]) - to_region(shapely.get_parts(stout))) if not near.covers(part)
    ]
