"""How a ground robot moves."""

from __future__ import annotations

import math
from typing import NamedTuple

from fieldhand.core.pose import Pose


class Velocity(NamedTuple):
    """Forward speed in m/s, and turn rate in rad/s, counter-clockwise positive."""

    linear: float = 0.0
    angular: float = 0.0

    def scaled(self, share: float) -> Velocity:
        """That share of the speed, on the same arc."""
        return Velocity(self.linear * share, self.angular * share)

    def motion(self, seconds: float) -> Pose:
        """Where this velocity takes the base in that time, seen from where it was."""
        return arc(self.linear * seconds, self.angular * seconds)


STOP = Velocity()


def arc(distance: float, turn: float) -> Pose:
    """The exact end of a circular arc of that length (m) that turns by that angle (rad)."""
    half = turn / 2
    chord = distance * math.sin(half) / half if half else distance
    return Pose(chord * math.cos(half), chord * math.sin(half), turn)


def clamp(value: float, limit: float) -> float:
    """`value` held within plus and minus `limit`."""
    return -limit if value < -limit else value if value < limit else limit
