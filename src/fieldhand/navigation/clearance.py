"""Exact distances from the robot's true outline to obstacles, for many poses at once."""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.footprint import Footprint
from fieldhand.core.jit import inline, kernel

_BATCH = 16  # poses that share one list of the points near them


def gaps(
    shape: Footprint, poses: np.ndarray, points: np.ndarray, most: float, margin: float = 0.0
) -> np.ndarray:
    """Metres to the nearest of the points (n, 2) for poses (..., 3), up to `most`.

    A point that is nearer than `margin` to the robot as it stands at the origin counts as exactly
    that far. So a robot that is too close to something may do anything but get closer still.
    """
    rows = np.ascontiguousarray(poses[..., :3], float).reshape(-1, 3)
    outline = shape.corners, shape.padding, shape.outer_radius
    found = _gaps(*outline, rows, np.ascontiguousarray(points), most, margin)
    return found.reshape(poses.shape[:-1])


@inline
def _distance(corners: np.ndarray, x: float, y: float) -> float:
    """To a polygon's outline; below zero inside."""
    least, is_inside = np.inf, False
    x0, y0 = corners[-1, 0], corners[-1, 1]
    for i in range(len(corners)):
        x1, y1 = corners[i, 0], corners[i, 1]
        ex, ey, dx, dy = x1 - x0, y1 - y0, x - x0, y - y0
        along = min(1.0, max(0.0, (dx * ex + dy * ey) / (ex * ex + ey * ey + 1e-18)))
        least = min(least, (dx - along * ex) ** 2 + (dy - along * ey) ** 2)
        is_inside ^= ((y0 > y) != (y1 > y)) & ((ex * dy > ey * dx) == (ey > 0))
        x0, y0 = x1, y1
    return -math.sqrt(least) if is_inside else math.sqrt(least)


@kernel("f8[::1](f8[:, ::1], f8, f8, f8[:, ::1], f8[:, ::1], f8, f8)")
def _gaps(
    corners: np.ndarray,
    padding: float,
    outer: float,
    poses: np.ndarray,
    points: np.ndarray,
    most: float,
    margin: float,
) -> np.ndarray:
    relief = np.zeros(len(points))
    for j in range(len(points) if margin > 0 else 0):
        if points[j, 0] ** 2 + points[j, 1] ** 2 < (outer + margin) ** 2:
            relief[j] = max(0.0, margin + padding - _distance(corners, points[j, 0], points[j, 1]))
    left, right = corners[:, 0].min(), corners[:, 0].max()
    bottom, top = corners[:, 1].min(), corners[:, 1].max()
    found, near = np.empty(len(poses)), np.empty(len(points), np.int64)
    for first in range(0, len(poses), _BATCH):
        batch, count = poses[first : first + _BATCH], 0
        x0, x1 = batch[:, 0].min() - outer - most, batch[:, 0].max() + outer + most
        y0, y1 = batch[:, 1].min() - outer - most, batch[:, 1].max() + outer + most
        for j in range(len(points)):
            x, y = points[j, 0], points[j, 1]
            near[count] = j
            count += (x0 < x) & (x < x1) & (y0 < y) & (y < y1)
        for i in range(len(batch)):
            cos, sin, least = math.cos(batch[i, 2]), math.sin(batch[i, 2]), most + padding
            for j in near[:count]:
                dx, dy = points[j, 0] - batch[i, 0], points[j, 1] - batch[i, 1]
                x, y = cos * dx + sin * dy, cos * dy - sin * dx
                # The box round the polygon is never farther, and rules most points out.
                out_x, out_y = max(left - x, x - right, 0.0), max(bottom - y, y - top, 0.0)
                if out_x * out_x + out_y * out_y <= max(least, 0.0) ** 2:
                    least = min(least, _distance(corners, x, y) + relief[j])
            found[first + i] = least - padding
    return found
