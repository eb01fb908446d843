"""Run the examples beside this script, and draw their pictures for the manual into the current folder."""

import math
import runpy
from dataclasses import dataclass
from pathlib import Path

import gdstk
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

import router

HERE = Path(__file__).parent
COPPER, NAVY, TEAL, PURPLE, RED = "#e08a1e", "#27476e", "#1a9c9c", "#8257c5", "#d1335b"
INK, GREY, PALE, PAPER = "#22262b", "#c3c9d1", "#e1e5ea", "#f6f7f9"

Layer = int | tuple[int, int]


@dataclass
class Picture:
    """How to draw one example."""

    title: str
    layers: list[tuple[str, str, list[Layer]]]  # name in the legend, colour and layers, from the bottom up
    close_up: tuple[float, float, float] | None = None  # x and y of its middle, and its side, in um
    pads_on: int | None = None  # a layer of wires that holds pads too


ONE_METAL = [("keep-out", GREY, [3]), ("wires", COPPER, [10]), ("pads", NAVY, [1, 2])]
PICTURES = {
    "die_in_frame": Picture("Die in a frame", ONE_METAL),
    "pad_frame": Picture("Pad frame", ONE_METAL, (1060, 400, 1100)),
    "two_dies": Picture("Two dies", ONE_METAL),
    "quantum_dot": Picture("Quantum dot", ONE_METAL),
    "bump_array": Picture("Bump array", ONE_METAL),
    "electrode_array": Picture(
        "Electrode array",
        [("field of view", PALE, [5]), ("leads", COPPER, [10]), ("electrodes and contacts", NAVY, [1, 2])],
        (0, 0, 2800),
    ),
    "crossed_pinout": Picture("Crossed pin-out", [("underpass", PURPLE, [11]), *ONE_METAL, ("vias", INK, [12])]),
    "gate_stack": Picture(
        "Gate stack",
        [
            ("mesa", GREY, [3]),
            ("screening gates", COPPER, [10]),
            ("barriers", TEAL, [13]),
            ("plungers", PURPLE, [11]),
            ("bond pads", NAVY, [2]),
        ],
        (0, 0, 3),
    ),
    "heater_mesh": Picture(
        "Heater mesh", [("waveguides", NAVY, [1]), ("heaters", RED, [47]), ("metal", COPPER, [49])], (-390, 70, 360)
    ),
    "interposer": Picture(
        "Interposer",
        [
            ("chiplets", PALE, [3]),
            ("metal 3", TEAL, [13]),
            ("metal 2", PURPLE, [11]),
            ("metal 1", COPPER, [10]),
            ("bumps and balls", NAVY, [1, 2]),
            ("vias", INK, [12, 14]),
        ],
        (420, 110, 560),
    ),
    "qubit_chip": Picture(
        "Qubit chip",
        [
            ("ground", GREY, [30]),
            ("qubits", TEAL, [3]),
            ("lines", COPPER, [10]),
            ("launchers and couplers", NAVY, [1]),
            ("air bridges", PURPLE, [11]),
        ],
        (-1600, 330, 1100),
    ),
    "foundry_chip": Picture(
        "Foundry chip",
        [
            ("macros", PALE, [200]),
            ("met5", GREY, [(72, 20)]),
            ("met2", NAVY, [(69, 20)]),
            ("met3", TEAL, [(70, 20)]),
            ("met4", COPPER, [(71, 20)]),
            ("vias", INK, [(69, 44), (70, 44), (71, 44)]),
        ],
        (116, 54, 36),
    ),
    "flip_chip": Picture(
        "Flip chip", [("wires", COPPER, [1]), ("pins and bumps", NAVY, [])], (850, 1340, 860), pads_on=1
    ),
}
GALLERY = [
    *("pad_frame", "electrode_array", "quantum_dot"),
    *("gate_stack", "bump_array", "crossed_pinout"),
    *("heater_mesh", "interposer", "qubit_chip"),
]


def read_top_cell(path: str | Path) -> gdstk.Cell:
    """Return a layout's top cell, and not the one in which gdsfactory keeps its settings."""
    (top,) = [cell for cell in gdstk.read_gds(path).top_level() if not cell.name.startswith("$$$")]
    return top


def draw(axes: Axes, cell: gdstk.Cell, picture: Picture) -> None:
    """Fill the cell's polygons, with a hairline round each so that the thinnest still show."""
    for _, colour, layers in picture.layers:
        for layer in layers:
            number, datatype = layer if isinstance(layer, tuple) else (layer, 0)
            outlines = [polygon.points for polygon in cell.get_polygons(layer=number, datatype=datatype)]
            axes.add_collection(PolyCollection(outlines, color=colour, linewidth=0.3, snap=False))
    if picture.pads_on is not None:
        # The router marks each of its polygons with the name of its net.
        shapes = cell.get_polygons(layer=picture.pads_on, datatype=0)
        axes.add_collection(PolyCollection([shape.points for shape in shapes if not shape.properties], color=NAVY))
    axes.set(aspect="equal", xticks=[], yticks=[], facecolor=PAPER)
    axes.spines[:].set_visible(False)
    axes.margins(0.04)
    axes.autoscale()


def label_width(axes: Axes) -> None:
    """State under a view how wide it is, to two digits."""
    left, right = axes.get_xlim()
    width = round(right - left, 1 - math.floor(math.log10(right - left)))
    axes.set_xlabel(f"{width / 1000:g} mm across" if width >= 1000 else f"{width:g} um across", color=INK)


def save_before_and_after() -> None:
    """Draw the README's chip as it is read, and as it is written."""
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    before, after = figure.subplots(1, 2)
    draw(before, read_top_cell(HERE / "die_in_frame.gds"), PICTURES["die_in_frame"])
    draw(after, read_top_cell("routed.gds"), PICTURES["die_in_frame"])
    before.set_title("Your layout", color=INK, size=15)
    after.set_title("One command later", color=INK, size=15)
    figure.savefig("die-in-frame.png", dpi=120)


def save_gallery() -> None:
    """Draw nine chips side by side."""
    figure = Figure(figsize=(12, 11.6), layout="constrained")
    for axes, name in zip(figure.subplots(3, 3, height_ratios=(1, 1, 0.76)).flat, GALLERY):
        draw(axes, read_top_cell(f"{name}.gds"), PICTURES[name])
        axes.set_adjustable("datalim")
        axes.set_title(PICTURES[name].title, color=INK, size=13)
    figure.savefig("gallery.png", dpi=120)


def save_with_close_up(name: str, picture: Picture) -> None:
    """Draw a whole chip, and beside it the part that a red frame marks."""
    cell = read_top_cell(f"{name}.gds")
    (left, bottom), (right, top) = cell.bounding_box()
    aspect = (right - left) / (top - bottom)
    figure = Figure(figsize=(12, 12 / (aspect + 1) + 0.7), layout="constrained")
    whole, near = figure.subplots(1, 2, width_ratios=(aspect, 1))
    draw(whole, cell, picture)
    draw(near, cell, picture)

    x, y, side = picture.close_up
    whole.add_patch(Rectangle((x - side / 2, y - side / 2), side, side, fill=False, color=RED, linewidth=1))
    near.set(xlim=(x - side / 2, x + side / 2), ylim=(y - side / 2, y + side / 2))
    label_width(whole)
    label_width(near)
    legend = [Patch(color=colour, label=label) for label, colour, _ in picture.layers]
    figure.legend(handles=legend, loc="outside lower center", ncols=len(legend), frameon=False)
    figure.savefig(f"{name.replace('_', '-')}.png", dpi=110)


job = router.read_job(HERE / "die_in_frame.toml")
routing = router.route(job.pop("input"), **job)
routing.write("routed.gds")
routing.plot("die-in-frame-plot.png")
save_before_and_after()

examples = {name: runpy.run_path(str(HERE / f"{name}.py")) for name in PICTURES if name != "die_in_frame"}
save_gallery()
for name, picture in PICTURES.items():
    if picture.close_up:
        save_with_close_up(name, picture)
