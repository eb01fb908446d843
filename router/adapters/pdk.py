"""Translate the layers and cross-sections of gdsfactory's active PDK into what `route` takes."""

from dataclasses import fields
from typing import Any

import gdsfactory as gf
import numpy as np

from router.errors import InputError
from router.model.names import name_list
from router.model.profile import Profile, Section
from router.model.tables import Table, key_name, stated_tables
from router.model.values import (
    Layer,
    layer_entries,
    layer_name,
    parse_avoided,
    parse_cladding,
    parse_layer,
    parse_layers,
)


def layer_of(value: Any) -> Layer:
    """The layer for a name, a pair of numbers, or a member of the PDK's layer map."""
    try:
        layer, datatype = gf.get_layer_tuple(tuple(value) if isinstance(value, list) else value)
    except (ValueError, KeyError, TypeError, AttributeError, RuntimeError):
        raise InputError(f"{value!r} is no layer of the active PDK") from None
    return layer, datatype


def is_layer_name(name: str) -> bool:
    return name in gf.get_active_pdk().layers.__members__


def has_clearance(entry: Any) -> bool:
    """Whether an entry is (something, clearance), and not (layer, datatype).

    The PDK's named layers are of a subclass of int, so only a plain int starts a pair of numbers.
    """
    return isinstance(entry, tuple | list) and type(entry[0]) is not int


def cleared_layer_of(value: Any) -> Any:
    """A layer, alone or with a clearance, as `route` takes it."""
    if isinstance(value, str) and ":" in value:
        name, _, clearance = value.partition(":")
        return f"{layer_name(layer_of(name))}:{clearance}" if is_layer_name(name) else value
    if has_clearance(value):
        return layer_of(value[0]), value[1]
    return layer_name(layer_of(value))


def tables_of(kind: type[Table], value: Any, option: str) -> list[dict[str, Any]]:
    """Tables of layers or of rules, whose layers may be named as in the PDK, as `route` takes them."""
    parsers = {key.name: key.metadata["parse"] for key in fields(kind)}
    return [
        {key: _with_numbers(entry, parsers.get(key_name(key))) for key, entry in table.items() if entry is not None}
        for table in stated_tables(kind, value, option)
    ]


def _with_numbers(value: Any, parser: Any) -> Any:
    """A key's value with numbers for its layers. The key's parser tells whether it holds any."""
    if parser is parse_layer:
        return layer_of(value)
    if parser is parse_layers:
        return [layer_of(entry) for entry in layer_entries(value)]
    if parser in (parse_avoided, parse_cladding):
        return [cleared_layer_of(entry) for entry in layer_entries(value)]
    return value


def profile_of(cross_section: Any, width: float | None) -> Profile:
    """The first section is the wire. If it gets another `width`, the further sections move with its sides."""
    cross_section = gf.get_cross_section(cross_section)
    _require_even_bands(cross_section)
    wire, *further_sections = cross_section.sections
    width = width or wire.width
    side_shift = (width - wire.width) / 2
    sections = []
    for section in further_sections:
        if not section.hidden:
            # gdsfactory counts offsets to the right, and a `Section` to the left.
            sides = wire.offset - section.offset + np.array([-section.width, section.width]) / 2
            right, left = sides + side_shift * np.sign(sides)
            sections.append(Section(layer_of(section.layer), right, left))
    return Profile(layer_of(wire.layer), width, cross_section.radius, tuple(sections))


def _require_even_bands(cross_section: Any) -> None:
    """Sections are drawn only as bands of constant width and offset, from pad to pad."""
    drawn = [section for section in cross_section.sections if not section.hidden]
    has_feature = {
        "components_along_path": cross_section.components_along_path,
        "bbox_layers": cross_section.bbox_layers,
        "insets": any(any(section.insets or ()) for section in drawn),
        "width_function": any(section.width_function for section in drawn),
        "offset_function": any(section.offset_function for section in drawn),
        "a hidden first section": cross_section.sections[0].hidden,
    }
    if features := [feature for feature, is_present in has_feature.items() if is_present]:
        raise InputError(
            "give a plainer cross-section, and add the rest along each route's backbone: this one has "
            f"{name_list(features)}, which route_ports does not draw"
        )
