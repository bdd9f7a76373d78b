"""The global costmap: how far each cell is from anything, and its price for a given robot."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from fieldhand.core.footprint import Footprint
from fieldhand.core.grid import Grid
from fieldhand.core.jit import kernel
from fieldhand.navigation.cover import covering_discs
from fieldhand.navigation.flood import BLOCKED

OPEN = 4  # the price of a cell with room to spare
_TIGHT, _SQUEEZE, _ESCAPE = 20, 150, 200
_COMFORT = 0.4  # m of room beyond which more is worth no detour
_NARROW = 0.08  # m of room below which a long detour is better
_LEVELS = 255


@dataclass(frozen=True, eq=False)
class Inflation:
    """What a robot's shape makes of a clearance."""

    shape: Footprint
    can_pivot: bool = True

    @cached_property
    def discs(self) -> np.ndarray:
        return covering_discs(self.shape)

    @cached_property
    def radius(self) -> float:
        """Half the robot's width: no narrower gap can be passed, at any heading."""
        return -float(self.shape.distances(self.discs[:1, :2])[0])

    @cached_property
    def unit(self) -> float:
        """Metres for each level of a clearance."""
        return (self.shape.outer_radius + _COMFORT + 0.1) / _LEVELS

    @cached_property
    def prices(self) -> np.ndarray:
        """uint8, for each level."""
        room = np.arange(_LEVELS + 1) * self.unit - self.radius
        narrow = _NARROW + (self.shape.outer_radius - self.radius if self.can_pivot else 0.0)
        tightness, squeeze = (np.clip(1 - room / limit, 0, 1) for limit in (_COMFORT, narrow))
        price = OPEN + _TIGHT * tightness**2 + _SQUEEZE * squeeze**3
        return np.where(room > 0, np.round(price), BLOCKED).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class Costmap:
    grid: Grid
    inflation: Inflation
    levels: np.ndarray  # uint8: from each cell's centre to the nearest obstacle, in units

    @staticmethod
    def inflate(grid: Grid, is_blocked: np.ndarray, inflation: Inflation, depth: float) -> Costmap:
        """An obstacle's surface is taken to lie `depth` metres from the centre of its cell."""
        if not is_blocked.any():
            return Costmap(grid, inflation, np.full(is_blocked.shape, _LEVELS, np.uint8))
        is_open = (~is_blocked).view(np.uint8)
        cells = cv2.distanceTransform(is_open, cv2.DIST_L2, cv2.DIST_MASK_5)  # to 2 %
        scale, shift = grid.resolution / inflation.unit, -depth / inflation.unit
        levels = cv2.addWeighted(cells, scale, cells, 0.0, shift, dtype=cv2.CV_8U)
        if depth < 0:
            levels[is_blocked] = 0
        return Costmap(grid, inflation, levels)

    def updated(
        self, grid: Grid, was_blocked: np.ndarray, is_blocked: np.ndarray, depth: float
    ) -> Costmap:
        """As `inflate` on the same cells, but it works only round those that have changed."""
        x, y, width, height = cv2.boundingRect((was_blocked ^ is_blocked).view(np.uint8))
        if not width:
            return Costmap(grid, self.inflation, self.levels)
        reach = math.ceil(
            1.05 * (_LEVELS * self.inflation.unit + abs(depth)) / self.grid.resolution
        )

        def box(spare: int) -> tuple[slice, slice]:
            return np.s_[
                max(0, y - spare) : y + height + spare, max(0, x - spare) : x + width + spare
            ]

        touched, needed = box(reach), box(2 * reach)
        levels = self.levels.copy()
        part = Costmap.inflate(self.grid, is_blocked[needed], self.inflation, depth).levels
        rows, columns = levels[touched].shape
        part = part[touched[0].start - needed[0].start :, touched[1].start - needed[1].start :]
        levels[touched] = part[:rows, :columns]
        return Costmap(grid, self.inflation, levels)

    def around(self, points: np.ndarray, margin: float) -> Costmap:
        """The part that lies in a box `margin` metres round the points (n, 2)."""
        grid, spare = self.grid, math.ceil(margin / self.grid.resolution) + 1
        cells = grid.index_of(points)
        low = np.maximum(cells.min(axis=0) - spare, 0)
        high = np.minimum(cells.max(axis=0) + spare + 1, (grid.width, grid.height))
        levels = self.levels[low[1] : high[1], low[0] : high[0]].copy()
        return Costmap(grid.window(low, high), self.inflation, levels)

    def with_obstacles(self, points: np.ndarray) -> Costmap:
        """With points (n, 2) added where they are, not where their cells are."""
        if not len(points):
            return self
        levels = self.levels.copy()
        _stamp(levels, self.grid.to_cells(points) - 0.5, self.grid.resolution / self.inflation.unit)
        return replace(self, levels=levels)

    @cached_property
    def weights(self) -> np.ndarray:
        """uint8, for the flood fill."""
        weights = cv2.LUT(self.levels, self.inflation.prices)
        weights[[0, -1]] = weights[:, [0, -1]] = BLOCKED
        return weights

    def clearances(self, points: np.ndarray) -> np.ndarray:
        """Metres from each point (..., 2) to the nearest obstacle, between the cells too."""
        places = (self.grid.to_cells(points) - 0.5).reshape(-1, 2)
        return _interpolated(self.levels, places).reshape(points.shape[:-1]) * self.inflation.unit

    def gaps(self, poses: np.ndarray) -> np.ndarray:
        """Metres from the robot's outline to the nearest obstacle, for poses (n, 3)."""
        x, y, radii = self.inflation.discs.T
        cos, sin = np.cos(poses[:, 2:]), np.sin(poses[:, 2:])
        centres = poses[:, None, :2] + np.stack([cos * x - sin * y, sin * x + cos * y], axis=-1)
        return (self.clearances(centres) - radii).min(axis=1)

    def price_of(self, points: np.ndarray) -> float:
        """Of a path (n, 2): its length in metres, with tight places counting for more."""
        levels = np.minimum(self.clearances(points[1:]) / self.inflation.unit, _LEVELS)
        prices = self.inflation.prices[levels.astype(int)]
        lengths = np.hypot(*np.diff(points, axis=0).T)
        return float(lengths @ np.where(prices == BLOCKED, _ESCAPE, prices)) / OPEN

    def weights_from(self, *ends: np.ndarray) -> np.ndarray:
        """The weights, with a way opened to each (column, row) that is too near an obstacle."""
        weights, reach = self.weights, int(self.inflation.radius / self.grid.resolution) + 2
        for column, row in ends:
            if weights[row, column] == BLOCKED:
                rows = slice(max(1, row - reach), min(self.grid.height - 1, row + reach + 1))
                columns = slice(
                    max(1, column - reach), min(self.grid.width - 1, column + reach + 1)
                )
                weights = weights.copy()
                is_no_nearer = self.levels[rows, columns] >= self.levels[row, column]
                weights[rows, columns][is_no_nearer & (weights[rows, columns] == BLOCKED)] = _ESCAPE
        return weights

    def as_published(self) -> Grid:
        """In costmap_2d's values: 100 an obstacle, 99 where the robot cannot be, less to 0."""
        prices = self.inflation.prices.astype(float)
        values = np.where(prices == BLOCKED, 99, 98 * np.sqrt(abs(prices - OPEN) / _ESCAPE))
        values[: 1 + int(0.71 * self.grid.resolution / self.inflation.unit)] = 100
        return replace(self.grid, cells=cv2.LUT(self.levels, values.astype(np.int8)))


@kernel("void(u1[:, ::1], f8[:, ::1], f8)")
def _stamp(levels: np.ndarray, places: np.ndarray, scale: float) -> None:
    """`places` are in cells from the first centre, and `scale` is levels for each cell."""
    height, width = levels.shape
    reach = _LEVELS / scale
    for i in range(len(places)):
        x, y = places[i, 0], places[i, 1]
        first, last = max(0, math.ceil(x - reach)), min(width - 1, math.floor(x + reach))
        if first > last:
            continue
        last = min(width - 1, first + ((last - first) | 31))  # the loop goes 32 at a time
        for row in range(max(0, math.ceil(y - reach)), min(height - 1, math.floor(y + reach)) + 1):
            line, dy = levels[row, first : last + 1], np.float32(row - y)
            for n in range(len(line)):
                dx = np.float32(first - x) + np.float32(n)
                level = np.float32(scale) * np.sqrt(dx * dx + dy * dy)
                line[n] = min(np.int32(line[n]), np.int32(level))


@kernel("f8[::1](u1[:, ::1], f8[:, ::1])")
def _interpolated(levels: np.ndarray, places: np.ndarray) -> np.ndarray:
    height, width = levels.shape
    found = np.empty(len(places))
    for i in range(len(places)):
        x = min(max(places[i, 0], 0.0), width - 1.001)
        y = min(max(places[i, 1], 0.0), height - 1.001)
        column, row = int(x), int(y)
        across, up = x - column, y - row
        below = levels[row, column] * (1 - across) + levels[row, column + 1] * across
        above = levels[row + 1, column] * (1 - across) + levels[row + 1, column + 1] * across
        found[i] = below * (1 - up) + above * up
    return found
