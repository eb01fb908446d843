"""Layers and sizes as users write them.

Each `parse_` function takes a value and the name of its option, and raises an `InputError` that names the option.
"""

import math
import numbers
import os
import re
from collections.abc import Iterable
from typing import Any, Literal

from router.errors import InputError
from router.model.names import normal_form

Point = tuple[float, float]
Layer = tuple[int, int]
"""A GDS layer number and datatype."""
LayerClearance = tuple[Layer, float | None]
"""A layer, and how far to keep from its shapes or their edge."""
LayerClearances = tuple[LayerClearance, ...]

# GDS stores a layer and a datatype in 16 bits each.
_LAYER_LIMIT = 1 << 16
# In um. Anything larger is a slip, and would overflow once it is in database units.
_FARTHEST_POINT = 1e12


def layer_name(layer: Layer) -> str:
    return f"{layer[0]}/{layer[1]}"


def parse_layer(value: Any, option: str) -> Layer:
    """A layer from "10/0", "10", 10, (10, 0), KLayout's LayerInfo or a member of gdsfactory's LAYER."""
    parts = value
    if isinstance(value, str):
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:/\s*([0-9]{1,9})\s*)?", value)
        parts = (int(match[1]), int(match[2] or 0)) if match else None
    elif is_layer_object(value):
        parts = value.layer, value.datatype
    elif _is_whole(value):
        parts = value, 0
    is_pair = isinstance(parts, tuple | list) and len(parts) == 2
    if is_pair and all(_is_whole(part) and 0 <= part < _LAYER_LIMIT for part in parts):
        return int(parts[0]), int(parts[1])
    raise InputError(f"{option} must be a layer and datatype from 0 to 65535, such as 10/0, not {value!r}")


def parse_core(value: Any, option: str) -> Layer | Literal["none"]:
    """A layer, or the word none."""
    return "none" if isinstance(value, str) and value.lower() == "none" else parse_layer(value, option)


def is_layer(value: Any) -> bool:
    """Whether the value is meant as one layer, rather than as a collection."""
    if isinstance(value, tuple | list):
        return bool(value) and all(isinstance(part, numbers.Number | str) for part in value)
    return isinstance(value, str) or is_layer_object(value) or not isinstance(value, Iterable)


def is_layer_object(value: Any) -> bool:
    """A member of gdsfactory's LAYER is such an object, though it is an int and a sequence as well."""
    return hasattr(value, "layer") and hasattr(value, "datatype")


def layer_entries(value: Any) -> list[Any]:
    """The entries of an option that takes one layer or several, each perhaps with a clearance."""
    if isinstance(value, tuple) and len(value) == 2:
        first, second = value
        is_number = isinstance(second, numbers.Real) and not is_layer_object(second)
        # In ((3, 0), 4), the 4 is a second layer. In ((3, 0), 4.0), it is a clearance.
        is_second_layer = isinstance(first, tuple | list) and _is_whole(second)
        if is_number and not is_second_layer:
            return [value]
    if isinstance(value, str) or is_layer_object(value) or not isinstance(value, Iterable):
        return [value]
    return list(value)


def parse_layers(value: Any, option: str) -> tuple[Layer, ...]:
    return tuple(parse_layer(entry, option) for entry in layer_entries(value))


def parse_avoided(value: Any, option: str) -> LayerClearances:
    return tuple(with_clearance(entry, option) for entry in layer_entries(value))


def parse_costly(value: Any, option: str) -> LayerClearances:
    entries = tuple(with_clearance(entry, option, "factor") for entry in layer_entries(value))
    if low := [factor for _, factor in entries if factor is not None and factor < 1]:
        raise InputError(f"{option}: the factor must be 1 or more, not {low[0]:g}")
    return entries


def parse_cladding(value: Any, option: str) -> LayerClearances:
    entries = tuple(with_clearance(entry, option, "margin") for entry in layer_entries(value))
    if bare := [layer_name(layer) for layer, margin in entries if not margin]:
        raise InputError(f"{option} needs a margin above zero, as in {bare[0]}:5")
    return entries


def parse_points(value: Any, option: str) -> tuple[Point, ...]:
    try:
        points = tuple((float(x), float(y)) for x, y in value if not isinstance(x, str | bool))
        is_sound = len(points) == len(value) and all(abs(xy) < _FARTHEST_POINT for point in points for xy in point)
    except (TypeError, ValueError):
        is_sound = False
    if not is_sound:
        raise InputError(f"{option} must be a list of points in um, such as [[0, 50], [80, 50]], not {value!r}")
    return points


def parse_patterns(value: Any, option: str) -> tuple[str, ...]:
    patterns = tuple(value) if isinstance(value, list | tuple) else (value,)
    if not all(isinstance(pattern, str) for pattern in patterns):
        raise InputError(f"{option} must be a pattern of names such as 'D*', or a list of them, not {value!r}")
    return tuple(map(normal_form, patterns))


def with_clearance(value: Any, option: str, noun: str = "clearance") -> LayerClearance:
    """A layer and its clearance from a layer, "3/0:8" or ((3, 0), 8)."""
    layer, clearance = value, None
    if isinstance(value, str) and ":" in value:
        layer, _, clearance = value.partition(":")
    elif isinstance(value, tuple | list) and len(value) == 2 and not _is_whole(value[0]):
        layer, clearance = value
    if is_layer_object(clearance):
        raise InputError(f"{option}: a layer's {noun} must be a number, not the layer {clearance}")
    if clearance is None:
        return parse_layer(layer, option), None
    return parse_layer(layer, option), parse_size(clearance, f"{option}: the {noun}", zero=True)


def parse_size(value: Any, option: str, zero: bool = False) -> float:
    """A finite number above zero. With `zero`, that is allowed too."""
    try:
        size = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        size = math.nan
    if not math.isfinite(size) or size < 0 or (size == 0 and not zero):
        raise InputError(f"{option} must be a number {'of zero or more' if zero else 'above zero'}, not {value!r}")
    return size


def parse_sizes(value: Any, option: str, form: str, zero: bool = False) -> tuple[float, float]:
    """Two sizes. `form` shows the user what they mean."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"{option} must be {form}, not {value!r}")
    return parse_size(value[0], option, zero), parse_size(value[1], option, zero)


def parse_enclosure(value: Any, option: str) -> float | tuple[float, float]:
    if isinstance(value, list | tuple):
        return parse_sizes(value, option, "a number, or [on the layer before, on this layer]", zero=True)
    return parse_size(value, option, zero=True)


def parse_wide_spacing(value: Any, option: str) -> tuple[tuple[float, float], ...]:
    form = "a list of [width, spacing], such as [[3, 0.4]]"
    if not isinstance(value, list | tuple):
        raise InputError(f"{option} must be {form}, not {value!r}")
    return tuple(sorted(parse_sizes(entry, option, form) for entry in value))


def parse_files(value: Any, option: str) -> tuple[str, ...]:
    paths = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError(f"{option} must be a file or a list of files, not {value!r}")
    return tuple(map(os.fspath, paths))


def parse_name(value: Any, option: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{option} must be a name in quotes, not {value!r}")
    return value.strip()


def parse_choice(choices: tuple[str, ...], value: Any, option: str) -> str:
    if (word := str(value).lower()) not in choices:
        raise InputError(f"{option} must be {' or '.join(choices)}, not {value!r}")
    return word


def parse_switch(value: Any, option: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{option} must be true or false, not {value!r}")
    return value


def _is_whole(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool) and not is_layer_object(value)
