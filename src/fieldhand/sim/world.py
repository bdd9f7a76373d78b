"""The true world: a map in which every cell that is not free is solid, as is all beyond it."""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.grid import FREE, Grid
from fieldhand.core.jit import kernel
from fieldhand.core.pose import Pose


class World:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid.window(np.array([-1, -1]), np.array([grid.width + 1, grid.height + 1]))
        self.is_solid = self.grid.cells != FREE

    def cast(self, origins: np.ndarray, bearings: np.ndarray, reach: float) -> np.ndarray:
        """Metres from each origin (n, 2) along its bearing (n,) to a solid; inf beyond `reach`."""
        grid = self.grid
        starts, bearings = grid.to_cells(origins), bearings - grid.origin.yaw
        return _cast(self.is_solid, starts, bearings, reach / grid.resolution) * grid.resolution

    def nearest_solid(self, pose: Pose, reach: float) -> tuple[float, float]:
        """Its distance (m, at most `reach`) and its bearing in the frame of `pose`."""
        grid = self.grid
        x, y, yaw = grid.origin.to(pose)
        scale = 1 / grid.resolution
        distance, bearing = _nearest_solid(self.is_solid, x * scale, y * scale, reach * scale)
        return distance * grid.resolution, math.remainder(bearing - yaw, math.tau)


@kernel("f8[::1](b1[:, ::1], f8[:, ::1], f8[::1], f8)")
def _cast(
    is_solid: np.ndarray, starts: np.ndarray, bearings: np.ndarray, reach: float
) -> np.ndarray:
    """Visits each cell on the ray (Amanatides and Woo, 1987), so ranges are exact."""
    ranges = np.full(len(bearings), np.inf)
    height, width = is_solid.shape
    for i in range(len(bearings)):
        x, y = starts[i, 0], starts[i, 1]
        dx, dy = math.cos(bearings[i]), math.sin(bearings[i])
        column, row = math.floor(x), math.floor(y)
        next_x = (column + (dx > 0) - x) / dx if dx else np.inf
        next_y = (row + (dy > 0) - y) / dy if dy else np.inf
        travelled = 0.0
        while travelled <= reach:
            if not (0 <= row < height and 0 <= column < width) or is_solid[row, column]:
                ranges[i] = travelled
                break
            if next_x < next_y:
                travelled, next_x, column = (
                    next_x,
                    next_x + 1 / abs(dx),
                    column + (1 if dx > 0 else -1),
                )
            else:
                travelled, next_y, row = next_y, next_y + 1 / abs(dy), row + (1 if dy > 0 else -1)
    return ranges


@kernel("UniTuple(f8, 2)(b1[:, ::1], f8, f8, f8)")
def _nearest_solid(is_solid: np.ndarray, x: float, y: float, reach: float) -> tuple[float, float]:
    height, width = is_solid.shape
    if not (0 <= x < width and 0 <= y < height):
        return 0.0, 0.0
    least, to_x, to_y = reach * reach, 0.0, 0.0
    for row in range(max(0, int(y - reach)), min(height, int(y + reach) + 1)):
        for column in range(max(0, int(x - reach)), min(width, int(x + reach) + 1)):
            if is_solid[row, column]:
                dx, dy = min(max(x, column), column + 1) - x, min(max(y, row), row + 1) - y
                if dx * dx + dy * dy < least:
                    least, to_x, to_y = dx * dx + dy * dy, dx, dy
    return math.sqrt(least), math.atan2(to_y, to_x)
