"""The `cloud_to_scan` node: a depth camera's clouds as the scans of a laser."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
import rospy
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import frame_name
from fieldhand.core.scan import Scan
from fieldhand.formats.profile import load_robot
from fieldhand.perception.points import in_metres
from fieldhand.perception.slices import Slicer
from fieldhand.ros import convert
from fieldhand.ros.diagnostics import ERROR, OK, WARN, Health
from fieldhand.ros.node import Node
from fieldhand.ros.parameters import NodeSettings, read_settings
from fieldhand.ros.transforms import TfReader

_TOPIC = "camera/depth/points"
_SILENCE = 1.0  # s


@dataclass(frozen=True)
class Settings(NodeSettings):
    scan_frame: str = ""  # in place of camera_scan
    needs_floor: bool = True  # where the floor does not show, something is in the way


class CloudToScanNode(Node):
    def __init__(self) -> None:
        self._settings = settings = read_settings(Settings)
        self._robot = load_robot(settings.robot)
        if not self._robot.camera:
            raise BadInput(settings.robot, "this profile has no 'camera'")
        super().__init__(settings)
        self._period, self._tf = 1 / self._robot.camera.rate, TfReader(self)
        own_frame = frame_name("camera_scan", settings.frame_prefix)
        self._frame = frame_name(settings.scan_frame) or own_frame
        self._mounted: tuple[np.ndarray, Slicer] | None = None
        self._newest: deque[PointCloud2] = deque(maxlen=1)  # a node that lags skips the rest
        self._heard_at, self._health = -math.inf, Health(OK, "running")
        self._scans = self.advertise(self._robot.camera_scan_topic, convert.ScanMessage)
        self._static = self.advertise("/tf_static", TFMessage, latch=True)
        self._wake = self.later(self._on_cloud)
        rospy.Subscriber(_TOPIC, PointCloud2, self._keep, buff_size=1 << 24, tcp_nodelay=True)

    def health(self, now: float) -> Health:
        if abs(now - self._heard_at) > _SILENCE:
            return Health(WARN, f"nothing comes on {rospy.resolve_name(_TOPIC)}")
        return self._health

    def on_clock_jump(self) -> None:
        self._tf.clear()

    def _keep(self, message: PointCloud2) -> None:
        self._newest.append(message)
        self._wake()

    def _on_cloud(self) -> None:
        if not self._newest:
            return
        message, self._heard_at = self._newest.pop(), rospy.get_time()
        try:
            slicer, points = self._slicer_for(message), convert.points_from(message, _TOPIC)
        except BadInput as error:
            self._health = Health(ERROR, str(error))
            return
        organised = in_metres(points).reshape(message.height, message.width, 3)
        scan = slicer.scan(message.header.stamp.to_sec(), organised)
        self._scans.publish(convert.scan_message(scan, self._frame, self._period))
        self._health = _health_of(scan)

    def _slicer_for(self, message: PointCloud2) -> Slicer:
        base, frame = self.frames.base, frame_name(message.header.frame_id)
        mounting = self._tf.matrix(base, frame) if frame else None
        if mounting is None:
            raise BadInput(_TOPIC, f"tf does not lead from '{frame}' to '{base}'")
        if self._mounted is None or not np.allclose(mounting, self._mounted[0], atol=1e-4):
            slicer = Slicer(self._robot, mounting, self._settings.needs_floor)
            self._mounted, stamp = (mounting, slicer), message.header.stamp.to_sec()
            level = convert.transform_message(slicer.base_from_scan, stamp, base, self._frame)
            self._static.publish(TFMessage([level]))
        return self._mounted[1]


def _health_of(scan: Scan) -> Health:
    if (scan.ranges > 0).any():
        return Health(OK, "running")
    if np.isnan(scan.ranges).all():
        return Health(WARN, "the cloud shows nothing: the camera is covered, or too near something")
    return Health(WARN, "no floor ahead: something is too near, or the floor gives no depth")
