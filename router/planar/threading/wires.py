"""The wires of a threading as they lie: a walk through the mesh for each connection, and what they cost together.

Wires are named by their indices in `Design.connections`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from router.access.edges import ACCESS_EDGE
from router.access.pad_edges import all_access_edges
from router.access.points import access_points_at
from router.draw.clearance_hull import ClearanceHull
from router.draw.stubs import stub_lengths_to_try, thin_line
from router.geometry.mesh import FENCE, Mesh
from router.geometry.plane import MODES, span
from router.geometry.sketch import Sketch, walls_behind, wire_order_of
from router.geometry.space import Space
from router.kernels.compiled import end_to_end
from router.model.arrays import Floats, Ints, Mask, Points
from router.model.design import LayerDesign
from router.model.nets import Connection
from router.planar.pairing import assign_outer_pads
from router.planar.threading.channels import Channels
from router.planar.threading.search import Request, WalkSearch

# Costs are lengths. Penalties are stated in *array sizes*: the width plus the height of the box round the wires'
# starts, which is about what a detour round them all would add. All of these are tuned.
# In pitches: added to the array size, so that a single pad has one too.
_ARRAY_MARGIN = 10
# A search pays at least the array size divided by this for an overfull edge.
_LEAST_OVERFULL_DIVISOR = 20
# In array sizes: the cost of passing between a pad of the frame and the boundary.
_BEHIND_FRAME_COST = 1 / 4
# In array sizes: each wire draws one of these as its cost of crossing a channel that is to be avoided. So some wires
# stay, some leave if that is cheap, and some leave at any price.
_AVOIDANCE_COSTS = 0, 0.02, 1
# In sizes of the whole mesh: the length that a missing wire counts as. It is to exceed that of any real one.
_MISSING_LENGTH = 4


class Thread(NamedTuple):
    """A connection with its walk, if it has one. `length` includes the fixed costs on the way."""

    connection: Connection
    walk: Ints | None
    length: float


class ThreadedWires:
    """Walks that never cross, but may overfill channels.

    Attributes:
        threads: One for each connection. Change them only by `put`, which keeps the search's state in step.
        entry_walls: For each terminal pad, the walls by which a clean stub leaves it.
        starts: The centre of each wire's first pad.
        pitches: The room that each wire takes.
        array_size: The unit of the penalties.
        missing_length: What a wire without a walk counts as.
        channel_prices: The cost of each wire in excess, for each channel.
        random: The one source of chance. Its seed is fixed, so that every run gives the same result.
    """

    def __init__(self, design: LayerDesign, mesh: Mesh, hull: ClearanceHull) -> None:
        self.design = design
        self.mesh = mesh
        self.hull = hull
        self.channels = Channels(design, mesh, hull)
        self.starts = design.centres(connection.start for connection in design.connections)
        self.pitches = hull.pitches(np.array([connection.width for connection in design.connections]))
        self.array_size = float(np.ptp(self.starts, axis=0).sum()) + _ARRAY_MARGIN * self.pitches.max()
        self.missing_length = _MISSING_LENGTH * float(np.ptp(mesh.tails, axis=0).sum())
        self.channel_prices = np.full(len(self.channels.room), self.array_size)
        self.random = np.random.default_rng(0)
        self.threads = [Thread(connection, None, self.missing_length) for connection in assign_outer_pads(design)]

        self.search = WalkSearch(mesh, self.channels.edge_room.copy(), len(design.pads))
        self.entry_walls, entry_prices = _find_entry_walls(design, mesh)
        behind_frame = np.where(_are_behind_frame(design, mesh), _BEHIND_FRAME_COST * self.array_size, 0)
        self.search.state.fixed_cost[:] = behind_frame + entry_prices

        self._mode = MODES[design.rules.angles]
        self._pad_centres = design.centres(range(len(design.pads)))
        # For each wire that the solver gave a seed, the middle of that seed's walk.
        self._seed_middles = dict[int, Ints]()

    @property
    def missing(self) -> list[int]:
        """The wires that have no walk."""
        return [index for index, thread in enumerate(self.threads) if thread.walk is None]

    @property
    def has_seeds(self) -> bool:
        return bool(self._seed_middles)

    def all_fit(self) -> bool:
        """Whether every wire has a walk, and no channel is overfull."""
        return not self.missing and not self.excess().any()

    def excess(self) -> Floats:
        """For each channel, by how many wires it is overfull."""
        return np.ceil(self.channels.excess(self.search.state) / self.pitches.max())

    def cost(self, excess: Floats) -> float:
        """What is minimised: the total length, plus the price of this `excess`."""
        return sum(thread.length for thread in self.threads) + float(self.channel_prices @ excess)

    def ends(self) -> Points:
        """The centre of each wire's last pad. With a free pairing, these change."""
        return self._pad_centres[[thread.connection.pads[1] for thread in self.threads]]

    def direct_lengths(self) -> Floats:
        """For each wire, the distance between the centres of its pads at the job's angles."""
        return np.asarray(span(self._mode, *(self.ends() - self.starts).T))

    def fitting_scale(self) -> float:
        """The share of their size at which the wires would fit as they lie."""
        loads = self.channels.loads(self.search.state)
        spacing = self.design.spacing
        scales = (self.channels.room + spacing) / (loads + spacing)
        return float(scales[loads > 0].min(initial=1))

    def sketch(self) -> Sketch:
        """The sketch of the wires that have walks."""
        connections = [thread.connection for thread in self.threads if thread.walk is not None]
        return Sketch(self.mesh, connections, [thread.walk for thread in self.threads if thread.walk is not None])

    def wires_in(self, channel: int) -> list[int]:
        is_near = np.zeros(len(self.mesh.edge), bool)
        is_near[self.channels.edges_of(channel)] = True
        return [index for index, (_, walk, _) in enumerate(self.threads) if walk is not None and is_near[walk].any()]

    def put(self, index: int, thread: Thread) -> None:
        """Replace a wire."""
        old_walk = self.threads[index].walk
        if old_walk is not None:
            self.search.count_wire(old_walk, self.pitches[index], -1)
        if thread.walk is not None:
            self.search.count_wire(thread.walk, self.pitches[index], 1)
        self.threads[index] = thread

    def take_up(self, index: int) -> None:
        self.put(index, Thread(self.threads[index].connection, None, self.missing_length))

    def change_end(self, index: int, end: int | None) -> None:
        """Take a wire up, and give it another outer pad."""
        self.put(index, Thread(replace(self.threads[index].connection, end=end), None, self.missing_length))

    def add_seeds(self, connections: Sequence[Connection], walks: Sequence[Ints | None]) -> None:
        """Lay the solver's walks for one bundle, unless one is missing or they cross the wires that are there."""
        new_walks = [walk for walk in walks if walk is not None]
        if len(new_walks) < len(walks):
            return
        present = self.sketch()
        together = Sketch(self.mesh, [*present.connections, *connections], [*present.walks, *new_walks])
        end_walls = np.array([walk[[0, -1]] for walk in together.walks]).ravel()
        if wire_order_of(together, self.mesh.middles[end_walls]) is None:
            return
        for connection, walk in zip(connections, new_walks):
            index = self.design.connections.index(connection)
            self._seed_middles[index] = self._middle_of(connection, walk)
            self.put(index, Thread(connection, walk, self._length_of(walk)))

    def reroute(
        self,
        indices: Sequence[int],
        intrusion_weight: float = 0,
        overfull_weight: float = 0,
        avoided_channel: int | None = None,
        length_limit: float = np.inf,
    ) -> None:
        """Take up these wires, and lay them again in this order. The two weights are those of a `Request`.

        Args:
            avoided_channel: Some of the wires keep away from it. The search sees only the mesh's edges, so it may not
                know that this channel is overfull.
            length_limit: The remaining wires are left out once the total length is bound to exceed this.
        """
        state = self.search.state
        avoided_edges = np.empty(0, int) if avoided_channel is None else self.channels.edges_of(avoided_channel)
        for index in indices:
            self.take_up(index)
            state.is_waiting[self.design.connections[index].start] = True
        direct_lengths = self.direct_lengths()
        spare_length = length_limit - direct_lengths.sum()
        for index in indices:
            state.is_waiting[self.design.connections[index].start] = False
            if spare_length < 0:
                continue
            usual_costs = state.fixed_cost[avoided_edges]
            state.fixed_cost[avoided_edges] += self.array_size * self.random.choice(_AVOIDANCE_COSTS)
            walk = self._find_walk(index, intrusion_weight, overfull_weight)
            state.fixed_cost[avoided_edges] = usual_costs
            if walk is not None:
                self._lay(index, walk)
            spare_length -= self.threads[index].length - direct_lengths[index]

    def narrow_channels(self, places: Points) -> None:
        """Make a channel overfull at each place where a drawing found too little room: one that is near, and full."""
        lines = shapely.linestrings(self.channels.lines)
        loads = self.channels.loads(self.search.state)
        spare_room = np.where(loads > 0, self.channels.room - loads, np.inf)
        blamed = {int(np.argmin(spare_room + shapely.distance(lines, place))) for place in shapely.points(places)}
        for channel in blamed:
            self.channels.room[channel] = max(loads[channel] - self.pitches.max() / 2, 0)

    def _find_walk(self, index: int, intrusion_weight: float, overfull_weight: float) -> Ints | None:
        """The cheapest walk for this wire, between walls that no other wire uses."""
        start, end = self.threads[index].connection.pads
        target_x, target_y = self.design.pads[end].centre
        # All are floats, since the kernel would be compiled again for other types.
        request = Request(
            float(target_x),
            float(target_y),
            float(self.pitches[index]),
            float(overfull_weight + self.array_size / _LEAST_OVERFULL_DIVISOR),
            float(intrusion_weight),
            self._mode,
        )
        return self.search.cheapest_walk(self._unused_walls(start), self._unused_walls(end), request)

    def _unused_walls(self, pad: int) -> Ints:
        walls = self.entry_walls[pad]
        unused: Ints = walls[self.search.state.wire_count[walls] == 0]
        return unused

    def _lay(self, index: int, walk: Ints) -> None:
        """Give the wire this walk. If that is still the way of its seed, the solver keeps the credit."""
        connection = self.threads[index].connection
        seed_middle = self._seed_middles.get(index)
        follows_seed = seed_middle is not None and np.array_equal(seed_middle, self._middle_of(connection, walk))
        connection = replace(connection, method="two-face" if follows_seed else "threading")
        self.put(index, Thread(connection, walk, self._length_of(walk)))

    def _length_of(self, walk: Ints) -> float:
        """The length that the wire would have without width, plus the fixed costs on its way."""
        steps = np.diff(thin_line(self.mesh, walk), axis=0)
        return float(span(self._mode, *steps.T).sum() + self.search.state.fixed_cost[walk].sum())

    def _middle_of(self, connection: Connection, walk: Ints) -> Ints:
        """The half-edges of a walk that do not depend on where it leaves its pads."""
        touches_pads = np.isin(self.search.state.end_pads[walk], connection.pads).any(axis=1)
        middle: Ints = walk[~touches_pads]
        return middle


def _are_behind_frame(design: LayerDesign, mesh: Mesh) -> Mask:
    """Which half-edges join an outer pad and the boundary. A wire that crosses one passes behind that pad."""
    tail_owners = mesh.edge["owner"][mesh.leaving_walls()]
    twins = mesh.edge["twin"]
    is_behind: Mask = np.isin(tail_owners, design.outer_ring) & (tail_owners[twins] == FENCE) & (twins >= 0)
    # A core is a fence too, but lies in front of the pads.
    for core in design.cores:
        is_behind &= ~shapely.dwithin(core, shapely.points(mesh.tails[twins]), 1)
    is_behind[twins[is_behind]] = True
    return is_behind


def _find_entry_walls(design: LayerDesign, mesh: Mesh) -> tuple[dict[int, Ints], Floats]:
    """The walls of each terminal pad by which a clean stub leaves; and for each half-edge, the least price of one."""
    width_by_pad = dict.fromkeys(design.end_pads, design.widest)
    width_by_pad |= {pad: connection.width for connection in design.connections for pad in connection.pads}
    space = Space(design)
    # The last entry takes the prices of the stubs that leave by no wall, whose index is -1.
    prices = np.full(len(mesh.edge) + 1, np.inf)
    for width in set(width_by_pad.values()):
        pads = [pad for pad in width_by_pad if width_by_pad[pad] == width]
        edges = end_to_end((all_access_edges(design, space, pad, width) for pad in pads), ACCESS_EDGE)
        for reach in stub_lengths_to_try(design, width):
            for offsets in (edges["low"], edges["high"], (edges["low"] + edges["high"]) / 2):
                access_points, is_clean = access_points_at(space, edges, offsets, width, edges["level"] + reach)
                np.minimum.at(prices, walls_behind(mesh, access_points[is_clean]), edges["price"][is_clean])
    is_entry = np.isfinite(prices[:-1])
    walls = np.flatnonzero(is_entry)
    owners = mesh.edge["owner"][walls]
    return {pad: walls[owners == pad] for pad in width_by_pad}, np.where(is_entry, prices[:-1], 0)
