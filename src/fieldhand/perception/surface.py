"""Even, smooth points with normals, from the noisy points of one object."""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.jit import inline, kernel

MOST_POINTS = 1024
_SPAN = 64  # voxels along each side of the grid


def surface_of(
    points: np.ndarray, sensor: np.ndarray, spacing: float, radius: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Points about `spacing` apart, their normals towards the sensor, and the scatter about them.

    `points` (n, 3) lie round the origin. Planes are fitted to them over `radius`.
    """
    voxels = _voxels(points, spacing)
    while len(voxels) > MOST_POINTS:
        spacing *= 1.2
        voxels = _voxels(points, spacing)
    fitted = _fit_planes(voxels, sensor, max(radius, 2 * spacing))
    is_supported = fitted[:, 7] >= 0.15 * _median(fitted[:, 7])  # not a stray or a mixed pixel
    fitted = fitted[is_supported]
    return fitted[:, :3], fitted[:, 3:6], _median(fitted[:, 6])


def _median(values: np.ndarray) -> float:
    return float(np.sort(values)[len(values) // 2])  # a fifth of np.median's time


@kernel("f8[:, ::1](f8[:, ::1], f8)")
def _voxels(points: np.ndarray, side: float) -> np.ndarray:
    """Rows of a mean point and how many went into it."""
    slots = np.zeros(_SPAN**3, np.int16)
    sums, count = np.zeros((min(len(points), 8 * MOST_POINTS) + 1, 4)), 0
    for i in range(len(points)):
        key = 0
        for axis in range(3):
            key = key * _SPAN + min(max(int(points[i, axis] / side + _SPAN / 2), 0), _SPAN - 1)
        if not slots[key] and count + 1 < len(sums):
            count += 1
            slots[key] = count
        for axis in range(3):
            sums[slots[key], axis] += points[i, axis]
        sums[slots[key], 3] += 1
    for k in range(1, count + 1):
        for axis in range(3):
            sums[k, axis] /= sums[k, 3]
    return sums[1 : count + 1]


@inline
def _thinnest_direction(
    xx: float, xy: float, xz: float, yy: float, yz: float, zz: float, towards: np.ndarray
) -> tuple[float, float, float]:
    """Inverse iteration on a covariance, by its adjugate. It stays on the side of `towards`."""
    ridge = 1e-4 * (xx + yy + zz) + 1e-12
    xx, yy, zz = xx + ridge, yy + ridge, zz + ridge
    a, b, c = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    d, e, f = xx * zz - xz * xz, xy * xz - xx * yz, xx * yy - xy * xy
    x, y, z = towards[0], towards[1], towards[2]
    for _ in range(4):
        x, y, z = a * x + b * y + c * z, b * x + d * y + e * z, c * x + e * y + f * z
    length = math.sqrt(x * x + y * y + z * z)
    return (x / length, y / length, z / length) if length > 0 else (0.0, 0.0, -1.0)


@kernel("f8[:, ::1](f8[:, ::1], f8[::1], f8)")
def _fit_planes(voxels: np.ndarray, sensor: np.ndarray, radius: float) -> np.ndarray:
    """Rows of a point moved onto its plane, the normal, the scatter and the neighbours' weight."""
    fitted, squares = np.empty((len(voxels), 8)), np.empty(len(voxels))
    xs, ys, zs = voxels[:, 0].copy(), voxels[:, 1].copy(), voxels[:, 2].copy()
    for i in range(len(voxels)):
        px, py, pz = xs[i], ys[i], zs[i]
        for j in range(len(voxels)):
            squares[j] = (xs[j] - px) ** 2 + (ys[j] - py) ** 2 + (zs[j] - pz) ** 2
        total = mx = my = mz = xx = xy = xz = yy = yz = zz = 0.0
        for j in range(len(voxels)):
            if squares[j] < radius * radius:
                w = voxels[j, 3] * (1 - squares[j] / (radius * radius)) ** 2
                x, y, z = xs[j] - px, ys[j] - py, zs[j] - pz
                total, mx, my, mz = total + w, mx + w * x, my + w * y, mz + w * z
                xx, xy, xz = xx + w * x * x, xy + w * x * y, xz + w * x * z
                yy, yz, zz = yy + w * y * y, yz + w * y * z, zz + w * z * z
        mx, my, mz = mx / total, my / total, mz / total
        xx, xy, xz = xx / total - mx * mx, xy / total - mx * my, xz / total - mx * mz
        yy, yz, zz = yy / total - my * my, yz / total - my * mz, zz / total - mz * mz
        x, y, z = _thinnest_direction(xx, xy, xz, yy, yz, zz, sensor)
        if x * (sensor[0] - px) + y * (sensor[1] - py) + z * (sensor[2] - pz) < 0:
            x, y, z = -x, -y, -z
        off = mx * x + my * y + mz * z
        variance = xx * x * x + yy * y * y + zz * z * z + 2 * (xy * x * y + xz * x * z + yz * y * z)
        fitted[i, 0], fitted[i, 1], fitted[i, 2] = px + off * x, py + off * y, pz + off * z
        fitted[i, 3], fitted[i, 4], fitted[i, 5] = x, y, z
        fitted[i, 6], fitted[i, 7] = math.sqrt(max(variance, 0.0)), total
    return fitted
