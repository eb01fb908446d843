"""Install the macro package that gives KLayout a menu entry for the router."""

import json
import os
import sys
from importlib import metadata, resources
from pathlib import Path

from router.errors import InputError
from router.formats.files import PathLike, write_files

# KLayout calls its package manager Salt, and the description of a package a grain.
_GRAIN = """<?xml version="1.0" encoding="utf-8"?>
<salt-grain>
 <name>ring-router</name>
 <version>{version}</version>
 <title>ring-router</title>
 <doc>Route wires between two pad rings: Tools, Route Pad Rings.</doc>
</salt-grain>
"""
# KLayout runs this when it starts.
_STARTUP_MACRO = """<?xml version="1.0" encoding="utf-8"?>
<klayout-macro>
 <description>ring-router menu entry</description>
 <category>pymacros</category>
 <interpreter>python</interpreter>
 <autorun>true</autorun>
 <text>import ring_router_macro
ring_router_macro.add_menu_entry()
</text>
</klayout-macro>
"""


def install_klayout_macro(home: PathLike | None = None) -> Path:
    """Write the package into KLayout's settings folder, and return where it is."""
    package = Path(home or _default_home()) / "salt" / "ring-router"
    macro_source = resources.files(__package__).joinpath("klayout_macro.py").read_bytes()
    # KLayout's own Python lacks the router's dependencies, so the macro calls this one. -P keeps a folder named
    # `router` in KLayout's working directory from being imported in place of the package.
    command = [sys.executable, "-P", "-m", "router"]
    files: dict[PathLike, bytes] = {
        package / "grain.xml": _GRAIN.format(version=metadata.version("ring-router")).encode(),
        package / "pymacros" / "ring_router.lym": _STARTUP_MACRO.encode(),
        package / "python" / "ring_router_macro.py": macro_source,
        package / "python" / "ring_router_command.json": json.dumps(command).encode(),
    }
    try:
        for path in files:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot install into {package}: {error.strerror}") from None
    write_files(files)
    return package


def _default_home() -> PathLike:
    """Where KLayout keeps its settings."""
    folder_name = "KLayout" if os.name == "nt" else ".klayout"
    return os.environ.get("KLAYOUT_HOME") or Path.home() / folder_name
