"""For a job without a list of nets: make a net of all the pads that have the same label.

A label that would silently leave a pad open is an error, unless it fits one of the job's `no_connect` patterns.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import shapely

from router.access.rails import is_rail, thickness_of
from router.design.connectivity.pad_finder import PadFinder
from router.design.reading.artwork import Artwork, Label
from router.design.reading.pads import pad_centres, pad_size
from router.design.reading.patterns import fits_any
from router.design.topology.frame import find_frame
from router.errors import InputError, warn
from router.geometry.regions import has_arms
from router.model.job import NetRequest
from router.model.names import name_list, position_text, suggestion
from router.model.nets import Pad, pad_at

# How many labels without a partner a message explains one by one.
_MOST_EXPLAINED_LABELS = 3


def requests_between_rings(
    inner: PadFinder, outer: PadFinder, artwork: Artwork, no_connect: Sequence[str]
) -> list[NetRequest]:
    """The requests for each label that is on both an inner and an outer pad. Only outer pads may be spare."""
    inner_names = {name for name in inner.by_name if inner.likely_named(name)}
    outer_names = {name for name in outer.by_name if outer.likely_named(name)}
    if not inner_names & outer_names:
        _require_no_joined_namesakes(artwork, inner.pads)
        raise InputError(
            f"{artwork.source}: no label is on both an inner pad ({name_list(sorted(inner_names), 4) or 'none'}) and "
            f"an outer pad ({name_list(sorted(outer_names), 4) or 'none'}). "
            "Give a nets file, name the labels' layer with --label-layer, or choose the pairing 'order' or 'free'."
        )
    _require_labels_on_pads(artwork, inner.pads, inner_names | outer_names, no_connect)
    wanted = {name for name in inner_names | outer_names if not fits_any(name, no_connect)}
    unpaired = {name: inner.pads[inner.by_name[name][0]] for name in sorted(wanted - outer_names)}
    if unpaired:
        raise _no_partner_error(unpaired, outer_names - inner_names, "outer pad", artwork)
    _require_no_missed_inner_pads(artwork, inner, outer, wanted - inner_names)

    # Of several labels on the same pads, the first in the alphabet names the net.
    paired = sorted(wanted & inner_names & outer_names)
    name_of_pads = {(tuple(inner.by_name[name]), tuple(outer.by_name[name])): name for name in reversed(paired)}
    aliases = sorted(set(paired) - set(name_of_pads.values()))
    if aliases:
        warn(f"{name_list(aliases)}: on the same two pads as another label, so no net of its own. Is that a short?")
    requests = []
    for name in name_of_pads.values():
        requests += _spanning_requests(name, inner, outer, artwork.source)
    return requests


def _spanning_requests(name: str, inner: PadFinder, outer: PadFinder, source: str) -> list[NetRequest]:
    """The shortest set of requests, each from an inner pad to an outer one, that joins all the pads of a label."""
    starts_um, ends_um = (
        pad_centres([side.pads[pad] for pad in side.likely_named(name)]) * side.dbu_um for side in (inner, outer)
    )
    if len(starts_um) == len(ends_um) == 1:
        return [NetRequest(name, name, name, origin=source)]
    from scipy.sparse.csgraph import minimum_spanning_tree  # slow to import, and rarely needed

    points_um = [(x, y) for x, y in np.vstack([starts_um, ends_um]).tolist()]
    lengths = np.zeros((len(points_um), len(points_um)))
    # SciPy takes a length of zero for no edge. All spanning trees have equally many, so adding 1 changes no choice.
    lengths[: len(starts_um), len(starts_um) :] = 1 + np.linalg.norm(starts_um[:, None] - ends_um, axis=2)
    pairs = np.sort(minimum_spanning_tree(lengths).nonzero(), axis=0).T
    return [NetRequest(points_um[start], points_um[end], name, origin=source) for start, end in pairs]


def requests_among_any_pads(
    finder: PadFinder, inner: Sequence[int], outer: Sequence[int], artwork: Artwork, no_connect: Sequence[str]
) -> list[NetRequest]:
    """The requests for each label that is on several pads. Only the pads of a frame may be spare.

    `inner` and `outer` are the pads that the job calls so, if any.
    """
    pads = finder.pads
    wanted = [name for name in sorted(finder.by_name) if finder.likely_named(name) and not fits_any(name, no_connect)]
    pads_named = {name: finder.likely_named(name) for name in wanted}
    # Of several labels on the same pads, the first in the alphabet names the net.
    name_of_pads = {tuple(pads_named[name]): name for name in reversed(wanted) if len(pads_named[name]) > 1}
    if not name_of_pads:
        _require_no_joined_namesakes(artwork, pads)
        raise InputError(
            f"{artwork.source}: no label is on two pads ({name_list(wanted, 4) or 'none has one'}). "
            "Give a nets file, or name the labels' layer with --label-layer."
        )
    _require_labels_on_pads(artwork, pads, set(wanted), no_connect)
    frame = set(outer or find_frame(pads, list(name_of_pads)))
    only_pad_named = {name: named[0] for name, named in pads_named.items() if len(named) == 1}
    unpaired = {name: pads[pad] for name, pad in only_pad_named.items() if pad not in frame}
    if unpaired:
        raise _no_partner_error(unpaired, set(only_pad_named), "other pad", artwork)

    middle = pad_centres(pads).mean(axis=0)

    def outwardness(pad: int) -> tuple[bool, bool, int, float]:
        """Leads widen toward a net's last pad: one of the frame, or else the largest, or else the farthest out."""
        return pad in frame, pad not in inner, _size_as_outer_pad(pads[pad]), np.hypot(*(pads[pad].centre - middle))

    def centre_um(pad: int) -> tuple[float, float]:
        x, y = pads[pad].centre
        return x * finder.dbu_um, y * finder.dbu_um

    requests = []
    for net_pads, name in name_of_pads.items():
        *starts, end = sorted(net_pads, key=outwardness)
        for start in starts:
            requests.append(
                NetRequest(centre_um(start), centre_um(end), name, origin=artwork.source, pads=(start, end))
            )
    return requests


def _size_as_outer_pad(pad: Pad) -> int:
    """Its area. The length of a rail does not count, since that makes it no bond pad."""
    return round(thickness_of(pad) ** 2 if is_rail(pad) else pad.shape.area)


def _require_no_joined_namesakes(artwork: Artwork, pads: Sequence[Pad]) -> None:
    """For a job that has no nets. Leads that were drawn on the pads' layer merge with their pads into one shape."""
    places_of = defaultdict[str, set[tuple[float, float]]](set)
    for label in artwork.all_labels():
        places_of[label.text].add((label.x, label.y))
    joined = set[str]()
    for pad in pads:
        # A plain pad may just have its label twice.
        if not has_arms(pad.drawn):
            continue
        for name in pad.names:
            places = shapely.points(np.reshape(list(places_of[name]), (-1, 2)))
            if shapely.intersects(pad.drawn, places).sum() > 1:
                joined.add(name)
    if joined:
        raise InputError(
            f"{artwork.source}: metal on the pads' layer already joins the equally labelled pads of "
            f"{name_list(sorted(joined), 4)} into one shape each, so there is nothing to route. "
            "Delete the old leads to have new ones drawn, or use `check` to check them."
        )


def _no_partner_error(unpaired: Mapping[str, Pad], spare_names: set[str], noun: str, artwork: Artwork) -> InputError:
    """`spare_names` are other labels without a partner, one of which may be a misspelling of the same name."""
    names = list(unpaired)
    sentences = []
    for name in names[:_MOST_EXPLAINED_LABELS]:
        sentences.append(f"No {noun} has the label of {pad_at(unpaired[name], artwork.dbu_um, name)} um.")
        sentences.append(suggestion(name, spare_names - {name}, "other labels without a partner"))
    if len(names) > _MOST_EXPLAINED_LABELS:
        sentences.append(f"The same holds for {name_list(names[_MOST_EXPLAINED_LABELS:])}.")
    sentences.append("For pads that are to get no wire, give their labels to --no-connect.")
    return InputError(f"{artwork.source}: {' '.join(filter(None, sentences))}")


def _require_labels_on_pads(
    artwork: Artwork, pads: Sequence[Pad], pad_names: Collection[str], no_connect: Sequence[str]
) -> None:
    """Refuse a label that just misses an unnamed pad, if its text is on or beside another pad too."""
    labels = [label for label in artwork.all_labels() if label.text]
    points = shapely.points(np.reshape([(label.x, label.y) for label in labels], (-1, 2)))
    tree = shapely.STRtree([pad.shape for pad in pads])
    nearest = tree.query_nearest(points, max_distance=max(map(pad_size, pads)), all_matches=False).T.tolist()
    near_misses = [(labels[index], pads[pad]) for index, pad in nearest if not pads[pad].names]
    missed_pad_counts = Counter(text for text, _ in {(label.text, pad) for label, pad in near_misses})
    for label, pad in near_misses:
        is_net_name = missed_pad_counts[label.text] > 1 or label.text in pad_names
        if is_net_name and not fits_any(label.text, no_connect):
            raise InputError(
                f"{_describe_label(artwork, label)} lies beside the pad at "
                f"{position_text(pad.centre, artwork.dbu_um)} um, but not on it, so that pad would stay open. "
                "Move the label onto the pad, or off the pads' layer number."
            )


def _require_no_missed_inner_pads(artwork: Artwork, inner: PadFinder, outer: PadFinder, spare_names: set[str]) -> None:
    """Refuse a spare outer pad's label among the inner pads. It marks one that is on a wrong layer, or too small."""
    inner_shapes = [inner.pads[pad].shape for pad in inner.likely]
    outer_shapes = [outer.pads[pad].shape for pad in outer.likely]
    for label in artwork.all_labels():
        if label.text not in spare_names:
            continue
        point = shapely.Point(label.x, label.y)
        # At a distance of zero, the label is on an inner pad that takes its name from higher in the hierarchy.
        if 0 < shapely.distance(inner_shapes, point).min() < shapely.distance(outer_shapes, point).min():
            raise InputError(
                f"{_describe_label(artwork, label)} is on no inner pad, so its outer pad would stay open. "
                "Is its pad on another layer, or below the least size? "
                "For a pad that is to get no wire, give its label to --no-connect."
            )


def _describe_label(artwork: Artwork, label: Label) -> str:
    return f"{artwork.source}: the label {label.text} at {position_text((label.x, label.y), artwork.dbu_um)} um"
