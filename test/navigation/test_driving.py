"""Getting there: the controller and the navigator, in the full simulation."""

import math

import numpy as np
import pytest

from fieldhand.core.errors import Outcome
from fieldhand.core.grid import OCCUPIED, Grid
from fieldhand.core.kinematics import STOP
from fieldhand.core.pose import Pose, wrap_angle
from fieldhand.navigation.layers import Layers
from fieldhand.navigation.settings import CONTROL_PERIOD
from support.driving import Rig, profile
from support.worlds import furnished, room

ROBOTS = ["kobuki", "jackal", "rescue"]


@pytest.mark.parametrize("name", ROBOTS)
def test_it_ends_on_the_goal_within_the_limits(name):
    world, goal = room(8, 6, (4, 0, 4.1, 4), (4, 4.9, 4.1, 6), (1, 5, 2, 6)), Pose(7, 1, 2.0)
    rig = Rig(world, Pose(1, 1), profile(name), known=world)
    commands, limits = rig.send(*goal).run(), rig.profile.limits
    assert rig.drive.outcome is Outcome.SUCCEEDED
    assert goal.to(rig.pose) == pytest.approx(Pose(), abs=0.07)
    assert rig.score.least_clearance > 0.08
    assert (np.abs(commands).max(axis=0) <= (limits.speed + 1e-9, limits.turn_rate + 1e-9)).all()
    assert commands[:, 0].max() > 0.7 * limits.speed
    steps = np.abs(np.diff(commands, axis=0)).max(axis=0) / (CONTROL_PERIOD + 0.011)
    assert (steps <= (1.3 * limits.acceleration, 1.3 * limits.turn_acceleration)).all()
    assert commands[-1].tolist() == [0, 0]


@pytest.mark.parametrize("name", ["kobuki", "jackal"])
@pytest.mark.parametrize("yaw", [-2.5, 0.4])
def test_row_21_it_brakes_to_the_goal_and_turns_once(name, yaw):
    rig = Rig(furnished(), Pose(1.5, 2), profile(name), known=furnished())
    rig.send(5, 2.5, yaw).run(until=lambda: rig.pose.distance_to(Pose(5, 2.5)) < 0.3)
    arrived = len(rig.score.truth)
    rig.run()
    poses = rig.score.truth.poses[arrived:]
    turned = np.abs(wrap_angle(np.diff(poses[:, 2]))).sum()
    assert rig.drive.outcome is Outcome.SUCCEEDED
    assert turned < abs(wrap_angle(yaw - poses[0, 2])) + 0.25
    assert poses[:, 0].max() < 5.05


@pytest.mark.parametrize("name", ROBOTS)
@pytest.mark.parametrize("goal", [(0.15, 0.0, 0.0), (0.0, 0.2, 0.0), (-0.5, 0.0, 0.0), (0, 0, 3.0)])
def test_a_goal_that_is_very_near(name, goal):
    rig = Rig(furnished(), Pose(3, 2.5), profile(name), known=furnished())
    goal = rig.start @ Pose(*goal)
    assert rig.go(*goal) is Outcome.SUCCEEDED
    assert rig.pose.distance_to(goal) < 0.11 and abs(goal.to(rig.pose).yaw) < 0.07


@pytest.mark.parametrize("mode", ["map", "slam", "none"])
@pytest.mark.parametrize("start", [Pose(1, 1), Pose(1.02, 2.53, 0.6)])
def test_a_door_ten_centimetres_wider_than_the_robot(mode, start):
    world = room(6, 4, (3, 0, 3.1, 1.8), (3, 2.26, 3.1, 4), (0, 3, 0.6, 4), resolution=0.02)
    rig = Rig(world, start, known=world if mode == "map" else None, localization=mode)
    assert rig.go(5, 3) is Outcome.SUCCEEDED


def test_a_long_robot_lines_up_with_a_gap_that_it_could_not_turn_in():
    corners = ((0.5, 0.2), (-0.5, 0.2), (-0.5, -0.2), (0.5, -0.2))
    long = profile("jackal", body={"footprint": corners}, lidar={"field_of_view": math.tau})
    world = room(8, 5, (3, 0, 5, 2.2), (3, 2.8, 5, 5), (0, 4, 1, 5))
    assert Rig(world, Pose(1.5, 1, 1.5), long, known=world).go(6.5, 4, 3) is Outcome.SUCCEEDED


def test_a_car_backs_out_of_a_dead_end():
    world = room(8, 5, (3, 0, 8, 2.1), (3, 2.9, 8, 5), (0, 4, 1, 5))
    rig = Rig(world, Pose(5.5, 2.5), profile("rescue"), known=world)
    commands = rig.send(1.5, 1.2, -1.5).run()
    assert rig.drive.outcome is Outcome.SUCCEEDED and commands[:, 0].min() < -0.2
    radius = rig.profile.drive.turning_radius
    assert (np.abs(commands[:, 1]) <= np.abs(commands[:, 0]) / radius + 1e-9).all()


def test_without_a_map_it_finds_its_way_out_of_a_trap():
    trap = room(14, 12, (8, 3, 8.1, 9), (3, 3, 8, 3.1), (3, 8.9, 8, 9))
    assert Rig(trap, Pose(5, 6), profile("jackal")).go(12, 6) is Outcome.SUCCEEDED


def test_without_a_map_no_goal_is_too_far():
    rig = Rig(room(60, 3), Pose(1, 1.5), profile("jackal")).send(5000, 1.5)
    rig.run(25)
    assert rig.drive.outcome is None and rig.pose.x > 40


def test_it_goes_round_what_the_map_lacks():
    known = room(10, 6, (4, 2, 6, 4), (0, 5, 1, 6))
    world = room(10, 6, (4, 2, 6, 4), (0, 5, 1, 6), (4.9, 0, 5.1, 2))
    rig = Rig(world, Pose(1, 1), known=known)
    assert rig.go(9, 1) is Outcome.SUCCEEDED and rig.score.truth.poses[:, 1].max() > 4


def test_it_keeps_out_of_a_zone_and_is_slow_in_another():
    def zone(value, x0, y0, x1, y1):
        return Grid(np.full((y1 - y0, x1 - x0), value, np.int8), 1.0, Pose(x0, y0))

    world = room(12, 6, (0, 5, 1, 6))
    layers = Layers(keep_out=(zone(OCCUPIED, 3, 0, 4, 4),), speed=zone(30, 7, 0, 9, 6))
    rig = Rig(world, Pose(1, 1), known=world, layers=layers)
    assert rig.go(11, 1) is Outcome.SUCCEEDED
    x, y, _ = rig.score.truth.poses[::10].T
    assert y[(x > 2.9) & (x < 4.1)].min() > 4.15
    speeds = np.hypot(np.diff(x), np.diff(y)) / 0.2
    assert speeds[(x[1:] > 7.1) & (x[1:] < 8.9)] == pytest.approx(0.18, abs=0.025)
    assert speeds[x[1:] > 9].max() > 0.5
    assert rig.go(3.5, 2) is Outcome.GOAL_BLOCKED


@pytest.mark.parametrize("name", ROBOTS)
def test_among_people_it_gets_there_and_touches_nobody(name):
    rig = Rig(furnished(), Pose(1.5, 2), profile(name), known=furnished(), people=3)
    assert [rig.go(*goal) for goal in [(6.5, 2), (1.2, 3.5), (5.5, 4.5)]] == [Outcome.SUCCEEDED] * 3
    # Someone who stands is an obstacle like any other, and may be passed that closely.
    assert rig.score.encounters >= 3 and rig.score.least_person_clearance > 0.05


@pytest.mark.parametrize("name", ["kobuki", "jackal"])
def test_a_given_path_is_kept_to_round_its_corners_and_over_itself(name):
    corners = np.array([(1, 1), (4, 1), (4, 3), (2.5, 3), (2.5, 0.6)], float)
    rig = Rig(furnished(), Pose(1.2, 2), profile(name), known=furnished())
    corners[0] = 1.2, 1
    poses = np.column_stack([corners, np.zeros(len(corners))])
    rig.robot.move_base.follow(rig.robot.fix.map_from_base, poses, False, rig.now, 0.4)
    commands, driven = rig.run(), rig.score.truth.poses[:, :2]
    assert rig.drive.outcome is Outcome.SUCCEEDED and commands[:, 0].max() <= 0.4 + 1e-9
    line = np.linspace(corners[:-1], corners[1:], 30).reshape(-1, 2)
    assert np.linalg.norm(line[:, None] - driven, axis=2).min(axis=1).max() < 0.06


def test_a_given_path_may_be_driven_backwards():
    rig = Rig(furnished(), Pose(4, 2), profile("rescue"), known=furnished())
    poses = np.linspace((4, 2, 0), (2, 2, 0), 5)
    rig.robot.move_base.follow(rig.robot.fix.map_from_base, poses, True, rig.now, math.inf)
    assert rig.run()[:, 0].max() <= 0 and rig.drive.outcome is Outcome.SUCCEEDED
    assert rig.pose == pytest.approx(Pose(2, 2), abs=0.06)


@pytest.mark.parametrize("name", ROBOTS)
def test_it_drives_to_a_point(name):
    rig = Rig(furnished(), Pose(4, 2), profile(name), known=furnished())
    rig.robot.move_base.drive_to(rig.robot.fix.map_from_base, Pose(2, 3), rig.now, math.inf)
    rig.run()
    assert rig.drive.outcome is Outcome.SUCCEEDED and rig.pose.distance_to(Pose(2, 3)) < 0.08


def test_a_given_path_is_not_left_for_what_blocks_it():
    rig = Rig(room(8, 6, (4, 1, 4.2, 3)), Pose(1, 2))
    rig.robot.move_base.drive_to(Pose(), Pose(5, 0), rig.now, math.inf)
    rig.run()
    assert rig.drive.outcome is Outcome.PATH_BLOCKED
    assert 3.3 < rig.pose.x < 3.75 and abs(rig.pose.y - 2) < 0.2


@pytest.mark.parametrize("jitter", [0.004, 0.03])
def test_a_recorded_path_is_driven_without_stopping_at_its_jitter(jitter):
    poses = np.linspace((0, 0, 0), (4, 0, 0), 400) + np.random.default_rng(0).normal(
        0, jitter, (400, 3)
    )
    rig = Rig(room(8, 6), Pose(1, 2))
    rig.robot.move_base.follow(Pose(), poses, False, rig.now, math.inf)
    assert len(rig.run()) * CONTROL_PERIOD < 14 and rig.drive.outcome is Outcome.SUCCEEDED


@pytest.mark.parametrize("delay", [0, 5])
def test_it_learns_how_late_the_wheels_answer(delay):
    rig, queue = Rig(furnished(), Pose(1.5, 2), profile("jackal")), [STOP] * delay
    send = rig.command
    rig.command = lambda velocity: queue.append(velocity) or send(queue.pop(0))
    assert [rig.go(4, 3.5, 2), rig.go(1.5, 2, 0), rig.go(7, 2, -2)] == [Outcome.SUCCEEDED] * 3
    assert rig.robot.move_base.motion.latency == pytest.approx(0.04 + delay * 0.05, abs=0.035)


def test_a_patrol_may_lap_itself():
    angles = np.linspace(0, 9 * math.tau, 500)
    laps = np.column_stack([1.5 * np.sin(angles), 1.5 - 1.5 * np.cos(angles), angles])
    rig = Rig(
        room(8, 6, (0, 5, 1, 6)),
        Pose(4, 1.5),
        known=room(8, 6, (0, 5, 1, 6)),
        robot=profile("rescue"),
    )
    rig.robot.move_base.follow(rig.start, laps + np.array(rig.start), False, rig.now, math.inf)
    assert len(rig.run(200)) * CONTROL_PERIOD > 100 and rig.drive.outcome is Outcome.SUCCEEDED


def half_blind():
    """With a long tail, and a lidar on its nose that sees only what is in front of that."""
    corners = ((0.3, 0.25), (-0.6, 0.25), (-0.6, -0.25), (0.3, -0.25))
    lidar = {"position": (0.3, 0, 0.3), "field_of_view": math.pi, "beams": 180, "rate": 5.0}
    return profile("jackal", body={"footprint": corners}, lidar=lidar, limits={"speed": 0.6})


def test_a_post_that_it_parked_beside_is_not_forgotten():
    rig = Rig(room(8, 6, (3.55, 3.35, 3.65, 3.45)), Pose(1.5, 3), half_blind())
    assert rig.go(4, 3) is Outcome.SUCCEEDED
    rig.robot.stop()
    rig.run(130)
    rig.send(4, 3, -1.57).run(40)
    assert rig.score.least_clearance > 0.015


def test_it_drives_forward_before_it_swings_its_tail_over_floor_that_it_has_not_seen():
    rig = Rig(room(8, 6, (1.5, 3.4, 1.6, 3.5)), Pose(2, 3), half_blind())
    assert rig.go(2, 1, -1.57) is Outcome.SUCCEEDED


def trace(rig, points):
    poses = np.pad(np.array(points, float), ((0, 0), (0, 1)))
    rig.robot.move_base.follow(rig.pose, poses, False, rig.now, math.inf, hug_walls=True)
    rig.run()
    return rig.robot.drive_outcome(), rig.score.truth.poses[:, :2]


def test_a_traced_path_is_kept_to_in_its_corners():
    corners = [(2, 1), (2, 1.3), (1, 1.3), (1.5, 1.3)]
    outcome, path = trace(Rig(furnished(), Pose(1, 2), known=furnished()), corners)
    assert outcome is Outcome.SUCCEEDED
    assert max(np.hypot(*(path - corner).T).min() for corner in corners) < 0.035


def test_a_traced_path_that_is_too_near_a_wall_gives_way_and_no_more():
    rig = Rig(furnished(), Pose(1.2, 0.33), known=furnished())
    outcome, path = trace(rig, [(1.5, 0.25), (4.8, 0.25)])
    gaps = path[(path[:, 0] > 2) & (path[:, 0] < 4.5), 1] - 0.1 - 0.18
    assert outcome is Outcome.SUCCEEDED and 0.03 < gaps.min() < gaps.max() < 0.065


def test_a_traced_path_through_an_obstacle_ends_before_it():
    rig = Rig(furnished(), Pose(4, 0.7), known=furnished())
    assert trace(rig, [(6.5, 0.7)])[0] is Outcome.PATH_BLOCKED
    assert rig.now < 12 and rig.score.least_clearance > 0.025
