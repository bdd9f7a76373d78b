"""From a scan's ranges to rays in the base frame."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from fieldhand.core.jit import kernel
from fieldhand.core.pose import Pose
from fieldhand.core.scan import FARTHEST_HIT, Rays, Scan

# Some sources report "no return" as the maximum range with noise on it.
_USABLE_RANGE = 0.99


def cast_rays(scan: Scan, base_from_sensor: np.ndarray, clear_range: float = 0.0) -> Rays:
    """Takes each beam through the sensor's full (4, 4) mounting, then flattens it.

    By REP 117, zero, NaN, -inf and readings below the minimum say nothing and are dropped. A beam
    with no return shows free space for `clear_range` metres, or the sensor's range if that is less.
    """
    has_angles = math.isfinite(scan.angle_min + scan.angle_increment)
    ranges = np.array(scan.ranges if has_angles else (), np.float32)
    directions = _directions(scan.angle_min, scan.angle_increment, len(ranges))
    reach = scan.range_max * _USABLE_RANGE if 0 < scan.range_max < FARTHEST_HIT else FARTHEST_HIT
    mounting = np.array(base_from_sensor, float)
    return Rays(*_cast(ranges, directions, mounting, scan.range_min, reach, clear_range))


def deskew(rays: Rays, sweep: Pose, reference: float = 0.0) -> Rays:
    """The rays as if all were taken at phase `reference`, the base having moved by `sweep`."""
    if not any(sweep):
        return rays
    ends = _deskewed(rays.ends, rays.phase, *sweep, reference)
    return Rays(rays.origin, ends, rays.is_hit, rays.phase)


@lru_cache(maxsize=8)
def _directions(first: float, increment: float, count: int) -> np.ndarray:
    """Unit vectors (count, 2) in the sensor frame."""
    angles = first + increment * np.arange(count)
    return np.column_stack([np.cos(angles), np.sin(angles)])


@kernel("Tuple((f8[::1], f8[:, ::1], b1[::1], f8[::1]))(f4[::1], f8[:, ::1], f8[:, :], f4, f4, f8)")
def _cast(
    ranges: np.ndarray,
    directions: np.ndarray,
    mounting: np.ndarray,
    least: float,
    reach: float,
    clear_range: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The fields of Rays."""
    beams, count = len(ranges), 0
    ends, is_hit, phase = np.empty((beams, 2)), np.empty(beams, np.bool_), np.empty(beams)
    for i in range(beams):
        if ranges[i] > 0 and not ranges[i] < least:
            is_hit[count], phase[count] = ranges[i] < reach, i / max(1, beams - 1)
            length = ranges[i] if is_hit[count] else min(clear_range, reach)
            x, y = length * directions[i, 0], length * directions[i, 1]
            for axis in range(2):
                ends[count, axis] = (
                    mounting[axis, 0] * x + mounting[axis, 1] * y + mounting[axis, 3]
                )
            count += 1
    return mounting[:2, 3].copy(), ends[:count], is_hit[:count], phase[:count]


@kernel("f8[:, ::1](f8[:, :], f8[:], f8, f8, f8, f8)")
def _deskewed(
    ends: np.ndarray, phase: np.ndarray, x: float, y: float, yaw: float, reference: float
) -> np.ndarray:
    cos, sin = math.cos(reference * yaw), math.sin(reference * yaw)
    along_x, along_y = cos * x + sin * y, cos * y - sin * x
    straight = np.empty((len(ends), 2))
    for i in range(len(ends)):
        share = phase[i] - reference
        cos, sin = math.cos(share * yaw), math.sin(share * yaw)
        straight[i, 0] = cos * ends[i, 0] - sin * ends[i, 1] + share * along_x
        straight[i, 1] = sin * ends[i, 0] + cos * ends[i, 1] + share * along_y
    return straight
