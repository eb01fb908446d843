"""The sizes and prices by which one wire is routed, on each level."""

import math
from collections.abc import Sequence

import numpy as np

from router.geometry.plane import ROOT_2
from router.kernels.compiled import Record, inlined, record
from router.model.arrays import Floats, Records
from router.model.design import Design, NetView
from router.model.nets import Connection
from router.model.wire import Via

TERMS = record(
    "half slant spacing pitch chamfer via_lead via_gap rate bend max_run via_price upper lower alone cut cut_spacing",
    "may_run has_via is_square keeps_lanes",
)
"""A wire reaches `half` from its centre line, and `slant` in x + y. A unit of it costs the `rate`.

The least straights keep it from making notches with itself: the `chamfer` between two turns of 45 degrees to one side,
the `via_lead` between a via and a turn, and the `via_gap` between two vias. The via from the level before has the half
sides `upper` there, `lower` here, and `cut`. One that only passes through needs the half side `alone`, for its area.
A wire that `is_square` meets its vias along an axis, so that shaping can slide them. A pair `keeps_lanes`, so it never
reverses at one.
"""
FREE, AFTER_VIA = 0, 3
"""What a wire did last, if that was no turn. A turn is the eighths that it went left."""
# In pitches.
_VIA, _BEND = 12, 0.4
# A via counts so many times in a pair, which it parts, and in a net of set length, to which it adds an unknown.
_DELICATE = 4
# A wire on a plane's layer cuts a slot into it.
_ON_A_PLANE = 4


def via_prices(design: Design) -> Floats:
    """For each level. By default, the dearer a level, the more its vias cost, or a wire would come up in every gap."""
    spans = [np.ptp(design.centres(row.pads), axis=0).sum() for row in design.connections]
    span, prices = float(np.median(spans)), np.zeros(len(design.stack.routing_layers))
    for above, via, below in design.stack.via_steps:
        pitch = max(design.by_layer[level.layer].pitch(level.least.width) for level in (above, below))
        is_bridge = bool(above.max_run or below.max_run)
        usual = max(_VIA * pitch, abs(above.cost - below.cost) * span / 4 * (not is_bridge))
        # Any cheaper, and two vias would serve as a jog.
        prices[design.stack.routing_layers.index(below)] = usual if via.price is None else max(via.price, pitch)
    return prices


def via_widths(design: Design, row: Connection) -> tuple[int, ...]:
    """What its vias carry on each level. That of a ribbon stands for two, with their fans."""
    ribbon = design.coupled_pairs.get(row.net)
    return (ribbon.via_site_size,) * len(design.by_layer) if ribbon else row.widths_on(design.stack)


def terms_of(design: Design, row: Connection, views: Sequence[NetView], prices: Floats) -> Records:
    """`views` are the levels as the row's net sees them."""
    terms, own_class = np.zeros(len(views), TERMS), row.net.net_class
    is_ribbon = row.net in design.coupled_pairs
    for number, (own, level, view) in enumerate(zip(terms, design.stack.routing_layers, views)):
        width = row.width_on(level)
        own.half, own.slant = design.rules.half_width(width), slant_of(design, width)
        own.spacing, own.pitch = view.spacing, view.pitch(width)
        # Three such turns make a wedge, which must be as wide as the spacing where it ends.
        own.chamfer = 0.55 * own.spacing + 0.83 * own.half + 2 * design.rules.snap
        own.rate, own.bend, own.max_run = level.price, _BEND * own.pitch, level.max_run or math.inf
        own.may_run, own.keeps_lanes = own_class.may_run_on(level.layer), is_ribbon
        own.alone = design.rules.half_width(math.sqrt(level.min_area))
        if level.has_plane and own_class.layers != (level.layer,):
            own.rate *= _ON_A_PLANE
        if level.via:
            via = Via(row, 0, number - 1, via_widths(design, row)[number - 1 : number + 1])
            own.has_via, own.via_price = True, prices[number] * (_DELICATE if is_ribbon or own_class.length else 1)
            own.upper, own.lower = np.divide(list(via.landings(design).values()), 2)
            own.cut, own.cut_spacing = (
                design.rules.half_width(level.via.span(via.cuts(design)[0][1])),
                level.via.spacing,
            )
    terms["is_square"] = is_ribbon or design.rules.awaits_shaping or (terms["max_run"] < math.inf).any()
    landing = widest_landings(terms)
    terms["via_lead"] = landing + terms["spacing"] + terms["half"]
    terms["via_gap"] = 2 * landing + terms["spacing"]
    return terms


def widest_landings(terms: Records) -> Floats:
    """The half side on each level."""
    return np.asarray(np.max([terms["lower"], np.append(terms["upper"][1:], 0), terms["alone"]], axis=0))


def slant_of(design: Design, width: int) -> float:
    """How far a diagonal wire reaches in x + y once it is drawn on the grid. Without diagonals, a corner does."""
    rules = design.rules
    if rules.angles == "90":
        return 2 * rules.half_width(width)
    # Merging a slanted side with a pad rounds its end. At any angle, all its corners are rounded.
    reserve = 1 if rules.angles == "45" else 3 * rules.snap
    return math.ceil(ROOT_2 * width / 2 / rules.snap) * rules.snap + reserve


@inlined
def least_straight(terms: Record, last: int, turn: int) -> float:
    """How far a wire must have run, since what it did `last`, before it may make this turn."""
    if turn == 0 or last == FREE:
        return 0.0
    if last == AFTER_VIA:
        return float(terms.via_lead)
    if last * turn > 0:
        return float(terms.chamfer if last * turn == 1 else terms.pitch)
    # A jog may be as slight as it likes, unless its turns differ and one side would run backward.
    return 0.0 if last == -turn else float(terms.half)


@inlined
def least_before_via(terms: Record, last: int, heading: int) -> float:
    if last == AFTER_VIA:
        return float(terms.via_gap * (ROOT_2 if heading & 1 else 1.0))
    return 0.0 if last == FREE else float(terms.via_lead)
