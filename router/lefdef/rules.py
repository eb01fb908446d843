"""Complete a job's tables of layers with the sizes that the LEF gives. All lengths are in um.

Where a LEF's rule is finer than the router can express, the strictest case of it holds everywhere.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from router.errors import InputError, warn
from router.lefdef.library import LefLayer, LefVia, Library, Rectangle
from router.lefdef.words import Statement
from router.model.names import suggestion
from router.model.tables import LayerTable, table_name

# A SPACING with one of these holds only in some places. The router keeps that distance everywhere.
_CONDITIONS_TAKEN_AS_MET = {
    "SAMENET",
    "PGONLY",
    "CENTERTOCENTER",
    "ADJACENTCUTS",
    "PARALLELOVERLAP",
    "AREA",
    "NOTCHLENGTH",
}
# A RANGE includes its least width, while `wide_spacing` holds only for wider metal. So the width is lowered by this.
_RANGE_MARGIN_UM = 1e-3
# Differences of coordinates are rounded to this many decimals, which removes the floating-point error.
_DECIMALS = 6

TableValues = dict[str, Any]
"""Values for the keys of a `LayerTable`."""


class JobSizes(NamedTuple):
    """What the job states for all layers, if anything.

    The LEF's width and spacing hold where they are larger. The values for `vias` take the place of the LEF's.
    """

    width: float | None = None
    spacing: float | None = None
    vias: Mapping[str, Any] = {}


class _WidthSpacing(NamedTuple):
    """The spacing beside metal that is wider than `width`."""

    width: float
    spacing: float


def complete_tables(
    library: Library, tables: Sequence[LayerTable], job_sizes: JobSizes
) -> tuple[list[LayerTable], list[LefLayer]]:
    """Fill in the keys that each table with a name leaves out. Also returns the LEF's layers that were used."""
    completed = []
    used_layers = []
    name_below = None
    for number, table in enumerate(tables):
        if table.name is not None:
            where = table_name("layers", number)
            metal = find_routing_layer(library, table.name, where)
            values = _metal_values(metal, job_sizes)
            used_layers.append(metal)
            if table.via and name_below:
                cut = library.cut_between(name_below, table.name)
                if cut is None:
                    raise InputError(
                        f"{where} has a via, but no cut layer of the LEF joins {name_below} to {table.name}"
                    )
                stated_size = table.via_size or job_sizes.vias.get("via_size")
                values |= _via_values(library, cut, (name_below, table.name), stated_size)
                values |= job_sizes.vias
                used_layers.append(cut)
            _warn_of_looser_keys(table, values, where)
            table = replace(table, **{key: value for key, value in values.items() if getattr(table, key) is None})
        completed.append(table)
        name_below = table.name
    return completed, used_layers


def find_routing_layer(library: Library, name: str, where: str) -> LefLayer:
    """`where` is the option or table that gave the name."""
    known = library.routing_layer_names
    if name not in known:
        raise InputError(f"{where}: no LEF defines a routing layer {name!r}. {suggestion(name, known, 'layers')}")
    return library.layers[name]


def _warn_of_looser_keys(table: LayerTable, lef_values: TableValues, where: str) -> None:
    """A table's own keys win over the LEF's, even if they break its rules."""
    for key in ("width", "spacing", "min_area", "via_spacing"):
        stated = getattr(table, key)
        if stated is not None and stated < (lef_values.get(key) or 0):
            warn(f"{where}: the {key} of {stated:g} is below the LEF's for {table.name}, {lef_values[key]:g}")
    if table.wide_spacing is None:
        return
    for lef_width, lef_spacing in lef_values["wide_spacing"]:
        is_met = any(
            width <= lef_width + _RANGE_MARGIN_UM and spacing >= lef_spacing for width, spacing in table.wide_spacing
        )
        if not is_met:
            warn(f"{where}: wide_spacing lacks the LEF's {lef_spacing:g} beside {table.name} wider than {lef_width:g}")


def _metal_values(layer: LefLayer, job_sizes: JobSizes) -> TableValues:
    spacing_rules = list(_spacing_rules(layer))
    width = max([*layer.numbers_of("WIDTH"), *layer.numbers_of("MINWIDTH"), job_sizes.width or 0])
    spacing = max([*(rule.spacing for rule in spacing_rules if rule.width <= 0), job_sizes.spacing or 0])
    for key, size in ("WIDTH", width), ("SPACING", spacing):
        if size <= 0:
            raise layer.error(f"the layer {layer.name} has no {key}, so the job must give --{key.lower()}")
    wide_rules = [(rule.width, rule.spacing) for rule in spacing_rules if rule.width > 0 and rule.spacing > spacing]
    return {
        "width": width,
        "spacing": spacing,
        "wide_spacing": tuple(sorted(wide_rules)),
        "min_area": max(layer.numbers_of("AREA"), default=0),
    }


def _spacing_rules(layer: LefLayer) -> Iterator[_WidthSpacing]:
    """Of each row of a SPACINGTABLE, the largest spacing counts: that for the longest parallel run."""
    reader = layer.reader
    for statement in layer.statements_of("SPACING"):
        spacing = reader.number(statement)
        if statement.has("RANGE"):
            yield _WidthSpacing(reader.number(statement, after="RANGE") - _RANGE_MARGIN_UM, spacing)
        elif is_kept_everywhere(statement):
            yield _WidthSpacing(0, spacing)
    for table in filter(is_table_by_width, layer.statements_of("SPACINGTABLE")):
        for row in table.parts_after("WIDTH"):
            # In a table of TWOWIDTHS, PRL and a run length may follow the width.
            has_run_length = len(row) > 1 and row[1].upper() == "PRL"
            values = [row[0], *row[3:]] if has_run_length else row
            width, *spacings = reader.numbers(table, values, max(len(values), 2))
            yield _WidthSpacing(width, max(spacings))


def is_table_by_width(spacing_table: Statement) -> bool:
    return spacing_table.has("PARALLELRUNLENGTH") or spacing_table.has("TWOWIDTHS")


def is_kept_everywhere(spacing: Statement) -> bool:
    """Whether the router takes this SPACING as the layer's plain spacing."""
    condition = spacing.word(2).upper()
    return not condition or condition in _CONDITIONS_TAKEN_AS_MET


def _via_values(library: Library, cut: LefLayer, metals: tuple[str, str], stated_size: float | None) -> TableValues:
    vias = [via for via in library.vias if cut.name in via.rectangles]
    lef_size = _cut_size(cut, vias)
    size = stated_size or lef_size
    if size is None:
        raise cut.error(f"the LEF has no square cut for {cut.name}, so the job must give its via_size")
    return {
        "via_size": size,
        "via_spacing": _cut_spacing(cut, vias, size),
        "via_enclosure": tuple(_enclosure(library, cut, vias, metal) for metal in metals),
    }


def _cut_size(cut: LefLayer, vias: Sequence[LefVia]) -> float | None:
    """The cut layer's WIDTH, or else the smallest square cut of a via."""
    if widths := cut.numbers_of("WIDTH"):
        return widths[0]
    sides = []
    for via in vias:
        for rectangle in via.rectangles[cut.name]:
            width = round(abs(rectangle.x1 - rectangle.x0), _DECIMALS)
            height = round(abs(rectangle.y1 - rectangle.y0), _DECIMALS)
            if width == height:
                sides.append(width)
    return min(sides, default=None)


def _cut_spacing(cut: LefLayer, vias: Sequence[LefVia], size: float) -> float | None:
    """The largest spacing that the cut layer states, or else the largest that a VIARULE leaves between its cuts."""
    spacings = [cut.reader.number(rule) for rule in cut.statements_of("SPACING") if is_kept_everywhere(rule)]
    # Arrays of any size get the spacing of large ones.
    spacings += [cut.reader.number(rule, after="CUTSPACING") for rule in cut.statements_of("ARRAYSPACING")]
    if not spacings:
        spacings = [round(via.pitches[cut.name] - size, _DECIMALS) for via in vias if cut.name in via.pitches]
    return max(spacings, default=None)


def _enclosure(library: Library, cut: LefLayer, vias: Sequence[LefVia], metal: str) -> float:
    """How far this metal must reach beyond a cut. Landings are square, so a rule's larger overhang holds all round."""
    side = "BELOW" if library.height_of(metal) < library.height_of(cut.name) else "ABOVE"
    overhangs_by_condition = defaultdict[tuple[str, ...], list[float]](list)
    for rule in cut.statements_of("ENCLOSURE"):
        names_a_side = rule.has("ABOVE") or rule.has("BELOW")
        if rule.has(side) or not names_a_side:
            arguments = rule.words[2:] if names_a_side else rule.words[1:]
            condition = tuple(arguments[2:])
            overhangs_by_condition[condition].append(max(cut.reader.numbers(rule, arguments, 2)))
    if overhangs_by_condition:
        # Rules with the same condition, such as a WIDTH, are alternatives. All conditions are taken to apply.
        return max(min(alternatives) for alternatives in overhangs_by_condition.values())

    # Without a rule, the vias that the LEF defines show what is legal.
    overhangs = [via.overhangs[metal] for via in vias if metal in via.overhangs]
    for via in vias:
        if metal in via.rectangles:
            overhangs.append(_largest_overhang(_bounds(via.rectangles[metal]), _bounds(via.rectangles[cut.name])))
    return min(overhangs, default=0)


def _largest_overhang(metal: Rectangle, cuts: Rectangle) -> float:
    return round(max(cuts.x0 - metal.x0, cuts.y0 - metal.y0, metal.x1 - cuts.x1, metal.y1 - cuts.y1, 0), _DECIMALS)


def _bounds(rectangles: Sequence[Rectangle]) -> Rectangle:
    """The box round all of them, with its lower left corner first."""
    x0, y0, x1, y1 = zip(*rectangles)
    return Rectangle(min(x0 + x1), min(y0 + y1), max(x0 + x1), max(y0 + y1))
