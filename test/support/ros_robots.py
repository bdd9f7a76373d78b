"""Robots for the rostests to drive. The test steps them, and with them the clock."""

import time

import numpy as np
from geometry_msgs.msg import Twist
from move_base_msgs.msg import MoveBaseAction, MoveBaseGoal
from tf2_msgs.msg import TFMessage

from fieldhand.core.kinematics import STOP
from fieldhand.core.pose import Pose
from fieldhand.drivers import kobuki
from fieldhand.formats.profile import load_robot
from fieldhand.ros import convert
from fieldhand.ros.pseudo_terminal import PseudoTerminal
from fieldhand.sim.chassis import STEP
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.simulator import START_TIME, Simulator
from fieldhand.sim.world import World
from support import ros
from support.ros_world import floor, room, scan_of

MAP_FROM_ODOM = Pose(-4.0, 1.0, 2.0)  # of the ideal robot


def points_of(path):
    return np.array([ros.pose_of(each)[:2] for each in path.poses]).reshape(-1, 2)


class SteppedRobot:
    """A subclass has `pose`, which is the truth, `wheels`, the last command, and `step`."""

    frame = "map"  # of goals

    def __init__(self, now, namespace=""):
        self.clock, self.diagnoses = ros.Clock(now, namespace), ros.Diagnoses()
        self.tf = ros.publisher("/tf", TFMessage)
        self.scans = ros.publisher(f"{namespace}/scan", convert.ScanMessage)
        self.move_base = ros.Client(f"{namespace}/move_base", MoveBaseAction)
        self.is_scanning = True

    def start(self, script, **parameters):
        self.diagnoses.pop(f"/{script}", None)
        node = ros.Process(script, name=script, **parameters).wait_until_up(self.diagnoses)
        self.clock.wait_also_for(node.name)
        return node

    def stop(self, node):
        self.clock.nodes.discard(node.name)
        node.stop()

    def until(self, condition):
        return ros.wait_for(condition, self.step)

    def run(self, seconds):
        end = self.clock.now + seconds - 1e-6
        self.until(lambda: self.clock.now >= end)

    def stamped(self, pose, frame=None):
        return convert.stamped_pose(pose, self.clock.now, frame or self.frame)

    def send_goal(self, pose, frame=None, **callbacks):
        return self.move_base.send_goal(MoveBaseGoal(self.stamped(pose, frame)), **callbacks)

    def get_going(self, metres=0.1):
        start = self.pose
        self.until(lambda: self.pose.distance_to(start) > metres)

    def finish(self, handle):
        self.until(lambda: ros.is_done(handle))
        return ros.ending(handle)

    def seconds_until_zero(self):
        """By the simulated clock, which meanwhile runs no faster than the wall's."""
        started = self.clock.now
        ros.wait_for(lambda: self.wheels == STOP, lambda: self.step(is_paced=True))
        return self.clock.now - started


class IdealRobot(SteppedRobot):
    """Goes exactly as it is told, and is its own localiser. Its frames have leading slashes."""

    frame = "/map"

    def __init__(self):
        super().__init__(100.0)
        self.maps = ros.publisher("map", convert.GridMessage, latch=True)
        self.commands = ros.Recorder("cmd_vel", Twist)
        self.stand_by()

    def stand_by(self):
        self.pose, self.world = Pose(), World(floor())
        self.is_scanning = self.has_odometry = self.is_localised = self.has_grip = True
        self.correction_lag = 0.0  # s
        self.each_step = lambda: None

    @property
    def wheels(self):
        return convert.velocity_from(self.commands.last) if self.commands else STOP

    def step(self, is_paced=False):
        time.sleep(0.05 * is_paced)
        self.clock.set(self.clock.now + 0.05)
        now, self.pose = self.clock.now, self.pose @ self.wheels.motion(0.05 * self.has_grip)
        links = [(MAP_FROM_ODOM.to(self.pose), now, "/odom", "/base_link")] * self.has_odometry
        links += [(MAP_FROM_ODOM, now - self.correction_lag, "/map", "/odom")] * self.is_localised
        self.tf.publish([convert.transform_message(*link) for link in links])
        if self.is_scanning:
            self.send_scan(now)
        self.each_step()

    def send_scan(self, stamp):
        scan = scan_of(self.world, self.pose.matrix(), stamp)
        self.scans.publish(convert.scan_message(scan, "/base_link", 0.05))

    def show(self, grid):
        self.maps.publish(convert.grid_message(grid, self.clock.now, "/map"))


class SimulatedRobot(SteppedRobot):
    """The simulator, in the test room. With a port it is a Kobuki, and otherwise a Jackal."""

    def __init__(self, port=None, namespace=""):
        super().__init__(START_TIME, namespace)
        self.profile = load_robot("kobuki" if port else "jackal")
        self.laser, self.wheels = f"{namespace}/laser".strip("/"), STOP
        self.port, self._frames = port and PseudoTerminal(port), kobuki.FrameReader()
        self._commands = None if port else ros.Recorder(f"{namespace}/cmd_vel", Twist)
        self.restart()

    def restart(self, world=None):
        """As when a simulator is reset: the robot and the clock are back at the start."""
        self.simulator = Simulator(Scenario(world or room(), self.profile, Pose()))
        self.clock.set(self.simulator.now)

    @property
    def pose(self):
        return self.simulator.scorer.pose

    def step(self, is_paced=False):
        time.sleep(STEP * is_paced)
        feedback, scans, odom_from_base, *_ = self.simulator.step(self._take_commands())
        self.clock.set(self.simulator.now, lead=0.0 if is_paced else 2 * STEP)
        if self.port:
            self.port.write(feedback)
        else:
            self.send_odometry(odom_from_base)
        for scan in scans * self.is_scanning:
            self.send_scan(scan)

    def send_odometry(self, pose):
        self.tf.publish([convert.transform_message(pose, self.clock.now, "odom", "base_link")])

    def send_scan(self, scan):
        self.scans.publish(convert.scan_message(scan, self.laser, 1 / self.profile.lidar.rate))

    def send_mounting(self, base="base_link"):
        """For when no robot_state_publisher runs."""
        mounting = Pose(*self.profile.lidar.position[:2])
        self._static_tf = ros.publisher("/tf_static", TFMessage, latch=True)
        self._static_tf.publish([convert.transform_message(mounting, 0.0, base, self.laser)])

    def _take_commands(self):
        data = self.port.read() if self.port else b""
        for payload in self._frames.feed(data):
            self.wheels = kobuki.decode_command(payload) or self.wheels
        while self._commands:
            self.wheels = convert.velocity_from(self._commands.pop(0))
            self.simulator.command(self.wheels)
        return data
