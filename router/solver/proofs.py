"""Solutions and their proofs, as plain data.

A *dart* is one side of an edge, leaving one of its ends; see `PlanarGraph`. A *seam* is a line
between the two terminal faces, given as the darts that it crosses from their left to their
right. A path that runs along such a dart gains one winding, and loses one against it.
"""

from dataclasses import dataclass

from router.kernels.compiled import Array


@dataclass(frozen=True, eq=False)
class Bound:
    """Prices that give `cost >= constant + theta * winding` for all disjoint paths of a component.

    `prices` has one entry for each vertex of the component, in ascending order. The checker derives
    the constant. A `wall` takes every length as zero, so it rules out a half-line of windings.
    """

    prices: Array
    theta: int
    wall: bool = False


@dataclass(frozen=True, eq=False)
class ComponentProof:
    """Bounds that, between them, cover every winding that connects one component's pairs."""

    vertex: int
    seam: Array
    bounds: tuple[Bound, ...]


@dataclass(frozen=True, eq=False)
class Certificate:
    """One proof for each connected component that holds terminals."""

    components: tuple[ComponentProof, ...]


@dataclass(frozen=True, eq=False)
class Solution:
    """Shortest disjoint paths. `paths` holds vertices, and `arcs` the caller's arc numbers."""

    paths: list[list[int]]
    arcs: list[list[int]]
    length: int | float
    winding: int
    certificate: Certificate


@dataclass(frozen=True, eq=False)
class Cut:
    """Every path from `sources` to `sinks` meets `vertices`, which are too few."""

    sources: tuple[int, ...]
    sinks: tuple[int, ...]
    vertices: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Crossing:
    """Three pairs whose order differs between two faces, or two that alternate round one face.

    The corners are darts that leave each pair's terminals along those faces. `source_order` and
    `sink_order` list all pairs of the component the same way round; they are advice, not proof.
    """

    pairs: tuple[int, ...]
    source_corners: tuple[int, ...]
    sink_corners: tuple[int, ...]
    source_order: tuple[int, ...]
    sink_order: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Twist:
    """Walls that leave no winding at which the pairs connect.

    `lines` lists, for each wall, the vertices of a line from face to face that has no room for
    another crossing, and `shortfall` how many more crossings that way round would need.
    """

    proof: ComponentProof
    lines: tuple[tuple[int, ...], ...]
    shortfall: tuple[int, ...]


Witness = Cut | Crossing | Twist
