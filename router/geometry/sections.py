"""The further sections of a cross-section, as bands that follow a wire's sides through its tapers and arcs."""

from collections.abc import Iterator
from typing import NamedTuple

import shapely

from router.model.arrays import Points
from router.model.values import Layer


class Section(NamedTuple):
    """From `right` to `left` of the centre line of a wire of the plain width, with left positive."""

    layer: Layer
    right: float
    left: float


class Profile(NamedTuple):
    """A cross-section, in um."""

    layer: Layer
    width: float
    radius: float | None
    sections: tuple[Section, ...]

    @property
    def extent(self) -> float:
        """How far its sections reach beyond the wire."""
        return max([0, *(max(own.left, -own.right) - self.width / 2 for own in self.sections)])


def band(profile: Profile, section: Section, outline: Points, line: Points) -> shapely.Geometry:
    """It ends where the centre `line` does."""
    return shapely.union_all(list(_halves(profile, section, shapely.Polygon(outline), shapely.LineString(line))))


def _halves(
    profile: Profile, section: Section, wire: shapely.Polygon, line: shapely.LineString
) -> Iterator[shapely.Geometry]:
    widest = shapely.maximum_inscribed_circle(wire, profile.width / 20).length
    for side, near, far in (1, section.right, section.left), (-1, -section.left, -section.right):
        if far > 0:
            outer, inner = (wire.buffer(size - profile.width / 2, join_style="mitre") for size in (far, near))
            own_side = line.buffer(side * (far + 1.1 * widest), single_sided=True, join_style="mitre")
            yield (outer - inner if near > 0 else outer) & own_side
