import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from router.kernels.assignment import cheapest_assignment


def test_random_tables_cost_what_they_do_by_scipy(case):
    random = np.random.default_rng(case)
    rows = random.integers(1, 40)
    # Few values make many ties.
    table = random.integers(-2, random.choice([3, 10**9]), (rows, rows + random.choice([0, 1, 20]))) / 7
    chosen = cheapest_assignment(table)
    assert len(set(chosen)) == rows
    assert table[np.arange(rows), chosen].sum() == pytest.approx(table[linear_sum_assignment(table)].sum(), abs=1e-5)


@pytest.mark.parametrize("table", [np.ones((3, 2)), np.full((2, 2), np.inf)])
def test_a_table_with_no_assignment_is_refused(table):
    with pytest.raises(ValueError):
        cheapest_assignment(table)
