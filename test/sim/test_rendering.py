"""The simulated camera, against geometry that can be worked out by hand."""

import math
from dataclasses import replace

import cv2
import numpy as np
import pytest

from fieldhand.core.errors import BadInput
from fieldhand.core.kinematics import Velocity
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Camera
from fieldhand.sim.camera import LATENCY
from fieldhand.sim.render import render, render_thing
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.simulator import Simulator
from fieldhand.sim.stage import Stage
from fieldhand.sim.things import TAUGHT, UNTAUGHT, Furniture, Thing

CAMERA = Camera((0.0, 0.0, 0.5))
MIDDLE = np.s_[100:140, 140:180]


def wall_at(distance):
    return Stage(furniture=[Furniture("cabinet", Pose(distance + 0.5), (1.0, 9.0, 2.4))])


def in_world(frame, camera=CAMERA, pose=Pose()):  # noqa: B008
    points = frame.intrinsics.points(frame.depth).reshape(-1, 3)
    world_from_sensor = pose.matrix() @ camera.base_from_sensor
    return (
        points[np.isfinite(points[:, 2])] @ world_from_sensor[:3, :3].T + world_from_sensor[:3, 3]
    )


@pytest.fixture(scope="module")
def office():
    return Scenario.load(robot_name="tracked")


def test_every_point_lies_on_the_floor_the_ceiling_or_a_wall_of_the_map(office):
    camera, pose = replace(CAMERA, pitch=0.1, yaw=0.4), office.start @ Pose(0.1, 0.1, 2.0)
    points = in_world(render(Stage(office.world), camera, pose), camera, pose)
    on_walls = points[(points[:, 2] > 1e-3) & (points[:, 2] < 2.499)][::97]
    assert len(on_walls) > 50 and points[:, 2].min() == pytest.approx(0, abs=1e-3)
    bearings = np.arctan2(on_walls[:, 1] - pose.y, on_walls[:, 0] - pose.x)
    ranges = office.world.cast(np.tile(pose.position, (len(bearings), 1)), bearings, 10.0)
    errors = np.abs(np.hypot(*(on_walls[:, :2] - pose.position).T) - ranges)
    assert np.percentile(errors, 95) < 0.02


@pytest.mark.parametrize("shape", [*TAUGHT, *UNTAUGHT])
def test_a_thing_is_drawn_where_it_stands_and_as_tall_as_it_is(shape):
    thing, camera = Thing(shape, Pose(1.2, 0.1, 0.7)), replace(CAMERA, pitch=0.3)
    points = in_world(render_thing(thing, camera), camera)
    points = points[points[:, 2] > 0.002]
    assert points[:, 2].max() == pytest.approx(thing.size[2], abs=0.01)
    assert np.hypot(*(points[:, :2] - thing.pose.position).T).max() < thing.radius + 0.002


@pytest.mark.parametrize("distance", [1.0, 2.0, 4.0])
def test_noise_grows_with_the_square_of_the_range(distance):
    depth = render(wall_at(distance), CAMERA, Pose(), np.random.default_rng(0)).depth[MIDDLE]
    assert depth.std() == pytest.approx(CAMERA.noise * distance**2, rel=0.15)
    assert depth.mean() == pytest.approx(distance, rel=0.002)


@pytest.mark.parametrize(("distance", "value"), [(0.3, -math.inf), (6.0, math.inf)])
def test_out_of_range_is_infinite(distance, value):
    frame = render(wall_at(distance), CAMERA, Pose(), np.random.default_rng(0))
    assert (frame.depth[MIDDLE] == value).all()


def test_the_right_lens_sees_the_pattern_shifted_by_the_disparity():
    left, right = (
        render(wall_at(1.5), CAMERA, Pose(), colour=True, right=side).colour
        for side in (False, True)
    )
    shift = 140 - cv2.matchTemplate(right[100:140], left[MIDDLE], cv2.TM_SQDIFF).argmin()
    assert shift == round(CAMERA.intrinsics.fx * CAMERA.baseline / 1.5)


def test_a_turn_blurs_and_bare_walls_have_no_pattern(office):
    def detail(walls, turn_rate=0.0):
        stage = Stage(office.world, walls=walls)
        image = render(stage, CAMERA, office.start, colour=True, turn_rate=turn_rate).colour
        return np.abs(np.diff(image[100:120].astype(float), axis=1)).mean()

    assert detail("textured", 3.0) < 0.6 * detail("textured")
    assert detail("bare") < 0.1 * detail("textured")


def test_a_person_hides_the_wall():
    frame = render(wall_at(3.0), CAMERA, Pose(), people=np.array([[2.0, 0.0]]))
    assert frame.depth[120, 160] == pytest.approx(1.8, abs=0.005)


def test_frames_come_at_the_rate_late_and_only_while_watched(office):
    def run(seed):
        simulator, arrivals = Simulator(replace(office, seed=seed)), []
        assert not any(simulator.step().frames for _ in range(20))
        simulator.watch(depth=True, stereo=True)
        for _ in range(25):
            simulator.command(Velocity(0.1, 0.5))
            readings = simulator.step()
            assert readings.odom_from_base is None and not readings.scans
            arrivals += [(simulator.now, *at) for at in zip(readings.frames, readings.right_frames)]
        simulator.watch()
        assert not any(simulator.step().frames for _ in range(20))
        return arrivals

    times, frames, rights = zip(*run(1))
    stamps = [each.stamp for each in frames]
    assert len(stamps) >= 4 and stamps == [each.stamp for each in rights]
    np.testing.assert_allclose(np.diff(stamps), 0.1)
    np.testing.assert_allclose(np.subtract(times, stamps), LATENCY)
    assert np.array_equal(run(1)[-1][1].colour, frames[-1].colour)
    assert not np.array_equal(run(2)[-1][1].colour, frames[-1].colour)


def test_a_robot_without_a_camera_cannot_be_watched_through():
    scenario = Scenario.load()
    simulator = Simulator(replace(scenario, robot=replace(scenario.robot, camera=None)))
    with pytest.raises(BadInput, match="no camera"):
        simulator.watch(depth=True)
