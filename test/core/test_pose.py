import math

import numpy as np
import pytest

from fieldhand.core.kinematics import Velocity, arc
from fieldhand.core.pose import (
    Pose,
    compose_rows,
    frame_name,
    invert_rows,
    quaternion_from_matrix,
    rigid_transform,
    wrap_angle,
)
from fieldhand.core.robot import Limits
from fieldhand.core.trajectory import PoseHistory, Trajectory, aligned_rms, best_alignment

ROWS = np.random.default_rng(0).uniform(-3, 3, (2, 50, 3))


def test_poses_compose_as_their_matrices_do():
    for one, other, composed, inverted in zip(*ROWS, compose_rows(*ROWS), invert_rows(ROWS[0])):
        first, second = Pose(*one), Pose(*other)
        assert first @ second == pytest.approx(Pose.from_matrix(first.matrix() @ second.matrix()))
        assert first.inverse().matrix() == pytest.approx(np.linalg.inv(first.matrix()))
        assert first @ first.to(second) == pytest.approx(second)
        assert first.apply(second.position) == pytest.approx((first @ second).position)
        assert composed == pytest.approx(first @ second)
        assert inverted == pytest.approx(first.inverse())


def test_the_adjoint_carries_a_small_motion_between_frames():
    pose, motion = Pose(2, -1, 0.7), Pose(1e-6, 2e-6, -3e-6)
    assert pose.adjoint() @ motion == pytest.approx(pose @ motion @ pose.inverse(), rel=1e-4)


def test_angles_wrap_into_half_a_turn_each_way():
    assert wrap_angle(np.array([math.pi, -7.0, 0.5])) == pytest.approx([-math.pi, -0.716815, 0.5])


def test_quaternions_survive_a_matrix_half_turns_included():
    for quaternion in [*np.eye(4), *np.random.default_rng(1).normal(size=(50, 4))]:
        found = quaternion_from_matrix(rigid_transform((1, 2, 3), quaternion))
        assert abs(found @ quaternion) == pytest.approx(np.linalg.norm(quaternion))


def test_row_07_frames_lose_their_leading_slash():
    assert frame_name("/base_link") == "base_link"
    assert frame_name("/robot_0/odom") == "robot_0/odom"
    assert frame_name("/odom", "/robot_0/") == "robot_0/odom"


def test_arcs_are_exact():
    assert arc(math.pi, math.pi / 2) == pytest.approx((2, 2, math.pi / 2))
    assert arc(-1.0, 0.0) == (-1, 0, 0)
    assert Velocity(0.0, 1.0).motion(0.5) == (0, 0, 0.5)


def test_limits_slow_a_command_on_the_same_arc_and_ramp_it():
    limits = Limits(0.5, 1.0, 0.5, 2.0)
    assert limits.capped(Velocity(2.0, -1.0)) == (0.5, -0.25)
    assert limits.capped(Velocity(0.2, 4.0)) == (0.05, 1.0)
    assert limits.ramped(Velocity(0.2, 0), Velocity(-1, 0.1), 0.1) == pytest.approx((0.15, 0.1))


def test_a_trajectory_interpolates_the_short_way_round_in_any_order():
    trajectory = Trajectory(np.array([2.0, 0.0]), np.array([[2, 0, -3.0], [0, 0, 3.0]]))
    expected = [[0, 0, 3], [0.5, 0, 1.5 + math.pi / 2], [2, 0, -3]]
    assert trajectory.at([-1, 0.5, 9]) == pytest.approx(np.array(expected))


def test_alignment_removes_a_rigid_motion_and_nothing_else():
    points, pose = ROWS[0, :, :2], Pose(1, -2, 2.5)
    assert best_alignment(points, pose.apply(points)) == pytest.approx(pose)
    assert aligned_rms(points, pose.apply(points)) < 1e-9
    assert aligned_rms(points, 1.1 * points) > 0.1


def test_the_history_interpolates_as_a_trajectory_does():
    stamps = np.array([1.0, 1.5, 1.5, 2.5])
    poses = np.array([(0, 0, 2.9), (1, 2, -3.0), (1, 2, -3.0), (3, 1, -2.0)])
    history = PoseHistory()
    for stamp, pose in zip(stamps, poses):
        history.add(stamp, Pose(*pose))
    times = [0.0, 1.0, 1.4, 1.5, 2.0, 2.5, 9.0]
    expected = Trajectory(stamps, poses).at(times)
    assert np.array([history.at(time) for time in times]) == pytest.approx(expected)
