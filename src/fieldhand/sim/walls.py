"""A map's solid cells as straight walls, so that a slanted wall is not a flight of stairs."""

from __future__ import annotations

import cv2
import numpy as np

from fieldhand.core.grid import FREE, Grid

_TOLERANCE = 0.45  # cells by which a wall may be straightened; less than half the thinnest


def walls_of(grid: Grid) -> np.ndarray:
    """(n, 4): x and y in metres of each wall's start and end. The floor is on its left."""
    # Contours join the middles of pixels, so there is a pixel for each cell's corners and sides.
    lattice = np.zeros((2 * grid.height + 1, 2 * grid.width + 1), np.uint8)
    lattice[1::2, 1::2] = grid.cells != FREE
    lattice = cv2.dilate(lattice, np.ones((3, 3), np.uint8))
    walls = [np.empty((0, 4))]
    for contour in cv2.findContours(lattice, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0]:
        points = _without_stairs(_cell_corners(contour[:, 0])).astype(np.float32)
        points = grid.to_metres(cv2.approxPolyDP(points, _TOLERANCE, True)[:, 0])
        walls.append(np.hstack([points, np.roll(points, -1, axis=0)]))
    return np.concatenate(walls)


def _cell_corners(contour: np.ndarray) -> np.ndarray:
    """Where it turns (n, 2), in cells. A contour cuts each inner corner, which this puts back."""
    points = np.where(contour % 2, np.roll(contour, -1, axis=0), contour) // 2
    points = points[(points != np.roll(points, 1, axis=0)).any(axis=1)]
    steps = np.roll(points, -1, axis=0) - points
    return points[(steps != np.roll(steps, 1, axis=0)).any(axis=1)]


def _without_stairs(corners: np.ndarray) -> np.ndarray:
    """A step of one cell, between two edges that run the same way, gives way to its middle."""
    edges = np.roll(corners, -1, axis=0) - corners
    goes_on = (np.roll(edges, 1, axis=0) * np.roll(edges, -1, axis=0)).sum(axis=1) > 0
    is_step = goes_on & (np.abs(edges).sum(axis=1) == 1)
    return (corners + is_step[:, None] * edges / 2)[is_step | ~np.roll(is_step, 1)]
