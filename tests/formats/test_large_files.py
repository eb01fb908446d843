"""Files that are past the sizes at which their reader or writer changes its ways."""

import gdstk

from router.errors import Problem
from router.formats.files import write_files
from router.formats.layout import read_layout
from router.formats.plot import _choose_close_up
from tests.oracles.chips import frame
from tests.oracles.designs import design_of


def test_a_library_of_thousands_of_cells_is_read_whole(tmp_path):
    library = gdstk.Library()
    children = [library.new_cell(f"C{number}").add(gdstk.rectangle((0, 0), (1, 1))) for number in range(1500)]
    library.new_cell("TOP").add(*map(gdstk.Reference, children))
    library.write_gds(tmp_path / "many.gds")
    cells = read_layout(tmp_path / "many.gds").stream.cells
    assert len(cells) == 1501 and len(cells["TOP"].children) == 1500


def test_a_problem_on_a_chip_of_many_pads_gets_a_close_up():
    design = design_of(frame(13, reach=3000))
    problems = [Problem("open", "", (), (((215, 0),),))]
    panel = _choose_close_up(design, problems)
    assert panel.left < 215 < panel.right < 1000
    assert _choose_close_up(design_of(frame()), problems) is None


def test_a_name_as_long_as_the_file_system_allows_can_be_written(tmp_path):
    # 244 bytes in UTF-8, to which a temporary file's name must not simply add.
    path = tmp_path / ("幅" * 80 + ".gds")
    write_files({path: b"data"})
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"data"]
