"""The two lists of ports of `route_ports`, as the pads and the nets of a job."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from router.api.routed_nets import RoutedNet
from router.errors import InputError
from router.model.groups import groups_of
from router.model.job import GivenPad, NetRequest
from router.model.names import name_list


@dataclass(frozen=True)
class PortPairs:
    """The pad of each port of `ports1`, and of each of `ports2`. Ports on one piece of metal share a pad.

    With the pairing "labels", the two lists pair off in order. With any other, the router chooses the pairs.
    """

    pads1: Sequence[GivenPad]
    pads2: Sequence[GivenPad]
    pairing: str

    def __post_init__(self) -> None:
        if self.are_fixed:
            joined = [pad1.name for pad1, pad2 in zip(self.pads1, self.pads2) if pad1 == pad2]
        else:
            pads2 = set(self.pads2)
            joined = [pad1.name for pad1 in self.pads1 if pad1 in pads2]
        if joined:
            raise InputError(
                f"metal already joins {name_list(dict.fromkeys(joined))} to a port of the other list. "
                "To redo the wires of earlier calls, give replace=True."
            )

    @property
    def are_fixed(self) -> bool:
        return self.pairing == "labels"

    @cached_property
    def is_reversed(self) -> bool:
        """Whether `pads1` are the outer pads. Connections lead from the inner pads, so they then run backwards."""
        if not self.are_fixed and len(self.pads1) != len(self.pads2):
            return len(self.pads1) > len(self.pads2)
        return _outerness(self.pads1, self.pads2) > _outerness(self.pads2, self.pads1)

    @cached_property
    def _inner_and_outer(self) -> tuple[list[GivenPad], list[GivenPad]]:
        pads1 = list(dict.fromkeys(self.pads1))
        pads2 = list(dict.fromkeys(self.pads2))
        return (pads2, pads1) if self.is_reversed else (pads1, pads2)

    def pad_options(self) -> dict[str, list[GivenPad]]:
        """The keywords of `route` that give it the pads."""
        inner, outer = self._inner_and_outer
        if not self.are_fixed or _are_rings(inner, outer):
            return {"inner": inner, "outer": outer}
        return {"pads": list(dict.fromkeys([*inner, *outer]))}

    def askew_ports(self, angles: int) -> list[str]:
        """The names of the ports whose direction is no multiple of so many degrees."""
        inner, outer = self._inner_and_outer
        turns = {pad.name: math.degrees(math.atan2(*pad.exit[2:])) for pad in (*inner, *outer) if pad.exit}
        return [name for name, turn in turns.items() if round(turn, 6) % angles]

    def net_patterns(self) -> list[str]:
        """The name of each fixed pair's net. Where the router chooses the pairs, there is one pattern for all.

        Pairs that share a pad are one net, which is named after the first of them.
        """
        if not self.are_fixed:
            return ["*"]
        group_of = groups_of(self._name_pairs)
        net_names: dict[int, str] = {}
        return [net_names.setdefault(id(group_of[name1]), f"{name1} - {name2}") for name1, name2 in self._name_pairs]

    def requests(self, widths_um: Sequence[float]) -> list[NetRequest]:
        """The connections of fixed pairs. They state their widths only in a net whose pairs differ in width."""
        net_names = self.net_patterns()
        widths_by_net = defaultdict[str, set[float]](set)
        widest_by_pair = defaultdict[tuple[str, str], float](float)
        for net_name, pair, width in zip(net_names, self._name_pairs, widths_um):
            widths_by_net[net_name].add(width)
            widest_by_pair[pair] = max(widest_by_pair[pair], width)

        requests = []
        for (name1, name2), net_name in dict(zip(self._name_pairs, net_names)).items():
            inner, outer = (name2, name1) if self.is_reversed else (name1, name2)
            stated_width = widest_by_pair[name1, name2] if len(widths_by_net[net_name]) > 1 else None
            requests.append(NetRequest(inner, outer, net_name, stated_width, origin=f"{name1} - {name2}"))
        return requests

    @cached_property
    def _name_pairs(self) -> list[tuple[str, str]]:
        return [(pad1.name, pad2.name) for pad1, pad2 in zip(self.pads1, self.pads2)]

    def routed_pairs(self, nets: Sequence[RoutedNet]) -> list[tuple[int, int]]:
        """The pairs as indices into the two lists, in the order of the first."""
        if self.are_fixed:
            return [(index, index) for index in range(len(self.pads1))]
        indices1 = _first_index_by_name(self.pads1)
        indices2 = _first_index_by_name(self.pads2)
        chosen = [(net.outer, net.inner) if self.is_reversed else (net.inner, net.outer) for net in nets]
        return sorted((indices1[name1], indices2[name2]) for name1, name2 in chosen)


def _first_index_by_name(pads: Sequence[GivenPad]) -> dict[str, int]:
    indices = dict[str, int]()
    for index, pad in enumerate(pads):
        indices.setdefault(pad.name, index)
    return indices


class _Outerness(NamedTuple):
    """The outer pads enclose the others. Where neither list does, as with a row of bond pads, they are the larger."""

    encloses_the_others: bool
    median_area: float
    extent: float


def _outerness(pads: Sequence[GivenPad], other_pads: Sequence[GivenPad]) -> _Outerness:
    shapes = _shapes(pads)
    box = shapely.box(*shapely.total_bounds(shapes))
    other_box = shapely.box(*shapely.total_bounds(_shapes(other_pads)))
    return _Outerness(box.covers(other_box), round(np.median(shapely.area(shapes)), 3), box.length)


def _are_rings(inner: Sequence[GivenPad], outer: Sequence[GivenPad]) -> bool:
    """Whether no outer pad stands among the inner ones. Only then may the room between those be taken for a die."""
    among_inner = shapely.multipoints(shapely.centroid(_shapes(inner))).convex_hull
    return not shapely.intersects(among_inner, shapely.centroid(_shapes(outer))).any()


def _shapes(pads: Sequence[GivenPad]) -> list[Any]:
    return [shapely.Polygon(pad.points) for pad in pads]
