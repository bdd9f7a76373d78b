"""A map inflated for a round robot: where its centre may go, and at what price."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from fieldhand.core.grid import Grid
from fieldhand.core.jit import kernel
from fieldhand.navigation.flood import BLOCKED

OBSTACLE_FROM = 65  # the occupancy at which a cell is an obstacle; unknown cells are not

_COMFORT = 0.4  # m of room beyond which more is worth no detour
_OPEN, _TIGHT, _ESCAPE = 4, 24, 120  # prices of a cell


@dataclass(frozen=True, eq=False)
class Costmap:
    grid: Grid
    radius: float
    distances: np.ndarray  # float32: cells from each cell's centre to the nearest obstacle's
    weights: np.ndarray  # uint8, for the flood fill

    @staticmethod
    def inflate(grid: Grid, radius: float) -> Costmap:
        distances = obstacle_distances(grid.cells < OBSTACLE_FROM)
        weights = _price(distances, radius / grid.resolution + 0.5, _COMFORT / grid.resolution)
        return Costmap(grid, radius, distances, weights)

    def room(self, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Metres from the robot's edge to the nearest obstacle's, if it stood in those cells."""
        return (self.distances[rows, columns] - 0.5) * self.grid.resolution - self.radius

    def weights_from(self, start: np.ndarray) -> np.ndarray:
        """The weights, with a way out opened if `start` (column, row) is too near an obstacle."""
        column, row = start
        if self.weights[row, column] != BLOCKED:
            return self.weights
        reach = int(self.radius / self.grid.resolution) + 2
        rows = slice(max(1, row - reach), min(self.grid.height - 1, row + reach + 1))
        columns = slice(max(1, column - reach), min(self.grid.width - 1, column + reach + 1))
        weights = self.weights.copy()
        no_nearer = self.distances[rows, columns] >= self.distances[row, column]
        weights[rows, columns][no_nearer & (weights[rows, columns] == BLOCKED)] = _ESCAPE
        return weights


def obstacle_distances(is_open: np.ndarray) -> np.ndarray:
    """float32: how many cells each lies from the nearest that is not open, to 2 %."""
    return cv2.distanceTransform(is_open.view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_5)


@kernel("u1[:, ::1](f4[:, ::1], f4, f4)")
def _price(distances: np.ndarray, least: float, comfort: float) -> np.ndarray:
    height, width = distances.shape
    weights = np.full((height, width), BLOCKED, np.uint8)
    for row in range(1, height - 1):
        for column in range(1, width - 1):
            tightness = min(1.0, max(0.0, 1 - (distances[row, column] - least) / comfort))
            price = _OPEN + (_TIGHT - _OPEN) * tightness * tightness + 0.5
            weights[row, column] = price if distances[row, column] >= least else BLOCKED
    return weights
