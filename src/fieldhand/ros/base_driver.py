"""The `base_driver` node: `cmd_vel` to the serial port, and the port to odometry and sensors."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np
import rospy
from geometry_msgs.msg import Quaternion, Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState, Imu, JointState

from fieldhand.core.kinematics import STOP
from fieldhand.core.pose import quaternion_from_yaw
from fieldhand.core.robot import Robot
from fieldhand.core.timing import Every
from fieldhand.drivers import kobuki
from fieldhand.drivers.base import CRITICAL_VOLTAGE, LOW_VOLTAGE, BaseDriver, BaseState
from fieldhand.drivers.guard import Guard
from fieldhand.drivers.kobuki import Side, Wheel
from fieldhand.drivers.serial_link import SerialLink
from fieldhand.formats.profile import load_robot
from fieldhand.msg import Hazards
from fieldhand.ros import convert
from fieldhand.ros.diagnostics import ERROR, OK, WARN, Health
from fieldhand.ros.node import Node
from fieldhand.ros.parameters import NodeSettings, read_settings
from fieldhand.ros.transforms import TfWriter

_JOINTS = ["left_wheel_joint", "right_wheel_joint"]
_POSE_FLOOR = np.eye(3) * 1e-6  # a variance of zero would tell a filter to trust nothing else
_TWIST_COVARIANCE = convert.covariance_message(np.diag([0.02, 0.005, 0.02]) ** 2)
_STARTUP = 3.0  # s for which a silent base is no error
_ODOMETRY_TIMEOUT = 0.5  # s


@dataclass(frozen=True)
class Settings(NodeSettings):
    port: str = ""  # in place of the profile's
    publish_tf: bool = True


def make_node() -> Node:
    settings = read_settings(Settings)
    robot = load_robot(settings.robot)
    return OdometryWatch(settings) if robot.base.protocol == "ros" else KobukiNode(settings, robot)


class OdometryWatch(Node):
    """For a base with a driver of its own, there is only this to say: whether that one is up."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._started_at: float | None = None
        self._heard_at: float | None = None
        self._topic = rospy.Subscriber("odom", Odometry, self._on_odometry).resolved_name

    def health(self, now: float) -> Health:
        self._started_at = self._started_at or now
        if self._heard_at is not None and abs(now - self._heard_at) <= _ODOMETRY_TIMEOUT:
            return Health(OK, "odometry arrives")
        is_starting = self._heard_at is None and now - self._started_at < _STARTUP
        problem = f"nothing comes on {self._topic}; is the base's own driver running?"
        return Health(WARN if is_starting else ERROR, problem)

    def _on_odometry(self, _: Odometry) -> None:
        self._heard_at = rospy.get_time()


class KobukiNode(Node):
    period = kobuki.FEEDBACK_PERIOD

    def __init__(self, settings: Settings, robot: Robot) -> None:
        super().__init__(settings)
        port = settings.port or robot.base.port
        self._driver = BaseDriver(robot)
        self._link = SerialLink(port, kobuki.BAUD, self.period)
        self._guard = Guard(port, kobuki.BAUD, kobuki.encode_command(STOP))
        self._tf = TfWriter(self.frames.odom, self.frames.base) if settings.publish_tf else None
        self._odometry = self.advertise("odom", Odometry)
        self._joints = self.advertise("joint_states", JointState)
        self._imu = self.advertise("imu/data", Imu)
        self._hazards = self.advertise("hazards", Hazards, latch=True)
        self._battery = self.advertise("battery", BatteryState, latch=True)
        self._joints_due, self._battery_due = Every(0.1), Every(1.0)
        self._switches: tuple[int, int, int] | None = None
        self._started_at: float | None = None
        # A command's life begins when it arrives, and not when the loop gets round to it.
        on_command = self.later(self._on_command)
        rospy.Subscriber(
            "cmd_vel",
            Twist,
            lambda twist: on_command(twist, rospy.get_time(), time.monotonic()),
            tcp_nodelay=True,
        )

    def pause(self) -> None:
        """The base's frames pace the loop."""
        data = self._link.read()
        for state in self._driver.receive(data, rospy.get_time()):
            self._publish(state)

    def poll(self, now: float) -> None:
        if not self._guard.beat(is_on_duty=not self._link.is_taken):
            self.reset()

    def tick(self, now: float) -> None:
        self._started_at = self._started_at or now
        self._link.write(self._driver.output(rospy.get_time()))

    def health(self, now: float) -> Health:
        driver, state = self._driver, self._driver.state
        values = {
            "skipped_bytes": driver.skipped_bytes,
            "rejected_commands": driver.rejected_commands,
            "stalls": self._guard.stalls,
            "guard_pid": self._guard.pid or 0,
        }
        if state is None or not driver.is_connected(rospy.get_time()):
            is_starting = state is None and now - (self._started_at or now) < _STARTUP
            problem = self._link.problem or "the base sends nothing valid; is it switched on?"
            return Health(WARN if is_starting else ERROR, problem, values)
        feedback = state.feedback
        conditions = (
            (feedback.wheel_drop, ERROR, "a wheel is off the ground"),
            (feedback.voltage <= CRITICAL_VOLTAGE, ERROR, "the battery is empty"),
            (self._guard.pid is None, ERROR, "the guard that stops the wheels is not running"),
            (feedback.cliff, WARN, "there is a drop ahead"),
            (feedback.bumper, WARN, "the bumper is pressed"),
            (feedback.voltage <= LOW_VOLTAGE, WARN, "the battery is low"),
        )
        level, message = next((each[1:] for each in conditions if each[0]), (OK, "connected"))
        return Health(level, message, {**values, "voltage": feedback.voltage})

    def reset(self) -> None:
        """Odometry must never jump (REP 105), so only the command is forgotten."""
        self._driver.command(STOP, rospy.get_time())

    def on_clock_jump(self) -> None:
        self.reset()
        if self._tf:
            self._tf.rewind()

    def close(self) -> None:
        self._link.write(kobuki.encode_command(STOP))
        self._link.close()
        self._guard.close()

    def _on_command(self, message: Twist, arrived_at: float, by_the_wall: float) -> None:
        # One from before a jump in the clock would come alive when the clock got there again.
        if arrived_at <= rospy.get_time() and by_the_wall >= self._guard.trusts_from:
            self._driver.command(convert.velocity_from(message), arrived_at)

    def _publish(self, state: BaseState) -> None:
        if self._tf:
            self._tf.send(state.odom_from_base, state.stamp)
        if self._odometry.get_num_connections():
            self._odometry.publish(_odometry_message(state, self.frames.odom, self.frames.base))
        if self._imu.get_num_connections() and state.feedback.heading is not None:
            self._imu.publish(_imu_message(state, self.frames.base))
        feedback, header = state.feedback, convert.header(state.stamp, self.frames.base)
        if self._joints_due.is_due(state.stamp):
            self._joints.publish(
                JointState(header, _JOINTS, state.wheel_angles, state.wheel_rates, [])
            )
        if self._battery_due.is_due(state.stamp):
            self._battery.publish(_battery_message(state, self.frames.base))
        switches = feedback.bumper, feedback.cliff, feedback.wheel_drop
        if switches != self._switches:
            self._switches, sides = switches, (Side.LEFT, Side.CENTRE, Side.RIGHT)
            bumper, cliff = ([bool(bits & side) for side in sides] for bits in switches[:2])
            drops = [bool(feedback.wheel_drop & wheel) for wheel in (Wheel.LEFT, Wheel.RIGHT)]
            self._hazards.publish(Hazards(header, *bumper, *cliff, *drops))


def _odometry_message(state: BaseState, odom_frame: str, base_frame: str) -> Odometry:
    message = Odometry(header=convert.header(state.stamp, odom_frame), child_frame_id=base_frame)
    message.pose.pose = convert.pose_message(state.odom_from_base)
    message.pose.covariance = convert.covariance_message(state.covariance + _POSE_FLOOR)
    message.twist.twist = convert.twist_message(state.velocity)
    message.twist.covariance = _TWIST_COVARIANCE
    return message


def _imu_message(state: BaseState, frame: str) -> Imu:
    """The gyro has one axis and there is no accelerometer, which REP 145 marks with -1."""
    message, none = Imu(header=convert.header(state.stamp, frame)), convert.UNMEASURED
    message.orientation = Quaternion(*quaternion_from_yaw(state.odom_from_base.yaw))
    message.orientation_covariance = [none, 0, 0, 0, none, 0, 0, 0, state.covariance[2, 2] + 1e-6]
    message.angular_velocity.z = math.radians(state.feedback.turn_rate)
    message.angular_velocity_covariance = [none, 0, 0, 0, none, 0, 0, 0, 0.01**2]
    message.linear_acceleration_covariance = [-1.0] + [0.0] * 8
    return message


def _battery_message(state: BaseState, frame: str) -> BatteryState:
    status = BatteryState.POWER_SUPPLY_STATUS_DISCHARGING
    if state.feedback.charger & 4:
        status = BatteryState.POWER_SUPPLY_STATUS_CHARGING
    elif state.feedback.charger:
        status = BatteryState.POWER_SUPPLY_STATUS_FULL
    unmeasured = ("temperature", "current", "charge", "capacity", "design_capacity")
    return BatteryState(
        header=convert.header(state.stamp, frame),
        voltage=state.feedback.voltage,
        percentage=state.charge,
        power_supply_status=status,
        power_supply_technology=BatteryState.POWER_SUPPLY_TECHNOLOGY_LION,
        present=True,
        **dict.fromkeys(unmeasured, math.nan),
    )
