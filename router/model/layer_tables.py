"""The routing layers of a job, from its tables or from their short forms, checked against each other."""

from collections.abc import Sequence
from dataclasses import replace

from router.errors import InputError
from router.model.tables import LayerTable, table_name
from router.model.values import Layer, layer_name

UNDERPASS_COST = 3
"""Of the layer that --cross-layer names."""
_VIA_KEYS = "via_size", "via_enclosure", "via_spacing", "via_cost", "via_in_pad", "via_avoid"


def short_form(layer: Layer, cross_layer: Layer | None, via: Layer | None, usual: LayerTable) -> list[LayerTable]:
    """`usual` has the job's own values for vias."""
    flags = {"--cross-layer": cross_layer, "--via": via}
    flags |= {"--via-size": usual.via_size, "--via-enclosure": usual.via_enclosure}  # type: ignore[dict-item]
    if 0 < len(missing := [name for name, value in flags.items() if value is None]) < len(flags):
        raise InputError(f"a second layer needs all of {', '.join(flags)}; missing: {', '.join(missing)}")
    if cross_layer and len({layer, cross_layer, via}) < 3:
        raise InputError("the wire layer, the cross layer and the via layer must differ")
    return [LayerTable(layer), *([LayerTable(cross_layer, via=via, cost=UNDERPASS_COST)] if cross_layer else [])]


def completed(tables: Sequence[LayerTable], usual: LayerTable) -> tuple[LayerTable, ...]:
    """The tables with the job's own values for vias, where they state none."""
    done, roles = [], dict[Layer, str]()
    for number, table in enumerate(tables):
        name = table_name("layers", number)
        if table.via and not number:
            raise InputError(f"{name} has a via, but a via joins a layer to the one before. Move it to the next table.")
        if not table.via and (stated := [key for key in _VIA_KEYS if getattr(table, key) is not None]):
            raise InputError(f"{name} has {stated[0]}, but no via")
        for key, layer in ("layer", table.layer), ("via", table.via):
            if layer and roles.setdefault(layer, f"the {key} of {name}") != f"the {key} of {name}":
                raise InputError(f"{name}: {layer_name(layer)} is listed twice; it is {roles[layer]} too")
        if table.via:
            table = replace(table, **{key: getattr(usual, key) for key in _VIA_KEYS if getattr(table, key) is None})
            if missing := [key for key in _VIA_KEYS[:2] if getattr(table, key) is None]:
                raise InputError(f"{name} has a via, so it needs {' and '.join(missing)}")
        done.append(table)
    return tuple(done)


def contacts_of(pad_layer: Layer | None, is_top_level: bool, tables: Sequence[LayerTable]) -> tuple[Layer, ...]:
    """The routing layers that pads contact: those whose tables list them; or else their own metal, or the first."""
    listing = [table.layer for table in tables if pad_layer in table.pads]
    if listing and pad_layer and pad_layer in (table.layer for table in tables) and pad_layer not in listing:
        if not is_top_level:
            raise InputError(
                f"the pads on {layer_name(pad_layer)} are the metal of one routing layer, but only the table of "
                f"{layer_name(listing[0])} lists them. List them in their own layer's table."
            )
        return tuple(table.layer for table in tables if table.layer in (pad_layer, *listing))
    return tuple(listing) or (metal_of(pad_layer, tables) or tables[0].layer,)


def metal_of(pad_layer: Layer | None, tables: Sequence[LayerTable]) -> Layer | None:
    """The routing layer that pads are drawn on, or else the first that shares their layer's number."""
    alike = [table.layer for table in tables if pad_layer and table.layer[0] == pad_layer[0]]
    return pad_layer if pad_layer in alike else next(iter(alike), None)
