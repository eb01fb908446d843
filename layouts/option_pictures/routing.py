"""Route one panel of a picture."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass

import router
from layouts.option_pictures.chips import Chip


@dataclass(frozen=True)
class Panel:
    """A layout, and the lines of a job file that are added to its basic options."""

    title: str
    make_chip: Callable[[], Chip]
    job_lines: str = ""


@dataclass(frozen=True)
class RoutedPanel:
    """The chip's cell now holds the wires."""

    title: str
    chip: Chip
    routing: router.Routing


def route_panel(panel: Panel) -> RoutedPanel:
    chip = panel.make_chip()
    # Some pictures show that a net cannot be routed without the option, so open nets are no error here.
    routing = chip.route(partial=True, **tomllib.loads(panel.job_lines))
    return RoutedPanel(panel.title, chip, routing)
