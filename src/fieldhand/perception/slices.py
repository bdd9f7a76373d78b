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
_ABOVE_FLOOR, _HEADROOM = 0.02, 0.02  # m
_WEDGE = 0.008  # m more of both for each metre of range: what is left of a wrong pitch
_MOST_TILT = 0.06  # rad by which the floor may be askew
_FLOOR_SAMPLES = 1500
_CLEAR_AFTER = 1.8  # m of floor that a beam must show to count as having no return
_GAP = math.radians(4)  # of the nearest floor that may be missing from a picture
_MIDDLE = 0.75  # the share of a picture's width that no camera leaves blank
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
        self._top = robot.body.height + _HEADROOM

        cos, sin = math.cos(camera.pitch), abs(math.sin(camera.pitch))
        self._range_min = camera.range_min * max(0.0, cos - sin * math.tan(camera.half_height))
        self._step = max(_BEAM, 1.5 / camera.intrinsics.fx)
        half = math.atan(math.tan(camera.field_of_view / 2) * max(cos, 0.5))
        self._beams = 2 * max(1, int(half / self._step))
        self._widest = math.tan(self._beams / 2 * self._step)
        tangents = np.arange(-self._widest, self._widest + _TANGENT_STEP, _TANGENT_STEP)
        beams = np.arctan(tangents + _TANGENT_STEP / 2) / self._step + self._beams / 2
        self._beam_at = np.minimum(beams, self._beams - 1).astype(np.uint16)
        self._secant_at = np.hypot(1, tangents).astype(np.float32)
        self._floor_slope = _nearest_floor_slope(camera, robot) if needs_floor else None

    def scan(self, stamp: float, points: np.ndarray) -> Scan:
        """From points (n, 3), or (height, width, 3) if the cloud is organised."""
        camera, flat = self._camera, np.ascontiguousarray(points, np.float32).reshape(-1, 3)
        floor = _floor_under(flat, self._scan_from_cloud)
        counts = np.zeros((self._beams, math.ceil(camera.range_max / _BIN)), np.int32)
        open_to, lowest = _tally(
            flat,
            self._scan_from_cloud.astype(np.float32),
            *floor,
            self._top,
            camera.position[2],
            self._widest,
            self._beam_at,
            self._secant_at,
            counts,
        )
        least_points = min(8, max(1, round(math.sqrt(len(flat)) / 90)))
        ranges = _grounded(_nearest_surfaces(counts, least_points, camera.noise))
        ranges[np.isinf(ranges) & (open_to < min(_CLEAR_AFTER, camera.range_max / 2))] = np.nan
        ranges[ranges < self._range_min] = -np.inf
        if points.ndim == 3 and len(points) > 1:
            ranges[self._is_blocked(lowest)] = -np.inf
        first = -self._step * (self._beams - 1) / 2
        return Scan(stamp, ranges, first, self._step, self._range_min, camera.range_max)

    def _is_blocked(self, lowest: np.ndarray) -> np.ndarray:
        """What is too near to be measured still shows, as a gap where the floor should begin."""
        is_blank = np.isinf(lowest)
        if self._floor_slope is None or is_blank.all():
            return np.zeros(self._beams, bool)
        is_middle = np.abs(np.linspace(-1, 1, self._beams)) < _MIDDLE
        return np.where(is_blank, is_middle, lowest > self._floor_slope)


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


@kernel(
    "UniTuple(f4[::1], 2)(Array(f4, 2, 'C', readonly=True), f4[:, ::1],"
    " f4, f4, f4, f4, f4, f4, u2[::1], f4[::1], i4[:, ::1])"
)
def _tally(
    points: np.ndarray,
    transform: np.ndarray,
    floor: float,
    floor_by_x: float,
    floor_by_y: float,
    top: float,
    camera_height: float,
    widest: float,
    beam_at: np.ndarray,
    secant_at: np.ndarray,
    counts: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Counts the points of all the slices by beam and range.

    For each beam it gives how far the way was seen to go on, and the lowest slope of any point.
    """
    beams, bins = counts.shape
    open_to = np.zeros(beams, np.float32)
    lowest = np.full_like(open_to, np.inf)
    (xx, xy, xz, x0), (yx, yy, yz, y0), (zx, zy, zz, z0) = transform[0], transform[1], transform[2]
    for i in range(len(points)):
        a, b, c = points[i, 0], points[i, 1], points[i, 2]
        x, y = xx * a + xy * b + xz * c + x0, yx * a + yy * b + yz * c + y0
        if not abs(y) < widest * x < np.float32(1e4):  # which NaN is not
            continue
        z, per_x = zx * a + zy * b + zz * c + z0, np.float32(1) / x
        place = np.uint32((y * per_x + widest) * np.float32(1 / _TANGENT_STEP))
        beam, distance = beam_at[place], x * secant_at[place]
        slope = (z - camera_height) * per_x
        if slope < lowest[beam]:
            lowest[beam] = slope
        height, doubt = z - floor - floor_by_x * x - floor_by_y * y, np.float32(_WEDGE) * distance
        if height < top + doubt:
            index = distance * np.float32(1 / _BIN)
            if height > np.float32(_ABOVE_FLOOR) + doubt and index < bins:
                counts[beam, np.uint32(index)] += 1
            elif distance > open_to[beam]:
                open_to[beam] = distance
    return open_to, lowest


@kernel("f4[::1](i4[:, ::1], i8, f8)")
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
