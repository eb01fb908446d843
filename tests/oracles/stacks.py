"""Chips with pads on several layers, and a judge of their wires that uses gdstk and shapely alone."""

from dataclasses import dataclass, field

import gdstk
import numpy as np
import shapely

import router
from tests.oracles.chips import square

VIA = {"via_size": 2, "via_enclosure": 1}


def tables(count, **changes):
    """Metals on 10, 11, 13 and 15, joined by vias on 12, 14 and 16. `t1=` changes the second table."""
    own = [{"layer": 10, "pads": [1]}] + [{"layer": n - 1, "via": n, **VIA} for n in (12, 14, 16)]
    return [table | changes.get(f"t{number}", {}) for number, table in enumerate(own[:count])]


@dataclass
class Stacked:
    """Pads with one name are a net. Each is (name, layer, shape), and each of `others` (layer, shape)."""

    layers: list
    pads: list = field(default_factory=list)
    others: list = field(default_factory=list)

    def join(self, name, *places, layer=1, side=12):
        self.pads += [(name, layer, square(x, y, side)) for x, y in places]
        return self

    def cell(self):
        cell = gdstk.Cell("TOP")
        for layer, shape in [*(pad[1:] for pad in self.pads), *self.others]:
            cell.add(gdstk.Polygon(shape.exterior.coords[:-1], layer))
        return cell.add(*(gdstk.Label(name, shape.centroid.coords[0], layer=on) for name, on, shape in self.pads))

    def options(self, **changes):
        return {"layers": self.layers, "width": 4, "spacing": 4, "precision": 1e-9} | changes

    def routed(self, **changes):
        """The routing and its cell, once both judges have passed it."""
        cell, options = self.cell(), self.options(**changes)
        routing = router.route(cell, **options)
        routing.add_to(cell)
        assert router.check(cell, **options) == []
        assert routing.lower_bound_um <= routing.length_um + 1e-6 and routing.vias >= routing.fewest_vias
        self.assert_clean(cell, options)
        return routing, cell

    def assert_clean(self, cell, options):
        pieces, links = [], []
        for level, table in enumerate(self.layers):
            pads = [(name, shape) for name, on, shape in self.pads if on in table.get("pads", ())]
            own = shapely.get_parts(shapely.union_all([*shapes_on(cell, table["layer"]), *(s for _, s in pads)]))
            apart = shapely.distance(own[:, None], own) + 1e9 * np.eye(len(own))
            assert apart.min(initial=1e9) >= table.get("spacing", options["spacing"]) - 1e-6
            pieces += [(level, piece, {name for name, shape in pads if piece.intersects(shape)}) for piece in own]
            for cut in shapes_on(cell, table["via"]) if "via" in table else ():
                landing = cut.buffer(table["via_enclosure"] - 1e-6, join_style="mitre")
                links.append(
                    [n for n, (on, piece, _) in enumerate(pieces) if on >= level - 1 and piece.covers(landing)]
                )
                assert len(links[-1]) == 2
                near = [
                    s
                    for _, on, s in self.pads
                    if any(on in t.get("pads", ()) for t in self.layers[level - 1 : level + 1])
                ]
                assert not shapely.intersects(near, landing).any()
        for _, on, shape in self.pads:
            levels = [level for level, table in enumerate(self.layers) if on in table.get("pads", ())]
            links.append(
                [n for n, (level, piece, _) in enumerate(pieces) if level in levels and piece.intersects(shape)]
            )
        label = np.arange(len(pieces))
        for link in links:
            label[np.isin(label, label[link])] = label[link[0]]
        names = [set().union(*(pieces[n][2] for n in np.flatnonzero(label == own))) for own in np.unique(label)]
        assert sorted(map(sorted, names)) == [[name] for name in sorted({name for name, *_ in self.pads})]


def shapes_on(cell, layer):
    return [shapely.Polygon(polygon.points) for polygon in cell.get_polygons(layer=layer, datatype=0)]


def chiplets(side, levels, seed=0, pairs=1, pitch=44):
    """Pairs of bump arrays, side by side. Each bump is joined to one of the other array, a few rows from its own."""
    rng, chip = np.random.default_rng(seed), Stacked(tables(levels))
    grid = np.array([(x, y) for y in range(side) for x in range(side)]) * pitch
    for pair in range(pairs):
        left, right = (grid + np.multiply((column, pair), (side + 3) * pitch) for column in range(2))
        for bit, to in enumerate(np.argsort(np.arange(len(grid)) + rng.normal(0, 2 * side, len(grid)))):
            chip.join(f"D{pair}_{bit}", left[bit], right[to])
    return chip
