"""The flood-fill planner: a wave from the goal, and a path that runs down it from the robot."""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.errors import Outcome
from fieldhand.core.grid import Grid
from fieldhand.core.pose import Pose
from fieldhand.navigation.costmap import Costmap
from fieldhand.navigation.flood import BLOCKED, UNREACHED, descend, flood
from fieldhand.navigation.plan import MARGIN, Plan
from fieldhand.navigation.smoothing import resample, straighten

MAX_OFF_MAP = 50.0  # m

_SPACING = 0.05  # m between a path's points, at most
_SAFE_ROOM = 0.12  # m to spare at a place that is chosen for the robot to stand


class Planner:
    """Unknown cells count as free, and so does whatever lies outside the map."""

    def __init__(self, robot_radius: float) -> None:
        self._radius = robot_radius + MARGIN
        self._grid: Grid | None = None
        self._costmap: Costmap | None = None

    def set_map(self, grid: Grid | None) -> None:
        self._grid, self._costmap = grid, None

    def plan(self, start: Pose, goal: Pose, tolerance: float = 0.0) -> Plan:
        """With a tolerance in metres, the path may end at the nearest safe place that near."""
        if self._grid is None:
            return Plan(Outcome.NO_MAP)
        if not all(map(math.isfinite, (*start, *goal, tolerance))):
            return Plan(Outcome.INVALID_GOAL)
        ends = np.array([start.position, goal.position])
        costmap = self._costmap_holding(self._grid, ends)
        if costmap is None:
            return Plan(Outcome.GOAL_OFF_MAP)
        here, there = costmap.grid.index_of(ends)
        if costmap.distances[here[1], here[0]] == 0:
            return Plan(Outcome.START_BLOCKED)

        weights = costmap.weights_from(here)
        is_blocked = costmap.weights[there[1], there[0]] == BLOCKED
        cells = None
        if not is_blocked and (tolerance <= 0 or costmap.room(*there) >= _SAFE_ROOM):
            costs = flood(weights, there, here)
            cells = descend(costs, weights, here) if costs[here[1], here[0]] != UNREACHED else None
        if cells is None and tolerance > 0:
            cells = _path_to_nearest(costmap, weights, here, there, tolerance)
        if cells is None:
            return Plan(Outcome.GOAL_BLOCKED if is_blocked else Outcome.NO_PATH)

        corners = costmap.grid.to_metres(straighten(weights, cells))
        end = ends[1] if (cells[-1] == there).all() else corners[-1]
        return Plan(Outcome.SUCCEEDED, resample(np.vstack([ends[0], corners[1:-1], end]), _SPACING))

    def _costmap_holding(self, grid: Grid, points: np.ndarray) -> Costmap | None:
        """The map, widened to hold the points and a way round its outside."""
        size = np.array([grid.width, grid.height])
        places = grid.to_cells(points)
        if np.maximum(-places, places - size).max() * grid.resolution > MAX_OFF_MAP:
            return None
        if self._costmap is not None:
            known = self._costmap.grid
            indices = known.index_of(points)
            if known.contains(indices - 1).all() and known.contains(indices + 1).all():
                return self._costmap
        indices, rim = grid.index_of(points), math.ceil(self._radius / grid.resolution) + 3
        low, high = np.minimum(indices.min(axis=0), 0), np.maximum(indices.max(axis=0) + 1, size)
        self._costmap = Costmap.inflate(grid.window(low - rim, high + rim), self._radius)
        return self._costmap


def _path_to_nearest(
    costmap: Costmap, weights: np.ndarray, here: np.ndarray, there: np.ndarray, tolerance: float
) -> np.ndarray | None:
    """To the reachable cell nearest `there`: one with room to spare, if the tolerance holds any."""
    costs = flood(weights, here)
    rows, columns = np.nonzero((costs != UNREACHED) & (costmap.weights != BLOCKED))
    offsets = np.hypot(columns - there[0], rows - there[1]) * costmap.grid.resolution
    near = offsets <= tolerance
    if not near.any():
        return None
    rows, columns, offsets = rows[near], columns[near], offsets[near]
    best = np.argmin(offsets + tolerance * (costmap.room(columns, rows) < _SAFE_ROOM))
    return descend(costs, weights, np.array([columns[best], rows[best]]))[::-1]
