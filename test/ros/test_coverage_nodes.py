#!/usr/bin/env python3
"""coverage and zone_generator, with other packages' maps, tf and cells, in genpy's own messages."""

import subprocess
import sys

import numpy as np
import rospy
from geometry_msgs.msg import Point, PoseArray
from nav_msgs.msg import GridCells
from std_msgs.msg import Bool, Empty, String
from tf2_msgs.msg import TFMessage

from fieldhand.core.grid import OCCUPIED
from fieldhand.core.pose import Pose
from fieldhand.msg import NavigationData
from fieldhand.ros import convert
from fieldhand.srv import GetRobotTrajectory
from support import ros
from support.ros import wait_for
from support.ros_world import floor

WEST, EAST, HOME = (-1.0, 1.5), (2.5, 1.5), (0.0, 0.0)


def setUpModule():
    global clock, diagnoses, tf, maps
    clock, diagnoses = ros.Clock(100.0), ros.Diagnoses()
    tf, maps = ros.publisher("/tf", TFMessage), ros.publisher("map", convert.GridMessage, True)


def xy(points):
    return np.reshape([(each.x, each.y) for each in points], (-1, 2))


class Case(ros.Case):
    def start(self, script, **parameters):
        node = ros.Process(script, **parameters)
        self.addCleanup(node.stop)
        return node.wait_until_up(diagnoses)

    def listen(self, topic, kind):
        heard = []
        subscriber = rospy.Subscriber(topic, kind, heard.append)
        self.addCleanup(subscriber.unregister)
        return heard, subscriber


class Covering(Case):
    def setUp(self):
        self.place, self.map_from_odom, self.has_odom = HOME, Pose(), True
        maps.publish(convert.grid_message(floor(), clock.now, "map"))

    def begin(self, **parameters):
        self.node = self.start("coverage", **parameters)
        self.until(lambda: diagnoses.says(self.node.name, "following the robot"))

    def step(self):
        now, pose = clock.now + 0.25, Pose(*self.place)
        links = [
            (self.map_from_odom, now, "map", "odom"),
            (self.map_from_odom.to(pose), now, "odom", "base_link"),
        ]
        links = links if self.has_odom else [(pose, now, "map", "base_link")]
        tf.publish([convert.transform_message(*link) for link in links])
        clock.set(now)
        wait_for(lambda: clock.idle_until.get(self.node.name, 0) >= now - 1e-5)

    def until(self, condition):
        return wait_for(condition, self.step)

    def stand_at(self, place):
        self.place, end = place, clock.now + 2
        self.until(lambda: clock.now > end)

    def watch(self):
        self.cells, _ = self.listen("cells", GridCells)

    def expect(self, left=(), gone=()):
        def is_so():
            points = xy(self.cells[-1].cells)
            are_left = [(np.hypot(*(points - at).T) < 0.05).any() for at in (*left, *gone)]
            return are_left == [True] * len(left) + [False] * len(gone)

        self.until(lambda: self.cells and is_so())

    def test_a_late_subscriber_gets_what_is_left_and_it_stays_as_the_map_grows(self):
        self.begin(covered_radius=0.3, clearance=0.4, is_growing=False)
        self.stand_at(WEST)
        self.watch()
        self.expect(left=[EAST, (0.4, 0), (3.0, 0)], gone=[HOME, (0.2, 0), WEST, (3.2, 0)])
        self.assertEqual(self.cells[-1].header.frame_id, "map")
        self.assertAlmostEqual(self.cells[-1].cell_width, 0.05)

        count = len(self.cells)
        self.stand_at(WEST)
        self.assertEqual(len(self.cells), count)
        maps.publish(convert.grid_message(floor(low=(-4.0, -2.0)), clock.now, "map"))
        self.expect(left=[(-3.0, 0)], gone=[HOME, WEST])

    def test_both_resets_forget_and_tf_needs_no_odom(self):
        self.has_odom = False
        resets = ros.publisher("map_reset", Empty), ros.publisher("syscommand", String)
        self.begin()
        self.watch()
        for topic, message in zip(resets, (Empty(), String("reset"))):
            self.stand_at(WEST)
            self.stand_at(HOME)
            self.expect(gone=[WEST])
            topic.publish(message)
            self.expect(left=[WEST], gone=[HOME])

    def test_a_robot_that_is_lost_covers_nothing(self):
        lost = ros.publisher("lost", Bool)
        self.begin()
        lost.publish(True)
        self.until(lambda: diagnoses.says(self.node.name, "lost"))
        self.stand_at(WEST)
        self.stand_at(EAST)
        lost.publish(False)
        self.watch()
        self.expect(left=[WEST], gone=[EAST])

    def test_a_closed_loop_moves_the_covered_only_if_slam_gives_its_path(self):
        self.begin()
        self.watch()
        left_home = clock.now
        self.stand_at(WEST)
        self.map_from_odom = Pose(0.3, 0.0)
        self.stand_at((1.0, -1.0))
        self.expect(left=[EAST], gone=[HOME, WEST, (1.0, -1.0)])

        stamps = np.array([left_home, left_home + 0.05, left_home + 2])
        poses, calls = np.array([(*HOME, 0), (*EAST, 0), (*EAST, 0)]), []
        path = convert.path_message(stamps, poses, clock.now, "map")
        service = rospy.Service("trajectory", GetRobotTrajectory, lambda _: calls.append(1) or path)
        self.addCleanup(service.shutdown)
        self.map_from_odom = Pose(0.6, 0.0)
        self.expect(left=[WEST], gone=[HOME, EAST])
        for _ in range(6):
            self.stand_at(HOME)
        self.assertEqual(len(calls), 1)

    def test_a_keep_out_zone_is_a_wall(self):
        zone = floor((1.0, -2.0), (1.2, 2.5))
        zone.cells[:] = OCCUPIED
        zones = ros.publisher("keepout/map", convert.GridMessage, latch=True)
        zones.publish(convert.grid_message(zone, clock.now, "map"))
        rospy.set_param("move_base/keepout_topics", ["keepout/map"])
        self.addCleanup(rospy.delete_param, "move_base")
        self.begin()
        self.watch()
        self.expect(left=[WEST], gone=[EAST])

    def test_the_two_together_work_only_while_the_zones_are_wanted(self):
        self.begin(covered_radius=0.7)
        generator = self.start("zone_generator")
        self.assertNotIn(generator.name, ros.graph()[1].get("cells", []))
        for _ in range(2):
            data, subscriber = self.listen("navigation_data", NavigationData)
            zones = self.until(lambda data=data: data)[-1].zones
            # Five by four are full enough, and the robot has taken a quarter disc from four.
            self.assertEqual(sum(len(zone.target_poses) for zone in zones), 5 * 4 - 4)
            self.until(lambda: diagnoses.says(self.node.name, "publishing"))
            subscriber.unregister()
            self.until(lambda: diagnoses.says(self.node.name, "following the robot"))


class Zoning(Case):
    def setUp(self):
        self.cells = ros.publisher("other_cells", GridCells, latch=True)
        self.node = self.start("zone_generator", remaps=["cells:=other_cells"], zone_rows=2)
        self.data, _ = self.listen("navigation_data", NavigationData)

    def send(self, height=0.1):
        """3 x 2 measurement cells of 0.9 m, the first with a hole in its middle."""
        indices = [(x, y) for x in range(27) for y in range(18) if (x, y) != (4, 4)]
        points = (np.random.default_rng(0).permutation(indices) + 0.5) * 0.1
        cells = [Point(x, y, 0) for x, y in points]
        self.cells.publish(GridCells(convert.header(7.0, "site"), 0.1, height, cells))

    def test_it_groups_anybodys_cells_for_early_and_late_subscribers(self):
        self.send()
        message = wait_for(lambda: self.data)[-1]
        self.assertEqual((message.header.frame_id, message.header.stamp.secs), ("site", 7))
        first, second = message.zones
        self.assertEqual((len(first.center_poses), len(second.target_poses)), (4, 2))
        self.assert_near(convert.pose_from(first.center_pose), Pose(0.9, 0.9), 1e-6, 0)
        self.assert_near(convert.pose_from(second.target_pose), Pose(2.65, 0.85), 1e-6, 0)
        centre, target = xy([first.center_poses[0].position, first.target_poses[0].position])
        np.testing.assert_allclose([*centre, np.hypot(*(target - centre))], (0.45, 0.45, 0.1))

        for name, side, centres, targets in (
            ("cell", 0.9, first.center_poses + second.center_poses, first.target_poses),
            ("zone", 1.8, [first.center_pose, second.center_pose], [first.target_pose]),
        ):
            grids, _ = self.listen(f"navigation_{name}_grid", GridCells)
            matches, _ = self.listen(f"navigation_{name}_best_match", PoseArray)
            wait_for(lambda grids=grids, matches=matches: grids and matches)
            self.assertAlmostEqual(grids[0].cell_height, side, places=6)
            self.assertEqual(grids[0].cells, [each.position for each in centres])
            self.assertEqual(matches[0].poses[: len(targets)], targets)

    def test_bad_cells_are_reported_and_it_goes_on(self):
        self.send(height=0.2)
        wait_for(lambda: diagnoses.says(self.node.name, "not square"))
        self.cells.publish(GridCells(cell_width=0.1, cell_height=0.1))
        self.assertEqual(wait_for(lambda: self.data)[-1].zones, [])


class Weight(ros.Case):
    def test_neither_loads_a_library_that_it_does_not_need(self):
        for node, heavy in (("coverage", set()), ("zone_generator", {"cv2", "tf2_ros"})):
            script = f"import sys, fieldhand.ros.{node}; print(*sys.modules)"
            loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
            self.assertEqual({"numba", "scipy", *heavy} & set(loaded), set())


if __name__ == "__main__":
    ros.run_tests("coverage")
