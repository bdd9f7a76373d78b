import math

import numpy as np
import pytest

from fieldhand.bench.camera_drives import CAMERA, hall
from fieldhand.core.pose import Pose
from fieldhand.core.trajectory import Trajectory
from fieldhand.perception.colour_map import ColourMap
from fieldhand.sim.render import render

HALL = hall(is_furnished=False)
VIEWS = [Pose(2.5, 1.5, yaw) for yaw in np.arange(0, 1.7, 0.4)]  # into a corner


def mapped(poses, colour_map, change=lambda frame: frame):
    rng = np.random.default_rng(0)
    for stamp, pose in enumerate(poses):
        frame = change(render(HALL, CAMERA, pose, rng, colour=True, stamp=stamp))
        colour_map.add(frame, pose.matrix(), CAMERA.base_from_sensor)
    return colour_map


def off_the_room(points):
    return np.abs(points - (4, 3, 0)).min(axis=1)


def test_points_lie_on_the_walls_and_the_floor_in_their_colours():
    cloud = mapped(VIEWS, ColourMap(0.05)).cloud()
    assert len(cloud.points) > 1500 and off_the_room(cloud.points).max() < 0.03
    assert len(np.unique(np.rint(cloud.points / 0.05), axis=0)) == len(cloud.points)
    floor, walls = (cloud.colours[(cloud.points[:, 2] > 0.03) == each] for each in (False, True))
    (red, _, blue), (wall_red, _, wall_blue) = floor.mean(axis=0), walls.mean(axis=0)
    assert (red / blue, wall_red / wall_blue) == pytest.approx((170 / 125, 200 / 188), abs=0.05)


@pytest.mark.parametrize("colour", [None, np.full((240, 320), 160, np.uint8)])
def test_without_colour_it_is_grey(colour):
    cloud = mapped(VIEWS[:1], ColourMap(0.05), lambda frame: frame._replace(colour=colour)).cloud()
    assert set(cloud.colours.ravel()) == {160}


def test_frames_without_depth_add_nothing():
    empty = mapped(
        VIEWS[:1], ColourMap(0.05), lambda each: each._replace(depth=each.depth * np.nan)
    )
    assert empty.cloud().points.shape == (0, 3) and empty.wants(VIEWS[0].matrix())


def test_it_wants_only_new_views():
    colour_map = mapped(VIEWS[:1], ColourMap(0.05))
    steps = Pose(0.1, 0, 0.1), Pose(0.4), Pose(yaw=0.4), Pose(yaw=math.pi)
    wanted = [colour_map.wants((VIEWS[0] @ step).matrix()) for step in steps]
    assert wanted == [False, True, True, True]


def test_views_move_with_a_corrected_trajectory():
    colour_map = mapped(VIEWS, ColourMap(0.05))
    shift = Pose(1.0, -2.0, 0.3)
    colour_map.follow(Trajectory(np.arange(5.0), np.array([shift @ each for each in VIEWS])))
    points = colour_map.cloud().points
    points[:, :2] = shift.inverse().apply(points[:, :2])
    assert off_the_room(points).max() < 0.03


def test_a_full_map_grows_coarser_and_keeps_every_place():
    whole = mapped(VIEWS, ColourMap(0.02)).cloud().points
    small = mapped(VIEWS, ColourMap(0.02, most_points=3000))
    assert small.point_count <= 3000 < len(whole) and small.resolution > 0.02
    gaps = np.linalg.norm(whole[::50, None] - small.cloud().points, axis=2).min(axis=1)
    assert gaps.max() < 2 * small.resolution
