"""Turn the loosely typed arguments of `route` and `check` into a Job."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from router.errors import InputError
from router.formats.nets_file import read_nets
from router.job import GivenPad, Job, Layer, NetRequest, Point, parse_avoid, parse_layer, parse_size

_SIZES = "min_pad_size", "outer_width", "snap"


def job_from(options: Mapping[str, Any], user_unit_um: float = 1) -> Job:
    """`options` has the keywords of `route`. Polygon objects of gdstk are in `user_unit_um`."""
    inner, outer = (_pads(options[side], side, user_unit_um) for side in ("inner", "outer"))
    given, pairing = options.get("nets"), options.get("pairing") or "labels"
    table = read_nets(given) if isinstance(given, str | os.PathLike) else None
    nets = table.requests if table else _nets(given)
    if nets is None and pairing == "labels" and all(_is_list_of_pads(options[side]) for side in ("inner", "outer")):
        if len(inner) != len(outer):
            raise InputError(
                f"{len(inner)} inner pads cannot pair off with {len(outer)} outer pads; give nets or a pairing"
            )
        nets = tuple(NetRequest(f"I{n}", f"O{n}") for n in range(len(inner)))
    sizes = {f"{n}_um": parse_size(options[n], n.replace("_", " ")) for n in _SIZES if options.get(n) is not None}
    resistance, boundary = options.get("sheet_resistance"), options.get("boundary")
    core, labels = options.get("core"), options.get("label_layer")
    return Job(
        inner,
        outer,
        parse_layer(options["layer"], "layer"),
        parse_size(options["width"], "width"),
        parse_size(options["spacing"], "spacing"),
        nets,
        pairing,
        _avoided(options, "avoid"),
        str(options.get("angles", "45")).lower(),
        None if boundary is None else parse_layer(boundary, "boundary"),
        sheet_resistance=None if resistance is None else parse_size(resistance, "sheet resistance"),
        partial=bool(options.get("partial")),
        replace=bool(options.get("replace")),
        core="none" if str(core).lower() == "none" and core else None if core is None else parse_layer(core, "core"),
        label_layer=None if labels is None else parse_layer(labels, "label layer"),
        device=_avoided(options, "device"),
        nets_account=table.account if table else None,
        **sizes,
    )


def _avoided(options: Mapping[str, Any], option: str) -> tuple[tuple[Layer, float | None], ...]:
    entries = options.get(option) or ()
    is_single = isinstance(entries, str) or not isinstance(entries, Iterable)
    if is_single or (isinstance(entries, tuple) and _is_layer(entries)):
        entries = [entries]
    return tuple(parse_avoid(entry, option) for entry in entries)


def _is_layer(value: Any) -> bool:
    if isinstance(value, tuple | list):
        return bool(value) and all(isinstance(part, int | float | str | np.number) for part in value)
    return isinstance(value, str) or not isinstance(value, Iterable)


def _is_list_of_pads(value: Any) -> bool:
    return not _is_layer(value) and not isinstance(value, Mapping)


def _pads(value: Any, side: str, user_unit_um: float) -> Layer | tuple[GivenPad, ...]:
    if _is_layer(value):
        return parse_layer(value, side)
    named = value.items() if isinstance(value, Mapping) else ((f"{side[0].upper()}{n}", v) for n, v in enumerate(value))
    pads = []
    for name, shape in named:
        if isinstance(shape, GivenPad):
            pads.append(shape)
            continue
        try:
            points = np.array(shape.points * user_unit_um if hasattr(shape, "points") else shape, np.float64, ndmin=2)
        except (TypeError, ValueError):
            points = np.empty((0, 0))
        if points.ndim != 2 or points.shape[1] != 2 or not len(points) or not np.isfinite(points).all():
            raise InputError(f"{side} pad {name} must be a point (x, y), a list of points or a gdstk.Polygon")
        pads.append(GivenPad(str(name), tuple(map(tuple, points.tolist()))))
    if not pads:
        raise InputError(f"there are no {side} pads")
    return tuple(pads)


def _nets(value: Any) -> tuple[NetRequest, ...] | None:
    if value is None:
        return None
    if not isinstance(value, Iterable):
        raise InputError(f"nets must be a file or a list of (inner, outer), not {value!r}")
    requests = []
    for number, net in enumerate(value.items() if isinstance(value, Mapping) else value):
        origin = f"nets[{number}]"
        if isinstance(net, NetRequest):
            requests.append(net)
            continue
        if isinstance(net, tuple | list) and len(net) == 2:
            net = {"inner": net[0], "outer": net[1]}
        if not isinstance(net, Mapping) or not {"inner", "outer"} <= set(net) <= {
            "inner",
            "outer",
            "net",
            "width",
        }:
            raise InputError(f"{origin} must be (inner, outer), or a dict of inner, outer and perhaps net and width")
        width = None if net.get("width") is None else parse_size(net["width"], f"{origin}: width")
        name = None if net.get("net") is None else str(net["net"])
        requests.append(NetRequest(_pad_key(net["inner"], origin), _pad_key(net["outer"], origin), name, width, origin))
    return tuple(requests)


def _pad_key(value: Any, origin: str) -> str | Point:
    if isinstance(value, str):
        return value
    try:
        x, y = map(float, value)
    except (TypeError, ValueError):
        x = y = np.nan
    if not np.isfinite([x, y]).all():
        raise InputError(f"{origin}: a pad is a name or a point (x, y) in um, not {value!r}")
    return x, y
