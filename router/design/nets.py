"""Find the pads that a user's nets, or equal labels, refer to."""

import difflib
import math
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import partial

import shapely

from router.errors import InputError, Problem, Shorted, warn
from router.model.design import Pad, Point
from router.model.job import NetRequest
from router.model.names import listed, position


class PadFinder:
    """Looks pads up among one side's `candidates`. A name on several goes to one of `likely`."""

    def __init__(
        self, side: str, pads: Sequence[Pad], candidates: Sequence[int], likely: Sequence[int], dbu_um: float
    ) -> None:
        self.side, self.pads, self.candidates, self.dbu_um = side, pads, candidates, dbu_um
        self.likely = set(likely)
        self.tree = shapely.STRtree([pads[index].shape for index in candidates])
        self.by_name: dict[str, list[int]] = defaultdict(list)
        for index in candidates:
            for name in pads[index].names:
                self.by_name[unicodedata.normalize("NFC", name)].append(index)

    def find(self, key: str | Point, origin: str, other: "PadFinder") -> int:
        if not isinstance(key, str):
            return self._at(key, origin)
        name = unicodedata.normalize("NFC", key)
        found = self.by_name.get(name, [])
        if len(found) > 1:
            found = [index for index in found if index in self.likely] or found
        if len(found) > 1:
            where = listed(position(self.pads[index].centre, self.dbu_um) for index in found)
            raise InputError(
                f"{origin}: {len(found)} {self.side} pads are named {key!r}, at {where} um. "
                "Give this net's pads by position, or label them apart."
            )
        if not found:
            raise InputError(f"{origin}: no {self.side} pad is named {key!r}. {self._hint(name, other)}")
        return found[0]

    def _hint(self, name: str, other: "PadFinder") -> str:
        if name in other.by_name:
            return f"An {other.side} pad is: are the two swapped?"
        if not self.by_name:
            return (
                "These pads have no labels on their layer number. Name the labels' layer with --label-layer, "
                "or give the pads by position, as `ring-router inspect` lists them."
            )
        folded = {known.casefold(): known for known in self.by_name}
        near = [folded[match] for match in difflib.get_close_matches(name.casefold(), folded, 3, 0.4)]
        return f"Did you mean {' or '.join(near)}?" if near else f"The names are {listed(sorted(self.by_name))}."

    def _at(self, point_um: Point, origin: str) -> int:
        if max(map(abs, point_um)) > 1e12:
            raise InputError(f"{origin}: {point_um} um lies outside any layout")
        point = shapely.Point(point_um[0] / self.dbu_um, point_um[1] / self.dbu_um)
        nearest = self.candidates[int(self.tree.nearest(point))]
        if self.pads[nearest].shape.distance(point) > 1:
            in_mm = len(self.tree.query(shapely.transform(point, lambda xy: 1000 * xy), "intersects"))
            raise InputError(
                f"{origin}: no {self.side} pad lies at {position(point_um)} um. "
                f"The nearest is at {position(self.pads[nearest].centre, self.dbu_um)} um."
                + " If the positions are in mm, put (mm) in their headings."
                * bool(in_mm)
            )
        return nearest


def requests_from_labels(inner: PadFinder, outer: PadFinder, astray: Counter[str], source: str) -> list[NetRequest]:
    """A net for each label on both rings. `astray` counts the texts that lie beside pads."""
    names = [
        {name for name, found in side.by_name.items() if side.likely.intersection(found)} for side in (inner, outer)
    ]
    shared = sorted(names[0] & names[1])
    if not shared:
        seen = [listed(sorted(side), 4) or "none" for side in names]
        raise InputError(
            f"{source}: no label is on both an inner pad ({seen[0]}) and an outer pad ({seen[1]}). "
            "Give a nets file, name the labels' layer with --label-layer, or choose the pairing 'order' or 'free'."
        )
    requests = {(tuple(inner.by_name[name]), tuple(outer.by_name[name])): name for name in reversed(shared)}
    if aliases := sorted(set(shared) - set(requests.values())):
        warn(f"{listed(aliases)}: on the same two pads as another label, so no net of its own. Is that a short?")
    if lonely := sorted(names[0] - names[1]):
        warn(f"no outer pad is labelled {listed(lonely)}; those get no wire")
    # Spare outer pads are usual, but a label that is there twice was meant as a pair.
    pads_with = {name: {*inner.by_name.get(name, ()), *outer.by_name.get(name, ())} for name in names[1] - names[0]}
    if unpaired := sorted(name for name, pads in pads_with.items() if len(pads) > 1 or name in astray):
        warn(f"no inner pad is labelled {listed(unpaired)}, though each occurs more than once; those get no wire")
    if missed := sorted(name for name, count in astray.items() if count == 2 and name not in names[0] | names[1]):
        warn(f"these labels lie twice beside a pad but on none, so they make no net: {listed(missed)}")
    return [row for name in requests.values() for row in _rows_for(name, inner, outer, source)]


def _rows_for(name: str, inner: PadFinder, outer: PadFinder, source: str) -> list[NetRequest]:
    """A row from each inner pad of a label to the nearest outer pad that has it."""
    starts, ends = (
        [side.pads[pad].centre for pad in side.by_name[name] if pad in side.likely] for side in (inner, outer)
    )
    if len(starts) == len(ends) == 1:
        return [NetRequest(name, name, origin=source)]
    pairs = [(start, min(ends, key=partial(math.dist, start))) for start in starts]
    in_um = [[(x * inner.dbu_um, y * inner.dbu_um) for x, y in pair] for pair in pairs]
    return [NetRequest(start, end, name, origin=source) for start, end in in_um]


def resolve(requests: Sequence[NetRequest], inner: PadFinder, outer: PadFinder) -> list[tuple[int, int]]:
    """Each request's two pads. Only rows with one net name may share a pad."""
    if not requests:
        raise InputError("there are no nets to route")
    pairs, user = [], dict[int, tuple[NetRequest, str | Point]]()
    for request in requests:
        pair = inner.find(request.inner, request.origin, outer), outer.find(request.outer, request.origin, inner)
        for finder, pad, name in zip((inner, outer), pair, request.pad_names):
            if pad not in finder.by_name.get(name, [pad]):
                warn(f"{request.origin}: the {finder.side} position is not on the pad named {name}; the position wins")
        for pad, key in zip(pair, (request.inner, request.outer)):
            if pad in user and (not request.name or request.name != user[pad][0].name or pair[0] == pair[1]):
                raise _used_twice(inner.pads[pad], inner.dbu_um, (request, key), user[pad])
            user[pad] = request, key
        pairs.append(pair)
    return pairs


def _used_twice(pad: Pad, dbu_um: float, *uses: tuple[NetRequest, str | Point]) -> InputError:
    (request, key), (earlier, earlier_key) = uses
    names = [own if isinstance(own, str) else position(own) for own in (earlier_key, key)]
    message = (
        f"{request.origin}: this net uses pad {names[1]} at {position(pad.centre, dbu_um)} um, "
        f"{'at both its ends' if earlier is request else f'as does {earlier.origin}'}. "
        "Only rows with one name in the column 'net' may share a pad, and shapes that touch are one pad."
    )
    if key == earlier_key or earlier is request:
        return InputError(message)
    short = f"A short joins the pads {names[0]} and {names[1]}: they are one shape, at {position(pad.centre, dbu_um)}."
    nets = tuple(net.name or str(net.inner) for net in (earlier, request))
    place = tuple((x * dbu_um, y * dbu_um) for x, y in pad.shape.exterior.coords)
    return Shorted(message, Problem("short", short, nets, (place,)))
