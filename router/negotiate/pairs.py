"""Pose each pair as one ribbon, between two *mouths*: pads that stand for the pair's own and for their fans."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import shapely

from router.access.pad_edges import access_edges_of
from router.access.points import access_points_at
from router.access.preferences import cheapest
from router.errors import Problem
from router.form.pair_traces import lead_in, trace_pitch
from router.geometry.space import Space, in_the_open
from router.model.design import Design, LayerDesign
from router.model.names import name_list
from router.model.nets import Connection, Net, Pad
from router.model.pairs import CoupledPair, FanIn, jog_for
from router.model.stack import NetClass
from router.model.values import Layer
from router.model.wire import Via
from router.negotiate.gateways import gateway_for, with_gateway
from router.skeleton.skeleton import taper_length

# In grid steps: a pad that misses its lane by no more than this needs no jog.
_SLIGHT = 6
_SMALL = 1.3


class _Mouth(NamedTuple):
    """The `fans` are left and right, as seen going out of it. It is `hemmed` in if something stands close in front."""

    pad: Pad
    fans: tuple[FanIn, FanIn]
    tip: complex
    way: complex
    hemmed: bool


def couple_pairs(design: Design, breaks_out: Collection[str] = ()) -> tuple[Design, list[Problem]]:
    """Also returns the pairs that have no way out of their pads. Those are left out.

    A pair with a net that `breaks_out` gets a gateway at each end, even if it could leave its pads as one.
    """
    rows = {row.name: row for row in design.connections if row.net.net_class.pair}
    pairs = {row.net.net_class.pair for row in rows.values() if all(name in rows for name in row.net.net_class.pair)}
    if not pairs:
        return design, []
    joined, ribbons, unfit, mouths = design, dict[Net, CoupledPair](), list[Problem](), list[tuple[_Mouth, int]]()
    links = dict[Connection, Connection | None]()
    for pair in sorted(pairs):
        one, other = (rows[name] for name in pair)
        links[one] = links[other] = None
        own_rows, own = _side_by_side(design, one, other), _joint_class(design, one, other)
        if found := _ways_out(joined, own_rows, own, not set(pair).isdisjoint(breaks_out)):
            joined, moved, ends = found
            links[one], ribbon = _ribbon(design, own_rows, moved[0], own, *ends)
            ribbons[links[one].net] = ribbon  # type: ignore[union-attr]
            mouths += zip(ends, moved[0].pads)
        else:
            message = (
                f"Found no routing for the pair {name_list(pair)}; one may still exist. Near the pads at each "
                "end, there "
                "must be room for its two nets to run side by side along an axis."
            )
            unfit.append(Problem("pair", message, pair, (design.place(design.centres([*one.pads, *other.pads])),)))
    kept = tuple(filter(None, (links.get(row, row) for row in joined.connections)))
    return replace(
        joined, pads=_with_mouths(joined.pads, mouths), connections=kept, coupled_pairs=ribbons, uncoupled=design
    ), unfit


def _with_mouths(before: Sequence[Pad], mouths: Sequence[tuple[_Mouth, int]]) -> tuple[Pad, ...]:
    """Each mouth takes the number of one of its two pads."""
    pads = list(before)
    for mouth, own in mouths:
        for pad in (fan.pad for fan in mouth.fans):
            # On other levels, the pair's pads are still in the way.
            pads += [replace(pads[pad].on(on), ring=None) for on in pads[pad].layers if on != mouth.pad.layer]
            pads[pad] = (
                replace(mouth.pad, ring=pads[pad].ring, rank=pads[pad].rank) if pad == own else pads[pad].absent()
            )
    return tuple(pads)


def _side_by_side(design: Design, one: Connection, other: Connection) -> tuple[Connection, Connection]:
    """The two rows, in the same direction."""

    def apart(row: Connection) -> float:
        return float(np.hypot(*(design.centres(one.pads) - design.centres(row.pads)).T).sum())

    return one, min(other, other.reversed(), key=apart)


def _ways_out(
    design: Design, rows: Sequence[Connection], own: NetClass, breaks_out: bool
) -> tuple[Design, Sequence[Connection], tuple[_Mouth, _Mouth]] | None:
    """A mouth at each end, with the design and the rows that have the gateways, where the pads have none of use."""
    mouths = [[] if breaks_out else list(_mouths(design, rows, own, end)) for end in range(2)]
    needs = [not own_mouths for own_mouths in mouths]
    if not any(needs) and not _best_mouths(rows, *mouths):
        # The nets must swap sides.
        needs[1] = True
    gateways = [(end, gateway_for(design, rows, own, end)) for end in range(2) if needs[end]]
    options = []
    for lefts in product(range(2), repeat=len(gateways)):
        trial, moved, crossings = design, rows, 0
        for (end, gateway), left in zip(gateways, lefts):
            if gateway is None:
                return None
            on_left = (design.centres(row.pads[end] for row in rows) @ (1, 1j) / gateway.way).imag
            crossings += on_left[left] < on_left[1 - left]
            trial, moved = with_gateway(trial, moved, end, gateway, left)
        ends = (list(_mouths(trial, moved, own, end)) if needs[end] else mouths[end] for end in range(2))
        if best := _best_mouths(moved, *ends):
            hemmed, length = _effort(*best)
            options.append(
                ((hemmed, length + crossings * 20 * design.first_layer.pitch(rows[0].width)), (trial, moved, best))
            )
    return min(options, key=lambda option: option[0])[1] if options else None


def _best_mouths(
    rows: Sequence[Connection], starts: Sequence[_Mouth], ends: Sequence[_Mouth]
) -> tuple[_Mouth, _Mouth] | None:
    """The net that is on the left going out at one end is on the right going out at the other."""
    pads = rows[0].pads
    ways = [(a, b) for a, b in product(starts, ends) if (a.fans[0].pad in pads) == (b.fans[1].pad in pads)]
    return min(ways, key=lambda mouths: _effort(*mouths), default=None)


def _ribbon(
    design: Design, rows: Sequence[Connection], one: Connection, own: NetClass, start: _Mouth, end: _Mouth
) -> tuple[Connection, CoupledPair]:
    """`one` is the first of the pair's `rows`, from mouth to mouth."""
    left, right = rows if start.fans[0].pad in one.pads else rows[::-1]
    pitches = {level.layer: trace_pitch(design, rows, level, own.bend_radius) for level in design.stack.routing_layers}
    widths = {layer: _width(design, rows, layer, pitch) for layer, pitch in pitches.items()}
    pitch, radius = pitches[start.pad.layer], own.bend_radius
    ribbon = CoupledPair(
        (left, right), one.start, (start.fans, end.fans[::-1]), radius, pitch, *_via_sizes(design, rows, own, pitches)
    )
    own = replace(own, bend_radius=radius and radius + math.ceil(max(pitches.values()) / 2))
    net = replace(one.net, net_class=own)
    return Connection(
        net, one.start, one.end, widths[design.first_layer.layer], states_width=True, widths=widths
    ), ribbon


def _joint_class(design: Design, one: Connection, other: Connection) -> NetClass:
    """What is asked of either net is asked of the ribbon. It keeps to the levels whose spacing allows its gap."""
    a, b = one.net.net_class, other.net.net_class
    layers = [
        on
        for on, level in design.by_layer.items()
        if a.may_run_on(on) and b.may_run_on(on) and level.spacing <= a.pair_gap
    ]
    return replace(
        min(a, b, key=lambda own: own.length or math.inf),
        spacing=max(a.spacing, b.spacing),
        cladding_margin=max(a.cladding_margin, b.cladding_margin),
        section_reach=max(a.section_reach, b.section_reach),
        layers=tuple(layers) if len(layers) < len(design.by_layer) else (),
        outer_width=0,
        bend_radius=max(own.bend_radius or design.rules.bend_radius for own in (a, b)),
        through=a.through or b.through,
        corridor=max(a.corridor, b.corridor),
    )


def _width(design: Design, rows: Sequence[Connection], layer: Layer, pitch: float) -> int:
    """The ribbon's, with room for its slanted lanes to be rounded."""
    return (
        math.ceil(pitch) + _drawn(design, rows, layer) + 2 * _SLIGHT * design.rules.snap * (design.rules.angles != "90")
    )


def _drawn(design: Design, rows: Sequence[Connection], layer: Layer) -> int:
    return max(2 * design.rules.half_width(row.width_on(design.stack.routing_layer(layer))) for row in rows)


def _via_sizes(
    design: Design, rows: Sequence[Connection], own: NetClass, pitches: dict[Layer, float]
) -> tuple[float, int]:
    """How far apart the two vias stand, and the side of the square round them and their fans."""
    widths = tuple(_drawn(design, rows, layer) for layer in design.stack.layers)
    if not design.stack.has_vias:
        return 0, 0
    steps = [
        Via(rows[0], 0, at, widths[at : at + 2])
        for at, level in enumerate(design.stack.routing_layers[1:])
        if level.via
    ]
    sides = [(side, design.by_layer[on].spacing) for via in steps for on, side in via.landings(design).items()]
    for_cuts = max(via.shortfall(design.stack.metal_spacing(via)) for _, via, _ in design.stack.via_steps)
    apart, landing = 2 * design.rules.half_width(max(*pitches.values(), max(map(sum, sides)) + for_cuts)), max(sides)[0]
    if design.rules.min_edge:
        # The jogs toward the vias are edges too.
        apart = max(
            apart, 2 * design.rules.half_width(max(pitches.values()) + 2.2 * design.rules.min_edge + max(widths))
        )
    jog = jog_for((apart - min(pitches.values())) / 2, own.bend_radius, design.rules.angles == "90")
    # At any angle, a sharp turn may follow the jog, and the inner lane would make a notch between the two.
    notch = max(spacing for _, spacing in sides) * (design.rules.angles == "any" and not own.bend_radius)
    fan = jog.run + 2 * jog.reach + (max(widths) + notch) * bool(jog.run or jog.reach) + design.rules.min_edge
    return apart, 2 * design.rules.half_width(apart + landing + 2 * fan)


def _effort(start: _Mouth, end: _Mouth) -> tuple[int, float]:
    """Roughly the ribbon's length. A mouth that faces away from the other costs a way round its pads."""
    span, length = end.tip - start.tip, 0.0
    for mouth, toward in (start, span), (end, -span):
        length += sum(fan.length for fan in mouth.fans) / 2 + mouth.pad.shape.length * ((toward / mouth.way).real < 0)
    return start.hemmed + end.hemmed, length + abs(span.real) + abs(span.imag)


def _mouths(design: Design, rows: Sequence[Connection], own: NetClass, end: int) -> Iterator[_Mouth]:
    pads = [row.pads[end] for row in rows]
    for layer in (on for on in design.pads[pads[0]].layers if on in design.pads[pads[1]].layers):
        level, stack = design.by_layer[layer].seen_by(own), design.stack.routing_layer(layer)
        widths, pitch = [row.width_on(stack) for row in rows], trace_pitch(design, rows, stack, own.bend_radius)
        space = Space(level)
        for way in (1 + 0j, 1j, -1 + 0j, -1j):
            order = np.argsort(-(design.centres(pads) @ (1, 1j) / way).imag, kind="stable")
            if fans := _fans(
                level, space, [(pads[at], widths[at]) for at in order], way, pitch, design.by_layer[layer].spacing
            ):
                yield from _mouth(level, fans, way, _width(design, rows, layer, pitch))


def _fans(
    level: LayerDesign, space: Space, pads: Sequence[tuple[int, int]], way: complex, pitch: float, spacing: int
) -> tuple[FanIn, FanIn] | None:
    """From the left and the right of these pads, each with its wire's width."""
    rules, gates = level.rules, []
    for (pad, width), inner in zip(pads, (np.argmin, np.argmax)):
        own = access_edges_of(level, pad, width)
        if not len(own := own[np.abs(own["dx"] + 1j * own["dy"] - way) < 1e-9]):
            return None
        own = cheapest(own)
        gates.append(own[[inner(own["low"])]])
    half = rules.half_width(pitch)
    middle = round((gates[0]["low"][0] + gates[1]["high"][0]) / 2 / rules.snap) * rules.snap
    lanes = middle + half, middle + half - math.ceil(pitch / rules.snap) * rules.snap
    entries = [float(np.clip(lane, gate["low"][0], gate["high"][0])) for lane, gate in zip(lanes, gates)]
    if entries[0] - entries[1] < sum(rules.half_width(width) for _, width in pads) + spacing:
        return None
    asides = [(lane - entry) * (abs(lane - entry) > _SLIGHT * rules.snap) for lane, entry in zip(lanes, entries)]
    jogs = [jog_for(aside, rules.bend_radius, rules.angles == "90") for aside in asides]
    widest, front = max(width for _, width in pads), max(gate["level"][0] for gate in gates)
    reach, run = max(jog.reach for jog in jogs), max(jog.run for jog in jogs)
    stub = max(lead_in(level, widest), *(level.pads[pad].least_straight for pad, _ in pads)) + reach
    stub += max(taper_length(level, width, level.pads[pad].entry_width) for pad, width in pads)
    first = math.ceil((front + stub) / rules.snap) * rules.snap
    tip = first + run + reach + widest + rules.min_edge if any(asides) else front + widest / 2
    tip, fans = math.ceil(tip / rules.snap) * rules.snap, []
    for (pad, width), gate, entry, aside, jog in zip(pads, gates, entries, asides, jogs):
        port = access_points_at(space, gate, np.array([entry]), width)[0][0]
        corners = [complex(first, entry), complex(first + jog.run, entry + aside)] * bool(aside)
        points = [complex(port.end_x, port.end_y), *(way * np.array([*corners, complex(tip, entry + aside)]))]
        # A pad that is hardly larger than its wire is covered whole.
        behind = ((points[0] - shapely.get_coordinates(level.pads[pad].shape) @ (1, 1j)) / way).real.max()
        more = behind // rules.snap * rules.snap * (behind + port.buried < _SMALL * width)
        fans.append(FanIn(pad, np.array([points[0] - more * way, *points[1:]]), port.buried + more, port.hidden + more))
    for fan, (_, width), (other, _) in zip(fans, pads, pads[::-1]):
        line = shapely.LineString(np.column_stack([fan.points.real, fan.points.imag]))
        if level.pads[other].shape.dwithin(line, width / 2 + spacing - 0.5):
            return None
    return fans[0], fans[1]


def _mouth(level: LayerDesign, fans: tuple[FanIn, FanIn], way: complex, width: float) -> Iterator[_Mouth]:
    """If nothing is in the way of its fans."""
    rules, own = level.rules, [level.pads[fan.pad] for fan in fans]
    middle = (fans[0].points[-1] + fans[1].points[-1]) / 2 / way
    tip, half = way * complex(middle.real, middle.imag // rules.snap * rules.snap), rules.half_width(width)
    sides = [tip + way * (-half / 2 + 1j * half * side) for side in (1, -1)] + [
        tip + 1j * way * half * side for side in (1, -1)
    ]
    for fan, pad in zip(fans, own):
        wide = max(
            rules.half_width(min(pad.entry_width, math.sqrt(pad.shape.area))),
            math.floor(half - abs(fans[0].points[-1] - fans[1].points[-1]) / 2),
        )
        line = [fan.points[0] + way * fan.hidden, *fan.points[1:-1]]
        sides += [point + 1j * way * wide * side for point in line for side in (1, -1)]
    hull = shapely.set_precision(shapely.multipoints([(point.real, point.imag) for point in sides]).convex_hull, 1)
    shape = shapely.union_all([hull, *(pad.shape for pad in own)], grid_size=1)

    def is_near(geometry: shapely.Geometry, distance: float) -> bool:
        found = set(level.solids.query(geometry, "dwithin", distance).tolist()) - {fan.pad for fan in fans}
        return any(at < len(level.pads) or level.solids.geometries[at].intersects(geometry) for at in found)

    def ahead(length: float) -> shapely.Geometry:
        ends = tip + way * np.array([0, length])
        return shapely.LineString(np.column_stack([ends.real, ends.imag])).buffer(half - 1, cap_style="flat")

    if not is_near(shape.convex_hull, 0):
        # The ribbon's end would seem to make notches with the pads behind it.
        shape = shape.convex_hull
    shape = shapely.orient_polygons(shape.simplify(0))
    bare = shapely.difference(hull, shapely.union_all([pad.shape for pad in own]).buffer(2, join_style="mitre"))
    is_open = in_the_open(level, np.array([(tip.real, tip.imag)])).all()
    if (
        isinstance(shape, shapely.Polygon)
        and is_open
        and not is_near(bare | ahead(level.spacing + width), level.spacing - 1)
    ):
        centre, exit_ = shape.point_on_surface().coords[0], (tip.real, tip.imag, way.real, way.imag)
        pad = Pad(shape, shape, centre, level.layer, own[0].names, True, exit_, spacing=max(pad.spacing for pad in own))
        yield _Mouth(
            pad, fans, tip, way, is_near(ahead(level.pitch(width) + width + rules.bend_radius), level.spacing - 1)
        )
