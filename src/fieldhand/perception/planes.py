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
    is_untried, planes = is_seen.copy(), []
    random = np.random.default_rng(0)
    for attempt in range(_MOST_PLANES):
        expected = floor if attempt == 0 else None
        plane = _likeliest_plane(image, is_untried, expected, random)
        if plane is None and expected is None:
            break
        if plane is None:
            continue
        heights = _heights(cells, plane, image.noise).reshape(is_seen.shape)
        is_on = (np.abs(heights) < 1) & (plane_of < 0)
        is_untried &= ~is_on
        is_boundary = np.count_nonzero(heights < -3) < 0.02 * np.count_nonzero(is_on)
        if expected is None:
            regions, lengths = regions_of(image, is_on, window=1)
            is_long = np.append(lengths > longer_than, False)[regions]
            if np.count_nonzero(is_long) < _FEWEST_CELLS:
                continue
            # A plane with things behind it goes on through the room, and may slice an object.
            is_on = is_on if is_boundary else is_long
        plane_of[is_on] = len(planes)
        planes.append(plane)
    return np.reshape(planes, (-1, 4)), plane_of


def _likeliest_plane(
    image: RangeImage, is_free: np.ndarray, near: np.ndarray | None, random: np.random.Generator
) -> np.ndarray | None:
    """RANSAC, on triples of cells that are close together, and then least squares."""
    free, cells = np.flatnonzero(is_free), image.points.reshape(-1, 3)
    if len(free) < _FEWEST_CELLS:
        return None
    rows, columns = is_free.shape
    offsets = random.integers(-8, 9, (2, 3 * _TRIALS, 3))
    triples = free[random.integers(len(free), size=(3 * _TRIALS, 1))] + offsets[0] * columns
    triples = np.clip(triples + offsets[1], 0, rows * columns - 1)
    trials = _planes_through(cells, triples[is_free.flat[triples].all(axis=1)])
    if near is not None:
        is_level = trials[:, :3] @ near[:3] > np.cos(_MOUNTING_ERROR)
        is_near = np.abs(trials[:, 3] - near[3]) < 0.03 + _MOUNTING_ERROR * near[3]
        trials = np.vstack([near, trials[is_level & is_near]])
    if not len(trials):
        return None
    voters = cells[free[:: len(free) // _VOTERS | 1]]
    plane = best = trials[_votes(voters, trials[:_TRIALS], image.noise).argmax()]
    sample = cells[free[:: len(free) // (5 * _VOTERS) | 1]]
    for _ in range(3):
        inliers = sample[np.abs(_heights(sample, plane, image.noise)) < 0.7].astype(float)
        if len(inliers) < 10:
            return None
        middle = inliers.mean(axis=0)
        normal = np.linalg.eigh((inliers - middle).T @ (inliers - middle))[1][:, 0]
        plane = np.append(normal, -normal @ middle) * -np.sign(normal @ middle)
    has_strayed = near is not None and plane[:3] @ near[:3] < np.cos(_MOUNTING_ERROR)
    return best if has_strayed else plane


@inline
def _height(point: np.ndarray, plane: np.ndarray, noise: float) -> float:
    """In tolerances. Noise is along the ray, so a plane that is seen at a slant is thin."""
    length = np.sqrt(point[0] ** 2 + point[1] ** 2 + point[2] ** 2)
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


@kernel("f8[:, ::1](f4[:, ::1], i8[:, ::1])")
def _planes_through(points: np.ndarray, triples: np.ndarray) -> np.ndarray:
    planes, count = np.empty((len(triples), 4)), 0
    for k in range(len(triples)):
        a, b, c = points[triples[k, 0]], points[triples[k, 1]], points[triples[k, 2]]
        normal = np.cross(b - a, c - a)
        length, offset = np.sqrt((normal**2).sum()), -(normal * a).sum()
        if abs(offset) > 0.02 * length > 0:  # not one that is seen edge on
            planes[count, :3], planes[count, 3] = normal * np.sign(offset), abs(offset)
            planes[count] /= length
            count += 1
    return planes[:count]
