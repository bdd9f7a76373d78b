"""A sweep's plan, without driving it."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from fieldhand.core.grid import OCCUPIED
from fieldhand.core.pose import Pose, path_length
from fieldhand.coverage.lawn import Lawn
from fieldhand.coverage.reach import Reach
from fieldhand.coverage.strokes import plan_strokes
from fieldhand.formats.profile import load_robot
from fieldhand.navigation.layers import Layers
from fieldhand.navigation.smoothing import resample
from fieldhand.sim.world import World
from support.worlds import furnished, room


def planned(grid, start, width=0.35, keep_out=()):
    layers, robot, start = Layers(grid, keep_out), load_robot(), np.array(start)
    reach = Reach.of(layers, robot, False, start, np.empty((0, 2)))
    lawn = Lawn.of(layers, reach, robot, False, width, None)
    return lawn, plan_strokes(lawn, reach, np.zeros_like(lawn.is_floor), start)


def lanes_of(strokes):
    return np.array([each[1] - each[0] for each in strokes if len(each) == 2])


@pytest.mark.parametrize("width", [0.2, 0.35, 1.0])
@pytest.mark.parametrize("origin", [Pose(), Pose(-3.0, 7.0, 0.6)])
def test_the_strokes_cover_the_floor_and_the_body_fits_on_all_of_them(width, origin):
    grid = replace(furnished(), origin=origin)
    lawn, strokes = planned(grid, origin.apply(np.array([1.5, 2.5])), width)
    assert lawn.area(lawn.swept_by(strokes) & lawn.is_in_reach) > 0.985 * lawn.area(
        lawn.is_in_reach
    )
    world, points = World(grid), np.vstack([resample(each, 0.1)[::2] for each in strokes])
    assert min(world.nearest_solid(Pose(*point), 1.0)[0] for point in points) > 0.18


def test_lanes_run_along_a_hall_that_lies_aslant():
    grid = room(12, 12)
    grid.cells[:] = OCCUPIED
    cv2.fillPoly(grid.cells, [cv2.boxPoints(((120, 120), (200, 50), 25)).astype(np.int32)], [0])
    lanes = lanes_of(planned(grid, (6, 6))[1])
    assert np.degrees(np.arctan(lanes[:, 1] / lanes[:, 0])) == pytest.approx(25, abs=1)


def test_each_arm_of_a_corridor_gets_lanes_along_it():
    lanes = lanes_of(planned(room(12, 12, (2, 2, 12, 12)), (1, 1))[1])
    assert len(lanes) < 12 and (np.abs(lanes).max(axis=0) > 8).all()


def test_a_keep_out_zone_is_left_alone():
    zone = room(6, 4, (2, 1, 4, 3))
    _, strokes = planned(room(6, 4), (1, 1), keep_out=(zone,))
    points = np.vstack([resample(each, 0.05) for each in strokes])
    assert sum(map(path_length, strokes)) > 40
    assert np.abs(points - (3, 2)).max(axis=1).min() > 1.1


def test_a_wide_tool_is_not_credited_with_floor_behind_a_wall():
    lawn, _ = planned(room(6, 4, (3, 1, 3.1, 4)), (1, 1), width=1.5)
    is_swept = lawn.swept_by([np.array([(2.7, 2.5), (2.7, 3.5)])])
    x, _ = lawn.grid.to_metres(np.argwhere(is_swept)[:, ::-1]).T
    assert x.min() < 2.0 and x.max() < 3.0


def test_a_straight_link_may_end_on_an_edge_and_may_not_cross_an_obstacle():
    lawn, strokes = planned(room(4, 3, (1.8, 1.3, 2.2, 1.7)), (1, 1))
    edges = np.vstack([each for each in strokes if len(each) > 2])
    on_the_far_wall = edges[np.argmin(np.hypot(*(edges - (3.7, 1.5)).T))]
    assert lawn.is_clear_between(np.array([2.7, 1.5]), on_the_far_wall)
    assert not lawn.is_clear_between(np.array([1.2, 1.5]), on_the_far_wall)
