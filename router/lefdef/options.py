"""The options of a job on a DEF, which name layers as the LEF does and nets as the DEF does."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from router.errors import InputError
from router.lefdef.def_file import DefFile
from router.lefdef.library import Library
from router.lefdef.rules import find_routing_layer
from router.lefdef.shapes import layer_for
from router.model.names import name_list, suggestion
from router.model.tables import LayerTable, RuleTable, parse_tables, stated_tables, table_name
from router.model.values import Layer, layer_entries, layer_name, parse_patterns

# The DEF says all this itself, or has no layer for it.
_NOT_FOR_A_DEF = (
    "inner",
    "outer",
    "pads",
    "nets",
    "cell",
    "label_layer",
    "min_pad_size",
    "no_connect",
    "boundary",
    "cross_layer",
    "via",
    "guides",
    "thin_in",
    "ignore",
    "missing_cell",
)
_TABLE_KEYS_NOT_FOR_A_DEF = {"layer", "via", "pads"}
# The options whose entries are layers, each perhaps with a colon and a number.
_LISTS_OF_LAYERS = "avoid", "device", "costly"


def require_options_for_a_def(options: Mapping[str, Any]) -> None:
    refused = [key for key in _NOT_FOR_A_DEF if options.get(key)]
    if options.get("pairing") not in (None, "labels"):
        refused.append("pairing")
    if refused:
        flag = "--" + refused[0].replace("_", "-")
        raise InputError(f"choose the nets of a DEF with --only; {flag} does not go with a DEF")


def parse_layer_tables(library: Library, options: Mapping[str, Any]) -> list[LayerTable]:
    """A table for each chosen layer from the bottom of the stack up, with a via wherever the LEF has a cut layer."""
    stated = _stated_layer_tables(library, options)
    if options.get("layer"):
        names: Sequence[str] = parse_patterns(options["layer"], "layer")
    else:
        names = list(stated) or library.routing_layer_names
    chosen = {find_routing_layer(library, name, "--layer").name for name in names}
    if left_out := stated.keys() - chosen:
        raise InputError(f"add {min(left_out)} to --layer, or remove its table: --layer leaves it out")
    if not chosen:
        raise InputError("give the technology's LEF too: no LEF defines a routing layer")

    tables = []
    name_below: str | None = None
    for name in library.routing_layer_names:
        if name in chosen:
            cut = library.cut_between(name_below, name) if name_below else None
            table = stated.get(name) or LayerTable(layer_for(library, name), name=name)
            tables.append(replace(table, via=layer_for(library, cut.name) if cut else None))
            name_below = name
    return tables


def _stated_layer_tables(library: Library, options: Mapping[str, Any]) -> dict[str, LayerTable]:
    tables = dict[str, LayerTable]()
    given = options.get("layers") or ()
    for number, keys in enumerate(stated_tables(LayerTable, given, "layers")):
        where = table_name("layers", number)
        name = keys.get("name")
        # A `LayerTable` from a script has all keys, whether they were given or not.
        has_refused_keys = isinstance(given[number], Mapping) and not _TABLE_KEYS_NOT_FOR_A_DEF.isdisjoint(keys)
        if not isinstance(name, str) or has_refused_keys:
            raise InputError(f"{where}: with a DEF, a table has a name, and no layer, via or pads")
        find_routing_layer(library, name, where)
        (tables[name],) = parse_tables(LayerTable, [keys | {"layer": layer_for(library, name)}], "layers")
    return tables


def parse_rule_tables(
    library: Library, options: Mapping[str, Any], chosen_layers: Sequence[str]
) -> tuple[RuleTable, ...]:
    """The `plane` and the `layers` of a rule may be names of the LEF, or numbers."""
    tables = []
    for number, keys in enumerate(stated_tables(RuleTable, options.get("rules") or (), "rules")):
        where = table_name("rules", number)
        keys["plane"] = _number_chosen_layer(library, keys.get("plane"), chosen_layers, where)
        if keys.get("layers") is not None:
            entries = layer_entries(keys["layers"])
            keys["layers"] = [_number_chosen_layer(library, entry, chosen_layers, where) for entry in entries]
        tables.append(keys)
    return parse_tables(RuleTable, tables, "rules")


def _number_chosen_layer(library: Library, value: Any, chosen_layers: Sequence[str], where: str) -> Any:
    """The layer for a name of the LEF. Any other value, such as "3/0", stays as it is."""
    if not isinstance(value, str) or "/" in value:
        return value
    name = find_routing_layer(library, value, where).name
    if name not in chosen_layers:
        raise InputError(f"{where}: {name} is not among the chosen layers, {name_list(chosen_layers, None)}")
    return layer_for(library, name)


def number_layer_lists(options: Mapping[str, Any], layers: Mapping[str, Layer]) -> dict[str, list[Any]]:
    """The options that list layers, with an entry such as "metal3:5" turned into "5/0:5"."""
    numbered = {}
    for key in _LISTS_OF_LAYERS:
        if options.get(key):
            numbered[key] = [_number_entry(entry, layers) for entry in layer_entries(options[key])]
    return numbered


def _number_entry(entry: Any, layers: Mapping[str, Layer]) -> Any:
    if isinstance(entry, str):
        name, colon, size = entry.partition(":")
        if name in layers:
            return layer_name(layers[name]) + colon + size
    elif isinstance(entry, tuple | list) and len(entry) == 2:
        layer, clearance = entry
        return _number_entry(layer, layers), clearance
    return entry


def choose_nets(def_file: DefFile, only: Any) -> list[str]:
    """The names that fit the patterns of `only`, or all, in the order of the DEF."""
    if not only:
        return list(def_file.nets)
    chosen = set[str]()
    for pattern in parse_patterns(only, "only"):
        fitting = RuleTable((pattern,)).among(def_file.nets)
        if not fitting:
            hint = suggestion(pattern, def_file.nets)
            raise InputError(f"--only {pattern!r} fits no net of {def_file.reader.source}. {hint}")
        chosen |= fitting
    return [name for name in def_file.nets if name in chosen]


def stated_pairings(rules: Sequence[RuleTable], net_names: Sequence[str]) -> dict[str, str]:
    """For each net that a rule gives one: "plane", "free" or "tree". The last such rule holds."""
    pairings = dict[str, str]()
    for table in rules:
        pairing = "plane" if table.plane else table.pairing
        if pairing:
            pairings |= dict.fromkeys(table.among(set(net_names)), pairing)
    return pairings
