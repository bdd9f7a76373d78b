"""The observation sources: turns their scans and clouds into views, once tf can place them."""

from __future__ import annotations

from collections import deque
from functools import partial
from typing import Any, Iterator

import numpy as np
import rospy
from sensor_msgs.msg import PointCloud, PointCloud2

from fieldhand.core.errors import BadInput
from fieldhand.core.footprint import Footprint
from fieldhand.core.pose import frame_name
from fieldhand.navigation.settings import Source
from fieldhand.navigation.surroundings import Surroundings
from fieldhand.navigation.view import View, view_of_cloud, view_of_scan
from fieldhand.ros import convert
from fieldhand.ros.node import Node
from fieldhand.ros.transforms import TfReader

_KINDS = {"LaserScan": convert.ScanMessage, "PointCloud2": PointCloud2, "PointCloud": PointCloud}
_PATIENCE = 0.1  # s for which a message waits for the transforms of its own moment


class _TooSoon(Exception):
    """tf has yet to catch up with a message."""


class Sensors:
    def __init__(self, node: Node, tf: TfReader, sources: tuple[Source, ...]) -> None:
        self.problems: dict[str, str] = {}  # by topic
        self._tf, self._frames = tf, node.frames
        self._mountings: dict[str, np.ndarray] = {}  # the last `base_from_sensor` of each frame
        self._waiting: dict[Source, deque[tuple[Any, float]]] = {}  # with their times of arrival
        for source in sources:
            self._waiting[source] = deque(maxlen=8)
            kind, keep = _KINDS[source.data_type], partial(self._keep, source)
            rospy.Subscriber(source.topic, kind, keep, tcp_nodelay=True, buff_size=1 << 24)

    def views(self, now: float, known: Surroundings) -> Iterator[tuple[Source, View]]:
        """The newest of each source. A node that has fallen behind skips the rest."""
        for source, waiting in self._waiting.items():
            messages = [waiting[index] for index in range(len(waiting))]
            for index in reversed(range(len(messages))):
                message, arrived = messages[index]
                try:
                    view = self._view(source, message, known.shape, abs(now - arrived) >= _PATIENCE)
                    self.problems.pop(source.topic, None)
                except _TooSoon:
                    continue
                except BadInput as error:
                    view, self.problems[source.topic] = None, str(error)
                for _ in range(index + 1):
                    waiting.popleft()
                if view and known.is_news(source, view.stamp, now):
                    yield source, view
                break

    def _keep(self, source: Source, message: Any) -> None:
        self._waiting[source].append((message, rospy.get_time()))

    def _view(
        self, source: Source, message: Any, shape: Footprint, is_overdue: bool
    ) -> View | None:
        odom, base, frame = self._frames.odom, self._frames.base, message.header.frame_id
        scan = convert.scan_from(message) if source.data_type == "LaserScan" else None
        start = message.header.stamp.to_sec()
        end = start + scan.duration if scan else start
        last = self._tf.pose(odom, base, end)
        if last is None and not is_overdue:
            raise _TooSoon
        if (last := last or self._tf.pose(odom, base)) is None:
            raise BadInput(source.topic, f"tf does not lead from '{base}' to '{odom}'")
        mounting = self._mounting(source, frame, start, is_overdue)
        if scan:
            first = self._tf.pose(odom, base, start) if end != start else last
            return view_of_scan(scan, mounting, first or last, last, source, shape)
        points = convert.points_from(message, source.topic)
        if source.sensor_frame:
            base_from_cloud = mounting
            mounting = self._mounting(source, source.sensor_frame, start, is_overdue)
            sensor_from_cloud = np.linalg.inv(mounting) @ base_from_cloud
            points = points @ sensor_from_cloud[:3, :3].T + sensor_from_cloud[:3, 3]
        return view_of_cloud(start, points, mounting, last, source, shape)

    def _mounting(self, source: Source, frame: str, stamp: float, is_overdue: bool) -> np.ndarray:
        """`base_from_sensor`. One that stands still is not waited for, however seldom it comes."""
        base, frame = self._frames.base, frame_name(frame)
        mounting = self._tf.matrix(base, frame, stamp)
        if mounting is None:
            mounting, before = self._tf.matrix(base, frame), self._mountings.get(frame)
            is_still = mounting is not None and before is not None and np.allclose(mounting, before)
            if not (is_still or is_overdue):
                raise _TooSoon
        if mounting is None:
            raise BadInput(source.topic, f"tf does not lead from '{frame}' to '{base}'")
        self._mountings[frame] = mounting
        return mounting
