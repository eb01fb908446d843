"""Install the macro package that gives KLayout a menu entry for the router."""

import json
import os
import sys
from importlib import metadata, resources
from pathlib import Path

from router.errors import InputError
from router.formats.files import PathLike, write_files

_GRAIN = """<?xml version="1.0" encoding="utf-8"?>
<salt-grain>
 <name>ring-router</name>
 <version>{version}</version>
 <title>ring-router</title>
 <doc>Route wires between two pad rings: Tools, Route Pad Rings.</doc>
</salt-grain>
"""
_MACRO = """<?xml version="1.0" encoding="utf-8"?>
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
    default = os.environ.get("KLAYOUT_HOME") or Path.home() / ("KLayout" if os.name == "nt" else ".klayout")
    package = Path(home or default) / "salt" / "ring-router"
    files: dict[PathLike, bytes] = {
        package / "grain.xml": _GRAIN.format(version=metadata.version("ring-router")).encode(),
        package / "pymacros" / "ring_router.lym": _MACRO.encode(),
        package / "python" / "ring_router_macro.py": resources.files(__package__)
        .joinpath("klayout_macro.py")
        .read_bytes(),
        # KLayout's own Python lacks numpy, so the macro calls this one.
        package / "python" / "ring_router_command.json": json.dumps([sys.executable, "-P", "-m", "router"]).encode(),
    }
    try:
        for path in files:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot install into {package}: {error.strerror}") from None
    write_files(files)
    return package
