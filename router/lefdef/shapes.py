"""The shapes of a DEF, as KLayout reads them: on numbered layers, and sorted by the pins that they belong to."""

import re
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import klayout.db as db

from router.errors import InputError
from router.lefdef.def_file import OWN_PIN, DefFile, Terminal
from router.lefdef.library import Library
from router.lefdef.words import bytes_of, plain_name
from router.model.values import Layer

DIE: Layer = (0, 0)
"""The layer that gets the DIEAREA."""

METAL = 0
"""The datatype of pins, wiring, vias and fill."""
OBSTRUCTION = 1
"""The datatype of the obstructions in macros."""
BLOCKAGE = 2
"""The datatype of the DEF's blockages."""
FIRST_WIDE_OBSTRUCTION = 10
"""From this datatype on, the wide parts of obstructions get one for each rule of `wide_spacing`."""

# KLayout names its layers as the LEF does, and appends a dot and one of these purposes.
_DATATYPE_BY_PURPOSE = {"": METAL, "PIN": METAL, "FILL": METAL, "OBS": OBSTRUCTION, "BLK": BLOCKAGE}
# The properties in which KLayout is told to store names.
_PIN_PROPERTY = "pin"
_INSTANCE_PROPERTY = "instance"
# KLayout's messages may quote a whole damaged statement, and are cut to this many characters.
_LONGEST_MESSAGE = 300

PinShapes = dict[str, list[db.Polygon]]
"""The merged polygons of one pin, by the name of their layer. A layer has none if its shapes have no area."""


@dataclass(frozen=True, eq=False)
class DefShapes:
    """The `layout` keeps its `top` cell alive. `pins` are in that cell's coordinates."""

    layout: db.Layout
    top: db.Cell
    pins: dict[Terminal, PinShapes]

    def has_layer(self, layer: Layer) -> bool:
        return self.layout.find_layer(*layer) is not None

    def flat_region(self, layer: Layer) -> db.Region:
        """A copy of all shapes on a layer, from all cells."""
        region = db.Region()
        if self.has_layer(layer):
            region.insert(self.top.begin_shapes_rec(self.layout.layer(*layer)))
            region.remove_properties()
        return region


def layer_for(library: Library, name: str, datatype: int = METAL) -> Layer:
    """Layers are numbered from 1, in the order of the LEF."""
    return library.height_of(name) + 1, datatype


def read_shapes(def_file: DefFile, library: Library, net_names: Iterable[str]) -> DefShapes:
    """All shapes are read. Those of components' pins are listed in `pins` only for these nets."""
    layout = _read_with_klayout(def_file, library)
    top = layout.cell(def_file.design)
    terminals = {terminal for name in net_names for terminal in def_file.nets[name].terminals}
    pins = _find_pins(layout, top, library, terminals)
    # The top cell's outline is the die. Those of the macros would add to it.
    outline_index = layout.find_layer("OUTLINE")
    die = db.Region(top.shapes(outline_index)) if def_file.has_die and outline_index is not None else db.Region()
    _number_layers(layout, library)
    top.shapes(layout.layer(*DIE)).insert(die)
    _remove_properties(layout)
    return DefShapes(layout, top, pins)


def _read_with_klayout(def_file: DefFile, library: Library) -> db.Layout:
    options = db.LoadLayoutOptions()
    options.warn_level = 0
    config = options.lefdef_config
    config.dbu = 1 / def_file.units
    # Use just the job's LEF files, and not those that lie beside the DEF.
    config.read_lef_with_def = False
    # Take each macro's shapes from its LEF, even if it names a FOREIGN cell.
    config.macro_resolution_mode = 1
    config.skip_duplicate_macros = True
    config.pin_property_name = _PIN_PROPERTY
    config.instance_property_name = _INSTANCE_PROPERTY
    config.net_property_name = None
    config.produce_labels = False
    config.produce_lef_labels = False

    layout = db.Layout()
    # KLayout reads only files, and the DEF's text is no longer that of its file if it had wires of this router.
    with tempfile.TemporaryDirectory() as folder:
        lef_paths = [_write_copy(Path(folder, f"{number}.lef"), lef.text) for number, lef in enumerate(library.files)]
        def_path = _write_copy(Path(folder, "chip.def"), def_file.reader.text)
        config.lef_files = lef_paths
        options.lefdef_config = config
        try:
            layout.read(def_path, options)
        except (RuntimeError, UnicodeError) as error:
            raise InputError(_reword_klayout_error(str(error), def_file, library)) from None
    return layout


def _write_copy(path: Path, text: str) -> str:
    """KLayout would take a byte order mark for a word, so the copy has none."""
    path.write_bytes(bytes_of(text.removeprefix("\ufeff")))
    return str(path)


def _reword_klayout_error(message: str, def_file: DefFile, library: Library) -> str:
    """Name the user's file in place of its copy, in the form of the other messages."""
    lef_copy = re.search(r"(\d+)\.lef", message)
    where = library.files[int(lef_copy[1])].source if lef_copy else def_file.reader.source
    if line := re.search(r"line=(\d+)", message):
        where += f", line {line[1]}"
    complaint, *_ = re.split(r" \(line=| in Layout\.", message)
    return f"{where}: {complaint[:_LONGEST_MESSAGE]}"


def _find_pins(layout: db.Layout, top: db.Cell, library: Library, wanted: set[Terminal]) -> dict[Terminal, PinShapes]:
    """The shapes of all pins of the design itself, and of the wanted pins of components."""
    layer_indexes = {}
    for layer_name in library.routing_layer_names:
        index = layout.find_layer(f"{layer_name}.PIN")
        if index is not None:
            layer_indexes[layer_name] = index

    @cache
    def pins_of_macro(cell_index: int) -> dict[str, PinShapes]:
        return _pins_in(layout.cell(cell_index), layer_indexes)

    pins = {Terminal(OWN_PIN, pin): shapes for pin, shapes in _pins_in(top, layer_indexes).items()}
    for instance in top.each_inst():
        # Vias are instances too, but have no name.
        component = instance.property(_INSTANCE_PROPERTY)
        if component is None:
            continue
        for pin, shapes in pins_of_macro(instance.cell_index).items():
            terminal = Terminal(plain_name(str(component)), pin)
            if terminal in wanted:
                pins[terminal] = _transformed(shapes, instance.trans)
    return pins


def _pins_in(cell: db.Cell, layer_indexes: Mapping[str, int]) -> dict[str, PinShapes]:
    regions = defaultdict[tuple[str, str], db.Region](db.Region)
    for layer_name, index in layer_indexes.items():
        for shape in cell.shapes(index).each():
            pin = shape.property(_PIN_PROPERTY)
            if pin is not None and shape.polygon is not None:
                regions[plain_name(str(pin)), layer_name].insert(shape.polygon)
    pins = defaultdict[str, PinShapes](dict)
    for (pin_name, layer_name), region in regions.items():
        pins[pin_name][layer_name] = [polygon.downcast() for polygon in region.merged().each() if polygon.area2()]
    return pins


def _transformed(shapes: PinShapes, placement: db.Trans) -> PinShapes:
    return {name: [polygon.transformed(placement) for polygon in polygons] for name, polygons in shapes.items()}


def _number_layers(layout: db.Layout, library: Library) -> None:
    """Move the shapes from KLayout's named layers to those of `layer_for`, and drop the layers that have none."""
    names = {index: layout.get_info(index).name for index in layout.layer_indexes()}
    # KLayout has numbered its layers too, and those numbers must not be taken for the new ones.
    for index in names:
        layout.set_info(index, db.LayerInfo())
    for index, full_name in names.items():
        name, _, purpose = full_name.partition(".")
        if name in library.layers and purpose in _DATATYPE_BY_PURPOSE:
            layout.move_layer(index, layout.layer(*layer_for(library, name, _DATATYPE_BY_PURPOSE[purpose])))
        layout.delete_layer(index)


def _remove_properties(layout: db.Layout) -> None:
    """The properties have told whose each pin is, and a GDS could not hold them."""
    for cell in layout.each_cell():
        for instance in list(cell.each_inst()):
            instance.prop_id = 0
        for index in layout.layer_indexes():
            bare_shapes = db.Shapes()
            for shape in cell.shapes(index).each():
                if shape.polygon is not None:
                    bare_shapes.insert(shape.polygon)
            cell.shapes(index).assign(bare_shapes)
