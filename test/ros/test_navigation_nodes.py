#!/usr/bin/env python3
"""The planner and move_base nodes, with maps and tf as another package might give them."""

import math

import numpy as np
from actionlib_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped, Twist
from move_base_msgs.msg import MoveBaseAction, MoveBaseGoal
from nav_msgs.msg import Path
from tf2_msgs.msg import TFMessage

from fieldhand.core.kinematics import STOP
from fieldhand.core.pose import Pose, path_length
from fieldhand.ros import convert
from fieldhand.sim.world import World
from fieldhand.srv import PlanPath
from support import ros
from support.ros import call, is_done, pose_of, reason, wait_for
from support.ros_world import floor, scan_of

MAP_FROM_ODOM = Pose(-4.0, 1.0, 2.0)
WORLD = World(floor())
GOAL = Pose(2.5, 0.0, 1.0)
WALL = (1.0, -2.0, 1.2, 1.0)  # across the way to the goal


class Robot:
    """Goes exactly as it is told. Every frame that it names has a leading slash."""

    def __init__(self):
        self.clock, self.diagnoses = ros.Clock(100.0), ros.Diagnoses()
        self.tf = ros.publisher("/tf", TFMessage)
        self.scans = ros.publisher("scan", convert.ScanMessage)
        self.maps = ros.publisher("map", convert.GridMessage)
        self.goals = ros.publisher("goal_pose", PoseStamped)
        self.paths = ros.Recorder("goal_path", Path)
        self.commands = ros.Recorder("cmd_vel", Twist)
        self.stand_by()

    def stand_by(self):
        self.pose, self.is_scanning, self.is_localised = Pose(), True, True
        self.correction_lag = 0.0  # s

    def start(self, script, **parameters):
        node = ros.Process(script, map_frame="/map", base_frame="/base_link", **parameters)
        self.clock.nodes.add(node.wait_until_up(self.diagnoses).name)
        return node

    def stop(self, node):
        self.clock.nodes.remove(node.name)
        node.stop()

    @property
    def velocity(self):
        return convert.velocity_from(self.commands.last) if self.commands else STOP

    def step(self):
        self.clock.set(self.clock.now + 0.05)
        now, self.pose = self.clock.now, self.pose @ self.velocity.motion(0.05)
        links = [(MAP_FROM_ODOM.to(self.pose), now, "/odom", "/base_link")]
        links += [(MAP_FROM_ODOM, now - self.correction_lag, "/map", "/odom")] * self.is_localised
        self.tf.publish([convert.transform_message(*link) for link in links])
        if self.is_scanning:
            self.send_scan(now)

    def send_scan(self, stamp):
        scan = scan_of(WORLD, self.pose.matrix(), stamp)
        self.scans.publish(convert.scan_message(scan, "/base_link", 0.05))

    def run(self, seconds):
        for _ in range(round(seconds / 0.05)):
            self.step()

    def until(self, condition):
        return wait_for(condition, self.step)

    def show(self, grid):
        self.maps.publish(convert.grid_message(grid, self.clock.now, "/map"))

    def path_where(self, condition):
        """The points of the next path that meets the condition."""
        self.until(
            lambda: self.paths and self.paths.last.poses and condition(points(self.paths.last))
        )
        return points(self.paths.last)


def points(path):
    return np.array([pose_of(each)[:2] for each in path.poses])


def stamped(pose, frame="/map"):
    return convert.stamped_pose(pose, robot.clock.now, frame)


def plan(goal, start=None, tolerance=0.0):
    return call("plan_path", PlanPath, start or PoseStamped(), goal, tolerance)


def setUpModule():
    global robot
    robot = Robot()


class Planning(ros.Case):
    @classmethod
    def setUpClass(cls):
        cls.planner = robot.start("planner")

    @classmethod
    def tearDownClass(cls):
        robot.stop(cls.planner)

    def setUp(self):
        robot.stand_by()
        robot.show(floor())
        robot.run(0.3)
        robot.paths.clear()
        robot.goals.publish(stamped(GOAL))
        self.straight = robot.path_where(lambda path: path_length(path) < 2.6)

    def test_a_goal_pose_gives_a_goal_path(self):
        self.assertEqual(robot.paths.last.header.frame_id, "map")
        np.testing.assert_allclose(self.straight[0], (0, 0), atol=0.01)
        self.assert_near(pose_of(robot.paths.last.poses[-1]), GOAL, 0.001, 0.001)

    def test_it_plans_again_as_walls_appear(self):
        robot.show(floor(solids=[WALL]))
        path = robot.path_where(lambda path: path_length(path) > 3)
        walled = World(floor(solids=[WALL]))
        self.assertGreater(min(walled.nearest_solid(Pose(*each), 1.0)[0] for each in path), 0.18)
        ring = [(1.6, -0.9, 3.4, -0.8), (1.6, 0.8, 3.4, 0.9), (1.6, -0.9, 1.7, 0.9)]
        robot.show(floor(solids=[*ring, (3.3, -0.9, 3.4, 0.9)]))
        robot.until(lambda: not robot.paths.last.poses)
        robot.until(lambda: robot.diagnoses.says(self.planner.name, "no_path"))

    def test_a_broken_map_is_refused_and_the_next_is_taken(self):
        message = convert.grid_message(floor(), robot.clock.now, "map")
        message.info.width += 1
        robot.maps.publish(message)
        robot.until(lambda: robot.diagnoses.says(self.planner.name, "cells for a size"))
        self.assertEqual(plan(stamped(GOAL)).outcome, "no_map")
        robot.show(floor())
        robot.until(lambda: plan(stamped(GOAL)).outcome == "succeeded")

    def test_a_request_that_fails_names_its_reason(self):
        self.assertEqual(plan(stamped(Pose(math.nan, 0))).outcome, "invalid_goal")
        self.assertEqual(plan(stamped(GOAL, "moon")).outcome, "unknown_frame")
        self.assertEqual(plan(stamped(Pose(900, 0))).outcome, "goal_off_map")
        robot.is_localised = False
        robot.until(lambda: plan(stamped(GOAL)).outcome == "stale_pose")
        self.assertEqual(plan(stamped(GOAL), start=stamped(Pose())).outcome, "succeeded")

    def test_row_07_leading_slashes_are_stripped(self):
        answer = plan(stamped(MAP_FROM_ODOM.to(GOAL), "/odom"))
        self.assertEqual(answer.path.header.frame_id, "map")
        self.assert_near(pose_of(answer.path.poses[-1]), GOAL, 0.001, 0.001)

    def test_row_08_a_clock_that_goes_back_drops_the_goal(self):
        robot.clock.set(robot.clock.now - 30)
        wait_for(lambda: not robot.paths.last.poses)
        robot.pose = Pose(0.5, 1.0)
        robot.goals.publish(stamped(GOAL))
        np.testing.assert_allclose(robot.path_where(len)[0], (0.5, 1.0), atol=0.01)

    def test_row_08_transforms_from_the_future_do_not_hide_the_present(self):
        early = Pose(9, 9), robot.clock.now + 1.9, "odom", "base_link"
        robot.tf.publish([convert.transform_message(*early)])
        robot.pose = Pose(0.5, 1.0)
        robot.run(0.5)

        def starts_at_the_robot():
            path = plan(stamped(GOAL)).path
            return path.poses and pose_of(path.poses[0]).distance_to(robot.pose) < 0.01

        wait_for(starts_at_the_robot)  # with the clock standing, so it cannot have caught up

    def test_row_13_a_map_that_grows_leaves_the_goal_where_it_is(self):
        robot.show(floor((-7.0, -4.5), (6.0, 3.0), solids=[WALL]))
        path = robot.path_where(lambda path: path_length(path) > 3)
        np.testing.assert_allclose(path[[0, -1]], [(0, 0), GOAL[:2]], atol=0.01)
        self.assertAlmostEqual(path[np.argmax(path[:, 1]), 0], 1.1, delta=0.4)


class MovingTheBase(ros.Case):
    @classmethod
    def setUpClass(cls):
        """Adds what move_base needs bit by bit, and notes at each stage whether it is offered."""

        def note():
            robot.run(1.0)
            cls.was_offered.append("/move_base/status" in ros.graph()[0])

        robot.stand_by()
        robot.is_scanning, cls.was_offered = False, []
        cls.client = ros.Client("move_base", MoveBaseAction)
        cls.move_base = robot.start("move_base", patience=2.0)
        note()
        robot.is_scanning = True
        note()
        cls.planner = robot.start("planner")
        note()
        robot.show(floor())
        robot.until(lambda: cls.client.is_ready)
        note()

    @classmethod
    def tearDownClass(cls):
        robot.stop(cls.move_base)
        robot.stop(cls.planner)

    def setUp(self):
        robot.stand_by()
        robot.show(floor())
        robot.run(0.5)

    def set_off(self):
        handle = self.client.send_goal(MoveBaseGoal(stamped(GOAL)))
        robot.until(lambda: robot.pose.x > 0.3)
        return handle

    def assert_arrives(self, handle):
        robot.until(lambda: is_done(handle) and robot.velocity == STOP)
        self.assertEqual(handle.get_goal_status(), GoalStatus.SUCCEEDED, reason(handle))
        self.assert_near(robot.pose, GOAL, 0.1, 0.1)

    def test_it_is_offered_only_with_scans_a_planner_and_a_map(self):
        self.assertEqual(self.was_offered, [False, False, False, True])

    def test_scans_that_stop_halt_the_robot_and_then_fail_the_goal(self):
        handle = self.set_off()
        robot.is_scanning = False
        robot.until(lambda: robot.velocity == STOP)
        self.assertFalse(is_done(handle))
        robot.until(lambda: is_done(handle))
        self.assertEqual(reason(handle), "stale_scan")

    def test_row_08_late_scans_do_not_stop_the_robot(self):
        handle = self.set_off()
        robot.commands.clear()
        wait_for(lambda: robot.pose.x > 1.5, lambda: (robot.step(), robot.send_scan(50.0)))
        self.assertNotIn(STOP, map(convert.velocity_from, robot.commands))
        self.assert_arrives(handle)

    def test_row_09_a_transform_that_lags_or_leads_aborts_nothing(self):
        robot.is_localised = False
        robot.run(0.3)
        robot.is_localised, robot.correction_lag = True, 0.25
        handle = self.set_off()
        robot.correction_lag = -1.0
        self.assert_arrives(handle)
        robot.run(0.1)
        robot.is_localised = False
        robot.run(1.0)  # until the post-dated transforms have run out

    def test_row_09_a_transform_past_its_age_limit_halts_the_robot(self):
        handle = self.set_off()
        robot.is_localised = False
        robot.until(lambda: is_done(handle) and robot.velocity == STOP)
        self.assertEqual(reason(handle), "stale_pose")
        self.assertLess(robot.pose.x, 1.0)

    def test_row_13_a_map_that_grows_on_the_way_moves_no_goal(self):
        handle = self.set_off()
        robot.show(floor((-7.0, -4.5), (6.0, 3.0)))
        self.assert_arrives(handle)


if __name__ == "__main__":
    ros.run_tests("navigation")
