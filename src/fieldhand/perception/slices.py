"""From a cloud to a scan: on each bearing, the nearest thing that the robot could run into."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from fieldhand.core.jit import kernel
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Camera, Robot
from fieldhand.core.scan import Scan

_BEAM = math.radians(0.5)
_TANGENT_STEP = 0.0004  # of the table that gives a point's beam
_BIN = 0.01  # m of range
_ABOVE_FLOOR, _HEADROOM = 0.012, 0.02  # m
_WEDGE = 0.005  # m more of both for each metre of range: what is left of a wrong pitch
_MOST_TILT = 0.06  # rad by which the floor may be askew
_FLOOR_SAMPLES = 1500
_CLEAR_AFTER = 1.8  # m of floor that a beam must show to count as having no return
_GAP = math.radians(4)  # of the nearest floor that may be missing from a picture
_MIDDLE = 0.75  # the share of a picture's width that no camera leaves blank
_BATCH = 1024  # points
_OPEN = -2  # the column that counts far floor; the last is for all else that is no obstacle
_FLYING = 1.1  # the ratio of ranges to both sides at which a beam hangs between two surfaces


class Slicer:
    """Its scans are in a level frame on the floor below the camera, `base_from_scan`.

    By REP 117 a beam is +inf over open floor, NaN if it shows nothing, and -inf if something too
    near to measure hides the floor.
    """

    def __init__(
        self, robot: Robot, base_from_cloud: np.ndarray | None = None, needs_floor: bool = True
    ) -> None:
        """Without the (4, 4) transform, clouds are in the optical frame of the profile's camera."""
        assert robot.camera
        mounting = robot.camera.base_from_sensor if base_from_cloud is None else base_from_cloud
        self._camera = camera = _as_mounted(robot.camera, mounting)
        self.base_from_scan = Pose(*camera.position[:2], camera.yaw)
        self._scan_from_cloud = (self.base_from_scan.inverse().matrix() @ mounting)[:3]

        cos, sin = math.cos(camera.pitch), abs(math.sin(camera.pitch))
        self._range_min = camera.range_min * max(0.0, cos - sin * math.tan(camera.half_height))
        self._step = max(_BEAM, 1.5 / camera.intrinsics.fx)
        half = math.atan(math.tan(camera.field_of_view / 2) * max(cos, 0.5))
        self._beams = 2 * max(1, int(half / self._step))
        widest = math.tan(self._beams / 2 * self._step)
        tangents = np.arange(-widest, widest + 2 * _TANGENT_STEP, _TANGENT_STEP)
        beams = np.arctan(tangents + _TANGENT_STEP / 2) / self._step + self._beams / 2
        self._beam_at = np.minimum(beams, self._beams - 1).astype(np.uint16)
        clear_after = min(_CLEAR_AFTER, camera.range_max / 2)
        self._limits = np.array([robot.body.height + _HEADROOM, widest, clear_after], np.float32)
        self._floor_slope = _nearest_floor_slope(camera, robot) if needs_floor else None

    def scan(self, stamp: float, points: np.ndarray) -> Scan:
        """From points (n, 3), or (height, width, 3) if the cloud is organised."""
        camera, flat = self._camera, np.ascontiguousarray(points, np.float32).reshape(-1, 3)
        counts = np.zeros((self._beams, math.ceil(camera.range_max / _BIN) + 2), np.int32)
        has_floor = _tally(flat.ravel(), self._rows_for(flat), self._limits, self._beam_at, counts)
        least_points = min(8, max(1, round(math.sqrt(len(flat)) / 90)))
        ranges = _grounded(_nearest_surfaces(counts[:, :_OPEN], least_points, camera.noise))
        ranges[np.isinf(ranges) & (counts[:, _OPEN] == 0)] = np.nan
        ranges[ranges < self._range_min] = -np.inf
        if points.ndim == 3 and len(points) > 1 and self._floor_slope is not None:
            ranges[_is_blocked(has_floor, is_blank=counts.max(axis=1) == 0)] = -np.inf
        first = -self._step * (self._beams - 1) / 2
        return Scan(stamp, ranges, first, self._step, self._range_min, camera.range_max)

    def _rows_for(self, points: np.ndarray) -> np.ndarray:
        """The transform that `_tally` takes, for the floor that these points show."""
        (x, y, z), one = self._scan_from_cloud, np.array([0.0, 0.0, 0.0, 1.0])
        floor, by_x, by_y = _floor_under(points, self._scan_from_cloud)
        above_floor = z - floor * one - by_x * x - by_y * y
        above_slope = z - self._camera.position[2] * one - (self._floor_slope or 0.0) * x
        return np.array([x, y, above_floor, above_slope], np.float32)


def _is_blocked(has_floor: np.ndarray, is_blank: np.ndarray) -> np.ndarray:
    """What is too near to be measured still shows, as a gap where the floor should begin."""
    is_middle = np.abs(np.linspace(-1, 1, len(is_blank))) < _MIDDLE
    return np.where(is_blank, is_middle & ~is_blank.all(), ~has_floor)


def _as_mounted(camera: Camera, base_from_cloud: np.ndarray) -> Camera:
    """A cloud in an optical frame tells where the camera is. In any other, the profile does."""
    (x, y, z), position = base_from_cloud[:3, 2].tolist(), base_from_cloud[:3, 3].tolist()
    if math.hypot(x, y) < 0.5:
        return camera
    pitch, yaw = math.atan2(-z, math.hypot(x, y)), math.atan2(y, x)
    return replace(camera, position=tuple(position), pitch=pitch, yaw=yaw)


def _nearest_floor_slope(camera: Camera, robot: Robot) -> float | None:
    """The slope down to which each beam should have points.

    None if the floor begins too far off to rely on, or if nothing can get too near to be measured.
    """
    height, place = camera.position[2], Pose(*camera.position[:2], camera.yaw)
    measured_from = (camera.range_min - height * math.sin(camera.pitch)) / math.cos(camera.pitch)
    dip = min(camera.pitch + camera.half_height, math.atan2(height, measured_from)) - _GAP
    sticks_out = robot.body.shape.distances(place.apply(np.array([[measured_from, 0.0]])))[0] > 0.03
    return -math.tan(dip) if sticks_out and math.tan(dip) * _CLEAR_AFTER > height else None


def _floor_under(points: np.ndarray, scan_from_cloud: np.ndarray) -> list[float]:
    """The floor's height at the origin, and its slopes along x and y. Zeros if it is not seen."""
    sample = points[:: len(points) // _FLOOR_SAMPLES | 1]
    sample = sample[np.isfinite(sample).all(axis=1)]
    x, y, z = scan_from_cloud[:, :3] @ sample.T + scan_from_cloud[:, 3:]
    is_low = (np.abs(z) < _MOST_TILT * x) & (x < 3.0)
    if np.count_nonzero(is_low) < max(20, len(sample) / 20):
        return [0.0, 0.0, 0.0]
    places, z = np.column_stack([np.ones(len(x)), x, y])[is_low], z[is_low]
    # The commonest pitch is the floor's, where a plain fit would climb the foot of each wall.
    votes = np.bincount(((z / places[:, 1] + _MOST_TILT) * 200).astype(int), minlength=24)
    pitch = (np.convolve(votes, (1, 2, 1), "same").argmax() + 0.5) / 200 - _MOST_TILT
    plane = np.array([0.0, pitch, 0.0])
    for tolerance in (0.015, 0.01, 0.006):
        errors = z - places @ plane
        on_it = places.T * (np.abs(errors) < tolerance)
        plane += np.linalg.solve(on_it @ places + np.diag([5.0, 0.5, 0.5]), on_it @ errors)
    return np.clip(plane, -_MOST_TILT, _MOST_TILT).tolist()


def _grounded(ranges: np.ndarray) -> np.ndarray:
    """Pixels on an edge fly between the two surfaces. Their beam is given to the nearer one."""
    nearer, farther = np.minimum(ranges[:-2], ranges[2:]), np.maximum(ranges[:-2], ranges[2:])
    is_flying = (ranges[1:-1] > _FLYING * nearer) & (farther > _FLYING * ranges[1:-1])
    ranges[1:-1][is_flying] = nearer[is_flying]
    return ranges


@kernel("b1[::1](Array(f4, 1, 'C', readonly=True), f4[:, ::1], f4[::1], u2[::1], i4[:, ::1])")
def _tally(
    points: np.ndarray,
    rows: np.ndarray,
    limits: np.ndarray,
    beam_at: np.ndarray,
    counts: np.ndarray,
) -> np.ndarray:
    """Counts points (3 n,) by beam and range. For each beam: whether it shows the nearest floor.

    `rows` (4, 4) give a point's x and y, its height above the floor, and its height above the slope
    at which the floor should have begun. `limits` are the robot's top, the tangent of the widest
    bearing, and the range from which floor counts as far.
    """
    beams, columns = counts.shape
    top, widest, clear_after = limits[0], limits[1], limits[2]
    one, last, per_metre = np.float32(1), np.float32(columns + _OPEN), np.float32(1 / _BIN)
    (xx, xy, xz, x0), (yx, yy, yz, y0) = rows[0], rows[1]
    (zx, zy, zz, z0), (sx, sy, sz, s0) = rows[2], rows[3]
    places, bins = np.empty(_BATCH, np.int32), np.empty(_BATCH, np.int32)
    is_low, has_floor = np.empty(_BATCH, np.bool_), np.zeros(beams, np.bool_)
    for start in range(0, len(points), 3 * _BATCH):
        batch = points[start : start + 3 * _BATCH]
        for i in range(len(batch) // 3):  # apart from the counting, so that it runs as vectors
            a, b, c = batch[3 * i], batch[3 * i + 1], batch[3 * i + 2]
            x, y = xx * a + xy * b + xz * c + x0, yx * a + yy * b + yz * c + y0
            height, distance = zx * a + zy * b + zz * c + z0, np.sqrt(x * x + y * y)
            doubt, index = np.float32(_WEDGE) * distance, distance * per_metre
            is_under = height < top + doubt
            is_hit = is_under & (height > np.float32(_ABOVE_FLOOR) + doubt) & (index < last)
            spare = last if is_under & (distance >= clear_after) else last + one
            is_in_view = (abs(y) < widest * x) & (x < np.float32(1e4))  # which NaN is not
            place = (y / x + widest) * np.float32(1 / _TANGENT_STEP)
            places[i] = np.int32(place if is_in_view else -one)
            bins[i] = np.int32(index if is_hit else spare)
            is_low[i] = sx * a + sy * b + sz * c + s0 < 0
        for i in range(len(batch) // 3):
            if places[i] >= 0:
                beam = beam_at[np.uint32(places[i])]
                counts[beam, np.uint32(bins[i])] += 1
                if is_low[i]:
                    has_floor[beam] = True
    return has_floor


@kernel("f4[::1](i4[:, :], i8, f8)")
def _nearest_surfaces(counts: np.ndarray, least_points: int, noise: float) -> np.ndarray:
    """The mean range of each beam's first cluster. Its nearest point would be noise, or a stray."""
    beams, bins = counts.shape
    ranges = np.full(beams, np.inf, np.float32)
    for beam in range(beams):
        for first in range(bins):
            if counts[beam, first]:
                depth = 0.02 + 5 * noise * (first * _BIN) ** 2
                count = total = 0.0
                for index in range(first, min(bins, first + int(depth / _BIN) + 1)):
                    count += counts[beam, index]
                    total += counts[beam, index] * (index + 0.5)
                if count >= least_points:
                    ranges[beam] = total / count * _BIN
                    break
    return ranges
