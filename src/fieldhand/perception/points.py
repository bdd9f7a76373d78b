"""Points as drivers and files give them, made fit for use."""

from __future__ import annotations

import numpy as np


def valid_points(points: np.ndarray) -> np.ndarray:
    """(n, 3). Drivers mark a pixel without depth by NaN, or by the origin."""
    points = np.asarray(points).reshape(-1, 3)
    lengths = np.einsum("ij,ij->i", points, points)
    return points[(lengths > 0) & (lengths < np.inf)]


def in_metres(points: np.ndarray) -> np.ndarray:
    """From points (..., 3) in metres or in millimetres: no depth camera sees 100 m."""
    flat = points.reshape(-1, 3)
    ranges = np.linalg.norm(valid_points(flat[:: len(flat) // 2000 | 1]), axis=1)
    return points / np.float32(1000) if len(ranges) and np.median(ranges) > 100 else points
