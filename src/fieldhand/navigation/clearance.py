"""Exact distances from the robot's true outline to obstacles, for many poses at once."""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.footprint import Footprint
from fieldhand.core.jit import inline, kernel
from fieldhand.core.pose import Pose

_BATCH = 16  # poses that share one list of the points near them
_OWN_STRUCTURE = 0.02  # m


def gaps(
    shape: Footprint, poses: np.ndarray, points: np.ndarray, most: float, margin: float = 0.0
) -> np.ndarray:
    """Metres to the nearest of the points (n, 2) for poses (..., 3), up to `most`.

    A point that is nearer than `margin` to the robot as it stands at the origin counts as exactly
    that far. So a robot that is too close to something may do anything but get closer still.
    """
    rows = poses.reshape(-1, poses.shape[-1]).astype(float, copy=False)
    found = _gaps(shape.corners, shape.padding, shape.outer_radius, rows, points, most, margin)
    return found.reshape(poses.shape[:-1])


def is_on_robot(shape: Footprint, points_in_base: np.ndarray) -> np.ndarray:
    """For each point (n, 2), whether it is so far inside the outline that it is the robot's own."""
    return _is_on_robot(shape.corners, shape.padding, shape.outer_radius, points_in_base)


def others_in_base(shape: Footprint, points: np.ndarray, measured: Pose, base: Pose) -> np.ndarray:
    """Points (n, 2) as seen from `base`, less those that are on the robot at `measured`."""
    outline = shape.corners, shape.padding, shape.outer_radius
    return _others_in_base(*outline, points, *measured, *base)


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


@inline
def _is_own(corners: np.ndarray, padding: float, x: float, y: float) -> bool:
    return _distance(corners, x, y) - padding < -_OWN_STRUCTURE


@kernel("b1[::1](f8[:, ::1], f8, f8, f8[:, :])")
def _is_on_robot(
    corners: np.ndarray, padding: float, outer: float, points: np.ndarray
) -> np.ndarray:
    is_own = np.zeros(len(points), np.bool_)
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        if x * x + y * y < outer * outer:
            is_own[i] = _is_own(corners, padding, x, y)
    return is_own


@kernel("f8[:, ::1](f8[:, ::1], f8, f8, f8[:, :], f8, f8, f8, f8, f8, f8)")
def _others_in_base(
    corners: np.ndarray,
    padding: float,
    outer: float,
    points: np.ndarray,
    measured_x: float,
    measured_y: float,
    measured_yaw: float,
    x: float,
    y: float,
    yaw: float,
) -> np.ndarray:
    measured_cos, measured_sin = math.cos(measured_yaw), math.sin(measured_yaw)
    cos, sin = math.cos(yaw), math.sin(yaw)
    others, count = np.empty((len(points), 2)), 0
    for i in range(len(points)):
        dx, dy = points[i, 0] - measured_x, points[i, 1] - measured_y
        if dx * dx + dy * dy < outer * outer:
            ahead = measured_cos * dx + measured_sin * dy
            if _is_own(corners, padding, ahead, measured_cos * dy - measured_sin * dx):
                continue
        dx, dy = points[i, 0] - x, points[i, 1] - y
        others[count, 0], others[count, 1] = cos * dx + sin * dy, cos * dy - sin * dx
        count += 1
    return others[:count]


@inline
def _gather(points: np.ndarray, poses: np.ndarray, reach: float, near: np.ndarray) -> int:
    """Copies into `near` the points in a box that far round the poses, and counts them."""
    x0, x1, y0, y1, count = np.inf, -np.inf, np.inf, -np.inf, np.uint64(0)
    for i in range(len(poses)):
        x0, x1 = min(x0, poses[i, 0] - reach), max(x1, poses[i, 0] + reach)
        y0, y1 = min(y0, poses[i, 1] - reach), max(y1, poses[i, 1] + reach)
    for j in range(len(points)):
        x, y = points[j, 0], points[j, 1]
        near[count, 0], near[count, 1] = x, y
        count += np.uint64((x0 < x) & (x < x1) & (y0 < y) & (y < y1))
    return int(np.int64(count))


@inline
def _keep_pressing(near: np.ndarray, poses: np.ndarray, pressing: float, least: np.ndarray) -> int:
    """For a disc round the origin. Keeps the points within `pressing` of it, and counts them.

    The others lower each pose's `least` distance, in a loop that vectorises.
    """
    xs, ys, squares, count = poses[:, 0].copy(), poses[:, 1].copy(), least * least, 0
    for j in range(len(near)):
        x, y = near[j, 0], near[j, 1]
        if x * x + y * y < pressing * pressing:
            near[count, 0], near[count, 1] = x, y
            count += 1
            continue
        for i in range(len(xs)):
            square = (x - xs[i]) ** 2 + (y - ys[i]) ** 2
            squares[i] = square if square < squares[i] else squares[i]
    for i in range(len(xs)):
        least[i] = math.sqrt(squares[i])
    return count


@kernel("f8[::1](f8[:, ::1], f8, f8, f8[:, :], f8[:, :], f8, f8)")
def _gaps(
    corners: np.ndarray,
    padding: float,
    outer: float,
    poses: np.ndarray,
    points: np.ndarray,
    most: float,
    margin: float,
) -> np.ndarray:
    in_reach = np.empty((len(points), 2))
    in_reach = in_reach[: _gather(points, poses, outer + most, in_reach)]
    near, relief = np.empty_like(in_reach), np.empty(len(in_reach))
    left, right = corners[:, 0].min(), corners[:, 0].max()
    bottom, top = corners[:, 1].min(), corners[:, 1].max()
    is_disc = left == right == bottom == top == 0
    pressing = outer + margin if margin > 0 else 0.0
    found = np.full(len(poses), most + padding)
    for first in range(0, len(poses), _BATCH):
        batch, least = poses[first : first + _BATCH], found[first : first + _BATCH]
        count = _gather(in_reach, batch, outer + most, near)
        if is_disc:
            count = _keep_pressing(near[:count], batch, pressing, least)
        for j in range(count):
            x, y, relief[j] = near[j, 0], near[j, 1], 0.0
            if x * x + y * y < pressing * pressing:
                relief[j] = max(0.0, margin + padding - _distance(corners, x, y))
        for i in range(len(batch) if count else 0):
            cos, sin, nearest = math.cos(batch[i, 2]), math.sin(batch[i, 2]), least[i]
            for j in range(count):
                dx, dy = near[j, 0] - batch[i, 0], near[j, 1] - batch[i, 1]
                x, y = cos * dx + sin * dy, cos * dy - sin * dx
                # The box round the polygon is never farther, and rules most points out.
                out_x, out_y = max(left - x, x - right, 0.0), max(bottom - y, y - top, 0.0)
                if out_x * out_x + out_y * out_y <= max(nearest, 0.0) ** 2:
                    nearest = min(nearest, _distance(corners, x, y) + relief[j])
            least[i] = nearest
    return found - padding
