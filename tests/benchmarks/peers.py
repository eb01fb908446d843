"""Other programs on the same problems. Each runs in a process of its own, which can be timed out."""

import importlib.util
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

import router
from tests.benchmarks.instances import grid_ring, pad_frame
from tests.oracles.exact import by_integer_program
from tests.oracles.graphs import Problem

TIME_LIMIT_S = float(os.environ.get("PEER_SECONDS", 90))
WIDTH = 10.0


def measured(peer, *arguments):
    """The peer's (result, seconds), or a note on why there are none."""
    module = {"ortools": "ortools", "bundles": "gdsfactory"}.get(peer)
    if (module and not importlib.util.find_spec(module)) or (
        peer == "lemon" and not Path("/usr/include/lemon").exists()
    ):
        return "not installed"
    line = [sys.executable, "-m", "tests.benchmarks.peers", peer, *map(str, arguments)]
    with subprocess.Popen(
        line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, start_new_session=True
    ) as run:
        try:
            out = run.communicate(timeout=TIME_LIMIT_S)[0]
        except subprocess.TimeoutExpired:
            os.killpg(run.pid, signal.SIGKILL)
            return f"over {TIME_LIMIT_S:g} s"
    return tuple(map(float, out.split()[-2:])) if run.returncode == 0 else "failed"


def split_network(name):
    """Rows (tail, head, cost) of the usual flow network, in which vertex v is the arc 2v + 2 to 2v + 3."""
    xy, tails, heads, lengths, pairs = grid_ring(name)
    (sources, sinks), vertices = np.array(pairs).T, np.arange(len(xy))
    parts = (
        (2 * tails + 3, 2 * heads + 2, lengths),
        (2 * vertices + 2, 2 * vertices + 3, 0),
        (0, 2 * sources + 2, 0),
        (2 * sinks + 3, 1, 0),
    )
    return np.vstack([np.column_stack(np.broadcast_arrays(*part)) for part in parts]), len(pairs)


def lemon(name):
    arcs, units = split_network(name)
    text = f"{arcs[:, :2].max() + 1} {len(arcs)} {units}\n" + " ".join(map(str, arcs.ravel().tolist()))
    with tempfile.TemporaryDirectory() as folder:
        source = Path(__file__).with_name("lemon_flow.cpp")
        subprocess.run(["g++", "-O3", "-DNDEBUG", source, "-o", f"{folder}/flow"], check=True)
        return subprocess.run([f"{folder}/flow"], input=text, capture_output=True, text=True, check=True).stdout.split()


def ortools(name):
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    (arcs, units), flow = split_network(name), SimpleMinCostFlow()
    flow.add_arcs_with_capacity_and_unit_cost(arcs[:, 0], arcs[:, 1], np.ones(len(arcs), int), arcs[:, 2])
    flow.set_nodes_supplies([0, 1], [units, -units])
    start = time.perf_counter()
    assert flow.solve() == flow.OPTIMAL
    return flow.optimal_cost(), time.perf_counter() - start


def highs(name):
    xy, *arcs, pairs = grid_ring(name)
    problem, start = Problem(xy, np.column_stack(arcs).tolist(), pairs), time.perf_counter()
    return by_integer_program(problem), time.perf_counter() - start


def bundles(*sizes):
    return _when_warm(_bundles, *sizes)


def one_call(*sizes):
    return _when_warm(_one_call, *sizes)


def _when_warm(route, nets, reach, step):
    """The first frame's length, and the median time of seven more, each larger by `step`."""
    results = [route(pad_frame(int(nets), float(reach) + count * float(step), WIDTH)) for count in range(8)]
    return results[0][0], median(seconds for _, seconds in results[1:])


def _one_call(chip):
    cell, options, start = chip.cell(), chip.options(), time.perf_counter()
    routing = router.route(cell, **options)
    routing.add_to(cell)
    return routing.length_um, time.perf_counter() - start


def _bundles(chip):
    """gdsfactory's bundle router, one call for each side of an unturned frame without blocks."""
    import gdsfactory as gf

    gf.gpdk.PDK.activate()
    top, width, length, seconds = gf.Component(), WIDTH, 0, 0
    for side, numbers in enumerate(np.split(np.arange(len(chip.pairs)), 4)):
        ports = [[], []]
        for ring, (pads, sense) in enumerate([(chip.inner, 1), (chip.outer, -1)]):
            for pad in (pads[number] for number in numbers):
                at = complex(*pad.centroid.coords[0]) + sense * 1j**side * pad.length / 8
                place = {
                    "center": (round(at.real, 3), round(at.imag, 3)),
                    "orientation": (90 * side + 180 * ring) % 360,
                }
                ports[ring].append(
                    top.add_port(f"p{len(top.ports)}", width=width, layer="M3", port_type="electrical", **place)
                )
        section, start = gf.cross_section.metal3(width=width), time.perf_counter()
        routes = gf.routing.route_bundle_electrical(
            top, *ports, cross_section=section, separation=width, auto_taper=False
        )
        seconds += time.perf_counter() - start
        length += sum(route.length_backbone for route in routes) * top.kcl.dbu
    return length, seconds


if __name__ == "__main__":
    print(*globals()[sys.argv[1]](*sys.argv[2:]))
