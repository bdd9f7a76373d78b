#!/usr/bin/env python3
"""The planner node, with maps and tf as another package might give them."""

import math

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from fieldhand.core.pose import Pose, path_length
from fieldhand.ros import convert
from fieldhand.sim.world import World
from fieldhand.srv import PlanPath
from support import ros
from support.ros import call, pose_of, wait_for
from support.ros_robots import MAP_FROM_ODOM, IdealRobot, points_of
from support.ros_world import floor

GOAL = Pose(2.5, 0.0, 1.0)
WALL = (1.0, -2.0, 1.2, 1.0)  # across the way to the goal


def path_where(condition):
    """The points of the next path that meets the condition."""
    robot.until(lambda: paths and paths.last.poses and condition(points_of(paths.last)))
    return points_of(paths.last)


def plan(goal, start=None):
    return call("plan_path", PlanPath, start or PoseStamped(), goal, 0.0, False)


def setUpModule():
    global robot, goals, paths
    robot = IdealRobot()
    goals, paths = ros.publisher("goal_pose", PoseStamped), ros.Recorder("goal_path", Path)


class Planning(ros.Case):
    @classmethod
    def setUpClass(cls):
        cls.planner = robot.start("planner", map_frame="/map", base_frame="/base_link")

    @classmethod
    def tearDownClass(cls):
        robot.stop(cls.planner)

    def setUp(self):
        robot.stand_by()
        robot.show(floor())
        robot.run(0.3)
        paths.clear()
        goals.publish(robot.stamped(GOAL))
        self.straight = path_where(lambda path: path_length(path) < 2.6)

    def test_a_goal_pose_gives_a_goal_path(self):
        self.assertEqual(paths.last.header.frame_id, "map")
        np.testing.assert_allclose(self.straight[0], (0, 0), atol=0.01)
        self.assert_near(pose_of(paths.last.poses[-1]), GOAL, 0.001, 0.001)

    def test_it_plans_again_as_walls_appear(self):
        robot.show(floor(solids=[WALL]))
        path = path_where(lambda path: path_length(path) > 3)
        walled = World(floor(solids=[WALL]))
        self.assertGreater(min(walled.nearest_solid(Pose(*each), 1.0)[0] for each in path), 0.18)
        ring = [(1.6, -0.9, 3.4, -0.8), (1.6, 0.8, 3.4, 0.9), (1.6, -0.9, 1.7, 0.9)]
        robot.show(floor(solids=[*ring, (3.3, -0.9, 3.4, 0.9)]))
        robot.until(lambda: not paths.last.poses)
        robot.until(lambda: robot.diagnoses.says(self.planner.name, "no_path"))

    def test_a_broken_map_is_refused_and_the_next_is_taken(self):
        message = convert.grid_message(floor(), robot.clock.now, "map")
        message.info.width += 1
        robot.maps.publish(message)
        robot.until(lambda: robot.diagnoses.says(self.planner.name, "cells for a size"))
        self.assertEqual(plan(robot.stamped(GOAL)).outcome, "no_map")
        robot.show(floor())
        robot.until(lambda: plan(robot.stamped(GOAL)).outcome == "succeeded")

    def test_a_request_that_fails_names_its_reason(self):
        self.assertEqual(plan(robot.stamped(Pose(math.nan, 0))).outcome, "invalid_goal")
        self.assertEqual(plan(robot.stamped(GOAL, "moon")).outcome, "unknown_frame")
        self.assertEqual(plan(robot.stamped(Pose(900, 0))).outcome, "goal_off_map")
        robot.is_localised = False
        robot.until(lambda: plan(robot.stamped(GOAL)).outcome == "stale_pose")
        self.assertEqual(
            plan(robot.stamped(GOAL), start=robot.stamped(Pose())).outcome, "succeeded"
        )

    def test_row_07_leading_slashes_are_stripped(self):
        answer = plan(robot.stamped(MAP_FROM_ODOM.to(GOAL), "/odom"))
        self.assertEqual(answer.path.header.frame_id, "map")
        self.assert_near(pose_of(answer.path.poses[-1]), GOAL, 0.001, 0.001)

    def test_row_08_a_clock_that_goes_back_drops_the_goal(self):
        robot.clock.set(robot.clock.now - 30)
        wait_for(lambda: not paths.last.poses)
        robot.pose = Pose(0.5, 1.0)
        goals.publish(robot.stamped(GOAL))
        np.testing.assert_allclose(path_where(len)[0], (0.5, 1.0), atol=0.01)

    def test_row_08_transforms_from_the_future_do_not_hide_the_present(self):
        early = Pose(9, 9), robot.clock.now + 1.9, "odom", "base_link"
        robot.tf.publish([convert.transform_message(*early)])
        robot.pose = Pose(0.5, 1.0)
        robot.run(0.5)

        def starts_at_the_robot():
            path = plan(robot.stamped(GOAL)).path
            return path.poses and pose_of(path.poses[0]).distance_to(robot.pose) < 0.01

        wait_for(starts_at_the_robot)  # with the clock standing, so it cannot have caught up

    def test_row_13_a_map_that_grows_leaves_the_goal_where_it_is(self):
        robot.show(floor((-7.0, -4.5), (6.0, 3.0), solids=[WALL]))
        path = path_where(lambda path: path_length(path) > 3)
        np.testing.assert_allclose(path[[0, -1]], [(0, 0), GOAL[:2]], atol=0.01)
        self.assertAlmostEqual(path[np.argmax(path[:, 1]), 0], 1.1, delta=0.4)


if __name__ == "__main__":
    ros.run_tests("planner")
