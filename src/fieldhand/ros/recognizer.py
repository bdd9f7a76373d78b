"""The `recognizer` node: names what a depth camera sees, and learns what it is shown."""

from __future__ import annotations

import json
import math
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rospy
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import String

from fieldhand.core.camera import DEPTH_NOISE
from fieldhand.core.errors import BadInput
from fieldhand.core.kinematics import Velocity
from fieldhand.core.pose import frame_name
from fieldhand.core.settings import require_positive
from fieldhand.core.timing import Every
from fieldhand.formats.profile import load_robot
from fieldhand.msg import Look as LookMessage
from fieldhand.perception.lesson_file import lesson_files
from fieldhand.perception.library import Library, load_library
from fieldhand.perception.points import in_metres
from fieldhand.perception.recognizer import Recognizer, RecognizerSettings
from fieldhand.ros import convert
from fieldhand.ros.convert_percepts import look_message
from fieldhand.ros.diagnostics import ERROR, OK, WARN, Health
from fieldhand.ros.node import Node
from fieldhand.ros.parameters import NodeSettings, read_settings
from fieldhand.ros.teaching import Scene, Teaching
from fieldhand.ros.transforms import TfReader

_TOPIC = "camera/depth/points"
_SILENCE = 2.0  # s
_LIBRARY_PERIOD = 1.0  # s between looks at its folder
_ODOMETRY_AGE = 0.5  # s from a frame, beyond which a velocity says nothing of it


@dataclass(frozen=True)
class Settings(NodeSettings):
    library: str = ""  # its folder
    rate: float = 5.0  # frames a second, at most
    min_size: float = RecognizerSettings.min_size
    max_size: float = RecognizerSettings.max_size
    max_turn_rate: float = RecognizerSettings.max_turn_rate

    def __post_init__(self) -> None:
        require_positive(self, "rate")
        self.for_noise(DEPTH_NOISE)

    def for_noise(self, noise: float) -> RecognizerSettings:
        return RecognizerSettings(noise, self.min_size, self.max_size, self.max_turn_rate)


class RecognizerNode(Node):
    def __init__(self) -> None:
        settings = read_settings(Settings)
        if not settings.library:
            raise BadInput(f"parameters of {rospy.get_name()}", "library must name a folder")
        camera = load_robot(settings.robot).camera
        super().__init__(settings)
        self._folder, self._tf = Path(settings.library).expanduser().absolute(), TfReader(self)
        self._recognizer = Recognizer(
            Library(), settings.for_noise(camera.noise if camera else DEPTH_NOISE)
        )
        self._looks = self.advertise("worldmodel/look", LookMessage)
        self._names = self.advertise("recognizer/names", String, latch=True)
        self._files: list[Path] | None = None
        self._load_library()
        self._library_due, self._library_fault = Every(_LIBRARY_PERIOD), ""
        self._gap, self._taken = 0.9 / settings.rate, -math.inf  # stamps jitter
        self._heard_at, self._health, self._blurred = -math.inf, Health(OK, "running"), 0
        self._motions: deque[tuple[float, Velocity]] = deque(maxlen=100)
        self._newest: deque[PointCloud2] = deque(maxlen=1)  # a node that lags skips the rest
        self._teaching = Teaching(self, self._recognizer, self._folder, self._follow_library)
        self._wake = self.later(self._on_cloud)
        self.subscribe("odom", Odometry, self._on_odometry)
        rospy.Subscriber(_TOPIC, PointCloud2, self._keep, buff_size=1 << 24, tcp_nodelay=True)

    def tick(self, now: float) -> None:
        if self._library_due.is_due(now):
            self._follow_library()

    def health(self, now: float) -> Health:
        views, health = len(self._recognizer.library.views), self._health
        if self._library_fault:
            health = Health(ERROR, self._library_fault)
        elif abs(now - self._heard_at) > _SILENCE:
            health = Health(WARN, f"nothing comes on {rospy.resolve_name(_TOPIC)}")
        elif health.level == OK and not views:
            health = Health(WARN, f"nothing has been taught in {self._folder}")
        return health._replace(values={"views": views, "blurred_frames": self._blurred})

    def reset(self) -> None:
        self._teaching.forget()

    def on_clock_jump(self) -> None:
        self._tf.clear()
        self._motions.clear()
        self.reset()

    def _load_library(self) -> None:
        """If its files have changed. A folder that is not there yet is an empty library."""
        files = lesson_files(self._folder) if self._folder.exists() else []
        if files != self._files:
            self._recognizer.library = load_library(self._folder) if files else Library()
            self._files = files
            self._names.publish(json.dumps(self._recognizer.library.names))

    def _follow_library(self) -> None:
        """What it knows stays, while the folder cannot be read."""
        try:
            self._load_library()
            self._library_fault = ""
        except BadInput as error:
            self._library_fault = str(error)

    def _on_odometry(self, message: Odometry) -> None:
        velocity = convert.velocity_from(message.twist.twist)
        self._motions.append((message.header.stamp.to_sec(), velocity))

    def _keep(self, message: PointCloud2) -> None:
        self._newest.append(message)
        self._wake()

    def _on_cloud(self) -> None:
        if not self._newest:
            return
        message, self._heard_at = self._newest.pop(), rospy.get_time()
        stamp = message.header.stamp.to_sec() or self._heard_at
        if 0 <= stamp - self._taken < self._gap:
            return
        try:
            scene = self._scene_of(message, stamp)
        except BadInput as error:
            self._health = Health(ERROR, str(error))
            return
        look = self._recognizer.look(stamp, scene.points, scene.mounting, self._motion_at(stamp))
        if look is None:
            self._blurred += 1
            self._teaching.show(None)
            return
        self._taken, self._health = stamp, Health(OK, "running")
        if scene.mounting is None:
            cause = f"tf does not lead from '{scene.frame}' to '{self.frames.base}'"
            self._health = Health(WARN, f"{cause}, so the floor is not known")
        self._teaching.show(scene)
        self._looks.publish(look_message(look, scene.frame))

    def _scene_of(self, message: PointCloud2, stamp: float) -> Scene:
        points = in_metres(convert.points_from(message, _TOPIC))
        if min(message.height, message.width) > 1:
            points = np.reshape(points, (message.height, message.width, 3))
        frame = frame_name(message.header.frame_id)
        mounting = self._tf.matrix(self.frames.base, frame) if frame else None
        return Scene(stamp, frame, points, mounting, self._heard_at)

    def _motion_at(self, stamp: float) -> Velocity | None:
        nearest = min(self._motions, key=lambda each: abs(each[0] - stamp), default=None)
        return nearest[1] if nearest and abs(nearest[0] - stamp) < _ODOMETRY_AGE else None
