"""A shared ground is short, also where signals run between its contacts."""

import gdstk
import pytest

import router
from tests.oracles.drawn import rectangle


@pytest.mark.parametrize(("columns", "rows", "across", "up"), [(4, 3, 240, 400), (3, 3, 300, 700)])
def test_the_ground_of_a_mesh_is_a_comb(columns, rows, across, up):
    cell, nets, ground = gdstk.Cell("TOP"), [], (columns * across / 2, -400)
    cell.add(rectangle(*ground, 90, 90, 2))
    for number in range(columns * rows):
        column, row = divmod(number, rows)
        x, y, bond = column * across + row % 2 * 80, row * up, (130 * number - 200, rows * up + 500)
        cell.add(rectangle(x - 50, y, 14, 14, 1), rectangle(x + 50, y, 14, 14, 1), rectangle(x, y, 100, 3, 3))
        cell.add(rectangle(*bond, 80, 80, 2))
        nets += [((x - 50, y), bond), {"net": "GND", "from": (x + 50, y), "to": ground, "width": 12}]
    routing = router.route(cell, inner=1, outer=2, nets=nets, layer=10, width=6, spacing=6, device=[3], core="none")
    comb = columns * (rows - 1) * (up + 0.42 * 80) + (columns - 1) * across + 400
    assert next(net.length_um for net in routing.nets if net.name == "GND") < 1.05 * comb
