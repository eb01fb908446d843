"""Imports go one way, and the heavy ones wait until they are needed."""

import ast
import inspect
import os
import shutil
import subprocess
import sys
from pathlib import Path

import router
from tests.oracles.chips import frame, square

# Each part may import only from earlier lines.
LEVELS = [
    {"progress", "interrupts", "limits", "errors", "garbage"},
    {"kernels", "crashes", "cores"},
    {"solver", "model"},
    {"geometry"},
    {"access"},
    {"design", "checks", "draw"},
    {"skeleton"},
    {"shape"},
    {"form"},
    {"planar", "negotiate"},
    {"planning"},
    {"formats"},
    {"adapters", "lefdef"},
    {"api"},
    {"__init__"},
    {"cli"},
    {"__main__"},
]
ROOT = Path(router.__file__).parent


def imported_parts(path):
    tree = ast.parse(path.read_text())
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [(prefix + alias.name).split(".") for alias in node.names]
            yield from (name[1] for name in names if name[0] == "router" and name[1:] and name[1] not in router.__all__)


def test_imports_go_one_way():
    level = {part: number for number, parts in enumerate(LEVELS) for part in parts}
    for path in ROOT.rglob("*.py"):
        part = Path(path.relative_to(ROOT).parts[0]).stem
        others = set(imported_parts(path)) - {part}
        assert all(level[other] < level[part] for other in others), path
        assert part != "solver" or others <= {"kernels", "progress"}, path
        assert part != "cli" or others <= {"errors", "garbage", "interrupts", "kernels", "progress"}, path


def test_importing_the_package_and_its_help_loads_nothing_heavy():
    script = "import sys, router, router.cli; router.cli.build_parser(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "numba", "shapely", "klayout", "matplotlib", "gdsfactory"}.intersection(loaded)


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(router, name).__doc__ for name in router.__all__)


def test_the_options_are_the_keywords_of_route_and_are_in_the_manual():
    names = {option.name for option in router.options()}
    assert set(inspect.signature(router.route).parameters) == names | {"layout", "unit", "precision", "outputs"}
    manual = (ROOT.parent / "docs/command.md").read_text()
    assert [
        name for name in names if f"`--{name.replace('_', '-')}" not in manual and f"[[{name}]]" not in manual
    ] == []


def test_kernels_run_uncompiled_with_the_same_result(tmp_path):
    # A file, a turn and a tree take the scan of GDS, the rotation and the threading.
    path = frame(1, turn=1, reach=130, blocks=[square(55, 8, 9)]).write(tmp_path / "chip.gds")
    script = f"import router; from tests.oracles.chips import *; c = frame(1, turn=1); path = {str(path)!r};"
    script += "print(router.route(path, **c.options(avoid=[3])));"
    script += "print(router.route(path, **c.options(nets=[dict(net='G', inner=i, outer='O1') for i in ('I0', 'I1')])))"
    compiled, plain = (
        subprocess.check_output(
            [sys.executable, "-c", script], cwd=ROOT.parent, env=os.environ | {"NUMBA_DISABLE_JIT": off}
        )
        for off in "01"
    )
    assert compiled == plain and plain.startswith(b"Routed 4 of 4") and b"grid-optimal" in plain


def test_a_changed_constant_invalidates_the_cache(tmp_path):
    shutil.copytree(ROOT, tmp_path / "router", ignore=shutil.ignore_patterns("__pycache__"))
    source = (
        "from router.kernels.compiled import kernel\nfrom router.constant import LIMIT\nprint(kernel(lambda: LIMIT)())"
    )
    (tmp_path / "router/user.py").write_text(source)
    for value in (b"1", b"22"):
        (tmp_path / "router/constant.py").write_bytes(b"LIMIT = " + value)
        assert subprocess.check_output([sys.executable, "-c", "import router.user"], cwd=tmp_path).strip() == value
