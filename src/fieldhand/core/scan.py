"""Laser scans, and the one place where their readings become rays in the base frame."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from fieldhand.core.pose import Pose

# Some sources report "no return" as the maximum range with noise on it.
_USABLE_RANGE = 0.99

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


def cast_rays(scan: Scan, base_from_sensor: np.ndarray, clear_range: float = 0.0) -> Rays:
    """Takes each beam through the sensor's full (4, 4) mounting, then flattens it.

    By REP 117, zero, NaN, -inf and readings below the minimum say nothing and are dropped. A beam
    with no return shows free space for `clear_range` metres, or the sensor's range if that is less.
    """
    ranges = scan.ranges
    usable = ranges >= scan.range_min if scan.range_min > 0 else ranges > 0
    if not math.isfinite(scan.angle_min + scan.angle_increment):
        usable[:] = False
    (xx, xy, _, x), (yx, yy, _, y) = base_from_sensor[:2].tolist()
    axes = complex(xx, yx), complex(xy, yy)
    directions, phase = _beams(scan.angle_min, scan.angle_increment, len(ranges), *axes)
    ranges = ranges[usable]
    reach = scan.range_max * _USABLE_RANGE if 0 < scan.range_max < FARTHEST_HIT else FARTHEST_HIT
    is_hit = ranges < reach
    ends = directions[usable] * np.where(is_hit, ranges, min(clear_range, reach)) + complex(x, y)
    return Rays(np.array([x, y]), ends[:, None].view(float), is_hit, phase[usable])


def deskew(rays: Rays, sweep: Pose, reference: float = 0.0) -> Rays:
    """The rays as if all were taken at phase `reference`, the base having moved by `sweep`."""
    if sweep == Pose():
        return rays
    share = rays.phase - reference
    along = cmath.rect(1.0, -reference * sweep.yaw) * complex(sweep.x, sweep.y)
    ends = np.ascontiguousarray(rays.ends, float).view(complex)[:, 0]
    ends = ends * np.exp(1j * sweep.yaw * share) + along * share
    return Rays(rays.origin, ends[:, None].view(float), rays.is_hit, rays.phase)


@dataclass(frozen=True, eq=False)
class Observation:
    """A scan with what is known of where it was taken."""

    scan: Scan
    base_from_sensor: np.ndarray  # (4, 4)
    odom_from_base: Pose | None = None  # at the scan's stamp
    sweep: Pose | None = None  # the base's motion from the first beam to the last, by odometry


@lru_cache(maxsize=8)
def _beams(
    first: float, increment: float, count: int, x_axis: complex, y_axis: complex
) -> tuple[np.ndarray, np.ndarray]:
    """Each beam's direction as x + iy, given the sensor's axes likewise; and its phase."""
    with np.errstate(invalid="ignore"):
        angles = first + increment * np.arange(count)
        return np.cos(angles) * x_axis + np.sin(angles) * y_axis, np.linspace(0, 1, count)
