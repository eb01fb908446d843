"""Read a DEF's components and nets, and check the names in it against the LEF files.

Each entry of a section starts with a dash, so its name is its word number 1.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from router.lefdef.def_file import OWN_PIN, Component, DefFile, DefNet, Terminal, read_structure
from router.lefdef.library import Library
from router.lefdef.words import Clause, Statement, plain_name
from router.model.names import suggestion

_SECTIONS_WITH_LAYERS = "VIAS", "PINS", "BLOCKAGES", "FILLS", "SPECIALNETS", "NETS"
_NET_SECTIONS = "SPECIALNETS", "NETS"
# The keywords of clauses, by what they state.
_PLACEMENT = "PLACED", "FIXED", "COVER"
_WIRING = "ROUTED", "FIXED", "COVER", "NOSHIELD"
_SHAPES = "LAYER", "RECT", "POLYGON"
_NET_RULES = "NONDEFAULTRULE", "SHIELDNET", "SPACING", "WIDTH"


def read_def(text: str, source: str, library: Library) -> DefFile:
    def_file = read_structure(text, source)
    _require_known_layers(def_file, library)
    _read_components(def_file, library)
    _NetReader(def_file, library).read_nets()
    return def_file


def is_must_join(entry: Statement) -> bool:
    """Whether an entry among the nets is a MUSTJOIN rule, and no net."""
    return entry.word(1).upper() == "MUSTJOIN"


def _require_known_layers(def_file: DefFile, library: Library) -> None:
    """Only layers of the LEF get a number, so the shapes on any other would be lost."""
    for section in _SECTIONS_WITH_LAYERS:
        for entry in def_file.entries(section):
            for name in _layer_names_in(entry, section):
                if name not in library.layers:
                    hint = suggestion(name, library.layers, "layers")
                    raise def_file.reader.error(f"no LEF defines the layer {name!r}. {hint}", entry.start)


def _layer_names_in(entry: Statement, section: str) -> Iterator[str]:
    if section in ("BLOCKAGES", "FILLS"):
        if entry.word(1).upper() == "LAYER" and entry.word(2):
            yield entry.word(2)
        return
    for keyword, arguments in entry.clauses():
        # For a pin, FIXED and COVER give its placement.
        is_wiring = keyword in _WIRING and section != "PINS"
        if arguments and (keyword in _SHAPES or is_wiring):
            yield arguments[0]
        if section in _NET_SECTIONS:
            yield from (name for word, name in pairwise(arguments) if word == "NEW")


def _read_components(def_file: DefFile, library: Library) -> None:
    for entry in def_file.entries("COMPONENTS"):
        name = plain_name(entry.word(1))
        macro = plain_name(entry.word(2))
        if macro not in library.macros:
            hint = suggestion(macro, library.macros, "macros")
            complaint = f"no LEF defines the macro {macro!r} of the component {name}. {hint}"
            raise def_file.reader.error(complaint, entry.start)
        if name in def_file.components:
            raise def_file.reader.error(f"two components are named {name}", entry.start)
        is_placed = any(clause.keyword in _PLACEMENT for clause in entry.clauses())
        def_file.components[name] = Component(macro, is_placed, entry.start)


class _NetReader:
    """Fills `DefFile.nets`, once the components are read."""

    def __init__(self, def_file: DefFile, library: Library) -> None:
        self._def_file = def_file
        self._library = library
        self._design_pins = {plain_name(entry.word(1)): entry for entry in def_file.entries("PINS")}
        self._components_with_pin = defaultdict[str, list[str]](list)
        for name, component in def_file.components.items():
            for pin in library.macros[component.macro].pins:
                self._components_with_pin[pin].append(name)

    def read_nets(self) -> None:
        nets = self._def_file.nets
        for section in _NET_SECTIONS:
            for entry in self._def_file.entries(section):
                if not is_must_join(entry):
                    self._read_entry(section, entry)
        # A pin may name its net, although the net does not list the pin.
        for pin, entry in self._design_pins.items():
            for keyword, arguments in entry.clauses():
                if keyword == "NET" and arguments and plain_name(arguments[0]) in nets:
                    nets[plain_name(arguments[0])].terminals.append(Terminal(OWN_PIN, pin))
        for net in nets.values():
            net.terminals = list(dict.fromkeys(net.terminals))

    def _read_entry(self, section: str, entry: Statement) -> None:
        spelling = entry.word(1)
        net = self._def_file.nets.setdefault(plain_name(spelling), DefNet(spelling))
        clauses = entry.clauses()
        net.entries[section] = entry
        net.is_supply |= any(map(_declares_a_supply, clauses))
        net.has_own_rule |= any(clause.keyword in _NET_RULES for clause in clauses)
        net.terminals += self._terminals_in(entry)

    def _terminals_in(self, entry: Statement) -> Iterator[Terminal]:
        """They follow the net's name, each as `( component pin )` or `( component pin + SYNTHESIZED )`."""
        words = entry.words
        net_name = entry.word(1)
        opening = 2
        while entry.word(opening) == "(":
            if ")" not in words[opening + 3 : opening + 6]:
                complaint = f"a connection of the net {net_name} is not ( component pin )"
                raise self._def_file.reader.error(complaint, entry.start)
            terminal = Terminal(plain_name(words[opening + 1]), plain_name(words[opening + 2]))
            opening = words.index(")", opening + 3) + 1
            if terminal.component == "*":
                yield from (Terminal(name, terminal.pin) for name in self._components_with_pin.get(terminal.pin, ()))
            elif reason := self._why_unknown(terminal):
                raise self._def_file.reader.error(f"the net {net_name}: {reason}", entry.start)
            else:
                yield terminal

    def _why_unknown(self, terminal: Terminal) -> str | None:
        if terminal.is_design_pin:
            return None if terminal.pin in self._design_pins else f"the design has no pin {terminal.pin}"
        if terminal.component not in self._def_file.components:
            return f"there is no component {terminal.component}"
        macro = self._def_file.components[terminal.component].macro
        if terminal.pin not in self._library.macros[macro].pins:
            return f"the macro {macro} of {terminal.component} has no pin {terminal.pin}"
        return None


def _declares_a_supply(clause: Clause) -> bool:
    return clause.keyword == "USE" and bool(clause.arguments) and clause.arguments[0].upper() in ("POWER", "GROUND")
