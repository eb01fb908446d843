"""Judge a routing with shapely alone: the product's own check uses KLayout, and its search neither."""

import numpy as np
import pytest
import shapely

SLACK = 1e-6


def assert_clean(chip, routing, options=None):
    options = options or chip.options()
    spacing, angles, snap = options["spacing"], options.get("angles", "45"), options.get("snap", 0.001)
    pads = {f"I{n}": pad for n, pad in enumerate(chip.inner)} | {f"O{n}": pad for n, pad in enumerate(chip.outer)}
    wires = [shapely.Polygon(net.polygon) for net in routing.nets]
    if "pairing" not in options:
        assert {(net.inner, net.outer) for net in routing.nets} <= {(f"I{i}", f"O{j}") for i, j in chip.pairs}
    assert len({pad for net in routing.nets for pad in (net.inner, net.outer)}) == 2 * len(wires)
    assert len(wires) + len(routing.unrouted) == len(chip.pairs)

    for net, wire in zip(routing.nets, wires):
        own = [pads[net.inner], pads[net.outer]]
        width = chip.widths.get(int(net.inner[1:]), options["width"])
        assert wire.is_valid and not wire.interiors
        assert all((wire & pad).area > 0.1 * min(width**2, pad.area) for pad in own), f"{net.name} grazes a pad"
        exposed = wire - own[0] - own[1]
        others = [
            *(w for w in wires if w is not wire),
            *(p for n, p in pads.items() if n not in (net.inner, net.outer)),
        ]
        assert shapely.distance(exposed, others + chip.blocks).min(initial=np.inf) >= spacing - SLACK, (
            f"{net.name} is too close"
        )
        assert wire.buffer(-width / 2 + 1e-4, quad_segs=32).geom_type == "Polygon", f"{net.name} has a neck"
        inside = wire.buffer(SLACK, join_style="mitre") | own[0] | own[1]
        half = width / 2 - (snap if "outer_width" in options else 1e-4)
        assert inside.contains(shapely.LineString(net.centre_line).buffer(half, cap_style="flat")), (
            f"{net.name} is thin"
        )
        _assert_no_notch(net, wire, own, spacing)

        units = net.polygon / snap
        assert np.abs(units - np.rint(units)).max() < 1e-4, f"{net.name} is off the grid"
        dx, dy = np.abs(np.rint(units) - np.roll(np.rint(units), 1, axis=0)).T
        assert angles == "any" or ((dx * dy == 0) | ((dx == dy) & (angles == "45"))).all(), (
            f"{net.name} has a wrong angle"
        )
        steps = np.diff(net.centre_line, axis=0)
        assert ((steps[1:] * steps[:-1]).sum(axis=1) > -1e-5).all(), f"{net.name} has an acute bend"
        assert net.length_um == pytest.approx(np.hypot(*steps.T).sum(), abs=1e-5)
        assert all(
            pad.exterior.distance(shapely.Point(end)) < 2 * snap for pad, end in zip(own, net.centre_line[[0, -1]])
        )
    if routing.nets:
        assert routing.lower_bound_um <= routing.length_um + 1e-5
    if routing.guarantee == "grid-optimal":
        assert routing.length_um <= routing.grid_length_um + 1e-5


def _assert_no_notch(net, wire, pads, spacing):
    """A short line straight out from the wire's outline may meet its own metal only at a corner's flank."""
    metal = shapely.orient_polygons(shapely.union_all([wire, *pads]))
    rings = [np.array(ring.coords) for ring in shapely.get_rings(metal)]
    edges = np.concatenate([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])
    edges = edges[np.hypot(*(edges[:, 1] - edges[:, 0]).T) > 0.02]
    along = edges[:, 1] - edges[:, 0]
    along /= np.hypot(*along.T)[:, None]
    lines = shapely.linestrings(edges)
    for index in np.flatnonzero(shapely.distance(shapely.points(edges.mean(axis=1)), shapely.union_all(pads)) > 1e-3):
        outward = np.array([along[index, 1], -along[index, 0]])
        start, end = edges[index] + np.outer([1, -1], along[index]) * 2e-3
        strip = shapely.Polygon(
            [
                start + outward * 1e-4,
                end + outward * 1e-4,
                end + outward * (spacing - 2e-3),
                start + outward * (spacing - 2e-3),
            ]
        )
        facing = along @ along[index] < -np.cos(np.radians(84))
        assert not shapely.intersects(strip, lines[facing]).any(), f"{net.name} has a notch"


def assert_justified(chip, routing):
    """What a failure says must be borne out by the shapes."""
    pads = {f"N{i}": [chip.inner[i], chip.outer[j]] for i, j in chip.pairs}
    width, spacing = min([chip.rules["width"], *chip.widths.values()]), chip.rules["spacing"]
    assert routing.problems and routing.guarantee == "heuristic"
    for problem in routing.problems:
        if routing.status == "not-found":
            assert "may still exist" in problem.message
        elif problem.kind in ("bottleneck", "twist"):
            gaps = [shapely.LineString(gap) for gap in problem.places]
            assert problem.needed > problem.fits
            assert chip.widths or sum(max(gap.length - spacing, 0) // (width + spacing) for gap in gaps) <= problem.fits
        else:
            assert problem.kind in ("walled-in", "buried")
            own = [pad for name in problem.nets for pad in pads.get(name, chip.inner + chip.outer)]
            assert shapely.dwithin(shapely.union_all(own), chip.blocks, 4 * (width + spacing)).any()
