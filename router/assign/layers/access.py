"""The ways from pads onto the lattice: a straight stub to a node."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from router.assign.layers.lattice import NODE, Lattice
from router.assign.layers.maze import GOAL, START
from router.geometry.entries import PORT, ports_at
from router.geometry.gates import every_gate, is_square
from router.geometry.space import Space, in_the_open
from router.kernels.compiled import columns, records
from router.model.arrays import Floats, Ints, Points, Records
from router.model.design import Design
from router.shape.stubs import reaches
from router.shape.taut import OBLIQUE

_HEADINGS = np.array([1, 1j, -1, -1j])
# A gate gets so many stubs side by side, and each looks so many nodes ahead for a free one.
_SIDE_BY_SIDE, _AHEAD = 5, 6


@dataclass(frozen=True, eq=False)
class Gates:
    """A pad's usable gates on one level. Only a pad with none along an axis has `slanted` ports."""

    square: Records
    slanted: Records

    def needs(self, axis: int) -> Floats:
        """Intervals on this axis that a line must pass through."""
        own = self.square[self.square["dy" if axis else "dx"] == 0]
        sense = np.sign(own["dx"] - own["dy"])[:, None]
        tips = columns(self.slanted, "stub_x stub_y")[:, [axis, axis]]
        return np.vstack([np.sort(columns(own, "low high") * sense), tips])


def gates_for(level: Design, space: Space, pad: int, width: int) -> Gates:
    gates, ports, usable = every_gate(level, space, pad, width), [], []
    for reach in reaches(level, width):
        for offsets in ((gates["low"] + gates["high"]) / 2, gates["low"], gates["high"]):
            port, clean = ports_at(space, gates, offsets, width, gates["level"] + reach)
            ports.append(port)
            usable.append(clean & in_the_open(level, columns(port, "stub_x stub_y")))
    is_usable, first = np.any(usable, axis=0), np.argmax(usable, axis=0)
    if (square := is_usable & is_square(gates)).any():
        return Gates(gates[square], np.empty(0, PORT))
    return Gates(gates[:0], np.array(ports)[first, np.arange(len(gates))][is_usable].view(PORT))


@dataclass(frozen=True, eq=False)
class Access:
    """One row for each stub of a pad, on any level."""

    port: Records
    level: Ints
    node: Ints

    @classmethod
    def joined(cls, parts: Sequence["Access"]) -> "Access":
        port, level, node = (np.concatenate(own) for own in zip(*(vars(part).values() for part in parts)))
        return cls(port.view(PORT), level, node)

    @property
    def lines(self) -> Points:
        """From inside the pad to the node."""
        return columns(self.port, "end_x end_y stub_x stub_y").reshape(-1, 2, 2)

    def ends(self, terms: Records) -> tuple[Records, Ints, Records]:
        """The stubs as starts, the stub of each start, and the stubs as goals."""
        ways = np.diff(self.lines, axis=1)[:, 0] @ (1, 1j)
        hidden, buried, own = self.port["hidden"], self.port["buried"], terms[self.level]
        cost = (np.abs(ways) - buried) * own["cost"] + OBLIQUE * (buried - hidden) + self.port["cost"]
        facing = (ways[:, None] / np.abs(ways[:, None]) / _HEADINGS).real
        is_slanted, leads = facing.max(axis=1) < 1 - 1e-12, facing > 1e-6
        stub, heading = np.nonzero(leads)
        starts = records(
            START, cost[stub], (own["turn_stride"] * is_slanted)[stub], self.level[stub], self.node[stub], heading
        )
        inward = np.where(is_slanted, -1, (facing.argmax(axis=1) + 2) % 4)
        return starts, stub, records(GOAL, cost, self.level, self.node, inward, is_slanted * (leads @ (4, 8, 1, 2)))


def access_to(lattice: Lattice, level: Design, space: Space, gates: Gates, width: int, footprint: int) -> Access:
    rows, offsets, tips, off_centre = list[int](), list[float](), list[float](), list[float]()
    for number, gate in enumerate(gates.square):
        is_upright, sense, turn = gate.dx == 0, round(gate.dx + gate.dy), round(gate.dx - gate.dy)
        along, across = (lattice.ys, lattice.xs) if is_upright else (lattice.xs, lattice.ys)
        lanes = np.flatnonzero((across * turn >= gate.low - 1e-6) & (across * turn <= gate.high + 1e-6))
        least = gate.level + max(level.spacing + level.rules.half(width), gate.straight)
        ahead = np.flatnonzero(along * sense >= least - 1e-6)[::sense][: _AHEAD * len(reaches(level, width)) ** 2]
        for lane in np.unique(
            lanes[np.linspace(0, len(lanes) - 1, _SIDE_BY_SIDE * bool(len(lanes))).round().astype(int)]
        ):
            nodes = lane * len(lattice.ys) + ahead if is_upright else ahead * len(lattice.ys) + lane
            for free in np.flatnonzero(lattice.blocked[footprint, nodes] & NODE == 0)[:1]:
                rows.append(number)
                offsets.append(across[lane] * turn)
                tips.append(along[ahead[free]] * sense)
                off_centre.append(abs(offsets[-1] - (gate.low + gate.high) / 2))
    ports, clean = ports_at(space, gates.square[rows], np.array(offsets), width, np.array(tips))
    # Only to break ties.
    ports["cost"] = np.multiply(off_centre, 1e-3)
    ports = np.concatenate([ports[clean], gates.slanted]).view(PORT)
    node = np.searchsorted(lattice.xs, ports["stub_x"]) * len(lattice.ys) + np.searchsorted(lattice.ys, ports["stub_y"])
    return Access(ports, np.full(len(ports), lattice.footprints[footprint].level), node)
