#!/usr/bin/env python3
"""navigation.launch on somebody else's robot, which gives it scans and tf and nothing more."""

from dataclasses import replace

import numpy as np
import rospy
import yaml
from geometry_msgs.msg import PolygonStamped, PoseStamped

from fieldhand.core.pose import Pose
from fieldhand.formats.map_file import save_map
from fieldhand.msg import MissionAction, MissionGoal
from fieldhand.ros import convert
from fieldhand.sim.world import World
from fieldhand.srv import PlanPath
from support import ros
from support.ros_robots import SimulatedRobot
from support.ros_world import floor, room_map

NODES = "/move_base", "/safety", "/planner", "/master"
USERS = ros.ROOT / "test" / "support" / "users"


class Stranger(SimulatedRobot):
    """Its frames have slashes, its laser's pose comes twice a second, and no range is infinite."""

    odom, base = "/odom", "/base_link"

    def send_odometry(self, pose):
        links = [(pose, self.clock.now, self.odom, self.base)]
        if round(self.clock.now * 50) % 25 == 0:
            links.append((Pose(0.055), self.clock.now, self.base, "/front_laser"))
        self.tf.publish([convert.transform_message(*link) for link in links])

    def send_scan(self, scan):
        ranges = np.minimum(np.nan_to_num(scan.ranges, nan=np.inf), 3.0)
        scan = replace(scan, ranges=ranges, range_max=3.0, time_increment=0.0)
        self.scans.publish(convert.scan_message(scan, "/front_laser", 0.0))


def setUpModule():
    global robot
    robot = Stranger()


class LaunchCase(ros.Case):
    def launch(self, **arguments):
        arguments["mission_folder"] = self.folder()
        launch = ros.Launch("navigation.launch", robot="jackal", **arguments)
        self.addCleanup(rospy.set_param, "move_base", {})
        self.addCleanup(launch.stop)
        return launch

    def bring_up(self, *more_nodes, world=None, **arguments):
        robot.restart(world)
        robot.diagnoses.clear()
        launch = self.launch(**arguments)
        robot.clock.wait_also_for(*NODES, *more_nodes)
        self.addCleanup(robot.clock.nodes.clear)
        robot.until(
            lambda: robot.diagnoses.says("/move_base", "ready") and robot.move_base.is_ready
        )
        return launch

    def drive(self, goal, frame):
        """The true poses and the commanded speeds on the way, which must end at the goal."""
        handle, trail = robot.send_goal(goal, frame), []
        robot.until(lambda: trail.append((*robot.pose[:2], *robot.wheels)) or ros.is_done(handle))
        self.assertEqual(ros.reason(handle), "succeeded")
        self.assertEqual(robot.simulator.scorer.collisions, 0)
        self.assertLess(robot.pose.distance_to(goal), 0.3)
        return np.array(trail)

    def saved(self, grid):
        path = self.folder() / "a map.yaml"
        save_map(grid, path)
        return path


class Modes(LaunchCase):
    def test_without_a_map_it_drives_in_odom_and_minds_a_keep_out_zone(self):
        world = World(floor((-3.0, -3.0), (9.0, 3.0), solids=[(5.0, -1.0, 5.3, 1.0)]))
        zone = self.saved(floor(solids=[(1.5, -2.0, 2.5, 0.5)]))
        self.bring_up(world=world, localization="none", keepout=zone)
        x, y, *_ = self.drive(Pose(7.0, 0.0), "odom").T
        self.assertGreater(y[abs(x - 2.0) < 0.5].min(), 0.5)
        self.assertEqual(ros.graph()[0]["/cmd_vel"], ["/safety"])
        self.assertNotIn("/map", ros.graph()[0])
        self.assertEqual(robot.finish(robot.send_goal(Pose(), "map"))[1], "unknown_frame")

    def test_with_a_saved_map_it_localises_and_slows_in_a_slow_zone(self):
        slow = self.folder() / "slow.yaml"
        slow.with_suffix(".pgm").write_bytes(b"P5 2 1 255 " + bytes([0, 15]))
        header = {"image": "slow.pgm", "resolution": 3.0, "origin": [-2.0, -1.5, 0], "mode": "raw"}
        thresholds = {"negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}
        slow.write_text(yaml.safe_dump({**header, **thresholds}))
        saved_map = self.saved(room_map())
        self.bring_up("/localizer", map=saved_map, initial_pose="[0, 0, 0]", slow=slow)
        x, _, speeds, _ = self.drive(Pose(2.6, 0.0), "map").T
        self.assertGreater(speeds[x < 1.0].max(), 0.6)
        self.assertAlmostEqual(speeds[x > 1.1].max(), 0.15 * 2.0, delta=0.02)
        self.assertEqual(robot.finish(robot.send_goal(Pose(9.0, 0.0)))[1], "goal_off_map")


class UsersFiles(LaunchCase):
    def test_all_nodes_honour_them_and_the_rest_is_listed_once(self):
        """The common file is loaded under both costmaps, and the others come through `params`."""
        common = yaml.safe_load((USERS / "jackal" / "costmap_common_params.yaml").read_text())
        rospy.set_param("move_base", {"global_costmap": common, "local_costmap": common})
        self.addCleanup(vars(robot).update, odom=robot.odom, base=robot.base, scans=robot.scans)
        robot.odom, robot.base = "odom_combined", "chassis"
        robot.scans = ros.publisher("front/scan", convert.ScanMessage)
        gap = World(floor(solids=[(1.5, -2.0, 1.7, -0.2), (1.5, 0.2, 1.7, 1.2)]))  # for the profile
        files = USERS / "jackal" / "odom_navigation.yaml"
        launch = self.bring_up(world=gap, localization="none", params=files)
        outlines = ros.Recorder("move_base/local_costmap/footprint", PolygonStamped)
        corner = robot.until(lambda: outlines.last).polygon.points[0]
        np.testing.assert_allclose((corner.x, corner.y), (-0.25, -0.2), atol=0.01)

        _, y, speeds, turn_rates = self.drive(Pose(2.6, 0.0), "odom_combined").T
        self.assertGreater(y.max(), 1.4)
        self.assertAlmostEqual(speeds.max(), 0.5, delta=0.001)
        self.assertLessEqual(abs(turn_rates).max(), 1.2 + 1e-6)

        home = robot.stamped(Pose(), "odom_combined")
        path = ros.call("plan_path", PlanPath, PoseStamped(), home, 0.0, True).path
        self.assertEqual(path.header.frame_id, "odom_combined")
        self.assertGreater(max(each.pose.position.y for each in path.poses), 1.4)
        missions = ros.Client("mission", MissionAction)
        robot.until(lambda: missions.is_ready)
        mission = missions.send_goal(MissionGoal(mission="steps: [{go_to: [2.6, 0.8]}]"))
        self.assertEqual(robot.finish(mission)[1], "succeeded")
        survey = missions.send_goal(MissionGoal(mission="steps: [survey]"))
        self.assertEqual(robot.finish(survey)[1], "no_map")
        self.assertEqual(launch.output.count("local_costmap/inflater_layer/inflation_radius"), 1)

    def test_slam_takes_its_frames_from_them_too(self):
        self.addCleanup(vars(robot).update, base=robot.base)
        robot.base = "base_footprint"
        self.bring_up("/slam", params=USERS / "turtlebot3")
        self.assertAlmostEqual(self.drive(Pose(0.8, 0.0), "map")[:, 2].max(), 0.22, delta=0.001)


class Refusals(ros.Case):
    def assert_stops_start_up(self, words, **arguments):
        self.addCleanup(rospy.set_param, "move_base", {})
        launch = ros.Launch("navigation.launch", mission_folder=self.folder(), **arguments)
        launch.exit_status()
        self.assertIn(words, launch.output)
        self.assertNotIn("Traceback", launch.output)

    def test_a_footprint_that_crosses_itself(self):
        path = self.folder() / "bow tie.yaml"
        path.write_text("local_costmap:\n  footprint: [[1, 1], [-1, -1], [1, -1], [-1, 1]]\n")
        words = "bow tie.yaml: line 2: local_costmap/footprint: crosses itself"
        self.assert_stops_start_up(words, params=path)

    def test_a_wrong_word_for_localization(self):
        self.assert_stops_start_up("did you mean 'slam'", localization="slma")

    def test_localising_without_a_map(self):
        self.assert_stops_start_up("give one map's YAML file", localization="map")


if __name__ == "__main__":
    ros.run_tests("navigation")
