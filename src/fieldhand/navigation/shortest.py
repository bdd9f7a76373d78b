"""A shortest path for a point, with no costs."""

from __future__ import annotations

import numpy as np

from fieldhand.core.errors import Outcome
from fieldhand.core.grid import Grid
from fieldhand.core.pose import Pose
from fieldhand.navigation.corridor import exact_path
from fieldhand.navigation.layers import Layers
from fieldhand.navigation.plan import Plan, facing_along
from fieldhand.navigation.smoothing import straighten


def shortest_plan(grid: Grid, start: Pose, goal: Pose, allow_unknown: bool = False) -> Plan:
    """The corners of a line that is no longer than the best 8-connected path."""
    ends = np.array([start.position, goal.position])
    if not grid.contains(grid.to_cells(ends)).all():
        return Plan(Outcome.GOAL_OFF_MAP)
    weights = np.pad(~Layers().is_blocked(grid, not allow_unknown), 1).view(np.uint8)
    here, there = grid.index_of(ends) + 1
    if not weights[here[1], here[0]]:
        return Plan(Outcome.START_BLOCKED)
    if not weights[there[1], there[0]]:
        return Plan(Outcome.GOAL_BLOCKED)
    cells = exact_path(weights, here, there)
    if cells is None:
        return Plan(Outcome.NO_PATH)
    points = np.vstack([ends[0], grid.to_metres(straighten(weights, cells) - 1), ends[1]])
    # The ends' own cells are passed through only where a straight line would touch a wall.
    for end, centre, beyond in ((0, 1, 2), (-1, -2, -3)):
        if len(points) > 2 and _is_clear(grid, weights, points[end], points[beyond]):
            points = np.delete(points, centre, axis=0)
    return Plan(Outcome.SUCCEEDED, facing_along(points))


def _is_clear(grid: Grid, weights: np.ndarray, start: np.ndarray, end: np.ndarray) -> bool:
    """Tried at eighths of a cell, each with a square round it that reaches the next."""
    start, end = grid.to_cells(np.array([start, end])) + 1
    places = np.linspace(start, end, 2 + int(8 * np.abs(end - start).max()))
    corners = places[:, None] + np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / 16
    columns, rows = corners.astype(int).T
    return bool(weights[rows, columns].all())
