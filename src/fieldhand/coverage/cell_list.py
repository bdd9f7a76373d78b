"""Between a mask and the list of its cells' centres, which is how nav_msgs/GridCells has it."""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.errors import BadInput
from fieldhand.core.grid import MAX_CELLS, Grid
from fieldhand.core.pose import Pose

_SLACK = 0.01  # of a cell, by which a point may be off its lattice
_SAMPLES = 200  # points by which a lattice's direction is judged
_TRIES = 20  # of those, among whose neighbours it is sought


def centres_of(mask: np.ndarray, grid: Grid) -> np.ndarray:
    """Points (n, 3) on the floor in metres, row by row."""
    first, right, up = grid.to_metres(np.array([[0.5, 0.5], [1.5, 0.5], [0.5, 1.5]]))
    first_row = np.zeros((grid.width, 3))
    first_row[:, :2] = first + np.arange(grid.width)[:, None] * (right - first)
    step = np.append(up - first, 0.0)
    ends = np.cumsum(np.count_nonzero(mask, axis=1)).tolist()
    points = np.empty((ends[-1], 3))
    for row, (start, end) in enumerate(zip([0, *ends], ends)):
        if start < end:
            np.add(first_row.compress(mask[row], axis=0), row * step, out=points[start:end])
    return points


def mask_of(centres: np.ndarray, resolution: float) -> tuple[np.ndarray, Grid]:
    """From the centres (n, 2) of square cells, in any order: a mask, and the grid it lies as."""
    if not 1e-3 <= resolution < math.inf:
        raise BadInput("cells", f"their size of {resolution:g} m is not valid")
    if not len(centres):
        return np.zeros((0, 0), bool), Grid(np.zeros((0, 0), np.int8), resolution, Pose())
    x, y = centres[:, 0] - centres[0, 0], centres[:, 1] - centres[0, 1]
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise BadInput("cells", "some are not finite")
    x, y = x / resolution, y / resolution
    if yaw := _lattice_yaw(x, y):
        x, y = x * math.cos(yaw) + y * math.sin(yaw), y * math.cos(yaw) - x * math.sin(yaw)

    np.rint(x, out=x)
    np.rint(y, out=y)
    left, bottom = float(x.min()), float(y.min())
    width, height = float(x.max()) - left + 1, float(y.max()) - bottom + 1
    if width * height > MAX_CELLS:
        raise BadInput("cells", f"they are spread over {width:g} x {height:g} cells: too many")
    mask = np.zeros((int(height), int(width)), bool)
    mask.ravel()[((y - bottom) * width + (x - left)).astype(np.int64)] = True
    corner = Pose((left - 0.5) * resolution, (bottom - 0.5) * resolution)
    first = Pose(float(centres[0, 0]), float(centres[0, 1]), yaw)
    return mask, Grid(mask.view(np.int8), resolution, first @ corner)


def _lattice_yaw(x: np.ndarray, y: np.ndarray) -> float:
    """A list does not say that its map was turned, but two neighbours in it do. Units are cells."""
    picked = np.linspace(0, len(x) - 1, _SAMPLES).astype(int)
    sample = np.array([x[picked], y[picked]])
    if np.abs(sample - np.rint(sample)).max() < _SLACK:
        return 0.0
    for here_x, here_y in sample.T[:: _SAMPLES // _TRIES]:
        for other in np.flatnonzero(np.abs(np.hypot(x - here_x, y - here_y) - 1) < _SLACK)[:1]:
            return math.remainder(math.atan2(y[other] - here_y, x[other] - here_x), math.pi / 2)
    return 0.0
