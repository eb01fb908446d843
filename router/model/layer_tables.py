"""The routing layers of a job, from its tables or from their short forms, checked against each other."""

from collections.abc import Sequence
from dataclasses import replace

from router.errors import InputError
from router.model.tables import LayerTable, table_name
from router.model.values import Layer, layer_name

UNDERPASS_COST = 3
"""The cost of the layer that --cross-layer names. It is high enough that wires use that layer only to cross."""
_REQUIRED_VIA_KEYS = "via_size", "via_enclosure"
_VIA_KEYS = *_REQUIRED_VIA_KEYS, "via_spacing", "via_cost", "via_in_pad", "via_avoid"


def short_form(layer: Layer, cross_layer: Layer | None, via: Layer | None, defaults: LayerTable) -> list[LayerTable]:
    """The tables that --layer, --cross-layer and --via stand for. `defaults` has the job's own values for vias."""
    flags: dict[str, object] = {
        "--cross-layer": cross_layer,
        "--via": via,
        "--via-size": defaults.via_size,
        "--via-enclosure": defaults.via_enclosure,
    }
    missing = [name for name, value in flags.items() if value is None]
    if 0 < len(missing) < len(flags):
        raise InputError(f"a second layer needs all of {', '.join(flags)}; missing: {', '.join(missing)}")
    if not cross_layer:
        return [LayerTable(layer)]
    if len({layer, cross_layer, via}) < 3:
        raise InputError("the wire layer, the cross layer and the via layer must differ")
    return [LayerTable(layer), LayerTable(cross_layer, via=via, cost=UNDERPASS_COST)]


def complete_tables(tables: Sequence[LayerTable], defaults: LayerTable) -> tuple[LayerTable, ...]:
    """The tables with the job's own values for vias, where they state none."""
    complete = []
    role_of: dict[Layer, str] = {}
    for number, table in enumerate(tables):
        name = table_name("layers", number)
        if table.via and number == 0:
            raise InputError(f"{name} has a via, but a via joins a layer to the one before. Move it to the next table.")
        stated_via_keys = [key for key in _VIA_KEYS if getattr(table, key) is not None]
        if stated_via_keys and not table.via:
            raise InputError(f"{name} has {stated_via_keys[0]}, but no via")
        for key, layer in ("layer", table.layer), ("via", table.via):
            if layer in role_of:
                raise InputError(f"{name}: {layer_name(layer)} is listed twice; it is {role_of[layer]} too")
            if layer:
                role_of[layer] = f"the {key} of {name}"
        if table.via:
            table = replace(table, **{key: getattr(defaults, key) for key in _VIA_KEYS if key not in stated_via_keys})
            if missing := [key for key in _REQUIRED_VIA_KEYS if getattr(table, key) is None]:
                raise InputError(f"{name} has a via, so it needs {' and '.join(missing)}")
        complete.append(table)
    return tuple(complete)


def contacts_of(pad_layer: Layer | None, is_top_level: bool, tables: Sequence[LayerTable]) -> tuple[Layer, ...]:
    """The routing layers that the pads on a layer contact.

    Those are the layers whose tables list the pads. If none does, it is the pads' own metal, or else the first layer.
    `is_top_level` says whether --inner, --outer or --pads names the pads too.
    """
    listed_on = [table.layer for table in tables if pad_layer in table.pads]
    if not listed_on:
        return (metal_of(pad_layer, tables) or tables[0].layer,)
    is_metal = any(table.layer == pad_layer for table in tables)
    if pad_layer is None or not is_metal or pad_layer in listed_on:
        return tuple(listed_on)
    if not is_top_level:
        raise InputError(
            f"the pads on {layer_name(pad_layer)} are the metal of one routing layer, but only the table of "
            f"{layer_name(listed_on[0])} lists them. List them in their own layer's table."
        )
    return tuple(table.layer for table in tables if table.layer in (pad_layer, *listed_on))


def metal_of(pad_layer: Layer | None, tables: Sequence[LayerTable]) -> Layer | None:
    """The routing layer that pads are drawn on, or else the first that differs from their layer only in datatype."""
    if pad_layer is None:
        return None
    same_number = [table.layer for table in tables if table.layer[0] == pad_layer[0]]
    return pad_layer if pad_layer in same_number else next(iter(same_number), None)
