"""Views of a design's connections and metal that several steps of building it need."""

from collections.abc import Iterable

from router.geometry.conduction import Island
from router.model.design import Design
from router.model.nets import Connection


def all_connections(design: Design) -> list[Connection]:
    """Those to be routed, and then those that existing metal serves. What is inferred must not depend on which."""
    return [*design.connections, *design.existing_connections]


def widest_connection_by_pad(connections: Iterable[Connection]) -> dict[int, Connection]:
    by_width = sorted(connections, key=lambda connection: connection.width)
    return {pad: connection for connection in by_width for pad in connection.pads}


def island_by_pad(islands: Iterable[Island]) -> dict[int, Island]:
    """The island of each pad that metal joins to other pads."""
    return {pad: island for island in islands for pad in island.pads}
