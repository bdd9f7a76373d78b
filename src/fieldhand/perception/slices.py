"""From a cloud to a scan: on each bearing, the nearest thing that the robot could run into."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from fieldhand.core.jit import kernel
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Camera, Robot
from fieldhand.core.scan import Scan
from fieldhand.perception.floor import DIP_STEP, DIPS, dark_places, floor_under, is_blocked

_BEAM = math.radians(0.5)
_TANGENT_STEP = 0.0004  # of the table that gives a point's beam
_BIN = 0.01  # m of range
_ABOVE_FLOOR, _HEADROOM = 0.012, 0.02  # m
_WEDGE = 0.005  # m more of both for each metre of range: what is left of a wrong pitch
_DROP, _DROP_SLOPE = 0.03, 0.035  # m below the floor, and more for each metre, that is a hole
_ROWS = 240  # of a picture that are enough
_CLEAR_AFTER = 1.8  # m of floor that a beam must show to count as having no return
_GAP = math.radians(4)  # of the nearest floor that may be missing from a picture
_BATCH = 1024  # points
_OPEN = -2  # the column that counts far floor; the last is for all else that is no obstacle
_FLYING = 1.1  # the ratio of ranges to both sides at which a beam hangs between two surfaces


class Slicer:
    """Its scans are in a level frame on the floor below the camera, `base_from_scan`.

    By REP 117 a beam is +inf over open floor, NaN if it shows nothing, and -inf if something too
    near to measure hides the floor. The edge of a drop is a hit, as is a place that gives no depth.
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
        top, drop = robot.body.height + _HEADROOM, _DROP if needs_floor else np.inf
        self._limits = np.array([top, drop, widest, clear_after, camera.position[2]], np.float32)
        self._bearings = self._step * (np.arange(self._beams) - (self._beams - 1) / 2)
        self._needs_floor = needs_floor
        self._floor_dip = _nearest_floor_dip(camera, robot) if needs_floor else None

    def scan(self, stamp: float, points: np.ndarray) -> Scan:
        """From points (n, 3), or (height, width, 3) if the cloud is organised."""
        camera, is_picture = self._camera, points.ndim == 3 and len(points) > 1
        flat = np.ascontiguousarray(points, np.float32).reshape(-1, 3)
        lines = flat.reshape(len(points) if is_picture else 1, -1)
        stride = max(1, len(lines) // _ROWS)
        counts = np.zeros((self._beams, math.ceil(camera.range_max / _BIN) + 2), np.int32)
        shown = _tally(lines, stride, self._rows_for(flat), self._limits, self._beam_at, counts)
        least_points = min(8, max(1, round(math.sqrt(len(flat) / stride) / 90)))
        ranges = _grounded(_nearest_surfaces(counts[:, :_OPEN], least_points, camera.noise))
        if is_picture and self._needs_floor:
            ranges = np.minimum(ranges, dark_places(shown, self._bearings, ranges, camera))
        ranges[np.isinf(ranges) & (counts[:, _OPEN] == 0)] = np.nan
        ranges[ranges < self._range_min] = -np.inf
        if is_picture and self._floor_dip is not None:
            ranges[is_blocked(shown, self._floor_dip)] = -np.inf
        first = float(self._bearings[0])
        return Scan(stamp, ranges, first, self._step, self._range_min, camera.range_max)

    def _rows_for(self, points: np.ndarray) -> np.ndarray:
        """The transform that `_tally` takes, for the floor that these points show."""
        (x, y, z), one = self._scan_from_cloud, np.array([0.0, 0.0, 0.0, 1.0])
        floor, by_x, by_y = floor_under(points, self._scan_from_cloud)
        return np.array([x, y, z - floor * one - by_x * x - by_y * y, z], np.float32)


def _as_mounted(camera: Camera, base_from_cloud: np.ndarray) -> Camera:
    """A cloud in an optical frame tells where the camera is. In any other, the profile does."""
    (x, y, z), position = base_from_cloud[:3, 2].tolist(), base_from_cloud[:3, 3].tolist()
    if math.hypot(x, y) < 0.5:
        return camera
    pitch, yaw = math.atan2(-z, math.hypot(x, y)), math.atan2(y, x)
    return replace(camera, position=tuple(position), pitch=pitch, yaw=yaw)


def _nearest_floor_dip(camera: Camera, robot: Robot) -> float | None:
    """The tangent of the dip down to which each beam should have points.

    None if the floor begins too far off to rely on, or if nothing can get too near to be measured.
    """
    height, place = camera.position[2], Pose(*camera.position[:2], camera.yaw)
    measured_from = (camera.range_min - height * math.sin(camera.pitch)) / math.cos(camera.pitch)
    dip = min(camera.pitch + camera.half_height, math.atan2(height, measured_from)) - _GAP
    sticks_out = robot.body.shape.distances(place.apply(np.array([[measured_from, 0.0]])))[0] > 0.03
    return math.tan(dip) if sticks_out and math.tan(dip) * _CLEAR_AFTER > height else None


def _grounded(ranges: np.ndarray) -> np.ndarray:
    """Pixels on an edge fly between the two surfaces. Their beam is given to the nearer one."""
    nearer, farther = np.minimum(ranges[:-2], ranges[2:]), np.maximum(ranges[:-2], ranges[2:])
    is_flying = (ranges[1:-1] > _FLYING * nearer) & (farther > _FLYING * ranges[1:-1])
    ranges[1:-1][is_flying] = nearer[is_flying]
    return ranges


@kernel(
    "b1[:, ::1](Array(f4, 2, 'C', readonly=True), i8, f4[:, ::1], f4[::1], u2[::1], i4[:, ::1])"
)
def _tally(
    lines: np.ndarray,
    stride: int,
    rows: np.ndarray,
    limits: np.ndarray,
    beam_at: np.ndarray,
    counts: np.ndarray,
) -> np.ndarray:
    """Counts lines of points (m, 3 n) by beam and range. Gives the dips that each beam shows.

    `rows` (4, 4) give a point's x and y, its height above the floor as seen, and its z. `limits`
    are the robot's top, the depth of a drop, the tangent of the widest bearing, the range from
    which floor counts as far, and the camera's height.
    """
    beams, columns = counts.shape
    top, drop, widest, clear_after, eye = limits[0], limits[1], limits[2], limits[3], limits[4]
    one, last, per_metre = np.float32(1), np.float32(columns + _OPEN), np.float32(1 / _BIN)
    (xx, xy, xz, x0), (yx, yy, yz, y0) = rows[0], rows[1]
    (hx, hy, hz, h0), (zx, zy, zz, z0) = rows[2], rows[3]
    places, bins = np.empty(_BATCH, np.int32), np.empty(_BATCH, np.int32)
    dips, shown = np.empty(_BATCH, np.int32), np.zeros((beams, DIPS), np.bool_)
    for line in range(0, len(lines), stride):
        for start in range(0, lines.shape[1], 3 * _BATCH):
            batch = lines[line][start : start + 3 * _BATCH]
            for i in range(len(batch) // 3):  # apart from the counting, so that it runs as vectors
                a, b, c = batch[3 * i], batch[3 * i + 1], batch[3 * i + 2]
                x, y = xx * a + xy * b + xz * c + x0, yx * a + yy * b + yz * c + y0
                height, distance = hx * a + hy * b + hz * c + h0, np.sqrt(x * x + y * y)
                # A point in a hole counts where its ray should have met the floor.
                is_deep = height < -drop - np.float32(_DROP_SLOPE) * distance
                index = distance * per_metre * (eye / (eye - height) if is_deep else one)
                doubt = np.float32(_WEDGE) * distance
                is_under = height < top + doubt
                is_hit = is_deep | is_under & (height > np.float32(_ABOVE_FLOOR) + doubt)
                spare = last if is_under & (distance >= clear_after) else last + one
                bins[i] = np.int32(index if is_hit & (index < last) else spare)
                is_in_view = (abs(y) < widest * x) & (x < np.float32(1e4))  # which NaN is not
                place = (y / x + widest) * np.float32(1 / _TANGENT_STEP)
                places[i] = np.int32(place if is_in_view else -one)
                dip = (eye - (zx * a + zy * b + zz * c + z0)) / x * np.float32(1 / DIP_STEP)
                dip = dip if dip < np.float32(DIPS - 1) else np.float32(DIPS - 1)
                dips[i] = np.int32(dip if dip > 0 else np.float32(0))
            for i in range(len(batch) // 3):
                if places[i] >= 0:
                    beam = beam_at[np.uint32(places[i])]
                    counts[beam, np.uint32(bins[i])] += 1
                    shown[beam, np.uint32(dips[i])] = True
    return shown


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
