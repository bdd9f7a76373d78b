"""A cloud binned by direction, so that the work that follows does not grow with its size.

The bins are a voxel filter whose voxels grow with the range, as a camera's pixels and noise do.
It needs neither an organised cloud nor particular axes, only the sensor at the origin.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fieldhand.core.jit import kernel

_FINEST = 0.008  # rad across a cell
_MOST_CELLS = 60_000
_MOST_POINTS = 400_000
_LONGEST = 100.0  # m; anything further is a sensor's code for no return
_DEAD_MARGIN = 0.1  # of an image's side, which registration to the colour lens may leave empty


class RangeImage(NamedTuple):
    """The nearest surface in each direction. The outermost two rings of cells are empty."""

    points: np.ndarray  # (rows, columns, 3) float32: each cell's mean, or NaN
    ranges: np.ndarray  # (rows, columns) float32
    is_at_edge: np.ndarray  # (rows, columns): of the camera's view, where that is known
    step: float  # rad across a cell
    spacing: float  # rad between the cloud's own points
    noise: float  # m of standard deviation in a cell's range at 1 m; it grows with range squared
    cloud: np.ndarray  # (n, 3)
    cell_of: np.ndarray  # (n,): each point's flat index, or -1


def range_image_of(points: np.ndarray, noise: float) -> RangeImage | None:
    """From points (n, 3) or (height, width, 3) with that noise at 1 m. None if there are none."""
    stride = math.ceil((points.size / 3 / _MOST_POINTS) ** (1 / (points.ndim - 1))) or 1
    points = points[::stride, ::stride] if points.ndim == 3 else points[::stride]
    cloud = np.require(points, np.float32, ["C", "W"]).reshape(-1, 3)
    bearings = np.empty((3, len(cloud)), np.float32)
    low_u, low_v, high_u, high_v = _project(cloud, _frame_of(cloud), bearings)
    if low_u > high_u:
        return None
    spacing = _spacing(bearings)
    area = (high_u - low_u) * (high_v - low_v)
    step = max(_FINEST, 1.5 * spacing, math.sqrt(area / _MOST_CELLS))
    rows, columns = int((high_v - low_v) / step) + 6, int((high_u - low_u) / step) + 6
    corner = low_u - 2.5 * step, low_v - 2.5 * step
    means, cell_of = _bin(cloud, bearings, *corner, step, rows, columns, noise)
    ranges = np.sqrt(np.einsum("ijk,ijk->ij", means, means))
    is_at_edge = np.zeros((rows, columns), bool)
    if points.ndim == 3:
        is_at_edge.flat[_edge_cells(cell_of.reshape(points.shape[:2]))] = True
    noise = max(noise * spacing / step, _scatter(ranges))
    return RangeImage(means, ranges, is_at_edge, step, spacing, noise, cloud, cell_of)


def frame_along(ahead: np.ndarray, up: np.ndarray | None = None) -> np.ndarray:
    """`frame_from_sensor` (3, 3) of an optical frame that looks that way, and is upright."""
    z = ahead / np.linalg.norm(ahead) if ahead.any() else np.array([0.0, 0.0, 1.0])
    if up is None or abs(up @ z) > 0.999:
        up = np.array([0.0, -1.0, 0.0] if abs(z[1]) < 0.9 else [0.0, 0.0, 1.0])
    y = z * (up @ z) - up
    y /= np.linalg.norm(y)
    x = y[1] * z[2] - y[2] * z[1], y[2] * z[0] - y[0] * z[2], y[0] * z[1] - y[1] * z[0]
    return np.array([x, y, z])


def _frame_of(cloud: np.ndarray) -> np.ndarray:
    sample = cloud[:: len(cloud) // 2000 | 1].astype(float)
    ranges = np.linalg.norm(sample, axis=1, keepdims=True)
    is_valid = ((ranges > 0) & (ranges < _LONGEST))[:, 0]
    return frame_along((sample[is_valid] / ranges[is_valid]).sum(axis=0)).astype(np.float32)


def _spacing(bearings: np.ndarray) -> float:
    """From the solid angle that the points fill, in bins so coarse that they leave no gaps."""
    stride = bearings.shape[1] // 8000 | 1
    u, v, ranges = bearings[:, ::stride]
    u, v, side = u[ranges > 0], v[ranges > 0], 4 * _FINEST
    filled = len(np.unique(np.floor(u / side) * 1024 + np.floor(v / side)))
    return side * math.sqrt(max(filled, 1) / max(len(u) * stride, 1))


def _scatter(ranges: np.ndarray) -> float:
    """Second differences cancel slopes, and their median ignores edges."""
    bends = np.abs(np.diff(1 / ranges[::3], 2)).ravel()
    bends = bends[np.isfinite(bends)]
    return 1.48 * float(np.median(bends)) / math.sqrt(6) if len(bends) > 20 else 0.0


def _edge_cells(cell_of: np.ndarray) -> np.ndarray:
    """Those with the outermost pixels that have depth, where these are near the image's border."""
    cells = []
    for lines in (cell_of, cell_of[::-1], cell_of.T, cell_of.T[::-1]):
        margin = lines[: math.ceil(_DEAD_MARGIN * len(lines))]
        first = int((margin >= 0).any(axis=1).argmax())
        cells.append(margin[first : first + 2].ravel())
    edge = np.concatenate(cells)
    return edge[edge >= 0]


@kernel("UniTuple(f8, 4)(f4[:, ::1], f4[:, ::1], f4[:, ::1])")
def _project(
    cloud: np.ndarray, frame: np.ndarray, bearings: np.ndarray
) -> tuple[float, float, float, float]:
    """Fills in u, v and range, and gives their bounds. Stereographic, so wide views fit too."""
    low_u = low_v = np.inf
    high_u = high_v = -np.inf
    for i in range(len(cloud)):
        x, y, z = cloud[i, 0], cloud[i, 1], cloud[i, 2]
        length = np.sqrt(x * x + y * y + z * z)
        ahead = frame[2, 0] * x + frame[2, 1] * y + frame[2, 2] * z
        if not (1e-3 < length < _LONGEST and ahead > -0.5 * length):
            bearings[0, i] = bearings[1, i] = bearings[2, i] = 0
            continue
        scale = np.float32(2) / (length + ahead)
        u = (frame[0, 0] * x + frame[0, 1] * y + frame[0, 2] * z) * scale
        v = (frame[1, 0] * x + frame[1, 1] * y + frame[1, 2] * z) * scale
        bearings[0, i], bearings[1, i], bearings[2, i] = u, v, length
        if u < low_u or u > high_u or v < low_v or v > high_v:
            low_u, high_u = min(low_u, u), max(high_u, u)
            low_v, high_v = min(low_v, v), max(high_v, v)
    return low_u, low_v, high_u, high_v


@kernel("Tuple((f4[:, :, ::1], i4[::1]))(f4[:, ::1], f4[:, ::1], f8, f8, f8, i8, i8, f8)")
def _bin(
    cloud: np.ndarray,
    bearings: np.ndarray,
    low_u: float,
    low_v: float,
    step: float,
    rows: int,
    columns: int,
    noise: float,
) -> tuple[np.ndarray, np.ndarray]:
    cell_of = np.full(len(cloud), -1, np.int32)
    nearest = np.full(rows * columns, np.inf, np.float32)
    per_step = 1 / step
    for i in range(len(cloud)):
        if bearings[2, i] > 0:
            row = int((bearings[1, i] - low_v) * per_step)
            cell = row * columns + int((bearings[0, i] - low_u) * per_step)
            cell_of[i], nearest[cell] = cell, min(nearest[cell], bearings[2, i])
    deepest = nearest + 0.02 + nearest * (3 * step + 6 * noise * nearest)
    sums = np.zeros((rows * columns, 4), np.float32)
    for i in range(len(cloud)):
        cell = cell_of[i]
        if cell >= 0 and bearings[2, i] <= deepest[cell]:
            for axis in range(3):
                sums[cell, axis] += cloud[i, axis]
            sums[cell, 3] += 1
        else:
            cell_of[i] = -1
    means = np.empty((rows * columns, 3), np.float32)
    for cell in range(len(means)):
        for axis in range(3):
            means[cell, axis] = sums[cell, axis] / sums[cell, 3]
    return means.reshape(rows, columns, 3), cell_of
