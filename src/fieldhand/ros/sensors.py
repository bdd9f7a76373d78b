"""The observation sources: turns their scans and clouds into views, once tf can place them."""

from __future__ import annotations

from collections import deque
from functools import partial
from typing import Any, Iterator

import rospy
from sensor_msgs.msg import PointCloud, PointCloud2

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import frame_name
from fieldhand.navigation.settings import Source
from fieldhand.navigation.surroundings import Surroundings
from fieldhand.navigation.view import View, view_of_cloud, view_of_scan
from fieldhand.ros import convert
from fieldhand.ros.node import Node
from fieldhand.ros.transforms import TfReader

_KINDS = {"LaserScan": convert.ScanMessage, "PointCloud2": PointCloud2, "PointCloud": PointCloud}
_PATIENCE = 0.1  # s for which a message waits for the odometry of its own moment


class Sensors:
    def __init__(self, node: Node, tf: TfReader, sources: tuple[Source, ...]) -> None:
        self.problems: dict[str, str] = {}  # by topic
        self._tf, self._frames = tf, node.frames
        self._waiting: dict[Source, deque[tuple[Any, float]]] = {}
        for source in sources:
            self._waiting[source] = waiting = deque(maxlen=8)
            keep = partial(
                lambda queue, message: queue.append((message, rospy.get_time())), waiting
            )
            kind = _KINDS[source.data_type]
            rospy.Subscriber(source.topic, kind, keep, tcp_nodelay=True, buff_size=1 << 24)

    def views(self, now: float, known: Surroundings) -> Iterator[tuple[Source, View]]:
        """The newest of each source. A node that has fallen behind skips the rest."""
        for source, waiting in self._waiting.items():
            messages = [waiting[index] for index in range(len(waiting))]
            for index in reversed(range(len(messages))):
                message, arrived = messages[index]
                try:
                    view = self._view(source, message, not 0 <= now - arrived < _PATIENCE)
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

    def _view(self, source: Source, message: Any, is_overdue: bool) -> View | None:
        frames, frame = self._frames, frame_name(message.header.frame_id)
        scan = convert.scan_from(message) if source.data_type == "LaserScan" else None
        start = message.header.stamp.to_sec()
        end = start + scan.duration if scan else start
        last = self._tf.pose(frames.odom, frames.base, end)
        mounting = self._tf.matrix(frames.base, frame, start) if last else None
        if mounting is None and not is_overdue:
            raise _TooSoon
        last = last or self._tf.pose(frames.odom, frames.base)
        mounting = self._tf.matrix(frames.base, frame) if mounting is None else mounting
        if mounting is None or last is None:
            gap = (frame, frames.base) if mounting is None else (frames.base, frames.odom)
            raise BadInput(source.topic, "tf does not lead from '{}' to '{}'".format(*gap))
        if scan:
            first = self._tf.pose(frames.odom, frames.base, start) if end != start else last
            return view_of_scan(scan, mounting, first or last, last, source)
        return view_of_cloud(
            start, convert.points_from(message, source.topic), mounting, last, source
        )


class _TooSoon(Exception):
    pass
