"""The floor that the robot can reach and has not yet covered."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fieldhand.core.grid import UNKNOWN, Grid
from fieldhand.core.trajectory import Trajectory
from fieldhand.coverage.trail import Trail
from fieldhand.navigation.layers import OBSTACLE_FROM, Layers

if TYPE_CHECKING:
    from fieldhand.coverage.floor import Floor


class Uncovered(NamedTuple):
    mask: np.ndarray  # bool, shaped as `grid`
    grid: Grid


class Coverage:
    """Taking in a map or a pose costs next to nothing: the work is done when `uncovered` is asked.

    What was covered is kept as a trail in metres, and drawn again on each new map.
    """

    def __init__(self, clearance: float, radius: float, is_growing: bool = False) -> None:
        """In metres: what the robot's centre keeps from walls, and what a pose covers round it."""
        self._clearance, self._radius, self._is_growing = clearance, radius, is_growing
        self._layers = Layers()
        self._floor: Floor | None = None
        self.reset()

    def reset(self) -> None:
        """Forgets where the robot has been. The map stays until another comes."""
        self._trail = Trail()
        self._place: np.ndarray | None = None  # the latest that was not in a wall
        self._forget_masks()

    def set_layers(self, layers: Layers) -> None:
        self._layers, self._floor = layers, None
        self._forget_masks()

    def visit(self, stamp: float, point: np.ndarray) -> None:
        """The robot is at this point of the map frame. One inside a wall is ignored."""
        if np.isfinite(point).all() and not self._is_in_wall(point):
            self._place = point
            self._trail.add(stamp, *point.tolist())

    def correct(self, trajectory: Trajectory) -> None:
        """Moves what was covered to where SLAM now says that the robot drove."""
        self._trail.correct(trajectory)
        self._forget_masks()

    def uncovered(self) -> Uncovered | None:
        """None until there is a map, and the robot has been somewhere on its floor."""
        from fieldhand.coverage.floor import Floor  # an idle node does without OpenCV

        if self._layers.map is None or self._place is None:
            return None
        self._floor = self._floor or Floor.of(self._layers, self._clearance, self._is_growing)
        self._follow(self._floor, self._place)
        if self._area is None:
            self._follow_last_open_place(self._floor)
        if self._area is None:
            return None
        return Uncovered(self._area & ~self._draw_trail(self._floor.grid), self._floor.grid)

    def _forget_masks(self) -> None:
        self._area: np.ndarray | None = None
        self._covered: np.ndarray | None = None
        self._drawn = 0  # how many of the trail's places `_covered` has

    def _is_in_wall(self, point: np.ndarray) -> bool:
        if self._layers.map is None:
            return False
        value = self._layers.map.at(point)
        is_unknown_wall = value == UNKNOWN and not self._is_growing
        return bool(value >= OBSTACLE_FROM or is_unknown_wall or self._layers.keeps_out(point))

    def _follow(self, floor: Floor, point: np.ndarray) -> None:
        """Adds the way out of the inflation, and floods anew if that ends outside the area."""
        way = floor.way_out(point)
        if way is None:
            return
        columns, rows = way.T
        if self._area is not None and self._area[rows[-1], columns[-1]]:
            self._area[rows, columns] = True
        else:
            self._area = floor.reachable(point)

    def _follow_last_open_place(self, floor: Floor) -> None:
        """For when a new map has a wall where the robot stands."""
        points = self._trail.points
        points = points[floor.grid.contains(floor.grid.index_of(points))]
        columns, rows = floor.grid.index_of(points).T
        for point in points[floor.is_open[rows, columns]][-1:]:
            self._follow(floor, point)

    def _draw_trail(self, grid: Grid) -> np.ndarray:
        if self._covered is None:
            self._covered = np.zeros(grid.cells.shape, bool)
        cells = grid.index_of(self._trail.points[self._drawn :])
        _draw_discs(self._covered, np.unique(cells, axis=0), self._radius / grid.resolution)
        self._drawn = len(self._trail)
        return self._covered


def _draw_discs(mask: np.ndarray, centres: np.ndarray, radius: float) -> None:
    """Sets all within `radius` cells of the (column, row) centres (n, 2), which may lie outside."""
    height, width = mask.shape
    reach = int(min(radius + 1e-6, height + width))
    offsets = np.arange(-reach, reach + 1)
    disc = np.hypot(offsets[:, None], offsets) <= radius + 1e-6
    for x, y in (centres - reach).tolist():
        x0, x1, y0, y1 = max(x, 0), min(x + len(disc), width), max(y, 0), min(y + len(disc), height)
        if x0 < x1 and y0 < y1:
            mask[y0:y1, x0:x1] |= disc[y0 - y : y1 - y, x0 - x : x1 - x]
