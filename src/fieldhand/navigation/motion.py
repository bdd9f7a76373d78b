"""Where the robot is, and where it will be by the time that a command takes effect."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Limits

_BASELINE = 0.08  # s over which a speed is measured
_LEEWAY = 0.05  # s by which the base may answer sooner or later than expected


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
        self._limits, self._latency = limits, latency
        self._command = STOP
        self._expected: deque[tuple[float, Velocity]] = deque(maxlen=200)  # each up to its time
        self._fixes: deque[Fix] = deque()

    def command(self, velocity: Velocity) -> None:
        """Call it after `predict`, with what was sent."""
        self._command = velocity

    def predict(self, now: float, fix: Fix) -> tuple[Pose, Velocity]:
        """`odom_from_base` and the velocity, one latency from now."""
        then = now + self._latency
        last, velocity = self._expected[-1] if self._expected else (then, STOP)
        velocity = self._limits.ramped(velocity, self._command, max(0.0, then - last))
        if measured := self._measure(fix):
            velocity = self._limits.ramped(measured[1], velocity, abs(then - measured[0]) + _LEEWAY)
        self._expected.append((then, velocity))

        while len(self._expected) > 1 and self._expected[0][0] <= fix.stamp:
            self._expected.popleft()
        pose, since = fix.odom_from_base, fix.stamp
        for until, expected in self._expected:
            pose, since = pose @ expected.motion(max(0.0, until - since)), until
        return pose, velocity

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
