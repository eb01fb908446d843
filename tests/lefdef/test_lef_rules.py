"""Which sizes a job's layers get from a LEF."""

import pytest

import router
from router.lefdef.job import with_rules_from_lef

LAYERS = """
LAYER m1 TYPE ROUTING ; WIDTH 1 ; SPACING 1 ; END m1
LAYER v1 TYPE CUT ; END v1
LAYER m2 TYPE ROUTING ; WIDTH 2 ; SPACINGTABLE TWOWIDTHS WIDTH 0 2 2.5 WIDTH 8 PRL 1 2.5 4 ; END m2
"""
FIXED_VIA = """
VIA plain DEFAULT
  LAYER m1 ; RECT -0.5 -0.4 0.5 0.4 ;
  LAYER v1 ; RECT MASK 1 ( -0.3 -0.3 ) ( 0.3 0.3 ) ;
  LAYER m2 ; RECT -0.7 -1 0.7 1 ;
END plain
"""
VIA_RULE = """
VIARULE made GENERATE
  LAYER m1 ; ENCLOSURE 0.1 0.15 ;
  LAYER v1 ; RECT -0.25 -0.25 0.25 0.25 ; SPACING 1.2 BY 1.4 ;
  LAYER m2 ; ENCLOSURE 0.9 0.3 ;
END made
"""
SKIPPED = """
BEGINEXT "tool" LAYER anything ENDEXT
SITE core SIZE 1 BY 1 ; END core
MACRO cell TIMING FROMPIN a ; END TIMING END cell
"""


@pytest.fixture
def upper_table(tmp_path):
    """The table of m2, as this LEF completes it."""

    def complete(lef_text, **keys):
        (tmp_path / "tech.lef").write_text(lef_text)
        tables = [{"name": "m1", "layer": 1}, {"name": "m2", "layer": 3, "via": 2} | keys]
        options, _ = with_rules_from_lef({"lef": tmp_path / "tech.lef", "layers": tables})
        return options["layers"][1]

    return complete


@pytest.mark.parametrize(
    ("vias", "size", "spacing", "enclosures"),
    [
        (FIXED_VIA, 0.6, None, (0.2, 0.7)),
        (VIA_RULE, 0.5, 0.9, (0.15, 0.9)),
        (FIXED_VIA + VIA_RULE, 0.5, 0.9, (0.15, 0.7)),
    ],
    ids=["fixed", "rule", "both"],
)
def test_a_cut_layer_without_rules_takes_its_sizes_from_the_vias(upper_table, vias, size, spacing, enclosures):
    table = upper_table(LAYERS + SKIPPED + vias)
    assert (table.via_size, table.via_spacing, table.via_enclosure) == (size, spacing, enclosures)


def test_a_cut_layer_without_any_size_is_refused(upper_table):
    with pytest.raises(router.InputError, match=r"line 3: .* must give its via_size"):
        upper_table(LAYERS)


def test_each_row_of_a_spacing_table_counts_with_its_largest_spacing(upper_table):
    table = upper_table(LAYERS + FIXED_VIA)
    assert (table.spacing, table.wide_spacing) == (2.5, ((8, 4),))


def test_a_stated_wide_spacing_wins_with_a_warning(upper_table):
    with pytest.warns(router.RouterWarning, match="wide_spacing lacks the LEF's 4 beside m2 wider than 8"):
        assert upper_table(LAYERS + FIXED_VIA, wide_spacing=[[8, 3]]).wide_spacing == ((8, 3),)
