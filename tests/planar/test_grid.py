"""The tracks of the solver's grid."""

import numpy as np
import pytest

from router.geometry.space import Space
from router.planar.grid.access import usable_access_edges
from router.planar.grid.exact import route_on_sparse_grid
from router.planar.grid.sparse import sparse_tracks
from tests.api.test_routing import routed
from tests.benchmarks.instances import pad_frame
from tests.oracles.designs import design_of


def share_of_points(chip):
    """In a corner of the frame, and beside the die."""
    design = design_of(chip)
    tracks = sparse_tracks(design, usable_access_edges(design, Space(design, len(design.terminal_pads))))
    die = design.centres(design.inner_ring).max()
    xs, ys = tracks.coordinates
    above_die = tracks.existing_points()[ys > 1.1 * die]
    is_abreast = (xs > 0) & (xs < die)
    return above_die[:, xs > 1.1 * die].mean(), np.mean(above_die[:, is_abreast].any(axis=1))


def test_a_large_frame_has_few_points_in_its_corners_and_is_still_solved_on_them():
    chip = pad_frame(256, 4000, 5, 3, 30)
    corner, side = share_of_points(chip)
    assert corner < 0.5 and side > 0.8
    assert len(list(route_on_sparse_grid(design_of(chip)))) == 1
    assert routed(chip).grid_length_um


@pytest.mark.parametrize("turn", [-25, 25])
def test_a_twisted_frame_keeps_the_tracks_round_its_corners(turn):
    chip = pad_frame(200, 6000, 5, turn, 8)
    assert share_of_points(chip)[0] > 0.7
