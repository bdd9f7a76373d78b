"""Where the robot will be by the time that a command takes effect."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from fieldhand.core.jit import kernel
from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Limits
from fieldhand.navigation.fix import Fix

_BASELINE = 0.08  # s over which a speed is measured
_LEEWAY = 0.05  # s by which the base may answer sooner or later than expected
_LEAST_LATENCY, _MOST_LATENCY = 0.04, 0.4  # s, that it may come to believe in
_STUBBORNNESS = 1.0  # the weight of the first guess: about that of one brisk turn
_MEMORY = 0.998  # for each step


class Motion:
    """Plays the commands that are still on their way through the profile's accelerations.

    Speeds are checked against poses, since not every base fills in its odometry's twist.
    """

    def __init__(self, limits: Limits, latency: float) -> None:
        self.latency = latency  # s; a first guess, which is mended as the robot turns
        self._limits = limits
        self._latencies = np.arange(_LEAST_LATENCY, max(2 * latency, _MOST_LATENCY), 0.01)
        self._longest = float(self._latencies[-1])
        self._doubts = _STUBBORNNESS * (self._latencies - latency) ** 2
        self._misfits = np.zeros(len(self._latencies))
        self._command = STOP
        # Rows of a time and both speeds, as if the base answered at once; and the last of them.
        self._expected = np.empty((0, 3))
        self._latest: tuple[float, Velocity] | None = None
        self._fixes: deque[Fix] = deque()

    def command(self, velocity: Velocity) -> None:
        """Call it after `predict`, with what was sent."""
        self._command = velocity

    def predict(self, now: float, fix: Fix) -> tuple[Pose, Velocity]:
        """`odom_from_base` and the velocity, one latency from now."""
        last, velocity = self._latest or (now, STOP)
        velocity = self._limits.ramped(velocity, self._command, max(0.0, now - last))
        if measured := self._measure(fix):
            self._learn_latency(*measured)
            seconds = abs(now + self.latency - measured[0]) + _LEEWAY
            velocity = self._limits.ramped(measured[1], velocity, seconds)
        self._latest = now, velocity
        self._expected = _appended(self._expected, now, *velocity, self._longest + 0.5)
        played = _played(self._expected, fix.stamp - self.latency)
        return fix.odom_from_base @ Pose(*played), velocity

    def _learn_latency(self, stamp: float, measured: Velocity) -> None:
        """The delay at which the turns that were commanded best match those that were made."""
        if len(self._expected) and self._expected[0, 0] < stamp - self._longest:
            turn = stamp, measured.angular, self._limits.turn_rate
            self.latency = _best_latency(
                self._expected, self._latencies, self._doubts, self._misfits, *turn
            )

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


@kernel("f8[:, ::1](f8[:, ::1], f8, f8, f8, f8)")
def _appended(
    expected: np.ndarray, now: float, linear: float, angular: float, lifetime: float
) -> np.ndarray:
    """With that row added, and the first ones dropped if they are too old."""
    old = 0
    while old < len(expected) and now - expected[old, 0] > lifetime:
        old += 1
    rows = np.empty((len(expected) - old + 1, 3))
    for i in range(len(rows) - 1):
        rows[i] = expected[old + i, 0], expected[old + i, 1], expected[old + i, 2]
    rows[-1] = now, linear, angular
    return rows


@kernel("UniTuple(f8, 3)(f8[:, ::1], f8)")
def _played(expected: np.ndarray, since: float) -> tuple[float, float, float]:
    """The motion from that time on. Each velocity holds up to its own time."""
    x = y = yaw = 0.0
    for i in range(len(expected)):
        seconds = expected[i, 0] - since
        if seconds > 0:
            half = expected[i, 2] * seconds / 2
            chord = expected[i, 1] * seconds * (math.sin(half) / half if half else 1.0)
            x, y = x + chord * math.cos(yaw + half), y + chord * math.sin(yaw + half)
            yaw, since = yaw + 2 * half, expected[i, 0]
    return x, y, yaw


@kernel("f8(f8[:, ::1], f8[::1], f8[::1], f8[::1], f8, f8, f8)")
def _best_latency(
    expected: np.ndarray,
    latencies: np.ndarray,
    doubts: np.ndarray,
    misfits: np.ndarray,
    stamp: float,
    angular: float,
    turn_rate: float,
) -> float:
    """Adds to each latency's misfit, given that the robot turned at `angular` at that stamp."""
    best, last = 0, len(expected) - 1
    before = last
    for k in range(len(latencies)):
        time = stamp - latencies[k]
        while before > 0 and expected[before, 0] > time:
            before -= 1
        after = min(before + 1, last)
        share = (time - expected[before, 0]) / max(expected[after, 0] - expected[before, 0], 1e-9)
        rate = expected[before, 2] + share * (expected[after, 2] - expected[before, 2])
        misfits[k] = _MEMORY * misfits[k] + min(((rate - angular) / turn_rate) ** 2, 0.05)
        if misfits[k] + doubts[k] < misfits[best] + doubts[best]:
            best = k
    return latencies[best]
