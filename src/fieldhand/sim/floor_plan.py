"""Where in the true world there is room to stand, and the ways between such places."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from fieldhand.core.grid import FREE, Grid
from fieldhand.core.pose import Pose
from fieldhand.navigation.flood import BLOCKED, STRAIGHT_COST, UNREACHED, descend, flood

_COARSEST = 0.1  # m; finer maps are thinned to about this, as no route needs more
_WAY_OUT = 0.6  # m that one who starts in a tight place may go to leave it
_OPEN, _NEAR_WALL = 2, 3  # prices of a cell
_COMFORT = 0.25  # m of room to spare, below which a cell is near a wall


@dataclass(frozen=True, eq=False)
class Ways:
    """The places that can be reached from one source."""

    places: np.ndarray  # (n, 2), in the world's frame
    travel: np.ndarray  # (n,): m to each; a metre along a wall counts as more
    room: np.ndarray  # (n,): m from each to the nearest solid
    _grid: Grid
    _weights: np.ndarray
    _costs: np.ndarray

    def back_from(self, place: np.ndarray) -> np.ndarray:
        """The way (n, 2) from one of `places` to the source."""
        cells = descend(self._costs, self._weights, self._grid.index_of(place))
        return self._grid.to_metres(cells + 0.5)


class FloorPlan:
    def __init__(self, grid: Grid) -> None:
        is_free = np.pad(grid.cells == FREE, 1).view(np.uint8)
        apart = cv2.distanceTransform(is_free, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)[1:-1, 1:-1]
        stride = max(1, int(_COARSEST / grid.resolution + 1e-6))
        self._room = (apart[::stride, ::stride] - 0.5) * grid.resolution
        shift = grid.resolution * (1 - stride) / 2  # so that the cells kept keep their centres
        origin = grid.origin @ Pose(shift, shift)
        self._grid = Grid(grid.cells[::stride, ::stride], grid.resolution * stride, origin)

    def most_open_place(self) -> np.ndarray:
        row, column = np.unravel_index(np.argmax(self._room), self._room.shape)
        return self._grid.to_metres(np.array([column, row]) + 0.5)

    def ways(
        self,
        source: np.ndarray,
        radius: float,
        reach: float,
        avoiding: tuple[np.ndarray, float] | None = None,
    ) -> Ways:
        """For a disc of `radius`, within `reach` of travel, round the disc (centre, radius)."""
        size, half = self._grid.resolution, math.ceil(reach / self._grid.resolution) + 2
        last = np.array([self._grid.width, self._grid.height]) - 1
        here = np.clip(self._grid.index_of(source), 0, last)
        low, high = np.maximum(here - half, 0), np.minimum(here + half, last) + 1
        grid = self._grid.window(low - 1, high + 1)
        room = np.pad(self._room[low[1] : high[1], low[0] : high[0]], 1)
        here = here - low + 1

        is_open = room >= radius
        # Less than most of a cell of room could be the two sides of a thin wall.
        no_tighter = room >= max(room[here[1], here[0]], 0.75 * size)
        is_open |= no_tighter & _disc(room.shape, here, _WAY_OUT / size)
        if avoiding:
            is_open &= ~_disc(room.shape, grid.index_of(avoiding[0]), avoiding[1] / size)
        is_open[here[1], here[0]] = True
        prices = np.where(room < radius + _COMFORT, np.uint8(_NEAR_WALL), np.uint8(_OPEN))
        weights = np.where(is_open, prices, np.uint8(BLOCKED))

        costs, per_cost = flood(weights, here), size / (STRAIGHT_COST * _OPEN)
        rows, columns = np.nonzero((costs != UNREACHED) & (costs <= 1 + reach / per_cost))
        places = grid.to_metres(np.column_stack([columns, rows]) + 0.5)
        travel = (costs[rows, columns] - 1) * per_cost
        return Ways(places, travel, room[rows, columns], grid, weights, costs)


def _disc(shape: tuple[int, ...], centre: np.ndarray, radius: float) -> np.ndarray:
    mask = np.zeros(shape, np.uint8)
    return cv2.circle(mask, centre.tolist(), int(radius), [1], cv2.FILLED).view(bool)
