"""The ways from a pad onto the lattice."""

import math
from dataclasses import dataclass

import numpy as np

from router.engines.lattice.lattice import HEADINGS, Lattice
from router.geometry.entries import lead_from, ports_at
from router.geometry.gates import gates_of
from router.geometry.outline import is_clean
from router.geometry.space import Space
from router.kernels.compiled import Array
from router.model.design import Design
from router.model.wire import Lead, length_of

_LINES_PER_GATE = 7


@dataclass(frozen=True, eq=False)
class Leads:
    """Open-ended wires from one pad, and for each a row as `Lattice.cheapest` takes it."""

    wires: list[Lead]
    rows: Array


def leads_from(design: Design, space: Space, lattice: Lattice, pad: int, width: int) -> Leads:
    """Straight leads along lattice lines, or by a small jog from a gate that no line runs through."""
    half, snap = design.rules.half(width), design.rules.snap
    allowed, wires, rows = lattice.layers_for(width).allowed, [], {}
    for gate in gates_of(design, pad, width):
        step = np.sign([gate.dx, gate.dy])
        heading = int(np.flatnonzero((step == HEADINGS).all(axis=1))[0])
        left, apart = np.array([-gate.dy, gate.dx]), lattice.stride / math.hypot(*step)
        low, high = (np.array([gate.low, gate.high]) - lattice.origin @ left) / apart
        lines = np.arange(math.ceil(low - 1e-9), math.floor(high + 1e-9) + 1)
        if len(lines) > _LINES_PER_GATE:
            lines = lines[np.linspace(0, len(lines) - 1, _LINES_PER_GATE).astype(int)]
        elif not len(lines) and heading % 2 == 0:
            lines = np.array([math.floor(low), math.ceil(high)])
        wanted = lines * apart + lattice.origin @ left
        offsets = np.clip(wanted, gate.low, gate.high)
        ports, clean = ports_at(space, np.repeat(gate, len(lines)), offsets, width)
        for port, shift in zip(ports[clean], np.rint((wanted - offsets)[clean] / snap) * snap):
            points = [np.array([port.stub_x, port.stub_y])]
            ahead = 0.0
            if shift:
                points.append(points[-1] + shift * left + (0 if lattice.square else abs(shift)) * step)
                ahead = 2 * half + design.rules.spacing if lattice.square else half
            axis = int(step[0] == 0)
            first = math.ceil(((points[-1] - lattice.origin)[axis] * step[axis] + ahead) / lattice.stride)
            runs = (first + np.arange(4)) * lattice.stride - (points[-1] - lattice.origin)[axis] * step[axis]
            ends = points[-1] + runs[:, None] * step
            at = lattice.point_at(ends)
            usable = np.flatnonzero((allowed[at] > 0) & (lattice.xy(at) == ends).all(axis=1))
            if not len(usable) or int(at[usable[0]]) in rows:
                continue
            lead = lead_from(port, pad, width, np.array([*(points if shift else []), ends[usable[0]]]))
            if is_clean(space, lead, space.query(None, lead.pads)):
                wires.append(lead)
                rows[int(at[usable[0]])] = (
                    heading,
                    (length_of(lead.points) - port.buried + (2 * width if shift else 0)) / lattice.stride,
                )
    return Leads(wires, np.array([(point, *rest) for point, rest in rows.items()], np.float64).reshape(-1, 3))
