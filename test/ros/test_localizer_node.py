#!/usr/bin/env python3
"""The localizer and map_server nodes, fed with scans and tf one at a time."""

import dataclasses
import math
import time
from pathlib import Path

import numpy as np
import rospy
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from nav_msgs.msg import MapMetaData, OccupancyGrid
from nav_msgs.srv import GetMap, LoadMap, SetMap
from std_msgs.msg import Bool, Empty, String
from std_srvs.srv import Empty as EmptyService
from tf2_msgs.msg import TFMessage

from fieldhand.core.pose import Pose
from fieldhand.formats.map_file import load_map, save_map
from fieldhand.ros import convert
from fieldhand.sim.world import World
from support import ros
from support.ros import call, pose_of, wait_for
from support.ros_world import scan_of
from support.worlds import furnished, room

ROOM, TWO_WAYS_ROUND = furnished(), room(8, 5)
MOUNTING = Pose(0.1, 0.05, 2.5)
START, AWAY = Pose(1.5, 2.5, 0.3), Pose(6.0, 2.0, -2.0)
ELSEWHERE = Pose(20.0, -7.0, 1.0)  # an origin for the same cells
AMCL_FILE = """amcl:
  global_frame_id: /world
  transform_tolerance: 1.0
  use_map_topic: false
  initial_pose_x: 1.9
  initial_pose_y: 2.2
  min_particles: 500
  odom_alpha1: 0.2
  laser_max_range: 10.0
"""


class Robot:
    """Carries a lidar through the room, and hears all that both nodes say."""

    def __init__(self):
        rospy.set_param("/use_sim_time", True)
        self.clock, self.diagnoses = ros.Clock(100.0), ros.Diagnoses()
        self.scans = ros.publisher("scan", convert.ScanMessage)
        self.tf = ros.publisher("/tf", TFMessage)
        self.static_tf = ros.publisher("/tf_static", TFMessage, latch=True)
        self.static_tf.publish([convert.transform_message(MOUNTING, 0.0, "base_link", "laser")])
        self.initial_pose = ros.publisher("initialpose", PoseWithCovarianceStamped)
        self.poses = ros.Recorder("amcl_pose", PoseWithCovarianceStamped)
        self.clouds = ros.Recorder("particlecloud", PoseArray)
        self.lost = ros.Recorder("lost", Bool)
        self.maps = ros.Recorder("map", OccupancyGrid)
        self.metadata = ros.Recorder("map_metadata", MapMetaData)
        self.resets = ros.Recorder("map_reset", Empty)
        self.heard_tf = ros.Recorder("/tf", TFMessage)

    def stand_in(self, grid):
        self.world, self.pose, self.odometry = World(grid), START, Pose(5.0, -3.0, 1.0)
        for heard in (self.poses, self.clouds, self.lost, self.maps, self.resets, self.heard_tf):
            heard.clear()

    def wait(self, seconds):
        for _ in range(round(seconds / 0.05)):
            self.clock.set(self.clock.now + 0.05)

    def scan(self, step=None, period=0.1):
        self.wait(period)
        self.pose, self.odometry = self.pose @ (step or Pose()), self.odometry @ (step or Pose())
        for at in (self.clock.now - 0.001, self.clock.now + 0.001):
            self.tf.publish([convert.transform_message(self.odometry, at, "odom", "base_link")])
        scan = scan_of(self.world, (self.pose @ MOUNTING).matrix(), self.clock.now)
        self.scans.publish(convert.scan_message(scan, "laser", period))

    def scan_until(self, condition):
        return wait_for(condition, lambda: (self.scan(), time.sleep(0.02)))

    def is_seen_at(self, pose):
        error = self.poses and pose.to(pose_of(self.poses.last.pose))
        return error and error.length < 0.04 and abs(error.yaw) < 0.02 and not self.lost.last.data

    def corrections(self):
        sent = [transform for each in list(self.heard_tf) for transform in each.transforms]
        return [each for each in sent if each.child_frame_id == "odom"]


class Case(ros.Case):
    def start(self, script, **parameters):
        node = ros.Process(script, **parameters).wait_until_up(robot.diagnoses)
        self.addCleanup(node.stop)
        return node

    def saved(self, grid):
        path = self.folder() / "map.yaml"
        save_map(grid, path)
        return str(path)

    def start_both(self, grid=ROOM, **parameters):
        robot.stand_in(grid)
        self.start("map_server", map=self.saved(grid))
        return self.start_localizer(**parameters)

    def start_localizer(self, **parameters):
        node = self.start("localizer", **parameters)
        robot.clock.nodes = {node.name}
        self.addCleanup(robot.clock.nodes.clear)
        return node

    def assert_refuses(self, node, words):
        self.assertEqual(node.exit_status(), 2)
        self.assertIn(words, node.output)
        self.assertNotIn("Traceback", node.output)


class Localizer(Case):
    def test_it_finds_the_robot_and_tracks_it_and_writes_the_pose_back(self):
        node = self.start_both()
        self.assertTrue(wait_for(lambda: robot.lost)[0].data)
        robot.scan_until(lambda: robot.is_seen_at(START))
        for _ in range(20):
            robot.scan(Pose(0.1, 0.0, -0.02))
        robot.scan_until(lambda: robot.is_seen_at(robot.pose))
        correction = robot.corrections()[-1]
        self.assertEqual(correction.header.frame_id, "map")
        self.assert_near(
            Pose.from_matrix(convert.matrix_from(correction)) @ robot.odometry, robot.pose
        )

        def written():
            return Pose(*(rospy.get_param(f"{node.name}/initial_pose_{a}", 0.0) for a in "xya"))

        robot.scan_until(lambda: np.allclose(written(), robot.pose, atol=0.04))
        count = len(robot.poses)
        call("request_nomotion_update", EmptyService)
        robot.scan_until(lambda: len(robot.poses) > count)

    def test_row_09_a_slow_lidar_leaves_no_gap_in_tf_and_a_dead_one_ends_it(self):
        self.start_both(initial_pose=list(START))
        robot.scan_until(lambda: robot.is_seen_at(START))
        for period in (0.25, 0.25, 0.5, 0.25):
            robot.scan(period=period)
            last_scan = robot.clock.now
            wait_for(
                lambda at=last_scan: any(
                    each.header.stamp.to_sec() > at + 0.199 for each in robot.corrections()
                )
            )
        robot.wait(3.0)
        stamps = np.array([each.header.stamp.to_sec() for each in robot.corrections()])
        gaps = np.diff(stamps[stamps > last_scan - 1.0])
        self.assertTrue(gaps.min() > 0 and gaps.max() <= 0.25, gaps)
        self.assertLess(stamps[-1], last_scan + 0.8)

    def test_row_16_a_robot_that_is_carried_off_is_lost_without_tf_and_then_found(self):
        self.start_both(initial_pose=list(START))
        robot.scan_until(lambda: robot.is_seen_at(START))
        robot.world = World(room(3, 14))
        robot.pose = Pose(1.5, 7.0, 1.0)
        robot.scan_until(lambda: robot.lost.last.data)
        lost_at = robot.clock.now
        robot.scan_until(lambda: robot.clock.now > lost_at + 2)
        self.assertLess(robot.corrections()[-1].header.stamp.to_sec(), lost_at + 0.3)
        self.assertTrue(robot.lost.last.data)
        robot.world, robot.pose = World(ROOM), AWAY
        robot.scan_until(lambda: robot.is_seen_at(AWAY))

    def test_a_place_that_is_ambiguous_waits_for_initialpose(self):
        self.start_both(TWO_WAYS_ROUND)
        robot.scan_until(lambda: robot.clouds and len(robot.clouds.last.poses) == 2)
        self.assertEqual((robot.lost.last.data, robot.corrections()), (True, []))
        hint = PoseWithCovarianceStamped(header=convert.header(0.0, "/map"))
        hint.pose.pose = convert.pose_message(START @ Pose(0.8, -0.6, 0.5))
        robot.initial_pose.publish(hint)
        robot.scan_until(lambda: robot.is_seen_at(START))
        call("global_localization", EmptyService)
        robot.scan_until(lambda: robot.lost.last.data and len(robot.clouds.last.poses) == 2)

    def test_an_amcl_file_is_honoured_and_the_rest_of_it_is_listed(self):
        path = self.folder() / "amcl.yaml"
        path.write_text(AMCL_FILE)
        node = self.start_both(TWO_WAYS_ROUND, params=str(path), kld_err=0.05, initial_pose="")
        robot.scan_until(lambda: robot.is_seen_at(START) and robot.corrections())
        self.assertEqual(robot.corrections()[-1].header.frame_id, "world")
        stamp = robot.poses[0].header.stamp.to_sec()
        self.assertAlmostEqual(robot.corrections()[0].header.stamp.to_sec(), stamp + 1.0, 3)
        self.assertEqual(node.output.count("parameters: kld_err, min_particles, odom_alpha1"), 1)
        self.assertNotIn(node.name, ros.graph()[1]["/map"])

    def test_it_follows_change_map(self):
        self.start_both(tf_broadcast=False)
        robot.scan_until(lambda: robot.is_seen_at(START))
        call("change_map", LoadMap, self.saved(dataclasses.replace(ROOM, origin=ELSEWHERE)))
        robot.scan_until(lambda: robot.is_seen_at(ELSEWHERE @ START))
        self.assertEqual(robot.corrections(), [])

    def test_set_map_gives_it_a_map_and_a_pose(self):
        robot.stand_in(TWO_WAYS_ROUND)
        node = self.start_localizer()
        robot.scan_until(lambda: robot.diagnoses.says(node.name, "waiting for a map"))
        grid, hint = convert.grid_message(TWO_WAYS_ROUND, 0.0, "map"), PoseWithCovarianceStamped()
        grid = OccupancyGrid(grid.header, grid.info, grid.data.tolist())
        hint.pose.pose = convert.pose_message(Pose(math.nan, 0.0))
        self.assertFalse(call("set_map", SetMap, grid, hint).success)
        hint.pose.pose = convert.pose_message(START)
        self.assertFalse(call("set_map", SetMap, OccupancyGrid(), hint).success)
        self.assertTrue(call("set_map", SetMap, grid, hint).success)
        robot.scan_until(lambda: robot.is_seen_at(START))

    def test_bad_parameters_stop_start_up(self):
        path = self.folder() / "amcl.yaml"
        path.write_text("min_particles: 5\ntransform_tolerance: soon\n")
        self.assert_refuses(ros.Process("localizer", params=str(path)), f"{path}: line 2")
        self.assert_refuses(ros.Process("localizer", tf_brodcast=False), "'tf_broadcast'")


class MapServer(Case):
    def assert_is(self, message, path):
        served, grid = convert.grid_from(message), load_map(Path(path))
        np.testing.assert_array_equal(served.cells, grid.cells)
        self.assert_near(served.origin, grid.origin, 1e-6, 1e-6)

    def test_it_serves_the_map_on_its_command_line_and_keeps_it_if_a_change_fails(self):
        robot.stand_in(ROOM)
        first = self.saved(dataclasses.replace(ROOM, origin=ELSEWHERE))
        self.start("map_server", remaps=[first], frame_id="/world")
        self.assert_is(wait_for(lambda: robot.maps.last), first)
        self.assertEqual(robot.maps.last.header.frame_id, "world")
        wait_for(lambda: robot.metadata.last == robot.maps.last.info)

        self.assertEqual(call("change_map", LoadMap, first + "x").result, 255)
        self.assert_is(call("static_map", GetMap).map, first)
        second = self.saved(TWO_WAYS_ROUND)
        answer = call("change_map", LoadMap, f"file://{second}")
        self.assertEqual(answer.result, 0)
        self.assert_is(answer.map, second)
        wait_for(lambda: len(robot.maps) == 2 and len(robot.resets) == 1)
        self.assert_is(robot.maps.last, second)
        loaded = ros.Recorder("map_loaded", String)
        self.assertEqual(wait_for(lambda: loaded.last).data, second)

    def test_without_a_map_it_does_not_start(self):
        self.assert_refuses(ros.Process("map_server"), "give one map's YAML file")
        self.assert_refuses(ros.Process("map_server", map="/none.yaml"), "/none.yaml")


def setUpModule():
    global robot
    robot = Robot()


if __name__ == "__main__":
    ros.run_tests("localizer")
