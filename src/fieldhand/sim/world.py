"""The true world: the cells of a map, or discs on an open floor."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Protocol

import numpy as np

from fieldhand.core.footprint import Footprint
from fieldhand.core.grid import FREE, OCCUPIED, Grid
from fieldhand.core.pose import Pose
from fieldhand.sim.geometry import cast_at_cells, cast_at_discs, gap_to_cells, gaps_to_points

POINT = Footprint.round(0.0)

_PLAN_RESOLUTION, _PLAN_MARGIN = 0.05, 5.0  # m; of the plan that is drawn of a world of discs


class AnyWorld(Protocol):
    @property
    def grid(self) -> Grid: ...

    def cast(self, origins: np.ndarray, bearings: np.ndarray, reach: float) -> np.ndarray: ...

    def nearest_solid(
        self, pose: Pose, reach: float, shape: Footprint = POINT
    ) -> tuple[float, float]: ...


class World:
    """A map in which every cell that is not free is solid, as is all beyond it."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid.window(np.array([-1, -1]), np.array([grid.width + 1, grid.height + 1]))
        self._is_solid = self.grid.cells != FREE

    def cast(self, origins: np.ndarray, bearings: np.ndarray, reach: float) -> np.ndarray:
        """Metres from each origin (n, 2) along its bearing (n,) to a solid; inf beyond `reach`."""
        grid, size = self.grid, self.grid.resolution
        starts, bearings = grid.to_cells(origins), bearings - grid.origin.yaw
        return cast_at_cells(self._is_solid, starts, bearings, reach / size) * size

    def nearest_solid(
        self, pose: Pose, reach: float, shape: Footprint = POINT
    ) -> tuple[float, float]:
        """Its distance from `shape` at `pose` (m, 0 to `reach`), and its bearing in that frame."""
        size = self.grid.resolution
        x, y, yaw = self.grid.origin.to(pose)
        span = (reach + shape.padding) / size
        gap, bearing = gap_to_cells(
            self._is_solid, shape.corners, size, x / size, y / size, yaw, span
        )
        return max(0.0, gap * size - shape.padding), math.remainder(bearing - yaw, math.tau)


class DiscWorld:
    """Discs of one radius at `centres` (n, 2), with open floor for ever beyond them."""

    def __init__(self, centres: np.ndarray, radius: float) -> None:
        self.centres, self.radius = np.ascontiguousarray(centres, float), radius
        self._shifts = np.zeros_like(self.centres)

    def cast(self, origins: np.ndarray, bearings: np.ndarray, reach: float) -> np.ndarray:
        """As `World.cast`."""
        return cast_at_discs(self.centres, self._shifts, self.radius, origins, bearings, reach)

    def nearest_solid(
        self, pose: Pose, reach: float, shape: Footprint = POINT
    ) -> tuple[float, float]:
        """As `World.nearest_solid`."""
        gaps = gaps_to_points(self.centres, shape.corners, *pose)
        nearest = gaps.argmin()
        x, y, _ = pose.to(Pose(*self.centres[nearest].tolist()))
        gap = float(gaps[nearest]) - self.radius - shape.padding
        return min(reach, max(0.0, gap)), math.atan2(y, x)

    @cached_property
    def grid(self) -> Grid:
        """A plan to choose routes and draw pictures by. Rays and contacts never use it."""
        low = self.centres.min(axis=0) - self.radius - _PLAN_MARGIN
        high = self.centres.max(axis=0) + self.radius + _PLAN_MARGIN
        columns, rows = np.ceil((high - low) / _PLAN_RESOLUTION).astype(int)
        grid = Grid(np.full((rows, columns), FREE, np.int8), _PLAN_RESOLUTION, Pose(*low.tolist()))
        radius = self.radius / _PLAN_RESOLUTION + 0.5
        square = np.mgrid[-int(radius) - 1 : radius + 1, -int(radius) - 1 : radius + 1]
        for centre in grid.to_cells(self.centres):
            cells = (square.reshape(2, -1).T + np.floor(centre)).astype(int)
            inside = cells[np.hypot(*(cells + 0.5 - centre).T) <= radius]
            grid.cells[inside[:, 1], inside[:, 0]] = OCCUPIED
        return grid
