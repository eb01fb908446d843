"""The reference pages' examples run, their pictures are real routings, and their links lead somewhere."""

import re
import runpy
import shlex
import shutil
from dataclasses import fields
from pathlib import Path

import pytest

import router
from layouts.option_pictures.drawing import draw_picture
from layouts.option_pictures.pictures import PICTURES
from layouts.option_pictures.routing import route_panel
from router.cli import build_parser
from tests.conftest import HAS_GDSFACTORY

ROOT = Path(__file__).parent.parent
OPTION_PAGES = "command", "nets", "layers", "rules", "supplies", "lef-def", "leads"
OTHER_PAGES = "api", "formats", "guarantees", "failures", "limits"
PAGES = {name: (ROOT / f"docs/{name}.md").read_text(encoding="utf-8") for name in OPTION_PAGES + OTHER_PAGES}
# A block of code, and the name of the picture that follows it, if one does.
SNIPPET = re.compile(r"```(\w+)\n(.*?)\n```(?:\n\n!\[[^]]*\]\(options/(\w+)\.png\))?", re.DOTALL)
EXAMPLE_CHIP = "layouts/die_in_frame.gds --inner 1/0 --outer 2/0 --layer 10/0 --width 12 --spacing 10 --avoid 3/0"


def polygons_of(routed_panel):
    return sorted((polygon.layer, polygon.points.tolist()) for polygon in routed_panel.chip.cell.get_polygons())


@pytest.mark.filterwarnings("error::router.RouterWarning")
@pytest.mark.parametrize("name", PICTURES)
def test_a_picture_s_option_routes_and_changes_the_shapes(name, tmp_path):
    panels = [route_panel(panel) for panel in PICTURES[name]]
    *earlier, last = panels
    assert last.routing.status == "routed" and last.routing.nets
    assert all(polygons_of(panel) != polygons_of(last) for panel in earlier)

    draw_picture(panels, tmp_path / "picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


def test_the_stored_pictures_are_those_that_the_script_draws():
    assert {path.name for path in (ROOT / "docs/options").iterdir()} == {f"{name}.png" for name in PICTURES}


def test_the_script_draws_into_the_folder_that_it_is_given(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["option_pictures", str(tmp_path), "entry"])
    runpy.run_module("layouts.option_pictures", run_name="__main__")
    assert [path.name for path in tmp_path.iterdir()] == ["entry.png"]


def test_each_picture_stands_below_the_job_lines_that_drew_it():
    snippets = [snippet for text in PAGES.values() for snippet in SNIPPET.findall(text)]
    shown = {picture: code if language == "toml" else "" for language, code, picture in snippets if picture}
    assert shown == {name: panels[-1].job_lines for name, panels in PICTURES.items()}


def run_shell_lines(code, command):
    """In this process, which spares each line the time of the imports."""
    for line in code.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line)
        if program == "python":
            runpy.run_path(arguments[0], run_name="__main__")
        else:
            assert program == "ring-router"
            run = command("", *arguments)
            assert run.status == 0, run.err


@pytest.mark.parametrize("page", PAGES)
def test_a_page_s_examples_run_in_order(page, command, tmp_path):
    """A job file is saved as job.toml and a nets file as nets.csv, for later examples to use."""
    shutil.copytree(ROOT / "layouts", tmp_path / "layouts")
    for language, code, picture in SNIPPET.findall(PAGES[page]):
        if language == "python":
            if HAS_GDSFACTORY or "gdsfactory" not in code:
                exec(code, {})
        elif language == "sh":
            run_shell_lines(code, command)
        elif language == "csv":
            Path("nets.csv").write_text(code)
            pads = "--pads 1/0 --pads 2/0" if "from,to" in code else ""
            run_shell_lines(f"ring-router route {EXAMPLE_CHIP} {pads} --nets nets.csv -o from_csv.gds", command)
        elif language == "toml" and not picture:
            Path("job.toml").write_text(code)
            run_shell_lines("ring-router route --job job.toml", command)
        else:
            assert language in ("toml", "text")


def test_the_examples_in_the_tables_of_flags_are_accepted():
    examples = re.findall(r"^\| `-.* \| `(-[^`]*)` \|$", PAGES["command"] + PAGES["lef-def"], re.MULTILINE)
    assert len(examples) > 40
    for example in examples:
        build_parser().parse_args(["route", *shlex.split(example)])


@pytest.mark.parametrize(
    ("record", "page"),
    [(router.LayerTable, "layers"), (router.RuleTable, "rules"), (router.Problem, "formats"), (router.Outputs, "api")],
)
def test_every_key_is_documented(record, page):
    assert [key.name for key in fields(record) if f"`{key.name}`" not in PAGES[page]] == []


def test_every_key_of_a_report_is_documented():
    report = route_panel(PICTURES["entry"][0]).routing.report()
    assert [key for key in (*report, *report["nets"][0]) if f"`{key}`" not in PAGES["formats"]] == []


def anchors_of(page):
    """The anchors that GitHub gives a page's headings."""
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose.lower(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}


def test_no_link_is_broken():
    broken = []
    for page in [ROOT / "README.md", ROOT / "CHANGELOG.md", *ROOT.glob("docs/**/*.md")]:
        for target, anchor in re.findall(r'(?:\]\(|src=")([^)#"]*)#?([^)"]*)', page.read_text(encoding="utf-8")):
            if target.startswith("https://"):
                continue
            linked = page.parent / (target or page.name)
            if not linked.exists() or (anchor and anchor not in anchors_of(linked)):
                broken.append(f"{page.name}: {target}#{anchor}")
    assert broken == []
