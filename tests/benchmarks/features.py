"""Each feature through each interface, on a pad frame of the usual size and on one with ten times the nets."""

import csv
import json
import tempfile
import time
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import gdstk
import numpy as np
import shapely.affinity

import router
from tests.benchmarks.instances import pad_frame
from tests.benchmarks.layouts import run
from tests.oracles.stacks import tables

SIZES = {32: 2000, 320: 6400}
"""The number of nets, and half the side of their frame in um."""
WIDTH = 5
WINDOW_LAYER = 7
TWO_LAYERS = tables(2, t0={"pads": [1, 2]})
STRICT_LAYERS = [table | {"min_area": 60, "wide_spacing": [[30, 8]]} for table in TWO_LAYERS]


@dataclass
class Feature:
    """With `swaps`, every fourth net crosses its neighbour. With `ground`, every eighth is part of the net VSS."""

    options: dict = field(default_factory=dict)
    swaps: bool = False
    ground: bool = False
    has_pair: bool = False

    @property
    def suits_ports(self):
        """`route_ports` names its nets itself, and has no way to state a net of unconnected pairs."""
        return not (self.ground or "rules" in self.options or "match" in self.options)


def supply(**rule):
    return Feature({"layers": TWO_LAYERS, "rules": [{"nets": "VSS", **rule}]}, ground=True)


FEATURES = {
    "plain wires": Feature(),
    "crossings on two layers": Feature({"layers": TWO_LAYERS}, swaps=True),
    "the same with `via_in_pad`": Feature({"layers": TWO_LAYERS, "via_in_pad": True}, swaps=True),
    "the same with process rules": Feature({"layers": STRICT_LAYERS}, swaps=True),
    "a ground tree": Feature({"layers": TWO_LAYERS}, ground=True),
    "a ground plane": supply(plane=11),
    "a ground mesh": supply(plane=11, mesh=[20, 100]),
    "a wide ground with necks": supply(width=24, neck_width=5),
    "a ground with a free pairing": supply(pairing="free"),
    "tapers": Feature({"outer_width": 15}),
    "tapers with a stated `gap_ratio`": Feature({"outer_width": 15, "gap_ratio": 1}),
    "tapers with `thin_in`": Feature({"outer_width": 15, "thin_in": [WINDOW_LAYER]}),
    "spread": Feature({"spread": 10}),
    "teardrops": Feature({"teardrops": True}),
    "arcs": Feature({"bend_radius": 20}),
    "ten matched nets": Feature({"match": "N1?", "match_tolerance": 1}),
    "a coupled pair": Feature({"rules": [{"nets": ["N2", "N3"], "pair_gap": 5}]}, has_pair=True),
}


def job_for(feature, net_count):
    """The chip, its library, and the keywords of `route`."""
    reach = SIZES[net_count]
    chip = pad_frame(net_count, reach, WIDTH, turn=1, blocks=net_count // 8)
    if feature.swaps:
        for first in range(0, net_count, 4):
            (inner, outer), (next_inner, next_outer) = chip.pairs[first : first + 2]
            chip.pairs[first : first + 2] = (inner, next_outer), (next_inner, outer)
    if feature.has_pair:
        # A pair runs side by side only if its bond pads are neighbours.
        chip.outer[4] = shapely.affinity.translate(chip.outer[3], 0, 144)
    options = {"inner": 1, "outer": 2, "avoid": [3], "width": WIDTH, "spacing": WIDTH} | feature.options
    if "layers" not in options:
        options["layer"] = 10
    options["nets"] = [{"net": f"N{inner}", "inner": f"I{inner}", "outer": f"O{outer}"} for inner, outer in chip.pairs]
    if feature.ground:
        grounds = options["nets"][::8]
        for net in grounds:
            net["net"] = "VSS"
        options["nets"] += [{"net": "VSS", "inner": net["inner"], "outer": grounds[0]["outer"]} for net in grounds[1:]]
    library = chip.library()
    library.cells[0].add(gdstk.rectangle((-reach / 2, -reach / 2), (reach / 2, reach / 2), WINDOW_LAYER))
    return chip, library, options


def timed(call, *arguments, **keywords):
    start = time.perf_counter()
    result = call(*arguments, **keywords)
    return time.perf_counter() - start, result


def toml_value(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml_value(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value)


def command_seconds(folder, options):
    with Path(folder, "nets.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, ["net", "inner", "outer"])
        writer.writeheader()
        writer.writerows(options["nets"])
    keys = options | {"input": "in.gds", "output": "out.gds", "nets": "nets.csv"}
    Path(folder, "job.toml").write_text("".join(f"{key} = {toml_value(value)}\n" for key, value in keys.items()))
    return run("-m", "router", "route", f"--job={folder}/job.toml")[0]


def route_ports_seconds(chip, library, options):
    """The same frame as a Component, with its pads on the wires' layer and a port on the facing side of each."""
    import gdsfactory as gf

    gf.gpdk.PDK.activate()
    component = gf.Component()
    for polygon in library.cells[0].polygons:
        component.add_polygon(polygon.points, layer=(10 if polygon.layer in (1, 2) else polygon.layer, 0))

    def port_on(pads, number, name, faces_out):
        side = number // (len(pads) // 4)
        quarter_turns = side if faces_out else side + 2
        centre = complex(*shapely.centroid(pads[number]).coords[0]) + 1j**quarter_turns * pads[number].length / 8
        place = np.round([centre.real, centre.imag], 3).tolist()
        return component.add_port(
            name, center=place, width=WIDTH, orientation=90 * quarter_turns % 360, layer=(10, 0), port_type="electrical"
        )

    starts = [port_on(chip.inner, inner, f"I{inner}", True) for inner, _ in chip.pairs]
    ends = [port_on(chip.outer, outer, f"O{outer}", False) for _, outer in chip.pairs]
    keywords = {key: value for key, value in options.items() if key not in ("inner", "outer", "layer", "width", "nets")}
    keywords |= {key: [(layer, 0) for layer in keywords[key]] for key in ("avoid", "thin_in") if key in keywords}
    if "layers" in keywords:
        keywords["layers"] = [
            {key: (value, 0) if key in ("layer", "via") else value for key, value in table.items() if key != "pads"}
            for table in keywords["layers"]
        ]
    cross_section = gf.cross_section.metal3(width=WIDTH, layer=(10, 0))
    return timed(router.route_ports, component, starts, ends, cross_section, **keywords)[0]


def seconds_by_interface(feature, net_count):
    chip, library, options = job_for(feature, net_count)
    with tempfile.TemporaryDirectory() as folder:
        library.write_gds(f"{folder}/in.gds")
        command = command_seconds(folder, options)
        route, _ = timed(router.route, f"{folder}/in.gds", **options)
        check, findings = timed(router.check, f"{folder}/out.gds", **options)
    assert not findings, findings[0].message
    return command, route, route_ports_seconds(chip, library, options) if feature.suits_ports else None, check


def features():
    interfaces = "command", "`route`", "`route_ports`", "`check`"
    yield "feature", *(f"{name}, {net_count} nets (s)" for net_count in SIZES for name in interfaces)
    warnings.simplefilter("ignore", router.RouterWarning)
    for title, feature in FEATURES.items():
        # The first calls load the kernels that the feature needs.
        seconds_by_interface(feature, min(SIZES))
        times = [seconds for net_count in SIZES for seconds in seconds_by_interface(feature, net_count)]
        yield title, *("" if seconds is None else f"{seconds:.2f}" for seconds in times)
