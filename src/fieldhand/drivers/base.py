"""The base driver's logic: odometry from feedback, and only safe, fresh commands to the wheels."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Robot
from fieldhand.drivers import kobuki
from fieldhand.drivers.odometry import Spread, WheelOdometry, wrapped_difference

COMMAND_LIFETIME = 0.25  # s
LINK_TIMEOUT = 0.2  # s without feedback, after which the bumpers are as good as absent
FULL_VOLTAGE, LOW_VOLTAGE, CRITICAL_VOLTAGE = 16.5, 14.0, 13.2

_LONGEST_GAP = 2.0  # s over which an encoder cannot have gone half way round its count
_CLOCK_DRIFT = 0.002  # the most by which the base's clock may run slow


class BaseState(NamedTuple):
    stamp: float
    odom_from_base: Pose
    spread: Spread
    velocity: Velocity
    wheel_angles: tuple[float, float]
    wheel_rates: tuple[float, float]
    feedback: kobuki.Feedback

    @property
    def covariance(self) -> np.ndarray:
        """(3, 3) of `odom_from_base`."""
        return self.spread.matrix()

    @property
    def charge(self) -> float:
        """0 to 1, taken from the voltage."""
        share = (self.feedback.voltage - CRITICAL_VOLTAGE) / (FULL_VOLTAGE - CRITICAL_VOLTAGE)
        return min(1.0, max(0.0, 0.05 + 0.95 * share))


class BaseDriver:
    def __init__(self, robot: Robot) -> None:
        self.state: BaseState | None = None
        self.rejected_commands = 0
        self._limits = robot.limits
        self._reader = kobuki.FrameReader()
        self._odometry = WheelOdometry(robot)
        self._command, self._commanded_at = STOP, -math.inf
        self._heard_at = -math.inf

    @property
    def skipped_bytes(self) -> int:
        return self._reader.skipped_bytes

    def receive(self, data: bytes, now: float) -> list[BaseState]:
        """The states in the frames that these bytes complete. Their stamps never go back."""
        frames = map(kobuki.decode_feedback, self._reader.feed(data))
        return [self._advance(feedback, now) for feedback in frames if feedback]

    def command(self, velocity: Velocity, now: float) -> None:
        if not all(map(math.isfinite, velocity)):
            self.rejected_commands += 1
            velocity = STOP
        self._command, self._commanded_at = self._limits.capped(velocity), now

    def is_connected(self, now: float) -> bool:
        return 0 <= now - self._heard_at <= LINK_TIMEOUT

    def output(self, now: float) -> bytes:
        """The frame to send now."""
        is_fresh = 0 <= now - self._commanded_at <= COMMAND_LIFETIME
        if not (is_fresh and self.state and self.is_connected(now)):
            return kobuki.encode_command(STOP)
        return kobuki.encode_command(permitted(self._command, self.state.feedback))

    def _advance(self, feedback: kobuki.Feedback, now: float) -> BaseState:
        last, stamp, seconds = self.state, now, 0.0
        if last:
            seconds = wrapped_difference(feedback.clock, last.feedback.clock) / 1000
        waited = now - self._heard_at
        if last and 0 < seconds < _LONGEST_GAP and 0 <= waited < min(_LONGEST_GAP, seconds + 1):
            # The base's own clock spaces the stamps. Frames only ever arrive late, so the earliest
            # arrival pins that clock to ours.
            stamp = min(now, last.stamp + seconds * (1 + _CLOCK_DRIFT))
        else:
            self._odometry.rebase()
        heading = None if feedback.heading is None else math.radians(feedback.heading)
        odometry = self._odometry
        odometry.update(feedback.ticks, heading, seconds)
        self._heard_at = now
        self.state = BaseState(
            stamp,
            odometry.pose,
            odometry.spread,
            odometry.velocity,
            odometry.wheel_angles,
            odometry.wheel_rates,
            feedback,
        )
        return self.state


def permitted(velocity: Velocity, feedback: kobuki.Feedback) -> Velocity:
    """What is left of a command once it can make no hazard worse. The sensors all face forward."""
    if feedback.wheel_drop:
        return STOP
    if feedback.cliff:  # a turn could swing a wheel over the edge
        return Velocity(min(0.0, velocity.linear), 0.0)
    if feedback.bumper and velocity.linear > 0:
        return STOP
    return velocity
