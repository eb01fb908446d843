"""`make bench`, or `make bench ONLY="solver growth"`: print the tables of docs/benchmarks.md."""

import platform
import sys

from tests.benchmarks import layouts, solver

PARTS = {
    "solver": solver.speed,
    "pivots": solver.pivots,
    "peers": solver.peers,
    "command": layouts.command,
    "forms": layouts.forms,
    "stacks": layouts.stacks,
    "rules": layouts.rules,
    "growth": layouts.growth,
    "known": layouts.known,
}

print(f"Python {platform.python_version()} on {platform.machine()}")
for part in sys.argv[1:] or PARTS:
    rows = PARTS[part]()
    header = next(rows)
    print(f"\n## {part}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
