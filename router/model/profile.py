"""Cross-sections: a wire, and the bands that run beside it."""

from typing import NamedTuple

from router.model.values import Layer


class Section(NamedTuple):
    """From `right` to `left` of the centre line of a wire of the plain width, with left positive."""

    layer: Layer
    right: float
    left: float


class Profile(NamedTuple):
    """A cross-section: in um in a job, and in database units in a design."""

    layer: Layer
    width: float
    radius: float | None
    sections: tuple[Section, ...]

    @property
    def reach(self) -> float:
        """How far its sections reach beyond the wire."""
        return max([0, *(max(own.left, -own.right) - self.width / 2 for own in self.sections)])

    def scaled(self, factor: float) -> "Profile":
        sections = tuple(Section(layer, right * factor, left * factor) for layer, right, left in self.sections)
        return Profile(self.layer, self.width * factor, self.radius and self.radius * factor, sections)

    def mirrored(self) -> "Profile":
        """As seen from the wire's other end."""
        return self._replace(sections=tuple(Section(layer, -left, -right) for layer, right, left in self.sections))
