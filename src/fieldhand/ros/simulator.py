"""The `simulator` node: `/clock`, the sensors, and a base on a pseudo-terminal or on topics."""

from __future__ import annotations

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Optional, Tuple

import rospy
from geometry_msgs.msg import Quaternion, Transform, TransformStamped, Twist, Vector3
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float32
from tf2_msgs.msg import TFMessage

from fieldhand.core.errors import BadInput
from fieldhand.core.kinematics import Velocity
from fieldhand.core.pose import Pose, frame_name, quaternion_from_matrix
from fieldhand.core.robot import Camera, Lidar
from fieldhand.core.settings import require_positive
from fieldhand.core.timing import Every
from fieldhand.ros import convert
from fieldhand.ros.diagnostics import OK, WARN, Health
from fieldhand.ros.lockstep import Lockstep
from fieldhand.ros.node import Node
from fieldhand.ros.parameters import NodeSettings, read_settings
from fieldhand.ros.pseudo_terminal import PseudoTerminal
from fieldhand.ros.simulated_camera import CameraTopics
from fieldhand.ros.transforms import TfWriter
from fieldhand.sim.chassis import STEP
from fieldhand.sim.radio import RadioField
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.simulator import START_TIME, Readings, Simulator
from fieldhand.srv import SaveFile

_LEAD = 2 * STEP  # s by which the clock may run ahead of the slowest node
_CATCH_UP = 0.05  # s of wall time that it makes up for after a delay
_RADIO_PERIOD = 0.2  # s


@dataclass(frozen=True)
class Settings(NodeSettings):
    port: str = ""  # where to link the pseudo-terminal, for a base with a serial port
    world: str = ""  # a map's YAML file, or an .npz of BARN worlds
    course: int = 0  # which of those, counting from 0
    things: str = ""  # a scene file, in place of the one beside the world
    start: Optional[Tuple[float, float, float]] = None
    seed: int = 0
    people: int = 0
    battery: float = Scenario.battery  # minutes for which a full one lasts
    publish_mounting: bool = False  # the sensors' static tf, in place of robot_state_publisher
    speed: float = 1.0  # the most by which it runs faster than real time
    wait_for: Tuple[str, ...] = ()  # nodes that the clock does not leave behind

    def __post_init__(self) -> None:
        require_positive(self, "speed")


class _SerialBase:
    """A Kobuki's end of the cable."""

    def __init__(self, simulator: Simulator, port: str) -> None:
        if not port:
            raise BadInput(rospy.get_name(), "it needs ~port for a base with a serial port")
        self._simulator, self._port, self._unsent = simulator, PseudoTerminal(Path(port)), b""

    def step(self) -> Readings:
        # A frame takes a step to cross the wire, so the clock is there before it.
        self._port.write(self._unsent)
        return self._simulator.step(self._port.read())

    def report(self, readings: Readings) -> None:
        self._unsent = readings.feedback

    def close(self) -> None:
        self._port.close()


class _TopicBase:
    """What the driver of a base whose protocol is `ros` would offer."""

    def __init__(self, simulator: Simulator, node: Node, has_odometry: bool) -> None:
        self._simulator, self._frames, self._last = simulator, node.frames, Pose()
        self._tf = TfWriter(node.frames.odom, node.frames.base)
        self._odometry = node.advertise("odom", Odometry) if has_odometry else None
        node.subscribe(
            "cmd_vel", Twist, lambda each: simulator.command(convert.velocity_from(each))
        )

    def step(self) -> Readings:
        return self._simulator.step()

    def report(self, readings: Readings) -> None:
        now, pose = self._simulator.now, readings.odom_from_base
        if not (pose and self._odometry):
            return
        moved, self._last = self._last.to(pose), pose
        message = Odometry(header=convert.header(now, self._frames.odom))
        message.child_frame_id = self._frames.base
        message.pose.pose = convert.pose_message(pose)
        message.twist.twist = convert.twist_message(Velocity(moved.x / STEP, moved.yaw / STEP))
        self._tf.send(pose, now)
        self._odometry.publish(message)

    def close(self) -> None:
        """Topics close with the node."""


class SimulatorNode(Node):
    def __init__(self) -> None:
        self._settings = settings = read_settings(Settings)
        super().__init__(settings)
        if not self.is_simulated:
            raise BadInput(rospy.get_name(), "it needs /use_sim_time set to true")
        world = Path(settings.world) if settings.world else None
        scenario = Scenario.load(
            world,
            settings.robot,
            settings.start,
            settings.seed,
            settings.people,
            settings.course,
            settings.battery,
            Path(settings.things) if settings.things else None,
        )
        self._simulator, robot = Simulator(scenario), scenario.robot
        self._lidar, camera = robot.lidar, robot.camera
        self._base: _TopicBase | _SerialBase = (
            _TopicBase(self._simulator, self, robot.base.odometry == "wheels")
            if robot.base.protocol == "ros"
            else _SerialBase(self._simulator, settings.port)
        )
        if settings.publish_mounting:
            self._static_tf = self.advertise("/tf_static", TFMessage, latch=True)
            mountings = [self._mounting(each) for each in (robot.lidar, camera) if each]
            self._static_tf.publish(TFMessage(mountings))
        self._due = time.monotonic()
        self._others = Lockstep(settings.wait_for)
        self._acks = None
        self._clock = self.advertise("/clock", Clock, latch=True)
        self._clock.publish(rospy.Time.from_sec(START_TIME))
        if self._lidar:
            self._scans = self.advertise("scan", convert.ScanMessage)
        self._camera = CameraTopics(camera, self._frame_of(camera)) if camera else None
        self._radio = RadioField(scenario.world.grid, settings.seed)
        self._levels, self._radio_due = self.advertise("radio", Float32), Every(_RADIO_PERIOD)
        self.serve("~save_score", SaveFile, self._on_save_score)

    def pause(self) -> None:
        """Takes a step, as soon as the wall clock and the other nodes allow."""
        self._due = max(self._due + STEP / self._settings.speed, time.monotonic() - _CATCH_UP)
        time.sleep(max(0.0, self._due - time.monotonic()))
        if self._others.have_reached(self._simulator.now - _LEAD, timeout=0.1):
            self._step()

    def health(self, now: float) -> Health:
        if unstarted := self._others.unstarted():
            return Health(WARN, f"the clock waits for {', '.join(unstarted)} to start")
        if silent := self._others.silent():
            return Health(WARN, f"no word from {', '.join(silent)}")
        return Health(OK, "running")

    def close(self) -> None:
        self._base.close()

    def _step(self) -> None:
        if self._camera:
            self._simulator.watch(*self._camera.watched())
        readings = self._base.step()
        self._clock.publish(rospy.Time.from_sec(self._simulator.now))
        self._base.report(readings)
        if lidar := self._lidar:
            for scan in readings.scans:
                self._scans.publish(
                    convert.scan_message(scan, self._frame_of(lidar), 1 / lidar.rate)
                )
        if self._camera:
            self._camera.publish(readings)
        if self._radio_due.is_due(self._simulator.now) and self._levels.get_num_connections():
            self._levels.publish(self._radio.sample(*self._simulator.scorer.pose[:2]))

    def _frame_of(self, sensor: Lidar | Camera) -> str:
        return frame_name(sensor.frame, self._settings.frame_prefix)

    def _mounting(self, sensor: Lidar | Camera) -> TransformStamped:
        turn = Quaternion(*quaternion_from_matrix(sensor.base_from_sensor))
        transform, top = (
            Transform(Vector3(*sensor.position), turn),
            convert.header(0.0, self.frames.base),
        )
        return TransformStamped(top, self._frame_of(sensor), transform)

    def _on_save_score(self, request: Any) -> tuple[bool, str]:
        try:
            self._simulator.scorer.score().save(Path(request.path))
        except BadInput as error:
            return False, str(error)
        return True, request.path
