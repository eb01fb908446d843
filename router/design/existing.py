"""Find the wires of a layout that is already routed, by this router or by any other means."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import NamedTuple

import klayout.db as db
import shapely

from router.design.artwork import Artwork
from router.design.build import build_design
from router.design.earlier import earlier_nets
from router.design.shapes import merged
from router.geometry.conduction import pairs_within
from router.geometry.regions import polygons_of, to_region, to_shapes
from router.model.design import Design
from router.model.groups import groups_of
from router.model.job import Job
from router.model.names import listed
from router.model.values import Layer


class _Anchor(NamedTuple):
    """A label or a net's point, which says that a pad is there. `key` is its text or its position."""

    key: object
    point: db.Point


class _Piece(NamedTuple):
    layer: Layer
    polygon: db.Polygon
    shape: shapely.Polygon
    is_own: bool


def design_and_wires(artwork: Artwork, job: Job) -> tuple[Design, dict[Layer, db.Region]]:
    """The design, and its wires by layer: the router's own, and other metal that leads from a net's pad to more."""
    pads, others = dict[Layer, db.Region](), dict[Layer, db.Region]()
    for layer in artwork.wire_layers:
        pads[layer], loose = (
            _parted(artwork, job, layer) if layer in job.pad_layers else (db.Region(), artwork.regions[layer])
        )
        others[layer] = merged(loose, layer)
    bare = replace(artwork, regions=artwork.regions | pads)
    design = build_design(bare, job)
    apart = [net for net in earlier_nets(design, artwork) if net.is_of_another_job]
    left_out = {piece for net in apart for piece in net.pieces}
    routed = replace(artwork, earlier=tuple(piece for piece in artwork.earlier if piece not in left_out))
    metal = {layer: routed.own(layer) for layer in others}
    if not all(region.is_empty() for region in others.values()):
        wires = _wires_among(design, metal, others)
        metal = {layer: metal[layer] + wires[layer] for layer in others}
        others = {layer: others[layer].not_in(wires[layer]) for layer in others}
    rest = {layer: others[layer] + db.Region([p.polygon for p in left_out if p.layer == layer]) for layer in others}
    if not all(region.is_empty() for region in rest.values()):
        design = build_design(replace(bare, regions=bare.regions | {on: rest[on] + pads[on] for on in rest}), job)
    if apart:
        note = f"Not checked, since they join only pads outside this job: {listed(sorted({net.name for net in apart}))}"
        design = replace(design, notes=(*design.notes, note))
    return design, metal


def _wires_among(design: Design, own: dict[Layer, db.Region], others: dict[Layer, db.Region]) -> dict[Layer, db.Region]:
    """The pieces of other metal that lie on a way between pads. One that only hangs on a wire is no part of it."""
    vias = {via.layer: {above.layer, below.layer} for above, via, below in design.stack.steps}
    pieces = [
        _Piece(layer, polygon, to_shapes(db.Region(polygon))[0], regions is own)
        for regions in (own, others)
        for layer, region in regions.items()
        for polygon in polygons_of(region.merged(False, 0))
    ]
    shapes, first_pad = [*(piece.shape for piece in pieces), *(pad.drawn for pad in design.pads)], len(pieces)
    levels = [*(vias.get(piece.layer, {piece.layer}) for piece in pieces), *(set(pad.layers) for pad in design.pads)]
    cuts, touched = {at for at, piece in enumerate(pieces) if piece.layer in vias}, defaultdict[int, set[int]](set)
    for one, other in pairs_within(shapes, shapes):
        if one != other and levels[one] & levels[other]:
            touched[one].add(other)

    def is_part_of_a_pad(piece: int) -> bool:
        pads = [at for at in touched[piece] if at >= first_pad]
        has_via = not cuts.isdisjoint(touched[piece])
        return len(pads) == 1 and not has_via and shapes[piece].covers(shapes[pads[0]])

    candidates = {at for at, piece in enumerate(pieces) if not piece.is_own and not is_part_of_a_pad(at)}
    known = set(range(len(shapes))) - candidates
    group = groups_of([*([at] for at in range(len(shapes))), *((at, to) for at in known for to in touched[at] & known)])

    def is_dead_end(piece: int) -> bool:
        ends = {id(group[at]) for at in touched[piece] if at in candidates or at in known}
        return len(ends) < 2 and sum(at >= first_pad for at in touched[piece]) < 2

    while dead_ends := set(filter(is_dead_end, candidates)):
        candidates -= dead_ends
    alive, terminals = candidates | known, {first_pad + pad for pad in design.terminals}
    conductor = groups_of((at, to) for at in alive for to in touched[at] & alive)
    wires = [pieces[at] for at in sorted(candidates) if not terminals.isdisjoint(conductor[at])]
    return {layer: db.Region([piece.polygon for piece in wires if piece.layer == layer]) for layer in others}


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
