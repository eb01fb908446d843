"""A batch of constraints on the wires' geometry, and the prices of falling short.

All prices are for a unit of shortfall, in units of wire length.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from router.model.arrays import Floats, Ints
from router.shape.linearized import Linearized
from router.shape.program import Tier

# Each of these three must outweigh the length that it costs to push a whole bundle aside. They rank what yields first.
RULE_PRICE = 1e5
"""For a rule whose breach would make the metal faulty, such as the spacing."""
FORM_PRICE = 1e4
"""For a rule of form, such as a radius or the leg of a meander, which must not be met at the cost of the above."""
GOAL_PRICE = 1e3
"""For a net's length, and for a lead's width at its pad."""
HOLDING_PRICE = 30
"""For giving up width or spread once only rules are repaired. It is above what moving a corner then costs."""

NEGLIGIBLE = 1e-3
"""In database units: a smaller shortfall or tier is taken for none."""

Kind = Literal["shape", "run", "radius", "width", "length"]
"""An unmet "run" or "radius" constraint gets its skeleton an edit. An unmet "width" is no reason for another step."""


class Constraints(NamedTuple):
    """Each of `slack` is to be zero or more; or just zero, for an equality. Each concerns one of the `vertices`."""

    kind: Kind
    vertices: Ints
    slack: Linearized
    tiers: Sequence[Tier]
    is_equality: bool = False


def hard(kind: Kind, vertices: Ints, slack: Linearized, price: float = RULE_PRICE) -> Constraints:
    """Constraints that may stay as far short as they are now, at this price, but never get worse."""
    return Constraints(kind, vertices, slack, [Tier(np.maximum(-slack.value, 0), price)])


def soft(kind: Kind, vertices: Ints, slack: Linearized, price: float) -> Constraints:
    """Constraints that may fall short by any amount, at this price."""
    return Constraints(kind, vertices, slack, [Tier(np.inf, price)])


def equal_to_zero(vertices: Ints, offset: Linearized) -> Constraints:
    """Each offset is to be zero. One that is not yet zero may only move toward that."""
    error = np.abs(offset.value)
    error = np.where(error > NEGLIGIBLE, error, 0.0)
    slack = (offset - offset.value) * shortfall_signs(offset) - error
    return Constraints("shape", vertices, slack, [Tier(error, RULE_PRICE)], is_equality=True)


def shortfall_signs(offset: Linearized) -> Floats:
    """The factors by which `equal_to_zero` turns each present offset into a negative slack."""
    return np.where(offset.value > 0, -1.0, 1.0)
