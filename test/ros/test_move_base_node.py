#!/usr/bin/env python3
"""move_base as its clients see it: the actions, the services and what rviz shows."""

import math

import numpy as np
from actionlib_msgs.msg import GoalStatus
from geometry_msgs.msg import Point, PointStamped, PolygonStamped, PoseStamped, Quaternion
from map_msgs.msg import OccupancyGridUpdate
from move_base_msgs.msg import MoveBaseGoal, RecoveryStatus
from nav_msgs.msg import OccupancyGrid, Path
from nav_msgs.srv import GetPlan
from std_srvs.srv import Empty

from fieldhand.core.kinematics import STOP
from fieldhand.core.pose import Pose, path_length
from fieldhand.msg import DriveToPointAction, DriveToPointGoal, FollowPathAction, FollowPathGoal
from fieldhand.ros import convert
from fieldhand.sim.world import World
from support import ros
from support.ros import call, is_done, pose_of
from support.ros_robots import MAP_FROM_ODOM, IdealRobot, points_of
from support.ros_world import floor

GOAL = Pose(2.5, 0.0, 1.0)
BOX = (1.0, -0.5, 1.3, 0.5)  # on the way to the goal
SUCCEEDED, CANCELLED = (GoalStatus.SUCCEEDED, "succeeded"), (GoalStatus.PREEMPTED, "cancelled")


def setUpModule():
    """Adds what move_base needs bit by bit, and notes at each stage whether it is offered."""
    global robot, nodes, was_offered

    def note():
        robot.run(1.0)
        was_offered.append("/move_base/status" in ros.graph()[0])

    robot, was_offered = IdealRobot(), []
    robot.is_scanning = False
    nodes = [robot.start("move_base", localization="map", base_frame="/base_link")]
    note()
    robot.is_scanning = True
    note()
    robot.show(floor())
    note()
    nodes.append(robot.start("safety"))
    robot.until(lambda: robot.move_base.is_ready)
    note()


def tearDownModule():
    for node in nodes:
        robot.stop(node)


def make_plan(goal, tolerance=0.0):
    return points_of(call("move_base/make_plan", GetPlan, PoseStamped(), goal, tolerance).plan)


class MoveBaseCase(ros.Case):
    def setUp(self):
        robot.until(lambda: robot.wheels == STOP)
        robot.stand_by()
        robot.show(floor())
        robot.run(0.5)
        call("move_base/clear_costmaps", Empty)

    def set_off(self, **callbacks):
        handle = robot.send_goal(GOAL, **callbacks)
        robot.get_going(0.3)
        return handle

    def assert_arrives(self, handle, goal=GOAL, radians=0.1):
        self.assertEqual(robot.finish(handle), SUCCEEDED)
        robot.until(lambda: robot.wheels == STOP)
        self.assert_near(robot.pose, goal, 0.1, radians)


class Goals(MoveBaseCase):
    def test_it_is_offered_only_with_scans_a_map_and_safety(self):
        self.assertEqual(was_offered, [False, False, False, True])

    def test_a_goal_in_another_frame_is_reached_with_feedback(self):
        places, current = [], ros.Recorder("move_base/current_goal", PoseStamped)
        started, in_odom = robot.clock.now, MAP_FROM_ODOM.to(GOAL)
        handle = robot.send_goal(in_odom, "odom", feedback_cb=lambda _, each: places.append(each))
        self.assert_arrives(handle)
        self.assert_near(pose_of(places[-1].base_position), GOAL, 0.1, 0.1)
        self.assertGreater(len(places), 15 * (robot.clock.now - started))
        self.assert_near(pose_of(robot.until(lambda: current.last)), GOAL, 1e-6, 1e-6)

    def test_a_simple_goal_displaces_the_goal_in_hand_and_shows_in_the_status(self):
        simple, goal = ros.publisher("move_base_simple/goal", PoseStamped), Pose(1.0, 1.0, 1.5)
        ros.wait_for_links("/move_base")
        handle = self.set_off()
        simple.publish(robot.stamped(goal))
        self.assertEqual(robot.finish(handle), CANCELLED)
        for status in (GoalStatus.ACTIVE, GoalStatus.SUCCEEDED):
            robot.until(
                lambda s=status: robot.move_base.last_status_msg.status_list[-1].status == s
            )
        self.assert_near(robot.pose, goal, 0.1, 0.1)

    def test_row_23_each_bad_goal_ends_at_once_with_its_reason(self):
        def turned(*quaternion):
            goal = robot.stamped(GOAL)
            goal.pose.orientation = Quaternion(*quaternion)
            return goal

        for goal, why in (
            (robot.stamped(Pose(math.nan, 0.0)), "invalid_goal"),
            (turned(0, 0, 0, 0), "invalid_goal"),
            (turned(0, 0, math.nan, 1), "invalid_goal"),
            (turned(0.3, 0, 0, 0.95), "invalid_goal"),
            (robot.stamped(GOAL, "moon"), "unknown_frame"),
            (robot.stamped(Pose(4.0, 0.0)), "goal_off_map"),
            (robot.stamped(Pose(1e300, 0.0)), "goal_off_map"),
        ):
            handle = robot.move_base.send_goal(MoveBaseGoal(goal))
            ros.wait_for(lambda handle=handle: is_done(handle))  # while the clock stands still
            self.assertEqual(ros.ending(handle), (GoalStatus.ABORTED, why))

    def test_row_19_a_goal_in_a_wall_fails_before_the_robot_moves(self):
        robot.show(floor(solids=[BOX]))
        robot.run(0.2)
        self.assertEqual(robot.finish(robot.send_goal(Pose(1.1, 0.0)))[1], "goal_blocked")
        self.assertEqual(robot.pose, Pose())

    def test_row_22_a_recovery_is_announced_and_can_be_cancelled(self):
        recoveries = ros.Recorder("move_base/recovery_status", RecoveryStatus)
        ros.wait_for_links("/move_base")
        robot.world, robot.has_grip = World(floor(solids=[(0.0, 0.3, 0.4, 0.5)])), False
        handle = robot.send_goal(GOAL)
        robot.until(lambda: len(recoveries) == 2)
        told = [(each.current_recovery_number, each.recovery_behavior_name) for each in recoveries]
        self.assertEqual(told, [(0, "clear_costmaps"), (1, "gain_room")])
        robot.run(0.5)
        self.assertNotEqual(robot.wheels, STOP)
        handle.cancel()
        ros.wait_for(lambda: is_done(handle) and robot.wheels == STOP)  # with the clock standing
        self.assertEqual(ros.ending(handle), CANCELLED)

    def test_row_22_recoveries_come_to_an_end(self):
        robot.has_grip, started = False, robot.clock.now
        self.assertEqual(robot.finish(robot.send_goal(GOAL)), (GoalStatus.ABORTED, "stuck"))
        self.assertLess(robot.clock.now - started, 40)


class Upsets(MoveBaseCase):
    def test_row_24_scans_or_a_pose_that_stop_halt_the_robot_and_then_fail_the_goal(self):
        for switch, why in (("is_scanning", "stale_scan"), ("is_localised", "stale_pose")):
            self.setUp()
            handle = self.set_off()
            setattr(robot, switch, False)
            self.assertLessEqual(robot.seconds_until_zero(), 0.5 + 1e-6)
            halted_at = robot.pose
            self.assertFalse(is_done(handle))
            self.assertEqual(robot.finish(handle), (GoalStatus.ABORTED, why))
            self.assertEqual(robot.pose, halted_at)

    def test_row_08_late_scans_do_not_stop_the_robot(self):
        handle = self.set_off()
        robot.commands.clear()
        robot.each_step = lambda: robot.send_scan(50.0)
        robot.until(lambda: robot.pose.x > 1.5)
        self.assertNotIn(STOP, map(convert.velocity_from, robot.commands))
        self.assert_arrives(handle)

    def test_row_09_a_transform_that_lags_or_leads_aborts_nothing(self):
        robot.is_localised = False
        robot.run(0.3)
        robot.is_localised, robot.correction_lag = True, 0.25
        handle = self.set_off()
        robot.correction_lag = -1.0
        self.assert_arrives(handle)
        robot.is_localised = False
        robot.run(1.0)  # until the post-dated transforms have run out

    def test_row_13_a_map_that_grows_on_the_way_moves_no_goal(self):
        handle = self.set_off()
        robot.show(floor((-7.0, -4.5), (6.0, 3.0)))
        self.assert_arrives(handle)


class OtherActions(MoveBaseCase):
    def client(self, name, kind):
        client = ros.Client(name, kind)
        robot.until(lambda: client.is_ready)
        return client

    def test_drive_to_point_keeps_to_its_speed_and_displaces_a_goal(self):
        client, earlier = self.client("drive_to_point", DriveToPointAction), self.set_off()
        point = PointStamped(convert.header(0.0, "map"), Point(1.0, -1.0, 0.0))
        handle = client.send_goal(DriveToPointGoal(point, 0.25))
        self.assertEqual(robot.finish(earlier), CANCELLED)
        robot.run(1.0)
        robot.commands.clear()
        self.assert_arrives(handle, Pose(1.0, -1.0), radians=math.pi)
        self.assertEqual(handle.get_result().outcome, "succeeded")
        self.assertAlmostEqual(max(each.linear.x for each in robot.commands), 0.25, delta=0.01)
        self.assertEqual(
            robot.finish(client.send_goal(DriveToPointGoal(point, -1)))[1], "invalid_goal"
        )

    def test_a_path_that_displaces_a_goal_takes_over_without_a_stop(self):
        client, earlier = self.client("follow_path", FollowPathAction), self.set_off()
        robot.commands.clear()
        line = convert.plan_message(np.array([robot.pose, robot.pose @ Pose(1.5)]), 0.0, "map")
        handle = client.send_goal(FollowPathGoal(path=line, hug_walls=True))
        ros.wait_for(lambda: ros.is_done(earlier))  # the robot stays where the line begins
        robot.get_going(0.4)
        self.assertEqual(ros.ending(earlier), CANCELLED)
        self.assertGreater(min(each.linear.x for each in robot.commands), 0.0)
        self.assertEqual(robot.finish(handle), SUCCEEDED)

    def test_follow_path_passes_each_corner_and_does_not_go_round_what_blocks_it(self):
        def follow(*corners):
            poses = np.array([(*corner, 0.0) for corner in corners])
            return client.send_goal(FollowPathGoal(path=convert.plan_message(poses, 0.0, "map")))

        client, trail = self.client("follow_path", FollowPathAction), []
        robot.each_step = lambda: trail.append(robot.pose)
        self.assert_arrives(follow((0, 0), (0, 1), (0.5, 1), (0.5, 0)), Pose(0.5, 0), math.pi)
        for corner in (Pose(0, 1), Pose(0.5, 1)):
            self.assertLess(min(map(corner.distance_to, trail)), 0.1)
        self.assertEqual(robot.finish(follow())[1], "invalid_goal")
        robot.world = World(floor(solids=[BOX]))
        self.assertEqual(robot.finish(follow((0.5, 0), (2.5, 0)))[1], "path_blocked")
        self.assertLess(robot.pose.x, BOX[0] - 0.18)


class ServicesAndDisplays(MoveBaseCase):
    def test_make_plan_goes_round_what_was_seen_until_the_costmaps_are_cleared(self):
        robot.world = World(floor(solids=[BOX]))
        robot.run(0.5)
        self.assertGreater(path_length(make_plan(robot.stamped(GOAL))), 2.8)
        robot.is_scanning = False
        robot.run(0.2)
        call("move_base/clear_costmaps", Empty)
        self.assertLess(path_length(make_plan(robot.stamped(GOAL))), 2.55)

    def test_make_plan_is_empty_without_a_way_and_uses_its_tolerance(self):
        robot.show(floor(solids=[BOX]))
        robot.run(0.2)
        in_the_box = robot.stamped(Pose(1.1, 0.0))
        in_the_box.pose.orientation.w = 0.0  # as from a client that gives only positions
        self.assertEqual(len(make_plan(in_the_box)), 0)
        self.assertAlmostEqual(make_plan(in_the_box, 0.5)[-1, 0], 0.7, delta=0.11)

    def test_costmaps_come_whole_and_then_as_updates(self):
        for name, frame, place in (
            ("global", "map", Pose(1.01, 0.0)),
            ("local", "odom", MAP_FROM_ODOM.to(Pose(1.01, 0.0))),
        ):
            self.setUp()
            topic = f"move_base/{name}_costmap/costmap"
            updates = ros.Recorder(f"{topic}_updates", OccupancyGridUpdate)
            ros.wait_for_links("/move_base")
            wholes = ros.Recorder(topic, OccupancyGrid)
            grid = convert.grid_from(robot.until(lambda wholes=wholes: wholes.last))
            self.assertEqual(wholes.last.header.frame_id, frame)
            self.assertEqual(grid.at(place.position[None]), 0)

            def shows_the_box(grid=grid, updates=updates, place=place):
                for each in list(updates):
                    patch = np.reshape(each.data, (each.height, each.width))
                    grid.cells[each.y : each.y + each.height, each.x : each.x + each.width] = patch
                return grid.at(place.position[None]) >= 99

            robot.world = World(floor(solids=[BOX]))
            robot.until(shows_the_box)

    def test_plans_and_the_footprint_are_shown_while_it_drives(self):
        names = (
            "NavfnROS/plan",
            "TrajectoryPlannerROS/global_plan",
            "TrajectoryPlannerROS/local_plan",
        )
        plans = [ros.Recorder(f"move_base/{name}", Path) for name in names]
        outlines = ros.Recorder("move_base/global_costmap/footprint", PolygonStamped)
        handle = self.set_off()
        robot.until(lambda: outlines and all(each and each.last.poses for each in plans))
        np.testing.assert_allclose(points_of(plans[0].last)[-1], GOAL.position, atol=1e-6)
        self.assertEqual([each.last.header.frame_id for each in plans], ["map", "map", "odom"])
        self.assert_arrives(handle)
        robot.until(lambda: not plans[0].last.poses)
        robot.run(0.5)
        radii = [robot.pose.distance_to(Pose(at.x, at.y)) for at in outlines.last.polygon.points]
        np.testing.assert_allclose(radii, 0.18, atol=0.005)


if __name__ == "__main__":
    ros.run_tests("move_base")
