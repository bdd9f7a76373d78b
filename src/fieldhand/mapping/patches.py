"""Patches: short pieces of surface, which is what scans are matched as.

An array of patches is float64 (n, 6), with the columns below. The normal has unit length and points
to the side from which the patch was seen, so the two faces of a thin wall are never confused.
Flatness is 1 on a wall and 0 on a chair leg, whose normal only says where the sensor was. Weight
counts the hits that a patch stands for, a noisy one being less than one.
"""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.jit import inline, kernel
from fieldhand.core.pose import Pose
from fieldhand.core.scan import Rays

X, Y, NORMAL_X, NORMAL_Y, FLATNESS, WEIGHT = range(6)

_NEIGHBOURHOOD = 0.2  # m each way along the scan, over which a normal is fitted
_LONGEST_GAP = 1.5  # m between hits that may still lie on one wall
_ROUGHNESS = 0.03  # m RMS from the fitted line, beyond which a surface is not flat
_BEARINGS = 180
_MAX_RANGE = 40.0  # m; beyond it a slight tilt moves a hit too far


def patches_of(rays: Rays, weight: float = 1.0) -> np.ndarray:
    """A patch for nearly every hit, in the base frame."""
    return _fit_patches(rays.ends, rays.is_hit, rays.origin, weight)


def moved(patches: np.ndarray, target_from_source: Pose) -> np.ndarray:
    return _move(patches, *target_from_source)


def seen_through(scan: np.ndarray, others: np.ndarray, scan_from_others: Pose) -> float:
    """The share of a scan's bearings in which it would have looked through one of the others."""
    return _seen_through(scan, others, *scan_from_others)


@kernel("f8[:, ::1](f8[:, ::1], f8, f8, f8)")
def _move(patches: np.ndarray, x: float, y: float, yaw: float) -> np.ndarray:
    cos, sin = math.cos(yaw), math.sin(yaw)
    result = patches.copy()
    for i in range(len(patches)):
        result[i, X] = x + cos * patches[i, X] - sin * patches[i, Y]
        result[i, Y] = y + sin * patches[i, X] + cos * patches[i, Y]
        result[i, NORMAL_X] = cos * patches[i, NORMAL_X] - sin * patches[i, NORMAL_Y]
        result[i, NORMAL_Y] = sin * patches[i, NORMAL_X] + cos * patches[i, NORMAL_Y]
    return result


@inline
def _are_within(hits: np.ndarray, i: int, j: int, distance: float) -> bool:
    one, other = np.uint64(i), np.uint64(j)  # spares numba its check for negative indices
    dx, dy = hits[one, 0] - hits[other, 0], hits[one, 1] - hits[other, 1]
    return dx * dx + dy * dy < distance * distance


@inline
def _range(hits: np.ndarray, i: int, sensor: np.ndarray) -> float:
    return math.sqrt((hits[i, 0] - sensor[0]) ** 2 + (hits[i, 1] - sensor[1]) ** 2) + 1e-9


@inline
def _fit_line(hits: np.ndarray, first: int, last: int) -> tuple[float, float, bool]:
    """The normal of the best line through those hits, and whether they do lie on a line."""
    count = last - first + 1
    sx = sy = xx = xy = yy = 0.0
    run = hits[first : last + 1]
    for j in range(len(run)):
        x, y = run[j, 0] - run[0, 0], run[j, 1] - run[0, 1]
        sx, sy, xx, xy, yy = sx + x, sy + y, xx + x * x, xy + x * y, yy + y * y
    sx, sy = sx / count, sy / count
    xx, xy, yy = xx / count - sx * sx, xy / count - sx * sy, yy / count - sy * sy
    spread = math.sqrt((xx - yy) ** 2 / 4 + xy * xy)
    across, along = (xx + yy) / 2 - spread, (xx + yy) / 2 + spread
    nx, ny = (xy, across - xx) if xx > yy else (across - yy, xy)
    length = math.sqrt(nx * nx + ny * ny)
    is_line = count >= 3 and across < _ROUGHNESS**2 and across < 0.1 * along and along > 0.04**2
    return nx / length, ny / length, is_line and length > 0


@kernel("f8[:, ::1](f8[:, ::1], b1[::1], f8[::1], f8)")
def _fit_patches(
    ends: np.ndarray, is_hit: np.ndarray, sensor: np.ndarray, weight: float
) -> np.ndarray:
    hits, count = np.empty_like(ends), 0
    for i in range(len(ends)):
        if is_hit[i] and ends[i, 0] ** 2 + ends[i, 1] ** 2 < _MAX_RANGE**2:
            hits[count, 0], hits[count, 1] = ends[i, 0], ends[i, 1]
            count += 1
    patches, kept = np.empty((count, 6)), 0
    for i in range(count):
        first = last = i
        while first > 0 and _are_within(hits, i, first - 1, _NEIGHBOURHOOD):
            first -= 1
        while last < count - 1 and _are_within(hits, i, last + 1, _NEIGHBOURHOOD):
            last += 1
        nx, ny, is_flat = _fit_line(hits, first, last)
        # Far along a wall the hits lie wide apart, but still three in a line.
        if last - first < 2:
            for j in (i - 1, i - 2, i):
                if not is_flat and j >= 0 and j + 2 < count:
                    is_close = _are_within(hits, j, j + 1, _LONGEST_GAP)
                    if is_close and _are_within(hits, j + 1, j + 2, _LONGEST_GAP):
                        nx, ny, is_flat = _fit_line(hits, j, j + 2)

        view_x, view_y = sensor[0] - hits[i, 0], sensor[1] - hits[i, 1]
        if not is_flat:
            distance = _range(hits, i, sensor)
            before, after = max(0, i - 1), min(count - 1, i + 1)
            # A lone hit is a thin thing only if it stands in front of its neighbours. Otherwise it
            # grazed a wall, and slides along with the robot.
            if (
                first == last
                and min(_range(hits, before, sensor), _range(hits, after, sensor)) < distance
            ):
                continue
            nx, ny = view_x / distance, view_y / distance
        elif nx * view_x + ny * view_y < 0:
            nx, ny = -nx, -ny
        patches[kept, X], patches[kept, Y] = hits[i, 0], hits[i, 1]
        patches[kept, NORMAL_X], patches[kept, NORMAL_Y] = nx, ny
        patches[kept, FLATNESS], patches[kept, WEIGHT] = is_flat, weight
        kept += 1
    return patches[:kept]


@inline
def _sector(x: float, y: float) -> int:
    return int((math.atan2(y, x) / (2 * math.pi) + 1) * _BEARINGS) % _BEARINGS


@kernel("f8(f8[:, ::1], f8[:, ::1], f8, f8, f8)")
def _seen_through(scan: np.ndarray, others: np.ndarray, x: float, y: float, yaw: float) -> float:
    nearest = np.full(_BEARINGS, np.inf)
    for i in range(len(scan)):
        sector = _sector(scan[i, X], scan[i, Y])
        nearest[sector] = min(nearest[sector], math.sqrt(scan[i, X] ** 2 + scan[i, Y] ** 2))
    cos, sin = math.cos(yaw), math.sin(yaw)
    blocked = np.zeros(_BEARINGS, np.bool_)
    for i in range(len(others)):
        px = x + cos * others[i, X] - sin * others[i, Y]
        py = y + sin * others[i, X] + cos * others[i, Y]
        sector = _sector(px, py)
        reach = min(nearest[sector - 1], nearest[sector], nearest[(sector + 1) % _BEARINGS])
        if nearest[sector] < np.inf and math.sqrt(px * px + py * py) < reach - 0.25:
            blocked[sector] = True
    return blocked.sum() / max(1, np.isfinite(nearest).sum())
