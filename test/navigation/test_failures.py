"""Not getting there: each way of failing stops the robot, and has a name of its own."""

import numpy as np
import pytest

from fieldhand.core.errors import Outcome
from fieldhand.core.grid import OCCUPIED, Grid
from fieldhand.core.kinematics import Velocity
from fieldhand.core.pose import Pose
from fieldhand.navigation.layers import Layers
from fieldhand.navigation.recovery import RECOVERIES
from fieldhand.sim.world import World
from support.driving import Rig, profile
from support.worlds import furnished, room

CORRIDOR = room(20, 2, (0, 0, 0.5, 0.6), (3, 1.7, 3.4, 2), (6, 0, 6.3, 0.3))
WALLED = room(20, 2, (0, 0, 0.5, 0.6), (3, 1.7, 3.4, 2), (6, 0, 6.3, 0.3), (5, 0, 5.1, 2))


@pytest.mark.parametrize(
    ("known", "goal", "outcome"),
    [
        (WALLED, (5.05, 1), Outcome.GOAL_BLOCKED),
        (WALLED, (8, 1), Outcome.NO_PATH),
        (WALLED, (21, 1), Outcome.GOAL_OFF_MAP),
        (WALLED, (np.nan, 1), Outcome.INVALID_GOAL),
    ],
)
def test_row_19_what_the_map_rules_out_fails_at_once(known, goal, outcome):
    rig = Rig(WALLED, Pose(1, 1), known=known)
    commands = rig.send(*goal).run()
    assert rig.drive.outcome is outcome and len(commands) <= 2 and not commands.any()


def test_row_19_with_a_tolerance_it_goes_to_the_nearest_place():
    rig = Rig(WALLED, Pose(1, 1), known=WALLED, default_tolerance=0.6)
    assert rig.go(5.05, 1) is Outcome.SUCCEEDED
    assert rig.pose == pytest.approx(Pose(4.68, 1), abs=0.1)


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("kobuki", Pose(4.81, 1)),
        ("kobuki", Pose(4.8, 0.3, -0.8)),
        ("jackal", Pose(4.77, 1)),
        ("jackal", Pose(4, 0.31)),
        ("rescue", Pose(4.57, 1)),
    ],
)
def test_row_20_a_robot_that_is_all_but_touching_gets_away(name, start):
    robot = profile(name, lidar={"field_of_view": 6.2832, "range_min": 0.05})
    assert Rig(WALLED, start, robot, known=WALLED).go(1.5, 1.1, 3) is Outcome.SUCCEEDED


def test_row_20_it_backs_over_ground_that_it_has_seen_and_no_other():
    nook = room(6, 4, (3, 0, 6, 1.75), (3, 2.25, 6, 4), (0, 3, 1, 4))
    rig = Rig(nook, Pose(1.5, 2), profile("jackal"), known=nook)
    assert [rig.go(3.7, 2), rig.go(1.5, 1, 3)] == [Outcome.SUCCEEDED] * 2

    blind = Rig(nook, Pose(4.5, 2), profile("jackal"), known=nook)
    blind.send(1.5, 1, 3).run(60)
    assert blind.score.truth.poses[:, 0].min() > 4.2
    assert blind.drive.outcome is Outcome.BLIND_BEHIND


def test_row_22_recoveries_are_few_and_short():
    rig = Rig(WALLED, Pose(1, 1), known=CORRIDOR)
    rig.send(8, 1).run(until=lambda: rig.drive.recoveries)
    rig.run(25)
    assert rig.drive.outcome is Outcome.PATH_BLOCKED
    assert rig.drive.recoveries == list(range(len(RECOVERIES)))
    assert rig.score.least_clearance > 0.3


def test_row_22_a_recovery_stops_when_it_is_cancelled():
    rig = Rig(WALLED, Pose(4.7, 1), known=CORRIDOR).send(8, 1)
    rig.run(until=lambda: len(rig.drive.recoveries) == 2 and rig.commands[-1].linear < -0.05)
    assert rig.drive.outcome is None
    rig.robot.stop()
    assert not rig.run(3).any()


def test_without_recoveries_it_only_waits():
    rig = Rig(WALLED, Pose(1, 1), known=CORRIDOR, recovery_behavior_enabled=False)
    assert rig.go(8, 1) is Outcome.PATH_BLOCKED and not rig.drive.recoveries


def test_row_23_something_on_the_goal_is_told_from_something_on_the_way():
    boxed = room(20, 2, (0, 0, 0.5, 0.6), (3, 1.7, 3.4, 2), (6, 0, 6.3, 0.3), (4.9, 0.9, 5.1, 1.1))
    assert Rig(boxed, Pose(1, 1), known=CORRIDOR).go(5, 1) is Outcome.GOAL_BLOCKED


def test_row_23_wheels_that_do_not_turn_are_stuck():
    rig = Rig(CORRIDOR, Pose(1, 1), known=CORRIDOR)
    rig.command = lambda velocity: None
    assert rig.go(8, 1) is Outcome.STUCK


def test_row_23_it_says_who_else_has_the_wheels():
    rig = Rig(CORRIDOR, Pose(1, 1))
    rig.robot.safety.is_e_stopped = True
    assert rig.go(8, 1) is Outcome.E_STOP

    rig.robot.safety.is_e_stopped = False
    rig.send(8, 1)
    while not rig.drive.outcome:
        rig.robot.safety.teleop(Velocity(), rig.now)
        assert not rig.run(0.2).any()
    assert rig.drive.outcome is Outcome.OVERRIDDEN


def test_after_a_bump_it_backs_off_and_goes_round():
    world = World(room(8, 4, (3.9, 1.8, 4.1, 2.2)))
    world.cast = World(room(8, 4)).cast  # the lidar looks over the box
    rig = Rig(world, Pose(1, 2), profile(base={}))
    rig.send(7, 2)
    while not rig.drive.outcome:
        rig.robot.wait()
    assert rig.drive.outcome is Outcome.SUCCEEDED and 1 <= rig.score.collisions <= 3


@pytest.mark.parametrize(
    ("part", "outcome"), [("scan", Outcome.STALE_SCAN), ("odom", Outcome.STALE_POSE)]
)
def test_row_24_on_stale_sensors_it_commands_zero_and_then_gives_up(part, outcome):
    rig = Rig(CORRIDOR, Pose(1, 1)).send(19, 1)
    assert rig.run(3)[-1, 0] > 0.5
    rig.dead.add(part)
    rig.run(0.44)
    assert not rig.run(60).any() and rig.drive.outcome is outcome


@pytest.mark.parametrize("part", ["scan", "odom"])
def test_it_drives_on_after_a_short_silence(part):
    rig = Rig(CORRIDOR, Pose(1, 1)).send(7, 1)
    rig.run(2)
    rig.dead.add(part)
    assert not rig.run(4)[-1].any()
    rig.dead.clear()
    assert rig.run()[:2, 0].max() < 0.1 and rig.drive.outcome is Outcome.SUCCEEDED


def test_row_09_a_pose_a_little_old_or_post_dated_is_good_enough():
    rig = Rig(CORRIDOR, Pose(1, 1))
    staleness, fix = rig.robot.move_base.senses.staleness, rig.robot.fix
    ages = [staleness(rig.now, fix._replace(stamp=rig.now + age)) for age in (-0.3, 0.3, -0.5)]
    assert ages == [None, None, Outcome.STALE_POSE]


def test_row_16_carried_off_it_stops_and_goes_on_once_it_is_found():
    rig = Rig(furnished(), Pose(1.5, 2), known=furnished()).send(7, 2)
    rig.run(3)
    rig.simulator.carry(Pose(5.5, 5, 2.5))
    rig.run(2, until=lambda: rig.robot.localizer.is_lost)
    assert rig.robot.localizer.is_lost
    rig.run(0.06)
    assert not rig.run(10, until=lambda: not rig.robot.localizer.is_lost).any()
    rig.run()
    assert rig.drive.outcome is Outcome.SUCCEEDED and rig.pose.distance_to(Pose(7, 2)) < 0.1


def test_sensors_that_come_and_go_do_not_keep_a_hopeless_goal_alive():
    rig = Rig(WALLED, Pose(3, 1), known=CORRIDOR).send(8, 1)
    for _ in range(100):
        rig.dead ^= {"scan"}
        rig.run(1)
    assert rig.drive.outcome is Outcome.PATH_BLOCKED


def test_two_shut_doors_far_apart_are_each_tried_and_then_given_up():
    walls = [(0, 3, 1, 3.2), (2, 3, 38, 3.2), (39, 3, 40, 3.2)]
    cupboards = [(x, 0, x + 0.3 + x / 100, 0.4) for x in (3, 7, 12, 16, 22, 25, 31, 36)]
    robot = profile("jackal", lidar={"rate": 5.0, "beams": 240})
    shut, known = room(40, 6, (0, 3, 40, 3.2), *cupboards), room(40, 6, *walls, *cupboards)
    rig = Rig(shut, Pose(18, 1.5), robot, known=known)
    rig.send(20, 4.5).run(300)
    assert rig.drive.outcome is Outcome.PATH_BLOCKED
    assert np.ptp(rig.score.truth.poses[:, 0]) > 30


def test_inside_a_keep_out_zone_it_stays_where_it_is():
    zone = Grid(np.full((2, 2), OCCUPIED, np.int8), 1.0, Pose(1.45, 1))
    rig = Rig(furnished(), Pose(1.5, 2), known=furnished(), layers=Layers(keep_out=(zone,)))
    assert not rig.send(6, 2).run().any() and rig.drive.outcome is Outcome.START_BLOCKED
