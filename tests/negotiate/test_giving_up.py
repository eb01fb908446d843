"""What a failed search keeps, and what it says."""

import gdstk
import pytest

import router
from router.negotiate.rounds import _Progress
from tests.oracles.dies import RULES, cell_of
from tests.oracles.drawn import metal_of, rectangle


def supply_with_a_pad_in_a_moat():
    cell = cell_of({f"V{n}": (100 * n, 0) for n in range(6)})
    cell.add(*gdstk.boolean(rectangle(500, 0, 70, 70, 3), rectangle(500, 0, 60, 60, 3), "not", layer=3))
    rows = [{"net": "VDD", "from": f"V{n}", "to": f"V{n + 1}"} for n in range(5)]
    return cell, RULES | {"avoid": [3], "nets": rows}


def test_a_pad_that_cannot_be_reached_costs_one_connection():
    cell, options = supply_with_a_pad_in_a_moat()
    (routing := router.route(cell, partial=True, **options)).add_to(cell)
    assert (routing.status, routing.unrouted, routing.length_um) == ("partial", ("VDD",), 360)
    assert routing.headline.startswith("Routed 0 of 1 nets: length 360.0 um")
    assert "V4 to V5" in routing.problems[0].message and len(metal_of(cell, 1, 10).geoms) == 2
    cell.remove(*(shape for shape in cell.polygons if shape.layer == 3))
    assert router.route(cell, keep=True, **options | {"avoid": []}).length_um == 90


def test_a_net_that_routes_alone_is_not_called_walled_in():
    pads = {"A": (0, 0), "B": (400, 0), "C": (0, 60), "D": (400, 60), "E": (-40, 0)}
    walls = [(200, 530, 20, 987), (200, -470, 20, 987)]
    rows = [{"net": "G", "from": "A", "to": end} for end in "BE"] + [{"net": "S", "from": "C", "to": "D"}]
    with pytest.raises(router.NotRouted) as caught:
        router.route(cell_of(pads, walls), nets=rows, avoid=[3], **RULES)
    (problem,) = caught.value.problems
    assert problem.kind == "congestion" and "no way past" in problem.message


def test_a_kept_wire_in_the_way_is_named_with_the_redo_that_helps():
    cell = cell_of({"A": (0, 0), "B": (200, 0), "C": (100, -40), "D": (100, 40)}).add(rectangle(100, 0, 210, 300, 4))
    first = {"net": "D[0]", "from": "A", "to": "B"}
    router.route(cell, nets=[first], boundary=4, **RULES).add_to(cell)
    with pytest.raises(router.NotRouted, match=r"Try --redo 'D\[\[\]0\]'. Kept wires may be in the way: D\[0\]"):
        router.route(cell, nets=[first, {"net": "S", "from": "C", "to": "D"}], keep=True, boundary=4, **RULES)


def test_a_partial_routing_holds_no_half_of_a_pair():
    pads = {"P0": (0, 60), "P1": (200, 60), "M0": (0, -60), "M1": (200, -60), "S0": (0, 300), "S1": (200, 300)}
    rows = [{"net": name, "from": f"{name}0", "to": f"{name}1"} for name in "PMS"]
    rules = [{"nets": ["P", "M"], "pair_gap": 6}]
    routing = router.route(cell_of(pads), nets=rows, rules=rules, partial=True, **RULES)
    assert "at their gap" in routing.problems[0].message
    assert [net.name for net in routing.nets] == ["S"]


@pytest.mark.parametrize(
    ("fall", "labels", "last_round"), [(1, 10**6, 7), (2, 10**6, 12), (3, 10**6, None), (1, 10**3, None)]
)
def test_a_costly_search_that_stays_jammed_ends_though_its_conflicts_fall(fall, labels, last_round):
    progress = _Progress()
    ends = (number for number in range(1, 30) if progress.has_ended(100 - fall * number, 100, labels * number))
    assert next(ends, None) == last_round
