"""Turn the loosely typed arguments of `route` and `check` into a Job."""

import numbers
import os
from collections.abc import Iterable, Iterator, Mapping
from enum import Enum
from typing import Any

import numpy as np

from router.errors import InputError
from router.formats.nets_file import read_nets
from router.model.job import OPTIONS, GivenPad, Job, NetRequest, PadSource
from router.model.names import counted
from router.model.port import Port, pad_for
from router.model.values import (
    Layer,
    Point,
    is_layer,
    is_layer_object,
    layer_entries,
    parse_layer,
    parse_layers,
    parse_size,
)


def job_from(options: Mapping[str, Any], user_unit_um: float = 1) -> Job:
    """`options` has the keywords of `route`. Polygon objects of gdstk are in `user_unit_um`."""
    options = {name: _normalise(name, value) for name, value in options.items()}
    pads_and_nets = _parse_pads(options, user_unit_um) | _parse_nets(options)
    if pads_and_nets["nets"] is None and _pair_off_in_order(options):
        pads_and_nets["nets"] = _nets_in_order(pads_and_nets["inner"], pads_and_nets["outer"])

    values: dict[str, Any] = {}
    for field_name, option in OPTIONS.items():
        value = options.get(option.name)
        if value is not None or option.is_required:
            values[field_name] = option.parse(value, option.name.replace("_", " ")) if option.parse else value
    values |= pads_and_nets
    values["may_be_empty"] = (*values.get("may_be_empty", ()), *_layers_named_by_a_pdk(options))
    return Job(**values, profiles=options.get("profiles", ()), notes=tuple(options.get("notes", ())))


def _normalise(name: str, value: Any) -> Any:
    if isinstance(value, Iterator):
        # An iterator can be read only once.
        value = list(value)
    if isinstance(value, Port):
        return [value]
    if name == "layer" and isinstance(value, list) and all(isinstance(entry, str) for entry in value):
        # The command gives a list, since the flag may be repeated for a DEF.
        if len(set(value)) > 1:
            raise InputError("--layer is given more than once. For several layers, write [[layers]] in a job file.")
        return value[0] if value else None
    return value


def _layers_named_by_a_pdk(options: Mapping[str, Any]) -> list[Layer]:
    """The layers to keep off that are given as members of a PDK's enum. Those cannot be typos, so they may be empty."""
    lists = [options.get("avoid", ()), options.get("device", ()), options.get("costly", ())]
    for table in options.get("layers") or ():
        keys = table if isinstance(table, Mapping) else vars(table)
        lists += [keys.get(key) or () for key in ("avoid", "device", "via_avoid")]
    entries = [entry for value in lists for entry in layer_entries(value)]
    layers = [entry[0] if isinstance(entry, tuple | list) else entry for entry in entries]
    return [parse_layer(layer, "avoid") for layer in layers if is_layer_object(layer) and isinstance(layer, Enum)]


def _parse_pads(options: Mapping[str, Any], user_unit_um: float) -> dict[str, Any]:
    """The job's fields `inner`, `outer` and `pads`."""
    values: dict[str, Any] = {"inner": None, "outer": None, "pads": ()}
    for ring in "inner", "outer":
        if options.get(ring) is not None:
            values[ring] = _pad_source(options[ring], ring, user_unit_um)
    pads = options.get("pads")
    if pads is None:
        return values
    if not isinstance(pads, Mapping) and all(map(_is_meant_as_layer, layer_entries(pads))):
        values["pads"] = parse_layers(pads, "pads")
    else:
        values["pads"] = (_pad_source(pads, "pad", user_unit_um),)
    return values


def _is_meant_as_layer(entry: Any) -> bool:
    """Among the entries of `pads`, a pair of whole numbers is a layer, and not a point."""
    if isinstance(entry, tuple | list):
        return all(isinstance(part, numbers.Integral) for part in entry)
    return is_layer(entry) and not hasattr(entry, "points") and not isinstance(entry, Port)


def _pad_source(value: Any, kind: str, user_unit_um: float) -> PadSource:
    """A layer, or the pads themselves. Those in a list are named by the first letter of `kind` and a number."""
    if is_layer(value):
        return parse_layer(value, kind)
    if not isinstance(value, Mapping):
        value = {f"{kind[0].upper()}{number}": shape for number, shape in enumerate(value)}
    if not value:
        raise InputError(f"there are no {kind} pads")
    return tuple(_given_pad(str(name), shape, kind, user_unit_um) for name, shape in value.items())


def _given_pad(name: str, shape: Any, kind: str, user_unit_um: float) -> GivenPad:
    if isinstance(shape, GivenPad):
        return shape
    if isinstance(shape, Port):
        return pad_for(shape, name)
    try:
        points = np.array(shape.points * user_unit_um if hasattr(shape, "points") else shape, np.float64, ndmin=2)
    except (TypeError, ValueError):
        points = np.empty((0, 0))
    if points.ndim != 2 or points.shape[1] != 2 or not len(points) or not np.isfinite(points).all():
        raise InputError(f"the pad {name} must be a point (x, y), a list of points, a gdstk.Polygon or a Port")
    layers = (parse_layer(shape, kind),) if is_layer_object(shape) else ()
    return GivenPad(name, tuple(map(tuple, points.tolist())), layers=layers)


def _pair_off_in_order(options: Mapping[str, Any]) -> bool:
    """Whether both rings are lists of pads, and no pairing is asked for."""
    rings = options.get("inner"), options.get("outer")
    are_lists = not any(is_layer(ring) or isinstance(ring, Mapping) for ring in rings)
    return are_lists and (options.get("pairing") or "labels") == "labels"


def _nets_in_order(inner: tuple[GivenPad, ...], outer: tuple[GivenPad, ...]) -> tuple[NetRequest, ...]:
    if len(inner) != len(outer):
        raise InputError(
            f"{counted(len(inner), 'inner pad')} cannot pair off with {counted(len(outer), 'outer pad')}; "
            "give nets or a pairing"
        )
    return tuple(NetRequest(f"I{number}", f"O{number}") for number in range(len(inner)))


def _parse_nets(options: Mapping[str, Any]) -> dict[str, Any]:
    """The job's field `nets`, and those that tell of a nets file."""
    nets = options.get("nets")
    if nets is None:
        return {"nets": None}
    if isinstance(nets, str | os.PathLike):
        nets_file = read_nets(nets)
        return {"nets": nets_file.requests, "nets_account": nets_file.account, "skipped_rows": nets_file.skipped}
    if not isinstance(nets, Iterable):
        raise InputError(f"nets must be a file or a list of (inner, outer), not {nets!r}")
    entries = nets.items() if isinstance(nets, Mapping) else nets
    return {"nets": tuple(_net_request(entry, f"nets[{number}]") for number, entry in enumerate(entries))}


def _net_request(entry: Any, origin: str) -> NetRequest:
    if isinstance(entry, NetRequest):
        return entry
    if isinstance(entry, tuple | list) and len(entry) == 2:
        entry = {"inner": entry[0], "outer": entry[1]}
    if isinstance(entry, Mapping) and {"from", "to"} <= set(entry) and not {"inner", "outer"} & set(entry):
        synonyms = {"from": "inner", "to": "outer"}
        entry = {synonyms.get(key, key): value for key, value in entry.items()}
    if not isinstance(entry, Mapping) or not {"inner", "outer"} <= set(entry) <= {"inner", "outer", "net", "width"}:
        raise InputError(f"{origin} must be (inner, outer), or a dict of from, to and perhaps net and width")
    width = None if entry.get("width") is None else parse_size(entry["width"], f"{origin}: width")
    # Data frames give NaN for an empty cell or a failed look-up, which must not make those entries one net.
    is_unnamed = entry.get("net") is None or (isinstance(entry["net"], float) and np.isnan(entry["net"]))
    name = None if is_unnamed else str(entry["net"])
    return NetRequest(_pad_key(entry["inner"], origin), _pad_key(entry["outer"], origin), name, width, origin)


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
