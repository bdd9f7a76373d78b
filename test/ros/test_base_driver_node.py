#!/usr/bin/env python3
"""The base_driver node, with real bytes to and from a simulated Kobuki on a pseudo-terminal."""

import dataclasses
import math
import signal
import tempfile
import time
from pathlib import Path

import numpy as np
import rosnode
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState, Imu, JointState
from tf2_msgs.msg import TFMessage

from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.core.pose import Pose, wrap_angle
from fieldhand.drivers import kobuki
from fieldhand.formats.profile import load_robot
from fieldhand.msg import Hazards
from fieldhand.ros import convert
from fieldhand.ros.diagnostics import ERROR, OK, WARN
from fieldhand.ros.pseudo_terminal import PseudoTerminal
from fieldhand.sim.base import SimulatedBase
from fieldhand.sim.chassis import STEP, Chassis
from fieldhand.sim.world import World
from support import ros
from support.ros import pose_of, wait_for
from support.ros_world import floor

AHEAD, BACK = Velocity(0.3, 0.0), Velocity(-0.2, 0.0)
ROBOT = load_robot()


class Bench:
    """The base, its cable, and all that the driver says."""

    def __init__(self):
        self.clock, self.diagnoses = ros.Clock(100.0), ros.Diagnoses()
        self.commands = ros.publisher("cmd_vel", Twist)
        self.odometry = ros.Recorder("odom", Odometry)
        self.tf = ros.Recorder("/tf", TFMessage)
        self.joints = ros.Recorder("joint_states", JointState)
        self.imu = ros.Recorder("imu/data", Imu)
        self.hazards = ros.Recorder("hazards", Hazards)
        self.battery = ros.Recorder("battery", BatteryState)
        self.folder = tempfile.TemporaryDirectory()
        self.link = Path(self.folder.name) / "kobuki"
        self.faults = {}  # fields of the feedback to overwrite
        self.received = []  # the commands that have come down the wire
        self.port = self.driver = None

    def plug_in(self, seed=0):
        """A base that was just switched on: its counters start anywhere."""
        field = World(floor((-20, -20), (20, 20)))
        self.chassis = Chassis(ROBOT.body.shape, field, Pose())
        self.base = SimulatedBase(ROBOT, self.chassis, np.random.default_rng(seed), 180.0)
        self.port, self.reader = PseudoTerminal(self.link), kobuki.FrameReader()

    def unplug(self):
        self.port.close()
        self.port = None

    def start_driver(self, **parameters):
        self.driver = ros.Process("base_driver", port=str(self.link), **parameters)
        self.clock.nodes = {self.driver.wait_until_up(self.diagnoses).name}

    def listen(self):
        data = self.port.read()
        self.base.receive(data)
        self.received += [kobuki.decode_command(each) for each in self.reader.feed(data)]

    def step(self, command=None, wait=True):
        """One frame. With `wait`, until the driver has made odometry of it."""
        self.clock.set(self.clock.now + STEP)
        if command:
            self.commands.publish(convert.twist_message(command))
        if self.port:
            self.listen()
            (payload,) = kobuki.FrameReader().feed(self.base.step())
            feedback = dataclasses.replace(kobuki.decode_feedback(payload), **self.faults)
            count = len(self.odometry)
            self.port.write(kobuki.encode_feedback(feedback))
            wait_for(lambda: not wait or len(self.odometry) > count)

    def run(self, seconds, command=None):
        for _ in range(round(seconds / STEP)):
            self.step(command)

    def until(self, condition, command=None, wait=True):
        return wait_for(condition, lambda: self.step(command, wait))

    def until_wheels_get(self, velocity, command=None):
        self.received.clear()
        self.until(lambda: self.received[-1:] == [velocity], command)

    def listen_until(self, condition):
        """While the clock stands still."""
        self.received.clear()
        wait_for(lambda: self.listen() or condition())

    def stalls(self):
        """By a report that was made after this call."""
        for _ in range(2):
            self.until_it_says("")
        return self.diagnoses.value(self.driver.name, "stalls")

    def until_it_says(self, words):
        self.diagnoses.clear()
        return self.until(lambda: self.diagnoses.says(self.driver.name, words), wait=False)

    def connect(self):
        self.until_it_says("connected")
        self.run(0.1)

    @property
    def pose(self):
        return pose_of(self.odometry.last.pose)


def setUpModule():
    global bench
    bench = Bench()
    bench.plug_in()


class Driving(ros.Case):
    @classmethod
    def setUpClass(cls):
        bench.start_driver(odom_frame="/odom", base_frame="/base_link")

    @classmethod
    def tearDownClass(cls):
        bench.driver.stop()

    def setUp(self):
        bench.connect()
        bench.run(0.6, STOP)

    def tearDown(self):
        bench.faults = {}

    def test_odometry_tf_joints_and_imu_follow_an_arc(self):
        start, true_start, angles = bench.pose, bench.chassis.pose, bench.joints.last.position
        bench.run(2.0, Velocity(0.3, 0.5))
        self.assertAlmostEqual(bench.odometry.last.twist.twist.linear.x, 0.3, delta=0.02)
        self.assertAlmostEqual(bench.imu.last.angular_velocity.z, 0.5, delta=0.25)
        bench.run(1.0, STOP)

        moved = true_start.to(bench.chassis.pose)
        self.assertGreater(moved.length, 0.4)
        self.assert_near(start.to(bench.pose), moved, 0.02, 0.02)
        sent = Pose.from_matrix(convert.matrix_from(bench.tf.last.transforms[0]))
        self.assert_near(sent, bench.pose, 0.001, 0.002)
        heading = 2 * math.atan2(bench.imu.last.orientation.z, bench.imu.last.orientation.w)
        self.assertAlmostEqual(wrap_angle(heading - bench.pose.yaw), 0, delta=0.002)
        self.assertEqual(bench.joints.last.name, ["left_wheel_joint", "right_wheel_joint"])
        left, right = np.subtract(bench.joints.last.position, angles) * 0.035
        self.assertAlmostEqual((right - left) / 0.23, moved.yaw, delta=0.1)

    def test_a_command_expires(self):
        bench.until_wheels_get(AHEAD, AHEAD)
        bench.run(0.1, AHEAD)
        last_sent_at = bench.clock.now
        bench.until_wheels_get(STOP)
        self.assertAlmostEqual(bench.clock.now - last_sent_at, 0.3, delta=0.15)  # simulated

    def test_row_25_a_frozen_driver_is_overruled_and_wakes_to_obey_fresh_commands_only(self):
        stalls = bench.stalls()
        bench.until_wheels_get(AHEAD, AHEAD)
        bench.driver.send_signal(signal.SIGSTOP)
        try:
            bench.listen_until(lambda: bench.received[-3:] == [STOP] * 3)
            for _ in range(2000):  # more than it can read before its loop turns again
                bench.commands.publish(convert.twist_message(AHEAD))
        finally:
            bench.received.clear()
            bench.driver.send_signal(signal.SIGCONT)
        bench.run(1.0)
        self.assertEqual(set(bench.received), {STOP})
        self.assertGreater(bench.stalls(), stalls)
        bench.until_wheels_get(BACK, BACK)

    def test_a_clock_that_stands_still_does_not_rouse_the_guard(self):
        stalls = bench.stalls()
        bench.until_wheels_get(AHEAD, AHEAD)
        ends_at = time.monotonic() + 1.0
        bench.listen_until(lambda: time.monotonic() > ends_at)
        is_stopped = STOP in bench.received
        # On a machine so busy that the driver did stall, the guard was right.
        self.assertTrue(not is_stopped or bench.stalls() > stalls)

    def test_a_command_that_is_not_finite_stops_the_robot(self):
        bench.until_wheels_get(AHEAD, AHEAD)
        bench.until_wheels_get(STOP, Velocity(math.nan, 0.0))
        bench.until(lambda: bench.diagnoses.value(bench.driver.name, "rejected_commands"))

    def test_a_bumper_stops_the_way_ahead_and_leaves_the_way_back(self):
        bench.until_wheels_get(AHEAD, AHEAD)
        bench.faults = {"bumper": kobuki.Side.LEFT}
        bench.until_wheels_get(STOP, AHEAD)
        bench.received.clear()
        bench.run(0.4, AHEAD)
        self.assertEqual(set(bench.received), {STOP})
        bench.until_wheels_get(BACK, BACK)
        self.assertEqual(bench.until_it_says("bumper").level, WARN)

    def test_each_switch_shows_in_hazards(self):
        def triggered():
            return [name for name in Hazards.__slots__[1:] if getattr(bench.hazards.last, name)]

        for field in Hazards.__slots__[1:]:
            switch, _, side = field.rpartition("_")
            bits = kobuki.Wheel if switch == "wheel_drop" else kobuki.Side
            bench.faults = {switch: bits[side.upper()]}
            bench.until(lambda field=field: triggered() == [field])
        self.assertEqual(bench.until_it_says("off the ground").level, ERROR)

    def test_the_battery_is_reported(self):
        bench.faults = {"voltage": 13.8, "charger": 6}
        bench.until(lambda: abs(bench.battery.last.voltage - 13.8) < 0.01)
        battery = bench.battery.last
        self.assertEqual(battery.power_supply_status, BatteryState.POWER_SUPPLY_STATUS_CHARGING)
        self.assertTrue(0.05 < battery.percentage < 0.4)
        self.assertEqual(bench.until_it_says("battery is low").level, WARN)

    def test_garbage_is_skipped_and_counted(self):
        def skipped():
            return bench.diagnoses.value(bench.driver.name, "skipped_bytes")

        before, garbage = skipped(), b"\xaa\x55\x03line noise\xaa\x00"
        for _ in range(10):
            bench.port.write(garbage)
            bench.step()
        bench.until(lambda: skipped() == before + 10 * len(garbage))
        self.assertEqual(bench.diagnoses[bench.driver.name].level, OK)

    def test_a_replug_keeps_the_pose_and_driving_goes_on(self):
        before = bench.pose
        bench.unplug()
        self.assertEqual(bench.until_it_says(str(bench.link)).level, ERROR)
        bench.plug_in(seed=1)
        bench.connect()
        self.assert_near(bench.pose, before, 0.005, 0.005)
        bench.until_wheels_get(AHEAD, AHEAD)

    def test_a_clock_that_is_missing_is_reported(self):
        now = bench.clock.now
        bench.clock.set(0.0)
        for _ in range(2):  # and again, though no simulated time has passed
            bench.diagnoses.clear()
            wait_for(lambda: bench.diagnoses.says(bench.driver.name, "nothing has come on /clock"))
        bench.clock.set(now)

    def test_row_07_leading_slashes_are_stripped(self):
        for message in (bench.odometry.last, bench.tf.last.transforms[0]):
            frames = message.header.frame_id, message.child_frame_id
            self.assertEqual(frames, ("odom", "base_link"))

    def test_row_08_a_clock_that_goes_back_ends_the_command_and_keeps_the_pose(self):
        bench.until_wheels_get(AHEAD, AHEAD)
        bench.run(0.1)
        before, late = bench.pose, bench.clock.now
        bench.clock.set(late - 1.0)
        bench.until_wheels_get(STOP)
        self.assert_near(bench.pose, before)
        bench.until(lambda: bench.tf.last.transforms[0].header.stamp.to_sec() < late - 0.3)
        bench.received.clear()
        bench.run(1.2)  # through the time at which the command was given
        self.assertEqual(set(bench.received), {STOP})
        bench.until_wheels_get(AHEAD, AHEAD)

    def test_row_10_frames_that_come_in_a_burst_repeat_no_stamp(self):
        bench.tf.clear()
        count = len(bench.odometry)
        bench.port.write(b"".join(bench.base.step() for _ in range(5)))
        wait_for(lambda: len(bench.odometry) == count + 5)
        bench.run(0.3)
        stamps = [each.transforms[0].header.stamp for each in bench.tf]
        self.assertGreater(len(stamps), 5)
        self.assertEqual(stamps, sorted(set(stamps)))


class StartingAndStopping(ros.Case):
    def assert_stops_the_wheels(self, end):
        """The clock stands still meanwhile, so the command cannot simply have expired."""
        bench.connect()
        bench.until_wheels_get(AHEAD, AHEAD)
        end()
        self.assertEqual(bench.driver.exit_status(), 0)
        bench.listen()
        self.assertEqual(bench.received[-1], STOP)

    def test_a_missing_port_is_named_and_ctrl_c_stops_the_wheels(self):
        bench.unplug()
        bench.start_driver()
        self.assertIn(str(bench.link), bench.until_it_says("no such port").message)
        bench.plug_in()
        self.assert_stops_the_wheels(bench.driver.stop)

    def test_rosnode_kill_stops_the_wheels(self):
        bench.start_driver()
        self.assert_stops_the_wheels(lambda: rosnode.kill_nodes([bench.driver.name]))

    def test_row_25_kill_9_stops_the_wheels(self):
        bench.start_driver()
        bench.connect()
        bench.until_wheels_get(AHEAD, AHEAD)
        bench.driver.send_signal(signal.SIGKILL)
        bench.listen_until(lambda: bench.received[-3:] == [STOP] * 3)


class ABaseWithItsOwnDriver(ros.Case):
    def test_only_its_odometry_is_watched(self):
        odometry = ros.publisher("own_odom", Odometry)
        bench.listen()
        bench.received.clear()
        bench.start_driver(robot="jackal", remaps=["odom:=own_odom"])
        self.addCleanup(bench.driver.stop)

        def says(words, level):
            status = bench.diagnoses.says(bench.driver.name, words)
            return status and status.level == level

        bench.until(lambda: says("nothing comes on /own_odom", ERROR), wait=False)
        bench.until(lambda: odometry.publish(Odometry()) or says("arrives", OK), wait=False)
        bench.until(lambda: says("nothing comes", ERROR), wait=False)
        self.assertEqual(bench.received, [])


if __name__ == "__main__":
    ros.run_tests("base_driver")
