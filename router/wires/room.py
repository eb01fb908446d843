"""Spread thin wires apart, so that they can be widened afterwards."""

from dataclasses import replace

import numpy as np
import shapely

from router.geometry.space import Room
from router.progress import advance
from router.wires.board import Board
from router.wires.tighten import tighten

_SHARES = 1, 0.6, 0.3, 0.1, 0
# Asking for more than is needed pushes the outer wires of a bundle away, and frees the inner ones.
_PUSHES = 8, 4, 2


def make_room(board: Board, outer_width: int) -> None:
    """Re-route each wire with a clearance that grows outward, and with an entry for the full width."""
    design, wires = board.design, board.wires
    centre = design.centres(design.inner_ring).mean(axis=0)
    starts, ends = (np.hypot(*(np.array([w.points[end] for w in wires.values()]) - centre).T) for end in (0, -1))
    start, most = starts.max() + design.rules.pitch(design.widest), (outer_width - design.rules.width) / 2
    slope = most / max(0.8 * (np.median(ends) - start), outer_width)
    wanted = Room(*map(float, (*centre, start, slope, most)))

    shares = dict.fromkeys(wires, 0.0)
    for sweep in range(8):
        ladder = (*_PUSHES, *_SHARES) if 2 <= sweep < 6 else _SHARES
        for done, slot in enumerate(sorted(wires, reverse=sweep % 2 == 1)):
            advance("making room", done, len(wires))
            shares[slot] = _roomiest(board, slot, outer_width / 2, wanted, ladder)
        if sweep and all(share == 1 for share in shares.values()):
            break
    tighten(board, room={slot: _share_of(wanted, share) for slot, share in shares.items()})


def _share_of(room: Room, share: float) -> Room:
    return room._replace(slope=room.slope * share, most=room.most * min(share, 1))


def _roomiest(board: Board, slot: int, outer_half: float, wanted: Room, shares: tuple[float, ...]) -> float:
    """Move a wire to where it has the first of `shares` that it can get, and return that share."""
    wire = board.wires[slot]
    pad = board.design.pads[wire.pads[1]].shape
    # Only a rectangle can be entered across its whole width.
    usable = 1 if shapely.get_num_coordinates(pad) == 5 else 0.8
    half = min(outer_half, round(usable * shapely.maximum_inscribed_circle(pad, 0.25).length))
    bound = 1.3 * board.cost(wire, board.bend) + 8 * outer_half
    while half > wire.width / 2:
        for share in shares:
            # The room at the pad cannot exceed what its own entry leaves.
            share = share if half == outer_half else min(share, half / outer_half)
            guide, query = (
                replace(wire, ends=(wire.ends[0], wire.ends[1]._replace(room=half))),
                board.space.query(slot, wire.pads),
            )
            moved = board.reroute(query, guide, bound, board.bend, _share_of(wanted, share), boxed_in=False)
            if moved is not None:
                board.put(slot, moved)
                return min(share, 1)
        half = round(0.7 * half)
    return 0
