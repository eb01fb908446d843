"""The tables of a job, as the user states them, in um."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import MISSING, dataclass, field, fields
from fnmatch import fnmatchcase
from functools import partial
from typing import Any, TypeVar

from router.errors import InputError
from router.model.names import suggestion
from router.model.values import (
    Layer,
    LayerClearances,
    Point,
    parse_avoided,
    parse_choice,
    parse_cladding,
    parse_enclosure,
    parse_layer,
    parse_layers,
    parse_name,
    parse_patterns,
    parse_points,
    parse_size,
    parse_sizes,
    parse_switch,
    parse_wide_spacing,
)


def _key(parse: Callable[[Any, str], Any], default: Any = None) -> Any:
    """A key of a table. `parse` gets the value as the user wrote it, and the key's name for messages."""
    return field(default=default, metadata={"parse": parse})


@dataclass(frozen=True)
class LayerTable:
    """One routing layer, with the keys of `[[layers]]`. Lengths are in um."""

    layer: Layer = _key(parse_layer, MISSING)
    width: float | None = _key(parse_size)
    spacing: float | None = _key(parse_size)
    pads: tuple[Layer, ...] = _key(parse_layers, ())
    avoid: LayerClearances = _key(parse_avoided, ())
    via: Layer | None = _key(parse_layer)
    via_size: float | None = _key(parse_size)
    via_enclosure: float | tuple[float, float] | None = _key(parse_enclosure)
    via_spacing: float | None = _key(parse_size)
    via_cost: float | None = _key(partial(parse_size, zero=True))
    via_in_pad: bool | None = _key(parse_switch)
    cost: float = _key(parse_size, 1)
    max_run: float | None = _key(parse_size)
    name: str | None = _key(parse_name)
    device: LayerClearances = _key(parse_avoided, ())
    min_area: float | None = _key(partial(parse_size, zero=True))
    wide_spacing: tuple[tuple[float, float], ...] | None = _key(parse_wide_spacing)
    via_avoid: tuple[Layer, ...] | None = _key(parse_layers)


@dataclass(frozen=True)
class RuleTable:
    """Rules for the nets whose names fit `nets`, with the keys of `[[rules]]`. Lengths are in um."""

    nets: tuple[str, ...] = _key(parse_patterns, MISSING)
    width: float | None = _key(parse_size)
    spacing: float | None = _key(parse_size)
    outer_width: float | None = _key(parse_size)
    bend_radius: float | None = _key(parse_size)
    cladding: LayerClearances | None = _key(parse_cladding)
    layers: tuple[Layer, ...] | None = _key(parse_layers)
    through: tuple[Point, ...] | None = _key(parse_points)
    within: Layer | None = _key(parse_layer)
    length: float | None = _key(parse_size)
    match_tolerance: float | None = _key(parse_size)
    pair_gap: float | None = _key(parse_size)
    plane: Layer | None = _key(parse_layer)
    mesh: tuple[float, float] | None = _key(partial(parse_sizes, form="[width, pitch]"))
    neck_width: float | None = _key(parse_size)
    pairing: str | None = _key(partial(parse_choice, ("free", "tree")))

    def among(self, names: Collection[str]) -> set[str]:
        """The names to which the table applies. A net's own name, such as D[3], is not read as a pattern."""
        globs = [pattern for pattern in self.nets if pattern not in names]
        return {name for name in names if name in self.nets or any(fnmatchcase(name, glob) for glob in globs)}


Table = TypeVar("Table", LayerTable, RuleTable)


def table_name(option: str, number: int) -> str:
    return f"table {number + 1} of {option}"


def parse_tables(kind: type[Table], value: Any, option: str) -> tuple[Table, ...]:
    tables = stated_tables(kind, value, option)
    return tuple(_parse_table(kind, table, table_name(option, number)) for number, table in enumerate(tables))


def stated_tables(kind: type[Table], value: Any, option: str) -> list[dict[Any, Any]]:
    """A copy of each table's keys, with their values unchecked. A job file gives mappings, and a script objects too."""
    if not isinstance(value, list | tuple) or not all(isinstance(table, Mapping | kind) for table in value):
        raise InputError(f"{option} must be a list of tables: [[{option}]] in a job file, or dicts in Python")
    return [dict(table if isinstance(table, Mapping) else vars(table)) for table in value]


def key_name(written_key: Any) -> str:
    """A key may be written in any case, and with hyphens."""
    return str(written_key).lower().replace("-", "_")


def _parse_table(kind: type[Table], entries: Mapping[Any, Any], name: str) -> Table:
    keys = {key.name: key for key in fields(kind)}
    values: dict[str, Any] = {}
    for written_key, value in entries.items():
        key = key_name(written_key)
        if key not in keys:
            raise InputError(
                f"{name}: {written_key!r} is no key of such a table. {suggestion(key, keys, 'keys')} "
                "In a job file, options for the whole job stand above the first table."
            )
        if key in values:
            raise InputError(f"{name}: {key} is given twice")
        if value is not None:
            values[key] = keys[key].metadata["parse"](value, f"{name}: {key}")
    if missing := [key for key in keys if keys[key].default is MISSING and key not in values]:
        raise InputError(f"{name} lacks the key {missing[0]}")
    return kind(**values)
