"""The navigator on a perfect base, so that each sensor and the planner can be made to fail."""

from concurrent.futures import Future

import numpy as np
import pytest

from fieldhand.core.errors import Outcome
from fieldhand.core.executor import InlineExecutor
from fieldhand.core.kinematics import STOP
from fieldhand.core.pose import Pose
from fieldhand.core.scan import Scan
from fieldhand.formats.profile import load_robot
from fieldhand.navigation.navigator import CONTROL_PERIOD, Fix, Navigator, NavigatorSettings
from fieldhand.navigation.planner import Planner
from fieldhand.navigation.sight import look
from fieldhand.sim.world import World
from support.worlds import room

ROBOT = load_robot()
BEARINGS = np.radians(np.arange(360.0))


class Rig:
    def __init__(self, grid, goal, world=None):
        self.planner, self.world = Planner(ROBOT.body.radius), World(world or grid)
        self.planner.set_map(grid)
        self.pose, self.velocity, self.now = Pose(1, 1), STOP, 0.0
        self.speeds = []
        self.dead, self.fix, self.sight, self.clearance = set(), None, None, np.inf
        self.navigator = Navigator(ROBOT, NavigatorSettings(), self.request_plan, goal, self.now)

    def request_plan(self, start, goal):
        if "planner" in self.dead:
            return Future()
        return InlineExecutor().submit(self.planner.plan, start, goal)

    def run(self, seconds):
        """The commands that were given."""
        commands, until = [], self.now + seconds
        while self.now < until and not self.navigator.outcome:
            self.sense()
            self.speeds.append(self.velocity.linear)
            commands.append(self.navigator.step(self.now, self.fix, self.sight))
            self.velocity = ROBOT.limits.ramped(self.velocity, commands[-1], CONTROL_PERIOD)
            self.pose @= self.velocity.motion(CONTROL_PERIOD)
            self.now += CONTROL_PERIOD
            gap = self.world.nearest_solid(self.pose, 1.0)[0] - ROBOT.body.radius
            self.clearance = min(self.clearance, gap)
        return commands

    def sense(self):
        if "pose" not in self.dead:
            self.fix = Fix(self.now, Pose(), self.pose)
        if "scan" not in self.dead:
            origins = np.tile(self.pose.position, (360, 1))
            ranges = self.world.cast(origins, BEARINGS + self.pose.yaw, 30.0)
            scan = Scan(self.now, ranges, 0.0, BEARINGS[1], 0.1, 30.0)
            self.sight = look(scan, np.eye(4), self.pose, self.sight)


def test_it_ends_on_the_goal_within_the_limits():
    goal = Pose(7, 1, 2.0)
    rig = Rig(room(8, 6, (4, 0, 4.1, 4), (4, 4.6, 4.1, 6)), goal)
    commands = np.array(rig.run(60))
    assert rig.navigator.outcome is Outcome.SUCCEEDED
    assert rig.pose == pytest.approx(goal, abs=0.05)
    assert rig.clearance > 0.04
    assert (
        np.abs(commands).max(axis=0) <= (ROBOT.limits.speed, ROBOT.limits.turn_rate + 1e-9)
    ).all()
    assert (commands[:, 0] - rig.speeds).max() <= ROBOT.limits.acceleration * CONTROL_PERIOD + 1e-9
    assert commands[-1].tolist() == [0, 0]


def test_it_stops_for_a_wall_that_the_map_lacks():
    rig = Rig(room(8, 2), Pose(7, 1), world=room(8, 2, (5, 0, 5.1, 2)))
    rig.run(60)
    assert rig.navigator.outcome is Outcome.STUCK
    assert rig.clearance > 0.02 and rig.pose.x > 4.5


def test_an_unreachable_goal_fails_with_the_robot_still():
    rig = Rig(room(8, 6, (4, 0, 4.1, 6)), Pose(7, 1))
    assert set(rig.run(60)) == {STOP}
    assert rig.navigator.outcome is Outcome.NO_PATH


@pytest.mark.parametrize(
    ("part", "grace", "outcome"),
    [
        ("scan", 0.5, Outcome.STALE_SCAN),
        ("pose", 0.5, Outcome.STALE_POSE),
        ("planner", 3.0, Outcome.NO_PLANNER),
    ],
)
def test_when_a_part_falls_silent_it_stops_and_then_says_why(part, grace, outcome):
    rig = Rig(room(20, 2), Pose(19, 1))
    assert rig.run(3)[-1].linear > 0.5
    rig.dead.add(part)
    rig.run(grace + CONTROL_PERIOD)
    assert set(rig.run(60)) == {STOP}
    assert rig.navigator.outcome is outcome


@pytest.mark.parametrize("part", ["scan", "pose", "planner"])
def test_it_drives_on_after_a_short_silence(part):
    rig = Rig(room(8, 2), Pose(7, 1))
    rig.run(2)
    rig.dead.add(part)
    assert rig.run(4)[-1] == STOP
    rig.dead.clear()
    rig.run(60)
    assert rig.navigator.outcome is Outcome.SUCCEEDED


def test_row_09_a_pose_a_little_old_or_post_dated_is_good_enough():
    for offset in (-0.3, 0.3):
        rig = Rig(room(8, 2), Pose(7, 1))
        rig.sense()
        assert rig.navigator.step(0.0, rig.fix._replace(stamp=offset), rig.sight).linear > 0


def test_a_blind_laser_does_not_show_a_clear_way():
    blind = Scan(0.0, np.full(360, np.nan, np.float32), 0.0, 0.01, 0.1, 10.0)
    assert look(blind, np.eye(4), Pose(), None) is None


def test_a_base_that_a_bumper_holds_is_not_just_stuck():
    rig = Rig(room(8, 2), Pose(7, 1))
    rig.navigator.is_held = True
    for rig.now in np.arange(0, 11, CONTROL_PERIOD):
        rig.sense()
        rig.navigator.step(rig.now, rig.fix, rig.sight)
    assert rig.navigator.outcome is Outcome.HAZARD


def test_a_thin_pole_is_kept_for_a_while_when_the_beams_miss_it():
    def sight(stamp, ahead, before):
        ranges = np.concatenate([[ahead], np.full(359, 5.0)])
        return look(Scan(stamp, ranges, 0.0, BEARINGS[1], 0.1, 30.0), np.eye(4), Pose(), before)

    missed = sight(1.0, 5.0, sight(0.0, 2.0, None))
    assert np.hypot(*missed.obstacles_in_odom[:, :2].T).min() == pytest.approx(2.0)
    assert np.hypot(*sight(3.0, 5.0, missed).obstacles_in_odom[:, :2].T).min() > 4.9
