"""The `visual_odometry` node: odometry from a depth camera or a stereo pair, and a coloured map."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from typing import Optional

import numpy as np
import rospy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from std_msgs.msg import Bool

from fieldhand.core.errors import BadInput
from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.core.robot import Camera
from fieldhand.core.settings import SettingError
from fieldhand.core.timing import StampOrder
from fieldhand.formats.profile import load_robot
from fieldhand.perception.camera_odometry import FRAME_TIMEOUT, CameraOdometry
from fieldhand.perception.visual_odometry import VisualOdometry
from fieldhand.ros import convert
from fieldhand.ros.camera_input import DepthInput, Shot, StereoInput
from fieldhand.ros.cloud_keeper import CloudKeeper
from fieldhand.ros.convert_odometry import ODOM_FROM_WORLD, planar_odometry, spatial_odometry
from fieldhand.ros.diagnostics import ERROR, OK, WARN, Health
from fieldhand.ros.node import Node
from fieldhand.ros.parameters import NodeSettings, read_settings
from fieldhand.ros.transforms import TfReader, TfWriter

_COMMAND_LIFETIME = 0.25  # s
_STARTUP = 5.0  # s for which a silent camera is no error
_FINEST_CLOUD = 0.005  # m


@dataclass(frozen=True)
class Settings(NodeSettings):
    stereo: Optional[bool] = None  # default: as the profile's camera
    publish_tf: bool = False
    cloud_resolution: float = 0.0  # m; 0 for no map

    def __post_init__(self) -> None:
        if self.cloud_resolution and self.cloud_resolution < _FINEST_CLOUD:
            raise SettingError(("cloud_resolution",), f"must be 0, or at least {_FINEST_CLOUD} m")


class VisualOdometryNode(Node):
    period = 0.04

    def __init__(self) -> None:
        self._settings = settings = read_settings(Settings)
        camera = load_robot(settings.robot).camera or Camera((0.0, 0.0, 0.0))
        super().__init__(settings)
        self._tf, self._order = TfReader(self), StampOrder()
        self._on_robot: CameraOdometry | None = None
        self._in_hand: VisualOdometry | None = None  # while tf has no mounting
        self._commands: deque[tuple[float, Velocity]] = deque(maxlen=100)
        self._heard_at: float | None = None  # of the last frame, or else the first tick
        self._is_tracking, self._is_guessing, self._problem = False, False, ""

        self._measurements = self.advertise("visual_odometry/odom", Odometry)
        self._lost = self.advertise("visual_odometry/lost", Bool, latch=True)
        self._lost.publish(True)
        if settings.publish_tf:
            self._odometry = self.advertise("odom", Odometry)
            self._writer = TfWriter(self.frames.odom, self.frames.base)
        resolution = settings.cloud_resolution
        self._cloud = CloudKeeper(self, self._tf, resolution) if resolution else None
        is_stereo = camera.driver == "stereo" if settings.stereo is None else settings.stereo
        self._camera = StereoInput(self, camera) if is_stereo else DepthInput(self, camera)
        self.subscribe("cmd_vel", Twist, self._on_command)

    def poll(self, now: float) -> None:
        try:
            shot = self._camera.take()
            if shot and self._order.admits(shot.frame.stamp):
                self._track(shot)
                self._heard_at = now
            elif self._order.is_rewound:
                self.on_clock_jump()
        except BadInput as error:
            self._problem = str(error)

    def tick(self, now: float) -> None:
        self._heard_at = self._heard_at or now
        if now - self._heard_at > FRAME_TIMEOUT:
            self._announce(is_tracking=False)
        fix = self._on_robot and self._on_robot.at(now, self._command_at(now))
        if fix and self._settings.publish_tf:
            self._writer.send(fix.odom_from_base, now)
            self._odometry.publish(planar_odometry(fix, self.frames.odom, self.frames.base))
        if self._cloud:
            self._cloud.tick(now)

    def health(self, now: float) -> Health:
        silence = now - (self._heard_at or now)
        values = {"cloud_resolution": self._cloud.map.resolution} if self._cloud else None
        has_begun = bool(self._on_robot or self._in_hand)
        if self._problem or silence > FRAME_TIMEOUT or not has_begun:
            problem = self._problem or f"no frames come on {self._camera.topics}"
            return Health(ERROR if has_begun or silence > _STARTUP else WARN, problem, values)
        if not self._is_tracking:
            return Health(ERROR, "lost: the camera shows nothing to follow", values)
        if self._settings.publish_tf and self._on_robot and not self._on_robot.at(now):
            lag = now - self._on_robot.fix.stamp
            return Health(ERROR, f"the frames' stamps are {lag:.1f} s behind the clock", values)
        what = "the robot" if self._on_robot else "the camera alone, as tf has no mounting for it"
        doubt = "; part of the motion is guessed" if self._is_guessing else ""
        return Health(OK, f"following {what}{doubt}", values)

    def reset(self) -> None:
        """A robot's odometry must never jump (REP 105), so it goes on. A bare camera's restarts."""
        self._in_hand = None
        if self._cloud:
            self._cloud.clear()

    def on_clock_jump(self) -> None:
        self.reset()
        self._order, self._heard_at = StampOrder(), None
        self._commands.clear()
        self._tf.clear()
        if self._on_robot:
            self._on_robot.restart()
        if self._settings.publish_tf:
            self._writer.rewind()

    def _track(self, shot: Shot) -> None:
        if self._on_robot is None:
            mounting = self._tf.matrix(self.frames.base, shot.frame_id)
            if mounting is not None:
                self.reset()
                self._on_robot = CameraOdometry(mounting, shot.noise)
            elif self._settings.publish_tf:
                raise BadInput("tf", f"no way from '{shot.frame_id}' to '{self.frames.base}'")
        if self._on_robot:
            self._follow_robot(self._on_robot, shot)
        else:
            self._follow_camera(shot)
        self._problem = ""

    def _follow_robot(self, odometry: CameraOdometry, shot: Shot) -> None:
        fix = odometry.track(shot.frame, self._command_at(shot.frame.stamp))
        self._announce(not fix.is_lost)
        self._is_guessing = fix.measured < 3
        if not fix.is_lost:
            self._measurements.publish(planar_odometry(fix, self.frames.odom, self.frames.base))
        if self._cloud and fix.measured:
            self._cloud.offer(shot, fix.odom_from_base.matrix(), odometry.base_from_sensor)

    def _follow_camera(self, shot: Shot) -> None:
        self._in_hand = self._in_hand or VisualOdometry(shot.noise)
        pose = self._in_hand.track(shot.frame)
        self._announce(not pose.is_lost)
        self._is_guessing = len(pose.measured) < 6
        if not pose.is_lost:
            self._measurements.publish(spatial_odometry(pose, self.frames.odom, shot.frame_id))
            if self._cloud:
                self._cloud.offer(shot, ODOM_FROM_WORLD @ pose.world_from_camera, np.eye(4))

    def _announce(self, is_tracking: bool) -> None:
        if is_tracking != self._is_tracking:
            self._is_tracking = is_tracking
            self._lost.publish(not is_tracking)

    def _on_command(self, message: Twist) -> None:
        command = convert.velocity_from(message)
        is_finite = all(map(math.isfinite, command))
        self._commands.append((rospy.get_time(), command if is_finite else STOP))

    def _command_at(self, stamp: float) -> Velocity | None:
        """None if there has never been one: the robot may be driven in some other way."""
        for arrival, command in reversed(self._commands):
            if arrival <= stamp:
                return command if stamp - arrival <= _COMMAND_LIFETIME else STOP
        return STOP if self._commands else None
