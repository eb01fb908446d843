"""Every row and every column of a nets file is read, accounted for, or refused."""

import io

import openpyxl
import pytest

import router
from router.formats.nets_file import parse_nets
from tests.formats.test_text_files import read
from tests.oracles.chips import frame

pytestmark = pytest.mark.filterwarnings("error")


def workbook(**sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


@pytest.mark.parametrize(
    "rows",
    [
        'N0,A,B,\nN1,C,D,"see rev B\nN2,E,F,\nN3,G,H,\n',
        'N0,A,B,\nN1,C,D,"\nN2,E,F,"\nN3,G,H,\n',
        'N0,A,B,\nN1,C,D,"open\nN2,E,F,\nN3,G,H,"a, b"\n',
        'N0,A,B,\nN1,C,D,"open\n' + "N2,E,F,\n" * 20000,
    ],
    ids=["open", "ditto", "closed later", "long"],
)
def test_a_stray_quote_is_refused_with_its_line(rows):
    with pytest.raises(router.InputError, match="line 3: a quote"):
        read("net,inner,outer,note\n" + rows)


def test_a_note_may_span_lines_and_hold_an_inch_mark():
    assert len(read('net,inner,outer,note\nN0,A,B,"two\n# lines"\nN1,C,D,a 4" wafer\n')) == 2


@pytest.fixture
def route_by(tmp_path):
    def run(text):
        (tmp_path / "nets.csv").write_text(text)
        routing = router.route(frame().cell(), **frame().options(nets=tmp_path / "nets.csv"))
        return {net.name: net.outer for net in routing.nets}, str(routing)

    return run


@pytest.mark.parametrize("header", ["net,inner,outer,note\n", ""])
def test_a_net_s_name_may_start_with_a_hash(route_by, header):
    nets, summary = route_by(f"{header}#CS,I0,O0\nN1,I1,O1\n# so far, so good, I think\n#OLD,I9,O9")
    assert nets == {"#CS": "O0", "N1": "O1"} and "Read 2 nets" in summary and "not as comments: #CS" in summary


@pytest.mark.parametrize(
    "text",
    [
        "net,inner,outer\n# CS,I0,O0\nN1,I1,O1\n",
        "net,inner,outer\n//CS,I0,O0\nN1,I1,O1\n",
        "net,inner,outer\n#N0,I0,O0\nN1,I1,O1\n",
        'note,inner,outer,net\n#3,I0,O0,"a, b"\n,I1,O1,N1\n',
        "\nRESET,I0,O0\nclk,in,out\nN1,I1,O1\n",
    ],
)
def test_a_comment_or_title_that_names_two_pads_is_refused(route_by, text):
    with pytest.raises(router.InputError, match=r"line 2 .* names two pads"):
        route_by(text)


def test_a_hashed_net_with_a_mistyped_pad_is_refused_and_a_hashed_pad_is_a_comment(route_by):
    with pytest.raises(router.InputError, match="line 2: no outer pad is named 'OO'"):
        route_by("net,inner,outer\n#CS,I0,OO\nN1,I1,O1\n")
    assert route_by("inner,outer\n#I0,O0\nI1,O1\n")[0] == {"I1": "O1"}


@pytest.mark.parametrize("value", ["#N/A", "#REF!", "#DIV/0!", "#NAME?", "#NV", "#BEZUG!", "Err:502"])
@pytest.mark.parametrize("row", ["{},A,B", "N,{},B"])
def test_a_spreadsheet_s_error_value_is_refused(row, value):
    lines = ["net,inner,outer", "M,C,D", row.format(value)]
    for data in "\n".join(lines), workbook(pins=[line.split(",") for line in lines]):
        with pytest.raises(router.InputError, match=r"(line|row) 3: .* error value"):
            read(data)


def test_a_data_frame_s_blank_names_make_no_net():
    rows = [{"net": float("nan"), "inner": f"I{n}", "outer": "O0"} for n in range(2)]
    with pytest.raises(router.InputError, match="Only rows with one name"):
        router.route(frame().cell(), **frame().options(nets=rows))


def test_prose_in_a_comment_earns_none():
    assert len(read("Pin-out, rev B, by the lab\nnet,inner,outer\n# so far, so good, I think\n'#RESET,A,B\n")) == 1


@pytest.mark.parametrize(
    ("title", "width"),
    [("Line width", 2), ("width (mil)", 50.8), ("Trace Width [mm]", 2000), ("track_width_nm", 0.002)],
)
def test_headings_of_the_width(title, width):
    assert read(f"inner,outer,{title}\nA,B,2\n")[0][3] == pytest.approx(width)


@pytest.mark.parametrize("text", ["A,B\nC,D,8\nE,F", "N,A,B\nM,C,D,8\nK,E,F", "1,2,3,4\n5,6,7,8,8 um\n0,1,2,3"])
def test_a_width_in_one_row_without_a_header(text):
    assert [net[3] for net in read(text)] == [None, 8, None]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("inner,outer,width (px)\nA,B,2\n", "line 2: 2 is in the column 'width .px.'"),
        ("inner,outer,Breite\nA,B,\nC,D,2\n", "line 3: 2 is in the column 'Breite'"),
        ("inner,outer,W max\nA,B,2\n", "line 2: 2 is in the column 'W max'"),
        ("inner,outer\nA,B,2\n", "line 2: 2 has no heading"),
        ("inner,outer,,note\nA,B,2um,x\n", "line 2: 2um has no heading"),
        ("inner,outer,Width,Height\nA,B,60,60\n", "'Width' may be the pads' size"),
    ],
)
def test_a_doubtful_width_is_refused(text, complaint):
    with pytest.raises(router.InputError, match=complaint):
        read(text)


@pytest.mark.parametrize(
    ("text", "width"),
    [
        ("inner,outer,Min width\nA,B,30\n", 30),
        ("inner,outer,Wire width,Height\nA,B,30,60\n", 30),
        ("inner,outer,Pad width,Pad height\nA,B,60,60\n", None),
        (",inner,outer\n0,A,B\n", None),
    ],
)
def test_a_width_that_is_clear_is_read_and_other_numbers_are_not(text, width):
    assert read(text) == [(None, "A", "B", width)]


@pytest.mark.parametrize(
    "row", ["X (mm),{0} Y (mm),{1} X (mm),{1} Y (mm),Width\n1,2,3,4,0.05", "X,{0} Y,{1} X,{1} Y,W\n1mm,2,3,4,1"]
)
def test_a_bare_width_beside_millimetres_is_refused(row):
    with pytest.raises(router.InputError, match="line 2: the width has no unit"):
        read("Die " + row.format("Die", "Subs"))


@pytest.mark.parametrize("sides", [("Die", "Subs"), ("Chip", "Pkg"), ("Bump", "Pad"), ("Bump", "Die")])
def test_the_headings_of_bond_tables(sides):
    assert read("{0} X,{0} Y,{1} X,{1} Y\n1,2,3,4".format(*sides)) == [(None, (1, 2), (3, 4), None)]


def test_the_account_names_every_column():
    table = parse_nets(b"Signal,from,to,Package,Width,Line width\nN,A,B,QFN,60,3,x\n", "t.csv")
    assert table.account == (
        "t.csv; columns Signal as net, from as inner, to as outer, Line width as width; "
        "ignored Package, Width, column 7"
    )


def test_a_workbook():
    rows = [["Pin-out"], [], ["net", "inner", "outer", "width"], ["µ", 7, "B", 1.234], ["N", "C", "D", "2,5"]]
    assert read(workbook(pins=rows)) == [("µ", "7", "B", 1.234), ("N", "C", "D", 2.5)]
    with pytest.raises(router.InputError, match="row 6: width must be a number in um, not '=D4'"):
        read(workbook(pins=[*rows, ["M", "E", "F", "=D4"]]))


def test_nets_on_a_second_sheet_are_read_unless_they_contradict_the_first():
    first = [["net", "from", "to"], ["D0", "A", "B"]]
    both = [("D0", "A", "B", None), ("V", "C", "D", 30)]
    assert read(workbook(signals=first, power=[["to", "from", "net", "width"], ["D", "C", "V", 30]])) == both
    assert read(workbook(signals=first, copy=first, blank=[["from", "to"]])) == both[:1]
    with pytest.raises(router.InputError, match=r"sheet 'old', row 2: this row uses a pad of .* sheet 'new', row 2"):
        read(workbook(new=first, old=[first[0], ["D0", "A", "C"]]))


def test_a_second_sheet_without_a_header_is_notes_unless_it_names_two_pads(tmp_path):
    first, path = [["net", "from", "to"], ["N0", "I0", "O0"]], tmp_path / "nets.xlsx"
    path.write_bytes(workbook(pins=first, notes=[["Revision", "B"], ["Checked", "yes", "I1"]]))
    assert len(router.route(frame().cell(), **frame().options(nets=path)).nets) == 1
    path.write_bytes(workbook(pins=first, more=[["N1", "I1", "O1"]]))
    with pytest.raises(router.InputError, match=r"sheet 'more', row 1: .* names two pads"):
        router.route(frame().cell(), **frame().options(nets=path))


def test_a_net_below_the_job_s_width_and_positions_in_millimetres(tmp_path):
    chip = frame()
    with pytest.warns(router.RouterWarning, match="narrower than the job's width of 4 um: 0.05 um"):
        router.route(chip.cell(), **chip.options(nets=[{"inner": "I0", "outer": "O0", "width": 0.05}, ("I1", "O1")]))
    with pytest.raises(router.InputError, match="If the positions are in mm"):
        router.route(chip.cell(), **chip.options(nets=[((0.05, 0.015), (0.3, 0.12))]))


def test_merged_cells_and_hidden_sheets():
    book, out = (
        openpyxl.load_workbook(
            io.BytesIO(
                workbook(old=[["from", "to"], ["X", "Y"]], new=[["from", "to", "w"], ["A", "B", 30], ["C", "D"]])
            )
        ),
        io.BytesIO(),
    )
    book["old"].sheet_state = "hidden"
    book["new"].merge_cells("C2:C3")
    book.save(out)
    assert read(out.getvalue()) == [(None, "A", "B", 30), (None, "C", "D", 30)]
    book["new"].sheet_state = "veryHidden"
    book.save(out := io.BytesIO())
    with pytest.raises(router.InputError, match="lists no nets on a visible sheet"):
        read(out.getvalue())


@pytest.mark.parametrize("name", ["O1", "O77", '"(300, 120)"'])
def test_a_name_and_a_position_must_agree(route_by, name):
    text = "inner,outer,Die X,Die Y,Pkg X,Pkg Y\nI0,{},50,-15,300,-120\nI2,{},15,50,120,300\n"
    with pytest.raises(router.InputError, match=r"line 2: the outer pad is given as .* on the pad O0"):
        route_by(text.format(name, "O2"))
    assert route_by(text.format("O0", ""))[0] == route_by(text.format("7", "8"))[0] == {"I0": "O0", "I2": "O2"}
