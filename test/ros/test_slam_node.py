#!/usr/bin/env python3
"""The slam node, fed with scans and tf one at a time."""

import math
import signal
import time

import numpy as np
import rospy
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.srv import GetMap
from std_srvs.srv import SetBool, Trigger

from fieldhand.core.grid import FREE, OCCUPIED
from fieldhand.core.pose import Pose
from fieldhand.formats.map_file import load_map
from fieldhand.ros import convert
from fieldhand.srv import (
    GetFrameTrajectory,
    GetRobotTrajectory,
    ResetMapping,
    ResumeSession,
    SaveFile,
)
from support import ros, ros_fast_clock
from support.ros import call, pose_of, wait_for
from support.ros_lidar_robot import ODOM_FROM_WORLD, WORLD, Robot
from support.ros_world import EAST_WALL

AWAY = Pose(1.5, -0.3, 0.6)


def planar(transform):
    return Pose.from_matrix(convert.matrix_from(transform))


def the_map():
    return convert.grid_from(call("dynamic_map", GetMap).map)


def trajectory():
    return [pose_of(each) for each in call("trajectory", GetRobotTrajectory).trajectory.poses]


def setUpModule():
    global robot
    robot = Robot()


def tearDownModule():
    robot.stop()


class SlamCase(ros.Case):
    def assert_shows_room(self, grid):
        """Every wall in the map is within a cell and a half of a true one."""
        rows, columns = np.nonzero(grid.cells == OCCUPIED)
        walls = grid.to_metres(np.column_stack([columns, rows]) + 0.5)
        self.assertGreater(len(walls), 150)
        self.assertLess(max(WORLD.nearest_solid(Pose(*each), 1.0)[0] for each in walls), 0.08)
        self.assertEqual(grid.at(np.array([EAST_WALL - 1, 0.0])), FREE)


class Mapping(SlamCase):
    @classmethod
    def setUpClass(cls):
        robot.start()
        robot.first_look()

    def setUp(self):
        robot.stand_by()
        self.assertTrue(call("reset_map", Trigger).success)

    def drive(self):
        robot.look()
        self.assert_near(robot.drive_to(AWAY), AWAY)

    def test_the_map_is_published_and_served(self):
        self.drive()
        since = robot.poses.last.header.stamp
        robot.insist(lambda: robot.maps and robot.maps.last.header.stamp > since)
        message = robot.maps.last
        self.assertEqual(message.header.frame_id, "map")
        self.assert_shows_room(convert.grid_from(message))
        self.assert_shows_room(the_map())
        wait_for(lambda: message.info in robot.metadata)
        robot.insist(lambda: robot.diagnoses.says(robot.slam.name, "mapping"))

    def test_each_pose_has_a_covariance(self):
        self.drive()
        wait_for(lambda: robot.updates.last.header.stamp == robot.poses.last.header.stamp)
        self.assertEqual(robot.updates.last.pose.pose, robot.poses.last.pose)
        covariance = np.reshape(robot.updates.last.pose.covariance, (6, 6))
        np.testing.assert_allclose(covariance, covariance.T, atol=1e-12)
        variances = np.linalg.eigvalsh(covariance[np.ix_([0, 1, 5], [0, 1, 5])])
        self.assertTrue(((variances > 0) & (variances < 0.1**2)).all(), variances)

    def test_the_trajectory_is_published_and_served(self):
        self.drive()
        self.assert_near(trajectory()[0], Pose())
        self.assert_near(trajectory()[-1], AWAY)
        since = robot.poses.last.header.stamp
        robot.insist(lambda: robot.paths and robot.paths.last.header.stamp > since)
        self.assert_near(pose_of(robot.paths.last.poses[-1]), AWAY)

    def test_fixed_and_moving_frames_have_trajectories(self):
        def ends(frame):
            poses = call("frame_trajectory", GetFrameTrajectory, frame).trajectory.poses
            return pose_of(poses[0]), pose_of(poses[-1])

        self.drive()
        robot.head_yaw = 1.0
        robot.drive_to(AWAY, steps=6)
        self.assert_near(ends("laser")[0], Pose(0.1, 0.0))
        self.assert_near(ends("/laser")[1], AWAY @ Pose(0.1, 0.0))
        self.assertLess(abs(ends("head")[0].yaw), AWAY.yaw + 0.03)
        self.assert_near(ends("head")[1], AWAY @ Pose(0.2, 0.0, 1.0))
        answer = call("frame_trajectory", GetFrameTrajectory, "tail")
        self.assertFalse(answer.success)
        self.assertIn("'tail'", answer.message)

    def test_a_pause_keeps_the_map_and_still_tracks(self):
        robot.look()
        self.assertTrue(call("pause_mapping", SetBool, True).success)
        before = the_map().counts()
        self.assert_near(robot.drive_to(Pose(2.5, 0.2), steps=25), Pose(2.5, 0.2))
        self.assertEqual(the_map().counts(), before)
        call("pause_mapping", SetBool, False)
        robot.drive_to(Pose(2.7, 1.2), steps=10)
        self.assertGreater(the_map().counts()["free"], before["free"] + 100)

    def test_reset_map_begins_again_where_the_robot_stands(self):
        self.drive()
        call("reset_map", Trigger)
        self.assertEqual((the_map().counts()["free"], trajectory()), (0, []))
        robot.clock.set(robot.clock.now + 0.1)
        wait_for(
            lambda: robot.maps and FREE not in robot.maps.last.data,
            lambda: robot.clock.set(robot.clock.now + 0.001),
        )
        self.assert_near(robot.look(), Pose())

    def test_syscommand_obeys_reset_and_no_other_word(self):
        self.drive()
        robot.syscommand.publish("savegeotiff")
        self.assert_near(robot.drive_to(AWAY, steps=3), AWAY)
        robot.syscommand.publish("reset")
        wait_for(lambda: not trajectory())
        self.assert_near(robot.look(), Pose())

    def test_a_restart_begins_at_the_given_pose(self):
        self.drive()
        call("restart_mapping_with_new_pose", ResetMapping, convert.pose_message(Pose(7, 8, -1)))
        self.assert_near(robot.look(), Pose(7, 8, -1))
        self.assertEqual(len(trajectory()), 1)
        with self.assertRaisesRegex(rospy.ServiceException, "finite"):
            invalid = convert.pose_message(Pose(math.nan, 0))
            call("restart_mapping_with_new_pose", ResetMapping, invalid)
        self.assert_near(robot.look(), Pose(7, 8, -1))

    def test_initialpose_finds_a_robot_that_was_carried(self):
        self.drive()
        robot.pose = Pose(-0.5, 1.5, -2.0)
        hint = PoseWithCovarianceStamped(header=convert.header(0.0, "/map"))
        hint.pose.pose = convert.pose_message(robot.pose @ Pose(0.3, -0.2, 0.2))
        robot.initial_pose.publish(hint)
        wait_for(
            lambda: robot.diagnoses.says(robot.slam.name, "not yet found"),
            lambda: robot.clock.set(robot.clock.now + 0.1),
        )
        wait_for(lambda: robot.lost.last.data)
        self.assert_near(robot.first_look(), robot.pose)
        wait_for(lambda: not robot.lost.last.data)
        self.assert_shows_room(the_map())

    def test_a_saved_map_loads_and_a_failed_save_says_why(self):
        path = self.folder() / "room.yaml"
        for service in ("save_map", "save_session"):
            self.assertIn("nothing has been mapped", call(service, SaveFile, str(path)).message)
        self.drive()
        self.assertTrue(call("save_map", SaveFile, str(path)).success)
        self.assert_shows_room(load_map(path))
        for service in ("save_map", "save_session"):
            answer = call(service, SaveFile, str(path / "under a file.yaml"))
            self.assertFalse(answer.success)
            self.assertIn(str(path), answer.message)

    def test_row_01_a_lidar_upside_down_and_facing_back(self):
        robot.laser = "hanging_laser"
        self.drive()
        self.assert_shows_room(the_map())

    def test_row_02_a_clockwise_scan(self):
        robot.is_clockwise = True
        self.drive()
        self.assert_shows_room(the_map())

    def test_row_08_a_clock_that_goes_back_starts_the_map_afresh(self):
        self.drive()
        late = robot.clock.now
        robot.clock.set(late - 50)
        robot.send_scan(late)  # it was on its way
        self.assertEqual(trajectory(), [])
        robot.pose = Pose()
        self.assert_near(robot.first_look(), Pose())
        self.assert_near(robot.drive_to(AWAY), AWAY)
        self.assert_shows_room(the_map())
        self.assertLess(robot.correction().header.stamp.to_sec(), late)

    def test_row_08_late_messages_reset_nothing(self):
        self.drive()
        for _ in range(6):
            robot.send_scan(robot.clock.now - 30)
            old = convert.transform_message(Pose(), robot.clock.now - 30, "odom", "base_link")
            robot.tf.publish([old])
            self.assert_near(robot.look(), AWAY)
        self.assert_near(planar(robot.correction()) @ ODOM_FROM_WORLD @ AWAY, AWAY)
        self.assert_near(trajectory()[0], Pose())

    def test_row_09_map_to_odom_is_post_dated(self):
        self.drive()
        robot.look()
        valid_until = robot.clock.now + 0.2 - 1e-4
        wait_for(lambda: robot.corrections()[-1].header.stamp.to_sec() >= valid_until)
        correction = robot.corrections()[-1]
        self.assertEqual((correction.header.frame_id, correction.child_frame_id), ("map", "odom"))
        self.assert_near(planar(correction) @ ODOM_FROM_WORLD @ AWAY, AWAY)

    def test_row_10_repeated_input_gives_no_repeated_transform(self):
        robot.correction()
        robot.heard_tf.clear()
        for step in range(10):
            robot.look()
            robot.send_scan(robot.clock.now)
            again = Pose(step), robot.clock.now + 0.001, "base_link", "head"
            robot.tf.publish([convert.transform_message(*again)])
        robot.correction()
        stamps = [each.header.stamp for each in robot.corrections()]
        self.assertGreaterEqual(len(stamps), 9)
        self.assertEqual(stamps, sorted(set(stamps)))
        self.assertNotIn("TF_REPEATED_DATA", robot.slam.output)


class OtherSettings(SlamCase):
    def test_row_07_leading_slashes_are_stripped(self):
        robot.start(map_frame="/map", odom_frame="/odom", base_frame="/base_link")
        robot.slash = "/"
        robot.first_look()
        self.assert_near(robot.drive_to(AWAY), AWAY)
        correction = robot.correction()
        self.assertEqual((correction.header.frame_id, correction.child_frame_id), ("map", "odom"))
        self.assertEqual(robot.poses.last.header.frame_id, "map")

    def test_row_15_a_saved_session_is_resumed_and_extended(self):
        path = str(self.folder() / "room.session")
        robot.start()
        robot.first_look()
        robot.drive_to(AWAY)
        self.assertTrue(call("save_session", SaveFile, path).success)
        saved = the_map().counts()["free"]

        robot.start(session=path)
        robot.pose = AWAY @ Pose(0.2, 0.1, -0.1)
        self.assert_near(robot.first_look(), robot.pose)
        self.assert_near(robot.drive_to(Pose(2.8, 0.8, 1.0)), robot.pose)
        self.assertGreater(the_map().counts()["free"], saved + 50)
        self.assert_shows_room(the_map())

        hint = convert.pose_message(Pose(-0.3, 0.9, 2.2))
        self.assertIn(path, call("resume_session", ResumeSession, path + "x", hint).message)
        self.assert_near(robot.look(), robot.pose)
        self.assertTrue(call("resume_session", ResumeSession, path, hint).success)
        robot.pose = Pose(-0.6, 0.6, 2.0)
        self.assert_near(robot.first_look(), robot.pose)
        self.assert_shows_room(the_map())

        self.assertTrue(call("resume_session", ResumeSession, path, None).success)
        self.assert_near(robot.first_look(), robot.pose)

    def test_without_odometry_tf_leads_from_the_map_to_the_base(self):
        robot.start(use_odometry=False)
        robot.has_wheels = False
        robot.first_look()
        self.assert_near(robot.drive_to(AWAY), AWAY)
        correction = robot.correction()
        self.assertEqual(correction.child_frame_id, "base_link")
        self.assert_near(planar(correction), AWAY)


class WallClock(SlamCase):
    def test_row_08_a_bag_that_loops_without_a_clock_starts_the_map_afresh(self):
        robot.start(is_simulated=False)
        began = robot.clock.now
        for _ in range(2):
            robot.clock.now, robot.pose = began, Pose()
            self.assert_near(robot.first_look(), Pose())
            self.assertLess(max(pose.length for pose in trajectory()), 0.05)
            self.assert_near(robot.drive_to(AWAY, steps=60), AWAY)
            self.assert_shows_room(the_map())
            robot.heard_tf.clear()
            robot.insist(robot.corrections)
            robot.look()  # or a pose that is still on its way would pass for the next lap's first

    def test_row_08_a_wall_clock_put_right_keeps_the_map(self):
        robot.start(is_simulated=False, runner=[ros_fast_clock.__file__])
        robot.live_time = lambda: time.time() + ros_fast_clock.ERROR
        robot.first_look()
        robot.drive_to(AWAY)
        robot.slam.send_signal(signal.SIGUSR1)
        wait_for(lambda: "the clock went back" in robot.slam.output)
        robot.look()  # one that was on its way
        robot.live_time = time.time
        self.assert_near(robot.first_look(), AWAY)
        self.assert_near(robot.drive_to(Pose(2.0, 0.0)), robot.pose)
        self.assert_near(trajectory()[0], Pose())
        robot.insist(lambda: robot.corrections()[-1].header.stamp.to_sec() < time.time() + 1)

        robot.slam.send_signal(signal.SIGUSR2)  # and forwards
        robot.live_time = lambda: time.time() + ros_fast_clock.ERROR
        self.assert_near(robot.drive_to(AWAY), AWAY)
        self.assert_shows_room(the_map())
        path = str(self.folder() / "room.session")
        self.assertTrue(call("save_session", SaveFile, path).success)
        hint = convert.pose_message(robot.pose)
        self.assertTrue(call("resume_session", ResumeSession, path, hint).success)


if __name__ == "__main__":
    ros.run_tests("slam")
