"""Find the pads that a user's nets refer to."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import product

import shapely

from router.errors import InputError, Problem, Shorted
from router.geometry.conduction import Island
from router.model.job import NetRequest, SkippedRow
from router.model.names import name_list, position_text, suggestion
from router.model.nets import Pad, pad_at
from router.model.values import Point, layer_name

# What stands for the name of a pad that has none.
_POSITION = re.compile(r"\((-?\d+\.?\d*), *(-?\d+\.?\d*)\)")


class PadFinder:
    """Looks pads up among one side's `candidates`. A name on several goes to one of `likely`.

    `island_at` has the island of each pad that metal joins to others.
    """

    def __init__(
        self,
        side: str,
        pads: Sequence[Pad],
        candidates: Sequence[int],
        likely: Sequence[int],
        island_at: Mapping[int, Island],
        dbu_um: float,
    ) -> None:
        self.noun, self.pads, self.candidates, self.dbu_um = f"{side} pad".lstrip(), pads, candidates, dbu_um
        self.likely, self._island_at = set(likely), island_at
        self.tree = shapely.STRtree([pads[index].shape for index in candidates])
        self.by_name: dict[str, list[int]] = defaultdict(list)
        for index in candidates:
            for name in pads[index].names:
                self.by_name[name].append(index)

    def find(self, key: str | Point, origin: str, other: "PadFinder", names: Sequence[str | None]) -> list[int]:
        """One pad, or the straps of one pin. Among pads at one point, the first of `names` that any has decides."""
        if not isinstance(key, str):
            return [self._at(key, origin, names)]
        found = self.by_name.get(key, [])
        if len(found) > 1:
            found = [index for index in found if index in self.likely] or found
        if len({self._island_at.get(pad, pad) for pad in found}) > 1:
            where = name_list(position_text(self.pads[index].centre, self.dbu_um) for index in found)
            raise InputError(
                f"{origin}: {len(found)} {self.noun}s are named {key!r}, at {where} um. "
                "Give this net's pads by position, or label them apart."
            )
        if not found:
            raise InputError(f"{origin}: no {self.noun} is named {key!r}. {self._hint(key, other)}")
        return found

    def knows(self, key: str | Point) -> bool:
        if isinstance(key, str):
            return key in self.by_name
        return bool(self.under(key))

    def under(self, key: str | Point) -> list[int]:
        """The pads at a position, on any layer."""
        point = None if isinstance(key, str) else shapely.Point(key[0] / self.dbu_um, key[1] / self.dbu_um)
        return [self.candidates[at] for at in sorted(self.tree.query(point, "dwithin", 1))]

    def _hint(self, name: str, other: "PadFinder") -> str:
        if name in other.by_name:
            return f"An {other.noun} is: are the two swapped?"
        if not self.by_name:
            return (
                "These pads have no labels on their layer number. Name the labels' layer with --label-layer, "
                "or give the pads by position, as `ring-router inspect` lists them."
            )
        return suggestion(name, self.by_name)

    def _at(self, point_um: Point, origin: str, names: Sequence[str | None]) -> int:
        if max(map(abs, point_um)) > 1e12:
            raise InputError(f"{origin}: {point_um} um lies outside any layout")
        point = shapely.Point(point_um[0] / self.dbu_um, point_um[1] / self.dbu_um)
        nearest = self.candidates[int(self.tree.nearest(point))]
        if self.pads[nearest].shape.distance(point) > 1:
            in_mm = len(self.tree.query(shapely.transform(point, lambda xy: 1000 * xy), "intersects"))
            raise InputError(
                f"{origin}: no {self.noun} lies at {position_text(point_um)} um. "
                f"The nearest is at {position_text(self.pads[nearest].centre, self.dbu_um)} um."
                + " If the positions are in mm, put (mm) in their headings."
                * bool(in_mm)
            )
        there = self.under(point_um)
        if len({self.pads[pad].layers for pad in there}) == 1 or len({self._island_at.get(n, n) for n in there}) == 1:
            return nearest
        for name in filter(None, names):
            if len(named := [pad for pad in there if name in self.pads[pad].names]) == 1:
                return named[0]
        layers = name_list(layer_name(layer) for pad in there for layer in self.pads[pad].layers)
        raise InputError(
            f"{origin}: pads on {layers} lie at {position_text(point_um)} um. Label them, and give the name."
        )


def resolve(requests: Sequence[NetRequest], inner: PadFinder, outer: PadFinder) -> list[tuple[int, int]]:
    """Each request's two pads. Only rows with one net name may share a pad."""
    if not requests:
        raise InputError("there are no nets to route")
    pairs, user = [_pads_of(request, inner, outer) for request in requests], dict[int, tuple[NetRequest, str | Point]]()
    for side, finder in enumerate((inner, outer)):
        _require_names_agree(requests, [pair[side] for pair in pairs], side, finder)
    rows = Counter(request.name for request, pair in zip(requests, pairs) if pair[0] != pair[1])
    for request, pair in zip(requests, pairs):
        # In a net of several rows, two pads may have been drawn on each other.
        is_a_loop = pair[0] == pair[1] and (request.inner == request.outer or not rows[request.name])
        for pad, key in zip(pair, (request.inner, request.outer)):
            if pad in user and (not request.name or request.name != user[pad][0].name or is_a_loop):
                raise _used_twice(inner.pads[pad], inner.dbu_um, (request, key), user[pad])
            user[pad] = request, key
    return pairs


def _pads_of(request: NetRequest, inner: PadFinder, outer: PadFinder) -> tuple[int, int]:
    if request.pads:
        return request.pads
    if inner is outer and request.inner == request.outer and len(stacked := inner.under(request.inner)) == 2:
        return stacked[0], stacked[1]
    first, second = request.pad_names or (None, None)
    starts = inner.find(request.inner, request.origin, outer, (first, request.name))
    ends = outer.find(request.outer, request.origin, inner, (second, request.name))
    if len(starts) == len(ends) == 1:
        return starts[0], ends[0]
    return min(product(starts, ends), key=lambda pair: inner.pads[pair[0]].shape.distance(inner.pads[pair[1]].shape))


def nets_among(skipped: Sequence[SkippedRow], inner: PadFinder, outer: PadFinder) -> list[NetRequest]:
    """The lines that are nets, though they look like comments. One that could be either is an error."""
    nets = []
    for row in skipped:
        known = inner.knows(row.request.inner), outer.knows(row.request.outer)
        if row.may_be_net and any(known):
            nets.append(row.request)
        elif all(known):
            raise InputError(
                f"{row.request.origin}: this looks like a comment or a title, but it names two pads. If it is a net, "
                "put it below a header, with an apostrophe before a name that starts with # or //. "
                "If not, delete the line, or one of its pads."
            )
    return nets


def _require_names_agree(requests: Sequence[NetRequest], pads: Sequence[int], side: int, finder: PadFinder) -> None:
    """A row may give a pad by name and by position. Then one of them may have been edited, and the other not."""
    named = [
        (request, pad, request.pad_names[side])
        for request, pad in zip(requests, pads)
        if request.pad_names and request.pad_names[side]
    ]
    # A bond table may number the pads in a way of its own, which the layout does not know.
    are_labels = len(named) == 1 or any(name in finder.by_name for *_, name in named)
    for request, pad, name in named:
        own = finder.pads[pad]
        if place := _POSITION.fullmatch(name):
            agrees = own.shape.dwithin(shapely.Point([float(at) / finder.dbu_um for at in place.groups()]), 1)
        else:
            agrees = pad in finder.by_name[name] if name in finder.by_name else not (own.names and are_labels)
        if not agrees and name not in own.names:
            raise InputError(
                f"{request.origin}: the {finder.noun} is given as {name}, but the position is on the pad "
                f"{pad_at(own, finder.dbu_um)} um. Correct one of them, or leave it empty."
            )


def _used_twice(pad: Pad, dbu_um: float, *uses: tuple[NetRequest, str | Point]) -> InputError:
    (request, key), (earlier, earlier_key) = uses
    names = [own if isinstance(own, str) else position_text(own) for own in (earlier_key, key)]
    message = (
        f"{request.origin}: this net uses pad {names[1]} at {position_text(pad.centre, dbu_um)} um, "
        f"{'at both its ends' if earlier is request else f'as does {earlier.origin}'}. "
        "Only rows with one name in the column 'net' may share a pad, and shapes that touch are one pad."
    )
    if key == earlier_key or earlier is request:
        return InputError(message)
    if request.origin == earlier.origin:
        message = (
            f"{request.origin}: the pad at {position_text(pad.centre, dbu_um)} um has the labels of two nets, "
            f"{name_list(pad.names)}. Shapes that touch are one pad."
        )
    short = (
        f"A short joins the pads {names[0]} and {names[1]}: they are one shape, at {position_text(pad.centre, dbu_um)}."
    )
    nets = tuple(net.name or str(net.inner) for net in (earlier, request))
    place = tuple((x * dbu_um, y * dbu_um) for x, y in pad.shape.exterior.coords)
    return Shorted(message, Problem("short", short, nets, (place,)))
