"""What the laser shows of the robot's surroundings, for braking."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fieldhand.core.pose import Pose
from fieldhand.core.scan import FARTHEST_HIT, Rays, Scan, cast_rays

_AHEAD = np.radians([-20, 0, 20])  # bearings that the laser must cover for the robot to drive
_REMEMBERED_FOR = 30.0  # s
_THIN_FOR = 2.0  # s for which a thin thing is believed in, though the beams pass either side of it
_REMEMBERED_WITHIN = 4.0  # m
_GRAIN = 0.02  # m between points that stand for one thing


class Sight(NamedTuple):
    stamp: float  # of the last beam
    obstacles_in_odom: np.ndarray  # (n, 4): x, y, when it was seen, and 1 if it is thin
    reach: float  # m that the laser sees ahead of the robot; 0 if it faces away


def look(
    scan: Scan, base_from_sensor: np.ndarray, odom_from_base: Pose, before: Sight | None
) -> Sight | None:
    """The scan's obstacles, and earlier ones that it could not have seen.

    A scan with no valid reading leaves the sight as it was: a blind laser shows no clear way.
    """
    rays, stamp = cast_rays(scan, base_from_sensor), scan.stamp + max(0.0, scan.duration)
    if not len(rays.ends):
        return before
    seen = odom_from_base.apply(rays.hits)
    # What is too close to measure has no place to be remembered at, so it is born expired.
    close = odom_from_base.apply(_too_close(scan, base_from_sensor))
    obstacles = [_rows(seen, stamp, _is_thin(rays)), _rows(close, -math.inf, False)]
    if before:
        old = before.obstacles_in_odom
        in_base = odom_from_base.inverse().apply(old[:, :2])
        is_in_view = _is_in_view(scan, base_from_sensor, in_base)
        lifetime = np.where(is_in_view, _THIN_FOR * old[:, 3], _REMEMBERED_FOR)
        is_near = np.hypot(*in_base.T) < _REMEMBERED_WITHIN
        hidden = old[is_near & (np.abs(stamp - old[:, 2]) < lifetime)]
        _, distinct = np.unique(np.floor(hidden[:, :2] / _GRAIN) @ (1, 1j), return_index=True)
        obstacles.append(hidden[distinct])

    ahead = (scan.range_min + 2) * np.column_stack([np.cos(_AHEAD), np.sin(_AHEAD)])
    reach = scan.range_max if scan.range_max > 0 else FARTHEST_HIT
    faces_ahead = _is_in_view(scan, base_from_sensor, ahead).all()
    return Sight(stamp, np.vstack(obstacles), reach if faces_ahead else 0.0)


def _too_close(scan: Scan, base_from_sensor: np.ndarray) -> np.ndarray:
    """REP 117's -inf: something is nearer than the minimum range, anywhere along that beam."""
    is_close = scan.ranges == -np.inf
    points = [np.empty((0, 2))]
    if is_close.any() and scan.range_min > 0:
        for distance in np.arange(min(scan.range_min, _REMEMBERED_WITHIN), 0, -2 * _GRAIN):
            ring = replace(scan, ranges=np.where(is_close, distance, np.nan), range_min=0.0)
            points.append(cast_rays(ring, base_from_sensor).hits)
    return np.vstack(points)


def _is_in_view(scan: Scan, base_from_sensor: np.ndarray, points_in_base: np.ndarray) -> np.ndarray:
    x, y = ((points_in_base - base_from_sensor[:2, 3]) @ base_from_sensor[:2, :2]).T
    span = scan.angle_increment * (len(scan.ranges) - 1)
    first = min(scan.angle_min, scan.angle_min + span)
    is_within = (np.arctan2(y, x) - first) % math.tau <= abs(span) + 2 * abs(scan.angle_increment)
    return is_within & (np.hypot(x, y) >= scan.range_min)


def _is_thin(rays: Rays) -> np.ndarray:
    """For each hit, whether it stands well in front of both its neighbours."""
    ranges = np.where(rays.is_hit, np.hypot(*(rays.ends - rays.origin).T), np.inf)
    return (ranges + 0.1 < np.minimum(np.roll(ranges, 1), np.roll(ranges, -1)))[rays.is_hit]


def _rows(points: np.ndarray, stamp: float, is_thin: np.ndarray | bool) -> np.ndarray:
    return np.column_stack([points, np.full(len(points), stamp), np.ones(len(points)) * is_thin])
