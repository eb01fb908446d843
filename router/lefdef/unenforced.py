"""Notes for the summary that name each rule of a LEF or DEF which the router does not enforce."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from router.lefdef.def_file import DefFile
from router.lefdef.library import LefLayer, Library, states_own_spacing
from router.lefdef.netlist import is_must_join
from router.lefdef.rules import is_kept_everywhere, is_table_by_width
from router.lefdef.words import Statement
from router.model.names import name_list

# These say how a layer conducts, how tracks may lie on it, or how a rule is measured. They are no rules for shapes.
_NO_RULES = {
    "TYPE",
    "DIRECTION",
    "PITCH",
    "DIAGPITCH",
    "OFFSET",
    "WIREEXTENSION",
    "PREFERENCLOSURE",
    "ANTENNAMODEL",
    "RESISTANCE",
    "CAPACITANCE",
    "EDGECAPACITANCE",
    "CAPMULTIPLIER",
    "THICKNESS",
    "HEIGHT",
    "SHRINKAGE",
    "DENSITYCHECKWINDOW",
    "DENSITYCHECKSTEP",
}
# These are enforced in all their forms.
_ENFORCED_ON_CUTS = {"WIDTH", "ENCLOSURE"}
_ENFORCED_ON_METAL = {"WIDTH", "MINWIDTH", "AREA"}


def notes_on_lef(library: Library, used_layers: Sequence[LefLayer]) -> list[str]:
    """One note for the layers in use and the library as a whole, or none if all their rules are enforced."""
    layers_by_rule = defaultdict[str, list[str]](list)
    for layer in used_layers:
        rule_names = {_name_if_unenforced(layer, statement) for statement in layer.statements}
        for rule_name in filter(None, rule_names):
            layers_by_rule[rule_name].append(layer.name)
    rules = [f"{rule_name} ({name_list(layers, None)})" for rule_name, layers in sorted(layers_by_rule.items())]
    rules += dict.fromkeys(library.unenforced)
    return [f"Not enforced, of the LEF's rules: {'; '.join(rules)}"] if rules else []


def _name_if_unenforced(layer: LefLayer, statement: Statement) -> str | None:
    """A keyword that is unknown here counts as a rule, so that none is ignored in silence."""
    keyword = statement.keyword
    argument = statement.word(1).upper()
    if keyword == "ARRAYSPACING":
        return keyword if _keeps_arrays_farther_apart(layer, statement) else None
    if keyword == "SPACING":
        if statement.has("INFLUENCE"):
            return "SPACING INFLUENCE"
        is_wide_spacing = statement.has("RANGE") and layer.kind != "CUT"
        return None if is_wide_spacing or is_kept_everywhere(statement) else f"SPACING {statement.word(2).upper()}"
    if keyword == "SPACINGTABLE":
        return None if is_table_by_width(statement) else f"SPACINGTABLE {argument}"
    if keyword == "PROPERTY":
        # Rules that are newer than the LEF's syntax are properties, such as LEF58_SPACING.
        is_rule = argument.startswith("LEF5") and not argument.endswith("_TYPE")
        return argument if is_rule else None
    enforced = _ENFORCED_ON_CUTS if layer.kind == "CUT" else _ENFORCED_ON_METAL
    return None if keyword in enforced or keyword in _NO_RULES else keyword


def _keeps_arrays_farther_apart(layer: LefLayer, array_spacing: Statement) -> bool:
    """All cuts keep the spacing that holds within an array. Whole arrays may have to keep more."""
    within_array = layer.reader.number(array_spacing, after="CUTSPACING")
    for words in array_spacing.parts_after("SPACING"):
        (between_arrays,) = layer.reader.numbers(array_spacing, words, 1)
        if between_arrays > within_array:
            return True
    return False


def notes_on_def(def_file: DefFile, library: Library, net_names: Sequence[str]) -> Iterator[str]:
    """`net_names` are the nets that the job routes."""
    if with_rules := [name for name in net_names if def_file.nets[name].has_own_rule]:
        yield (
            "Not enforced: the width, spacing or shield that the DEF asks for (state it in [[rules]]) of "
            f"{name_list(with_rules)}"
        )

    used_macros = {component.macro for component in def_file.components.values()}
    with_spacing = sorted(macro for macro in used_macros if library.macros[macro].has_own_spacing)
    if any(map(states_own_spacing, def_file.entries("BLOCKAGES"))):
        with_spacing.append("BLOCKAGES")
    if with_spacing:
        yield f"Not enforced: the SPACING or DESIGNRULEWIDTH of shapes in {name_list(with_spacing)}"

    # Such an entry reads `- MUSTJOIN ( component pin )`.
    if must_join := ["/".join(entry.words[3:5]) for entry in def_file.entries("NETS") if is_must_join(entry)]:
        yield f"Not enforced: MUSTJOIN at {name_list(must_join)}"
