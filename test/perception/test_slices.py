"""Clouds into scans, on rendered frames with a depth camera's noise."""

from dataclasses import replace

import numpy as np
import pytest

from fieldhand.core.pose import Pose
from fieldhand.formats.cloud_file import load_cloud
from fieldhand.formats.profile import load_robot
from fieldhand.perception.slices import Slicer
from fieldhand.sim.render import render
from fieldhand.sim.stage import Stage
from fieldhand.sim.things import Furniture, Thing
from fieldhand.sim.world import World
from support.worlds import room

KOBUKI, TRACKED = load_robot("kobuki"), load_robot("tracked")
HERE = Pose(1.0, 3.0)


def cloud(robot, stage, **camera):
    frame = render(stage, replace(robot.camera, **camera), HERE, np.random.default_rng(0))
    return frame.intrinsics.points(frame.depth)


def hall(*furniture, things=(), length=4.1):
    return Stage(World(room(length, 6)), things, furniture)


def ahead(robot, points):
    """The world's x of each beam's end."""
    scan = Slicer(robot).scan(0.0, points)
    angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
    return HERE.x + robot.camera.position[0] + scan.ranges * np.cos(angles)


@pytest.mark.parametrize("robot", [KOBUKI, TRACKED])
@pytest.mark.parametrize("wrong_pitch", [-0.04, 0.0, 0.04])
def test_a_wall_is_where_it_stands_and_the_floor_is_no_obstacle(robot, wrong_pitch):
    x = ahead(robot, cloud(robot, hall(), pitch=robot.camera.pitch + wrong_pitch))
    assert np.abs(x - 4.0).max() < 0.05 and abs(x.mean() - 4.0) < 0.02


def test_open_floor_has_no_return():
    assert (Slicer(KOBUKI).scan(0.0, cloud(KOBUKI, Stage())).ranges == np.inf).all()


def test_a_table_stops_a_tall_robot_and_not_a_low_one():
    stage = hall(Furniture("table", Pose(2.9, 3.0), (0.8, 1.6, 0.36)))
    assert ahead(KOBUKI, cloud(KOBUKI, stage))[50:64] == pytest.approx(2.5, abs=0.03)
    assert ahead(TRACKED, cloud(TRACKED, stage))[50:64] == pytest.approx(4.0, abs=0.05)


@pytest.mark.parametrize("wrong_pitch", [-0.03, 0.03])
def test_something_four_centimetres_high_is_an_obstacle(wrong_pitch):
    pitch = KOBUKI.camera.pitch + wrong_pitch
    points, mounting = cloud(KOBUKI, hall(), pitch=pitch), replace(KOBUKI.camera, pitch=pitch)
    y, z = np.mgrid[-0.05:0.05:0.003, 0:0.04:0.003].reshape(2, -1)
    face = np.column_stack([np.ones_like(y), y, z, np.ones_like(y)])
    face = (face @ np.linalg.inv(mounting.base_from_sensor).T)[:, :3]
    x = ahead(KOBUKI, np.vstack([points.reshape(-1, 3), face]))
    assert x.min() == pytest.approx(2.0, abs=0.03) and 8 <= np.count_nonzero(x < 3.9) <= 13


def test_stray_and_flying_pixels_make_no_obstacles():
    points = cloud(KOBUKI, hall(Furniture("cabinet", Pose(2.3, 2.5), (0.6, 1.0, 1.0))))
    rng = np.random.default_rng(1)
    is_stray = rng.random(points.shape[:2]) < 0.001
    points[is_stray] *= rng.uniform(0.4, 0.9, (is_stray.sum(), 1))
    points[:, 158:160] *= np.where(points[:, 158:160, 2:] > 2.5, 0.65, 1)  # beside its edge
    x = ahead(KOBUKI, points)
    assert np.minimum(abs(x - 2.0), abs(x - 4.0)).max() < 0.06


def test_neither_the_order_of_the_points_nor_their_frame_matters():
    points = cloud(KOBUKI, hall(things=[Thing("carton", Pose(2.0, 3.2))]))
    shuffled = np.random.default_rng(0).permutation(points.reshape(-1, 3))
    expected = Slicer(KOBUKI).scan(0.0, points).ranges
    assert expected.min() < 1.2
    ranges = Slicer(KOBUKI, np.eye(4)).scan(0.0, in_base(KOBUKI, shuffled)).ranges
    assert ranges == pytest.approx(expected, abs=0.02)


def test_something_too_near_to_measure_is_not_looked_over():
    points = cloud(KOBUKI, hall(Furniture("cabinet", Pose(1.3, 3.0), (0.15, 0.15, 0.15))))
    ranges = Slicer(KOBUKI).scan(0.0, points).ranges
    assert (ranges[40:70] == -np.inf).all() and (ranges[:15] > 3).all()
    assert (Slicer(KOBUKI, needs_floor=False).scan(0.0, points).ranges > 0).all()


def in_base(robot, points):
    mounting = robot.camera.base_from_sensor
    return points @ mounting[:3, :3].T + mounting[:3, 3]


@pytest.mark.parametrize("robot", [KOBUKI, TRACKED])
@pytest.mark.parametrize("depth", [0.12, 0.18, np.nan])
def test_the_edge_of_a_drop_is_an_obstacle_even_if_its_bottom_is_out_of_range(robot, depth):
    points = cloud(robot, Stage())
    points[in_base(robot, points)[..., 0] > 0.7] *= 1 + depth / robot.camera.position[2]
    assert ahead(robot, points)[16:-16] == pytest.approx(HERE.x + 0.7, abs=0.04)
    assert not np.isfinite(Slicer(robot, needs_floor=False).scan(0.0, points).ranges).any()


@pytest.mark.parametrize("robot", [KOBUKI, TRACKED])
@pytest.mark.parametrize("size", [(320, 240), (640, 480)])
def test_a_low_thing_that_gives_no_depth_is_an_obstacle(robot, size):
    stage = hall(Furniture("cabinet", Pose(1.8, 3.0), (0.2, 0.3, 0.15)))
    points = cloud(robot, stage, width=size[0], height=size[1])
    x, y, z = np.moveaxis(in_base(robot, points), -1, 0)
    points[(x < 2) & ((z > 0.005) | ((x > 0.69) & (x < 0.9) & (abs(y) < 0.15)))] = np.nan
    x = ahead(robot, points)
    assert x[42:70] == pytest.approx(1.7, abs=0.04) and (x[:25] > 3.9).all()


def test_neither_a_shadow_nor_the_top_of_the_picture_is_an_obstacle():
    points = cloud(TRACKED, hall(Furniture("cabinet", Pose(1.6, 2.5), (0.2, 1.0, 1.0))))
    behind = np.isfinite(points[..., 2]) & (points[..., 2] > 0.7)
    points[:, 145:160][behind[:, 145:160]] = np.nan
    x = ahead(TRACKED, points)
    assert not ((x > 1.75) & (x < 3.9)).any() and np.nanmin(x) < 1.55
    steep = replace(KOBUKI, camera=replace(KOBUKI.camera, pitch=0.75))
    assert not np.isfinite(ahead(steep, cloud(steep, Stage()))).any()


@pytest.mark.parametrize("shape", [(0, 3), (0, 0, 3), (1, 3), (240, 320, 3)])
@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0, 1e38])
def test_a_cloud_that_holds_nothing_shows_no_clear_way(shape, value):
    assert np.isnan(Slicer(KOBUKI).scan(0.0, np.full(shape, value, np.float32)).ranges).all()


def test_a_real_table_top_is_open_floor_and_what_stands_on_it_is_not(data):
    points, _, _, labels = load_cloud(data / "clouds" / "mosd_test0.pcd")
    is_valid = np.isfinite(points).all(axis=-1)
    table = points[is_valid & (labels > 0) & (labels < 10)]
    up = np.linalg.svd(table - table.mean(axis=0), full_matrices=False)[2][2]
    up *= -np.sign(up[2])
    left = np.cross(up, (0, 0, 1)) / np.hypot(*up[:2])
    mounting = np.eye(4)
    mounting[:3, :3], mounting[2, 3] = (np.cross(left, up), left, up), -table.mean(axis=0) @ up

    slicer = Slicer(KOBUKI, mounting)
    assert not np.isfinite(slicer.scan(0.0, table).ranges).any()
    things = points[is_valid & (labels >= 20)]
    nearest = np.hypot(*(mounting[:2, :3] @ things.T)).min()
    ranges = slicer.scan(0.0, np.vstack([table, things])).ranges
    assert ranges[np.isfinite(ranges)].min() == pytest.approx(nearest, abs=0.03)
