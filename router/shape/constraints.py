"""The rows for the form of each wire by itself: its runs, its ends, its arcs and its widths."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from router.draw.teardrops import gain_at_a_pad, slope_of
from router.geometry.plane import ROOT_2
from router.model.arrays import Floats, Ints, Mask
from router.model.design import Design, LayerDesign
from router.model.wire import Via
from router.shape.dual import Dual
from router.shape.figure import Figure
from router.shape.program import Tier
from router.shape.worth import Worth, mean_halves
from router.skeleton.anchors import OnPad, OnVia
from router.skeleton.skeleton import flare_of

# The prices of a unit of shortfall, in units of length. Each must outweigh pushing a whole bundle aside.
RULE, RADIUS, WISH = 1e5, 1e4, 1e3
HOLDING = 30
"""The price of giving up width or spread once only rules are mended. It is above what moving a corner then costs."""
# The worth of a width is taken as linear between these multiples of what it is now. Widths end on one of them, so
# they lie close together near 1.
_TIERS = np.array([1000, 200, 40, 12, 5, 2.5, 1.5, 1.15, 1, 0.87, 0.65, 0.4])
# A via has more cuts the wider its lead is. That counts as a stretch of so many outer half widths.
_VIA_WORTH = 40
_STUB = 0.5
# A unit of room for a teardrop is worth a little more than its length, and less than any lead's width.
_TEARDROP = 1.2
# What a unit of a jog that is just opening costs, and the length in pitches at which that has halved.
_JOG, _SHORT_JOG = 4, 2
# A free run keeps this share of its length in one step, so that its direction stays known.
_KEPT = 0.4
_HAIR = 1e-3
_SHARPEST, _SHARPEST_ARC, _TURNED = np.radians([90, 110, 12])

Kind = Literal["shape", "run", "radius", "width", "match"]


class Rows(NamedTuple):
    """Each of `spare` is to be zero or more. A row that stays unmet names its knot."""

    kind: Kind
    knots: Ints
    spare: Dual
    tiers: Sequence[Tier]
    is_exact: bool = False


def reserve_of(design: Design) -> float:
    """By how much rounding can move a slanted side."""
    return 3.5 * design.rules.snap


def sharpest_of(design: LayerDesign) -> float:
    """The greatest turn that rounding leaves no sharper than square."""
    rules = design.rules
    return float(_SHARPEST - _TURNED * (rules.is_coarse_for(design.width) and not rules.bend_radius))


def form_rows(figure: Figure, vias: Sequence[Via]) -> list[Rows]:
    rows = [*_runs(figure), *_on_pads(figure), *_on_vias(figure, vias), *_junctions(figure), *_widths(figure)]
    return [*rows, *_longest_runs(figure), *_radii(figure), *_after_steps(figure), *_room_for_teardrops(figure)]


def length_cost(figure: Figure, worth: Worth | None, crowding: Floats) -> Floats:
    """Corners count as if they were sharp, or arcs would grow to cut them. Dear, thin and crowded pieces cost more."""
    halves = mean_halves(figure.half.value, figure.half.value[figure.onward])
    costs = np.array([level.price for level in figure.design.stack.routing_layers])
    lengths = (figure.centre[figure.onward] - figure.centre).along(figure.headings[figure.tail])
    # A stub that grew along a straight line would get stuck beside the next obstacle.
    widens = (figure.widest_half > figure.thin_half)[figure.wire]
    is_stub = figure.is_free[figure.tail - 1] & ~figure.is_free[figure.tail] & widens
    prices = (costs / costs.min())[figure.layers[figure.wire]] + _STUB * is_stub
    thinness = worth.of_a_stretch(figure, figure.wire, halves) if worth else 0
    cost = (lengths * (prices + thinness + crowding)).gradient(figure.count)
    cost[figure.arcs] += 1
    return cost + _jog_cost(figure) if figure.design.rules.spread or widens.any() else cost


def _jog_cost(figure: Figure) -> Floats:
    """A short jog costs more for its length than a long one, so slight ones close, and two of one sense become one."""
    starts, tails, spans = _spans(figure)
    turns = np.concatenate([own.turns for own in figure.skeletons])
    lengthened = {net for goal in figure.design.length_goals() for net in goal.nets}
    may_meander = np.array([own.wire.connection.net in lengthened for own in figure.skeletons])[figure.wire[starts]]
    is_jog = (turns[tails] * turns[tails + 1] < 0) & ~figure.is_free[tails] & ~may_meander
    scale = _SHORT_JOG * max(figure.design.pitch(figure.design.width), figure.design.rules.spread)
    prices = is_jog * _JOG * scale / (scale + np.maximum(figure.lengths[tails], 0))
    return (spans.along(figure.headings[tails]) * prices).gradient(figure.count)


def rule(kind: Kind, knots: Ints, spare: Dual, price: float = RULE) -> Rows:
    return Rows(kind, knots, spare, [Tier(np.maximum(-spare.value, 0), price)])


def _equal(knots: Ints, offset: Dual) -> Rows:
    size = np.abs(offset.value) * (np.abs(offset.value) > _HAIR)
    return Rows(
        "shape", knots, (offset - offset.value) * np.where(offset.value > 0, -1, 1) - size, [Tier(size, RULE)], True
    )


def _spans(figure: Figure) -> tuple[Ints, Ints, Dual]:
    """For each run: its first knot, its first corner, and the way from that to its last."""
    starts = np.flatnonzero(~figure.is_last & (figure.share == 0))
    tails = figure.tail[starts]
    return starts, tails, figure.point[tails + 1] - figure.point[tails]


def heading_rows(figure: Figure) -> tuple[Rows, Floats]:
    """Each run keeps to its heading. Also returns which way each row counts: 1 for a head that lies to the left."""
    starts, tails, spans = _spans(figure)
    offsets = spans.along(1j * figure.headings[tails]) - (figure.swing * figure.levers)[tails]
    return _equal(starts, offsets), np.where(offsets.value > 0, -1.0, 1.0)


def _runs(figure: Figure) -> Iterator[Rows]:
    design, rules = figure.design, figure.design.rules
    starts, tails, spans = _spans(figure)
    is_free = figure.is_free[tails]
    lengths = spans[is_free].along(figure.headings[tails[is_free]])
    shortest = np.minimum(lengths.value, max(design.width / 8, 4 * reserve_of(design)))
    yield rule("shape", starts[is_free], lengths - np.maximum(_KEPT * lengths.value, shortest))
    bends = np.flatnonzero(figure.is_bend & (figure.is_free[figure.tail] | figure.is_free[figure.tail - 1]))
    turns = figure.turn[bends] * figure.sense[bends]
    # A swing is right only to first order, so a corner that has gone past square must come back.
    of_corners = np.clip(turns.value, sharpest_of(design), _SHARPEST)
    sharpest = np.where(figure.least_radius[bends], np.maximum(turns.value, _SHARPEST_ARC), of_corners)
    yield rule("shape", bends, (sharpest - turns) * design.pitch(design.width))

    pieces = np.flatnonzero(~figure.is_last & ~figure.is_shoulder)
    spare = (figure.straight - _least_pieces(figure))[pieces]
    has_arcs = figure.least_radius[pieces] > 0
    shift = figure.shift[pieces]
    yield from (rule("run", pieces[~has_arcs], (spare + shift * side)[~has_arcs]) for side in (1, -1))
    yield rule("run", pieces[has_arcs], spare[has_arcs])
    if rules.angles != "any":
        # A run at no legal angle must be all arcs.
        slanted = pieces[figure.is_free[figure.tail[pieces]] & has_arcs]
        excess = reserve_of(design) - figure.straight[slanted]
        yield Rows("shape", slanted, excess, [Tier(np.inf, RADIUS)])


def _least_pieces(figure: Figure) -> Floats:
    """The least length of either side of each piece. Beside a pad, a shorter one would leave a notch."""
    design, rules = figure.design, figure.design.rules
    reserve = reserve_of(design) * ((rules.angles != "90") | (figure.least_radius > 0))
    least = np.asarray(rules.min_edge + 2 * reserve * bool(rules.min_edge), float)
    # A run that is to close must be free to shrink.
    least *= np.concatenate([np.append(own.least_lengths, 0) for own in figure.skeletons])[figure.tail] >= 0
    if rules.angles == "any":
        # Rounding could turn a shorter side round.
        least = np.maximum(least, 4 * reserve * (figure.least_radius == 0))
        least = np.maximum(least, design.width / 8 * (figure.is_sharp & figure.is_sharp[figure.onward]))
    # Nor may it reverse the inner side of a chamfer, or the shorter side between two unlike turns.
    turn, onward = figure.turn.value, figure.turn.value[figure.onward]
    is_uneven = (turn * onward > 0) | ((turn * onward < 0) & (np.abs(turn + onward) > _TURNED))
    # Or that between a step and a bend.
    is_uneven |= np.roll(figure.is_shoulder, 1) & (onward != 0)
    # The sides of both runs beside it are rounded, and meet it at a slant.
    least = np.maximum(least, 3 * reserve * is_uneven * (figure.least_radius == 0))
    is_between = (figure.is_sharp & np.roll(figure.may_widen, -1)) | (
        np.roll(figure.may_widen, 1) & np.roll(figure.is_sharp, -1)
    )
    # This piece keeps a wedge or a step from facing the other run of a sharp corner.
    least = np.maximum(
        least, (np.maximum(figure.spacing, design.widest * ~figure.has_steps) + 2 * reserve) * is_between
    )
    for number, own in enumerate(figure.skeletons):
        pieces = figure.first_knot[number], figure.first_knot[number + 1] - 2
        for piece, anchor in zip(pieces, own.anchors) if len(own.knots) > 2 else ():
            if isinstance(anchor, OnPad):
                has_arcs = figure.least_radius[piece] > 0
                stub = own.design.spacing + reserve[piece] * (has_arcs or own.widest_half > own.wire.width / 2)
                least[piece] = max(stub, design.pads[anchor.pad].least_straight * has_arcs)
    return least


def _after_steps(figure: Figure) -> Iterator[Rows]:
    """A step's shoulder and the outer side beyond a bend close to it would make a spur, narrower than the wire."""
    pieces = np.flatnonzero(np.roll(figure.is_shoulder, 1) & figure.is_bend[figure.onward] & ~figure.is_last)
    least = 2 * ROOT_2 * figure.thin_half[figure.wire[pieces]] + 2 * reserve_of(figure.design)
    outer_side = figure.straight[pieces] + (figure.mitre * figure.sense)[figure.onward[pieces]]
    if figure.design.rules.angles == "45":
        yield rule("width", pieces, outer_side - least, RADIUS)


def _ends(figure: Figure, kind: type) -> list[tuple[int, int, int]]:
    """The wire, the end and the knot of each anchor of this kind."""
    return [
        (number, end, int(figure.first_knot[number + end] - end))
        for number, own in enumerate(figure.skeletons)
        for end, anchor in enumerate(own.anchors)
        if isinstance(anchor, kind)
    ]


def _on_pads(figure: Figure) -> Iterator[Rows]:
    loose = np.array([knot for _, _, knot in _ends(figure, type(None))], int)
    for way in (1, 1j):
        yield _equal(loose, (figure.centre[loose] - figure.centre.value[loose]).along(way))
    ends = [(knot, figure.skeletons[number].anchors[end]) for number, end, knot in _ends(figure, OnPad)]
    anchors, knots = [own for _, own in ends if isinstance(own, OnPad)], np.array([knot for knot, _ in ends], int)
    outward, (low, high) = (
        np.array([own.outward for own in anchors]),
        np.reshape([own.play for own in anchors], (-1, 2)).T,
    )
    slides = low < high
    offset = figure.centre[knots] - np.array([own.origin for own in anchors])
    across = offset.along(1j * outward)
    yield _equal(knots, offset.along(outward))
    yield _equal(knots[~slides], across[~slides])
    half, (right, left) = figure.half[knots], np.reshape([own.limits for own in anchors], (-1, 2)).T
    for spare in across - half - right, left - across - half, across - low, high - across:
        yield rule("shape", knots[slides], spare[slides])
    held = np.array([own.held_side for own in anchors])
    yield rule("shape", knots[held != 0], (across * held + half - np.where(held > 0, left, -right))[held != 0])
    # A port's straight length holds on the centre line, whatever stations lie on it.
    straights = np.array([figure.design.pads[own.pad].least_straight for own in anchors])
    runs = figure.tail[knots] - figure.is_last[knots]
    lengths = (figure.point[runs + 1] - figure.point[runs]).along(figure.headings[runs])
    yield rule("run", (knots - figure.is_last[knots])[straights > 0], (lengths - straights)[straights > 0])


def _room_for_teardrops(figure: Figure) -> Iterator[Rows]:
    """A stub would be as long as its teardrop. Where a lead starts, its own taper serves."""
    pieces, lengths = [], []
    for number, end, knot in _ends(figure, OnPad) if figure.design.rules.teardrops else ():
        own, anchor = figure.skeletons[number], figure.skeletons[number].anchors[end]
        if isinstance(anchor, OnPad) and (end or not own.widens):
            gain = gain_at_a_pad(own.design, own.widest_half if end else own.thin_half, anchor.widest_half)
            pieces.append(knot - end)
            lengths.append(gain / slope_of(own.design) + own.design.rules.min_edge + 2 * reserve_of(own.design))
    if pieces:
        stubs = np.array(pieces)
        mitres = figure.shift[stubs] * (np.sign(figure.shift.value) * (figure.least_radius == 0))[stubs]
        yield Rows("width", stubs, figure.straight[stubs] - mitres - lengths, [Tier(np.inf, _TEARDROP)])


def _on_vias(figure: Figure, vias: Sequence[Via]) -> Iterator[Rows]:
    ends = [(knot, figure.skeletons[number].anchors[end]) for number, end, knot in _ends(figure, OnVia)]
    knots, own = np.array([(knot, one.via) for knot, one in ends if isinstance(one, OnVia)], int).reshape(-1, 2).T
    offset = figure.centre[knots] - figure.point[len(figure.corners) + own]
    for way in (1, 1j):
        yield _equal(knots, (offset - offset.value).along(way))
    pieces = knots - figure.is_last[knots]
    far = np.where(figure.is_last[knots], pieces, pieces + 1)
    mitres = (figure.mitre * figure.sense)[far] * (figure.least_radius[far] == 0)
    design, layers = figure.design, [figure.skeletons[number].wire.layer for number in figure.wire[knots]]
    spare = (
        figure.straight[pieces]
        - mitres
        - np.maximum(figure.spacing[pieces], design.rules.min_edge)
        - reserve_of(design)
    )
    yield rule("run", pieces, spare - np.array([vias[at].landings(design)[on] / 2 for at, on in zip(own, layers)]))
    if figure.leads_on_vias:
        yield rule("run", pieces, spare - figure.half[knots])


def _longest_runs(figure: Figure) -> Iterator[Rows]:
    longest = np.array([level.max_run or np.inf for level in figure.design.stack.routing_layers])[figure.layers]
    if (bridges := np.flatnonzero(np.isfinite(longest))).size:
        lengths = knot_lengths(figure).summed(figure.wire, len(longest))[bridges]
        yield rule("shape", figure.first_knot[bridges], longest[bridges] - reserve_of(figure.design) - lengths)


def _junctions(figure: Figure) -> Iterator[Rows]:
    """A branch ends on its host's centre line, where both sides of that are straight."""
    tips, pieces = figure.junctions.T
    heading, ends = figure.headings[figure.tail[pieces]], (pieces, figure.onward[pieces])
    yield _equal(tips, (figure.centre[tips] - figure.centre[pieces]).along(1j * heading))
    design, rules = figure.design, figure.design.rules
    corner = figure.reach + figure.mitre * (figure.sense * (figure.least_radius == 0))
    margin = rules.min_edge + 2 * reserve_of(design)
    for knots, sense in zip(ends, (1, -1)):
        apart = (figure.centre[tips] - figure.centre[knots]).along(sense * heading)
        yield rule("run", pieces, apart - corner[knots] - figure.half[tips] - margin)
    # A lead never narrows toward its outer pad, and so no branch is wider than its host.
    is_widening = (figure.widest_half > figure.thin_half)[figure.wire[tips]]
    yield rule("shape", tips[is_widening], (figure.half[pieces] - figure.half[tips])[is_widening])
    # The branch starts on the host's side, and like a stub keeps the spacing from there.
    stubs = tips - figure.is_last[tips]
    far = np.where(figure.is_last[tips], stubs, stubs + 1)
    mitres = corner[far] * (figure.least_radius[far] == 0)
    least = np.maximum(figure.spacing[stubs], rules.min_edge) + 2 * reserve_of(design)
    yield rule("run", stubs, figure.straight[stubs] - mitres - figure.half[pieces] - least)


def _radii(figure: Figure) -> Iterator[Rows]:
    if len(bends := np.flatnonzero(figure.is_bend & (figure.least_radius > 0))):
        yield rule("radius", bends, (figure.radius - figure.least_radius)[bends], RADIUS)
        # The inner side of a wide lead stays an arc, too open to face itself.
        plain = figure.thin_half[figure.wire]
        inner = np.minimum(figure.least_radius - plain, plain + figure.spacing)
        yield rule("radius", bends, (figure.radius - figure.half - inner)[bends], RADIUS)


def _widths(figure: Figure) -> Iterator[Rows]:
    firsts = figure.first_knot[:-1]
    thin, wide, is_free = figure.thin_half, figure.widest_half, _starts_wide(figure)
    yield _equal(firsts[~is_free], (figure.half[firsts] - thin)[~is_free])
    yield rule("shape", firsts[is_free], (figure.half[firsts] - thin)[is_free])
    pieces = np.flatnonzero(figure.may_widen)
    gain = (figure.half[figure.onward] - figure.half)[pieces]
    if not len(pieces):
        return
    yield rule("shape", pieces, gain)
    is_wedge, flares = ~figure.has_steps[pieces], np.array([flare_of(own.design) for own in figure.skeletons])
    # A wedge is steepest on the side that its mitres shorten.
    shift = figure.shift[pieces] * (figure.least_radius[pieces] == 0)
    straight = figure.straight[pieces] - shift * np.sign(shift.value)
    spare = (straight - np.minimum(straight.value, 0)) * flares[figure.wire[pieces]] - gain
    yield rule("shape", pieces[is_wedge], spare[is_wedge])
    lasts = figure.first_knot[1:][wide > thin] - 1
    yield rule("shape", lasts, wide[wide > thin] - figure.half[lasts])


def _starts_wide(figure: Figure) -> Mask:
    """Which wires go on from a via, at whatever width they have room for."""
    is_on_a_via = np.array([own.widens and isinstance(own.anchors[0], OnVia) for own in figure.skeletons])
    return np.asarray(is_on_a_via & ~figure.stays_thin[figure.first_knot[:-1]])


def width_rows(figure: Figure, worth: Worth | None) -> Iterator[Rows]:
    """Each half width would be its wire's widest. It falls short in tiers, which cost what they are worth.

    With no `worth`, it would only stay as it is.
    """
    if not figure.may_widen.any():
        return
    knots = np.append(figure.first_knot[:-1][_starts_wide(figure)], np.flatnonzero(figure.may_widen) + 1)
    if worth is None:
        yield Rows("width", knots, figure.half[knots] - figure.half.value[knots], [Tier(np.inf, HOLDING)])
        return
    leads = np.flatnonzero([own.widens and isinstance(own.anchors[1], OnPad) for own in figure.skeletons])
    at_pads = figure.first_knot[leads + 1] - 1
    yield Rows("width", at_pads, figure.half[at_pads] - figure.widest_half[leads], [Tier(np.inf, WISH)])

    wires, shares = figure.wire[knots], _lengths_by_level(figure)
    for _, _, knot in figure.leads_on_vias:
        shares[figure.level[knot]] += _VIA_WORTH * figure.widest_half[figure.wire[knot]]
    thin, wide = figure.thin_half[wires], figure.widest_half[wires]
    halves = np.vstack([wide, np.clip(figure.half.value[knots] * _TIERS[:, None], thin, wide), thin])
    sizes = halves[:-1] - halves[1:]
    sizes[sizes < _HAIR] = 0
    losses = shares[figure.level[knots]] * np.diff(worth.of_a_stretch(figure, wires, halves), axis=0)
    prices = np.maximum.accumulate(np.divide(losses, sizes, out=np.zeros_like(sizes), where=sizes > 0))
    sizes[-1] = np.inf
    yield Rows("width", knots, figure.half[knots] - wide, list(map(Tier, sizes, prices)))


def _lengths_by_level(figure: Figure) -> Floats:
    """How much length each half width decides.

    Room grows with the distance from a lead's start. So a long wedge owes nearly all its width to its far end.
    """
    spans = np.abs(figure.centre.value[figure.onward] - figure.centre.value)
    starts = np.cumsum(spans) - spans
    starts += figure.design.pitch(figure.design.width) - starts[figure.first_knot[figure.wire]]
    ratio = np.minimum(starts / (starts + spans), 0.99)
    near = ratio * (ratio - 1 - np.log(ratio)) / (1 - ratio) ** 2
    levels = np.append(figure.level, figure.level[figure.onward])
    return np.asarray(np.bincount(levels, np.append(spans * near, spans * (1 - near))), float)


def knot_lengths(figure: Figure) -> Dual:
    """Of each knot's arc and piece. Facets lie outside their arc, and so are a little longer."""
    outside = 1 + (figure.turn.value / figure.facets) ** 2 / 12
    return figure.straight * ~figure.is_last + figure.radius * figure.turn * (figure.sense * outside)
