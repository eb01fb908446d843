"""Run the examples beside this script, and draw their layouts into gallery.png."""

import runpy
from pathlib import Path

import gdstk
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

import router

HERE = Path(__file__).parent
TITLES = {
    "die_in_frame": "Pad frame",
    "two_dies": "Two dies",
    "heater_mesh": "Heaters with a common ground",
    "quantum_dot": "Quantum dot",
    "bump_array": "Array",
    "crossed_pinout": "Crossed pin-out",
    "interposer": "Chiplets on an interposer",
    "gate_stack": "Gate stack",
    "qubit_chip": "Qubit chip",
}
COLOURS = {
    30: "#e8e8e8",
    1: "#0072b2",
    2: "#009e73",
    3: "#b4b4b4",
    47: "#d0004b",
    13: "#00808c",
    11: "#7a4fc0",
    10: "#d98200",
    49: "#d98200",
    12: "k",
    14: "k",
}

job = router.read_job(HERE / "die_in_frame.toml")
router.route(job["input"], **{o.name: job[o.name] for o in router.options() if o.name in job}).write(
    "die_in_frame_routed.gds"
)
figure = Figure(figsize=(14, 11), layout="constrained")
for axes, (name, title) in zip(figure.subplots(3, 3).flat, TITLES.items()):
    if name != "die_in_frame":
        runpy.run_path(str(HERE / f"{name}.py"))
    library = gdstk.read_gds(f"{name}{'_routed' * (name == 'die_in_frame')}.gds")
    (top,) = [cell for cell in library.top_level() if not cell.name.startswith("$$$")]
    for layer, colour in COLOURS.items():
        shapes = [polygon.points for polygon in top.get_polygons(layer=layer, datatype=0)]
        axes.add_collection(PolyCollection(shapes, color=colour, linewidth=0.2))
    axes.set(aspect="equal", title=title)
    axes.autoscale()
    axes.set_axis_off()
figure.savefig("gallery.png", dpi=100)
