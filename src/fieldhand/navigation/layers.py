"""The costmaps' layers that come as grids: the map, keep-out zones and slow zones.

A new kind of forbidden ground, such as a flower bed or a step, needs no more than another grid in
`keep_out`. Each has a size, a resolution and an origin of its own.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from fieldhand.core.grid import UNKNOWN, Grid

OBSTACLE_FROM = 65  # the occupancy at which a cell is an obstacle

_POST_SPACING = 0.05  # m along a zone's edge


@dataclass(frozen=True, eq=False)
class Layers:
    """All in the frame that is planned in. Never changed, so the planner's thread may hold it."""

    map: Grid | None = None
    keep_out: tuple[Grid, ...] = ()
    speed: Grid | None = None  # 1 to 100 is that percentage of the top speed; all else is no limit

    def is_blocked(self, canvas: Grid, with_unknown: bool) -> np.ndarray:
        """For each cell of a window on the map, whether any layer forbids it."""
        is_blocked = canvas.cells >= OBSTACLE_FROM
        if with_unknown:
            is_blocked |= canvas.cells == UNKNOWN
        for zone in self.keep_out:
            is_blocked |= _resampled(zone, canvas)
        cells = canvas.index_of(self.fence)  # or a thin zone could fall between the cells' centres
        columns, rows = cells[canvas.contains(cells)].T
        is_blocked[rows, columns] = True
        return is_blocked

    def keeps_out(self, point: np.ndarray) -> bool:
        return any(zone.at(point) >= OBSTACLE_FROM for zone in self.keep_out)

    @cached_property
    def fence(self) -> np.ndarray:
        """Points (n, 2) along the edges of the keep-out zones, for the controller."""
        return np.vstack([np.empty((0, 2)), *map(_edge_points, self.keep_out)])

    def speed_shares(self, points: np.ndarray) -> np.ndarray:
        """The share of its top speed that the robot may drive at each point (n, 2)."""
        if self.speed is None:
            return np.ones(len(points))
        percentages = self.speed.at(points)
        return np.where(percentages > 0, np.minimum(percentages / 100, 1.0), 1.0)


def _resampled(zone: Grid, canvas: Grid) -> np.ndarray:
    import cv2  # nodes that only hold the layers do without its 30 MB

    centres = np.array([[0.5, 0.5], [1.5, 0.5], [0.5, 1.5]])
    first, across, up = zone.to_cells(canvas.to_metres(centres)) - 0.5
    zone_from_canvas = np.column_stack([across - first, up - first, first])
    is_forbidden = (zone.cells >= OBSTACLE_FROM).view(np.uint8)
    flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
    size = canvas.width, canvas.height
    return cv2.warpAffine(is_forbidden, zone_from_canvas, size, flags=flags).view(bool)


@lru_cache(maxsize=8)  # zones outlive the maps that SLAM sends
def _edge_points(zone: Grid) -> np.ndarray:
    is_forbidden = np.pad(zone.cells >= OBSTACLE_FROM, 1)
    count = math.ceil(zone.resolution / _POST_SPACING - 1e-6)
    shares = (np.arange(count) + 0.5)[:, None, None] / count
    uprights = np.argwhere(is_forbidden[1:-1, 1:] != is_forbidden[1:-1, :-1])[:, ::-1]
    levels = np.argwhere(is_forbidden[1:, 1:-1] != is_forbidden[:-1, 1:-1])[:, ::-1]
    posts = uprights + shares * (0, 1), levels + shares * (1, 0)
    return zone.to_metres(np.vstack([each.reshape(-1, 2) for each in posts]))
