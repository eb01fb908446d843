"""Which engines a design gets, best first."""

from collections.abc import Callable

from router.design.kind import has_rows, has_two_faces, in_ring_order
from router.engines.grid.exact import route_on_grid
from router.engines.grid.recast import as_free, from_the_middle
from router.engines.lattice.probing import search_finer
from router.engines.lattice.rounds import negotiate
from router.errors import InputError
from router.model.attempt import Attempt
from router.model.design import Design

Engine = Callable[[Design], Attempt]


def engines_for(design: Design) -> list[Engine]:
    is_array = not has_two_faces(design)
    if design.pairing == "order" and is_array:
        raise InputError(
            "the inner pads form an array, which has no cyclic order. Use the pairing 'free', or nets; "
            "if they do stand round a die, draw that for --core."
        )
    if design.pairing != "nets":
        return [route_on_grid, search_finer]
    if is_array:
        return [as_free, negotiate, from_the_middle]
    if design.core is None or design.has_mixed_widths or (has_rows(design) and not in_ring_order(design)):
        return [route_on_grid, as_free, negotiate]
    return [route_on_grid, search_finer if in_ring_order(design) else as_free]
