"""Occupancy grids."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fieldhand.core.pose import Pose

FREE = 0
OCCUPIED = 100
UNKNOWN = -1

MAX_CELLS = 400_000_000  # a square kilometre at 5 cm


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells with their size and place, which are only ever replaced together.

    `cells` is int8 (rows, columns) with the values of nav_msgs/OccupancyGrid. `origin` is the pose
    of the outer corner of cell (0, 0); columns run along its x axis and rows along its y axis.
    """

    cells: np.ndarray
    resolution: float
    origin: Pose

    @property
    def height(self) -> int:
        return self.cells.shape[0]

    @property
    def width(self) -> int:
        return self.cells.shape[1]

    def is_aligned_with(self, other: Grid) -> bool:
        """Whether both have the same cells in the same places, whatever their values."""
        is_alike = self.cells.shape == other.cells.shape and self.resolution == other.resolution
        return is_alike and math.dist(self.origin, other.origin) < 1e-9

    def to_cells(self, points: np.ndarray) -> np.ndarray:
        """Points (..., 2) in metres as (column, row). Cell (0, 0) spans 0 to 1 on both axes."""
        return self.origin.inverse().apply(np.asarray(points, float)) / self.resolution

    def to_metres(self, cells: np.ndarray) -> np.ndarray:
        """The inverse of `to_cells`. Add 0.5 to an index to get its cell's centre."""
        return self.origin.apply(np.asarray(cells, float) * self.resolution)

    def index_of(self, points: np.ndarray) -> np.ndarray:
        """(column, row) of the cell under each point, which may lie outside the grid."""
        return np.floor(self.to_cells(points)).astype(np.int64)

    def contains(self, indices: np.ndarray) -> np.ndarray:
        return np.asarray(((indices >= 0) & (indices < (self.width, self.height))).all(axis=-1))

    def at(self, points: np.ndarray) -> np.ndarray:
        """The value under each point (..., 2). Outside the grid it is unknown."""
        indices = self.index_of(points)
        column, row = np.moveaxis(np.clip(indices, 0, (self.width - 1, self.height - 1)), -1, 0)
        return np.where(self.contains(indices), self.cells[row, column], UNKNOWN)

    def window(self, low: np.ndarray, high: np.ndarray) -> Grid:
        """A copy from index `low` up to but not including `high`. New cells are unknown."""
        cells = np.full((high[1] - low[1], high[0] - low[0]), UNKNOWN, np.int8)
        copy_overlap(self.cells, cells, low)
        corner = self.to_metres(low).tolist()
        return Grid(cells, self.resolution, Pose(corner[0], corner[1], self.origin.yaw))

    def counts(self) -> dict[str, int]:
        """How many cells are free, occupied, unknown and anything else."""
        values = {"free": FREE, "occupied": OCCUPIED, "unknown": UNKNOWN}
        counts = {name: int(np.count_nonzero(self.cells == v)) for name, v in values.items()}
        return {**counts, "other": self.cells.size - sum(counts.values())}


def copy_overlap(source: np.ndarray, target: np.ndarray, offset: np.ndarray) -> None:
    """Copies what both share, where `target` begins at (column, row) `offset` of `source`."""
    x0, y0 = np.maximum(offset, 0)
    x1, y1 = np.minimum(offset + target.shape[::-1], source.shape[::-1])
    if x0 < x1 and y0 < y1:
        x, y = offset
        target[y0 - y : y1 - y, x0 - x : x1 - x] = source[y0:y1, x0:x1]
