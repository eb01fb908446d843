"""Whole layouts: the command from start to finish, and how each stage grows."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path

import gdstk
import numpy as np

import router
from router.progress import listening
from tests.benchmarks.instances import electrode_array, pad_frame
from tests.benchmarks.peers import measured
from tests.oracles.known import known_chip
from tests.oracles.stacks import chiplets

# Each column, with the starts of the names of its stages.
STAGES = {
    "reading": ("reading",),
    "gaps and graph": ("measuring", "placing"),
    "solving or threading": ("finding", "turning", "checking the proof", "threading"),
    "drawing": ("drawing",),
    "tightening": ("tightening",),
    "checking": ("checking the wires", "bounding"),
}
GROWTH = {
    "a ring of 32 nets, 20 blocks, pads of 16 corners": (pad_frame, 32, 3000, 5, 1, 20, 16),
    "ring, ten times the area": (pad_frame, 32, 9487, 5, 1, 20, 16),
    "ring, ten times the nets": (pad_frame, 320, 3000, 5, 1, 20, 16),
    "ring, ten times the blocks": (pad_frame, 32, 3000, 5, 1, 200, 16),
    "ring, ten times the corners": (pad_frame, 32, 3000, 5, 1, 20, 160),
    "ring, 20,000 blocks": (pad_frame, 32, 3000, 5, 1, 20_000, 16),
    "ring, 20,000 blocks on ten times the area": (pad_frame, 32, 9487, 5, 1, 20_000, 16),
    "an array of 36 nets, 20 blocks, pads of 16 corners": (electrode_array, 6, 6000, 4, 20, 16),
    "array, ten times the area": (electrode_array, 6, 18974, 4, 20, 16),
    "array, ten times the nets": (electrode_array, 19, 6000, 4, 20, 16),
    "array, ten times the blocks": (electrode_array, 6, 6000, 4, 200, 16),
    "array, ten times the corners": (electrode_array, 6, 6000, 4, 20, 160),
}

# A child's peak memory starts at its parent's size, so a small process stands between.
_METER = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / 1024)
sys.exit(bool(status))
"""


def run(*arguments, **environment):
    """The seconds and the peak megabytes of a fresh Python."""
    line = sys.executable, "-c", _METER, sys.executable, *arguments
    done = subprocess.run(line, capture_output=True, text=True, env=os.environ | environment, check=True)
    return tuple(map(float, done.stdout.split()))


def routed(chip, angles, runs, **environment):
    with tempfile.TemporaryDirectory() as folder:
        nets, report = Path(folder, "nets.csv"), Path(folder, "report.json")
        nets.write_text("".join(f"I{inner},O{outer}\n" for inner, outer in chip.pairs))
        flags = f"--inner 1/0 --outer 2/0 --layer 10/0 --angles {angles}".split() + ["--avoid=3/0"] * bool(chip.blocks)
        flags += [f"--{name}={value}" for name, value in (chip.rules | {"nets": nets, "report": report}).items()]
        line = "-m", "router", "route", chip.write(f"{folder}/in.gds"), "-o", f"{folder}/out.gds", *flags
        seconds, megabytes = min(run(*line, **environment) for _ in range(runs))
        figures = json.loads(report.read_text())
    gap = figures["length_um"] / figures["lower_bound_um"] - 1
    return f"{seconds:.1f}", f"{megabytes:.0f}", f"{figures['length_um']:,.0f}", f"{gap:.1%}"


def command():
    yield "job", "time (s)", "memory (MB)", "length (um)", "above the bound"
    for title, arguments in (("`import router`", ("-c", "import router")), ("`--help`", ("-m", "router", "--help"))):
        yield title, f"{min(run(*arguments)[0] for _ in range(3)):.2f}", "", "", ""
    with tempfile.TemporaryDirectory() as empty:
        yield "32 nets, first run", *routed(pad_frame(32, 2000, 10), "45", 1, NUMBA_CACHE_DIR=empty)
    for frame in ((32, 2000, 10), (128, 4000, 10)):
        for angles in ("90", "45", "any"):
            yield f"{frame[0]} nets, angles {angles}", *routed(pad_frame(*frame), angles, 3)
        theirs = measured("bundles", *frame)
        figures = (theirs, "", "") if isinstance(theirs, str) else (f"{theirs[1]:.1f}", "", f"{theirs[0]:,.0f}")
        yield f"{frame[0]} nets, gdsfactory's bundles, routing calls only", *figures, ""
    yield "512 nets turned by 12, 60 blocks, angles 45", *routed(pad_frame(512, 6500, 5, 12, 60), "45", 1)


def forms():
    yield "job", "options", "plain (s)", "with them (s)", "limit (s)"
    sizes = {"outer_width": 15, "spread": 10, "snap": 0.005, "entry": "centre"}
    choices = {
        "taper, spread, snap, centred, least edge": sizes | {"min_edge": 3},
        "taper, spread, snap, centred, arcs": sizes | {"bend_radius": 20},
    }
    choices["match of ten nets"] = {"match": "I1?", "match_tolerance": 1}
    for nets, reach, turn, blocks in (32, 2000, 1, 4), (128, 4000, 3, 15), (512, 6500, 12, 60):
        chip = pad_frame(nets, reach, 5, turn, blocks)
        plain, rules = routed(chip, "45", 1)[0], chip.rules
        for title, options in choices.items():
            chip.rules = rules | {name.replace("_", "-"): value for name, value in options.items()}
            yield f"{nets} nets, {blocks} blocks", title, plain, routed(chip, "45", 1)[0], f"{4 * float(plain) + 5:.1f}"


def stacks():
    yield "job", "nets", "time (s)", "memory (MB)", "vias", "above the bound"
    for side, levels, pairs in (6, 2, 1), (8, 3, 2), (15, 4, 4):
        chip = chiplets(side, levels, pairs=pairs, pitch=44 if side < 10 else 60)
        with tempfile.TemporaryDirectory() as folder:
            gdstk.Library().add(chip.cell()).write_gds(f"{folder}/in.gds")
            lines = [
                line for table in chip.layers for line in ("[[layers]]", *(f"{k} = {v}" for k, v in table.items()))
            ]
            Path(folder, "job.toml").write_text("\n".join(["width = 4", "spacing = 4", "report = 'r.json'", *lines]))
            line = "-m", "router", "route", f"{folder}/in.gds", "-o", f"{folder}/out.gds", f"--job={folder}/job.toml"
            (seconds, megabytes), figures = run(*line), json.loads(Path(folder, "r.json").read_text())
        title, gap = f"{2 * pairs} arrays, {levels} layers", figures["length_um"] / figures["lower_bound_um"] - 1
        yield title, len(figures["nets"]), f"{seconds:.1f}", f"{megabytes:.0f}", f"{figures['vias']:,}", f"{gap:.0%}"


def rules():
    yield "job", "plain (s)", "with rules (s)", "ratio"
    for side, levels in (6, 2), (10, 3):
        chip = chiplets(side, levels, pitch=90)
        options, seconds, plain = chip.options(), [], None
        router.route(chip.cell(), **options, rules=[{"nets": "D0_0", "bend_radius": 8}])
        for ruled in False, True:
            start, tables = time.perf_counter(), list(ruled_fifth(plain)) if ruled else []
            plain = router.route(chip.cell(), **options, rules=tables)
            seconds.append(time.perf_counter() - start)
        title = f"{len(plain.nets)} nets, {levels} layers"
        yield title, *(f"{own:.1f}" for own in seconds), f"{seconds[1] / seconds[0]:.1f}"


def ruled_fifth(plain):
    for at, net in enumerate(plain.nets[::5]):
        middle = (np.add(net.inner_xy_um, net.outer_xy_um) / 2 // 90 * 90 + 45).tolist()
        kinds = {"width": 8}, {"spacing": 8}, {"through": [middle]}, {"cladding": ["20/0:2"]}
        yield {"nets": net.name} | (*kinds, {"length": 1.3 * net.length_um, "match_tolerance": 2})[at % 5]


def stage_seconds(chip):
    seconds, cell, now = Counter(), chip.cell(), ["reading", time.perf_counter()]

    def listener(stage, *_):
        seconds[next((name for name in STAGES if now[0].startswith(STAGES[name])), now[0])] += (
            time.perf_counter() - now[1]
        )
        now[:] = stage, time.perf_counter()

    with listening(listener):
        router.route(cell, **chip.options())
    listener("done")
    return seconds


def growth():
    yield "job", *STAGES, "total"
    for chip in pad_frame(8, 500, 5, 1, 2), electrode_array(4, 900, 3, 2):
        stage_seconds(chip)
    for title, (make, *sizes) in GROWTH.items():
        seconds = stage_seconds(make(*sizes))
        yield title, *(f"{seconds[stage]:.2f}" for stage in STAGES), f"{seconds.total():.2f}"


def known():
    yield "angles", "layouts", "routed", "not found", "called unroutable"
    statuses = defaultdict(Counter)
    for seed in range(10_000, 10_150):
        chip, _ = known_chip(seed)
        statuses[chip.rules["angles"]][router.route(chip.cell(), **chip.options(partial=True)).status] += 1
    for angles, own in sorted(statuses.items()):
        yield angles, own.total(), own["routed"], own["not-found"] + own["partial"], own["unroutable"]
