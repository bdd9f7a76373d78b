"""The floor as a robot of some width has it: where its centre can be, and what it can get to."""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from fieldhand.core.grid import UNKNOWN, Grid
from fieldhand.navigation.layers import Layers

_LONGEST_WAY_OUT = 3.0  # m
_MOVES = [(dx, dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1) if dx or dy]


@dataclass(frozen=True, eq=False)
class Floor:
    """All the arrays are shaped as `grid`, which is the map with a rim of one unknown cell."""

    grid: Grid
    is_free: np.ndarray  # known, and neither a wall nor kept out of
    room: np.ndarray  # float32: m from each cell's centre to the nearest wall
    is_open: np.ndarray  # free, and outside the inflation
    clearance: float  # m that walls are inflated by

    @staticmethod
    def of(layers: Layers, clearance: float, is_growing: bool = False) -> Floor:
        """`clearance` is the metres that the robot's centre keeps from a wall.

        Saved maps often draw walls as unknown, so there the unknown is inflated too. In a map that
        is still growing it is not, and a wall's surface is taken to run through its cells' centres.
        """
        assert layers.map is not None
        corner = np.array([layers.map.width, layers.map.height])
        grid = layers.map.window(np.array([-1, -1]), corner + 1)
        is_clear = ~layers.is_blocked(grid, with_unknown=not is_growing)
        # A growing map comes twice a second, and is less exact than the faster mask's 2 %.
        mask = cv2.DIST_MASK_5 if is_growing else cv2.DIST_MASK_PRECISE
        room = cv2.distanceTransform(is_clear.view(np.uint8), cv2.DIST_L2, mask)
        room -= 0.0 if is_growing else 0.5
        room *= grid.resolution
        is_free = is_clear & (grid.cells != UNKNOWN)
        return Floor(grid, is_free, room, is_free & (room >= clearance - 1e-6), clearance)

    def way_out(self, point: np.ndarray) -> np.ndarray | None:
        """Cells (n, 2) from the point to the nearest open one, sharing sides; None from a wall."""
        start = self.grid.index_of(point)
        if not (self.grid.contains(start) and self.is_free[start[1], start[0]]):
            return None
        came_from: dict[tuple[int, int], tuple[int, int]] = {}
        first = int(start[0]), int(start[1])
        front = [(0.0, first, first)]
        while front and front[0][0] * self.grid.resolution <= _LONGEST_WAY_OUT:
            length, (x, y), before = heapq.heappop(front)
            if (x, y) in came_from:
                continue
            came_from[x, y] = before
            if self.is_open[y, x]:
                return _traced(came_from, (x, y))
            for dx, dy in _MOVES:
                if (
                    self.is_free[y + dy, x + dx]
                    and self.is_free[y, x + dx]
                    and self.is_free[y + dy, x]
                ):
                    heapq.heappush(front, (length + math.hypot(dx, dy), (x + dx, y + dy), (x, y)))
        return None

    def opened(self, cells: np.ndarray) -> Floor:
        """With those of the cells (n, 2) that are free taken out of the inflation."""
        columns, rows = cells[self.grid.contains(cells)].T
        is_open = self.is_open.copy()
        is_open[rows, columns] = self.is_free[rows, columns]
        return replace(self, is_open=is_open)

    def reachable(self, point: np.ndarray) -> np.ndarray | None:
        """The cells that a wavefront from the point floods, with its way out; None from a wall."""
        way = self.way_out(point)
        if way is None:
            return None
        marks = self.is_open.astype(np.uint8)
        cv2.floodFill(marks, None, way[-1].tolist(), [2], flags=4)
        marks[way[:, 1], way[:, 0]] = 2
        return marks == 2


def _traced(came_from: dict[tuple[int, int], tuple[int, int]], end: tuple[int, int]) -> np.ndarray:
    """A diagonal move becomes two, as a wavefront does not pass between corners."""
    cells = [end]
    while (before := came_from[end]) != end:
        is_diagonal = before[0] != end[0] and before[1] != end[1]
        cells += [(before[0], end[1]), before] if is_diagonal else [before]
        end = before
    return np.array(cells[::-1])
