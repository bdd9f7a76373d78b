"""Notices that SLAM may have moved the past, and fetches the robot's path as it now has it."""

from __future__ import annotations

from concurrent.futures import Future

from fieldhand.core.pose import Pose
from fieldhand.core.timing import Every
from fieldhand.core.trajectory import Trajectory
from fieldhand.navigation.fix import Fix
from fieldhand.ros.background import request_trajectory

_SHIFT, _TURN = 0.1, 0.02  # m and rad by which map to odom must have moved the robot
_PERIOD = 5.0  # s between requests, at the least: a long path costs SLAM time


class LoopClosures:
    """tf does not tell a closed loop from the odometry's drift, so either leads to a request."""

    def __init__(self, frame: str) -> None:
        self._frame, self._due = frame, Every(_PERIOD)
        self._map_from_odom: Pose | None = None  # when it last had moved
        self._has_moved = False
        self._answer: Future[Trajectory | None] | None = None

    def watch(self, fix: Fix) -> None:
        self._map_from_odom = self._map_from_odom or fix.map_from_odom
        moved = (self._map_from_odom @ fix.odom_from_base).to(fix.map_from_base)
        if moved.length > _SHIFT or abs(moved.yaw) > _TURN:
            self._map_from_odom, self._has_moved = fix.map_from_odom, True

    def corrected_path(self, now: float) -> Trajectory | None:
        """Never waits: one call sends the request, and a later one has the answer, once."""
        if self._answer and self._answer.done():
            path, self._answer = self._answer.result(), None
            return path
        if self._has_moved and not self._answer and self._due.is_due(now):
            self._has_moved, self._answer = False, request_trajectory(self._frame)
        return None
