"""Cross-sections: a wire, and the further sections that run beside it, such as the grounds of a coplanar line."""

from typing import NamedTuple

from router.model.values import Layer


class Section(NamedTuple):
    """A band along a wire. Its two edges lie so far to the left of the centre line, at the wire's plain width."""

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
        reaches = [max(section.left, -section.right) - self.width / 2 for section in self.sections]
        return max([0, *reaches])

    def scaled(self, factor: float) -> "Profile":
        sections = tuple(Section(layer, right * factor, left * factor) for layer, right, left in self.sections)
        return Profile(self.layer, self.width * factor, self.radius and self.radius * factor, sections)

    def mirrored(self) -> "Profile":
        """As seen from the wire's other end."""
        return self._replace(sections=tuple(Section(layer, -left, -right) for layer, right, left in self.sections))
