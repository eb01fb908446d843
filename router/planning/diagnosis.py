"""Put obstructions into the user's names and um, and say what to change."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from router.design.kind import fewest_to_drop, for_proofs, in_ring_order, longest_in_order, ring_orders
from router.errors import Place, Problem
from router.model.arrays import Points
from router.model.attempt import (
    Attempt,
    Congested,
    ForcedCrossing,
    NoAccess,
    Obstruction,
    OutOfOrder,
    OverfullCut,
    TooNarrow,
    TwistedCut,
)
from router.model.design import Design, LayerDesign
from router.model.names import name_list, position_text
from router.model.nets import Connection, pad_at
from router.planning.advice import rules_to_advise

_PROVED, _UNPROVED = "No routing exists", "Found no routing, though one may still exist"
_GIVEN = " (Wires stay out of the core, and do not pass behind a ring's pads; --core none lifts both.)"
_MOST_GAPS = 4
# In grid steps: what rounding adds to the room of a slanted wire.
_ROUNDING = 6


def diagnose(design: LayerDesign, failures: Sequence[Attempt], advises: bool = True) -> tuple[bool, list[Problem]]:
    """Whether no routing exists, and why there is none. Rules at which it does route are found only if it `advises`."""
    # A pad under a block is a proof for every kind of job.
    if buried := buried_pads(design):
        return True, buried
    failure = most_telling(failures)
    problems = _explained(
        design, failure.obstruction or Congested(tuple(range(len(design.connections)))), failure.proved
    )
    may_help = advises and not (failure.is_crossed or design.is_cluttered)
    if may_help and (advised := rules_to_advise(design, failure.obstruction)):
        problems[-1] = _with_advice(problems[-1], advised)
    return failure.proved, problems


def most_telling(failures: Sequence[Attempt]) -> Attempt:
    """The later engines know more of geometry than the grid, whose own bottlenecks say nothing of the layout."""
    telling = [f for f in failures if f.obstruction and (f.proved or not isinstance(f.obstruction, OverfullCut))]
    return telling[-1] if telling else Attempt()


def diagnose_rejected(faults: Sequence[Problem]) -> list[Problem]:
    note = " The router drew this wire and its own check refused it."
    return [replace(fault, message=fault.message + note) for fault in one_of_each(faults)]


def one_of_each(faults: Sequence[Problem]) -> list[Problem]:
    """One problem for each kind of fault among the same nets, with all its places."""
    alike = defaultdict[object, list[Problem]](list)
    for fault in faults:
        alike[fault.kind, fault.nets].append(fault)
    return [replace(own[0], places=tuple(place for fault in own for place in fault.places)) for own in alike.values()]


def _explained(design: LayerDesign, obstruction: Obstruction, proved: bool) -> list[Problem]:
    if isinstance(obstruction, Congested):
        return [_congestion(design, obstruction.nets, obstruction.place)]
    if isinstance(obstruction, NoAccess):
        return [shut_pad(design, pad) for pad in obstruction.pads]
    if isinstance(obstruction, ForcedCrossing):
        return [_knot(design, obstruction.nets)]
    if isinstance(obstruction, TooNarrow):
        return [_tight(design, obstruction)]
    if isinstance(obstruction, OutOfOrder):
        problem = (_crossing if obstruction.blames_pinout else _cut_open)(design, obstruction)
        return [replace(problem, message=f"{_PROVED if proved else _UNPROVED}: {problem.message}{_GIVEN * proved}")]
    if isinstance(obstruction, TwistedCut):
        return [_twist(design, obstruction)]
    return [_bottleneck(design, obstruction) if obstruction.fits else _walled_in(design, obstruction)]


def buried_pads(design: Design) -> list[Problem]:
    """A problem for each pad of a net that a block or the core covers, on every level that it contacts."""
    covered = {layer: _covered(for_proofs(design).on(layer)) for layer in design.stack.layers}
    pads = [
        pad
        for pad in sorted(set().union(*covered.values()))
        if all(pad in covered[on] for on in design.pads[pad].layers)
    ]
    return [shut_pad(design.by_layer[design.pads[pad].layer], pad, _PROVED) for pad in pads]


def _covered(design: LayerDesign) -> set[int]:
    pads = [pad for net in design.connections for pad in net.pads]
    shapes, covered = [design.pads[pad].shape for pad in pads], set()
    for blocks in design.blocks:
        relation = "contains_properly" if blocks.is_device else "covers"
        covered.update(shapely.STRtree(shapes).query(np.array(blocks.shapes, object), relation)[1].tolist())
    for core in design.cores:
        covered.update(np.flatnonzero(shapely.contains_properly(core, shapes)).tolist())
    return {pads[index] for index in covered}


def _with_advice(problem: Problem, smaller: LayerDesign) -> Problem:
    """The problem, with the finer rules at which the job was found to route."""
    width, spacing = smaller.um(smaller.width), smaller.um(smaller.spacing)
    own = (
        ", with the nets' own widths in proportion"
        if any(n.width != smaller.width for n in smaller.connections)
        else ""
    )
    advice = f" The job does route at width {width:g} um and spacing {spacing:g} um{own}."
    return replace(problem, message=problem.message + advice, routes_at_um=(width, spacing))


def _congestion(design: Design, missing: Sequence[int], place: Points | None) -> Problem:
    """What a heuristic can say when it gives up."""
    names = _names(design, missing)
    message = f"Found no routing for {name_list(_labels(design, missing))}; one may still exist."
    if design.core is not None and design.pairing == "nets" and not in_ring_order(design):
        odd = fewest_to_drop(ring_orders(design))
        message += f" Going round the rings, these seem out of order: {name_list(_labels(design, odd))}."
    if place is None:
        places = tuple(_pads_place(design, net) for net in missing)
        return Problem(
            "congestion", f"{message} Nothing led from pad to pad; check the room round them.", names, places
        )
    message += f" They crowd the channel {_between(design, place)}. Widen it, or reduce width or spacing."
    return Problem("congestion", message, names, (design.place(np.rint(place)),))


def _crossing(design: Design, order: OutOfOrder) -> Problem:
    inner, outer, count = order.inner_order, order.outer_order, len(order.inner_order)
    drop = fewest_to_drop(order)
    rank = {net: place for place, net in enumerate(outer)}
    shifts = [(rank[net] - place) % count for place, net in enumerate(inner)]
    usual = Counter(shifts).most_common(1)[0][0] if order.cyclic else 0
    misplaced = sorted(net for net, shift in zip(inner, shifts) if shift != usual)
    message = "the nets' order differs between the rings, so some must cross."
    culprits = drop
    if count > 3 and len(longest_in_order(inner, outer[::-1], order.cyclic)) > max(0.8 * count, count - len(drop)):
        message += (
            " The pin-out is mirrored: it runs one way round the inner ring and the other way round the outer."
            " Is the die seen from the wrong side?"
        )
    elif len(misplaced) == 2:
        message += " Swap the outer pads of {} and {}.".format(*_labels(design, misplaced))
        culprits = sorted({*drop, *misplaced})
    elif len(misplaced) <= 2 * len(drop):
        message += f" Exchange the outer pads among {name_list(_labels(design, misplaced))}."
        culprits = sorted({*drop, *misplaced})
    message += f" The fewest nets to drop instead: {name_list(_labels(design, drop))}."
    message += " Or let them pass under the others, with --cross-layer."
    return Problem("crossing", message, _names(design, culprits), tuple(_pads_place(design, net) for net in culprits))


def _knot(design: LayerDesign, nets: Sequence[int]) -> Problem:
    message = (
        f"{_PROVED}: whichever ways {name_list(_labels(design, nets))} take, two of them cross, since no wire "
        "fits behind "
        f"their pads {_rules(design)}. Change the pin-out of one, "
        "or let it pass under the others, with --cross-layer."
    )
    return Problem("crossing", message, _names(design, nets), tuple(_pads_place(design, net) for net in nets))


def _cut_open(design: LayerDesign, order: OutOfOrder) -> Problem:
    stuck = fewest_to_drop(order)
    message = (
        f"blocks cut the ring open from the core to the boundary, and "
        f"{name_list(_labels(design, stuck))} would have to pass them {_rules(design)}. "
        f"Open a way through, or turn the pin-out back by {len(stuck)}."
    )
    return Problem("twist", message, _names(design, stuck), tuple(_pads_place(design, n) for n in stuck), len(stuck), 0)


def shut_pad(design: LayerDesign, pad: int, verdict: str = _UNPROVED) -> Problem:
    shape = design.pads[pad].shape
    nets = _names(design, [index for index, net in enumerate(design.connections) if pad in (net.start, net.end)])
    reach, causes, kind, hint = 2 * design.pitch(design.widest), [], "walled-in", ""
    for blocks in design.blocks:
        if not blocks.is_device and not blocks.is_metal and shapely.intersects(blocks.shapes, shape).any():
            hint = " If the pad is a contact on that shape, name its layer with --device in place of --avoid."
        if shapely.contains_properly(blocks.shapes, shape).any():
            causes, kind = [f"it is buried under {blocks.source}, which reaches past it on every side"], "buried"
            hint = " Not even with --device may a wire cross that: let the pad reach its edge, or leave the layer out."
            break
        if shapely.covers(blocks.shapes, shape).any() and not blocks.is_device:
            causes, kind = [f"it is buried under {blocks.source}"], "buried"
            break
        if shapely.dwithin(blocks.shapes, shape, reach + design.clearance_from(blocks)).any():
            causes.append(f"{blocks.source} is in the way")
    if kind != "buried":
        if straight := design.pads[pad].least_straight:
            causes.append(f"its port asks for a straight length of {design.um(straight):g} um")
        near = np.flatnonzero(shapely.dwithin([other.shape for other in design.pads], shape, reach / 2))
        if len(near) > 1:
            causes.append(f"too close to it: {name_list((design.pad_label(p) for p in near.tolist() if p != pad), 4)}")
        for core in [core for core in design.cores if core.dwithin(shape, reach)][:1]:
            causes.append("it lies in the core" if core.covers(shape) else "the core closes its inner side")
            hint += " If wires may enter the core, draw a smaller one for --core, or give --core none."
        if not design.boundary.intersects(shape):
            causes, hint = ["it lies outside the boundary"], ""
    message = (
        f"{verdict}: "
        f"no wire can leave pad {pad_at(design.pads[pad], design.dbu_um)} um"
        f"{f' (net {nets[0]})' if nets else ''} {_rules(design)}: "
        f"{'; '.join(causes) or 'no side of it can be entered cleanly'}.{hint}"
    )
    return Problem(kind, message, nets, (design.place(shapely.get_coordinates(shape.exterior)),))


def _walls(design: LayerDesign, cut: OverfullCut) -> str:
    """Name what the straight lines of these nets meet."""
    nets = [design.connections[net] for net in cut.nets]
    ways = shapely.multilinestrings(
        [design.centres([n.start, design.end_pads[0] if n.end is None else n.end]) for n in nets]
    )
    names = [blocks.source for blocks in design.blocks if shapely.intersects(blocks.shapes, ways).any()]
    if any(ways.intersects(core.buffer(-design.widest)) for core in design.cores):
        names.append("the core (see --core)")
    return f"; in the way: {name_list(names)}" if names else ""


def _walled_in(design: LayerDesign, cut: OverfullCut) -> Problem:
    names, ends = _names(design, cut.nets), [design.connections[net] for net in cut.nets]
    labels = name_list(_labels(design, cut.nets))
    if cut.needed < len(names):
        message = f"{_PROVED}: {labels} can reach only {len(names) - cut.needed} outer pads {_rules(design)}."
        return Problem("walled-in", message + _gaps(design, cut), names, _places(design, cut), cut.needed, 0)
    pairs = (
        f"{design.pad_label(n.start)} to {'an outer pad' if n.end is None else design.pad_label(n.end)}" for n in ends
    )
    message = (
        f"{_PROVED}: {labels} {'is' if len(names) == 1 else 'are'} walled in. "
        f"No opening that fits a wire {_rules(design)} leads from {name_list(pairs, 3)}{_walls(design, cut)}."
        f"{_gaps(design, cut)}"
    )
    places = tuple(_pads_place(design, net) for net in cut.nets) + _places(design, cut)
    return Problem("walled-in", message, names, places, cut.needed, 0)


def _bottleneck(design: LayerDesign, cut: OverfullCut) -> Problem:
    message = (
        f"{_PROVED}: {cut.needed} wires ({name_list(_labels(design, cut.nets))}) must pass "
        f"{'a gap' if len(cut.gaps) == 1 else f'{len(cut.gaps)} gaps'} where only {cut.fits} "
        f"{'fits' if cut.fits == 1 else 'fit'} {_rules(design)}.{_gaps(design, cut)}"
    )
    return Problem("bottleneck", message, _names(design, cut.nets), _places(design, cut), cut.needed, cut.fits)


def _twist(design: LayerDesign, twist: TwistedCut) -> Problem:
    message = (
        f"{_PROVED}: the pairing is turned further than the ring has room for. {twist.needed} wires "
        f"({name_list(_labels(design, twist.nets))}) must cross a line from ring to ring where only {twist.fits} fit "
        f"{_rules(design)}.{_gaps(design, twist)} Or turn the pin-out back by {twist.needed - twist.fits} or more nets."
    )
    return Problem("twist", message, _names(design, twist.nets), _places(design, twist), twist.needed, twist.fits)


def _tight(design: Design, chain: TooNarrow) -> Problem:
    lines = sorted(chain.lines, key=lambda line: -math.dist(*line))
    message = (
        f"{_UNPROVED}. With their corners and with rounding, wires at --angles {design.rules.angles} need more room "
        f"than there is {name_list((_between(design, line) for line in lines), _MOST_GAPS)}."
    )
    return Problem("bottleneck", message, (), tuple(design.place(np.rint(line)) for line in lines))


def _gaps(design: LayerDesign, cut: OverfullCut) -> str:
    """The gaps with what they hold, and how much wider one of them must be."""
    if not cut.gaps:
        return ""
    gaps = sorted(cut.gaps, key=lambda gap: -gap.room)
    pitches = sorted(design.connections[net].width + design.spacing for net in cut.nets)[: cut.needed]
    if len(set(pitches)) == 1:
        best = max(gaps, key=lambda gap: (gap.holds > 0, gap.room > 0, round(gap.room % pitches[0])))
        more = (best.holds + cut.needed - cut.fits) * pitches[0] - best.room
    else:
        best, more = gaps[0], max(sum(pitches) - sum(gap.room for gap in gaps), 1)
    is_slanted = bool(np.diff(best.ends, axis=0).all())
    reserve = _ROUNDING * design.rules.snap * (best.holds + cut.needed - cut.fits + 1) * is_slanted
    each = name_list((f"{_between(design, gap.ends)}, for {gap.holds}" for gap in gaps), _MOST_GAPS).replace(
        ", between", "; between"
    )
    which = "it" if len(gaps) == 1 else f"the one at {position_text(np.rint(best.ends.mean(axis=0)), design.dbu_um)}"
    why = f", of which {design.um(reserve):g} um are for rounding to --snap" * bool(reserve > more / 10)
    return f" There is room {each}. Widen {which} by at least {design.um(math.ceil(more + reserve - 0.1)):g} um{why}."


def _between(design: Design, line: Points) -> str:
    one, other = (position_text(np.rint(point), design.dbu_um) for point in line)
    return f"between {one} and {other}, {design.um(round(math.dist(*line))):g} um wide"


def _places(design: Design, cut: OverfullCut) -> tuple[Place, ...]:
    return tuple(design.place(np.rint(gap.ends)) for gap in cut.gaps)


def _in_natural_order(design: Design, nets: Sequence[int]) -> list[Connection]:
    def naturally(net: Connection) -> list[str]:
        return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", net.name)]

    return sorted((design.connections[net] for net in nets), key=naturally)


def _names(design: Design, nets: Sequence[int]) -> tuple[str, ...]:
    return tuple(net.name for net in _in_natural_order(design, nets))


def _labels(design: Design, nets: Sequence[int]) -> list[str]:
    return [design.net_label(net) for net in _in_natural_order(design, nets)]


def _pads_place(design: Design, net: int) -> Place:
    return design.place(
        design.centres(pad for pad in (design.connections[net].start, design.connections[net].end) if pad is not None)
    )


def _rules(design: LayerDesign) -> str:
    widths = "their widths" if design.has_mixed_widths else f"width {design.um(design.widest):g} um"
    return f"at {widths} and spacing {design.um(design.spacing):g} um"
