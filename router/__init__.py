"""Shortest, rule-clean wires between two pad rings of a chip layout."""

from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any

from router.errors import InputError, InternalError, NotRouted, Problem, RouterError, RouterWarning

# KLayout loads the system's XML library, which may be too old for the XML module of a Python from conda. Plots and
# workbooks need that module, and it gets its own library if it comes first. If KLayout has, only those two fail.
with suppress(ImportError):
    import_module("pyexpat")

if TYPE_CHECKING:
    from router.adapters.klayout_install import install_klayout_macro
    from router.api.calls import check, route
    from router.api.findings import Findings
    from router.api.gdsfactory import route_ports
    from router.api.inspection import inspect
    from router.api.outputs import Outputs
    from router.api.routed_nets import RoutedNet, RoutedWire
    from router.api.routing import Routing
    from router.formats.job_file import read_job
    from router.model.job import options
    from router.model.port import Port
    from router.model.tables import LayerTable, RuleTable

__all__ = [
    "Findings",
    "InputError",
    "InternalError",
    "LayerTable",
    "NotRouted",
    "Outputs",
    "Port",
    "Problem",
    "RoutedNet",
    "RoutedWire",
    "RouterError",
    "RouterWarning",
    "Routing",
    "RuleTable",
    "check",
    "inspect",
    "install_klayout_macro",
    "options",
    "read_job",
    "route",
    "route_ports",
]

# Loaded on first use: numba, shapely and KLayout take most of a second to import.
_HOMES = {
    "route": "api.calls",
    "check": "api.calls",
    "inspect": "api.inspection",
    "route_ports": "api.gdsfactory",
    "Routing": "api.routing",
    "RoutedNet": "api.routed_nets",
    "RoutedWire": "api.routed_nets",
    "Findings": "api.findings",
    "Outputs": "api.outputs",
    "read_job": "formats.job_file",
    "options": "model.job",
    "Port": "model.port",
    "LayerTable": "model.tables",
    "RuleTable": "model.tables",
    "install_klayout_macro": "adapters.klayout_install",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'router' has no attribute {name!r}")
    return getattr(import_module(f"router.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
