"""The stubs by which the wires of a sketch leave their pads, and the rays that keep other wires off them."""

from dataclasses import dataclass

import numpy as np

from router.draw.band import taut_line
from router.draw.clearance_hull import ClearanceHull
from router.draw.rays import RAY
from router.geometry.mesh import SLIT, Mesh
from router.geometry.plane import as_vectors
from router.kernels.compiled import columns, records
from router.model.arrays import Ints, Mask, Points, Records, as_points
from router.model.design import LayerDesign

# A stub that crosses the apron of a device runs on beyond the device's clearance: by so many widths, and by so many
# database units for rounding.
_BEYOND_APRON_WIDTHS = 1.5
_BEYOND_APRON_ROUNDING = 4


@dataclass(frozen=True, eq=False)
class Stubs:
    """Access points, and the wall of the mesh that each leaves its pad by.

    Where there is one for each end of a sketch's wires, end e of wire w has the index 2w + e.
    """

    access_points: Records
    walls: Ints

    def take(self, indices: Ints) -> "Stubs":
        return Stubs(self.access_points[indices], self.walls[indices])

    @property
    def lines(self) -> Points:
        """Each stub's start inside its pad and its tip, with shape (n, 2, 2)."""
        return columns(self.access_points, "end_x end_y stub_x stub_y").reshape(-1, 2, 2)

    def wall_points(self, mesh: Mesh) -> Points:
        """Where each stub crosses its wall."""
        starts, tips = as_vectors(self.lines).T
        tails, heads = map(as_vectors, mesh.ends(self.walls))
        onto_axis = (heads - tails).conj()
        stubs = tips - starts
        return as_points(starts + stubs * ((tails - starts) * onto_axis).imag / (stubs * onto_axis).imag)

    def are_hit_by(self, mesh: Mesh, hull: ClearanceHull, rays: Records, widths: Ints) -> Mask:
        """Which rays from a pad's corners run into that pad's own stub. `widths` has one for each stub."""
        owners = mesh.edge["owner"]
        # Owners that are not pads are negative, and find the spare entries at the end.
        stub_by_owner = np.full(owners.max() + 1 - SLIT, -1)
        stub_by_owner[owners[self.walls]] = np.arange(len(self.walls))
        ray_stub = stub_by_owner[owners[rays["wall"]]]
        starts, tips = as_vectors(self.lines[ray_stub]).T
        lengths = np.abs(tips - starts)
        halves = widths[ray_stub] / 2

        # In the frame of each stub, its tip is the origin and it points along the real axis.
        forward = (tips - starts) / lengths
        headings = hull.corner_directions(rays["face"]) / forward
        sources = (rays["x"] + 1j * rays["y"] - tips) / forward
        to_near_side = np.maximum(np.abs(sources.imag) - halves, 0)
        hit_ahead_of_tip = sources.real + to_near_side * headings.real / np.maximum(np.abs(headings.imag), 1e-9)
        runs_toward_stub = headings.imag * sources.imag < 0
        runs_within_stub = (np.abs(sources.imag) < halves - 1) & (headings.real > 0)
        is_beside_stub = (hit_ahead_of_tip < 0) & (hit_ahead_of_tip >= -lengths - widths[ray_stub])
        return (ray_stub >= 0) & (runs_toward_stub | runs_within_stub) & is_beside_stub

    def rays(self, hull: ClearanceHull, wires: Ints, widths: Ints, inward: float = 0) -> tuple[Records, Ints]:
        """The rays of all stubs, and the stub of each. They are to be cast with the points of `lines`.

        A tip counts as square, so that its wire may turn either way. The rays of its two corners fan outward, and by
        the angle `inward` also toward each other. `wires` and `widths` have one entry for each stub.
        """
        starts, tips = as_vectors(self.lines).T
        stubs = tips - starts
        bearings = np.angle(stubs)
        front_faces = np.rint((bearings - hull.phase) * hull.sides / (2 * np.pi)).astype(int) % hull.sides
        halves = np.ceil(widths / 2 / hull.stride[front_faces] - 1e-9) * hull.stride[front_faces]
        is_exact = hull.is_exact_on_axes & (stubs.real * stubs.imag == 0)
        halves += np.where(is_exact, 0, hull.reserve)

        # Each stub has its right corner, and then its left one.
        corners = (tips[:, None] + (halves * np.exp(1j * bearings))[:, None] * (1 - 1j, 1 + 1j)).ravel()
        cone_starts = (bearings[:, None] + (-np.pi / 2, -inward)).ravel()
        ray_corner, faces = hull.corners_within(cone_starts, np.full(len(corners), np.pi / 2 + inward))
        sources = corners[ray_corner]
        ray_stub = ray_corner // 2
        rays = records(RAY, sources.real, sources.imag, hull.spacing, 0, faces, self.walls[ray_stub], wires[ray_stub])
        rays["first_point"] = 2 * ray_stub
        rays["end_point"] = 2 * ray_stub + 2
        return rays, ray_stub


def thin_line(mesh: Mesh, walk: Ints) -> Points:
    """The taut line of a wire without width, between the middles of its end walls."""
    end_walls = walk[:: len(walk) - 1]
    return taut_line(mesh, walk[1:-1], np.arange(len(walk)), mesh.middles[end_walls], inset=1)


def stub_lengths_to_try(design: LayerDesign, width: float) -> list[float]:
    """The lengths of stub to try: minus infinity for as short as allowed, and those that cross a device's apron."""
    device_clearances = [design.clearance_from(blocks) for blocks in design.blocks if blocks.is_device]
    across_aprons = {
        clearance + _BEYOND_APRON_WIDTHS * width + _BEYOND_APRON_ROUNDING for clearance in device_clearances
    }
    return [-np.inf, *across_aprons]
