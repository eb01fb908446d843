"""The KLayout menu entry: a dialog for the options, and a call of the `ring-router` command on a copy of the layout.

This file is copied into KLayout, whose Python has only `pya` and the standard library. So it cannot import the router,
must stay one file, and repeats the few names by which the router marks its wires.
"""

import contextlib
import json
import os
import re
import shlex
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pya

TITLE = "Route Pad Rings"
SETTINGS = "ring-router-options"
"""The key in KLayout's configuration under which the dialog's last values are stored."""
SELECTED = "selected"
"""In place of a ring's layer, this word stands for the shapes that are selected in the view."""


class Field(NamedTuple):
    """A line of the dialog. Most give the flag of the same name. A tuple as the `default` lists a menu's choices."""

    name: str
    label: str
    default: str | tuple[str, ...]

    @property
    def initial_value(self) -> str:
        return self.default if isinstance(self.default, str) else self.default[0]


TABS = {
    "Job": (
        Field("inner", "Inner pad layer, or 'selected'", "1/0"),
        Field("outer", "Outer pad layer, or 'selected'", "2/0"),
        Field("pads", "Layers of any other pads", ""),
        Field("layer", "Wire layer", "10/0"),
        Field("width", "Width (um)", "10"),
        Field("spacing", "Spacing (um)", "10"),
        Field("avoid", "Layers to avoid", ""),
        Field("boundary", "Boundary layer", ""),
        Field("angles", "Angles", ("45", "90", "any")),
        Field("pairing", "Pairing, without a nets file", ("labels", "order", "free")),
        Field("nets", "Nets file", ""),
    ),
    "Leads": (
        Field("entry", "Pad entry (blank: centre if leads widen)", ("", "nearest", "centre")),
        Field("outer-width", "Widen to (um)", ""),
        Field("spread", "Spread to (um)", ""),
        Field("bend-radius", "Bend radius (um)", ""),
    ),
    "More": (
        Field("earlier", "Earlier wires", ("replace", "keep")),
        Field("crossing", "Crossings: layer, via layer, size, enclosure", ""),
        Field("guides", "Guide layer, with paths from pad to pad", ""),
        Field("job", "Job file, for a stack of layers or rules", ""),
        Field("more", "More flags", ""),
    ),
}
FIELDS = [field for fields in TABS.values() for field in fields]

_FILE_FILTERS = {"nets": "Tables (*.csv *.tsv *.txt *.xlsx)", "job": "Job files (*.toml)"}
_EXAMPLES = {
    "pads": "1/0 2/0; the two fields above may then be empty",
    "avoid": "3/0 4/0:20",
    "boundary": "9/0:50",
    "crossing": "11/0 12/0 3 1.5",
    "more": "--snap 0.005 --partial",
}
# The flags that the words of the field `crossing` give, in their order.
_CROSSING_FLAGS = "cross-layer", "via", "via-size", "via-enclosure"

# The command's exit statuses.
_ROUTED = 0
_NOT_ROUTED = 1
_BAD_INPUT = 2
# The property of a wire that has its net's name.
_NET_NAME_PROPERTY = 1
# Selected pads are copied to this layer and the next, which no layout is likely to use.
_FIRST_SCRATCH_LAYER = 65001
# KLayout points these at its own libraries and its own Python, so the command must not inherit them.
_KLAYOUT_VARIABLES = "LD_LIBRARY_PATH", "PYTHONHOME", "PYTHONPATH"
# The longest that the editor goes without handling events while the command runs.
_POLL_SECONDS = 0.05
_DIALOG_WIDTH_PIXELS = 460
# In characters: a message box does not scroll, so a longer text is cut.
_LONGEST_MESSAGE = 3000
_STATUS_BAR_MILLISECONDS = 20000

# The menu does not keep its action alive.
_menu_action: Any = None


def add_menu_entry() -> None:
    """Does nothing in batch mode, or if the entry is there already."""
    global _menu_action
    window = pya.Application.instance().main_window()
    if window is not None and _menu_action is None:
        _menu_action = pya.Action()
        _menu_action.title = f"{TITLE}..."
        _menu_action.on_triggered = _ask_and_route
        window.menu().insert_item("tools_menu.end", "ring_router", _menu_action)


def flags_for(values: dict[str, str]) -> list[str]:
    """The command's flags for the dialog's values. Raises ValueError if a quote in the field `more` is not closed."""
    remaining = dict(values)
    if values.get("job"):
        # Flags override a job file, but a field that was left at its default is not meant to.
        initial_values = {field.name: field.initial_value for field in FIELDS}
        remaining = {name: value for name, value in values.items() if value != initial_values[name]}
    if remaining.get("nets"):
        remaining.pop("pairing", None)

    special_flags = []
    for name in ("pads", "avoid"):
        special_flags += [f"--{name}={layer}" for layer in _split_list(remaining.pop(name, ""))]
    crossing = _split_list(remaining.pop("crossing", ""))
    special_flags += [f"--{name}={value}" for name, value in zip(_CROSSING_FLAGS, crossing)]
    if remaining.pop("earlier", None) == "keep":
        special_flags.append("--keep")
    special_flags += _split_flags(remaining.pop("more", ""))
    return [f"--{name}={value}" for name, value in remaining.items() if value] + special_flags


def _split_flags(text: str) -> list[str]:
    """The words of a command line, without their quotes."""
    words = shlex.shlex(text, posix=True)
    words.whitespace_split = True
    words.commenters = ""
    if os.name == "nt":
        # On Windows, a backslash or an apostrophe is part of a path.
        words.escape = ""
        words.quotes = '"'
    return list(words)


def _split_list(text: str) -> list[str]:
    return text.replace(",", " ").split()


def route_view(view: Any, flags: list[str], keep_waiting: Callable[[], bool] = lambda: True) -> tuple[int, str]:
    """Route the view's cell, and return the command's exit status and its output.

    Wires arrive as one undoable step, in place of earlier ones. Problems open as markers. `keep_waiting` is called
    while the command runs, and ends it by returning False.
    """
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "layout.oas")
        routed = Path(folder, "routed.oas")
        report = Path(folder, "report.json")
        markers = Path(folder, "ring-router.lyrdb")
        try:
            flags = _write_layout(view, source, flags)
        except (ValueError, RuntimeError) as error:
            return _BAD_INPUT, str(error)

        arguments = ["route", str(source), f"--cell={view.active_cellview().cell.name}"]
        arguments += [f"--output={routed}", f"--report={report}", f"--markers={markers}"]
        if "--keep" not in flags:
            arguments.append("--replace")
        status, output = _run_command([*arguments, *flags], Path(folder, "log"), keep_waiting)

        if routed.exists():
            _import_wires(view, routed, json.loads(report.read_bytes())["layer"])
        if status == _NOT_ROUTED and markers.exists():
            _show_markers(view, markers)
    return status, output.replace(str(source), "the layout")


def _write_layout(view: Any, path: Path, flags: list[str]) -> list[str]:
    """Write the view's layout as OASIS. Returns the flags, with layers for a ring that is given by the selection."""
    cell_view = view.active_cellview()
    options = pya.SaveLayoutOptions()
    options.format = "OASIS"
    # Leave names that are not ASCII as they are.
    options.oasis_substitution_char = ""
    # Writing a copy leaves the open layout's file name and its unsaved state alone.
    copy = cell_view.layout().dup()
    try:
        flags = flags + _draw_selected_ring(view, copy.cell(cell_view.cell.name), flags)
        _outline_odd_paths(copy)
        copy.write(str(path), options)
    finally:
        # The copy shares the undo history, and would clear it if it went later.
        copy._destroy()
    return flags


def _draw_selected_ring(view: Any, top: Any, flags: list[str]) -> list[str]:
    """If one ring's layer is SELECTED, copy the pads of each ring to a scratch layer, and return flags for those.

    The two rings may be drawn on one layer, so the other ring gets only the pads that are not selected.
    """
    ring_layers = {}
    for flag in flags:
        if flag.startswith(("--inner=", "--outer=")):
            ring_flag, _, ring_layer = flag.partition("=")
            ring_layers[ring_flag] = ring_layer
    if SELECTED not in ring_layers.values():
        return []
    picked = [item for item in view.each_object_selected() if not item.is_cell_inst()]
    selected = pya.Region([item.shape.polygon.transformed(item.trans()) for item in picked if item.shape.polygon])
    if selected.is_empty() or len(set(ring_layers.values())) < 2:
        raise ValueError(f"Select the pads of one ring, write '{SELECTED}' for that ring, and give the other's layer.")

    layout = top.layout()
    selected_layer = view.active_cellview().layout().get_info(picked[0].layer)
    new_flags = []
    for scratch_number, (ring_flag, ring_layer) in enumerate(ring_layers.items(), _FIRST_SCRATCH_LAYER):
        is_selected = ring_layer == SELECTED
        info = selected_layer if is_selected else pya.LayerInfo.from_string(ring_layer)
        # A layer that is written without a datatype has -1 for it.
        pads = pya.Region(top.begin_shapes_rec(layout.layer(info.layer, max(info.datatype, 0)))).merged()
        labels = _labels_on(top, info.layer)
        scratch = top.shapes(layout.layer(scratch_number, 0))
        scratch.insert(pads.interacting(selected) if is_selected else pads.not_interacting(selected))
        scratch.insert(labels)
        new_flags.append(f"{ring_flag}={scratch_number}/0")
    return new_flags


def _labels_on(top: Any, layer_number: int) -> Any:
    """The texts on all datatypes of a layer."""
    layout = top.layout()
    labels = []
    for index in layout.layer_indexes():
        if layout.get_info(index).layer == layer_number:
            labels += pya.Texts(top.begin_shapes_rec(index)).each()
    return pya.Texts(labels)


def _outline_odd_paths(layout: Any) -> None:
    """OASIS stores half of a path's width, so it cannot hold an odd one. Such paths become polygons."""
    for cell in layout.each_cell():
        for index in layout.layer_indexes():
            shapes = cell.shapes(index)
            if any(path.path_width % 2 for path in shapes.each(pya.Shapes.SPaths)):
                # Only editable layouts can replace one shape, so all on the layer are replaced.
                outlined = pya.Shapes()
                for shape in shapes.each():
                    outlined.insert(shape.polygon if shape.is_path() else shape)
                shapes.assign(outlined)


def _run_command(arguments: list[str], log: Path, keep_waiting: Callable[[], bool]) -> tuple[int, str]:
    """The output goes to a file, since a pipe that nobody reads could fill up and stall the command."""
    command = json.loads(Path(__file__).with_name("ring_router_command.json").read_bytes())
    environment = {name: value for name, value in os.environ.items() if name not in _KLAYOUT_VARIABLES}
    environment["PYTHONUTF8"] = "1"
    with log.open("wb") as output:
        try:
            process = subprocess.Popen(command + arguments, stdout=output, stderr=output, env=environment)
        except OSError as error:
            return _BAD_INPUT, f"Run `ring-router klayout install` again. Cannot start {command[0]}: {error.strerror}."
        while process.poll() is None:
            if not keep_waiting():
                process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_POLL_SECONDS)
    return process.returncode, log.read_text("utf-8", "replace").strip()


def _import_wires(view: Any, routed_path: Path, wire_layer: list[int]) -> None:
    top = view.active_cellview().cell
    routed = pya.Layout()
    routed.read(str(routed_path))
    routed_top = routed.cell(top.name)
    with _one_undo_step(view):
        for earlier in _wire_cells(top, wire_layer):
            earlier.delete()
        _remove_replaced_wires(top, routed_top)
        for wire_cell in _wire_cells(routed_top, wire_layer):
            if not wire_cell.is_empty():
                _copy_wire_cell(wire_cell, top)
        # Outside the step, this would clear the undo history.
        view.add_missing_layers()
    # The wires are one cell down in the hierarchy.
    view.max_hier_levels = max(view.max_hier_levels, 2)


@contextlib.contextmanager
def _one_undo_step(view: Any) -> Iterator[None]:
    view.transaction(TITLE)
    try:
        yield
    finally:
        view.commit()


def _wire_cells(parent: Any, wire_layer: list[int]) -> list[Any]:
    """The children that hold the router's wires. A name may end with a hash, and with KLayout's `$1` for a copy."""
    layer, datatype = wire_layer
    pattern = rf"RING_ROUTER_{layer}_{datatype}(_[0-9A-F]{{8}})?(\$\d+)*"
    children = map(parent.layout().cell, parent.each_child_cell())
    return [child for child in children if re.fullmatch(pattern, child.name)]


def _remove_replaced_wires(top: Any, routed_top: Any) -> None:
    """Wires that were added through gdstk lie in the cell itself. Remove those that the routed copy no longer has."""
    routed = routed_top.layout()
    for info in routed.layer_infos():
        kept = {shape.polygon for shape in _named_shapes(routed_top, routed.layer(info))}
        replaced = [shape for shape in _named_shapes(top, top.layout().find_layer(info)) if shape.polygon not in kept]
        for shape in replaced:
            shape.delete()


def _named_shapes(cell: Any, layer_index: int | None) -> list[Any]:
    """The cell's own shapes that have a net's name."""
    if layer_index is None:
        return []
    shapes = cell.each_shape(layer_index, pya.Shapes.SAllWithProperties)
    return [shape for shape in shapes if shape.property(_NET_NAME_PROPERTY) is not None and not shape.is_text()]


def _copy_wire_cell(wire_cell: Any, top: Any) -> None:
    layout = top.layout()
    routed = wire_cell.layout()
    copy = layout.create_cell(wire_cell.name)
    top.insert(pya.CellInstArray(copy.cell_index(), pya.Trans()))
    for info in routed.layer_infos():
        for wire in wire_cell.each_shape(routed.layer(info)):
            # Older releases of KLayout number the sets of properties for each layout separately.
            properties = layout.properties_id(routed.properties(wire.prop_id))
            copy.shapes(layout.layer(info)).insert(wire.polygon, properties)


def _show_markers(view: Any, path: Path) -> None:
    index = view.create_rdb("ring-router")
    view.rdb(index).load(str(path))
    # A view without a window has no marker browser.
    if hasattr(view, "show_rdb"):
        view.show_rdb(index, view.active_cellview().index())


def _ask_and_route() -> None:
    """What the menu entry does."""
    window = pya.Application.instance().main_window()
    view = window.current_view()
    if view is None or not view.active_cellview().is_valid():
        _show_message(window, "Open a layout first.")
        return
    if not view.is_editable():
        _show_message(window, "Start KLayout as the editor (klayout -e) to add wires. It is in viewer mode now.")
        return
    values = _ask_for_values(window)
    if values is None:
        return
    try:
        flags = flags_for(values)
    except ValueError as error:
        _show_message(window, f"More flags: {error}")
        return
    _route_with_progress(window, view, flags)


def _route_with_progress(window: Any, view: Any, flags: list[str]) -> None:
    """A clean result goes to the status bar. Warnings and failures get a message box."""
    progress = pya.QProgressDialog("Routing...", "Cancel", 0, 0, window)
    progress.windowTitle = TITLE
    progress.windowModality = pya.Qt.WindowModal
    progress.show()

    def keep_waiting() -> bool:
        pya.Application.instance().process_events()
        return not progress.wasCanceled

    try:
        status, output = route_view(view, flags, keep_waiting)
    finally:
        # Closing the dialog counts as cancelling it, so this is read first.
        is_cancelled = progress.wasCanceled
        progress.close()
    if status == _ROUTED and "warning:" not in output:
        summary = next(line for line in output.splitlines() if line.startswith("Routed"))
        window.message(summary, _STATUS_BAR_MILLISECONDS)
    elif not is_cancelled:
        _show_message(window, output)


def _ask_for_values(window: Any) -> dict[str, str] | None:
    """Show the dialog with the values of last time. Returns None if the user cancels it."""
    application = pya.Application.instance()
    stored = json.loads(application.get_config(SETTINGS) or "{}")
    dialog = pya.QDialog(window)
    dialog.windowTitle = TITLE
    dialog.minimumWidth = _DIALOG_WIDTH_PIXELS
    column = pya.QVBoxLayout(dialog)
    tabs = pya.QTabWidget(dialog)
    column.addWidget(tabs)
    inputs = {}
    for title, fields in TABS.items():
        page = pya.QWidget(tabs)
        form = pya.QFormLayout(page)
        tabs.addTab(page, title)
        for field in fields:
            inputs[field] = _add_input(dialog, form, field, stored.get(field.name, field.initial_value))
    buttons = pya.QDialogButtonBox(dialog)
    buttons.addButton("Route", pya.QDialogButtonBox.AcceptRole).clicked = lambda *_: dialog.accept()
    buttons.addButton("Cancel", pya.QDialogButtonBox.RejectRole).clicked = lambda *_: dialog.reject()
    column.addWidget(buttons)
    if not dialog.exec_():
        return None

    values = {}
    for field, widget in inputs.items():
        text = widget.currentText if isinstance(field.default, tuple) else widget.text
        values[field.name] = text.strip()
    application.set_config(SETTINGS, json.dumps(values))
    return values


def _add_input(dialog: Any, form: Any, field: Field, value: str) -> Any:
    """Add a field to the form, and return its menu or text box."""
    if isinstance(field.default, tuple):
        widget = pya.QComboBox(dialog)
        widget.addItems(list(field.default))
        widget.currentText = value
    else:
        widget = pya.QLineEdit(value, dialog)
        widget.placeholderText = _EXAMPLES.get(field.name, "")
    form.addRow(field.label, widget)
    if field.name in _FILE_FILTERS:
        browse = pya.QPushButton(f"Choose a {field.name} file...", dialog)
        browse.autoDefault = False
        browse.clicked = lambda *_: _choose_file(widget, field.name)
        form.addRow("", browse)
    return widget


def _choose_file(text_box: Any, field_name: str) -> None:
    filters = f"{_FILE_FILTERS[field_name]};;All files (*)"
    chosen = pya.FileDialog.ask_open_file_name(f"{field_name.title()} file", text_box.text, filters)
    if chosen:
        text_box.text = chosen


def _show_message(window: Any, message: str) -> None:
    box = pya.QMessageBox(window)
    box.windowTitle = TITLE
    # Messages hold the user's names, which Qt would otherwise read as HTML.
    box.textFormat = pya.Qt.PlainText
    box.text = message[:_LONGEST_MESSAGE]
    box.exec_()
