"""What one scan or cloud shows: obstacles, and how far each bearing is clear."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from fieldhand.core.footprint import Footprint
from fieldhand.core.jit import inline, kernel
from fieldhand.core.pose import Pose
from fieldhand.core.rays import cast_rays, deskew
from fieldhand.core.scan import FARTHEST_HIT, Rays, Scan
from fieldhand.navigation.clearance import is_on_robot
from fieldhand.navigation.settings import CameraSource, Source

_LEVEL = math.cos(math.radians(3))
_FAN = np.radians([-20, 0, 20])  # bearings that a sensor must cover to see the way ahead
_CLOUD_BEARINGS = 360
_SLAB = 0.1  # m above and below its beams for which a sensor speaks
_SLICES = -1.0  # m: the height given to a camera's hits, so that no other sensor clears them
_VOXEL = np.array([0.02, 0.02, 0.2])  # m; of a cloud's points in one of these, one is kept


@dataclass(frozen=True, eq=False)
class View:
    """In the odom frame. Heights are above the base frame."""

    stamp: float  # of the last reading
    base: Pose
    sensor: Pose  # its place, with the base's heading
    height: float
    slopes: tuple[float, float]  # of the lowest and the highest beam
    nearest: float  # m within which the sensor is blind
    clear: np.ndarray  # m for each bearing, evenly from -pi to pi; NaN where nothing is known
    hits: np.ndarray  # (n, 3); a level scan's are in its order
    too_close: np.ndarray  # (m, 2): where something may be that could not be measured
    reach: tuple[float, float]  # m that it sees ahead and behind; 0 if it does not look there

    @property
    def is_level_scan(self) -> bool:
        return self.slopes == (0.0, 0.0)

    def beyond(self, points: np.ndarray) -> np.ndarray:
        """Metres by which it sees past each point (n, 3); below zero if hidden, NaN if unseen.

        Further columns are ignored.
        """
        shape = self.height, *self.slopes, self.nearest
        return _beyond(points, self.clear, *self.sensor, *shape)

    def moved(self, target_from_odom: Pose) -> View:
        hits = self.hits.copy()
        hits[:, :2] = target_from_odom.apply(hits[:, :2])
        close = target_from_odom.apply(self.too_close) if len(self.too_close) else self.too_close
        base, sensor = target_from_odom @ self.base, target_from_odom @ self.sensor
        return replace(self, base=base, sensor=sensor, hits=hits, too_close=close)


def view_of_scan(
    scan: Scan,
    base_from_sensor: np.ndarray,
    first: Pose,
    last: Pose,
    source: Source,
    shape: Footprint,
) -> View | None:
    """`first` and `last` are `odom_from_base` at the first and the last beam.

    None if it holds no valid reading: a blind laser shows no clear way.
    """
    stamp, sweep = scan.stamp + max(0.0, scan.duration), first.to(last)
    middle = first @ sweep.scaled(0.5)
    if isinstance(source, CameraSource):
        return _view_of_slices(scan, base_from_sensor, last, source, shape)
    if abs(base_from_sensor[2, 2]) < _LEVEL:
        x, y = cast_rays(scan, np.eye(4)).hits.T
        points = np.column_stack([x, y, np.zeros_like(x)])
        return view_of_cloud(stamp, points, base_from_sensor, middle, source, shape)
    smooth = replace(scan, ranges=_smoothed(np.array(scan.ranges, np.float32), scan.range_min))
    rays = cast_rays(smooth, base_from_sensor, source.raytrace_range)
    if (is_own := is_on_robot(shape, rays.ends)).any():
        rays = Rays(rays.origin, *(part[~is_own] for part in rays[1:]))
    rays = deskew(rays, sweep, 0.5)
    if not len(rays.ends):
        return None
    bearings = min(1440, max(8, round(math.tau / max(abs(scan.angle_increment), 1e-3))))
    height = float(base_from_sensor[2, 3])
    reach = min(source.obstacle_range, scan.range_max if scan.range_max > 0 else FARTHEST_HIT)
    span = scan.angle_min, scan.angle_increment, len(scan.ranges)
    sees_ahead, sees_behind = _sees_both_ways(*span, *base_from_sensor[:2, :2].ravel().tolist())
    return View(
        stamp,
        middle,
        middle @ Pose(*rays.origin.tolist()),
        height,
        (0.0, 0.0),
        scan.range_min if scan.range_min > 0 else 0.0,
        _clear_ranges(rays.ends, rays.origin, rays.is_hit, bearings, source.raytrace_range),
        _hits_at_height(middle.apply(rays.ends), rays.is_hit, height),
        _too_close(scan, base_from_sensor, middle),
        (reach * sees_ahead, reach * sees_behind),
    )


def view_of_cloud(
    stamp: float,
    points: np.ndarray,
    base_from_sensor: np.ndarray,
    odom_from_base: Pose,
    source: Source,
    shape: Footprint,
) -> View | None:
    """From points (n, 3) in the sensor's frame. Those on the floor show free space."""
    points = points[np.abs(points).sum(axis=1) < FARTHEST_HIT]  # which NaN is not
    offsets, origin = points @ base_from_sensor[:3, :3].T, base_from_sensor[:3, 3]
    ranges = np.hypot(offsets[:, 0], offsets[:, 1])
    is_outside = (ranges > 1e-3) & ~is_on_robot(shape, offsets[:, :2] + origin[:2])
    offsets, ranges = offsets[is_outside], ranges[is_outside]
    if not len(offsets):
        return None
    heights, slopes = offsets[:, 2] + origin[2], offsets[:, 2] / ranges
    is_hit = (heights >= source.min_obstacle_height) & (heights <= source.max_obstacle_height)
    hits = offsets[is_hit & (ranges <= source.obstacle_range)] + origin
    hits = hits[np.unique(np.floor(hits / _VOXEL) @ (1e10, 1e5, 1), return_index=True)[1]]
    flat = np.ascontiguousarray(offsets[:, :2], float)
    clear = _clear_ranges(flat, np.zeros(2), is_hit, _CLOUD_BEARINGS, source.raytrace_range)
    seen = (np.flatnonzero(~np.isnan(clear)) + 0.5) * math.tau / _CLOUD_BEARINGS - math.pi
    ahead, behind = (
        source.obstacle_range * bool((np.cos(seen[:, None] - way - _FAN) > 0.99).any(axis=0).all())
        for way in (0.0, math.pi)
    )
    return View(
        stamp,
        odom_from_base,
        odom_from_base @ Pose(*origin[:2].tolist()),
        float(origin[2]),
        (float(slopes.min()) - 1e-6, float(slopes.max())),
        min(float(ranges.min()), 0.6),  # a depth camera's blind range, which no cloud states
        clear,
        np.column_stack([odom_from_base.apply(hits[:, :2]), hits[:, 2]]),
        np.empty((0, 2)),
        (ahead, behind),
    )


def _view_of_slices(
    scan: Scan, base_from_sensor: np.ndarray, base: Pose, source: CameraSource, shape: Footprint
) -> View:
    """A camera goes blind near any wall. It is then alive, but everything ahead is too close."""
    if not (scan.ranges > 0).any():
        scan = replace(scan, ranges=np.full(len(scan.ranges), -np.inf, np.float32))
    rays = cast_rays(scan, base_from_sensor, source.raytrace_range)
    is_other = ~is_on_robot(shape, rays.ends)
    ends, is_hit = rays.ends[is_other], rays.is_hit[is_other]
    bearings = max(8, round(math.pi / max(abs(scan.angle_increment), 0.004)))
    clear = _clear_ranges(ends, rays.origin, is_hit, bearings, source.raytrace_range)
    span = scan.angle_min, scan.angle_increment, len(scan.ranges)
    sees_ahead, sees_behind = _sees_both_ways(*span, *base_from_sensor[:2, :2].ravel().tolist())
    return View(
        scan.stamp,
        base,
        base @ Pose(*rays.origin.tolist()),
        _SLICES,
        (0.0, 0.0),
        source.clears_from,
        np.nan_to_num(clear),  # or the outermost beams would wipe out each mark as it leaves
        _hits_at_height(base.apply(ends), is_hit, _SLICES),
        _too_close(scan, base_from_sensor, base),
        (scan.range_max * sees_ahead, scan.range_max * sees_behind),
    )


@lru_cache(maxsize=8)
def _sees_both_ways(first: float, increment: float, count: int, *turn: float) -> tuple[bool, bool]:
    """Whether beams cover the fan ahead, and that behind. `turn` is the mounting's 2 x 2 corner."""
    bearings = np.array([_FAN, _FAN + math.pi])
    (xx, xy, yx, yy), cos, sin = turn, np.cos(bearings), np.sin(bearings)
    span = increment * (count - 1)
    angles = np.arctan2(xy * cos + yy * sin, xx * cos + yx * sin)
    offsets = (angles - min(first, first + span)) % math.tau
    ahead, behind = (offsets <= abs(span) + 2 * abs(increment)).all(axis=1).tolist()
    return ahead, behind


def _too_close(scan: Scan, base_from_sensor: np.ndarray, odom_from_base: Pose) -> np.ndarray:
    """REP 117's -inf: something is nearer than the minimum range, anywhere along that beam."""
    is_close = scan.ranges == -np.inf
    if not (scan.range_min > 0 and np.count_nonzero(is_close)):
        return np.empty((0, 2))
    rings = (
        replace(scan, ranges=np.where(is_close, distance, np.nan), range_min=0.0)
        for distance in np.arange(min(scan.range_min, 4.0), 0, -0.04)
    )
    return odom_from_base.apply(
        np.vstack([cast_rays(each, base_from_sensor).hits for each in rings])
    )


@inline
def _turns(x: float, y: float) -> float:
    """The bearing of (x, y) in turns, from -0.5 to 0.5, to 2e-6: far quicker than atan2.

    The polynomial is formula 4.4.47 of Abramowitz and Stegun.
    """
    ratio = min(abs(x), abs(y)) / max(abs(x), abs(y), 1e-300)
    square = ratio * ratio
    tail = 0.1801410 + square * (-0.0851330 + square * 0.0208351)
    turns = ratio * (0.9998660 + square * (-0.3302995 + square * tail)) * (1 / math.tau)
    turns = 0.25 - turns if abs(y) > abs(x) else turns
    return math.copysign(0.5 - turns if x < 0 else turns, y)


@kernel("f8[:, ::1](f8[:, ::1], b1[::1], f8)")
def _hits_at_height(ends: np.ndarray, is_hit: np.ndarray, height: float) -> np.ndarray:
    hits, count = np.empty((len(ends), 3)), 0
    for i in range(len(ends)):
        hits[count] = ends[i, 0], ends[i, 1], height
        count += is_hit[i]
    return hits[:count]


@kernel("f4[::1](f4[::1], f8)")
def _smoothed(ranges: np.ndarray, least: float) -> np.ndarray:
    """Averages along surfaces but not over edges, or noise would narrow every door."""
    smooth = ranges.copy()
    for i in range(1, len(ranges) - 1):
        before, here, after = ranges[i - 1], ranges[i], ranges[i + 1]
        is_straight = abs(before + after - 2 * here) < 0.06 and abs(after - before) < 0.1
        if is_straight and min(before, here, after) > max(least, 0.0):
            smooth[i] = (before + here + after) / 3
    return smooth


@kernel("f8[::1](f8[:, ::1], f8[::1], b1[::1], i8, f8)")
def _clear_ranges(
    ends: np.ndarray, sensor: np.ndarray, is_hit: np.ndarray, bearings: int, limit: float
) -> np.ndarray:
    """To the nearest hit on each bearing, or where there is none, to the farthest other end."""
    to_hit, to_end = np.full(bearings, np.inf), np.zeros(bearings)
    for i in range(len(ends)):
        x, y = ends[i, 0] - sensor[0], ends[i, 1] - sensor[1]
        slot, length = int((_turns(x, y) + 0.5) * bearings) % bearings, math.sqrt(x * x + y * y)
        if is_hit[i]:
            to_hit[slot] = min(to_hit[slot], length)
        else:
            to_end[slot] = max(to_end[slot], length)
    clear = np.where(to_hit < np.inf, to_hit, to_end)
    return np.where(clear > 0, np.minimum(clear, limit), np.nan)


@kernel("f8[::1](f8[:, :], f8[::1], f8, f8, f8, f8, f8, f8, f8)")
def _beyond(
    points: np.ndarray,
    clear: np.ndarray,
    x: float,
    y: float,
    yaw: float,
    height: float,
    lowest: float,
    highest: float,
    nearest: float,
) -> np.ndarray:
    # The beams on both sides must pass a point too, or a grazing one would wipe out a wall.
    bearings, least = len(clear), np.empty(len(clear))
    for slot in range(bearings):
        following = slot + 1 if slot + 1 < bearings else 0
        least[slot] = np.fmin(np.fmin(clear[slot - 1], clear[slot]), clear[following])
    beyond, cos, sin = np.full(len(points), np.nan), math.cos(yaw), math.sin(yaw)
    for i in range(len(points)):
        dx, dy, dz = points[i, 0] - x, points[i, 1] - y, points[i, 2] - height
        distance = math.sqrt(dx * dx + dy * dy)
        if distance >= nearest and lowest * distance - _SLAB <= dz <= highest * distance + _SLAB:
            slot = int((_turns(cos * dx + sin * dy, cos * dy - sin * dx) + 0.5) * bearings)
            beyond[i] = least[slot if 0 <= slot < bearings else 0] - distance
    return beyond
