"""Imports go one way, and the heavy ones wait until they are needed."""

import ast
import subprocess
import sys
from pathlib import Path

import router

# Each part may import only from earlier lines.
LEVELS = [
    {"compiled", "progress", "limits", "errors"},
    {"solver", "heap", "model", "job"},
    {"geometry"},
    {"design", "checks", "wires"},
    {"grid"},
    {"negotiation"},
    {"diagnosis"},
    {"partial", "probing"},
    {"strategy"},
    {"pipeline"},
    {"formats"},
    {"adapters", "arguments"},
    {"routing"},
    {"api"},
    {"ports"},
    {"cli"},
    {"__init__", "__main__"},
]
ROOT = Path(router.__file__).parent


def imported_parts(path):
    tree = ast.parse(path.read_text())
    tree.body = [
        node for node in tree.body if not (isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test))
    ]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [(prefix + alias.name).split(".") for alias in node.names]
            yield from (name[1] for name in names if name[0] == "router")


def test_imports_go_one_way():
    level = {part: number for number, parts in enumerate(LEVELS) for part in parts}
    for path in ROOT.rglob("*.py"):
        part = Path(path.relative_to(ROOT).parts[0]).stem
        others = set(imported_parts(path)) - {part}
        assert all(level[other] < level[part] for other in others), path
        assert part != "solver" or others <= {"compiled", "progress"}, path


def test_importing_the_package_and_its_help_loads_nothing_heavy():
    script = "import sys, router, router.cli; router.cli.build_parser(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "numba", "shapely", "klayout", "matplotlib", "gdsfactory"}.intersection(loaded)


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(router, name).__doc__ for name in router.__all__)
