"""From a DEF's nets to pads and rows. A macro is a black box, so one shape of each pin stands for all of it."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import klayout.db as db

from router.lefdef.library import Library
from router.lefdef.netlist import OWN_PIN, DefFile, Terminal
from router.lefdef.shapes import OBSTRUCTION, Shapes, layer_for
from router.model.groups import distinct, groups_of
from router.model.job import GivenPad, NetRequest
from router.model.names import name_list


class _Spot(NamedTuple):
    """One shape of a pin. It `is_outer` if it is a bump's or the design's own."""

    terminal: Terminal
    layer: str
    polygon: db.Polygon
    is_outer: bool


@dataclass(eq=False)
class PinOut:
    """`free` are the supplies whose cells each take a bump. The rest is for the summary."""

    pads: list[GivenPad] = field(default_factory=list)
    rows: list[NetRequest] = field(default_factory=list)
    free: list[str] = field(default_factory=list)
    left_out: list[Terminal] = field(default_factory=list)
    connected: list[str] = field(default_factory=list)
    lonely: list[str] = field(default_factory=list)

    def notes(self) -> list[str]:
        pins = f"Left out {len(self.left_out)} pins with no shape on a chosen layer"
        lists = {
            pins: list(map(str, self.left_out)),
            "Each cell takes one bump, by default, in": self.free,
            "Joined already by the DEF's own metal": self.connected,
            "No two pins to join on the chosen layers": self.lonely,
        }
        return [f"{words}: {name_list(names, 6)}" for words, names in lists.items() if names]


class PinFinder:
    """`layers` are those that wires may use."""

    def __init__(self, read: DefFile, library: Library, shapes: Shapes, layers: Sequence[str]) -> None:
        self._read, self._library, self._shapes, self._layers = read, library, shapes, layers
        self._wiring = _Wiring(library, shapes)

    def pin_out(self, names: Sequence[str], pairings: Mapping[str, str]) -> PinOut:
        """`pairings` are those that the job's rules state: "free", "tree" or "plane"."""
        found = PinOut()
        for name in names:
            net, spots = self._read.nets[name], self._spots_of(name)
            usable = [spot for spot in spots if spot.layer in self._layers]
            reached = {spot.terminal for spot in usable}
            found.left_out += [terminal for terminal in net.terminals if terminal not in reached]
            has_bumps = any(spot.is_outer and spot.terminal.component != OWN_PIN for spot in usable)
            pairing = pairings.get(name, "free" if net.is_supply and has_bumps else "tree")
            is_fed_cell_by_cell = pairing != "tree" or (net.is_supply and has_bumps)
            groups = self._cells_and_bumps(usable, pairing == "plane") if is_fed_cell_by_cell else self._unjoined(spots)
            inner = [group for group in groups if not any(spot.is_outer for spot in group)]
            outer = [group for group in groups if any(spot.is_outer for spot in group)]
            if len(groups) < 2 or (pairing == "free" and not (inner and outer)):
                is_joined = len(groups) == 1 < len(reached) and not all(spot.is_outer for spot in usable)
                (found.connected if is_joined else found.lonely).append(name)
                continue
            middle = _middle([group[0] for group in groups])
            pads = _named_apart([self._pad(group, middle) for group in (*inner, *outer)])
            found.pads += pads
            found.free += [name] * (pairing == "free" and name not in pairings)
            if pairing == "free":
                starts, ends = pads[: len(inner)], pads[len(inner) :]
                pairs = [(start, ends[0]) for start in starts] + [(starts[0], end) for end in ends[1:]]
            else:
                pairs = [(start, pads[-1]) for start in pads[:-1]]
            origin = f"{self._read.words.source}, the net {name}"
            found.rows += [NetRequest(start.name, end.name, name, origin=origin) for start, end in pairs]
        return found

    def _spots_of(self, name: str) -> list[_Spot]:
        """A pin that lies on one of the design's own is a bump, whatever its macro's class."""
        read, spots = self._read, list[_Spot]()
        for terminal in read.nets[name].terminals:
            component = read.components.get(terminal.component) if terminal.component != OWN_PIN else None
            if component and not component.is_placed:
                complaint = f"the component {terminal.component} is on the net {name}, but is not placed"
                complaint += ". Place it, or leave that net out with --only."
                raise read.words.error(complaint, component.place)
            is_outer = not component or self._library.macros[component.macro].is_bump
            for layer, polygons in self._shapes.pins.get(terminal, {}).items():
                spots += [_Spot(terminal, layer, polygon, is_outer) for polygon in polygons]
        own = defaultdict[str, db.Region](db.Region)
        for spot in (spot for spot in spots if spot.terminal.component == OWN_PIN):
            own[spot.layer].insert(spot.polygon)

        def lies_on_one(spot: _Spot) -> bool:
            return spot.layer in own and not own[spot.layer].overlapping(db.Region(spot.polygon)).is_empty()

        return [spot._replace(is_outer=spot.is_outer or lies_on_one(spot)) for spot in spots]

    def _unjoined(self, spots: Sequence[_Spot]) -> list[list[_Spot]]:
        """The usable shapes of each group that a macro's pin, or the metal on any layer, joins.

        Nothing joins the ports of one of the design's own pins, which may be bumps far apart.
        """
        links: list[list[object]] = [[at, self._wiring.at(spot)] for at, spot in enumerate(spots)]
        links += [[at, spot.terminal] for at, spot in enumerate(spots) if spot.terminal.component != OWN_PIN]
        groups = ([spots[at] for at in group if isinstance(at, int)] for group in distinct(groups_of(links)))
        return [own for group in groups if (own := [spot for spot in group if spot.layer in self._layers])]

    def _cells_and_bumps(self, spots: Sequence[_Spot], is_plane: bool) -> list[list[_Spot]]:
        """Each cell counts by itself, though rails join them. Only those with a pin on a bump's layer, if any has.

        A plane feeds each strap of a pin's highest layer.
        """
        bumps = [spot for spot in spots if spot.is_outer]
        cells = [spot for spot in spots if not spot.is_outer]
        tops = {spot.layer for spot in bumps}
        bumps_layers = {spot.layer for spot in bumps if spot.terminal.component != OWN_PIN}
        by_cell, merged = defaultdict[Terminal, list[_Spot]](list), list[list[_Spot]]()
        for spot in [spot for spot in cells if spot.layer in bumps_layers] or cells:
            by_cell[spot.terminal].append(spot)
        for layer in sorted(tops):
            own = [spot for spot in bumps if spot.layer == layer]
            for polygon in db.Region([spot.polygon for spot in own]).merged().each():
                merged.append([spot for spot in own if spot.polygon.touches(polygon)])
        if not is_plane:
            return [*by_cell.values(), *merged]
        highest = {terminal: max((spot.layer for spot in own), key=self._height) for terminal, own in by_cell.items()}
        return [[spot] for own in by_cell.values() for spot in own if spot.layer == highest[spot.terminal]] + merged

    def _height(self, layer: str) -> int:
        return layer_for(self._library, layer)[0]

    def _pad(self, group: Sequence[_Spot], toward: db.Point) -> GivenPad:
        """The shape that is best to reach: a bump's, one in the open, a high one, and one near the rest of the net."""

        def rank(spot: _Spot) -> tuple[bool, bool, int, bool, float]:
            height = self._height(spot.layer)
            distance = spot.polygon.bbox().center().distance(toward)
            return not spot.is_outer, self._is_buried(spot), -height, spot.terminal.component == OWN_PIN, distance

        best = min(group, key=rank) if len(group) > 1 else group[0]
        polygon = best.polygon
        if polygon.holes():
            polygon = db.Polygon(max(polygon.decompose_trapezoids(), key=db.SimplePolygon.area))
        dbu = self._shapes.layout.dbu
        layers = {spot.layer for spot in group if spot.polygon == best.polygon}
        corners = tuple((point.x * dbu, point.y * dbu) for point in polygon.each_point_hull())
        return GivenPad(
            str(best.terminal), corners, layers=tuple(sorted(layer_for(self._library, layer) for layer in layers))
        )

    def _is_buried(self, spot: _Spot) -> bool:
        """Whether obstructions lie on it or against it, all round."""
        index = self._shapes.layout.find_layer(*layer_for(self._library, spot.layer, OBSTRUCTION))
        if index is None:
            return False
        rim = db.Region(spot.polygon).sized(1) - db.Region(spot.polygon)
        return (rim - db.Region(self._shapes.top.begin_shapes_rec_touching(index, rim.bbox()))).is_empty()


class _Wiring:
    """Traces the metal that the DEF has, through all layers."""

    def __init__(self, library: Library, shapes: Shapes) -> None:
        layout, self._regions = shapes.layout, dict[str, db.Region]()
        self._tracer = db.LayoutToNetlist(shapes.top.name, layout.dbu)
        for name, layer in library.layers.items():
            if layer.kind in ("ROUTING", "CUT"):
                index, self._regions[name] = layout.find_layer(*layer_for(library, name)), db.Region()
                if index is not None:
                    self._regions[name].insert(shapes.top.begin_shapes_rec(index))
                    self._regions[name].remove_properties()
                self._tracer.register(self._regions[name], name)
                self._tracer.connect(self._regions[name])
        for one, other in pairwise(self._regions):
            if library.layers[one].kind != library.layers[other].kind:
                self._tracer.connect(self._regions[one], self._regions[other])
        self._tracer.extract_netlist()

    def at(self, spot: _Spot) -> str:
        """A name for all that conducts with this shape."""
        corner = next(iter(spot.polygon.each_point_hull()))
        return f"metal {self._tracer.probe_net(self._regions[spot.layer], corner).cluster_id}"


def _named_apart(pads: Sequence[GivenPad]) -> list[GivenPad]:
    """A pin may have several."""
    counts = Counter(pad.name for pad in pads)
    return [replace(pad, name=f"{pad.name}:{at}") if counts[pad.name] > 1 else pad for at, pad in enumerate(pads, 1)]


def _middle(spots: Sequence[_Spot]) -> db.Point:
    centres = [spot.polygon.bbox().center() for spot in spots]
    return db.Point(sum(own.x for own in centres) // len(centres), sum(own.y for own in centres) // len(centres))
