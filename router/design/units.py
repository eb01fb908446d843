"""A job's rules, from um to database units."""

import math
from typing import Any, cast

from router import limits
from router.errors import InputError, warn
from router.model.design import USUAL_GAP_RATIO, Angles, Rules
from router.model.job import Job
from router.model.stack import NetClass, RoutingLayer, Stack, ViaRule
from router.model.tables import LayerTable, table_name

# In grid steps.
SMOOTH_RADIUS, FINEST_MATCH = 2000, 10


def to_units(size_um: float, option: str, dbu_um: float) -> int:
    """A rule in database units, rounded up so that it is still met."""
    units = size_um / dbu_um
    if 0 < units < 1 - 1e-6 or units > limits.COORDINATE / 8:
        limit = f"below the layout's database unit of {dbu_um:g} um" if units < 1 else "too large for this layout"
        raise InputError(f"the {option} of {size_um:g} um is {limit}. Lengths are in um.")
    return math.ceil(units - 1e-6)


def rules_of(job: Job, dbu_um: float) -> Rules:
    snap = 1 if job.snap_um is None else to_units(job.snap_um, "snap grid", dbu_um)
    if job.snap_um is not None and not math.isclose(snap * dbu_um, job.snap_um, rel_tol=1e-6):
        raise InputError(f"the snap grid of {job.snap_um:g} um is no multiple of the database unit, {dbu_um:g} um")
    if snap > to_units(job.width_um, "width", dbu_um):
        raise InputError(f"the snap grid of {job.snap_um:g} um is coarser than the width of {job.width_um:g} um")
    outer, spread, edge, radius = (
        to_units(size or 0, name, dbu_um)
        for name, size in {
            "outer width": job.outer_width_um,
            "spread": job.spread_um,
            "least edge": job.min_edge_um,
            "bend radius": job.bend_radius_um,
        }.items()
    )
    if 0 < radius < SMOOTH_RADIUS * snap:
        warn(f"on a grid of {snap * dbu_um:g} um, rounding can turn the facets of this radius by more than 6 degrees")
    if job.match and (job.match_tolerance_um or 0) / dbu_um < FINEST_MATCH * snap:
        raise InputError(f"on this grid, the match tolerance must be at least {FINEST_MATCH * snap * dbu_um:g} um")
    return Rules(
        cast(Angles, job.angles),
        snap,
        outer_width=outer or None,
        entry=cast(Any, job.entry),
        spread=spread,
        min_edge=edge,
        bend_radius=radius,
        match=job.match,
        match_tolerance=(job.match_tolerance_um or 0) / dbu_um,
        gap_ratio=USUAL_GAP_RATIO if job.gap_ratio is None else job.gap_ratio,
        states_gap_ratio=job.gap_ratio is not None,
        teardrops=job.teardrops,
        has_stated_grid=snap > 1,
    )


def stack_of(job: Job, dbu_um: float) -> Stack:
    """Without its overlap, which is a matter of shapes."""
    levels, snap = [], to_units(job.snap_um or dbu_um, "snap grid", dbu_um)
    for number, table in enumerate(job.layer_tables):
        of = f" in {table_name('layers', number)}" * bool(job.layers)
        width = to_units(table.width or job.width_um, f"width{of}", dbu_um)
        spacing = to_units(table.spacing or job.spacing_um, f"spacing{of}", dbu_um)
        wide = [tuple(to_units(size, f"wide_spacing{of}", dbu_um) for size in row) for row in table.wide_spacing or ()]
        # Where even the usual wire is wide, that spacing is the usual one.
        spacing = max([spacing, *(more for limit, more in wide if width > limit)])
        via = _via_rule(table, of, snap, dbu_um)
        longest = None if table.max_run is None else to_units(table.max_run, f"max_run{of}", dbu_um)
        level = RoutingLayer(
            table.layer,
            NetClass(width, spacing),
            via,
            table.cost,
            longest,
            states_width=table.width is not None,
            min_area=math.ceil((table.min_area or 0) / dbu_um**2 - 1e-3),
            wide_spacing=tuple((limit, more) for limit, more in wide if more > spacing),
        )
        levels.append(level)
    return Stack(tuple(levels), spacing=to_units(job.spacing_um, "spacing", dbu_um))


def _via_rule(table: LayerTable, of: str, snap: int, dbu_um: float) -> ViaRule | None:
    if not (table.via and table.via_size):
        return None
    size = to_units(table.via_size, f"via size{of}", dbu_um)
    if size % snap or not math.isclose(size * dbu_um, table.via_size, rel_tol=1e-6):
        raise InputError(f"the via size of {table.via_size:g} um{of} is no multiple of the grid, {snap * dbu_um:g} um")
    stated = table.via_enclosure if isinstance(table.via_enclosure, tuple) else (table.via_enclosure or 0,) * 2
    before, own = (to_units(size, f"enclosure{of}", dbu_um) for size in stated)
    spacing = to_units(table.via_spacing or table.via_size, f"via spacing{of}", dbu_um)
    price = None if table.via_cost is None else round(table.via_cost / dbu_um)
    return ViaRule(table.via, size, (before, own), spacing, price, bool(table.via_in_pad)).on_grid(snap)
