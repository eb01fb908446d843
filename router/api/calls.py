"""The two calls of the package: `route` and `check`."""

import dataclasses
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from inspect import signature
from typing import Any, Literal, ParamSpec, TypeVar

import klayout.db as db

from router.adapters import cells
from router.api.findings import Findings
from router.api.loading import Loaded, load
from router.api.outputs import Outputs
from router.api.routing import Routing
from router.checks.cladding import cladding_violations
from router.checks.copies import copy_violations
from router.checks.inspection import Inspection
from router.crashes import noting_crashes
from router.design.assemble import build_design, build_unread_design
from router.design.reading.artwork import Artwork, require_no_user_additions
from router.design.routed.earlier_nets import require_wires_in_this_cell
from router.design.routed.migrate_version_1 import with_unmarked_wires
from router.design.routed.routed_layout import read_routed
from router.design.rules.library_grid import on_coarse_grid
from router.design.rules.wired_lengths import with_lengths_from_wired_nets
from router.errors import InputError, NotRouted, Problem, Shorted, warn
from router.formats.files import PathLike
from router.garbage import collecting_rarely
from router.geometry.regions import regions_by_layer, to_region
from router.interrupts import keeping_interrupts
from router.model.design import LIBRARY_GRIDS_NM, Design
from router.model.names import counted, name_list
from router.model.tables import LayerTable, RuleTable
from router.model.values import Layer, layer_name
from router.model.wire import pieces_of
from router.planning.kept import design_with_kept_wires
from router.planning.pipeline import route_design
from router.planning.result import Result
from router.planning.time_limit import out_of_time
from router.planning.warm_up import compiling_ahead
from router.progress import Deadline, OutOfTime, ending_at, showing

LayerLike = tuple[int, int] | int | str
Pads = LayerLike | Iterable[Any] | Mapping[str, Any]
P = ParamSpec("P")
R = TypeVar("R")
Nets = PathLike | Iterable[Any] | None

_UNSTATED_PRECISION = 1e-9
"""gdstk's default precision. This very object means that the caller stated none."""


def route(
    layout: Any,
    *,
    inner: Pads | None = None,
    outer: Pads | None = None,
    pads: Pads | None = None,
    layer: LayerLike | Sequence[str] | None = None,
    width: float | None = None,
    spacing: float | None = None,
    lef: PathLike | Sequence[PathLike] = (),
    only: str | Iterable[str] = (),
    nets: Nets = None,
    pairing: Literal["labels", "order", "free"] = "labels",
    avoid: Iterable[LayerLike | tuple[LayerLike, float]] = (),
    angles: Literal["90", "45", "any", 90, 45] = "45",
    boundary: LayerLike | tuple[LayerLike, float] | None = None,
    core: LayerLike | None = None,
    label_layer: LayerLike | None = None,
    device: Iterable[LayerLike | tuple[LayerLike, float]] = (),
    ignore: Iterable[LayerLike] = (),
    may_be_empty: Iterable[LayerLike] = (),
    missing_cell: str | Iterable[str] = (),
    no_connect: str | Iterable[str] = (),
    min_pad_size: float | None = None,
    outer_width: float | None = None,
    snap: float | None = None,
    spread: float | None = None,
    gap_ratio: float | None = None,
    thin_in: LayerLike | Iterable[LayerLike] = (),
    teardrops: bool = False,
    entry: Literal["nearest", "centre"] | None = None,
    min_edge: float | None = None,
    bend_radius: float | None = None,
    match: str | Iterable[str] = (),
    match_tolerance: float | None = None,
    cross_layer: LayerLike | None = None,
    via: LayerLike | None = None,
    via_size: float | None = None,
    via_enclosure: float | tuple[float, float] | None = None,
    via_spacing: float | None = None,
    via_cost: float | None = None,
    via_in_pad: bool = False,
    layers: Sequence[LayerTable | Mapping[str, Any]] = (),
    overlap: LayerLike | None = None,
    rules: Sequence[RuleTable | Mapping[str, Any]] = (),
    guides: LayerLike | None = None,
    cladding: Iterable[str | tuple[LayerLike, float]] = (),
    costly: Iterable[LayerLike | tuple[LayerLike, float]] = (),
    sheet_resistance: float | None = None,
    partial: bool = False,
    time_limit: float | None = None,
    replace: bool = False,
    keep: bool = False,
    redo: str | Iterable[str] = (),
    cell: str | None = None,
    unit: float = 1e-6,
    precision: float = _UNSTATED_PRECISION,
    outputs: Outputs | None = None,
) -> Routing:
    """Connect pads by short, checked wires. Lengths are in um.

    The layout is not changed: call `add_to` or `write` on the result.

    Args:
        layout: A GDS, OASIS or DEF file, a gdstk cell, a KLayout cell or a gdsfactory Component.
        inner: The inner pads' layer; or the pads themselves, as polygons, points or `Port`s, in a dict
            by name or in a list, where they are named I0, I1 and so on.
        outer: The same for the outer pads, which a list names O0, O1 and so on. Two lists pair off
            in order, unless `nets` or `pairing` is given.
        pads: Pads of any kind, in place of those two or beside them: one layer or several, or the pads
            themselves, which a list names P0, P1 and so on. Nets may then join any two pads.
        layer: The wires' layer, unless `layers` is given. For a DEF, the names of one or several; by default all.
        width: The wires' width. Only with `lef` may it be left out.
        spacing: The least distance between metal of different nets. The same holds.
        lef: LEF files, the technology's first. They give rules to a DEF, or to tables of `layers` that have a name.
        only: Patterns of the names of a DEF's nets that are to be routed. By default, all are.
        nets: A nets file, or (from, to) pairs of names or points. A dict with the keys from and to, or
            inner and outer, in place of a pair, may also give net and width. Entries with one net name may
            share pads.
        pairing: Without nets: pair equal "labels", keep the cyclic "order", or pair "free"ly.
        avoid: Layers to keep off, each alone or as (layer, clearance).
        angles: The directions that wires may take.
        boundary: A layer whose shapes wires stay within, alone or as (layer, clearance from their edge).
        core: A layer whose shapes wires stay out of, or "none". By default it is inferred.
        label_layer: Where the pads' names lie, if not on the pads' layer number.
        device: Like `avoid`, for what contacts sit on. Near its own pad, a wire need only keep off it.
        ignore: Datatypes of a wire layer's number that are no metal. Wires keep off all others.
        may_be_empty: Layers of `avoid` and `device` that may have no shapes.
        missing_cell: Patterns of the names of cells that the layout may lack.
        no_connect: Patterns of the labels of pads that get no wire.
        min_pad_size: Shapes on pad layers that are smaller than this are not pads.
        outer_width: Widen leads up to this width at the outer pad, or at the second pad of a connection.
        snap: The manufacturing grid for all corners.
        spread: The wanted distance to other nets. It yields, down to the spacing, where room is short.
        gap_ratio: Neighbouring leads keep the spacing plus this ratio times the mean of what they have gained in
            width, up to the distance of their outer pads. The default is 0.5.
        thin_in: Layers inside whose shapes leads do not widen.
        teardrops: Wires flare into their pads and via landings, wherever the spacing allows.
        entry: Whether wires meet their pads at the "nearest" place, or on the axis through the "centre". By default,
            nets with an outer width are centred.
        min_edge: No edge outside the pads is shorter.
        bend_radius: Arcs of at least this centre-line radius replace all corners.
        match: Patterns of net names, such as "D*". The nets of each are made equally long.
        match_tolerance: By how much those lengths may differ.
        cross_layer: A second layer, on which nets may pass under others. It needs the next three.
        via: The vias' layer.
        via_size: The side of a via.
        via_enclosure: The metal round a via: one size for both layers, or one for the first and one for the second.
        via_spacing: The gap between the cuts of a wide net's via. By default, their size.
        via_cost: The length of wire that a via is worth.
        via_in_pad: Vias may lie on their own net's pads.
        layers: A table for each routing layer, in the order of the stack: a `LayerTable`, or a dict of its keys.
        overlap: A layer, or "none". Outside its shapes, nets on different layers keep their spacing too.
        rules: Tables of rules for some nets: each a `RuleTable`, or a dict of its keys. The later wins.
        guides: A layer. A path on it from pad to pad gives that net points to pass, and a polygon a corridor.
        cladding: Each as (layer, margin): also draw every wire on that layer, grown by the margin.
        costly: Layers that wires cross only briefly, each alone or as (layer, factor). The default factor is 20.
        sheet_resistance: In ohms per square; gives each net its `ohms`.
        partial: Return as many nets as fit, instead of raising `NotRouted`.
        time_limit: In seconds. When it runs out, the routing is not found, or `partial` keeps what was done.
        replace: Route afresh where this router has drawn wires before.
        keep: Leave those in place that still meet the job, and route the other nets.
        redo: With `keep`: patterns of the names of nets that are routed afresh.
        cell: The cell to route, in a file with several top cells.
        unit: A gdstk cell's user unit, in metres.
        precision: A gdstk cell's database unit, in metres. Without it, corners go onto a grid of 50 nm where the
            rules and the room allow, so that saving in a library of any usual precision leaves them as they are.
        outputs: What is to be passed to `save`. A layout that its format cannot hold is then refused before routing.

    Raises:
        InputError: Something about the input is wrong.
        NotRouted: Not every net has a wire.
        InternalError: The router itself failed, and no other method gave an answer.
    """
    return routing_for(dict(locals()))


def routing_for(options: Mapping[str, Any]) -> Routing:
    """`route`, with its keywords in a dict. That may also have the `profiles` of a `Job`."""
    with keeping_interrupts(), showing(), compiling_ahead():
        routing = _routed(options)
    if routing.status != "routed" and not options.get("partial"):
        raise NotRouted(routing)
    return routing


@collecting_rarely()
def _routed(options: Mapping[str, Any]) -> Routing:
    started = time.monotonic()
    loaded = load(options)
    job = loaded.job
    if options.get("outputs") and options["outputs"].output:
        loaded.require_writable(options["outputs"].output)
    deadline = Deadline(started + (job.time_limit or math.inf), job.partial)
    try:
        with ending_at(deadline):
            design, artwork, notes = _design_for(loaded)
    except OutOfTime:
        nothing_done = Result(build_unread_design(loaded.artwork, job), "not-found")
        return Routing(out_of_time(nothing_done, job.partial), loaded)

    # A gdstk cell does not know its library's precision. Wires on a coarse grid survive being saved at any usual one.
    is_grid_unknown = (
        cells.is_gdstk(options["layout"]) and options["precision"] is _UNSTATED_PRECISION and job.snap_um is None
    )
    preferred_design = on_coarse_grid(design) if is_grid_unknown else None
    kept_metal = [piece.stored.piece for piece in artwork.earlier]
    with noting_crashes() as crashes:
        result = route_design(design, preferred_design, kept_metal, deadline)

    if is_grid_unknown:
        _warn_of_a_fine_grid(result)
    if job.keep and artwork.earlier and result.problems:
        result = _with_hint_on_kept_wires(result)
    routing = Routing(result, dataclasses.replace(loaded, artwork=artwork), [*notes, *crashes])
    _require_no_clash_with_copies(artwork, design, result)
    return routing


def _warn_of_a_fine_grid(result: Result) -> None:
    grid_nm = result.design.rules.snap
    if result.outcome.drawn and grid_nm < LIBRARY_GRIDS_NM[0]:
        warn(
            f"these wires need a grid of {grid_nm} nm, and a coarser library would round them. "
            "State the library's with precision=library.precision."
        )


def _with_hint_on_kept_wires(result: Result) -> Result:
    first, *others = result.problems
    hint = "This holds with the kept wires in place; --replace (replace=True) may move them."
    first = dataclasses.replace(first, message=f"{first.message} {hint}")
    return dataclasses.replace(result, problems=(first, *others))


def _require_no_clash_with_copies(artwork: Artwork, design: Design, result: Result) -> None:
    """A cell that is placed several times takes its new wires along, and they must not meet each other."""
    pieces = pieces_of(result.design, result.outcome.drawn, result.outcome.vias) if artwork.parents.layers else []
    if clashes := _clashes(artwork, design, regions_by_layer(pieces)):
        raise InputError(clashes[0].message)


def _design_for(loaded: Loaded) -> tuple[Design, Artwork, list[str]]:
    """Also returns the artwork with just the earlier wires that stay, and notes on those."""
    job = loaded.job
    artwork = with_unmarked_wires(loaded.artwork, job)
    if artwork.earlier and not (job.replace or job.keep):
        raise InputError(
            f"{artwork.source} is already routed: it has {counted(len(artwork.earlier), 'wire')} of this router on "
            f"{name_list(map(layer_name, sorted({piece.layer for piece in artwork.earlier})))}. "
            "Use --replace (replace=True) to redo them, or --keep to add to them."
        )
    require_no_user_additions(artwork.user_additions, loaded.top, artwork.source)
    if job.keep:
        design, artwork, notes = design_with_kept_wires(artwork, job)
    else:
        artwork = dataclasses.replace(artwork, earlier=())
        design = build_design(artwork, job)
        notes = []
    require_wires_in_this_cell(design, artwork, job.keep or job.replace)
    return with_lengths_from_wired_nets(design), artwork, notes


def _clashes(artwork: Artwork, design: Design, metal: Mapping[Layer, db.Region]) -> list[Problem]:
    window = to_region([design.boundary]).bbox().enlarged(design.first_layer.spacing)
    return copy_violations(design, metal, artwork.parents.copies(window))


def _with_parameters_of(model: Callable[P, Any]) -> Callable[[Callable[..., R]], Callable[P, R]]:
    """Give a function the parameters of `model`, for type checkers and for `help`."""

    def decorate(function: Callable[..., R]) -> Callable[P, R]:
        function.__signature__ = signature(model).replace(return_annotation=signature(function).return_annotation)  # type: ignore[attr-defined]
        return function

    return decorate


@_with_parameters_of(route)
@showing()
def check(*layout: Any, **options: Any) -> Findings:
    """The opens, shorts and rule violations of a routed layout. The arguments are those of `route`."""
    loaded = load(signature(route).bind(*layout, **options).arguments)
    try:
        routed = read_routed(loaded.artwork, loaded.job)
    except Shorted as error:
        message = f"{error.problem.message} Nothing else can be checked until they are apart."
        return Findings([dataclasses.replace(error.problem, message=message)], loaded, None, ())
    design = routed.design
    artwork = loaded.artwork
    inspection = Inspection(design, routed.metal, [piece.stored for piece in artwork.earlier])
    problems = inspection.violations(design.connections, is_whole=True)
    problems += _clashes(artwork, design, routed.metal)
    pieces = inspection.pieces()
    marked_cladding = [piece.stored.piece for piece in artwork.cladding]
    all_cladding = {layer: artwork.shapes_and_cladding_on(layer) for layer in loaded.job.cladding_layers}
    problems += cladding_violations(design, pieces, marked_cladding, all_cladding)
    return Findings(problems, loaded, design, pieces)
