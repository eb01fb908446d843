"""The message for each kind of obstruction that a planar engine can report: first the advice, then the facts."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
import shapely

from router.design.topology.ring_jobs import fewest_to_drop, is_in_ring_order, longest_in_order, ring_orders
from router.errors import Place, Problem
from router.model.arrays import Points
from router.model.attempt import (
    Congested,
    ForcedCrossing,
    Gap,
    NoAccess,
    Obstruction,
    OutOfOrder,
    OverfullCut,
    TooNarrow,
    TwistedCut,
)
from router.model.design import Design, LayerDesign
from router.model.names import counted, name_list, position_text
from router.model.nets import Connection
from router.planning.blocked_pads import describe_blocked_pad
from router.planning.phrases import (
    PROVED,
    UNPROVED,
    boundary_advice,
    gap_text,
    net_labels,
    net_names,
    nets_text,
    pad_places,
    rules_text,
)

_ASSUMPTIONS = " (Wires stay out of the core, and do not pass behind a ring's pads; --core none lifts both.)"
_MOST_GAPS_NAMED = 4
_MOST_CONNECTIONS_NAMED = 3
# A pin-out is called mirrored if over this share of its nets would be in order with one ring reversed.
_MIRRORED_SHARE = 0.8
# In grid steps: what rounding adds to the room that a slanted wire takes.
_SLANT_ROUNDING = 6
# In database units: a measured gap may be off by this much, which must not round the advice up.
_GAP_TOLERANCE = 0.1
# In database units: a gap that ends this near to the boundary ends on it.
_ON_BOUNDARY = 2


def describe_obstruction(design: LayerDesign, obstruction: Obstruction, is_proved: bool) -> list[Problem]:
    if isinstance(obstruction, Congested):
        return [_describe_congestion(design, obstruction)]
    if isinstance(obstruction, NoAccess):
        return [describe_blocked_pad(design, pad) for pad in obstruction.pads]
    if isinstance(obstruction, ForcedCrossing):
        return [_describe_forced_crossing(design, obstruction.nets)]
    if isinstance(obstruction, TooNarrow):
        return [_describe_narrow_chain(design, obstruction)]
    if isinstance(obstruction, OutOfOrder):
        describe = _describe_wrong_order if obstruction.blames_pinout else _describe_ring_cut_open
        return [describe(design, obstruction, is_proved)]
    if isinstance(obstruction, TwistedCut):
        return [_describe_twist(design, obstruction)]
    if obstruction.fits:
        return [_describe_bottleneck(design, obstruction)]
    return [_describe_walled_in(design, obstruction)]


def _describe_congestion(design: Design, congestion: Congested) -> Problem:
    """A search gave up, which proves nothing."""
    indices = congestion.nets
    facts = f"Found no routing for {nets_text(design, indices)}; one may still exist."
    if design.core is not None and design.pairing == "nets" and not is_in_ring_order(design):
        out_of_order = fewest_to_drop(ring_orders(design))
        facts += f" Going round the rings, these seem out of order: {nets_text(design, out_of_order)}."
    if congestion.place is None:
        message = f"Check the room round the pads of {nets_text(design, indices)}. {facts} Nothing led from pad to pad."
        places = pad_places(design, indices)
    else:
        message = (
            f"Widen the channel at {_middle_text(design, congestion.place)}, or reduce width or spacing."
            f"{boundary_advice(design, shapely.multipoints(congestion.place), _ON_BOUNDARY)} {facts} "
            f"They crowd the channel {gap_text(design, congestion.place)}."
        )
        places = (design.place(np.rint(congestion.place)),)
    return Problem("congestion", message, net_names(design, indices), places)


def _describe_wrong_order(design: Design, order: OutOfOrder, is_proved: bool) -> Problem:
    to_drop = fewest_to_drop(order)
    misplaced = _misplaced_nets(order)
    culprits = to_drop
    if _is_mirrored(order, len(to_drop)):
        advice = (
            "Check whether the die is seen from the wrong side. The pin-out is mirrored: it runs one way round the "
            "inner ring and the other way round the outer."
        )
    elif len(misplaced) == 2:
        first, second = net_labels(design, misplaced)
        advice = f"Swap the outer pads of {first} and {second}."
        culprits = sorted({*to_drop, *misplaced})
    elif len(misplaced) <= 2 * len(to_drop):
        advice = f"Exchange the outer pads among {nets_text(design, misplaced)}."
        culprits = sorted({*to_drop, *misplaced})
    else:
        advice = "Change the pin-out."
    message = (
        f"{advice} The fewest nets to drop instead: {nets_text(design, to_drop)}. "
        "Or let them pass under the others, with --cross-layer. "
    )
    message += _order_finding("the nets' order differs between the rings, so some must cross", is_proved)
    return Problem("crossing", message, net_names(design, culprits), pad_places(design, culprits))


def _misplaced_nets(order: OutOfOrder) -> list[int]:
    """The nets whose place in the outer ring is shifted by another amount than that of most nets."""
    count = len(order.inner_order)
    outer_rank = {net: rank for rank, net in enumerate(order.outer_order)}
    shifts = [(outer_rank[net] - rank) % count for rank, net in enumerate(order.inner_order)]
    usual_shift = 0
    if order.cyclic:
        [(usual_shift, _)] = Counter(shifts).most_common(1)
    return sorted(net for net, shift in zip(order.inner_order, shifts) if shift != usual_shift)


def _is_mirrored(order: OutOfOrder, dropped_count: int) -> bool:
    count = len(order.inner_order)
    # Any wrong order of three nets is a mirror image, but is better described as a swap.
    if count <= 3:
        return False
    in_mirrored_order = longest_in_order(order.inner_order, order.outer_order[::-1], order.cyclic)
    return len(in_mirrored_order) > max(_MIRRORED_SHARE * count, count - dropped_count)


def _describe_ring_cut_open(design: LayerDesign, order: OutOfOrder, is_proved: bool) -> Problem:
    stuck = fewest_to_drop(order)
    finding = (
        f"blocks cut the ring open from the core to the boundary, and {nets_text(design, stuck)} "
        f"would have to pass them {rules_text(design)}"
    )
    message = (
        f"Open a way through the blocks for {nets_text(design, stuck)}, or turn the pin-out back by {len(stuck)}. "
    )
    message += _order_finding(finding, is_proved)
    return Problem("twist", message, net_names(design, stuck), pad_places(design, stuck), needed=len(stuck), fits=0)


def _order_finding(finding: str, is_proved: bool) -> str:
    """A proof by the order of the nets rests on two assumptions, which the user must be told."""
    return f"{PROVED}: {finding}.{_ASSUMPTIONS}" if is_proved else f"{UNPROVED}: {finding}."


def _describe_forced_crossing(design: LayerDesign, indices: Sequence[int]) -> Problem:
    message = (
        f"Change the pin-out of one of {nets_text(design, indices)}, or let it pass under the others, with "
        f"--cross-layer. {PROVED}: whichever ways these nets take, two of them cross, "
        f"since no wire fits behind their pads {rules_text(design)}."
    )
    return Problem("crossing", message, net_names(design, indices), pad_places(design, indices))


def _describe_narrow_chain(design: Design, chain: TooNarrow) -> Problem:
    lines = sorted(chain.lines, key=lambda line: -math.dist(*line))
    gaps = name_list((gap_text(design, line) for line in lines), _MOST_GAPS_NAMED)
    advice = f"Widen the gap at {_middle_text(design, lines[0])}" if lines else "Widen the narrowest gaps"
    message = (
        f"{advice}, or reduce width or spacing. {UNPROVED}. With their corners and with rounding, "
        f"wires at --angles {design.rules.angles} need more room than there is {gaps}."
    )
    return Problem("bottleneck", message, (), tuple(design.place(np.rint(line)) for line in lines))


def _describe_bottleneck(design: LayerDesign, cut: OverfullCut) -> Problem:
    gaps = "a gap" if len(cut.gaps) == 1 else f"{len(cut.gaps)} gaps"
    wires = counted(cut.needed, "wire")
    verb = "fits" if cut.fits == 1 else "fit"
    message = (
        f"{_widening_advice(design, cut)} {PROVED}: {wires} ({nets_text(design, cut.nets)}) must pass "
        f"{gaps} where only {cut.fits} {verb} {rules_text(design)}.{_room_in_gaps(design, cut)}"
    )
    return Problem("bottleneck", message, net_names(design, cut.nets), _gap_places(design, cut), cut.needed, cut.fits)


def _describe_twist(design: LayerDesign, cut: TwistedCut) -> Problem:
    verb = "fits" if cut.fits == 1 else "fit"
    message = (
        f"{_widening_advice(design, cut)} Or turn the pin-out back by {cut.needed - cut.fits} or more nets. "
        f"{PROVED}: the pairing is turned further than the ring has room for. {counted(cut.needed, 'wire')} "
        f"({nets_text(design, cut.nets)}) must cross a line from ring to ring where only {cut.fits} {verb} "
        f"{rules_text(design)}.{_room_in_gaps(design, cut)}"
    )
    return Problem("twist", message, net_names(design, cut.nets), _gap_places(design, cut), cut.needed, cut.fits)


def _describe_walled_in(design: LayerDesign, cut: OverfullCut) -> Problem:
    """For a cut that holds no wire at all."""
    names = net_names(design, cut.nets)
    nets = nets_text(design, cut.nets)
    places = _gap_places(design, cut)
    if cut.needed < len(names):
        # The pairing is open, and some outer pads are on the nets' side of the cut.
        finding = f"{nets} can reach only {counted(len(names) - cut.needed, 'outer pad')} {rules_text(design)}"
    else:
        connections = [design.connections[index] for index in cut.nets]
        ends = name_list((_ends_text(design, connection) for connection in connections), _MOST_CONNECTIONS_NAMED)
        finding = (
            f"{nets} {'is' if len(names) == 1 else 'are'} walled in. No opening that fits a wire "
            f"{rules_text(design)} leads from {ends}{_blocks_in_the_way(design, connections)}"
        )
        places = pad_places(design, cut.nets) + places
    message = f"{_widening_advice(design, cut)} {PROVED}: {finding}.{_room_in_gaps(design, cut)}"
    return Problem("walled-in", message, names, places, cut.needed, 0)


def _ends_text(design: Design, connection: Connection) -> str:
    end = "an outer pad" if connection.end is None else design.pad_label(connection.end)
    return f"{design.pad_label(connection.start)} to {end}"


def _blocks_in_the_way(design: LayerDesign, connections: Sequence[Connection]) -> str:
    """A clause that names what the straight lines of these connections meet, if anything."""
    lines = []
    for connection in connections:
        end = design.end_pads[0] if connection.end is None else connection.end
        lines.append(design.centres([connection.start, end]))
    straight_lines = shapely.multilinestrings(lines)
    names = [blocks.source for blocks in design.blocks if shapely.intersects(blocks.shapes, straight_lines).any()]
    if any(straight_lines.intersects(core.buffer(-design.widest)) for core in design.cores):
        names.append("the core (see --core)")
    return f"; in the way: {name_list(names)}" if names else ""


def _widening_advice(design: LayerDesign, cut: OverfullCut) -> str:
    """A sentence that says which gap to widen, and by how much."""
    if not cut.gaps:
        pads = [design.pads[pad].shape for index in cut.nets for pad in design.connections[index].pads]
        more_room = boundary_advice(design, shapely.GeometryCollection(pads), design.pitch(design.widest))
        return f"Open a way for {nets_text(design, cut.nets)}.{more_room}"
    gap, lacking = _gap_to_widen(design, cut)
    rounding = 0
    is_slanted = np.diff(gap.ends, axis=0).all()
    if is_slanted:
        wire_count = gap.holds + cut.needed - cut.fits
        rounding = _SLANT_ROUNDING * design.rules.snap * (wire_count + 1)
    middle = _middle_text(design, gap.ends)
    widening_um = design.um(math.ceil(lacking + rounding - _GAP_TOLERANCE))
    advice = f"Widen the gap at {middle} by at least {widening_um:g} um"
    # Rounding is worth a mention if it adds over a tenth.
    if rounding > lacking / 10:
        advice += f", of which {design.um(rounding):g} um are for rounding to --snap"
    return f"{advice}.{boundary_advice(design, shapely.multipoints(_ends_of_gaps(cut)), _ON_BOUNDARY)}"


def _ends_of_gaps(cut: OverfullCut) -> Points:
    return np.concatenate([gap.ends for gap in cut.gaps])


def _middle_text(design: Design, line: Points) -> str:
    return position_text(np.rint(np.mean(line, axis=0)), design.dbu_um)


def _gap_to_widen(design: LayerDesign, cut: OverfullCut) -> tuple[Gap, float]:
    """The gap that needs least widening to take all the wires in excess, and that widening."""
    gaps = _widest_first(cut)
    pitches = sorted(design.connections[index].width + design.spacing for index in cut.nets)[: cut.needed]
    if len(set(pitches)) > 1:
        return gaps[0], max(sum(pitches) - sum(gap.room for gap in gaps), 1)
    # Of the gaps that are in use, take the one with most room left over.
    pitch = pitches[0]
    best = max(gaps, key=lambda gap: (gap.holds > 0, gap.room > 0, round(gap.room % pitch)))
    return best, (best.holds + cut.needed - cut.fits) * pitch - best.room


def _room_in_gaps(design: LayerDesign, cut: OverfullCut) -> str:
    """A sentence that lists the gaps with the number of wires that each holds, if there are gaps."""
    if not cut.gaps:
        return ""
    gaps = name_list((f"{gap_text(design, gap.ends)}, for {gap.holds}" for gap in _widest_first(cut)), _MOST_GAPS_NAMED)
    # The items have commas of their own, so semicolons part them.
    return f" There is room {gaps.replace(', between', '; between')}."


def _widest_first(cut: OverfullCut) -> list[Gap]:
    return sorted(cut.gaps, key=lambda gap: -gap.room)


def _gap_places(design: Design, cut: OverfullCut) -> tuple[Place, ...]:
    return tuple(design.place(np.rint(gap.ends)) for gap in cut.gaps)
