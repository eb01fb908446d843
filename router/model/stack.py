"""The layers that wires may run on, and the sizes that nets ask for."""

from dataclasses import dataclass

from router.model.values import Layer


@dataclass(frozen=True)
class NetClass:
    width: int
    spacing: int


@dataclass(frozen=True)
class ViaRule:
    """A via is a square of `size` on `layer`, with `enclosure` of metal round it on both levels."""

    layer: Layer
    size: int
    enclosure: int


@dataclass(frozen=True)
class Level:
    """A routing layer, and the `least` sizes on it. A `via` joins it to the level before."""

    layer: Layer
    least: NetClass
    via: ViaRule | None = None


@dataclass(frozen=True)
class Stack:
    """Wires prefer the first level."""

    levels: tuple[Level, ...]

    def level(self, layer: Layer) -> Level:
        return next(level for level in self.levels if level.layer == layer)

    def below(self, layer: Layer) -> Level | None:
        """The level that vias lead to from this layer."""
        later = self.levels[self.levels.index(self.level(layer)) + 1 :]
        return later[0] if later and later[0].via else None
