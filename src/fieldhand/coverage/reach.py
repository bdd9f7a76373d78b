"""The floor that a robot can get to from where it stands, and how far apart places on it are."""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass

import numpy as np

from fieldhand.core.errors import Outcome
from fieldhand.core.grid import Grid
from fieldhand.core.jit import kernel
from fieldhand.core.robot import Robot
from fieldhand.coverage.floor import Floor
from fieldhand.coverage.trail import is_driven
from fieldhand.navigation.costmap import Inflation
from fieldhand.navigation.flood import STRAIGHT_COST, UNREACHED, basins, flood
from fieldhand.navigation.layers import Layers
from fieldhand.navigation.settings import MARGIN
from fieldhand.navigation.smoothing import resample

_FAR = 1e6  # m between places that no way joins


@dataclass(frozen=True, eq=False)
class Reach:
    floor: Floor
    mask: np.ndarray  # where the robot's centre can get to, shaped as the floor's grid
    here: np.ndarray  # (column, row) of the robot

    @staticmethod
    def of(
        layers: Layers, robot: Robot, is_growing: bool, position: np.ndarray, trail: np.ndarray
    ) -> Reach | Outcome:
        """Or why there is none. Where it has driven, `trail` (n, 2), it can drive again."""
        inflation = Inflation(robot.body.shape)
        needed = inflation.radius if inflation.shape.is_round else inflation.discs[0, 2] + MARGIN
        # A map that is growing draws its doors too narrow, and the sensors have the last word.
        clearance = needed - MARGIN if is_growing else max(needed, inflation.radius + MARGIN)
        floor = Floor.of(layers, clearance, is_growing)
        if not floor.is_open.any():
            return Outcome.NO_FLOOR
        floor = floor.opened(_cells_along(floor.grid, trail))
        way = floor.way_out(position)
        if way is None:
            return Outcome.START_BLOCKED
        mask = floor.reachable(position)
        assert mask is not None
        return Reach(floor, mask, way[0])

    @property
    def grid(self) -> Grid:
        return self.floor.grid

    def centres(self, cells: np.ndarray) -> np.ndarray:
        return self.grid.to_metres(cells + 0.5)

    def nearest_cells(self, points: np.ndarray, within: float = 0.6) -> np.ndarray:
        """The reachable cell (n, 2) nearest to each point, or the robot's if none is that near."""
        cells, reach = self.grid.index_of(points), math.ceil(within / self.grid.resolution)
        offsets = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
        found, wanting = np.tile(self.here, (len(cells), 1)), np.arange(len(cells))
        for offset in offsets[np.argsort(np.hypot(*offsets.T), kind="stable")]:
            if not len(wanting):
                break
            tried = np.clip(cells[wanting] + offset, 0, (self.grid.width - 1, self.grid.height - 1))
            is_hit = self.mask[tried[:, 1], tried[:, 0]]
            found[wanting[is_hit]], wanting = tried[is_hit], wanting[~is_hit]
        return found

    def metres_from(self, cells: np.ndarray) -> np.ndarray:
        """Of travel to each cell from the nearest of `cells` (n, 2); infinite out of reach."""
        costs = flood(self.mask.view(np.uint8), cells)
        metres = (costs - 1).astype(np.float32) * np.float32(self.grid.resolution / STRAIGHT_COST)
        metres[costs == UNREACHED] = np.inf
        return metres

    def travel_between(self, cells: np.ndarray) -> np.ndarray:
        """Metres (n, n) between reachable cells (n, 2), from one flood and not one for each.

        Places whose waves meet are neighbours, and longer ways lead from neighbour to neighbour.
        """
        places, which = np.unique(cells, axis=0, return_inverse=True)
        weights, which = self.mask.view(np.uint8), which.ravel()
        costs = flood(weights, places)
        apart = _where_waves_meet(costs, basins(costs, weights, places), len(places))
        apart *= self.grid.resolution / STRAIGHT_COST
        ones, others = np.nonzero(np.isfinite(apart))
        firsts = np.searchsorted(ones, np.arange(len(places) + 1))
        return _shortest_ways(firsts, others.copy(), apart[ones, others])[np.ix_(which, which)]


def _cells_along(grid: Grid, trail: np.ndarray) -> np.ndarray:
    """(n, 2), with no diagonal steps."""
    if len(trail) < 2:
        return np.empty((0, 2), np.int64)
    parts = np.split(trail, 1 + np.flatnonzero(~is_driven(trail)))
    cells = [grid.index_of(resample(part, grid.resolution)) for part in parts]
    corners = [np.column_stack([each[1:, 0], each[:-1, 1]]) for each in cells]
    return np.vstack([*cells, *corners])


@kernel("f4[:, ::1](u4[:, ::1], i4[:, ::1], i8)")
def _where_waves_meet(costs: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    apart = np.full((count, count), np.inf, np.float32)
    for y in range(1, labels.shape[0] - 1):
        for x in range(1, labels.shape[1] - 1):
            one = labels[y, x]
            if one < 0:
                continue
            for dx, dy in ((1, 0), (-1, 1), (0, 1), (1, 1)):
                other = labels[y + dy, x + dx]
                if other >= 0 and other != one and min(labels[y, x + dx], labels[y + dy, x]) >= 0:
                    cost = costs[y, x] + costs[y + dy, x + dx] + STRAIGHT_COST * math.hypot(dx, dy)
                    apart[one, other] = apart[other, one] = min(apart[one, other], cost)
    return apart


@kernel("f4[:, ::1](i8[::1], i8[::1], f4[::1])")
def _shortest_ways(firsts: np.ndarray, neighbours: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Dijkstra from every place. Place i's edges are those from `firsts[i]` up to the next's."""
    count = len(firsts) - 1
    ways = np.full((count, count), _FAR, np.float32)
    for source in range(count):
        best, front = ways[source], [(np.float32(0), source)]
        best[source] = 0
        while front:
            length, place = heapq.heappop(front)
            for edge in range(firsts[place], firsts[place + 1] if length <= best[place] else 0):
                further = np.float32(length + lengths[edge])
                if further < best[neighbours[edge]]:
                    best[neighbours[edge]] = further
                    heapq.heappush(front, (further, neighbours[edge]))
    return np.minimum(ways, ways.T)  # rounding must not make a tour shorter backwards
