"""A job's options as the user states them, in um, checked on entry."""

import re
from collections.abc import Callable
from dataclasses import MISSING, Field, dataclass, field, fields
from functools import cached_property
from functools import partial as bind
from typing import Any, Literal, NamedTuple

from router import limits
from router.errors import InputError
from router.model.layer_tables import complete_tables, contacts_of, metal_of, short_form
from router.model.names import normal_form
from router.model.profile import Profile
from router.model.tables import LayerTable, RuleTable, parse_tables
from router.model.values import (
    Layer,
    LayerClearance,
    LayerClearances,
    Point,
    layer_name,
    parse_avoided,
    parse_cladding,
    parse_core,
    parse_costly,
    parse_enclosure,
    parse_files,
    parse_layer,
    parse_layers,
    parse_patterns,
    parse_size,
    with_clearance,
)

SPREADSHEET_ERROR = re.compile(r"#(N/[AD]|NV|N\.A\.|Н/Д|[\w/¡¿]+[!?]|GETTING_DATA)|Err:\d{3}")
"""What a failed formula leaves in its cell, in the languages of Excel and LibreOffice."""


@dataclass(frozen=True)
class NetRequest:
    """One connection that the user asks for.

    Attributes:
        inner: The first pad, by its name or by a point on it.
        outer: The same for the second pad.
        origin: Where the user asked for it, for messages.
        pad_names: What a nets file calls pads that it gives by position.
        pads: The two pads' indices, if they were found by their labels.
    """

    inner: str | Point
    outer: str | Point
    name: str | None = None
    width_um: float | None = None
    origin: str = "nets"
    pad_names: tuple[str, ...] = ()
    pads: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        for key in ("inner", "outer", "name"):
            if isinstance(text := getattr(self, key), str):
                object.__setattr__(self, key, normal_form(text))
        object.__setattr__(self, "pad_names", tuple(map(normal_form, self.pad_names)))
        if self.name is not None and (len(self.name) > limits.NAME_LENGTH or "\0" in self.name):
            raise InputError(f"{self.origin}: a net name must be text of at most {limits.NAME_LENGTH} characters")
        if self.name is not None and SPREADSHEET_ERROR.fullmatch(self.name):
            raise InputError(f"{self.origin}: {self.name} is a spreadsheet's error value, and no net name")


@dataclass(frozen=True)
class SkippedRow:
    """A line of a nets file that looks like a comment or a title. Only the layout tells whether it names two pads.

    It `may_be_net` if all that marks it is a # at the start of its net's name.
    """

    request: NetRequest
    may_be_net: bool


@dataclass(frozen=True)
class GivenPad:
    """A pad that a script hands over.

    Attributes:
        points: The corners of its polygon, or one point.
        exit: The place and the direction of its port, as (x, y, dx, dy).
        straight_um: How far a wire must run straight from that port.
        layers: Those of its metal, if they are known.
        is_flush: Whether the polygon only stands for the port, so that the wire starts exactly at `exit`.
    """

    name: str
    points: tuple[Point, ...]
    exit: tuple[float, float, float, float] | None = None
    straight_um: float = 0
    layers: tuple[Layer, ...] = ()
    is_flush: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", normal_form(self.name))


PadSource = Layer | tuple[GivenPad, ...]


class Option(NamedTuple):
    """A flag of the command, a keyword of `route` and a key of job files.

    Attributes:
        name: The keyword.
        form: What its value looks like in the help, or its choices. It is empty for a switch.
        purpose: Its line of help.
        commands: The names of the commands that have the flag. It is empty for a list of tables, which is no flag.
        parse: Checks a value and converts it, unless `job_from` does that itself.
    """

    name: str
    form: str | tuple[str, ...]
    purpose: str
    commands: str
    parse: Callable[[Any, str], Any] | None
    is_required: bool = False

    @property
    def may_repeat(self) -> bool:
        list_parsers = parse_avoided, parse_cladding, parse_costly, parse_files, parse_layers, parse_patterns
        return self.parse in list_parsers or self.name in ("pads", "layer")

    @property
    def adds_up(self) -> bool:
        """Whether flags add to a job file's list, since leaving out one of its layers could cause a short."""
        return self.may_repeat and self.name not in ("match", "layer", "only")


def _option(form: Any, purpose: str, parse: Any, default: Any = None, commands: str = "route check") -> Any:
    """A field of `Job` that users can set. The arguments are those of `Option`."""
    return field(default=default, metadata={"form": form, "purpose": purpose, "commands": commands, "parse": parse})


def _parse_word(value: Any, _: str) -> str:
    return str(value).lower()


_EVERYWHERE = "route check inspect"


@dataclass(frozen=True, kw_only=True)
class Job:
    """All that the user asks for.

    Each field that is an `_option` becomes a flag, a key of job files and an entry of the KLayout dialog. Its name
    there lacks the _um.
    """

    inner: PadSource | None = _option("L/D", "the inner pads' layer", None, None, _EVERYWHERE)
    outer: PadSource | None = _option("L/D", "the outer pads' layer", None, None, _EVERYWHERE)
    pads: tuple[PadSource, ...] = _option("L/D", "a layer of pads of any kind", None, (), _EVERYWHERE)
    layer: Layer = _option("L/D", "the wires' layer; for a DEF, the name of each", parse_layer)
    lef: tuple[str, ...] = _option("FILE", "a LEF file, with rules and macros", parse_files, (), _EVERYWHERE)
    only: tuple[str, ...] = _option("GLOB", "of a DEF's nets, route just these", parse_patterns, ())
    width_um: float = _option("W", "the wires' width", parse_size, MISSING)
    spacing_um: float = _option("S", "the least distance between nets", parse_size, MISSING)
    nets: tuple[NetRequest, ...] | None = _option("FILE", "a table of pad pairs, by name or position", None)
    pairing: str = _option(("labels", "order", "free"), "without nets (default: labels)", _parse_word, "labels")
    avoid: LayerClearances = _option("L/D[:C]", "keep C (default: S) off this layer", parse_avoided, ())
    device: LayerClearances = _option("L/D[:C]", "like --avoid, for what contacts sit on", parse_avoided, ())
    ignore: tuple[Layer, ...] = _option("L/D", "this datatype of a wire layer's number is no metal", parse_layers, ())
    may_be_empty: tuple[Layer, ...] = _option("L/D", "this avoid or device layer may have no shapes", parse_layers, ())
    missing_cell: tuple[str, ...] = _option("GLOB", "take missing cells of these names as empty", parse_patterns, ())
    no_connect: tuple[str, ...] = _option("GLOB", "pads with these labels get no wire", parse_patterns, ())
    angles: str = _option(("90", "45", "any"), "(default: 45)", _parse_word, "45")
    core: Layer | Literal["none"] | None = _option(
        "L/D|none", "stay out of these shapes (default: inferred)", parse_core
    )
    boundary: LayerClearance | None = _option(
        "L/D[:C]", "stay inside these shapes, and C off their edge", with_clearance
    )
    label_layer: Layer | None = _option("L/D", "where the pads' names lie", parse_layer, None, _EVERYWHERE)
    min_pad_size_um: float | None = _option("D", "smaller shapes are not pads", parse_size, None, _EVERYWHERE)
    cell: str | None = _option("NAME", "the cell, if the file has several top cells", None, None, _EVERYWHERE)
    outer_width_um: float | None = _option("W", "widen leads to this width at the outer pad", parse_size)
    snap_um: float | None = _option("G", "the manufacturing grid (default: the database unit)", parse_size)
    spread_um: float | None = _option("S", "keep this far from other nets wherever there is room", parse_size)
    gap_ratio: float | None = _option(
        "R", "gaps grow by R times what their leads gain in width (default: 0.5)", bind(parse_size, zero=True)
    )
    thin_in: tuple[Layer, ...] = _option("L/D", "leads do not widen inside these shapes", parse_layers, ())
    teardrops: bool = _option("", "wires flare into their pads and via landings", None, False)
    entry: str | None = _option(
        ("nearest", "centre"),
        "where wires meet their pads (default: centre with an outer width, else nearest)",
        _parse_word,
    )
    min_edge_um: float | None = _option("E", "no edge outside the pads is shorter", parse_size)
    bend_radius_um: float | None = _option("R", "arcs of this radius or more replace all corners", parse_size)
    match: tuple[str, ...] = _option("GLOB", "make the nets of these names equally long", parse_patterns, ())
    match_tolerance_um: float | None = _option("T", "by how much those may differ", parse_size)
    cross_layer: Layer | None = _option("L/D", "a second layer, for nets that must cross", parse_layer)
    via: Layer | None = _option("L/D", "the vias' layer", parse_layer)
    via_size_um: float | None = _option("V", "the side of a via", parse_size)
    via_enclosure_um: float | tuple[float, float] | None = _option("E", "the metal round a via", parse_enclosure)
    via_spacing_um: float | None = _option("G", "between the cuts of a wide net's via (default: V)", parse_size)
    via_cost_um: float | None = _option("C", "the length of wire that a via is worth", bind(parse_size, zero=True))
    via_in_pad: bool = _option("", "vias may lie on their own net's pads", None, False)
    layers: tuple[LayerTable, ...] = _option("TABLE", "the routing layers", bind(parse_tables, LayerTable), (), "")
    overlap: Layer | Literal["none"] | None = _option(
        "L/D|none", "where nets on different layers may overlap", parse_core
    )
    rules: tuple[RuleTable, ...] = _option("TABLE", "rules for some nets", bind(parse_tables, RuleTable), (), "")
    guides: Layer | None = _option("L/D", "a path here from pad to pad guides that net", parse_layer)
    cladding: LayerClearances = _option("L/D:G", "also draw each wire on this layer, grown by G", parse_cladding, ())
    costly: LayerClearances = _option("L/D[:F]", "wire over this layer counts F times (default: 20)", parse_costly, ())
    sheet_resistance: float | None = _option("OHMS", "per square; puts ohms in the report", parse_size, None, "route")
    partial: bool = _option("", "write as many nets as fit; still exits 1", None, False, "route")
    time_limit: float | None = _option("SECONDS", "give up after so long", parse_size, None, "route")
    replace: bool = _option("", "redo the wires of an earlier run", None, False, "route")
    keep: bool = _option("", "keep the earlier wires that still meet the job, and route the rest", None, False, "route")
    redo: tuple[str, ...] = _option("GLOB", "with --keep: route these nets afresh", parse_patterns, (), "route")
    nets_account: str | None = None
    """What to tell the user of the nets file."""
    notes: tuple[str, ...] = ()
    """What to tell the user of the LEF and the DEF."""
    skipped_rows: tuple[SkippedRow, ...] = ()
    profiles: tuple[tuple[str, Profile], ...] = ()
    """The cross-sections that `route_ports` gives, each with a net's name or a pattern."""

    def __post_init__(self) -> None:
        self._require_known_choices()
        self._require_one_form_of_stack()
        object.__setattr__(self, "layer", self.layer_tables[0].layer)
        self._require_pads_to_join()
        self._require_switches_that_agree()
        self._require_one_role_for_each_layer()
        self._require_a_possible_form()

    def _require_known_choices(self) -> None:
        for name, option in OPTIONS.items():
            value = getattr(self, name)
            if isinstance(option.form, tuple) and value not in (None, *option.form):
                raise InputError(f"{name} must be {', '.join(option.form[:-1])} or {option.form[-1]}, not {value!r}")

    def _require_one_form_of_stack(self) -> None:
        if not (self.layer or self.layers):
            raise InputError("missing: --layer, or tables of [[layers]] in a job file")
        if self.layers and (self.cross_layer or self.via or self.layer not in (None, self.layers[0].layer)):
            raise InputError(
                "tables of layers take the place of --layer, --cross-layer and --via; give one or the other"
            )

    def _require_pads_to_join(self) -> None:
        has_rings = self.inner and self.outer
        if not has_rings and not self.any_pads:
            raise InputError("the job has no pads to join: give --inner and --outer, or --pads")
        if not has_rings and self.pairing != "labels":
            raise InputError(f"the pairing {self.pairing!r} is between two rings, so it needs --inner and --outer")
        if self.nets is not None and self.pairing != "labels":
            raise InputError(f"give either nets or the pairing {self.pairing!r}, not both")

    def _require_switches_that_agree(self) -> None:
        if self.via_in_pad and not self.via_layers:
            raise InputError("--via-in-pad needs a via: give --cross-layer and --via, or a table of layers with one")
        if self.keep and self.replace:
            raise InputError("give either keep or replace, not both")
        if self.redo and not self.keep:
            raise InputError("--redo names the nets that --keep is not to keep, so it needs --keep")

    def _require_one_role_for_each_layer(self) -> None:
        stack_layers = {*self.wire_layers, *self.via_layers}
        for layer in self.cladding_layers:
            if layer in stack_layers or layer in self.pad_layers:
                raise InputError(f"{layer_name(layer)} holds wires, vias or pads, so cladding there would short them")
        for _, profile in self.profiles:
            for section in profile.sections:
                if section.layer in stack_layers and section.layer != profile.layer:
                    raise InputError(
                        f"a cross-section has a section on {layer_name(section.layer)}, where other wires or vias "
                        "would cross it. Leave that layer out of the stack, or the section out of the cross-section."
                    )
        for layer in self.via_layers:
            if layer in self.pad_layers:
                raise InputError(f"{layer_name(layer)} is a via layer, so it cannot hold pads too")
        for layer in self.ignore:
            if layer in self.roles:
                raise InputError(f"the layer {layer_name(layer)} has a role in this job, so it cannot be ignored")

    def _require_a_possible_form(self) -> None:
        for name, value, least in (
            ("outer width", self.outer_width_um, self.width_um),
            ("spread", self.spread_um, self.spacing_um),
            ("bend radius", self.bend_radius_um, self.width_um),
        ):
            if value is not None and value < least:
                raise InputError(f"the {name} must be at least {least:g} um, not {value:g} um")
        if self.min_edge_um and self.bend_radius_um:
            raise InputError("give either a least edge or a bend radius, since arcs are made of short edges")
        has_tolerance = self.match_tolerance_um is not None
        # The tolerance also serves the set lengths of the rules.
        has_use_for_tolerance = self.match or any(table.length for table in self.rules)
        if (self.match and not has_tolerance) or (has_tolerance and not has_use_for_tolerance):
            raise InputError("--match and --match-tolerance go together")

    @cached_property
    def layer_tables(self) -> tuple[LayerTable, ...]:
        """The routing layers, however they were stated."""
        via_defaults = LayerTable(
            self.layer,
            via_size=self.via_size_um,
            via_enclosure=self.via_enclosure_um,
            via_spacing=self.via_spacing_um,
            via_cost=self.via_cost_um,
            via_in_pad=self.via_in_pad,
        )
        tables = self.layers or short_form(self.layer, self.cross_layer, self.via, via_defaults)
        return complete_tables(tables, via_defaults)

    @property
    def wire_layers(self) -> list[Layer]:
        return [table.layer for table in self.layer_tables]

    @property
    def via_layers(self) -> list[Layer]:
        return [table.via for table in self.layer_tables if table.via]

    @property
    def cladding_layers(self) -> list[Layer]:
        entries = [*self.cladding, *(entry for table in self.rules for entry in table.cladding or ())]
        return sorted({layer for layer, _ in entries})

    @property
    def any_pads(self) -> list[PadSource]:
        """The pads that are given by --pads or in a layer's table, and so belong to neither ring."""
        in_tables = [layer for table in self.layers for layer in table.pads if layer not in (self.inner, self.outer)]
        return [*self.pads, *in_tables]

    @property
    def pad_sources(self) -> list[PadSource]:
        return list(dict.fromkeys(source for source in (self.inner, self.outer, *self.any_pads) if source))

    def contacts(self, pad_layer: Layer) -> tuple[Layer, ...]:
        """The routing layers that the pads on this layer contact."""
        return contacts_of(pad_layer, self._is_top_level(pad_layer), self.layer_tables)

    def may_also_contact(self, pad_layer: Layer) -> Layer | None:
        """The layer that these pads would contact if no table listed them, where a table puts them on another."""
        usual_layer = metal_of(pad_layer, self.layer_tables) or self.layer
        if self._is_top_level(pad_layer) and usual_layer not in self.contacts(pad_layer):
            return usual_layer
        return None

    def _is_top_level(self, pad_layer: Layer) -> bool:
        return pad_layer in (self.inner, self.outer, *self.pads)

    @property
    def pad_layers(self) -> list[Layer]:
        return [layer for layer in map(layer_of, self.pad_sources) if layer is not None]

    @cached_property
    def roles(self) -> frozenset[Layer]:
        """The layers that have a role: those that some option names, other than to ignore them or for labels."""
        layers = [*self.pad_layers, *self.wire_layers, *self.via_layers]
        with_clearances = [*self.avoid, *self.device, *self.costly]
        for table in self.layers:
            with_clearances += [*table.avoid, *table.device]
        if self.boundary:
            with_clearances.append(self.boundary)
        layers += [layer for layer, _ in with_clearances]

        # These may be absent, or the word none.
        outlines = self.core, self.overlap, self.guides, *(table.within for table in self.rules)
        layers += [layer for layer in outlines if isinstance(layer, tuple)]
        layers += [*self.cladding_layers, *self.thin_in]
        for table in self.layers:
            layers += table.via_avoid or ()
        return frozenset(layers)

    def is_other_metal(self, layer: Layer) -> bool:
        """Whether a layer has no role, but shares its number with one that gets wires: fill or pins, say."""
        shares_number = any(layer[0] == wire_layer[0] for wire_layer in self.wire_layers)
        return shares_number and layer not in (*self.roles, *self.ignore, self.label_layer)

    def reads(self, layer: Layer) -> bool:
        """Whether the shapes on a layer matter."""
        return layer in self.roles or self.is_other_metal(layer)

    def has_names_on(self, layer: Layer) -> bool:
        """Whether the texts on a layer may name pads."""
        if self.label_layer:
            return layer == self.label_layer
        return any(layer[0] == pad_layer[0] for pad_layer in self.pad_layers)


def _option_of(job_field: Field[Any]) -> Option:
    name = job_field.name.removesuffix("_um")
    return Option(name, **job_field.metadata, is_required=job_field.default is MISSING)


OPTIONS = {job_field.name: _option_of(job_field) for job_field in fields(Job) if job_field.metadata}
"""By the name of the job's field."""


def layer_of(pads: PadSource) -> Layer | None:
    """The pads' layer, or None if a script gave the pads themselves."""
    return (pads[0], pads[1]) if isinstance(pads[0], int) and isinstance(pads[1], int) else None


def options() -> list[Option]:
    """What a job can state, for programs that offer it as flags or as a form."""
    return list(OPTIONS.values())
