"""Find the wires of a layout that is already routed, by this router or by any other means."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import klayout.db as db
import shapely

from router.design.artwork import Artwork
from router.design.build import completed
from router.design.earlier import EarlierNet, earlier_nets
from router.design.netlist import read_netlist
from router.design.shapes import merged
from router.geometry.conduction import pairs_within
from router.geometry.regions import polygons_of, to_region, to_shapes
from router.model.design import Design
from router.model.groups import distinct, groups_of
from router.model.job import Job
from router.model.names import name_list
from router.model.values import Layer


class _Anchor(NamedTuple):
    """A label or a net's point, which says that a pad is there. `key` is its text or its position."""

    key: object
    point: db.Point


@dataclass(frozen=True, eq=False)
class Routed:
    """A routed layout. The rows that its wires serve are the `design`'s links.

    `metal` are those wires, by layer: the router's own, which form `nets`, and those `by_hand`.
    `artwork` knows which earlier wires are foreign.
    """

    design: Design
    artwork: Artwork
    metal: dict[Layer, db.Region]
    by_hand: dict[Layer, list[shapely.Polygon]]
    nets: list[EarlierNet]


def read_routed(artwork: Artwork, job: Job) -> Routed:
    pads, others = dict[Layer, db.Region](), dict[Layer, list[shapely.Polygon]]()
    for layer in artwork.wire_layers:
        pads[layer], loose = (
            _parted(artwork, job, layer) if layer in job.pad_layers else (db.Region(), artwork.regions[layer])
        )
        others[layer] = to_shapes(merged(loose, layer))
    netlist = read_netlist(replace(artwork, regions=artwork.regions | pads), job, others)
    nets = earlier_nets(netlist.design, artwork, others)
    apart = [net for net in nets if net.is_of_another_job]
    left_out = {piece for net in apart for piece in net.pieces}
    own = replace(artwork, earlier=tuple(piece for piece in artwork.earlier if piece not in left_out))
    metal = {layer: own.own(layer) for layer in others}
    by_hand = _wires_among(netlist.design, metal, others)
    if left_out or any(by_hand.values()):
        rest = {}
        for layer, shapes in others.items():
            wires = set(map(id, by_hand[layer]))
            region = to_region(shape for shape in shapes if id(shape) not in wires)
            region += db.Region([piece.polygon for piece in left_out if piece.layer == layer])
            rest[layer], metal[layer] = to_shapes(merged(region, layer)), metal[layer] + to_region(by_hand[layer])
        netlist = netlist.with_metal(rest)
    artwork = replace(artwork, foreign=tuple(piece for net in nets if not net.is_of_this_job for piece in net.pieces))
    design = completed(netlist, artwork, job)
    if apart:
        note = (
            f"Not checked, since they join only pads outside this job: {name_list(sorted({net.name for net in apart}))}"
        )
        design = replace(design, notes=(*design.notes, note))
    return Routed(design, artwork, metal, by_hand, nets)


def _wires_among(
    design: Design, own: Mapping[Layer, db.Region], others: Mapping[Layer, list[shapely.Polygon]]
) -> dict[Layer, list[shapely.Polygon]]:
    """The pieces of other metal that lie on a way between pads. One that only hangs on a wire is no part of it."""
    if not any(others.values()):
        return {layer: [] for layer in others}
    pieces = [(layer, shape) for layer, shapes in others.items() for shape in shapes]
    first_own = len(pieces)
    pieces += [(layer, shape) for layer, region in own.items() for shape in to_shapes(region.merged(False, 0))]
    first_pad, touched = len(pieces), _touching(design, pieces)
    # A macro's own metal joins its straps, so those are no ends of a way.
    pads = {first_pad + pad for pad in range(len(design.pads)) if pad not in design.straps}

    def covers_a_pad(piece: int) -> bool:
        own_pads = touched[piece] & pads
        return len(own_pads) == 1 and pieces[piece][1].covers(design.pads[min(own_pads) - first_pad].drawn)

    # Metal that holds a pad belongs to it, with all that its vias lead to, unless that reaches another pad.
    of_pads = set[int]()
    for joined in distinct(groups_of([at, *(to for to in touched[at] if to < first_own)] for at in range(first_own))):
        if len(set().union(*(touched[at] & pads for at in joined))) == 1 and any(map(covers_a_pad, joined)):
            of_pads.update(joined)
    candidates = {piece for piece in range(first_own) if touched[piece] and piece not in of_pads}
    known = {*range(first_pad), *pads} - candidates
    group = groups_of([*([at] for at in known), *((at, to) for at in known for to in touched[at] & known)])
    # All that is known to hang together is one end.
    node = {at: at for at in candidates} | {at: members[0] for at, members in group.items()}
    neighbours = defaultdict[int, set[int]](set)
    for piece in candidates:
        for other in (node[at] for at in touched[piece] if at in node):
            neighbours[piece].add(other)
            neighbours[other].add(piece)
    on_a_way = _between_ends(neighbours, {end for end in neighbours if end not in candidates}) & candidates
    on_a_way |= {piece for piece in candidates if len(touched[piece] & pads) > 1}
    alive, terminals = on_a_way | known, {first_pad + pad for pad in design.terminal_pads}
    conductor = groups_of((at, to) for at in alive for to in touched[at] & alive)
    wires = [pieces[at] for at in sorted(on_a_way) if not terminals.isdisjoint(conductor[at])]
    return {layer: [shape for on, shape in wires if on == layer] for layer in others}


def _touching(design: Design, pieces: Sequence[tuple[Layer, shapely.Polygon]]) -> Mapping[int, set[int]]:
    """What each of the pieces, and after those each of the pads, touches."""
    touched = defaultdict[int, set[int]](set)
    for layer, level in design.by_layer.items():
        layers = {layer, *(via.layer for via in design.stack.vias_on(layer))}
        numbers = [at for at, (on, _) in enumerate(pieces) if on in layers]
        shapes = [*(pieces[at][1] for at in numbers), *(pad.drawn for pad in level.pads)]
        numbers += range(len(pieces), len(pieces) + len(level.pads))
        for one, other in pairs_within(shapes, shapes):
            if one != other:
                touched[numbers[one]].add(numbers[other])
    return touched


def _between_ends(neighbours: Mapping[int, set[int]], ends: set[int]) -> set[int]:
    """The nodes on a path between two different ends that passes no node twice.

    With all ends joined to one root, those are the nodes that no single other node parts from it (Hopcroft and Tarjan).
    """
    root = -1
    depth, lowest, parent = {root: 0}, {root: 0}, dict[int, int]()
    stack = [(root, iter(sorted(ends)))]
    while stack:
        node, rest = stack[-1]
        if (onward := next(rest, None)) is None:
            stack.pop()
            if stack:
                lowest[parent[node]] = min(lowest[parent[node]], lowest[node])
        elif onward in depth:
            lowest[node] = min(lowest[node], depth[onward])
        else:
            depth[onward], parent[onward] = len(stack), node
            lowest[onward] = 0 if onward in ends else len(stack)
            stack.append((onward, iter(neighbours[onward])))
    found = {root}
    for node, above in parent.items():
        if above in found and (above == root or lowest[node] < depth[above]):
            found.add(node)
    return found


def _parted(artwork: Artwork, job: Job, layer: Layer) -> tuple[db.Region, db.Region]:
    """Tell pads from wires on a layer that they share. Only metal with several anchors has wires in it."""
    drawn = artwork.regions[layer]
    blobs = polygons_of(merged(drawn, layer))
    anchors = _anchors(artwork, job, layer, blobs)
    joined = db.Region([blobs[blob] for blob, own in anchors.items() if len(own) > 1])
    drawn.merged_semantics = False
    pads, pieces, loose = drawn.not_interacting(joined), polygons_of(drawn.interacting(joined)), db.Region()
    drawn.merged_semantics = pads.merged_semantics = True
    held = defaultdict[db.Polygon, list[_Anchor]](list)
    every = [anchor for own in anchors.values() if len(own) > 1 for anchor in own]
    for anchor, place in _lying_on(every, pieces):
        held[pieces[place]].append(every[anchor])
    # Of the shapes under an anchor, the pad is the stoutest that holds the fewest others.
    best = {a: p for p in sorted(held, key=lambda p: (-len(held[p]), p.area() / p.perimeter())) for a in held[p]}
    chosen = set(best.values())
    for piece in pieces:
        cut = _cut_out(piece, held[piece], artwork, job) if piece in chosen else []
        for pad in cut:
            pads.insert(pad)
        if cut != [piece]:
            loose.insert(piece)
    return pads, loose


def _anchors(artwork: Artwork, job: Job, layer: Layer, blobs: list[db.Polygon]) -> dict[int, list[_Anchor]]:
    labels = artwork.labels_for(layer, job.label_layer, job.pad_layers)
    points = [key for net in job.nets or () for key in (net.inner, net.outer) if not isinstance(key, str)]
    every = [_Anchor(label.text, db.Point(label.x, label.y)) for label in labels]
    every += [_Anchor(point, db.DPoint(*point).to_itype(artwork.dbu_um)) for point in points]
    depths = [label.depth for label in labels] + [-1] * len(points)
    on_blob = defaultdict[int, list[int]](list)
    for anchor, blob in _lying_on(every, blobs):
        on_blob[blob].append(anchor)
    blobs_with = Counter(key for own in on_blob.values() for key in {every[anchor].key for anchor in own})
    at_both_ends = None if job.nets is None else {net.inner for net in job.nets if net.inner == net.outer}
    anchors = {}
    for blob, own in on_blob.items():
        top = min((depths[anchor] for anchor in own if depths[anchor] >= 0), default=0)
        # A text twice is one pad labelled twice, unless the two could be a net's two ends.
        anchors[blob] = list(
            {
                a if blobs_with[a.key] == 1 and (at_both_ends is None or a.key in at_both_ends) else a.key: a
                for a in (every[anchor] for anchor in own if depths[anchor] <= top)
            }.values()
        )
    return anchors


def _lying_on(anchors: list[_Anchor], polygons: list[db.Polygon]) -> list[tuple[int, int]]:
    boxes = shapely.STRtree([shapely.box(b.left, b.bottom, b.right, b.top) for b in map(db.Polygon.bbox, polygons)])
    near = boxes.query([shapely.Point(a.point.x, a.point.y) for a in anchors]).T.tolist() if anchors else []
    return [(anchor, polygon) for anchor, polygon in near if polygons[polygon].inside(anchors[anchor].point)]


def _cut_out(piece: db.Polygon, anchors: list[_Anchor], artwork: Artwork, job: Job) -> list[db.Polygon]:
    """The pads in one polygon, which is either a pad or was merged from pads and wires."""
    (shape,) = to_shapes(db.Region(piece))
    width = round(job.width_um / artwork.dbu_um)
    points = shapely.points([(anchor.point.x, anchor.point.y) for anchor in anchors])
    stoutest = shapely.maximum_inscribed_circle(shape).length
    if len(anchors) > 1:
        # Shrink until the wires between the pads have gone.
        half = width / 2 + 2
        while half < stoutest:
            bodies = shapely.get_parts(shape.buffer(-half, join_style="mitre"))
            bodies = shapely.buffer(bodies, half, join_style="mitre")
            bodies = bodies[shapely.intersects(bodies, shapely.multipoints(points))]
            if len(bodies) > 1 and shapely.intersects(points, shapely.union_all(bodies)).all():
                return polygons_of(to_region(bodies) & db.Region(piece))
            half *= 1.3
    keys = [anchor.key for anchor in anchors]
    ends = (
        [(net.inner, net.outer) for net in job.nets]
        if job.nets
        else [(key, key) for key in keys if keys.count(key) > 1]
    )
    is_a_net = any(inner in keys and outer in keys for inner, outer in ends)
    if len(anchors) == 1 or not is_a_net or shapely.multipoints(points).envelope.length < 16 * stoutest:
        return [piece]
    # A pad as narrow as its wire has no edge, so the metal round the anchor stands for it.
    spots = to_region(shapely.buffer(points, shapely.distance(points, shape.boundary) + width / 2, cap_style="square"))
    return polygons_of(spots & db.Region(piece))
