"""Read the program's dual values as mechanical loads on the runs. They tell where a new bend would gain most."""

from typing import NamedTuple

import numpy as np

from router.model.arrays import Floats, Ints, Mask
from router.shape.clearances import Clearances
from router.shape.constraints import shortfall_signs
from router.shape.groups import group_wires, rank_round_the_chip
from router.shape.net_constraints import net_constraints
from router.shape.optimize import Effort
from router.shape.program import FROZEN
from router.shape.step_program import StepProgram
from router.shape.width_constraints import widening_constraints
from router.shape.width_value import update_width_value
from router.shape.wire_constraints import heading_constraints, heading_errors, wire_constraints


class Loads(NamedTuple):
    """A force is what the objective would gain if that point could move one unit to the left of its run.

    Attributes:
        run: For each force from a gap: the run on which it pushes, and `fraction` how far along that.
        head_force: For each run of the geometry: the force on its head, which the run's fixed heading resists.
    """

    run: Ints
    fraction: Floats
    force: Floats
    head_force: Floats


def measure_loads(clearances: Clearances, effort: Effort, is_active: Mask) -> Loads:
    """The loads on the active wires and their neighbours, from a first step that is solved but not taken."""
    geometry = clearances.scene.geometry
    width_value = update_width_value(geometry, effort.width_value)
    wire_groups = group_wires(geometry, rank_round_the_chip(geometry), is_active, step_number=0)
    gaps = clearances.narrow_gaps(wire_groups != FROZEN)
    program = StepProgram(clearances, gaps, width_value, wire_groups, step_number=0)
    headings = heading_constraints(geometry)
    heading_batch = program.add(headings)
    program.add_all(wire_constraints(geometry, clearances.scene.obstacles.vias))
    program.add_all(widening_constraints(geometry, width_value))
    program.add_all(net_constraints(geometry, match_lengths=False))
    program.solve()
    effort.work += program.work

    head_force = np.zeros(len(geometry.corners))
    signs = shortfall_signs(heading_errors(geometry))
    head_force[geometry.run[headings.vertices]] = -signs * program.dual_values(heading_batch)

    forces = clearances.forces(program.dual_values)
    runs = geometry.run[forces.segment]
    fractions = ((forces.point - geometry.corners[runs]) / geometry.headings[runs]).real / geometry.swing_arm[runs]
    leftward = (forces.force / geometry.headings[runs]).imag
    # What pushes on a corner is part of the head forces already.
    is_inside = (fractions > 0) & (fractions < 1) & (geometry.lengths[runs] > 0)
    return Loads(runs[is_inside], fractions[is_inside], leftward[is_inside], head_force)
