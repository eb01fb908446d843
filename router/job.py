"""A job's options as the user states them, in um, checked on entry."""

import math
import numbers
import re
from dataclasses import dataclass
from typing import Any, Literal

from router import limits
from router.errors import InputError

Layer = tuple[int, int]
Point = tuple[float, float]


@dataclass(frozen=True)
class NetRequest:
    """A net's pads, each by name or by a point on it. `origin` says where the user asked for it."""

    inner: str | Point
    outer: str | Point
    name: str | None = None
    width_um: float | None = None
    origin: str = "nets"

    def __post_init__(self) -> None:
        if self.name is not None and (len(self.name) > limits.NAME_LENGTH or "\0" in self.name):
            raise InputError(f"{self.origin}: a net name must be text of at most {limits.NAME_LENGTH} characters")


@dataclass(frozen=True)
class GivenPad:
    """A pad that a script hands over: a polygon, or one point. `exit` is a port's (x, y, dx, dy)."""

    name: str
    points: tuple[Point, ...]
    exit: tuple[float, float, float, float] | None = None


@dataclass(frozen=True)
class Job:
    inner: Layer | tuple[GivenPad, ...]
    outer: Layer | tuple[GivenPad, ...]
    layer: Layer
    width_um: float
    spacing_um: float
    nets: tuple[NetRequest, ...] | None = None
    pairing: str = "labels"
    avoid: tuple[tuple[Layer, float | None], ...] = ()
    angles: str = "45"
    boundary: Layer | None = None
    min_pad_size_um: float | None = None
    outer_width_um: float | None = None
    snap_um: float | None = None
    sheet_resistance: float | None = None
    partial: bool = False
    replace: bool = False
    core: Layer | Literal["none"] | None = None
    label_layer: Layer | None = None
    device: tuple[tuple[Layer, float | None], ...] = ()
    nets_account: str | None = None

    def __post_init__(self) -> None:
        if self.angles not in ("90", "45", "any"):
            raise InputError(f"angles must be 90, 45 or any, not {self.angles!r}")
        if self.pairing not in ("labels", "order", "free"):
            raise InputError(f"pairing must be labels, order or free, not {self.pairing!r}")
        if self.nets is not None and self.pairing != "labels":
            raise InputError(f"give either nets or the pairing {self.pairing!r}, not both")
        if self.outer_width_um is not None and not 1 <= self.outer_width_um / self.width_um <= 100.000001:
            raise InputError(
                f"the outer width must be 1 to 100 times the width of {self.width_um:g} um, "
                f"not {self.outer_width_um:g} um"
            )

    @property
    def pad_layers(self) -> list[Layer]:
        return [layer for layer in map(layer_of, (self.inner, self.outer)) if layer is not None]

    @property
    def layers(self) -> set[Layer]:
        """Every layer whose shapes matter."""
        outlines = [layer for layer in (self.boundary, self.core) if isinstance(layer, tuple)]
        return {*self.pad_layers, self.layer, *(layer for layer, _ in self.avoid + self.device), *outlines}

    def has_names_on(self, layer: Layer) -> bool:
        """Whether the texts on a layer may name pads."""
        return layer == self.label_layer if self.label_layer else any(layer[0] == own[0] for own in self.pad_layers)


def layer_of(pads: Layer | tuple[GivenPad, ...]) -> Layer | None:
    return (pads[0], pads[1]) if isinstance(pads[0], int) and isinstance(pads[1], int) else None


def layer_name(layer: Layer) -> str:
    return f"{layer[0]}/{layer[1]}"


def parse_layer(value: Any, option: str) -> Layer:
    """A layer from "10/0", "10", 10, (10, 0) or KLayout's LayerInfo."""
    parts = value
    if isinstance(value, str):
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:/\s*([0-9]{1,9})\s*)?", value)
        parts = (int(match[1]), int(match[2] or 0)) if match else None
    elif hasattr(value, "layer") and hasattr(value, "datatype"):
        parts = value.layer, value.datatype
    elif _is_whole(value):
        parts = value, 0
    if isinstance(parts, tuple | list) and len(parts) == 2 and all(_is_whole(n) and 0 <= n < 65536 for n in parts):
        return int(parts[0]), int(parts[1])
    raise InputError(f"{option} must be a layer and datatype from 0 to 65535, such as 10/0, not {value!r}")


def parse_avoid(value: Any, option: str) -> tuple[Layer, float | None]:
    """A layer and its clearance from a layer, "3/0:8" or ((3, 0), 8)."""
    layer, clearance = value, None
    if isinstance(value, str) and ":" in value:
        layer, _, clearance = value.partition(":")
    elif isinstance(value, tuple | list) and len(value) == 2 and not _is_whole(value[0]):
        layer, clearance = value
    return parse_layer(layer, option), None if clearance is None else parse_size(clearance, "clearance", zero=True)


def parse_size(value: Any, option: str, zero: bool = False) -> float:
    try:
        size = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        size = math.nan
    if not math.isfinite(size) or size < 0 or (size == 0 and not zero):
        raise InputError(f"{option} must be a number {'of zero or more' if zero else 'above zero'}, not {value!r}")
    return size


def _is_whole(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)
