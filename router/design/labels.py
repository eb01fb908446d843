"""Make a net of all the pads that have one label."""

from collections import Counter
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

import numpy as np
import shapely

from router.design.artwork import Artwork
from router.design.frame import frame_of
from router.design.nets import PadFinder
from router.design.pads import size_of
from router.errors import InputError, warn
from router.model.job import NetRequest
from router.model.names import name_list, position_text, suggestion
from router.model.nets import Pad, pad_at


def is_unwanted(label: str, no_connect: Sequence[str]) -> bool:
    """A label such as D[3] stands for itself too, though it reads as a pattern."""
    return any(label == pattern or fnmatchcase(label, pattern) for pattern in no_connect)


def requests_between_rings(
    inner: PadFinder, outer: PadFinder, artwork: Artwork, no_connect: Sequence[str]
) -> list[NetRequest]:
    """The rows for each label. One that would leave a pad open is an error."""
    inside, outside = (
        {name for name, pads in side.by_name.items() if side.likely.intersection(pads)} for side in (inner, outer)
    )
    if not inside & outside:
        raise InputError(
            f"{artwork.source}: no label is on both an inner pad ({name_list(sorted(inside), 4) or 'none'}) and an "
            f"outer pad ({name_list(sorted(outside), 4) or 'none'}). "
            "Give a nets file, name the labels' layer with --label-layer, or choose the pairing 'order' or 'free'."
        )
    _require_on_pads(artwork, inner.pads, inside | outside, no_connect)
    if lonely := sorted(name for name in inside - outside if not is_unwanted(name, no_connect)):
        pads = {name: inner.pads[inner.by_name[name][0]] for name in lonely}
        raise _without_partner(pads, outside - inside, "outer pad", artwork)
    _require_inner_pads(artwork, inner, outer, {name for name in outside - inside if not is_unwanted(name, no_connect)})
    shared = sorted(name for name in inside & outside if not is_unwanted(name, no_connect))
    names = {(tuple(inner.by_name[name]), tuple(outer.by_name[name])): name for name in reversed(shared)}
    if aliases := sorted(set(shared) - set(names.values())):
        warn(f"{name_list(aliases)}: on the same two pads as another label, so no net of its own. Is that a short?")
    return [row for name in names.values() for row in _rows_for(name, inner, outer, artwork.source)]


def requests_among_any_pads(
    finder: PadFinder, inner: Sequence[int], outer: Sequence[int], artwork: Artwork, no_connect: Sequence[str]
) -> list[NetRequest]:
    """The rows for each label. Only the pads of a frame may have one that no other pad has."""
    pads, dbu_um = finder.pads, finder.dbu_um
    every = {name: [pad for pad in own if pad in finder.likely] for name, own in sorted(finder.by_name.items())}
    every = {name: own for name, own in every.items() if own and not is_unwanted(name, no_connect)}
    names = {tuple(own): name for name, own in reversed(every.items()) if len(own) > 1}
    if not names:
        raise InputError(
            f"{artwork.source}: no label is on two pads ({name_list(every, 4) or 'none has one'}). "
            "Give a nets file, or name the labels' layer with --label-layer."
        )
    _require_on_pads(artwork, pads, set(every), no_connect)
    frame, single = set(outer or frame_of(pads, list(names))), {name for name in every if len(every[name]) == 1}
    if lonely := {name: pads[every[name][0]] for name in sorted(single) if every[name][0] not in frame}:
        raise _without_partner(lonely, single, "other pad", artwork)
    middle, requests = np.mean([pad.centre for pad in pads], axis=0), []
    for own, name in names.items():
        # Leads widen toward the last pad: one of the frame, or else the largest, or the farthest out.
        *starts, end = sorted(
            own,
            key=lambda n: (n in frame, n not in inner, round(pads[n].shape.area), np.hypot(*(pads[n].centre - middle))),
        )
        places = [(x * dbu_um, y * dbu_um) for x, y in (pads[pad].centre for pad in (*starts, end))]
        requests += [
            NetRequest(place, places[-1], name, origin=artwork.source, pads=(start, end))
            for start, place in zip(starts, places)
        ]
    return requests


def _without_partner(lonely: Mapping[str, Pad], unpaired: set[str], partner: str, artwork: Artwork) -> InputError:
    each = [
        f"No {partner} has the label of {pad_at(lonely[name], artwork.dbu_um, name)} um. "
        + suggestion(name, unpaired - {name}, "other labels without a partner")
        for name in list(lonely)[:3]
    ]
    more = [f"The same holds for {name_list(list(lonely)[3:])}."] * (len(lonely) > 3)
    return InputError(
        f"{artwork.source}: {' '.join(map(str.strip, each + more))} For pads that are to get no wire, "
        "give their labels to --no-connect."
    )


def _require_on_pads(artwork: Artwork, pads: Sequence[Pad], known: set[str], no_connect: Sequence[str]) -> None:
    """A label that just misses an unnamed pad would leave it open, if that label is elsewhere too."""
    labels = [label for own in artwork.labels.values() for label in own if label.text]
    points = shapely.points(np.reshape([(label.x, label.y) for label in labels], (-1, 2)))
    tree = shapely.STRtree([pad.shape for pad in pads])
    near, nearest = tree.query_nearest(points, max(map(size_of, pads)), all_matches=False).tolist()
    astray = [(labels[label], pads[pad]) for label, pad in zip(near, nearest) if not pads[pad].names]
    counts = Counter(text for text, _ in {(label.text, pad) for label, pad in astray})
    for label, pad in astray:
        is_meant = counts[label.text] > 1 or label.text in known
        if is_meant and not is_unwanted(label.text, no_connect):
            raise InputError(
                f"{artwork.source}: the "
                f"label {label.text} at {position_text((label.x, label.y), artwork.dbu_um)} um lies "
                f"beside the pad at {position_text(pad.centre, artwork.dbu_um)} um, but not on it, so that pad "
                "would stay "
                "open. Move the label onto the pad, or off the pads' layer number."
            )


def _require_inner_pads(artwork: Artwork, inner: PadFinder, outer: PadFinder, unpaired: set[str]) -> None:
    """An outer pad's label among the inner pads marks one of those, though on a wrong layer or too small."""
    inside, outside = ([side.pads[pad].shape for pad in side.likely] for side in (inner, outer))
    for label in (label for own in artwork.labels.values() for label in own if label.text in unpaired):
        point = shapely.Point(label.x, label.y)
        # A label that lies on an inner pad is only outranked by that pad's name.
        if 0 < shapely.distance(inside, point).min() < shapely.distance(outside, point).min():
            raise InputError(
                f"{artwork.source}: the "
                f"label {label.text} at {position_text((label.x, label.y), artwork.dbu_um)} um is on "
                "no inner pad, so its outer pad would stay open. Is its pad on another layer, or below the least "
                "size? For a pad that is to get no wire, give its label to --no-connect."
            )


def _rows_for(name: str, inner: PadFinder, outer: PadFinder, source: str) -> list[NetRequest]:
    """The shortest set of rows, each from an inner pad to an outer one, that joins all the pads of a label."""
    starts, ends = (
        np.array([side.pads[pad].centre for pad in side.by_name[name] if pad in side.likely]) * side.dbu_um
        for side in (inner, outer)
    )
    if len(starts) == len(ends) == 1:
        return [NetRequest(name, name, name, origin=source)]
    from scipy.sparse.csgraph import minimum_spanning_tree  # slow to import, and rarely needed

    lengths = np.zeros((len(starts) + len(ends),) * 2)
    # SciPy takes a length of zero for no edge.
    lengths[: len(starts), len(starts) :] = 1 + np.linalg.norm(starts[:, None] - ends, axis=2)
    points = [(x, y) for x, y in np.vstack([starts, ends]).tolist()]
    pairs = np.sort(minimum_spanning_tree(lengths).nonzero(), axis=0).T
    return [NetRequest(points[start], points[end], name, origin=source) for start, end in pairs]
