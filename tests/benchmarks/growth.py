"""How each stage grows with the job."""

import time
import tracemalloc
from collections import Counter
from statistics import median

import router
from router.progress import listening
from tests.benchmarks.instances import electrode_array, pad_frame

# Each column, with the starts of the names of its stages.
STAGES = {
    "reading": ("reading", "tracing"),
    "gaps and graph": ("measuring", "placing"),
    "solving or threading": ("finding", "turning", "checking the proof", "threading", "looking"),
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


def by_stage(chip, measure, combine):
    """`measure` gives what has been spent since it was last called."""
    spent, cell, now = Counter(), chip.cell(), ["reading"]

    def listener(stage, *_):
        column = next((name for name in STAGES if now[0].startswith(STAGES[name])), now[0])
        spent[column], now[0] = combine([spent[column], measure()]), stage

    measure()
    with listening(listener):
        router.route(cell, **chip.options())
    listener("done")
    assert set(spent) <= set(STAGES), f"no column counts {set(spent) - set(STAGES)}"
    return spent


def stage_seconds(chip):
    times = [0]
    return by_stage(chip, lambda: times.append(time.perf_counter()) or times[-1] - times[-2], sum)


def stage_megabytes(chip):
    def peak():
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.reset_peak()
        return most / 1e6

    tracemalloc.start()
    try:
        return by_stage(chip, peak, max)
    finally:
        tracemalloc.stop()


def seconds():
    yield "job", *STAGES, "total"
    for title, (make, *sizes) in GROWTH.items():
        chip = make(*sizes)
        runs = [stage_seconds(chip) for _ in range(3 if len(chip.blocks) > 1000 else 7)]
        usual = [median(run[stage] for run in runs) for stage in STAGES]
        yield title, *(f"{own:.4f}" for own in usual), f"{sum(usual):.2f}"


def memory():
    yield "job", *STAGES
    for title, (make, *sizes) in GROWTH.items():
        if title.startswith("a ") or title.startswith("an ") or title.endswith("nets"):
            stage_seconds(make(*sizes))
            peaks = stage_megabytes(make(*sizes))
            yield title, *(f"{peaks[stage]:.1f}" for stage in STAGES)
