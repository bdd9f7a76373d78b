"""Tells from SLAM's `trajectory` topic that the past has moved, and fetches the exact path."""

from __future__ import annotations

from concurrent.futures import Future

import numpy as np
from nav_msgs.msg import Path

from fieldhand.core.pose import frame_name, wrap_angle
from fieldhand.core.trajectory import Trajectory
from fieldhand.ros import convert
from fieldhand.ros.background import request_trajectory
from fieldhand.ros.node import Node

_MOVED = 0.01  # m and rad, added


class PathChanges:
    """The topic's poses are too few to interpolate between; the service's are not."""

    def __init__(self, node: Node) -> None:
        self._frame = node.frames.map
        self.clear()
        node.subscribe("trajectory", Path, self._on_path)

    @property
    def is_settled(self) -> bool:
        return not self._answer and self._moved < _MOVED

    def clear(self) -> None:
        self._last: Trajectory | None = None
        self._answer: Future[Trajectory | None] | None = None
        self._moved = 0.0

    def refresh(self) -> None:
        self._moved = np.inf

    def corrected_path(self) -> Trajectory | None:
        """Never waits. If SLAM lacks the service, it is the topic's."""
        if self._answer and self._answer.done():
            path, self._answer = self._answer.result(), None
            return path or self._last
        if not self._answer and self._moved >= _MOVED:
            self._moved, self._answer = 0.0, request_trajectory(self._frame)
        return None

    def _on_path(self, message: Path) -> None:
        is_in_frame = frame_name(message.header.frame_id) == self._frame
        if is_in_frame and (path := convert.trajectory_from(message)):
            self._moved += _shift(self._last, path) if self._last else np.inf
            self._last = path


def _shift(before: Trajectory, after: Trajectory) -> float:
    """The most that a pose with a stamp in both has moved; endless if there is none."""
    _, old, new = np.intersect1d(before.stamps, after.stamps, return_indices=True)
    x, y, yaw = (after.poses[new] - before.poses[old]).T
    return float(max(np.hypot(x, y) + np.abs(wrap_angle(yaw)), default=np.inf))
