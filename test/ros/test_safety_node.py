#!/usr/bin/env python3
"""The safety node, with two lasers and a depth camera."""

import math
import time

import numpy as np
import rospy
from geometry_msgs.msg import Twist
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool, String
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.core.pose import Pose
from fieldhand.ros import convert
from fieldhand.ros.convert import ScanMessage
from fieldhand.sim.world import World
from support import ros
from support.ros_robots import MAP_FROM_ODOM, IdealRobot
from support.ros_world import EAST_WALL, floor, scan_of

RADIUS = 0.25
LOW_LASER = Pose(-0.1, 0.0, math.pi)  # on the base
SCAN = {"data_type": "LaserScan", "clearing": True}
LAYER = {
    "observation_sources": "scan low depth",
    "scan": SCAN,
    "low": {**SCAN, "topic": "low/scan"},
    "depth": {"data_type": "PointCloud2", "sensor_frame": "low", "min_obstacle_height": -1},
}


class Robot(IdealRobot):
    """The low laser has a world of its own. The cloud comes in the odom frame."""

    def __init__(self):
        super().__init__()
        self.low_scans = ros.publisher("low/scan", ScanMessage)
        self.clouds = ros.publisher("depth", PointCloud2)
        self.e_stop = ros.publisher("e_stop", Bool)
        self.states = ros.Recorder("safety/state", String)
        self._drivers = {n: ros.publisher(f"cmd_vel/{n}", Twist) for n in ("teleop", "autonomy")}
        self._static_tf = ros.publisher("/tf_static", TFMessage, latch=True)
        mounting = convert.transform_message(LOW_LASER, 0.0, "base_link", "low")
        mounting.transform.translation.z = -0.3
        self._static_tf.publish([mounting])

    def stand_by(self):
        super().stand_by()
        self.low_world, self.cloud, self.wishes = World(floor()), None, {}

    def step(self, is_paced=False):
        super().step(is_paced)
        now = self.clock.now
        if self.low_world:
            scan = scan_of(self.low_world, (self.pose @ LOW_LASER).matrix(), now)
            self.low_scans.publish(convert.scan_message(scan, "low", 0.05))
        if self.cloud is not None and round(now / 0.05) % 4 == 0:
            points = MAP_FROM_ODOM.inverse().apply(self.cloud)
            self.clouds.publish(convert.cloud_message(points, now, "odom"))
        for name, velocity in self.wishes.items():
            self._drivers[name].publish(convert.twist_message(velocity))

    def settles_on(self, state, velocity):
        self.until(lambda: (self.states.last.data, self.wheels) == (state, velocity))


def setUpModule():
    global robot, safety
    rospy.set_param("move_base", {"local_costmap": {"robot_radius": RADIUS, "obstacles": LAYER}})
    robot = Robot()
    safety = robot.start("safety")


def tearDownModule():
    robot.stop(safety)


class Safety(ros.Case):
    def setUp(self):
        robot.wishes = {}
        robot.until(lambda: robot.wheels == STOP)
        robot.stand_by()
        robot.clock.set(robot.clock.now - 0.2)  # which makes it forget all that it has seen
        robot.until(lambda: robot.states)
        robot.run(1.5)
        robot.settles_on("idle", STOP)

    def assert_stops_before(self, x, speed=0.6):
        robot.wishes = {"teleop": Velocity(speed, 0.0)}
        robot.get_going(0.3)
        robot.run(8.0)
        self.assertEqual(robot.wheels, STOP)
        self.assertTrue(0 < abs(x) - abs(robot.pose.x) - RADIUS < 0.1, robot.pose)

    def test_e_stop_outranks_teleop_which_outranks_autonomy(self):
        autonomy, teleop = Velocity(0.0, 0.3), Velocity(0.0, -0.5)
        robot.wishes = {"autonomy": autonomy}
        robot.settles_on("autonomy", autonomy)
        robot.wishes["teleop"] = teleop
        robot.settles_on("teleop", teleop)
        robot.e_stop.publish(True)
        robot.settles_on("e_stop", STOP)
        robot.commands.clear()
        robot.run(2.0)
        self.assertEqual(set(map(convert.velocity_from, robot.commands)), {STOP})
        robot.e_stop.publish(False)
        robot.settles_on("teleop", teleop)
        del robot.wishes["teleop"]
        robot.settles_on("teleop", STOP)
        robot.settles_on("autonomy", autonomy)

    def test_commands_are_capped_and_one_that_is_not_finite_is_a_stop(self):
        robot.wishes = {"teleop": Velocity(0.0, 3.6)}
        robot.settles_on("teleop", Velocity(0.0, 1.8))
        robot.wishes = {"teleop": Velocity(math.nan, 1.0)}
        robot.settles_on("teleop", STOP)

    def test_teleop_is_braked_before_a_wall_and_may_back_away(self):
        self.assert_stops_before(EAST_WALL)
        robot.until(lambda: robot.diagnoses.says(safety.name, "braking for an obstacle"))
        robot.wishes = {"teleop": Velocity(-0.2, 0.0)}
        robot.get_going(0.3)

    def test_it_brakes_for_what_only_the_second_laser_sees(self):
        robot.low_world = World(floor(solids=[(-1.4, -0.3, -1.2, 0.3)]))
        self.assert_stops_before(-1.2, speed=-0.6)

    def test_it_brakes_for_glass_which_a_slow_cloud_shows_and_the_lasers_see_through(self):
        robot.cloud = np.linspace((1.5, -0.3), (1.5, 0.3), 30)
        self.assert_stops_before(1.5)

    def test_what_has_left_a_blind_spot_is_kept_until_it_is_cleared(self):
        robot.low_world = World(floor(solids=[(-1.4, -0.3, -1.2, 0.3)]))
        self.assert_stops_before(-1.2, speed=-0.6)
        robot.low_world = World(floor())
        cast = robot.low_world.cast
        robot.low_world.cast = lambda *rays: np.where(np.cos(rays[1]) < 0, np.nan, cast(*rays))
        robot.run(1.0)
        self.assertEqual(robot.wheels, STOP)
        ros.call("safety/clear_obstacles", Empty)
        robot.until(lambda: robot.pose.x < -1.1)

    def test_row_24_any_stale_sensor_means_zero_whoever_drives(self):
        turning = Velocity(0.0, 0.5)
        for switch, state in (
            ("is_scanning", "stale_scan"),
            ("low_world", "stale_scan"),
            ("has_odometry", "stale_pose"),
        ):
            robot.stand_by()
            robot.wishes = {"teleop": turning}
            robot.settles_on("teleop", turning)
            setattr(robot, switch, None if switch == "low_world" else False)
            self.assertLessEqual(robot.seconds_until_zero(), 0.5 + 1e-6)
            robot.settles_on(state, STOP)
            if switch == "low_world":
                robot.until(lambda: robot.diagnoses.says(safety.name, "low/scan"))

    def test_broken_messages_harm_nothing(self):
        cut_short = convert.cloud_message(np.ones((9, 2)), robot.clock.now, "odom")
        cut_short.data = cut_short.data[:20]
        robot.clouds.publish(cut_short)
        robot.is_scanning = False
        for field, value in (
            ("ranges", np.empty(0, np.float32)),
            ("angle_increment", math.nan),
            ("angle_increment", 0.0),
            ("range_max", math.nan),
            ("time_increment", math.inf),
            ("header", convert.header(robot.clock.now, "")),
            ("header", convert.header(0.0, "base_link")),
        ):
            scan = scan_of(robot.world, robot.pose.matrix(), robot.clock.now)
            message = convert.scan_message(scan, "base_link", 0.05)
            setattr(
                message, field, value.view(type(message.ranges)) if field == "ranges" else value
            )
            robot.scans.publish(message)
            robot.run(0.2)
        robot.is_scanning, robot.wishes = True, {"teleop": Velocity(0.0, 0.5)}
        robot.settles_on("teleop", Velocity(0.0, 0.5))


class WallClock(ros.Case):
    def test_commands_pass_with_no_zero_between_them(self):
        """Here, unlike on a stepped clock, time moves on while the loop handles a command."""

        def drive():
            now = time.time()
            tf.publish([convert.transform_message(Pose(), now, "odom", "base_link")])
            scan = scan_of(World(floor()), Pose().matrix(), now)
            scans.publish(convert.scan_message(scan, "base_link", 0.05))
            wishes.publish(convert.twist_message(Velocity(0.0, 0.5)))
            time.sleep(0.05)

        tf, scans = ros.publisher("real/tf", TFMessage), ros.publisher("real/scan", ScanMessage)
        wishes = ros.publisher("real/cmd_vel/autonomy", Twist)
        commands = ros.Recorder("real/cmd_vel", Twist)
        rospy.set_param("/use_sim_time", False)
        self.addCleanup(rospy.set_param, "/use_sim_time", True)
        self.addCleanup(ros.Process("safety", remaps=["__ns:=real", "/tf:=/real/tf"]).stop)
        ros.wait_for(lambda: [each.angular.z for each in commands[-20:]] == [0.5] * 20, drive)


if __name__ == "__main__":
    ros.run_tests("safety")
