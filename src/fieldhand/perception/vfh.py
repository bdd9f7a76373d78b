"""The Viewpoint Feature Histogram (Rusu, Bradski, Thibaux and Hsu, IROS 2010), as PCL bins it."""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.jit import inline, kernel

_ANGLE_BINS = 45
_VIEW_BINS = 128
VIEW_START = 4 * _ANGLE_BINS  # the fourth block is for distances, which PCL leaves empty
BINS = VIEW_START + _VIEW_BINS


def vfh(points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """(308,), in per cent, from points (n, 3) that were seen from the origin, and unit normals."""
    is_valid = np.isfinite(points + normals).all(axis=1)
    if np.count_nonzero(is_valid) < 2:
        return np.zeros(BINS)
    points, normals = points[is_valid].astype(float), normals[is_valid].astype(float)
    return _histogram(points, normals, points.mean(axis=0), normals.mean(axis=0))


def chi_square(histogram: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The distance to each of the others (m, bins)."""
    return ((others - histogram) ** 2 / (others + histogram + 1e-9)).sum(axis=-1)


@inline
def _dot(a: tuple[float, ...], b: tuple[float, ...]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _cross(a: tuple[float, ...], b: tuple[float, ...]) -> tuple[float, float, float]:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def _unit(x: float, y: float, z: float) -> tuple[float, float, float]:
    length = math.sqrt(x * x + y * y + z * z)
    return x / length, y / length, z / length


@inline
def _bin(share: float, bins: int) -> int:
    return min(max(int(share * bins), 0), bins - 1)


@kernel("f8[::1](f8[:, :], f8[:, :], f8[::1], f8[::1])")
def _histogram(
    points: np.ndarray, normals: np.ndarray, centroid: np.ndarray, mean_normal: np.ndarray
) -> np.ndarray:
    """Each point is paired with the centroid, whose normal is the mean one, not rescaled."""
    histogram = np.zeros(BINS)
    cx, cy, cz = centroid[0], centroid[1], centroid[2]
    # PCL normalises this with the centroid's homogeneous 1, so it is short for what is near.
    length = math.sqrt(cx * cx + cy * cy + cz * cz + 1)
    to_sensor = -cx / length, -cy / length, -cz / length
    for i in range(len(points)):
        source = mean_normal[0], mean_normal[1], mean_normal[2]
        target = normals[i, 0], normals[i, 1], normals[i, 2]
        facing = (_dot(target, to_sensor) + 1) / 2
        histogram[VIEW_START + _bin(facing, _VIEW_BINS)] += 100 / len(points)

        line = _unit(points[i, 0] - cx, points[i, 1] - cy, points[i, 2] - cz)
        if abs(_dot(source, line)) < abs(_dot(target, line)):
            source, target, line = target, source, (-line[0], -line[1], -line[2])
        across = _cross(line, source)
        if not _dot(across, across) > 0:
            continue
        v = _unit(across[0], across[1], across[2])
        theta = math.atan2(_dot(_cross(source, v), target), _dot(source, target))
        # Two of these are cosines, yet PCL spreads all three from -pi to pi.
        for block, value in enumerate((theta, _dot(v, target), _dot(source, line))):
            place = _bin(value / (2 * math.pi) + 0.5, _ANGLE_BINS)
            histogram[block * _ANGLE_BINS + place] += 100 / (len(points) - 1)
    return histogram
