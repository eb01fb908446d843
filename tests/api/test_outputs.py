"""Outputs on file systems that ignore case, or that fix all permissions."""

import errno
import os
from pathlib import Path

import pytest

import router
from router.formats.files import write_files


@pytest.mark.parametrize("names", [("Nets.txt", "nets.TXT"), ("caf\u00e9.txt", "cafe\u0301.txt")])
def test_new_outputs_must_differ_in_more_than_case(tmp_path, names):
    report, nets = (tmp_path / name for name in names)
    with pytest.raises(router.InputError, match="differ only in case"):
        router.Outputs(report=report, save_nets=nets)
    (tmp_path / "below").mkdir()
    assert router.Outputs(report=report, save_nets=tmp_path / "below" / nets.name).report == report


def test_a_file_is_replaced_on_a_mount_that_refuses_chmod(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, os.strerror(errno.EPERM))

    path = tmp_path / "private.gds"
    path.write_bytes(b"old")
    path.chmod(0o600)
    mode = path.stat().st_mode
    monkeypatch.setattr(Path, "chmod", refuse)
    write_files({path: b"new"})
    assert (path.read_bytes(), path.stat().st_mode) == (b"new", mode)
