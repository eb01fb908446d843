"""The constraints that hold each end of a wire on its anchor, and keep the first corner clear of that."""

from collections.abc import Iterator, Sequence

import numpy as np

from router.draw.teardrops import teardrop_gain, teardrop_slope
from router.model.wire import Via
from router.shape.constraints import Constraints, equal_to_zero, hard, soft
from router.shape.wire_geometry import WireGeometry
from router.skeleton.anchors import OnPad, OnVia
from router.skeleton.directions import LEFT
from router.skeleton.skeleton import START, rounding_reserve

# A unit of room for a teardrop is worth a little more than its length, and less than any lead's width.
_TEARDROP_PRICE = 1.2
_AXES = (1, 1j)


def loose_end_constraints(geometry: WireGeometry) -> Iterator[Constraints]:
    """An end without an anchor stays where it is."""
    vertices = np.array([end.vertex for end in geometry.end_vertices if end.anchor is None], int)
    points = geometry.vertex_point[vertices]
    for axis in _AXES:
        yield equal_to_zero(vertices, (points - points.value).along(axis))


def pad_constraints(geometry: WireGeometry) -> Iterator[Constraints]:
    """An end on a pad stays on the pad's front, and slides along that only as far as its anchor allows."""
    ends = [(end.vertex, end.anchor) for end in geometry.end_vertices if isinstance(end.anchor, OnPad)]
    vertices = np.array([vertex for vertex, _ in ends], int)
    anchors = [anchor for _, anchor in ends]
    outward = np.array([anchor.outward for anchor in anchors])
    least_offset, greatest_offset = np.reshape([anchor.slide_range for anchor in anchors], (-1, 2)).T
    right_limit, left_limit = np.reshape([anchor.side_limits for anchor in anchors], (-1, 2)).T

    from_origin = geometry.vertex_point[vertices] - np.array([anchor.origin for anchor in anchors])
    offset = from_origin.along(1j * outward)
    half_width = geometry.half_width[vertices]
    slides = least_offset < greatest_offset
    yield equal_to_zero(vertices, from_origin.along(outward))
    yield equal_to_zero(vertices[~slides], offset[~slides])
    yield hard("shape", vertices[slides], (offset - half_width - right_limit)[slides])
    yield hard("shape", vertices[slides], (left_limit - offset - half_width)[slides])
    yield hard("shape", vertices[slides], (offset - least_offset)[slides])
    yield hard("shape", vertices[slides], (greatest_offset - offset)[slides])

    # A held side stays out at its limit, so the centre line moves over only as far as the lead widens.
    held_side = np.array([anchor.held_side for anchor in anchors])
    is_held = held_side != 0
    held_limit = np.where(held_side == LEFT, left_limit, -right_limit)
    yield hard("shape", vertices[is_held], (offset * held_side + half_width - held_limit)[is_held])

    # A port's straight length holds for the whole run, whatever width points lie on that.
    port_straights = np.array([geometry.design.pads[anchor.pad].least_straight for anchor in anchors])
    is_port = port_straights > 0
    stubs = geometry.end_segments(vertices)
    yield hard("run", stubs[is_port], (geometry.run_lengths(geometry.run[stubs]) - port_straights)[is_port])


def teardrop_constraints(geometry: WireGeometry) -> Iterator[Constraints]:
    """Each stub should be as long as the teardrop that is added after shaping."""
    if not geometry.design.rules.teardrops:
        return
    vertices = []
    needed_lengths = []
    for skeleton, end, vertex, anchor in geometry.end_vertices:
        # Where a lead starts, its own taper serves as a teardrop.
        if not isinstance(anchor, OnPad) or (end == START and skeleton.widens):
            continue
        view = skeleton.view
        half_width = skeleton.thin_half_width if end == START else skeleton.max_half_width
        teardrop_length = teardrop_gain(view, half_width, anchor.max_half_width) / teardrop_slope(view)
        vertices.append(vertex)
        needed_lengths.append(teardrop_length + view.rules.min_edge + 2 * rounding_reserve(view))
    if vertices:
        stubs = geometry.end_segments(np.array(vertices))
        slack = geometry.straight_length[stubs] - geometry.mitre_loss(stubs) - needed_lengths
        yield soft("width", stubs, slack, _TEARDROP_PRICE)


def via_constraints(geometry: WireGeometry, vias: Sequence[Via]) -> Iterator[Constraints]:
    """An end moves with its via, and its first segment runs straight until it is a spacing clear of the landing."""
    design = geometry.design
    end_vertices = []
    end_vias = []
    half_landings = []
    for skeleton, _, vertex, anchor in geometry.end_vertices:
        if isinstance(anchor, OnVia):
            end_vertices.append(vertex)
            end_vias.append(anchor.via)
            half_landings.append(vias[anchor.via].landings(design)[skeleton.wire.layer] / 2)
    vertices = np.array(end_vertices, int)

    from_via = geometry.vertex_point[vertices] - geometry.via_points(np.array(end_vias, int))
    for axis in _AXES:
        yield equal_to_zero(vertices, (from_via - from_via.value).along(axis))

    stubs = geometry.end_segments(vertices)
    first_bends = geometry.inner_neighbours(vertices)
    inner_mitres = geometry.inner_mitre[first_bends]
    least_stubs = np.maximum(geometry.spacing[stubs], design.rules.min_edge)
    room_for_landing = geometry.straight_length[stubs] - inner_mitres - least_stubs - rounding_reserve(design)
    yield hard("run", stubs, room_for_landing - np.array(half_landings))
    if geometry.leads_on_vias:
        # The landing of a lead is as wide as the lead.
        yield hard("run", stubs, room_for_landing - geometry.half_width[vertices])


def junction_constraints(geometry: WireGeometry) -> Iterator[Constraints]:
    """A branch ends on its host's centre line, where both sides of the host are straight."""
    design = geometry.design
    tips = geometry.branch_tips
    hosts = geometry.host_segments
    host_headings = geometry.headings[geometry.run[hosts]]
    tip_points = geometry.vertex_point[tips]
    yield equal_to_zero(tips, (tip_points - geometry.vertex_point[hosts]).along(1j * host_headings))

    # What each vertex takes from the inner side of the segments beside it, with an arc or without.
    corner_loss = geometry.setback + geometry.inner_mitre
    margin = design.rules.min_edge + 2 * rounding_reserve(design)
    for host_ends, toward_tip in (hosts, 1), (geometry.next_vertex[hosts], -1):
        distances = (tip_points - geometry.vertex_point[host_ends]).along(toward_tip * host_headings)
        yield hard("run", hosts, distances - corner_loss[host_ends] - geometry.half_width[tips] - margin)

    # A lead never narrows toward its outer pad, and so no branch is wider than its host.
    widens = geometry.widens[geometry.wire[tips]]
    yield hard("shape", tips[widens], (geometry.half_width[hosts] - geometry.half_width[tips])[widens])

    # The branch starts on the host's side, and like a stub runs straight for the spacing from there.
    stubs = geometry.end_segments(tips)
    first_bends = geometry.inner_neighbours(tips)
    inner_mitres = corner_loss[first_bends].only_where(geometry.bend_radius[first_bends] == 0)
    least_stubs = np.maximum(geometry.spacing[stubs], design.rules.min_edge) + 2 * rounding_reserve(design)
    yield hard("run", stubs, geometry.straight_length[stubs] - inner_mitres - geometry.half_width[hosts] - least_stubs)
