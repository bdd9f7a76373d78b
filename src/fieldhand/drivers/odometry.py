"""Dead reckoning for a differential drive, from counters that wrap."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fieldhand.core.kinematics import STOP, Velocity, arc
from fieldhand.core.pose import Pose, wrap_angle
from fieldhand.core.robot import Robot

_IMPOSSIBLE_SPEED = 3.0  # times the profile's limit: the counters were reset, not the wheels turned
_VARIANCE_PER_METRE = 0.02**2  # m^2
_VARIANCE_PER_RADIAN = {"gyro": 0.01**2, "wheels": 0.05**2}  # rad^2; a metre counts as a radian


def wrapped_difference(new: int, old: int) -> int:
    """Of two readings of a 16-bit counter."""
    return (new - old + 0x8000) % 0x10000 - 0x8000


class Spread(NamedTuple):
    """A covariance along the odometry frame's axes, in floats: it changes 50 times a second."""

    xx: float = 0.0
    xy: float = 0.0
    yy: float = 0.0
    x_yaw: float = 0.0
    y_yaw: float = 0.0
    yaw_yaw: float = 0.0

    def after(self, dx: float, dy: float, along: float, about: float) -> Spread:
        """After a step of (dx, dy) metres that adds those variances of position and heading."""
        xx, xy, yy, x_yaw, y_yaw, yaw_yaw = self
        return Spread(
            xx - 2 * dy * x_yaw + dy * dy * yaw_yaw + along,
            xy + dx * x_yaw - dy * y_yaw - dx * dy * yaw_yaw,
            yy + 2 * dx * y_yaw + dx * dx * yaw_yaw + along,
            x_yaw - dy * yaw_yaw,
            y_yaw + dx * yaw_yaw,
            yaw_yaw + about,
        )

    def matrix(self) -> np.ndarray:
        xx, xy, yy, x_yaw, y_yaw, yaw_yaw = self
        return np.array([[xx, xy, x_yaw], [xy, yy, y_yaw], [x_yaw, y_yaw, yaw_yaw]])


class WheelOdometry:
    def __init__(self, robot: Robot) -> None:
        self.pose = Pose()
        self.spread = Spread()
        self.velocity = STOP
        self.wheel_angles = (0.0, 0.0)  # rad, left and right
        self.wheel_rates = (0.0, 0.0)
        self._robot = robot
        self._last: tuple[tuple[int, int], float | None] | None = None

    def rebase(self) -> None:
        """Takes the next reading as a new baseline, and keeps the pose."""
        self._last, self.velocity, self.wheel_rates = None, STOP, (0.0, 0.0)

    def update(self, ticks: tuple[int, int], heading: float | None, seconds: float) -> None:
        """`heading` is the gyro's, in radians from any zero. Without it the wheels must do."""
        last, self._last = self._last, (ticks, heading)
        if last is None or seconds <= 0:
            return
        drive, per_tick = self._robot.drive, math.tau / self._robot.base.ticks_per_turn
        left = wrapped_difference(ticks[0], last[0][0]) * per_tick
        right = wrapped_difference(ticks[1], last[0][1]) * per_tick
        fastest = max(abs(left), abs(right)) * drive.wheel_radius / seconds
        limits = self._robot.limits
        if fastest > _IMPOSSIBLE_SPEED * (limits.speed + limits.turn_rate * drive.track / 2):
            self.velocity, self.wheel_rates = STOP, (0.0, 0.0)
            return
        distance = (left + right) / 2 * drive.wheel_radius
        turn, source = (right - left) * drive.wheel_radius / drive.track, "wheels"
        if heading is not None and last[1] is not None:
            turn, source = wrap_angle(heading - last[1]), "gyro"

        before, self.pose = self.pose, self.pose @ arc(distance, turn)
        along = _VARIANCE_PER_METRE * abs(distance)
        about = _VARIANCE_PER_RADIAN[source] * (abs(turn) + abs(distance))
        self.spread = self.spread.after(
            self.pose.x - before.x, self.pose.y - before.y, along, about
        )
        self.velocity = Velocity(distance / seconds, turn / seconds)
        self.wheel_angles = self.wheel_angles[0] + left, self.wheel_angles[1] + right
        self.wheel_rates = left / seconds, right / seconds
