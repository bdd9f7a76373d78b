"""Floors, walls and table tops: flat surfaces that are larger than any object."""

from __future__ import annotations

import numpy as np

from fieldhand.core.jit import inline, kernel
from fieldhand.perception.range_image import RangeImage
from fieldhand.perception.regions import regions_of

_ROUGHNESS = 0.005  # m by which a real floor is not flat
_WARP = 0.003  # m more for each metre of range, by which a camera bends it
_TRIALS = 60
_VOTERS = 400
_MOST_PLANES = 10
_DRAWS = np.random.default_rng(0).random((_MOST_PLANES, 3 * _TRIALS, 5))
_SPAN = 13  # cells
_FEWEST_CELLS = 80
_MOUNTING_ERROR = 0.1  # rad between the floor that tf gives and the one that is seen


def find_planes(
    image: RangeImage, longer_than: float, floor: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The planes (k, 4), and the one that each cell belongs to, or -1.

    A plane is a normal towards the sensor, and the sensor's distance. `floor` is where the floor
    is expected; it is taken out first, however little of it shows.
    """
    cells, is_seen = image.points.reshape(-1, 3), np.isfinite(image.ranges)
    plane_of = np.full(is_seen.shape, -1, np.int32)
    is_untried = is_seen.copy()
    planes: list[np.ndarray] = []
    for attempt, draws in enumerate(_DRAWS):
        expected = floor if attempt == 0 else None
        plane = _likeliest_plane(image, is_untried, expected, draws)
        if plane is None and expected is None:
            break
        if plane is None:
            continue
        heights = _heights(cells, plane, image.noise).reshape(is_seen.shape)
        is_on = (np.abs(heights) < 1) & (plane_of < 0)
        is_untried &= ~is_on
        if expected is None:
            regions, lengths = regions_of(image, is_on, window=1)
            if lengths.max(initial=0) <= longer_than:
                continue
            is_long = np.append(lengths > longer_than, False)[regions]
            if np.count_nonzero(is_long) < _FEWEST_CELLS:
                continue
            # A plane with things behind it goes on through the room, and may slice an object.
            is_boundary = np.count_nonzero(heights < -3) < 0.02 * np.count_nonzero(is_on)
            is_on = is_on if is_boundary else is_long
        plane_of[is_on] = len(planes)
        planes.append(plane)
    return np.reshape(planes, (-1, 4)), plane_of


def _likeliest_plane(
    image: RangeImage, is_free: np.ndarray, near: np.ndarray | None, draws: np.ndarray
) -> np.ndarray | None:
    """RANSAC, on triples of cells that are close together, and then least squares."""
    free, cells = np.flatnonzero(is_free), image.points.reshape(-1, 3)
    if len(free) < _FEWEST_CELLS:
        return None
    trials = _trial_planes(cells, is_free.ravel(), free, is_free.shape[1], draws)
    if near is not None:
        is_level = trials[:, :3] @ near[:3] > np.cos(_MOUNTING_ERROR)
        is_near = np.abs(trials[:, 3] - near[3]) < 0.03 + _MOUNTING_ERROR * near[3]
        trials = np.vstack([near, trials[is_level & is_near]])
    if not len(trials):
        return None
    voters = cells.take(free[:: len(free) // _VOTERS | 1], axis=0)
    best = trials[_votes(voters, trials[:_TRIALS], image.noise).argmax()]
    plane = _refined(cells, free, len(free) // (5 * _VOTERS) | 1, best, image.noise)
    if np.isnan(plane[3]):
        return None
    has_strayed = near is not None and plane[:3] @ near[:3] < np.cos(_MOUNTING_ERROR)
    return best if has_strayed else plane


@inline
def _height(point: np.ndarray, plane: np.ndarray, noise: float) -> float:
    """In tolerances. Noise is along the ray, so a plane that is seen at a slant is thin."""
    length = np.sqrt(point[0] * point[0] + point[1] * point[1] + point[2] * point[2])
    tolerance = _ROUGHNESS + length * (_WARP + 3 * noise * max(plane[3], 0.3 * length))
    return (point[0] * plane[0] + point[1] * plane[1] + point[2] * plane[2] + plane[3]) / tolerance


@kernel("f4[::1](f4[:, ::1], f8[::1], f8)")
def _heights(points: np.ndarray, plane: np.ndarray, noise: float) -> np.ndarray:
    heights = np.empty(len(points), np.float32)
    for i in range(len(points)):
        heights[i] = _height(points[i], plane, noise)
    return heights


@kernel("f8[::1](f4[:, ::1], f8[:, ::1], f8)")
def _votes(points: np.ndarray, planes: np.ndarray, noise: float) -> np.ndarray:
    votes = np.zeros(len(planes))
    for k in range(len(planes)):
        for i in range(len(points)):
            votes[k] += max(0.0, 1 - _height(points[i], planes[k], noise) ** 2)
    return votes


@kernel("f8[:, ::1](f4[:, ::1], b1[::1], i8[::1], i8, f8[:, ::1])")
def _trial_planes(
    cells: np.ndarray, is_free: np.ndarray, free: np.ndarray, columns: int, draws: np.ndarray
) -> np.ndarray:
    """Each row of five draws picks a free cell, and two within `_SPAN` cells of it."""
    planes, count = np.empty((len(draws), 4)), 0
    for draw in draws:
        a = free[int(draw[0] * len(free))]
        b = a + int(2 * _SPAN * (draw[1] - 0.5)) * columns + int(2 * _SPAN * (draw[2] - 0.5))
        c = a + int(2 * _SPAN * (draw[3] - 0.5)) * columns + int(2 * _SPAN * (draw[4] - 0.5))
        if min(b, c) < 0 or max(b, c) >= len(cells) or not (is_free[b] and is_free[c]):
            continue
        px, py, pz = cells[a, 0], cells[a, 1], cells[a, 2]
        ux, uy, uz = cells[b, 0] - px, cells[b, 1] - py, cells[b, 2] - pz
        vx, vy, vz = cells[c, 0] - px, cells[c, 1] - py, cells[c, 2] - pz
        x, y, z = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
        length, offset = np.sqrt(x * x + y * y + z * z), -(x * px + y * py + z * pz)
        if abs(offset) > 0.02 * length > 0:  # not one that is seen edge on
            scale = np.sign(offset) / length
            planes[count, :], count = (x * scale, y * scale, z * scale, offset * scale), count + 1
    return planes[:count]


@kernel("f8[::1](f4[:, ::1], i8[::1], i8, f8[::1], f8)")
def _refined(
    cells: np.ndarray, free: np.ndarray, stride: int, plane: np.ndarray, noise: float
) -> np.ndarray:
    """Fitted to its inliers, three times over. NaN if they are too few."""
    plane = plane.copy()
    for _ in range(3):
        sums, products, count = np.zeros(3), np.zeros((3, 3)), 0
        for cell in free[::stride]:
            if abs(_height(cells[cell], plane, noise)) < 0.7:
                count += 1
                for i in range(3):
                    sums[i] += cells[cell, i]
                    for j in range(3):
                        products[i, j] += float(cells[cell, i]) * cells[cell, j]
        if count < 10:
            return np.full(4, np.nan)
        middle = sums / count
        spread = products / count - middle.reshape(3, 1) * middle
        for _ in range(4):  # inverse iteration, by the adjugate, finds its thinnest direction
            x, y, z = plane[0], plane[1], plane[2]
            for i in range(3):
                u, v = spread[(i + 1) % 3], spread[(i + 2) % 3]
                plane[i] = x * (u[1] * v[2] - u[2] * v[1]) + y * (u[2] * v[0] - u[0] * v[2])
                plane[i] += z * (u[0] * v[1] - u[1] * v[0])
            plane[:3] /= np.sqrt(plane[0] ** 2 + plane[1] ** 2 + plane[2] ** 2)
        plane[3] = -(plane[:3] * middle).sum()
        plane *= np.sign(plane[3])
    return plane
