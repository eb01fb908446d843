"""Assemble a `Design` from a layout's artwork and a job's options."""

import warnings
from contextlib import suppress
from dataclasses import replace

import klayout.db as db

from router import limits
from router.design.connectivity.existing_connections import with_existing_connections
from router.design.connectivity.netlist import Netlist, read_metal, read_netlist
from router.design.connectivity.pad_growth import grow_pads
from router.design.lookups import all_connections
from router.design.obstacles.blocks import with_blocks
from router.design.obstacles.boundary import with_boundary
from router.design.reading.artwork import Artwork
from router.design.rules.contradictions import require_free_through_points
from router.design.rules.fingers import with_fingers
from router.design.rules.foundry_rules import with_least_landings
from router.design.rules.net_rules import with_net_rules
from router.design.rules.wired_lengths import with_wired_lengths
from router.design.topology.rings import with_rings_and_cores
from router.design.units import stack_of
from router.errors import InputError
from router.geometry.plane import SLIVER
from router.geometry.regions import to_shapes
from router.model.design import Design
from router.model.job import Job
from router.model.names import counted
from router.model.nets import Connection
from router.model.rules import Rules


def build_design(artwork: Artwork, job: Job) -> Design:
    return complete_design(read_netlist(artwork, job, read_metal(artwork, job)), artwork, job)


def complete_design(netlist: Netlist, artwork: Artwork, job: Job) -> Design:
    """Each step adds to the design what the next one needs."""
    design = with_existing_connections(netlist.design, netlist.islands, netlist.outer)
    design, other_metal = grow_pads(design, netlist.metal, netlist.outer)
    design = with_rings_and_cores(design, artwork, job, netlist.inner, netlist.outer)
    design = _sort_and_name_connections(design)
    design = with_net_rules(design, artwork, job)
    design = with_fingers(design)
    design = with_wired_lengths(design, netlist, artwork)
    design = with_least_landings(design)
    design = with_boundary(design, artwork, job)
    design = with_blocks(design, artwork, job, other_metal)
    _require_plausible_pitch(design)
    require_free_through_points(design, job)
    if design.pairing == "nets":
        return design
    # New wires choose among the outer pads that have none yet. If all have one, nothing is left to route, and
    # the ring keeps them all; see test_a_pairing_with_every_pad_wired_has_nothing_to_route.
    wired = {connection.end for connection in design.existing_connections}
    spare = [pad for pad in design.outer_ring if pad not in wired]
    return design.with_rings(design.inner_ring, spare or netlist.outer)


def build_unread_design(artwork: Artwork, job: Job) -> Design:
    """A stand-in for the report of a job whose time ran out while its metal was read.

    It has the pads and the connections if those can be told without the metal, and otherwise nothing.
    See test_an_unread_design_is_empty_if_only_metal_tells_its_pads.
    """
    extent = to_shapes(db.Region(artwork.top.bbox().enlarged(1)))[0]
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        netlist = read_netlist(artwork, job, metal=dict.fromkeys(artwork.wire_layers, ()))
        return _sort_and_name_connections(replace(netlist.design, boundary=extent))
    return Design(artwork.dbu_um, stack_of(job, artwork.dbu_um), Rules("45"), (), (), extent)


def _sort_and_name_connections(design: Design) -> Design:
    """Order and made-up names follow the pads, so that the order of the user's nets changes nothing."""
    inner_rank = {pad: rank for rank, pad in enumerate(design.inner_ring)}

    def sort_key(connection: Connection) -> tuple[int, int]:
        after_inner_ring = len(inner_rank) + connection.start
        return inner_rank.get(connection.start, after_inner_ring), connection.end or 0

    ordered = sorted(all_connections(design), key=sort_key)
    named = {connection: _with_name(connection, number) for number, connection in enumerate(ordered)}
    existing = set(design.existing_connections)
    return replace(
        design,
        connections=tuple(named[connection] for connection in ordered if connection not in existing),
        existing_connections=tuple(named[connection] for connection in design.existing_connections),
    )


def _with_name(connection: Connection, number: int) -> Connection:
    if connection.name:
        return connection
    return replace(connection, net=replace(connection.net, name=f"N{number}", is_numbered=True))


def _require_plausible_pitch(design: Design) -> None:
    """Rounding leaves nothing of wires this fine. On a large chip, they are a slip of units."""
    pitch = design.first_layer.width + design.first_layer.spacing
    if pitch < SLIVER and design.boundary.envelope.area > limits.GRID_POINTS * pitch**2:
        raise InputError(
            f"width plus spacing is {pitch * design.dbu_um:g} um, only {counted(pitch, 'step')} of the layout's "
            f"database grid; a chip of this size needs {SLIVER} or more. Lengths are in um. "
            "For finer wires, use a smaller database unit."
        )
