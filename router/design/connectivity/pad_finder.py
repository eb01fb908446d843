"""Find the pads that a user's nets refer to, by name or by position."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import shapely

from router.errors import InputError, Problem, Shorted
from router.geometry.conduction import Island
from router.model.job import NetRequest, SkippedRow
from router.model.names import name_list, position_text, suggestion
from router.model.nets import Pad, pad_at
from router.model.values import Point, layer_name

PadKey = str | Point
"""How the user refers to a pad: by its name, or by a point on it in um."""

# A pad without a label is called by its position, such as (10, -2.5).
_POSITION_AS_NAME = re.compile(r"\((-?\d+\.?\d*), *(-?\d+\.?\d*)\)")
# In database units: a point this near to a pad is on it, since positions in um are rounded.
_ON_PAD = 1
# No layout reaches so far, and larger numbers could overflow in the search for the nearest pad.
_FARTHEST_UM = 1e12
_UM_PER_MM = 1000


class PadFinder:
    """Looks pads up among the `candidates` of one side: the inner pads, the outer pads, or all.

    Attributes:
        noun: What messages call such a pad.
        pads: All pads of the job. The other attributes hold indices into these.
        likely: The candidates that are large enough, and are in this side's ring if both rings share a layer.
            A name that is on several candidates goes to one of these.
        by_name: The candidates that have each name.
    """

    def __init__(
        self,
        noun: str,
        pads: Sequence[Pad],
        candidates: Sequence[int],
        likely: Sequence[int],
        island_of_pad: Mapping[int, Island],
        dbu_um: float,
    ) -> None:
        self.noun = noun
        self.pads = pads
        self.likely = set(likely)
        self.dbu_um = dbu_um
        self.by_name: dict[str, list[int]] = defaultdict(list)
        for pad in candidates:
            for name in pads[pad].names:
                self.by_name[name].append(pad)
        self._candidates = candidates
        self._island_of_pad = island_of_pad
        self._tree = shapely.STRtree([pads[pad].shape for pad in candidates])

    def find(self, key: PadKey, origin: str, other_side: "PadFinder", tie_names: Sequence[str | None]) -> list[int]:
        """One pad, or several of one name that metal joins. `origin` says in messages where the user wrote the key.

        If several pads lie at a point, the first of `tie_names` that just one of them has decides.
        """
        if not isinstance(key, str):
            return [self._find_by_position(key, origin, tie_names)]
        named = self.by_name.get(key, [])
        if not named:
            raise InputError(f"{origin}: no {self.noun} is named {key!r}. {self._hint_for(key, other_side)}")
        named = self.likely_named(key) or named
        if not self._are_joined(named):
            positions = name_list(position_text(self.pads[pad].centre, self.dbu_um) for pad in named)
            raise InputError(
                f"{origin}: {len(named)} {self.noun}s are named {key!r}, at {positions} um. "
                "Give this net's pads by position, or label them apart."
            )
        return named

    def likely_named(self, name: str) -> list[int]:
        return [pad for pad in self.by_name.get(name, ()) if pad in self.likely]

    def knows(self, key: PadKey) -> bool:
        if isinstance(key, str):
            return key in self.by_name
        return bool(self.pads_at(key))

    def pads_at(self, point_um: Point) -> list[int]:
        """The candidates at a position, on any layer."""
        indices = self._tree.query(self._to_units(point_um), "dwithin", _ON_PAD)
        return [self._candidates[index] for index in sorted(indices)]

    def is_at(self, pad: int, point_um: Point) -> bool:
        return bool(self.pads[pad].shape.dwithin(self._to_units(point_um), _ON_PAD))

    def _to_units(self, point_um: Point) -> shapely.Point:
        return shapely.Point(point_um[0] / self.dbu_um, point_um[1] / self.dbu_um)

    def _are_joined(self, pads: Sequence[int]) -> bool:
        return len({self._island_of_pad.get(pad, pad) for pad in pads}) == 1

    def _hint_for(self, unknown_name: str, other_side: "PadFinder") -> str:
        if unknown_name in other_side.by_name:
            return f"An {other_side.noun} is: are the two swapped?"
        if not self.by_name:
            return (
                "These pads have no labels on their layer number. Name the labels' layer with --label-layer, "
                "or give the pads by position, as `ring-router inspect` lists them."
            )
        return suggestion(unknown_name, self.by_name)

    def _find_by_position(self, point_um: Point, origin: str, tie_names: Sequence[str | None]) -> int:
        if max(map(abs, point_um)) > _FARTHEST_UM:
            raise InputError(f"{origin}: {point_um} um lies outside any layout")
        point = self._to_units(point_um)
        nearest = self._candidates[int(self._tree.nearest(point))]
        if self.pads[nearest].shape.distance(point) > _ON_PAD:
            message = (
                f"{origin}: no {self.noun} lies at {position_text(point_um)} um. "
                f"The nearest is at {position_text(self.pads[nearest].centre, self.dbu_um)} um."
            )
            if len(self._tree.query(shapely.Point(_UM_PER_MM * point.x, _UM_PER_MM * point.y), "intersects")):
                message += " If the positions are in mm, put (mm) in their headings."
            raise InputError(message)

        stacked = self.pads_at(point_um)
        if len({self.pads[pad].layers for pad in stacked}) == 1 or self._are_joined(stacked):
            return nearest
        for name in filter(None, tie_names):
            named = [pad for pad in stacked if name in self.pads[pad].names]
            if len(named) == 1:
                return named[0]
        layers = name_list(layer_name(layer) for pad in stacked for layer in self.pads[pad].layers)
        raise InputError(
            f"{origin}: pads on {layers} lie at {position_text(point_um)} um. Label them, and give the name."
        )


class _PadUse(NamedTuple):
    request: NetRequest
    key: PadKey


def resolve_requests(requests: Sequence[NetRequest], inner: PadFinder, outer: PadFinder) -> list[tuple[int, int]]:
    """The two pads of each request. Only requests with the same net name may share a pad."""
    if not requests:
        raise InputError("there are no nets to route")
    pairs = [_find_both_pads(request, inner, outer) for request in requests]
    for side, finder in enumerate((inner, outer)):
        _require_names_agree(requests, [pair[side] for pair in pairs], side, finder)

    connections_of_net = Counter(request.name for request, (start, end) in zip(requests, pairs) if start != end)
    last_use = dict[int, _PadUse]()
    for request, (start, end) in zip(requests, pairs):
        # In a net with further connections, two of the user's pads may have been drawn on each other. That is no fault.
        is_loop = start == end and (request.inner == request.outer or not connections_of_net[request.name])
        for pad, key in (start, request.inner), (end, request.outer):
            use = _PadUse(request, key)
            if pad in last_use:
                is_same_net = bool(request.name) and request.name == last_use[pad].request.name
                if is_loop or not is_same_net:
                    raise _shared_pad_error(inner.pads[pad], inner.dbu_um, last_use[pad], use)
            last_use[pad] = use
    return pairs


def _find_both_pads(request: NetRequest, inner: PadFinder, outer: PadFinder) -> tuple[int, int]:
    if request.pads:
        return request.pads
    if inner is outer and request.inner == request.outer and not isinstance(request.inner, str):
        # One position twice stands for two pads above each other.
        stacked = inner.pads_at(request.inner)
        if len(stacked) == 2:
            return stacked[0], stacked[1]
    inner_name, outer_name = request.pad_names or (None, None)
    starts = inner.find(request.inner, request.origin, outer, (inner_name, request.name))
    ends = outer.find(request.outer, request.origin, inner, (outer_name, request.name))
    if len(starts) == len(ends) == 1:
        return starts[0], ends[0]
    pads = inner.pads
    return min(product(starts, ends), key=lambda pair: pads[pair[0]].shape.distance(pads[pair[1]].shape))


def find_nets_among_comments(skipped: Sequence[SkippedRow], inner: PadFinder, outer: PadFinder) -> list[NetRequest]:
    """The rows of a nets file that are nets, though they look like comments. One that could be either is an error."""
    requests = []
    for row in skipped:
        are_known = inner.knows(row.request.inner), outer.knows(row.request.outer)
        if row.may_be_net and any(are_known):
            requests.append(row.request)
        elif all(are_known):
            raise InputError(
                f"{row.request.origin}: this looks like a comment or a title, but it names two pads. If it is a net, "
                "put it below a header, with an apostrophe before a name that starts with # or //. "
                "If not, delete the line, or one of its pads."
            )
    return requests


def _require_names_agree(requests: Sequence[NetRequest], pads: Sequence[int], side: int, finder: PadFinder) -> None:
    """A row may give a pad both by name and by position. One of the two may have been edited, and the other not.

    `pads` has each request's pad on one `side`: 0 for inner, or 1 for outer.
    """
    named = [
        (request.origin, pad, request.pad_names[side])
        for request, pad in zip(requests, pads)
        if request.pad_names and request.pad_names[side]
    ]
    # A bond table may number the pads in a scheme that the layout does not know. Such names are not compared.
    names_are_labels = len(named) == 1 or any(name in finder.by_name for _, _, name in named)
    for origin, pad, name in named:
        if not _name_suits_pad(name, pad, finder, names_are_labels):
            raise InputError(
                f"{origin}: the {finder.noun} is given as {name}, but the position is on the pad "
                f"{pad_at(finder.pads[pad], finder.dbu_um)} um. Correct one of them, or leave it empty."
            )


def _name_suits_pad(name: str, pad: int, finder: PadFinder, names_are_labels: bool) -> bool:
    labels = finder.pads[pad].names
    if name in labels:
        return True
    if position := _POSITION_AS_NAME.fullmatch(name):
        return finder.is_at(pad, (float(position[1]), float(position[2])))
    if name in finder.by_name:
        return False
    return not (labels and names_are_labels)


def _shared_pad_error(pad: Pad, dbu_um: float, first: _PadUse, second: _PadUse) -> InputError:
    """If the user meant two different pads, their shapes touch, and the error is a short."""
    first_name, second_name = (key if isinstance(key, str) else position_text(key) for key in (first.key, second.key))
    origin = second.request.origin
    position = position_text(pad.centre, dbu_um)
    is_one_request = first.request is second.request
    other_use = "at both its ends" if is_one_request else f"as does {first.request.origin}"
    message = (
        f"{origin}: this net uses pad {second_name} at {position} um, {other_use}. "
        "Only rows with one name in the column 'net' may share a pad, and shapes that touch are one pad."
    )
    if first.key == second.key or is_one_request:
        return InputError(message)
    if origin == first.request.origin:
        message = (
            f"{origin}: the pad at {position} um has the labels of two nets, "
            f"{name_list(pad.names)}. Shapes that touch are one pad."
        )
    short = f"A short joins the pads {first_name} and {second_name}: they are one shape, at {position}."
    nets = tuple(request.name or str(request.inner) for request in (first.request, second.request))
    outline_um = tuple((x * dbu_um, y * dbu_um) for x, y in pad.shape.exterior.coords)
    return Shorted(message, Problem("short", short, nets, (outline_um,)))
