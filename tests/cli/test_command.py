"""The command: exit codes, files, and what is left on the disk when things go wrong."""

import errno
import json
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import router
from router import progress
from tests.oracles.chips import frame, moat, square


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def test_route_then_check(command, job):
    flags = job()
    done = command(f"route chip.gds -o out.gds {flags} --report r.json --plot p.png --markers m.lyrdb")
    assert done.status == 0 and done.out.startswith("Routed 8 of 8 nets: length ") and "grid-optimal" in done.out
    report = json.loads(Path("r.json").read_text())
    assert (report["format_version"], report["status"], report["unrouted"]) == (1, "routed", [])
    assert report["lower_bound_um"] < report["length_um"] < report["grid_length_um"]
    assert report["length_um"] == pytest.approx(sum(net["length_um"] for net in report["nets"]))
    assert [report["nets"][0][key] for key in ("name", "inner", "outer", "bends")] == ["N1", "I1", "O1", 2]
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert command(f"check out.gds {flags}").status == 0
    failed = command(f"check out.gds {flags} --width 5 --markers m.lyrdb --plot p.svg")
    assert failed.status == 1 and "N0: 4" in failed.err and "um wide, below 5 um" in failed.err
    assert "<name>width</name>" in Path("m.lyrdb").read_text()


def test_no_layout_is_written_without_a_routing_unless_partial(command, job):
    line = f"route chip.gds -o out.gds {job(frame(blocks=moat(13)))} --report r.json --plot p.svg"
    failed = command(line)
    assert failed.status == 1 and "only 4 fit" in failed.err and not Path("out.gds").exists()
    assert json.loads(Path("r.json").read_text())["problems"][0]["needed"] == 8
    assert "bottleneck" in Path("p.svg").read_text()
    partial = command(line, "--partial")
    assert partial.status == 1 and "Left without a wire" in partial.out and Path("out.gds").exists()


@pytest.mark.parametrize(
    ("more", "complaint"),
    [
        ("-o missing/out.gds", "folder does not exist"),
        ("-o out.dxf", "are GDS"),
        ("-o .", "not a regular file"),
        ("-o nets.csv", "both the nets and the output"),
        ("-o out.gds --report chip.gds", "both the input and the report"),
        ("-o out.gds --plot p.jpg", ".png or .svg"),
        ("-o out.gds --width 1e999", "width must be"),
        ("-o out.gds --nets none.csv", "cannot read none.csv"),
        ("", "missing: -o"),
    ],
)
def test_bad_input_is_one_line_and_touches_nothing(command, job, more, complaint):
    flags, before = job(), files()
    done = command(f"route chip.gds {flags} {more}")
    assert done.status == 2 and complaint in done.err.splitlines()[-1] and files() == before


@pytest.mark.parametrize(("fault", "status"), [(OSError(errno.ENOSPC, "No space left"), 2), (KeyboardInterrupt(), 130)])
def test_a_full_disk_or_an_interrupt_spares_the_input(command, job, monkeypatch, fault, status):
    flags, before, calls = job(), files(), []

    def fsync(_):
        calls.append(None)
        if len(calls) == 2:
            raise fault

    monkeypatch.setattr(os, "fsync", fsync)
    assert command(f"route chip.gds -o chip.gds --report r.json {flags}").status == status
    assert files() == before


def test_a_job_file_with_flags_on_top(command, job):
    command(f"route chip.gds -o flags.gds {job()} --width 5")
    Path("jobs").mkdir()
    Path("jobs/a.toml").write_text(
        'input = "../chip.gds"\noutput = "out.gds"\npairing = "free"\ninner = "1/0"\nouter = [2, 0]\nlayer = 10\n'
        'width = 4\nspacing = 4\navoid = "3/0"\nangles = 45\nmin-pad-size = 1\n'
    )
    assert command("route --job jobs/a.toml --width 5 --nets nets.csv").status == 0
    assert Path("jobs/out.gds").read_bytes() == Path("flags.gds").read_bytes()
    assert command("check --job jobs/a.toml").status == 0
    Path("jobs/a.toml").write_text("widht = 4")
    assert "Did you mean width?" in command("route --job jobs/a.toml").err


def test_inspect_lists_pads_and_starts_a_nets_file_that_routes(command, job):
    flags = job()
    assert "0  (50, 15)" in (listing := command("inspect chip.gds").out) and "10 x 10" in listing and "I1" in listing
    frame().write("chip.gds", labels=False)
    assert "exists" in command("inspect chip.gds --save-nets nets.csv").err
    Path("nets.csv").unlink()
    assert command("inspect chip.gds --inner 1/0 --outer 2/0 --save-nets nets.csv").status == 0
    assert Path("nets.csv").read_text().splitlines()[1] == "N0,50,15,300,120"
    assert command(f"route chip.gds -o out.gds {flags}").status == 0


def test_progress_goes_to_stderr_and_makes_way_for_the_result(command, job, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET", 1e-9)
    monkeypatch.delenv("RING_ROUTER_QUIET")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    done = command(f"route chip.gds -o out.gds {job()}")
    assert "reading the layout" in done.err and done.err.endswith(" \r") and done.out.startswith("Routed 8")


def test_a_first_run_says_that_it_compiles_and_needs_no_cache_folder(job, tmp_path):
    job()
    # With only the locator for notebooks left, numba finds nowhere to cache, as on a read-only install.
    environment = os.environ | {"NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    line = [sys.executable, "-m", "router", "inspect", "chip.gds"]
    done = subprocess.run(line, capture_output=True, text=True, env=environment)
    assert done.returncode == 0 and "Compiling" in done.stderr and "8 pads on 1/0" in done.stdout


def test_the_summary_accounts_for_the_nets_file_and_the_core(command, job):
    _, read, core = command(f"route chip.gds -o out.gds {job()}").out.splitlines()
    assert read == "Read 8 nets from nets.csv; columns net, inner, outer" and core.startswith("Inferred a convex core")


def test_an_internal_error_exits_3_unless_another_method_answers(command, job, monkeypatch):
    def broken(*_, **__):
        raise ZeroDivisionError("planted")

    monkeypatch.setattr("router.planar.grid.exact.build_grid", broken)
    assert command(f"route chip.gds -o out.gds {job()}").status == 3
    monkeypatch.delenv("RING_ROUTER_DEBUG")
    done = command(f"route chip.gds -o out.gds {job()} --report r.json")
    assert done.status == 0 and all(
        "error (ZeroDivisionError" in said for said in (done.err, Path("r.json").read_text())
    )
    monkeypatch.setattr("router.planning.choice.route_by_heights", broken)
    done = command(f"route chip.gds -o other.gds {job()}")
    assert done.status == 3 and "planted" in done.err and "Traceback" not in done.err and not Path("other.gds").exists()


@pytest.mark.parametrize("harm", ["index", "code", "no room"])
def test_a_bad_kernel_cache_only_costs_a_compilation(job, tmp_path, harm):
    def inspect(limit=None):
        def restrict():
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

        line = [sys.executable, "-m", "router", "inspect", "chip.gds"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(line, capture_output=True, text=True, env=environment, preexec_fn=limit and restrict)
        assert done.returncode == 0, done.stderr
        return "Compiling" in done.stderr

    job()
    assert inspect(100 if harm == "no room" else None)
    for path in tmp_path.glob(f"cache/**/*.{'nbi' if harm == 'index' else 'nbc'}"):
        data = path.read_bytes()
        path.write_bytes(data[:30] if harm == "index" else data[:900] + bytes(2000) + data[2900:])
    assert inspect() and not inspect()


def test_a_full_stdout_is_one_line(job):
    job()
    with open("/dev/full", "w") as full:
        line = [sys.executable, "-m", "router", "inspect", "chip.gds"]
        done = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2 and "cannot print to stdout" in done.stderr and "Traceback" not in done.stderr


def test_being_terminated_leaves_no_temporary_file(job):
    job()
    before = files()
    script = "import os, signal, router.cli; os.fsync = lambda _: signal.raise_signal(15); router.cli.run()"
    line = [sys.executable, "-c", script, "inspect", "chip.gds", "--save-nets", "new.csv"]
    assert subprocess.run(line, capture_output=True).returncode == 143 and files() == before


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_a_call_that_never_returns_to_python(job, number):
    job()
    # This call keeps the interpreter's lock, as KLayout's do, and waits for a mutex that it holds itself.
    script = f"""
import ctypes, signal, router.cli.commands, router.cli
def stuck(_):
    libc, mutex = ctypes.PyDLL(None), ctypes.create_string_buffer(256)
    libc.pthread_mutex_lock(mutex)
    print("stuck", flush=True)
    libc.pthread_mutex_lock(mutex)
signal.signal({signal.SIGINT}, signal.default_int_handler)
router.cli.commands.inspect = stuck
router.cli.run()
"""
    with subprocess.Popen([sys.executable, "-c", script, "inspect", "chip.gds"], stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"stuck\n"
            process.send_signal(number)
            assert process.wait(60) == 128 + number
        finally:
            process.kill()


@pytest.mark.parametrize(
    "line",
    [
        "check --markers chip.gds",
        "check --report report.json",
        "check chip.gds --report out.gds",
        "check --report job.toml",
        "route -o other.gds --markers out.gds",
        "route --pairing order --save-nets nets.csv",
        "route out.gds --replace -o chip.gds",
        "route -o job.toml",
    ],
)
def test_no_output_replaces_a_file_that_the_job_names(command, job, line):
    flags = job().replace("--nets nets.csv", "")
    Path("job.toml").write_text('input = "chip.gds"\noutput = "out.gds"\nnets = "nets.csv"\nreport = "report.json"\n')
    assert [command(f"route --job job.toml {flags}").status for _ in "12"] == [0, 0]
    before, done = files(), command(f"{line} --job job.toml {flags}")
    assert done.status == 2 and "is given as both" in done.err and files() == before


def test_a_script_s_outputs_spare_its_layout(job):
    job()
    routing, before = router.route("chip.gds", **frame().options(nets="nets.csv")), files()
    for save in routing.save_nets, routing.save_markers, lambda path: routing.save(router.Outputs(report=path)):
        with pytest.raises(router.InputError, match="is given as both"):
            save("chip.gds")
    assert files() == before


@pytest.mark.parametrize("option", ["avoid", "device"])
def test_a_flag_adds_to_the_job_s_layers(command, job, option):
    flags = job(frame(blocks=[square(50, 15, 20)])).replace("--avoid 3/0", "")
    Path("job.toml").write_text(f'{option} = "3/0"\n')
    done = command(f"route chip.gds -o out.gds --job job.toml {flags} --{option} 4/0 --may-be-empty 4/0")
    assert done.status == 1 and "buried under a shape on 3/0" in done.err
