"""Dead reckoning for a differential drive, from counters that wrap."""

from __future__ import annotations

import math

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


class WheelOdometry:
    def __init__(self, robot: Robot) -> None:
        self.pose = Pose()
        self.covariance = np.zeros((3, 3))  # along the odometry frame's axes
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
        left, right = (wrapped_difference(new, old) * per_tick for new, old in zip(ticks, last[0]))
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
        carry = Pose(before.x - self.pose.x, before.y - self.pose.y).adjoint()
        along = _VARIANCE_PER_METRE * abs(distance)
        about = _VARIANCE_PER_RADIAN[source] * (abs(turn) + abs(distance))
        self.covariance = carry @ self.covariance @ carry.T + np.diag([along, along, about])
        self.velocity = Velocity(distance / seconds, turn / seconds)
        self.wheel_angles = self.wheel_angles[0] + left, self.wheel_angles[1] + right
        self.wheel_rates = left / seconds, right / seconds
