"""What a long call shows meanwhile."""

import io
import sys
import threading

import pytest

import router
from router import progress
from tests.oracles.chips import frame


class Terminal(io.StringIO):
    def isatty(self):
        return True


Notebook = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(progress, "_QUIET", 1e-9)
    monkeypatch.delenv("RING_ROUTER_QUIET", raising=False)


@pytest.mark.parametrize("kind", [Terminal, Notebook, io.StringIO])
def test_a_script_shows_progress_and_a_screen_is_left_clean(kind, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := kind())
    router.route(frame().cell(), **frame().options())
    said = stream.getvalue()
    assert "ring-router, 0 s: reading the layout" in said
    assert (said.endswith(" \r") and "\n" not in said) if kind is not io.StringIO else "\r" not in said


def test_a_stage_that_never_reports_is_still_shown(monkeypatch):
    written = threading.Event()
    monkeypatch.setattr(sys, "stderr", type("Log", (io.StringIO,), {"flush": lambda _: written.set()})())
    with progress.showing():
        assert written.wait(60)


def test_it_can_be_silenced(monkeypatch, capsys):
    monkeypatch.setenv("RING_ROUTER_QUIET", "1")
    router.route(frame().cell(), **frame().options())
    assert capsys.readouterr() == ("", "")
