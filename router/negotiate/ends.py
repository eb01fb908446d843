"""The terminals that one wire can use: on a pad, on an earlier path of its net, or at a point that it must pass."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from router.access.terminals import STEPS, TERMINAL, blank, branches_from, moved_on, spots_in, stubs_of
from router.geometry.plane import ROOT_2
from router.geometry.space import Space
from router.kernels.compiled import end_to_end, kernel
from router.model.arrays import Floats, Records
from router.model.nets import Connection
from router.model.stack import NetClass
from router.negotiate.finder import Finder, via_in_pad
from router.negotiate.hulls import EAST, HAIR, NONE, NORTH, STROKE, grow, meets
from router.negotiate.paths import Path

# In pitches: how far a stub may go on to get clear of the hulls round its own pad.
_FARTHEST_TIP = 4
_MOST_HOSTS, _OFF_MIDDLE = 6, 3


class Ends:
    def __init__(self, finder: Finder) -> None:
        self.finder, self._design, self._known = finder, finder.design, dict[object, Records]()
        self._space, self._pad_hulls = cache(Space), cache(self._hulls_by_pad)

    def on_pad(self, row: Connection, pad: int) -> Records:
        own = row.net.net_class
        if (key := (pad, row.widths_on(self._design.stack), own.room_class, own.layers)) not in self._known:
            levels = [self._design.stack.layers.index(layer) for layer in self._design.pads[pad].layers]
            parts = [own for level in levels for own in (self._stubs(row, pad, level), *self._vias(row, pad, level))]
            self._known[key] = end_to_end(parts, TERMINAL)
        return self._known[key]

    def is_open(self, row: Connection, pad: int) -> bool:
        return len(self.on_pad(row, pad)) > 0

    def _stubs(self, row: Connection, pad: int, level: int) -> Records:
        surroundings, terms, snap = (
            row.net.net_class.room_class,
            self.finder.terms(row)[level],
            self._design.rules.snap,
        )
        view, width = self.finder.views(surroundings)[level], row.widths_on(self._design.stack)[level]
        stubs = stubs_of(
            view, self._space(view), pad, width, level, self.finder.grid(row)[level], max(terms.pitch, terms.via_lead)
        )
        hulls, steps = self._pad_hulls(surroundings).get((level, pad)), np.zeros(len(stubs))
        if hulls is not None:
            stride = math.ceil(terms.pitch / 32 / snap) * snap
            _steps_to_clear(stubs, hulls.copy(), terms.half, terms.slant, float(stride), terms.pitch, steps)
        stubs = moved_on(stubs, steps)[steps < _FARTHEST_TIP * terms.pitch]
        stubs["cost"] += stubs["run"] * terms.rate
        # A landing reaches farther than the wire, and on a diagonal by its corner.
        landing = terms.via_lead - terms.spacing - terms.half
        beyond = np.where(stubs["heading"] % 2, landing - terms.slant / 2, landing - terms.half)
        stubs["to_via"] = np.ceil(np.maximum(beyond, 0) / snap) * snap
        return stubs

    def _hulls_by_pad(self, surroundings: NetClass) -> dict[tuple[int, int], Records]:
        hulls = self.finder.obstacles(surroundings)
        hulls = hulls[hulls["pad"] != NONE]
        hulls = hulls[np.lexsort([hulls["pad"], hulls["plane"]])]
        firsts = np.flatnonzero(np.diff(hulls["pad"], prepend=NONE) | np.diff(hulls["plane"], prepend=NONE))
        return {(int(own[0].plane), int(own[0].pad)): own for own in np.split(hulls, firsts[1:]) if len(own)}

    def _vias(self, row: Connection, pad: int, pad_level: int) -> list[Records]:
        """Vias in the pad, to each level that it does not contact itself."""
        design, terms, found = self._design, self.finder.terms(row), []
        view = self.finder.views(row.net.net_class.room_class)[pad_level]
        for sense in () if row.net in design.coupled_pairs else (-1, 1):
            level = pad_level + sense
            if not 0 <= level < len(terms) or not (rule := design.stack.routing_layers[max(level, pad_level)].via):
                continue
            landing = via_in_pad(design, row, pad, pad_level, level, complex(*view.pads[pad].centre)).landings(design)[
                view.layer
            ]
            spots = spots_in(view, pad, landing) if rule.in_pad else np.empty((0, 2))
            headings = np.arange(0, 8, 2 if design.rules.angles == "90" or terms[0].is_square else 1)
            while 0 <= level < len(terms) and terms[max(level, level - sense)].has_via and len(spots):
                if design.stack.layers[level] in design.pads[pad].layers:
                    break
                own = blank(np.repeat(spots, len(headings), axis=0), level, np.tile(headings, len(spots)))
                own["pad"], own["pad_level"], own["landing"] = pad, pad_level, landing
                # A via belongs in the middle of its pad, unless that is hard to reach.
                own["cost"] = _OFF_MIDDLE * np.abs(own["x"] + 1j * own["y"] - complex(*view.pads[pad].centre))
                found += [own] * int(terms[level].may_run)
                level += sense
        return found

    def on_runs(self, row: Connection, hosts: Sequence[Path], toward: complex) -> Records:
        """Branches from the straight runs of paths that are laid: those few that come nearest to a point."""
        if not hosts:
            return np.empty(0, TERMINAL)
        design, terms = self._design, self.finder.terms(row)
        runs, snap = end_to_end((host.strokes for host in hosts), STROKE), design.rules.snap
        numbers = np.repeat([host.owner for host in hosts], [len(host.strokes) for host in hosts])
        is_run = (runs["pad"] == NONE) & (runs["host"] == NONE) & (runs["heading"] != NONE) & ~np.isnan(runs["along"])
        runs, numbers = runs[is_run], numbers[is_run]
        own, tails, heads = terms[runs["plane"]], runs["x0"] + 1j * runs["y0"], runs["x1"] + 1j * runs["y1"]
        is_diagonal = (heads - tails).real * (heads - tails).imag != 0
        margins = np.maximum(own["pitch"], own["via_lead"] + runs["half"] - own["half"]) * (
            1 + design.rules.awaits_shaping
        )
        may_branch = (own["may_run"] > 0) & (own["max_run"] == math.inf) & (np.abs(heads - tails) >= 2 * margins)
        # Diagonal sides of unlike widths may cross off the grid, and shaping may change their widths.
        may_branch &= ~is_diagonal | (
            (runs["slant"] == own["slant"]) & (design.rules.angles == "45" and not design.rules.awaits_shaping)
        )
        legs = np.where(
            is_diagonal, own["slant"] + own["spacing"] / ROOT_2, runs["half"] + own["half"] + own["spacing"]
        )
        rows = np.flatnonzero(may_branch)
        shares = np.clip(((toward - tails[rows]) / (heads - tails)[rows]).real, 0, 1)
        rows = rows[
            np.argsort(np.abs(tails[rows] + shares * (heads - tails)[rows] - toward), kind="stable")[:_MOST_HOSTS]
        ]
        grid = self.finder.grid(row)[runs["plane"][rows]]
        branches, run = branches_from(tails[rows], heads[rows], toward, margins[rows], grid)
        run = rows[run]
        branches = moved_on(branches, np.ceil(legs[run] / snap) * snap)
        branches["level"], branches["host"] = runs["plane"][run], numbers[run]
        branches["cost"] = (branches["run"] - runs["half"][run]) * own["rate"][run]
        return branches

    def on_vias(self, row: Connection, hosts: Sequence[Path]) -> Records:
        """Branches from the landings of paths that are laid: along an axis, and square to the host's wire or more."""
        terms, snap, found = self.finder.terms(row), self._design.rules.snap, []
        for host, via in ((path, via) for path in hosts for via in path.vias if via.pad_layer is None):
            lines = [(level, line[:: 1 - 2 * end][:2] @ (1, 1j)) for level, line in host.runs for end in range(2)]
            taken = {level: onward - start for level, (start, onward) in lines if start == via.centre}
            for level in range(via.first_index, via.first_index + len(via.widths)):
                if terms[level].may_run and terms[level].max_run == math.inf:
                    steps = (
                        math.ceil((host.terms[level].via_lead + terms[level].half - host.terms[level].half) / snap)
                        * snap
                    )
                    headings = [own for own in range(0, 8, 2) if (taken.get(level, 0) / STEPS[own]).real <= 0]
                    found += [
                        (via.centre.real, via.centre.imag, level, heading, steps, host.owner) for heading in headings
                    ]
        rows = np.reshape(found, (-1, 6))
        branches = moved_on(blank(rows[:, :2], rows[:, 2], rows[:, 3]), rows[:, 4])
        branches["host"], branches["cost"] = rows[:, 5], branches["run"] * terms["rate"][branches["level"]]
        return branches


@kernel
def _steps_to_clear(
    stubs: Records, hulls: Records, half: float, slant: float, stride: float, pitch: float, steps: Floats
) -> None:
    """The hulls round a pad take a little more room than it does. They are changed."""
    for number in range(len(hulls)):
        grow(hulls[number], hulls[number].spacing - HAIR)
    for row in range(len(stubs)):
        stub, number = stubs[row], 0
        while number < len(hulls) and steps[row] < _FARTHEST_TIP * pitch:
            x, y = stub.x + steps[row] * EAST[stub.heading], stub.y + steps[row] * NORTH[stub.heading]
            if meets(hulls[number], x, y, x, y, half, slant):
                steps[row], number = steps[row] + stride, 0
            else:
                number += 1
