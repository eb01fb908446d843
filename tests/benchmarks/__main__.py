"""`make bench`, or `make bench ONLY="solver growth"`: print the tables of docs/benchmarks.md."""

import os
import platform
import sys

from tests.benchmarks import features, growth, layouts, solver

PARTS = {
    "solver": solver.speed,
    "pivots": solver.pivots,
    "peers": solver.peers,
    "first": layouts.first_run,
    "command": layouts.command,
    "calls": layouts.calls,
    "failures": layouts.failures,
    "features": features.features,
    "forms": layouts.forms,
    "stacks": layouts.stacks,
    "rules": layouts.rules,
    "foundry": layouts.foundry,
    "growth": growth.seconds,
    "memory": growth.memory,
    "known": layouts.known,
}

os.environ["RING_ROUTER_QUIET"] = "1"
print(f"Python {platform.python_version()} on {platform.machine()}")
for part in sys.argv[1:] or PARTS:
    rows = PARTS[part]()
    header = next(rows)
    print(f"\n## {part}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
