"""Layout files come through whole, or are refused by name."""

import gzip
import struct

import gdstk
import klayout.db as db
import numpy as np
import pytest

import router
from router import limits
from router.formats.layout import read_layout
from tests.oracles.chips import frame

OPTIONS = frame().options()


def records(data):
    start = 0
    while size := int.from_bytes(data[start : start + 2]):
        yield data[start : start + size]
        start += size


def record(kind, datatype, body=b""):
    return struct.pack(">HBB", len(body) + 4, kind, datatype) + body


@pytest.fixture
def plain(tmp_path):
    return frame().write(tmp_path / "in.gds")


def wires_in(path):
    layout = db.Layout()
    layout.read(str(path))
    shapes = layout.cell("TOP").begin_shapes_rec(layout.layer(10, 0))
    return sorted((visit.shape().property(1), str(visit.shape().dpolygon.to_itype(0.001))) for visit in shapes.each())


def test_gds_keeps_every_record_even_those_that_libraries_drop(plain, tmp_path):
    node = record(21, 0) + record(13, 2, b"\0\7") + record(42, 2, b"\0\0") + record(16, 3, bytes(8)) + record(17, 0)
    original = plain.read_bytes().replace(record(7, 0), node + record(7, 0)).replace(b"TOP\0", b"T\xd6P\0") + bytes(100)
    plain.write_bytes(original)
    router.route(plain, **OPTIONS).write(plain)
    routed = records(plain.read_bytes())
    assert all(record in routed for record in records(original))
    assert plain.read_bytes().endswith(record(4, 0) + bytes(100))
    assert router.check(plain, **OPTIONS) == []


@pytest.mark.parametrize("source", ["gds", "gds.gz", "oas"])
@pytest.mark.parametrize("target", ["gds", "gds.gz", "oas", "oas.gz"])
def test_every_format_in_and_out_and_again(plain, tmp_path, source, target):
    router.route(plain, **OPTIONS).write(tmp_path / "expected.gds")
    layout = db.Layout()
    layout.read(str(plain))
    layout.write(str(tmp_path / f"source.{source}"))
    out = tmp_path / f"out.{target}"
    router.route(tmp_path / f"source.{source}", **OPTIONS).write(out)
    assert wires_in(out) == wires_in(tmp_path / "expected.gds")
    assert [name for name, _ in wires_in(out)] == [f"N{n}" for n in range(8)]
    with pytest.raises(router.InputError, match=r"already routed.*--replace"):
        router.route(out, **OPTIONS)
    router.route(out, **OPTIONS | {"width": 6, "replace": True}).write(out)
    assert len(wires_in(out)) == 8 and router.check(out, **OPTIONS | {"width": 6}) == []


def test_replacing_gives_the_same_bytes_and_spares_other_layers(plain):
    router.route(plain, **OPTIONS).write(plain)
    router.route(plain, **OPTIONS | {"layer": (11, 0)}).write(plain)
    before = plain.read_bytes()
    router.route(plain, replace=True, **OPTIONS).write(plain)
    assert plain.read_bytes() == before


@pytest.mark.parametrize(("unit", "precision"), [(1e-9, 1e-9), (1e-3, 1e-8), (1e-6, 2.5e-10)])
def test_lengths_are_in_um_whatever_the_units(plain, tmp_path, unit, precision):
    path = frame().write(tmp_path / "other.gds", unit=unit, precision=precision)
    routing = router.route(path, **OPTIONS)
    assert routing.length_um == pytest.approx(router.route(plain, **OPTIONS).length_um, rel=1e-3)
    routing.write(path)
    assert gdstk.gds_units(path) == pytest.approx((unit, precision))


def test_several_top_cells_need_a_choice(tmp_path):
    library = frame().library()
    library.new_cell("OTHER").add(gdstk.rectangle((0, 0), (1, 1)))
    library.write_gds(path := tmp_path / "two.gds")
    with pytest.raises(router.InputError, match="several top cells: 'OTHER', 'TOP'"):
        router.route(path, **OPTIONS)
    assert router.route(path, cell="TOP", **OPTIONS).status == "routed"


def test_klayout_s_metadata_survives(plain):
    layout = db.Layout()
    layout.read(str(plain))
    layout.cell("TOP").add_meta_info(db.LayoutMetaInfo("ports", "e1", None, True))
    layout.write(str(plain))
    router.route(plain, **OPTIONS).write(plain)
    assert read_layout(plain).top.meta_info_value("ports") == "e1"


def reference(*middle):
    return b"".join([record(11 if len(middle) > 2 else 10, 0), *middle, record(17, 0), record(7, 0)])


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda data: b"", "is empty"),
        (lambda data: b"inner,outer\n", "neither GDS nor OASIS"),
        (lambda data: data[:-40], "truncated"),
        (lambda data: gzip.compress(data)[:-40], "damaged gzip"),
        (lambda data: b"%SEMI-OASIS\r\n" + data, "cannot be read"),
        (lambda data: b"".join(r for r in records(data) if r[2] != 3), "units"),
        (lambda data: b"".join(r for r in records(data) if r[2] != 16), "lacks its coordinates"),
        (lambda data: data[:-4] + data[data.index(b"\0\x1c\5\2") :], "defines the cell 'TOP' twice"),
        (
            lambda data: data[:-8] + reference(record(18, 6, b"TOP\0"), record(16, 3, bytes(8))) + data[-4:],
            "TOP in TOP",
        ),
        (
            lambda data: (
                data[:-8]
                + reference(record(18, 6, b"AB"), record(19, 2, bytes(4)), record(16, 3, bytes(24)))
                + data[-4:]
            ),
            "no columns",
        ),
    ],
)
def test_damaged_files_are_refused_by_name(plain, damage, complaint):
    plain.write_bytes(damage(plain.read_bytes()))
    with pytest.raises(router.InputError, match=rf"in\.gds.*{complaint}"):
        router.route(plain, **OPTIONS)


def test_a_gzip_bomb_is_refused(plain, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1 << 20)
    plain.write_bytes(gzip.compress(plain.read_bytes() + bytes(2 << 20)))
    with pytest.raises(router.InputError, match="unpacks to more than"):
        router.route(plain, **OPTIONS)


@pytest.mark.filterwarnings("ignore::router.RouterWarning")
def test_random_damage_is_read_or_refused(case, plain):
    rng, whole = np.random.default_rng(case), plain.read_bytes()
    for _ in range(8):
        data = np.frombuffer(whole, np.uint8).copy()
        data[rng.integers(len(data), size=rng.integers(1, 4))] = rng.integers(256)
        plain.write_bytes(data[: None if rng.random() < 0.9 else rng.integers(len(data))].tobytes())
        try:
            problems = router.check(plain, **OPTIONS)
        except router.InputError as error:
            assert len(str(error)) > 10
        else:
            assert {problem.kind for problem in problems} in ({"open"}, {"short"})


def test_two_routed_dies_in_one_layout_keep_their_own_wires(tmp_path):
    layout = db.Layout()
    for turn, name in enumerate("AB"):
        library = frame(turn=turn).library()
        library.cells[0].name = name
        library.write_gds(tmp_path / "die.gds")
        router.route(tmp_path / "die.gds", **frame(turn=turn).options(layer=(65535, 65535))).write(tmp_path / "die.gds")
        layout.read(str(tmp_path / "die.gds"))
    assert [db.Region(top.begin_shapes_rec(layout.layer(65535, 65535))).count() for top in layout.top_cells()] == [8, 8]
    assert max(len(cell.name) for cell in layout.each_cell()) == 32


def test_oasis_keeps_names_and_gds_says_what_it_drops(tmp_path):
    library = frame().library()
    library.cells[0].add(gdstk.Label("Vα 1", (0, 0), layer=63)).name = "my chip β"
    library.write_gds(tmp_path / "in.gds")
    router.route(tmp_path / "in.gds", **frame().options()).write(tmp_path / "out.oas")
    layout = db.Layout()
    layout.read(str(tmp_path / "out.oas"))
    (text,) = layout.cell("my chip β").shapes(layout.layer(63, 0)).each()
    assert text.text_string == "Vα 1"
    text.set_property("role", "gate")
    verbatim = db.SaveLayoutOptions()
    verbatim.format, verbatim.oasis_substitution_char = "OASIS", ""
    layout.write(str(tmp_path / "out.oas"), verbatim)
    with pytest.warns(router.RouterWarning, match="GDS cannot hold these properties .*: role"):
        router.route(tmp_path / "out.oas", **frame().options(replace=True)).write(tmp_path / "out.gds")
    assert gdstk.read_gds(tmp_path / "out.gds").top_level()[0].name == "my chip β"


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.oas.gds", b"\0\6"), ("a.gds.oas", b"%SEMI"), ("a.oas.v2", b"\0\6"), ("a.gds.OAS.gz", b"%SEMI")],
)
def test_the_last_suffix_is_the_format(plain, tmp_path, name, start):
    router.route(plain, **OPTIONS).write(tmp_path / name)
    data = (tmp_path / name).read_bytes()
    assert (gzip.decompress(data) if name.endswith(".gz") else data).startswith(start)


def test_a_long_net_name_is_cut_to_what_a_property_holds(tmp_path):
    nets = [{"net": "x" + "α" * 200, "inner": "I0", "outer": "O0"}]
    routing = router.route(frame().write(tmp_path / "in.gds"), **frame().options(nets=nets))
    with pytest.warns(router.RouterWarning, match="first 126 bytes"):
        routing.write(tmp_path / "out.gds")
    (wire,) = gdstk.read_gds(tmp_path / "out.gds").top_level()[0].references[0].cell.polygons
    assert wire.get_gds_property(1).rstrip("\0") == "x" + "α" * 62 and len(routing.nets[0].name) == 201
