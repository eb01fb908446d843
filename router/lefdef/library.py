"""Read what LEF files define: layers with their statements, vias, and the names of macros and their pins.

The shapes of macros are left to KLayout, and the meaning of a layer's statements to `rules`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from router import limits
from router.errors import InputError
from router.formats.files import PathLike, read_unpacked
from router.lefdef.words import Statement, WordReader, plain_name, text_of

# Blocks that the router has no use for. The first kind ends with END and its keyword, the second with END and its name.
_UNNAMED_BLOCKS = "UNITS", "PROPERTYDEFINITIONS", "SPACING", "IRDROP", "NOISETABLE", "CORRECTIONTABLE"
_NAMED_BLOCKS = "SITE", "NONDEFAULTRULE", "ARRAY"


@dataclass(frozen=True, eq=False)
class LefLayer:
    """`kind` is the layer's TYPE in capitals, such as ROUTING or CUT. `reader` has the file that defines it."""

    name: str
    kind: str
    statements: Sequence[Statement]
    reader: WordReader

    def statements_of(self, keyword: str) -> list[Statement]:
        return [statement for statement in self.statements if statement.keyword == keyword]

    def numbers_of(self, keyword: str) -> list[float]:
        """The first number of each statement with this keyword."""
        return [self.reader.number(statement) for statement in self.statements_of(keyword)]

    def error(self, complaint: str) -> InputError:
        """An error at the layer's first statement."""
        return self.reader.error(complaint, self.statements[0].start)


class Rectangle(NamedTuple):
    """Two opposite corners, in um, in any order."""

    x0: float
    y0: float
    x1: float
    y1: float


class LefVia(NamedTuple):
    """A fixed VIA, or a VIARULE for making them. All fields go by the name of a layer, and are in um.

    `overhangs` has the larger overhang of a rule's metal, and `pitches` the larger pitch of its cuts.
    """

    rectangles: dict[str, list[Rectangle]]
    overhangs: dict[str, float]
    pitches: dict[str, float]


class Macro(NamedTuple):
    """It `has_own_spacing` if one of its shapes asks for another spacing than its layer's."""

    is_bump: bool
    pins: frozenset[str]
    has_own_spacing: bool


class LefFile(NamedTuple):
    source: str
    text: str


@dataclass(eq=False)
class Library:
    """All LEF files of a job together.

    Attributes:
        layers: By name, in the order of the stack from the bottom up.
        grid_um: The MANUFACTURINGGRID.
        unenforced: The rules outside all layers that the router does not keep, as the summary names them.
        obstructions_may_be_wide: Whether obstructions get the spacing of their width, by USEMINSPACING OBS OFF.
    """

    files: list[LefFile] = field(default_factory=list)
    layers: dict[str, LefLayer] = field(default_factory=dict)
    vias: list[LefVia] = field(default_factory=list)
    macros: dict[str, Macro] = field(default_factory=dict)
    grid_um: float | None = None
    unenforced: list[str] = field(default_factory=list)
    obstructions_may_be_wide: bool = False

    @property
    def routing_layer_names(self) -> list[str]:
        return [name for name, layer in self.layers.items() if layer.kind == "ROUTING"]

    def height_of(self, name: str) -> int:
        """A layer's place in the stack, counted from 0 at the bottom, with layers of all kinds."""
        return list(self.layers).index(name)

    def cut_between(self, first_name: str, second_name: str) -> LefLayer | None:
        """The cut layer between two routing layers, if they are neighbours in the stack."""
        low, high = sorted([self.height_of(first_name), self.height_of(second_name)])
        between = list(self.layers.values())[low + 1 : high]
        if any(layer.kind == "ROUTING" for layer in between):
            return None
        return next((layer for layer in between if layer.kind == "CUT"), None)


def read_library(paths: Sequence[PathLike]) -> Library:
    """Where two files define one layer or macro, the first holds."""
    library = Library()
    for path in paths:
        text = text_of(read_unpacked(path, limits.LEF_DEF_BYTES))
        library.files.append(LefFile(str(path), text))
        _read_file(WordReader(text, str(path)), library)
    return library


def _read_file(reader: WordReader, library: Library) -> None:
    """END LIBRARY is optional."""
    while keyword := reader.peek():
        if reader.take_if("END"):
            reader.take_closing_name("LIBRARY")
            return
        if reader.take_if("LAYER"):
            layer = _read_layer(reader)
            library.layers.setdefault(layer.name, layer)
        elif reader.take_if("VIA", "VIARULE"):
            library.vias.append(_read_via(reader, library))
        elif reader.take_if("MACRO"):
            name = reader.take()
            library.macros.setdefault(plain_name(name), _read_macro(reader, name, library))
        elif reader.take_if("BEGINEXT"):
            reader.skip_past("ENDEXT")
        elif reader.take_if(*_UNNAMED_BLOCKS):
            reader.skip_past("END", keyword)
        elif reader.take_if(*_NAMED_BLOCKS):
            name = reader.take()
            reader.skip_past("END", name)
        else:
            _read_setting(reader, library)


def _read_setting(reader: WordReader, library: Library) -> None:
    """Read a statement that stands outside all blocks."""
    statement = reader.take_statement()
    if statement.keyword == "MANUFACTURINGGRID":
        library.grid_um = reader.number(statement)
    elif statement.keyword == "MAXVIASTACK" or statement.has("MAXXY"):
        library.unenforced.append(" ".join(statement.words[:2]))
    elif statement.keyword == "USEMINSPACING" and statement.has("OBS"):
        library.obstructions_may_be_wide = statement.has("OFF")


def _read_layer(reader: WordReader) -> LefLayer:
    name = reader.take()
    statements = reader.take_block(name)
    for statement in statements:
        if statement.keyword == "TYPE" and statement.word(1):
            return LefLayer(name, statement.word(1).upper(), _without_current_tables(statements), reader)
    raise reader.error(f"the layer {name} has no TYPE")


def _without_current_tables(statements: Sequence[Statement]) -> list[Statement]:
    """Keep only the first statement of each table of current densities.

    Such a table goes on over several statements, one of which looks like the layer's WIDTH.
    """
    kept = []
    is_in_table = False
    for statement in statements:
        if not is_in_table:
            kept.append(statement)
        if statement.keyword.endswith("CURRENTDENSITY"):
            is_in_table = any(map(statement.has, ("FREQUENCY", "WIDTH", "CUTAREA")))
        elif statement.keyword == "TABLEENTRIES":
            is_in_table = False
    return kept


def _read_via(reader: WordReader, library: Library) -> LefVia:
    name = reader.take()
    while reader.take_if("DEFAULT", "GENERATE", "GENERATED", "TOPOFSTACKONLY"):
        pass
    via = LefVia({}, {}, {})
    layer_name = ""
    for statement in reader.take_block(name):
        values = [word for word in statement.words[1:] if word.upper() not in ("(", ")", "BY")]
        if statement.keyword == "LAYER":
            _require_known_layer(reader, statement, library)
            layer_name = statement.word(1)
        elif statement.keyword == "RECT":
            # The corners may follow the word MASK and a number.
            corners = values[2:] if statement.has("MASK") else values
            via.rectangles.setdefault(layer_name, []).append(Rectangle(*reader.numbers(statement, corners, 4)))
        elif statement.keyword == "ENCLOSURE" and layer_name:
            via.overhangs[layer_name] = max(reader.numbers(statement, values, 2))
        elif statement.keyword == "SPACING":
            via.pitches[layer_name] = max(reader.numbers(statement, values, 2))
    return via


def _read_macro(reader: WordReader, name: str, library: Library) -> Macro:
    is_bump = False
    pins = set[str]()
    geometry = list[Statement]()
    while not reader.take_if("END"):
        if reader.take_if("PIN"):
            pin_name = reader.take()
            pins.add(plain_name(pin_name))
            geometry += _read_pin(reader, pin_name, name, library)
        elif reader.take_if("OBS", "DENSITY"):
            geometry += reader.take_block(None)
        elif reader.take_if("TIMING"):
            reader.skip_past("END", "TIMING")
        else:
            statement = reader.take_statement()
            if statement.keyword == "CLASS":
                is_bump = statement.has("BUMP")
    reader.take_closing_name(name)

    layer_statements = [statement for statement in geometry if statement.keyword == "LAYER"]
    for statement in layer_statements:
        _require_known_layer(reader, statement, library)
    return Macro(is_bump, frozenset(pins), any(map(states_own_spacing, layer_statements)))


def _read_pin(reader: WordReader, pin_name: str, macro_name: str, library: Library) -> list[Statement]:
    """Returns the statements of all its ports."""
    geometry = []
    while not reader.take_if("END"):
        if reader.take_if("PORT"):
            geometry += reader.take_block(None)
        elif reader.take_statement().keyword == "MUSTJOIN":
            library.unenforced.append(f"MUSTJOIN ({macro_name})")
    reader.take_closing_name(pin_name)
    return geometry


def states_own_spacing(statement: Statement) -> bool:
    """Whether a macro's shapes, or a DEF's blockage, ask for another spacing than their layer's."""
    return statement.has("SPACING") or statement.has("DESIGNRULEWIDTH")


def _require_known_layer(reader: WordReader, statement: Statement, library: Library) -> None:
    name = statement.word(1)
    if name not in library.layers:
        complaint = f"no LEF defines the layer {name!r} before this line. Give the technology's LEF first."
        raise reader.error(complaint, statement.start)
