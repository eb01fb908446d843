"""Convert a job's sizes from micrometres to database units, and refuse those that the layout's grid cannot hold."""

import math
from typing import Any, cast

from router import limits
from router.errors import InputError, warn
from router.model.job import Job
from router.model.rules import USUAL_GAP_RATIO, Angles, Rules
from router.model.stack import NetClass, RoutingLayer, Stack, ViaRule
from router.model.tables import LayerTable, table_name

LEAST_SMOOTH_RADIUS = 2000
"""In grid steps. Rounding can turn the facets of a tighter arc by more than 6 degrees."""
LEAST_MATCH_TOLERANCE = 10
"""In grid steps. Rounding to the grid changes lengths, so they cannot be matched more closely."""
UNIT_TOLERANCE = 1e-6
"""In database units: the error allowed in dividing by the unit, so that an exact size is not rounded up."""
_AREA_TOLERANCE = 1e-3
# Several sizes are added to a coordinate, and the sum must stay in range.
_LARGEST_SIZE = limits.COORDINATE / 8


def to_units(size_um: float, option: str, dbu_um: float) -> int:
    """A size in database units, rounded up so that its rule is still met. `option` names it in messages."""
    units = size_um / dbu_um
    if 0 < units < 1 - UNIT_TOLERANCE:
        fault = f"below the layout's database unit of {dbu_um:g} um"
    elif units > _LARGEST_SIZE:
        fault = "too large for this layout"
    else:
        return math.ceil(units - UNIT_TOLERANCE)
    raise InputError(f"the {option} of {size_um:g} um is {fault}. Lengths are in um.")


def rules_of(job: Job, dbu_um: float) -> Rules:
    snap = _snap_grid_of(job, dbu_um)
    outer_width = to_units(job.outer_width_um or 0, "outer width", dbu_um)
    spread = to_units(job.spread_um or 0, "spread", dbu_um)
    min_edge = to_units(job.min_edge_um or 0, "least edge", dbu_um)
    bend_radius = to_units(job.bend_radius_um or 0, "bend radius", dbu_um)
    if 0 < bend_radius < LEAST_SMOOTH_RADIUS * snap:
        warn(f"on a grid of {snap * dbu_um:g} um, rounding can turn the facets of this radius by more than 6 degrees")
    match_tolerance = (job.match_tolerance_um or 0) / dbu_um
    least_tolerance = LEAST_MATCH_TOLERANCE * snap
    if job.match and match_tolerance < least_tolerance:
        raise InputError(f"on this grid, the match tolerance must be at least {least_tolerance * dbu_um:g} um")
    return Rules(
        cast(Angles, job.angles),
        snap,
        outer_width=outer_width or None,
        entry=cast(Any, job.entry),
        spread=spread,
        min_edge=min_edge,
        bend_radius=bend_radius,
        match=job.match,
        match_tolerance=match_tolerance,
        gap_ratio=USUAL_GAP_RATIO if job.gap_ratio is None else job.gap_ratio,
        states_gap_ratio=job.gap_ratio is not None,
        teardrops=job.teardrops,
        has_stated_grid=snap > 1,
    )


def _snap_grid_of(job: Job, dbu_um: float) -> int:
    snap = 1 if job.snap_um is None else to_units(job.snap_um, "snap grid", dbu_um)
    if job.snap_um is not None and not math.isclose(snap * dbu_um, job.snap_um, rel_tol=1e-6):
        raise InputError(f"the snap grid of {job.snap_um:g} um is no multiple of the database unit, {dbu_um:g} um")
    if snap > to_units(job.width_um, "width", dbu_um):
        raise InputError(f"the snap grid of {job.snap_um:g} um is coarser than the width of {job.width_um:g} um")
    return snap


def stack_of(job: Job, dbu_um: float) -> Stack:
    """The job's stack, without its `overlap`, which comes from the layout's shapes."""
    snap = to_units(job.snap_um or dbu_um, "snap grid", dbu_um)
    routing_layers = []
    for number, table in enumerate(job.layer_tables):
        in_table = f" in {table_name('layers', number)}" if job.layers else ""
        routing_layers.append(_routing_layer_of(table, in_table, job, snap, dbu_um))
    return Stack(tuple(routing_layers), spacing=to_units(job.spacing_um, "spacing", dbu_um))


def _routing_layer_of(table: LayerTable, in_table: str, job: Job, snap: int, dbu_um: float) -> RoutingLayer:
    """`in_table` follows a key's name in messages. It is empty if the user wrote no tables."""

    def convert(size_um: float, key: str) -> int:
        return to_units(size_um, key + in_table, dbu_um)

    width = convert(table.width or job.width_um, "width")
    spacing = convert(table.spacing or job.spacing_um, "spacing")
    wide_rules = [
        (convert(limit_um, "wide_spacing"), convert(spacing_um, "wide_spacing"))
        for limit_um, spacing_um in table.wide_spacing or ()
    ]
    # If even the narrowest wire counts as wide, the wide spacing is the layer's least.
    spacing = max([spacing, *(wide_spacing for limit, wide_spacing in wide_rules if width > limit)])
    return RoutingLayer(
        table.layer,
        NetClass(width, spacing),
        via=_via_rule_of(table, in_table, snap, dbu_um),
        cost=table.cost,
        max_run=None if table.max_run is None else convert(table.max_run, "max_run"),
        has_explicit_width=table.width is not None,
        min_area=math.ceil((table.min_area or 0) / dbu_um**2 - _AREA_TOLERANCE),
        wide_spacing=tuple((limit, wide_spacing) for limit, wide_spacing in wide_rules if wide_spacing > spacing),
    )


def _via_rule_of(table: LayerTable, in_table: str, snap: int, dbu_um: float) -> ViaRule | None:
    if not (table.via and table.via_size):
        return None
    size = to_units(table.via_size, f"via size{in_table}", dbu_um)
    if size % snap or not math.isclose(size * dbu_um, table.via_size, rel_tol=1e-6):
        raise InputError(
            f"the via size of {table.via_size:g} um{in_table} is no multiple of the grid, {snap * dbu_um:g} um"
        )
    enclosures_um = table.via_enclosure if isinstance(table.via_enclosure, tuple) else (table.via_enclosure or 0,) * 2
    on_layer_before, on_this_layer = (to_units(size_um, f"enclosure{in_table}", dbu_um) for size_um in enclosures_um)
    spacing = to_units(table.via_spacing or table.via_size, f"via spacing{in_table}", dbu_um)
    price = None if table.via_cost is None else round(table.via_cost / dbu_um)
    rule = ViaRule(table.via, size, (on_layer_before, on_this_layer), spacing, price, bool(table.via_in_pad))
    return rule.on_grid(snap)
