"""The structure of a DEF: its header, and the statements of each section with their offsets in the text."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from router.lefdef.words import Statement, WordReader, plain_name

SECTIONS = (
    "PROPERTYDEFINITIONS",
    "VIAS",
    "STYLES",
    "NONDEFAULTRULES",
    "REGIONS",
    "COMPONENTS",
    "PINS",
    "PINPROPERTIES",
    "BLOCKAGES",
    "SLOTS",
    "FILLS",
    "SPECIALNETS",
    "NETS",
    "SCANCHAINS",
    "GROUPS",
)
"""In the order that the DEF reference prescribes."""

OWN_PIN = "PIN"
"""What a net gives as the component, for a pin of the design itself."""

# Database units to the um. A finer unit than a picometre is taken for a damaged file.
_MOST_UNITS = 1e6


class Section(NamedTuple):
    """`head` states the number of `entries`, and `end` is the offset of the closing END."""

    head: Statement
    entries: list[Statement]
    end: int


class Component(NamedTuple):
    """A placed macro, or one yet to be placed. `offset` is that of its entry."""

    macro: str
    is_placed: bool
    offset: int


class Terminal(NamedTuple):
    """A pin of a component, or of the design if the component is `OWN_PIN`."""

    component: str
    pin: str

    @property
    def is_design_pin(self) -> bool:
        return self.component == OWN_PIN

    def __str__(self) -> str:
        return self.pin if self.is_design_pin else f"{self.component}/{self.pin}"


@dataclass(eq=False)
class DefNet:
    """A net, which may have an entry in NETS, in SPECIALNETS, or in both.

    Attributes:
        spelling: Its name as the file has it, with backslashes.
        entries: By the name of the section.
        terminals: Each once, in the order of the file.
        has_own_rule: Whether the DEF asks for a width, spacing or shield for it.
    """

    spelling: str
    entries: dict[str, Statement] = field(default_factory=dict)
    terminals: list[Terminal] = field(default_factory=list)
    is_supply: bool = False
    has_own_rule: bool = False


@dataclass(eq=False)
class DefFile:
    """What a DEF says besides its shapes. `read_structure` leaves the components and nets to `netlist.read_def`.

    Attributes:
        reader: The reader, which has the text and makes errors with line numbers.
        units: Database units to the um.
        end: The offset of END DESIGN.
    """

    reader: WordReader
    design: str = ""
    version: float = 5.8
    units: float = 0
    has_die: bool = False
    end: int = 0
    sections: dict[str, Section] = field(default_factory=dict)
    components: dict[str, Component] = field(default_factory=dict)
    nets: dict[str, DefNet] = field(default_factory=dict)

    def entries(self, section: str) -> list[Statement]:
        return self.sections[section].entries if section in self.sections else []


def read_structure(text: str, source: str) -> DefFile:
    """Read the header and the sections. This needs no LEF."""
    reader = WordReader(text, source)
    def_file = DefFile(reader)
    while not reader.take_if("END"):
        keyword = reader.peek()
        if keyword == "BEGINEXT":
            reader.skip_past("ENDEXT")
        elif keyword == "PROPERTYDEFINITIONS":
            # This section alone has no count, and no dashes before its entries.
            reader.skip_past("END", keyword)
        elif keyword in SECTIONS:
            _read_section(def_file)
        else:
            _read_header_statement(def_file)
    def_file.end = reader.offset
    closed = reader.take()
    if closed.upper() != "DESIGN":
        raise reader.error(f"END {closed} closes nothing")
    if not (def_file.design and 1 <= def_file.units <= _MOST_UNITS):
        raise reader.error("a DEF needs a DESIGN and its UNITS DISTANCE MICRONS", 0)
    return def_file


def _read_header_statement(def_file: DefFile) -> None:
    statement = def_file.reader.take_statement()
    if statement.keyword == "DESIGN":
        def_file.design = plain_name(statement.word(1))
    elif statement.keyword == "VERSION":
        # A version may have a third part, as in 5.8.1. One that is no number counts as the oldest.
        leading_number = re.match(r"\d+\.?\d*", statement.word(1))
        def_file.version = float(leading_number[0]) if leading_number else 0
    elif statement.keyword == "UNITS":
        def_file.units = def_file.reader.number(statement, after="MICRONS")
    elif statement.keyword == "DIEAREA":
        def_file.has_die = True


def _read_section(def_file: DefFile) -> None:
    reader = def_file.reader
    head = reader.take_statement()
    name = head.keyword
    if name in def_file.sections or not re.fullmatch(r"\d{1,12}", "".join(head.words[1:])):
        raise reader.error(f"{name} must come once, and with its count", head.start)
    entries = []
    while not reader.take_if("END"):
        entry = reader.take_statement()
        if entry.keyword != "-" or len(entry.words) < 2:
            complaint = f"an entry of {name} starts with a dash and a name, not with {entry.keyword!r}"
            raise reader.error(complaint, entry.start)
        entries.append(entry)
    def_file.sections[name] = Section(head, entries, reader.offset)
    reader.take_closing_name(name)
