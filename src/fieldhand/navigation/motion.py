"""Where the robot is, and where it will be by the time that a command takes effect."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Limits

_BASELINE = 0.08  # s over which a speed is measured
_LEEWAY = 0.05  # s by which the base may answer sooner or later than expected
_LEAST_LATENCY, _MOST_LATENCY = 0.04, 0.4  # s, that it may come to believe in
_STUBBORNNESS = 1.0  # the weight of the first guess: about that of one brisk turn
_MEMORY = 0.998  # for each step


class Fix(NamedTuple):
    """Where the robot is."""

    stamp: float  # of the odometry
    odom_from_base: Pose
    map_from_odom: Pose = Pose()
    renewed_at: float | None = None  # when map_from_odom last came; None if it is static

    @property
    def map_from_base(self) -> Pose:
        return self.map_from_odom @ self.odom_from_base


class Motion:
    """Plays the commands that are still on their way through the profile's accelerations.

    Speeds are checked against poses, since not every base fills in its odometry's twist.
    """

    def __init__(self, limits: Limits, latency: float) -> None:
        self.latency = latency  # s; a first guess, which is mended as the robot turns
        self._limits = limits
        self._latencies = np.arange(_LEAST_LATENCY, max(2 * latency, _MOST_LATENCY), 0.01)
        self._doubts = _STUBBORNNESS * (self._latencies - latency) ** 2
        self._misfits = np.zeros(len(self._latencies))
        self._command = STOP
        self._expected: deque[tuple[float, Velocity]] = deque()  # if the base answered at once
        self._fixes: deque[Fix] = deque()

    def command(self, velocity: Velocity) -> None:
        """Call it after `predict`, with what was sent."""
        self._command = velocity

    def predict(self, now: float, fix: Fix) -> tuple[Pose, Velocity]:
        """`odom_from_base` and the velocity, one latency from now."""
        last, velocity = self._expected[-1] if self._expected else (now, STOP)
        velocity = self._limits.ramped(velocity, self._command, max(0.0, now - last))
        if measured := self._measure(fix):
            self._learn_latency(*measured)
            seconds = abs(now + self.latency - measured[0]) + _LEEWAY
            velocity = self._limits.ramped(measured[1], velocity, seconds)
        self._expected.append((now, velocity))
        while now - self._expected[0][0] > self._latencies[-1] + 0.5:
            self._expected.popleft()

        pose, since = fix.odom_from_base, fix.stamp - self.latency
        for until, expected in self._expected:
            if until > since:
                pose, since = pose @ expected.motion(until - since), until
        return pose, velocity

    def _learn_latency(self, stamp: float, measured: Velocity) -> None:
        """The delay at which the turns that were commanded best match those that were made."""
        if self._expected and self._expected[0][0] < stamp - self._latencies[-1]:
            times, rates = zip(*((time, each.angular) for time, each in self._expected))
            errors = np.interp(stamp - self._latencies, times, rates) - measured.angular
            misfits = np.minimum((errors / self._limits.turn_rate) ** 2, 0.05)
            self._misfits = _MEMORY * self._misfits + misfits
            self.latency = float(self._latencies[np.argmin(self._misfits + self._doubts)])

    def _measure(self, fix: Fix) -> tuple[float, Velocity] | None:
        """The velocity by odometry, and the time for which it holds."""
        if self._fixes and fix.stamp < self._fixes[-1].stamp:
            self._fixes.clear()
        if not self._fixes or fix.stamp > self._fixes[-1].stamp:
            self._fixes.append(fix)
        while len(self._fixes) > 2 and fix.stamp - self._fixes[1].stamp >= _BASELINE:
            self._fixes.popleft()
        first = self._fixes[0]
        seconds = fix.stamp - first.stamp
        if not _BASELINE <= seconds < 1.0:
            return None
        step = first.odom_from_base.to(fix.odom_from_base)
        return fix.stamp - seconds / 2, Velocity(step.x / seconds, step.yaw / seconds)
