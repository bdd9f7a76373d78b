"""Laser scans, and the one place where their readings become rays in the base frame."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fieldhand.core.pose import Pose

FARTHEST_HIT = 300.0  # m, whatever a header says: no planar laser reaches further


@dataclass(frozen=True, eq=False)
class Scan:
    """A sweep as in sensor_msgs/LaserScan. `stamp` is the time of the first beam, in seconds."""

    stamp: float
    ranges: np.ndarray
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    time_increment: float = 0.0

    @property
    def duration(self) -> float:
        """Seconds from the first beam to the last; zero if the header's timing is not credible."""
        seconds = self.time_increment * (len(self.ranges) - 1)
        return seconds if abs(seconds) < 1.0 else 0.0


def scan_from_message(message: Any, stamp: float) -> Scan:
    """From anything with LaserScan's fields, whether rospy decoded it or a bag reader did."""
    return Scan(
        stamp,
        np.asarray(message.ranges, np.float32),
        message.angle_min,
        message.angle_increment,
        message.range_min,
        message.range_max,
        message.time_increment,
    )


class Rays(NamedTuple):
    """The usable beams of a scan in the base frame, in metres and in the scan's order."""

    origin: np.ndarray  # (2,): the sensor
    ends: np.ndarray  # (n, 2)
    is_hit: np.ndarray  # (n,): false where the beam met nothing and only shows free space
    phase: np.ndarray  # (n,): 0 for the first beam of the sweep, 1 for the last

    @property
    def hits(self) -> np.ndarray:
        return self.ends.compress(self.is_hit, axis=0)


@dataclass(frozen=True, eq=False)
class Observation:
    """A scan with what is known of where it was taken."""

    scan: Scan
    base_from_sensor: np.ndarray  # (4, 4)
    odom_from_base: Pose | None = None  # at the scan's stamp
    sweep: Pose | None = None  # the base's motion from the first beam to the last, by odometry
