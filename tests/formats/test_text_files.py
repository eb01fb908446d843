"""Nets files and job files as people save them, and names that must stay text."""

import xml.etree.ElementTree as ElementTree

import klayout.rdb as rdb
import numpy as np
import pytest

import router
from router.formats.job_file import read_job
from router.formats.nets_file import nets_bytes, parse_nets
from tests.oracles.chips import frame


def read(data):
    nets = parse_nets(data if isinstance(data, bytes) else data.encode(), "nets.csv").requests
    return [(net.name, net.inner, net.outer, net.width_um) for net in nets]


CLEAN = "net,inner,outer,width\nµ1,A 1,B,2.5\nN2,C,D,\n"


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        'Pin-out, rev B,,\n,,,\n# it"s a draft\n' + CLEAN + "\n,,,\n# N3,E,F\n",
        '"Note","OUTER PAD"," Inner_Pin ","Width (µm)","Net Name"\n"a, b",B, A 1 ,"2,5", µ1\n,D,C,,N2',
        "# signal;from;to;width [nm]\nµ1;A 1;B;2500\nN2;C;D",
        "| net | inner | outer | width |\n|---|---|---|---|\n| µ1 | A 1 | B | 2.5 um |\n| N2 | C | D | |",
    ],
)
def test_the_same_nets_however_they_are_saved(data):
    assert read(data) == [("µ1", "A 1", "B", 2.5), ("N2", "C", "D", None)]


def test_without_a_header():
    assert read("A,B\nC,D") == read("A   B\nC D") == [(None, "A", "B", None), (None, "C", "D", None)]
    assert read("N;A;B") == [("N", "A", "B", None)]
    assert read("1,5;-2;3e2;4") == [(None, (1.5, -2), (300, 4), None)]


def test_thousands_marks_are_settled_by_the_other_numbers():
    header = "inner_x;inner_y;outer_x;outer_y\n"
    assert read(header + "1.200;0,5;1.234,5;1 000")[0][1:3] == ((1200, 0.5), (1234.5, 1000))
    assert read(header + "1.200;0.5;1,234;0")[0][1:3] == ((1.2, 0.5), (1234, 0))


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        ("", "lists no nets"),
        ("inner,outer\n", "lists no nets"),
        ("inner,outer\nA,B\n\nC,\n", "line 4: the outer pad is missing"),
        ("inner,outer,width\nA,B,wide\n", "line 2: width must be a number"),
        ("inner,outer,width\nA,B,nan\n", "line 2: width must be a number"),
        ("inner,outer,width\nA,B,-1\n", "line 2: the width must be above zero"),
        ("inner,outer,width\nA,B,2,5\n", "line 2: more cells than the header"),
        ("inner_x;inner_y;outer_x;outer_y\n1,234;0;0;0\n", "line 2: inner_x is 1,234, which could be"),
        ("inner,inner,outer\nA,B,C\n", "line 1: the columns 'inner' and 'inner' both mean inner"),
        ("A,B,4\n", "line 1: cannot tell what the columns are"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_what_is_unclear_is_refused_with_its_line(data, complaint):
    with pytest.raises(router.InputError, match=rf"nets\.csv.*{complaint}"):
        read(data)


def test_names_never_become_formulas_and_read_back_unchanged():
    names = ["=SUM(A1)", "+3V3", "-5V", "@home", "#RESET", "'quoted", 'a,"b"', "é", "//x"]
    data = nets_bytes(["net", "inner", "outer"], [(name, name, name) for name in names])
    assert not any(line[:1] in "=+-@" for line in data.decode("utf-8-sig").splitlines())
    assert read(data) == [(name, name, name, None) for name in names]


def test_names_stay_text_in_pictures_and_markers(tmp_path):
    name, chip = "<b>&'$\\frac{$\"", frame()
    cell = chip.cell()
    cell.labels[0].text = name
    nets = [{"net": name + "\x07", "inner": name, "outer": "O1"}, ("I1", "O0"), ("I2", "O2"), ("I3", "O3")]
    routing = router.route(cell, **chip.options(nets=nets, partial=True))
    routing.plot(tmp_path / "plot.svg")
    assert name in [element.text for element in ElementTree.parse(tmp_path / "plot.svg").iter()]
    routing.save_markers(tmp_path / "markers.lyrdb")
    markers = rdb.ReportDatabase()
    markers.load(str(tmp_path / "markers.lyrdb"))
    text, place = next(markers.each_item()).each_value()
    assert name in text.string() and place.is_edge()


def mutated(text, rng):
    pieces = [*b',;\t"\n\r#.-=[]e09 \0\xff\xb5']
    data = bytearray(text.encode())
    for _ in range(rng.integers(1, 6)):
        start = rng.integers(len(data))
        data[start : start + rng.integers(3)] = bytes(rng.choice(pieces, rng.integers(3)).tolist())
    return bytes(data)


def test_random_text_is_read_or_refused(case, tmp_path):
    rng, job = np.random.default_rng(case), tmp_path / "job.toml"
    for _ in range(40):
        job.write_bytes(mutated('width = 4\navoid = ["3/0:2"]\nnets = "a.csv"\npartial = true\n', rng))
        try:
            assert set(read_job(job)) <= {"width", "avoid", "nets", "partial"}
        except router.InputError as error:
            assert "job.toml" in str(error)
        try:
            nets = read(mutated(rng.choice([CLEAN, "inner_x;inner_y;outer_x;outer_y\n1,5;2;-3e2;4\n"]), rng))
        except router.InputError as error:
            assert "nets.csv" in str(error)
        else:
            assert nets and all(net[1] and net[2] for net in nets)
