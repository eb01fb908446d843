"""Shortest, rule-clean wires between two pad rings of a chip layout."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from router.errors import InputError, InternalError, NotRouted, Problem, RouterError, RouterWarning

if TYPE_CHECKING:
    from router.api import check, route
    from router.ports import route_ports
    from router.routing import RoutedNet, Routing

__all__ = [
    "InputError",
    "InternalError",
    "NotRouted",
    "Problem",
    "RoutedNet",
    "RouterError",
    "RouterWarning",
    "Routing",
    "check",
    "route",
    "route_ports",
]

# Loaded on first use: numba, shapely and KLayout take most of a second to import.
_HOMES = {
    "route": "api",
    "check": "api",
    "Routing": "routing",
    "RoutedNet": "routing",
    "route_ports": "ports",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'router' has no attribute {name!r}")
    return getattr(import_module(f"router.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
