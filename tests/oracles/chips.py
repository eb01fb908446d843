"""Layouts for tests: a plain frame to vary by hand, and random ones of every kind."""

from dataclasses import dataclass, field

import gdstk
import numpy as np
import shapely
from shapely import affinity

INNER, OUTER, BLOCK, WIRE = (1, 0), (2, 0), (3, 0), (10, 0)


@dataclass
class Chip:
    """Shapes in um. Inner pad i is labelled I{i}, and outer pad j O{j}."""

    inner: list
    outer: list
    pairs: list
    blocks: list = field(default_factory=list)
    rules: dict = field(default_factory=lambda: {"width": 4, "spacing": 4})
    widths: dict = field(default_factory=dict)

    def library(self, unit=1e-6, precision=1e-9, labels=True):
        library, scale = gdstk.Library(unit=unit, precision=precision), 1e-6 / unit
        top = library.new_cell("TOP")
        for shapes, layer, prefix in ((self.inner, INNER, "I"), (self.outer, OUTER, "O"), (self.blocks, BLOCK, "")):
            for number, shape in enumerate(shapes):
                top.add(gdstk.Polygon(np.array(shape.exterior.coords[:-1]) * scale, *layer))
                if prefix and labels:
                    at = np.array(shape.point_on_surface().coords[0]) * scale
                    top.add(gdstk.Label(f"{prefix}{number}", at, layer=layer[0], texttype=10))
        return library

    def cell(self):
        return self.library().cells[0]

    def write(self, path, **how):
        self.library(**how).write_gds(path, max_points=0)
        return path

    def options(self, **changes):
        """Keywords for `router.route`."""
        nets = [
            {"net": f"N{i}", "inner": f"I{i}", "outer": f"O{j}", "width": self.widths.get(i)} for i, j in self.pairs
        ]
        options = {"inner": INNER, "outer": OUTER, "layer": WIRE, "avoid": [BLOCK] * bool(self.blocks)}
        options |= {"precision": 1e-9} | self.rules | changes
        return options if "pairing" in options else {"nets": nets} | options


def square(x, y, side):
    return shapely.box(x - side / 2, y - side / 2, x + side / 2, y + side / 2)


def round_a_square(per_side, reach, pitch, offsets=(0, 0, 0, 0)):
    """Points on the four sides of a square, counter-clockwise from the bottom of the east side."""
    along = (np.arange(per_side) - (per_side - 1) / 2) * pitch
    points = [complex(reach, t + offsets[side]) * 1j**side for side in range(4) for t in along]
    return [(point.real, point.imag) for point in points]


def frame(per_side=2, turn=0, blocks=(), reach=300, **rules):
    """A die with 10 um pins on a 30 um pitch, in a frame of 40 um pads."""
    die, count = 15 * per_side + 20, 4 * per_side
    chip = Chip(
        [square(x, y, 10) for x, y in round_a_square(per_side, die, 30)],
        [square(x, y, 40) for x, y in round_a_square(per_side, reach, 1.6 * reach / per_side)],
        [(i, (i + turn) % count) for i in range(count)],
        [square(0, 0, 2 * die - 10), *blocks],
    )
    chip.rules |= rules
    return chip


def moat(opening, reach=150, offsets=(0, 0, 0, 0), tilt=0):
    """A square wall with an opening in each side."""
    wall = square(0, 0, 2 * reach + 40) - square(0, 0, 2 * reach)
    for side, offset in enumerate(offsets):
        gap = shapely.box(reach - 1, offset - opening / 2, reach + 21, offset + opening / 2)
        wall -= affinity.rotate(gap, 90 * side, (0, 0))
    return list(on_grid(affinity.rotate(wall, tilt, (0, 0))).geoms)


def on_grid(shape):
    return shapely.transform(shape, lambda points: np.round(points, 3))


def pad_shape(kind, x, y, size, angle=0.0):
    """A pad of about `size`. Those that have a direction point along `angle`, in degrees."""
    half = size / 2
    shape = {
        "square": lambda: square(0, 0, size),
        "disc": lambda: shapely.Point(0, 0).buffer(half, quad_segs=12),
        "octagon": lambda: square(0, 0, size) & affinity.rotate(square(0, 0, 1.02 * size), 45),
        "tilted": lambda: affinity.rotate(square(0, 0, 0.75 * size), angle + 22.5),
        "ell": lambda: square(0, 0, size) - square(half, half, size),
        "teardrop": lambda: affinity.rotate(
            (shapely.Point(0, 0).buffer(0.35 * size) | shapely.Point(0.55 * size, 0)).convex_hull, angle, (0, 0)
        ),
    }[kind]()
    return on_grid(affinity.translate(shape, x, y))


def random_chip(seed):
    """A random job, and whether it has so much room that it must route."""
    rng = np.random.default_rng(seed)
    kind = rng.choice(["ring"] * 6 + ["free", "order", "array", "rows", "mixed", "taper"])
    width = float(rng.choice([0.35, 1, 2, 3.6, 5, 10]))
    spacing = round(width * float(rng.choice([0.5, 1, 1, 1.7])), 3)
    rules = {"width": width, "spacing": spacing, "angles": ("90", "45", "any")[seed % 3]}
    if rng.random() < 0.3:
        rules["snap"] = 0.005 if width < 3 else float(rng.choice([0.005, 0.05]))
    pitch, per_side = width + spacing, int(rng.integers(1, 6))
    count = 4 * per_side
    inner, die = (
        _random_array(rng, width, pitch, count)
        if kind == "array" or (kind == "free" and seed % 2)
        else _random_ring(rng, width, pitch, per_side, kind)
    )

    size, shape = (
        width * rng.uniform(3, 9),
        rng.choice(["square"] * 3 + ["disc", "octagon", "tilted", "ell", "teardrop"]),
    )
    spares = int(rng.integers(0, 3)) * (kind in ("ring", "free", "order"))
    outer_pitch = 1.4 * size + pitch * rng.uniform(2, 5)
    reach = max(die + (count + 14) * pitch * rng.uniform(1, 1.6) + size, (per_side + spares + 2) * outer_pitch / 1.3)
    outer_pitch = max(outer_pitch, rng.uniform(0.6, 1.5) * reach / (per_side + spares))
    places = np.array(round_a_square(per_side + spares, reach, outer_pitch, rng.uniform(-1, 1, 4) * pitch))
    if kind == "rows":
        outward = np.repeat([(1, 0), (0, 1), (-1, 0), (0, -1)], per_side, axis=0)
        places += outward * (np.arange(count) % rng.integers(2, 4))[:, None] * (1.4 * size + 4 * pitch)
    elif rng.random() < 0.3:
        places *= 1.3 * reach / np.hypot(*places.T)[:, None]
    outer = [pad_shape(shape, x, y, size, np.degrees(np.arctan2(-y, -x))) for x, y in places]
    turn = 0 if kind == "array" else int(rng.choice([0, 0, 1, -1, 2, count // 3]))
    targets = np.roll(np.sort(rng.choice(len(outer), count, replace=False)), turn)

    blocks, crowded = [], rng.random() < 0.3
    for _ in range(rng.integers(0, 14 if crowded else 4)):
        extent = rng.uniform(1, 12 if crowded else 5) * pitch
        block = pad_shape(
            rng.choice(["square", "disc", "tilted", "ell"]), *rng.uniform(-reach, reach, 2), extent, rng.uniform(0, 90)
        )
        if crowded and rng.random() < 0.5:
            block = on_grid(affinity.rotate(affinity.scale(block, rng.uniform(1, 6), 0.3), rng.choice([0, 45, 90, 20])))
        others = [*inner, *outer, *([] if crowded else blocks)]
        if block.is_valid and not shapely.dwithin(block, others, (0.5 if crowded else 4) * pitch).any():
            blocks.append(block)
    chip = Chip(inner, outer, list(enumerate(targets.tolist())), blocks, rules)
    if kind in ("free", "order"):
        rules["pairing"] = str(kind)
    elif kind == "mixed":
        chip.widths = {i: round(2 * width, 3) for i in range(0, count, 3)}
    elif kind == "taper":
        rules["outer_width"] = round(width * rng.uniform(1.5, 6), 2)
    return chip, not crowded


def _random_ring(rng, width, pitch, per_side, kind):
    shape = rng.choice(["square"] * 3 + ["disc", "octagon", "tilted", "ell"])
    if shape == "square" and kind != "mixed" and rng.random() < 0.4:
        size, apart, curved = width * rng.choice([0.6, 1]), pitch * rng.uniform(1.25, 2), False
    else:
        size = width * rng.uniform(1.5, 4) * (2 if kind == "mixed" else 1)
        apart, curved = size + pitch * rng.uniform(2, 4), rng.random() < 0.5
    die = (per_side + 2) * apart / 2 + pitch
    places = np.array(round_a_square(per_side, die, apart, rng.uniform(-0.5, 0.5, 4) * pitch))
    if curved:
        places *= (1.5 * die / np.hypot(*places.T) * rng.uniform(1, 1.06, len(places)))[:, None]
    return [pad_shape(shape, *np.round(place, 3), size, rng.uniform(0, 90)) for place in places], 1.6 * die


def _random_array(rng, width, pitch, count):
    """Pads from a square array, in the order of their bearing."""
    side, size = int(np.ceil(np.sqrt(count))), width * rng.uniform(1.5, 4)
    apart, shape = size + pitch * rng.uniform(3.5, 5), rng.choice(["square", "disc", "octagon"])
    places = (np.argwhere(np.ones((side, side))) - (side - 1) / 2) * apart
    places = places[rng.choice(len(places), count, replace=False)]
    places = places[np.argsort((np.arctan2(places[:, 1], places[:, 0]) + np.pi / 4) % (2 * np.pi))]
    return [pad_shape(shape, x, y, size) for x, y in places], side * apart / 2
