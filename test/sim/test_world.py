"""The simulator's geometry, against brute force and against figures worked by hand."""

import math

import numpy as np
import pytest

from fieldhand.core.footprint import Footprint
from fieldhand.core.grid import OCCUPIED
from fieldhand.core.pose import Pose
from fieldhand.sim.chassis import Chassis
from fieldhand.sim.geometry import cast_at_discs
from fieldhand.sim.world import DiscWorld, World
from support.worlds import room

BOX = Footprint.polygon([(0.3, 0.2), (-0.3, 0.2), (-0.3, -0.2), (0.3, -0.2)])
FORK = Footprint.polygon([(0.5, 0.3), (-0.2, 0.3), (-0.2, -0.3), (0.5, -0.3), (0.1, 0)], 0.02)


@pytest.mark.parametrize("shape", [BOX, FORK, Footprint.round(0.25)])
def test_clearance_from_cells_agrees_with_sampling_them(shape):
    rng, grid = np.random.default_rng(0), room(4, 4, resolution=0.1)
    grid.cells[rng.integers(5, 35, 25), rng.integers(5, 35, 25)] = OCCUPIED
    cells = np.argwhere(grid.cells == OCCUPIED)[:, ::-1]
    within = np.stack(np.meshgrid(*[np.linspace(0, 1, 21)] * 2), axis=-1).reshape(-1, 2)
    world, gaps = World(grid), []
    for x, y, yaw in rng.uniform((1, 1, -4), (3, 3, 4), (100, 3)):
        near = cells[np.hypot(*(grid.to_metres(cells) - (x, y)).T) < 1.1]
        points = Pose(x, y, yaw).inverse().apply(grid.to_metres(near[:, None] + within))
        expected = np.clip(shape.distances(points.reshape(-1, 2)).min(initial=1), 0, 0.3)
        gaps.append(world.nearest_solid(Pose(x, y, yaw), 0.3, shape)[0])
        assert expected - 0.0025 <= gaps[-1] <= expected + 1e-9
    assert 15 < np.count_nonzero(gaps) < 85


def test_a_thin_body_across_a_cell_touches_it_though_no_corner_is_inside_the_other():
    plank = Footprint.polygon([(1, 0.01), (-1, 0.01), (-1, -0.01), (1, -0.01)])
    world = World(room(6, 6, (3, 3, 3.5, 3.5), resolution=0.5))
    assert world.nearest_solid(Pose(2.8, 3.25), 1, plank)[0] == 0


def test_discs_are_exact_and_the_floor_beyond_them_is_open():
    world = DiscWorld(np.array([[2.0, 0.0], [0.0, 1.0]]), 0.1)
    ranges = world.cast(np.array([[0, 0.06], [0, 0.101], [3, 0], [2, 0]]), np.zeros(4), 30)
    assert ranges == pytest.approx([1.92, np.inf, np.inf, 0])
    assert world.nearest_solid(Pose(), 1, BOX) == pytest.approx((0.7, math.pi / 2))
    assert world.nearest_solid(Pose(2.1, 0), 1, BOX)[0] == 0
    assert world.nearest_solid(Pose(900, 900), 1, BOX)[0] == 1
    assert world.grid.at(np.array([[2.09, 0], [2.2, 0]])).tolist() == [OCCUPIED, 0]


def test_rays_cast_together_at_moving_discs_meet_what_each_would_alone():
    rng, count = np.random.default_rng(1), 360
    centres, shifts = rng.uniform(-5, 5, (60, 2)), rng.normal(0, 0.1, (60, 2))
    origins, bearings = np.linspace((0, 0), (0.2, 0.1), count), np.linspace(0, 6.5, count)
    alone = [
        cast_at_discs(centres + shifts * share, shifts, 0.1, origins[[i]], bearings[[i]], 5)[0]
        for i, share in enumerate(np.linspace(0, 1, count))
    ]
    assert cast_at_discs(centres, shifts, 0.1, origins, bearings, 5) == pytest.approx(alone)
    assert 50 < np.isfinite(alone).sum() < 300


@pytest.mark.parametrize(("spare", "is_free"), [(0.002, True), (-0.002, False)])
def test_a_corner_that_swings_past_a_post_within_one_step_is_judged_exactly(spare, is_free):
    post = Pose(yaw=math.atan2(0.2, 0.3) + 0.15) @ Pose(BOX.outer_radius + 0.01 + spare)
    chassis = Chassis(BOX, DiscWorld(post.position[None], 0.01), Pose())
    assert chassis.move(0.0, 0.3) is is_free
    assert chassis.clearance == pytest.approx(max(0, spare), abs=2e-4)


def test_no_speed_takes_the_body_through_a_wall():
    chassis = Chassis(BOX, World(room(8, 4, (3, 0, 3.05, 4))), Pose(2, 2))
    assert not chassis.move(3.0, 0.0)
    assert 2.698 < chassis.pose.x < 2.7
    assert chassis.move(-0.1, 0.0)
