"""Bases that take a velocity: the skid-steered jackal and the car-like rescue robot."""

import math

import numpy as np
import pytest

from fieldhand.core.errors import BadInput
from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.core.pose import Pose
from fieldhand.formats.profile import load_robot
from fieldhand.sim.chassis import STEP
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.simulator import Simulator
from fieldhand.sim.world import World
from support.worlds import room

HALL, START = World(room(40, 40, resolution=0.1)), Pose(10, 20)


def simulate(robot, start=START, seed=0):
    return Simulator(Scenario(HALL, load_robot(robot), start, seed))


def drive(simulator, velocity, seconds):
    """The true speed and turn rate (n, 2) in each step. With no velocity, nothing is sent."""
    rates = []
    for _ in range(round(seconds / STEP)):
        before = simulator.scorer.pose
        if velocity:
            simulator.command(velocity)
        simulator.step()
        moved = before.to(simulator.scorer.pose)
        rates.append((moved.x / STEP, moved.yaw / STEP))
    return np.array(rates)


def test_a_command_is_late_ramped_and_capped():
    speeds = drive(simulate("jackal"), Velocity(9.0, 0), 3)[:, 0]
    assert speeds[:2].tolist() == [0, 0]
    assert speeds[11] == pytest.approx(0.8, rel=0.1)
    assert speeds[30:].mean() == pytest.approx(2.0, rel=0.03)


def test_row_25_a_command_expires():
    simulator = simulate("jackal")
    drive(simulator, Velocity(0.4, 0), 1)
    speeds = drive(simulator, None, 0.5)[:, 0]
    assert speeds[:12].min() > 0.35 and not speeds[20:].any()


def test_a_command_that_is_not_finite_is_a_stop():
    simulator = simulate("jackal")
    drive(simulator, Velocity(0.4, 1), 1)
    assert not drive(simulator, Velocity(math.nan, 1), 0.5)[10:].any()


def test_odometry_starts_at_zero_and_drifts_a_little():
    errors = []
    for seed in range(8):
        simulator = simulate("jackal", Pose(20, 20, 1), seed)
        first = simulator.step()
        assert first.feedback == b"" and first.odom_from_base == pytest.approx(Pose(), abs=1e-3)
        drive(simulator, Velocity(1.0, 0.2), 10)
        believed = Pose(20, 20, 1) @ simulator.step().odom_from_base
        errors.append(believed.distance_to(simulator.scorer.pose))
    assert 0.03 < np.mean(errors) < 0.3


def test_a_crash_at_full_speed_stops_the_bumper_at_the_wall_and_counts_once():
    simulator = simulate("jackal", Pose(36, 20))
    drive(simulator, Velocity(2.0, 0), 4)
    corners = simulator.scorer.pose.apply(load_robot("jackal").body.shape.corners)
    assert 39.798 < corners[:, 0].max() < 39.8
    assert simulator.scorer.collisions == 1


def test_a_box_that_turns_beside_a_wall_hits_it():
    simulator = simulate("jackal", Pose(20, 0.2 + 0.22))
    drive(simulator, Velocity(0, 2.0), 2)
    assert simulator.scorer.collisions == 1 and 0.2 < simulator.scorer.pose.yaw < 0.4


def test_a_car_cannot_turn_on_the_spot():
    assert not drive(simulate("rescue"), Velocity(0, 1.5), 1).any()


@pytest.mark.parametrize("speed", [0.5, -0.5])
def test_a_car_turns_no_tighter_than_its_steering(speed):
    linear, angular = drive(simulate("rescue"), Velocity(speed, 9.0), 4)[50:].mean(axis=0)
    assert linear == pytest.approx(speed, rel=0.03)
    assert abs(linear) / angular == pytest.approx(0.32 / math.tan(0.6), rel=0.03)


def test_steering_takes_time_and_keeps_its_angle_at_rest():
    simulator = simulate("rescue")
    drive(simulator, Velocity(0.5, 9.0), 1)
    drive(simulator, STOP, 2)
    linear, angular = drive(simulator, Velocity(0.5, -9.0), 1)[2:].T
    steer = np.arctan(0.32 * angular / linear)
    assert steer[[0, 9, 19, 40]] == pytest.approx([0.54, 0, -0.6, -0.6], abs=0.06)


def test_a_carried_robot_sees_its_new_place_and_its_odometry_does_not_notice():
    simulator = simulate("rescue")
    drive(simulator, STOP, 0.5)
    simulator.carry(Pose(38, 5))
    readings = [simulator.step() for _ in range(15)]
    assert simulator.scorer.pose == Pose(38, 5) and readings[-1].odom_from_base.length == 0
    ahead = [np.nanmedian(scan.ranges[358:363]) for each in readings for scan in each.scans]
    assert ahead == pytest.approx([1.8 - 0.16] * 3, abs=0.03)
    with pytest.raises(BadInput, match="carry: the robot does not fit"):
        simulator.carry(Pose(39.6, 5))


def test_a_kobuki_takes_only_bytes():
    simulator = simulate("kobuki")
    assert simulator.step().odom_from_base is None
    with pytest.raises(TypeError, match="as bytes"):
        simulator.command(STOP)
