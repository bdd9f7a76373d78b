"""One view of one object, described so that it can be compared with others."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fieldhand.perception.range_image import frame_along
from fieldhand.perception.segmentation import FEWEST_POINTS
from fieldhand.perception.signature import Signature, signature_of
from fieldhand.perception.surface import surface_of

_MOST_RAW_POINTS = 4000
_POINTS_PER_RADIUS = 6
_SMOOTHING = 2.4  # spacings
_SIZES = 1e-3, 20.0  # m, between which a radius is believable


class Shape(NamedTuple):
    """In its own optical frame: the origin is its centroid, and z leads away from the sensor."""

    surface: np.ndarray  # (6, n) float32: even points and their normals, in a random order
    centroid: np.ndarray  # (3,) in the sensor's frame
    shape_from_sensor: np.ndarray  # (3, 3)
    up: np.ndarray | None  # (3,) in its own frame, against gravity
    radius: float  # m: the root mean square of its points' distances from the centroid
    spacing: float  # m between those points
    blur: float  # m of scatter, and of gaps between the sensor's pixels, in what it was made from
    size: float  # m: the longest distance across it
    signature: Signature

    @property
    def distance(self) -> float:
        return math.sqrt(self.centroid @ self.centroid)

    @property
    def points(self) -> np.ndarray:
        """(n, 3) in the sensor's frame."""
        return self.surface[:3].T @ self.shape_from_sensor + self.centroid


def shape_of(points: np.ndarray, up: np.ndarray | None = None) -> Shape | None:
    """From points (n, 3) in the sensor's frame. None if they are too few, or all in one place."""
    count, random = len(points), np.random.default_rng(0)
    if count < FEWEST_POINTS:
        return None
    if count > _MOST_RAW_POINTS:
        points = points.take(np.linspace(0, count - 1, _MOST_RAW_POINTS).astype(int), axis=0)
    points = points.astype(float)
    middle = np.ones(len(points)) @ points / len(points)
    shape_from_sensor = frame_along(middle, up)
    local = (points - middle) @ shape_from_sensor.T
    radius = _radius(local)
    if not _SIZES[0] < radius < _SIZES[1]:
        return None
    across = np.sqrt(np.linalg.det(local[:, :2].T @ local[:, :2] / len(local)).clip(0))
    pixel = math.sqrt(12 * across / count)
    spacing = radius / _POINTS_PER_RADIUS
    sensor = -shape_from_sensor @ middle - [0, 0, 1e-6]
    even, normals, scatter = surface_of(
        local, sensor, spacing, max(_SMOOTHING * spacing, 2 * pixel)
    )

    order, shift = random.permutation(len(even)), even.mean(axis=0)
    even, normals = even[order] - shift, normals[order]
    return Shape(
        np.ascontiguousarray(np.hstack([even, normals]).T, np.float32),
        middle + shift @ shape_from_sensor,
        shape_from_sensor,
        None if up is None else shape_from_sensor @ up,
        max(math.sqrt(np.vdot(even, even) / len(even)), spacing),
        max(spacing, pixel),
        math.hypot(scatter, pixel / 2),
        _diameter(even) + spacing / 2,
        signature_of(even, normals, up is not None),
    )


def _radius(local: np.ndarray) -> float:
    """The root mean square, which a few strays do not move."""
    squares = np.einsum("ij,ij->i", local, local)
    return math.sqrt(np.minimum(squares, 9 * np.sort(squares[::7])[len(squares) // 14]).mean())


def _diameter(points: np.ndarray) -> float:
    """Of points round their centroid; its ends are among the outermost."""
    squares = np.einsum("ij,ij->i", points, points)
    outer = np.argsort(squares)[-16:]
    apart = squares[outer, None] + squares - 2 * points[outer] @ points.T
    return math.sqrt(max(apart.max(), 0.0))
