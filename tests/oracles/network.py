"""Judge a routed file with branches and vias, by gdstk and shapely alone."""

import gdstk
import numpy as np
import shapely

CROSSING = {"cross_layer": (11, 0), "via": (12, 0), "via_size": 2, "via_enclosure": 1.5}


def rows_of(*nets):
    """Rows from (name, inner pads, outer pads): each inner to the first outer, the first inner to the others."""
    pairs = [(n, i, outer[0]) for n, inner, outer in nets for i in inner]
    pairs += [(n, inner[0], j) for n, inner, outer in nets for j in outer[1:]]
    return [{"net": name, "inner": f"I{i}", "outer": f"O{j}"} for name, i, j in pairs]


def assert_network(chip, rows, path):
    """Returns the number of vias."""
    (top,) = gdstk.read_gds(path).top_level()
    drawn = {n: [shapely.Polygon(p.points) for p in top.get_polygons(layer=n, datatype=0)] for n in (10, 11, 12)}
    pads = {f"I{n}": pad for n, pad in enumerate(chip.inner)} | {f"O{n}": pad for n, pad in enumerate(chip.outer)}
    layers = [shapely.get_parts(shapely.union_all(own)) for own in ([*drawn[10], *pads.values()], drawn[11])]
    pieces = [(level, piece) for level, own in enumerate(layers) for piece in own]
    label = np.arange(len(pieces))

    def at(level, shape):
        (found,) = [n for n, (on, piece) in enumerate(pieces) if on == level and piece.buffer(1e-5).covers(shape)]
        return label[found]

    for via in drawn[12]:
        assert np.allclose(np.diff(np.reshape(via.bounds, (2, 2)), axis=0), CROSSING["via_size"])
        landing = via.buffer(CROSSING["via_enclosure"], join_style="mitre")
        label[label == at(1, landing)] = at(0, landing)
    names = {}
    for row in rows:
        assert at(0, pads[row["inner"]]) == at(0, pads[row["outer"]]), row
        assert names.setdefault(at(0, pads[row["inner"]]), row["net"]) == row["net"], row
    used = {row[side] for row in rows for side in ("inner", "outer")}
    assert all(at(0, pad) not in names for name, pad in pads.items() if name not in used)
    for own in layers:
        apart = shapely.distance(own[:, None], own) + np.eye(len(own)) * 1e9
        assert apart.min(initial=1e9) >= chip.rules["spacing"] - 1e-6
    wires = shapely.union_all(drawn[10] + drawn[11]) - shapely.union_all(list(pads.values()))
    assert wires.is_empty or shapely.distance(wires, chip.blocks).min(initial=1e9) >= chip.rules["spacing"] - 1e-6
    return len(drawn[12])
