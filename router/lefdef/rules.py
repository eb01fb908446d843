"""Complete a job's tables of layers from the LEF, and name the rules there that the router does not enforce."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from router.errors import InputError, warn
from router.lefdef.library import LefLayer, Library
from router.lefdef.words import Statement
from router.model.names import name_list, suggestion
from router.model.tables import LayerTable, table_name

# What says how a layer conducts or how tracks may lie on it, and is no rule for shapes.
_NO_RULES = {
    *("TYPE", "DIRECTION", "PITCH", "DIAGPITCH", "OFFSET", "WIREEXTENSION", "PREFERENCLOSURE", "ANTENNAMODEL"),
    *("RESISTANCE", "CAPACITANCE", "EDGECAPACITANCE", "CAPMULTIPLIER", "THICKNESS", "HEIGHT", "SHRINKAGE"),
    *("DENSITYCHECKWINDOW", "DENSITYCHECKSTEP"),
}
# A rule with one of these holds only in some places. The router keeps its distance everywhere.
_SPACINGS_FOR_ALL = {"SAMENET", "PGONLY", "CENTERTOCENTER", "ADJACENTCUTS", "PARALLELOVERLAP", "AREA", "NOTCHLENGTH"}
# In um. A LEF's wide metal is at least so wide, and a table's is wider.
_HAIR = 1e-3


class Defaults(NamedTuple):
    """What the job states for all layers, if anything. The LEF's value holds where that is larger."""

    width: float | None
    spacing: float | None
    vias: dict[str, Any]


def completed_tables(
    library: Library, tables: Sequence[LayerTable], defaults: Defaults
) -> tuple[list[LayerTable], list[str]]:
    """Also returns notes on what is not enforced."""
    done, unenforced = list[LayerTable](), defaultdict[str, list[str]](list)
    for number, table in enumerate(tables):
        if table.name is None:
            done.append(table)
            continue
        where = table_name("layers", number)
        used = [routing_layer(library, table.name, where)]
        values = _metal_rules(used[0], defaults)
        if table.via and number and (before := tables[number - 1].name):
            if (cut := library.cut_between(before, table.name)) is None:
                raise InputError(f"{where} has a via, but no cut layer of the LEF joins {before} to {table.name}")
            values |= _cut_rules(library, cut, (before, table.name), table.via_size or defaults.vias.get("via_size"))
            values |= defaults.vias
            used.append(cut)
        for key in ("width", "spacing", "min_area", "via_spacing"):
            if (stated := getattr(table, key)) is not None and stated < (values.get(key) or 0):
                warn(f"{where}: the {key} of {stated:g} is below the LEF's for {table.name}, {values[key]:g}")
        stated_rows = table.wide_spacing
        for limit, spacing in values["wide_spacing"] if stated_rows is not None else ():
            if not any(own <= limit + _HAIR and more >= spacing for own, more in stated_rows or ()):
                warn(f"{where}: wide_spacing lacks the LEF's {spacing:g} beside {table.name} wider than {limit:g}")
        done.append(replace(table, **{key: value for key, value in values.items() if getattr(table, key) is None}))
        for layer in used:
            for rule in dict.fromkeys(_not_enforced(layer)):
                unenforced[rule].append(layer.name)
    rules = [f"{rule} ({name_list(layers, None)})" for rule, layers in sorted(unenforced.items())]
    rules += dict.fromkeys(library.unenforced)
    return done, [f"Not enforced, of the LEF's rules: {'; '.join(rules)}"] * bool(rules)


def routing_layer(library: Library, name: str, where: str) -> LefLayer:
    if name not in (known := library.of_kind("ROUTING")):
        raise InputError(f"{where}: no LEF defines a routing layer {name!r}. {suggestion(name, known, 'layers')}")
    return library.layers[name]


def _metal_rules(layer: LefLayer, defaults: Defaults) -> dict[str, Any]:
    rows = list(_spacings(layer))
    width = max([*layer.numbers_of("WIDTH"), *layer.numbers_of("MINWIDTH"), defaults.width or 0])
    spacing = max([*(spacing for limit, spacing in rows if limit <= 0), defaults.spacing or 0])
    for key, size in ("WIDTH", width), ("SPACING", spacing):
        if size <= 0:
            where = layer.words.where(layer.statements[0].start)
            raise InputError(f"{where}: the layer {layer.name} has no {key}, so the job must give --{key.lower()}")
    wide = tuple(sorted((limit, more) for limit, more in rows if limit > 0 and more > spacing))
    return {
        "width": width,
        "spacing": spacing,
        "wide_spacing": wide,
        "min_area": max(layer.numbers_of("AREA"), default=0),
    }


def _spacings(layer: LefLayer) -> Iterator[tuple[float, float]]:
    """A width, and the spacing beside wider metal. Of a table, that for the longest parallel run."""
    numbers = layer.words.numbers
    for statement in layer.all("SPACING"):
        (spacing,) = numbers(statement, statement.words[1:], 1)
        if statement.has("RANGE"):
            yield numbers(statement, statement.after("RANGE"), 1)[0] - _HAIR, spacing
        elif _holds_everywhere(statement):
            yield 0, spacing
    for table in filter(_is_by_width, layer.all("SPACINGTABLE")):
        firsts = [at for at, word in enumerate(table.words) if word.upper() == "WIDTH"]
        for first, last in zip(firsts, [*firsts[1:], len(table.words)]):
            row = table.words[first + 1 : last]
            # A row of TWOWIDTHS may have a run length too.
            row = row[:1] + row[3:] if row[1:2] and row[1].upper() == "PRL" else row
            width, *spacings = numbers(table, row, max(len(row), 2))
            yield width, max(spacings)


def _is_by_width(table: Statement) -> bool:
    return table.has("PARALLELRUNLENGTH") or table.has("TWOWIDTHS")


def _holds_everywhere(spacing: Statement) -> bool:
    return not spacing.words[2:] or spacing.words[2].upper() in _SPACINGS_FOR_ALL


def _cut_rules(library: Library, cut: LefLayer, metals: tuple[str, str], stated_size: float | None) -> dict[str, Any]:
    vias = [via for via in library.vias if cut.name in via.boxes]
    sides = [(round(abs(x1 - x0), 6), round(abs(y1 - y0), 6)) for via in vias for x0, y0, x1, y1 in via.boxes[cut.name]]
    sizes = [*cut.numbers_of("WIDTH"), *sorted(width for width, height in sides if width == height)]
    if (size := stated_size or next(iter(sizes), None)) is None:
        where = cut.words.where(cut.statements[0].start)
        raise InputError(f"{where}: the LEF has no square cut for {cut.name}, so the job must give its via_size")
    gaps = [cut.words.numbers(own, own.words[1:], 1)[0] for own in cut.all("SPACING") if _holds_everywhere(own)]
    # Arrays of any size get the spacing of large ones.
    gaps += [cut.words.numbers(own, own.after("CUTSPACING"), 1)[0] for own in cut.all("ARRAYSPACING")]
    gaps = gaps or [round(via.pitches[cut.name] - size, 6) for via in vias if cut.name in via.pitches]
    order = list(library.layers).index
    enclosures = tuple(
        _enclosure(library, cut, metal, "BELOW" if order(metal) < order(cut.name) else "ABOVE") for metal in metals
    )
    return {"via_size": size, "via_spacing": max(gaps, default=None), "via_enclosure": enclosures}


def _enclosure(library: Library, cut: LefLayer, metal: str, side: str) -> float:
    """Landings are square, so each side gets the larger overhang of a rule.

    Of rules for one width, any will do. Without a rule, the vias that the LEF defines show what is legal.
    """
    by_width = defaultdict[tuple[str, ...], list[float]](list)
    for rule in cut.all("ENCLOSURE"):
        is_sided = rule.has("ABOVE") or rule.has("BELOW")
        if rule.has(side) or not is_sided:
            overhangs = cut.words.numbers(rule, rule.words[1 + is_sided :], 2)
            by_width[tuple(rule.words[3 + is_sided :])].append(max(overhangs))
    if by_width:
        return max(map(min, by_width.values()))
    vias = [via for via in library.vias if cut.name in via.boxes]
    shown = [via.overhangs[metal] for via in vias if metal in via.overhangs]
    for via in (via for via in vias if metal in via.boxes):
        (west, south, east, north), (left, bottom, right, top) = (_bounds(via.boxes[on]) for on in (cut.name, metal))
        shown.append(round(max(west - left, south - bottom, right - east, top - north, 0), 6))
    return min(shown, default=0)


def _bounds(boxes: Sequence[Sequence[float]]) -> tuple[float, float, float, float]:
    xs, ys = [x for box in boxes for x in box[::2]], [y for box in boxes for y in box[1::2]]
    return min(xs), min(ys), max(xs), max(ys)


def _not_enforced(layer: LefLayer) -> Iterator[str]:
    enforced = {"WIDTH", "ENCLOSURE"} if layer.kind == "CUT" else {"WIDTH", "MINWIDTH", "AREA"}
    for statement in layer.statements:
        keyword, second = statement.keyword, "".join(statement.words[1:2]).upper()
        if keyword == "ARRAYSPACING":
            # Each cut keeps the spacing within an array, but whole arrays may have to keep more.
            within = layer.words.numbers(statement, statement.after("CUTSPACING"), 1)
            rest = [statement.words[at + 1 :] for at, word in enumerate(statement.words) if word.upper() == "SPACING"]
            yield from [keyword] * any(layer.words.numbers(statement, words, 1) > within for words in rest)
        elif keyword == "SPACING" and statement.has("INFLUENCE"):
            yield "SPACING INFLUENCE"
        elif keyword == "SPACING":
            if not (_holds_everywhere(statement) or (statement.has("RANGE") and layer.kind != "CUT")):
                yield f"SPACING {statement.words[2].upper()}"
        elif keyword == "SPACINGTABLE":
            yield from [f"SPACINGTABLE {second}"] * (not _is_by_width(statement))
        elif keyword == "PROPERTY":
            yield from [second] * (second.startswith("LEF5") and not second.endswith("_TYPE"))
        elif keyword and keyword not in enforced | _NO_RULES:
            yield keyword
