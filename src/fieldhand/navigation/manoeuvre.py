"""Plans with headings: sets the lattice search up round the flood fill's path."""

from __future__ import annotations

import math

import cv2
import numpy as np

from fieldhand.core.kinematics import arc
from fieldhand.core.pose import Pose
from fieldhand.navigation.corridor import along
from fieldhand.navigation.costmap import OPEN, Costmap
from fieldhand.navigation.flood import BLOCKED, STRAIGHT_COST, UNREACHED, flood
from fieldhand.navigation.lattice import LEAST_MOVE, search
from fieldhand.navigation.settings import MARGIN

_STEERING_USED = 0.8  # the rest is left for the controller to correct with
_BUDGETS = 30_000, 120_000  # states, near the flood fill's path and then anywhere
_SPACING = 0.05  # m or rad between a path's poses, at most


def manoeuvre(
    costmap: Costmap,
    start: Pose,
    goal: Pose,
    route: np.ndarray,
    turning_radius: float,
    reversing: float,
) -> np.ndarray | None:
    """Poses (n, 3), or None. `route` is the flood fill's cells; a metre in reverse costs that."""
    grid, inflation = costmap.grid, costmap.inflation
    outer, discs = inflation.shape.outer_radius, inflation.discs
    radius = turning_radius / _STEERING_USED or 1.5 * outer
    moves = _moves(max(0.12, 0.35 * outer, 0.2 * radius), radius, can_pivot=not turning_radius)
    radii = np.array([radius] if turning_radius else [radius, 0.0])
    sizes = np.array([grid.resolution, inflation.unit, outer, MARGIN, reversing])
    gaps = costmap.gaps(np.array([start, goal]))
    centres = grid.index_of(np.array([end.apply(discs[0, :2]) for end in (start, goal)]))
    if not (grid.contains(centres - 1).all() and grid.contains(centres + 1).all()):
        return None
    if _is_too_narrow(costmap, centres, discs[0, 2] + min(MARGIN, gaps.min() - 0.01)):
        return None
    weights = costmap.weights_from(*centres)

    reaches = math.ceil((1 + 3 * radius) / grid.resolution), max(weights.shape)
    for reach, budget in zip(reaches, _BUDGETS):
        near, corner = along(weights, np.vstack([route, centres]), reach)
        costs = flood(near, centres[1] - corner)
        guide = costs.astype(np.float32) * np.float32(grid.resolution / (OPEN * STRAIGHT_COST))
        guide[costs == UNREACHED] = np.inf
        _bridge_blocked_cells(guide, near)
        rows, columns = (slice(low, low + size) for low, size in zip(corner[::-1], near.shape))
        levels = np.ascontiguousarray(costmap.levels[rows, columns])
        window = grid.origin @ Pose(*(corner * grid.resolution).tolist())
        ends = np.column_stack([[window.to(start), window.to(goal)], gaps])
        prices = np.maximum(near.astype(np.float32) / OPEN, 1)
        found = search(levels, guide, prices, sizes, discs, ends, moves, radii, budget)
        if len(found):
            return _driven(start, found)
    return None


def _is_too_narrow(costmap: Costmap, ends: np.ndarray, radius: float) -> bool:
    """Whether no disc gets from one cell to the other. The lattice would take seconds to see it."""
    fits = (costmap.levels >= radius / costmap.inflation.unit - 1).view(np.uint8)
    for column, row in ends:  # a pose is not at its cell's centre
        fits[row - 1 : row + 2, column - 1 : column + 2] = 1
    cv2.floodFill(fits, None, ends[0].tolist(), [2], flags=8)
    return bool(fits[ends[1, 1], ends[1, 0]] != 2)


def _moves(step: float, radius: float, can_pivot: bool) -> np.ndarray:
    """Rows of distance and turn; the first is straight ahead."""
    shares = (0.0, 0.5, -0.5, 1.0, -1.0)
    arcs = [(way * step, share * step / radius) for way in (1, -1) for share in shares]
    # A gentle arc leaves a wall without swinging the robot's tail into it.
    arcs += [(way * 3 * step, side * 0.14) for way in (1, -1) for side in (1, -1)]
    pivots = [(0.0, math.pi / 12), (0.0, -math.pi / 12)] if can_pivot else []
    return np.array(arcs + pivots)


def _bridge_blocked_cells(guide: np.ndarray, weights: np.ndarray) -> None:
    """A pose may fit though the centre of its cell does not: such cells take a neighbour's cost."""
    beside = cv2.erode(guide, np.ones((3, 3), np.uint8))
    is_bridged = (weights == BLOCKED) & (beside < 1e30)
    guide[is_bridged] = beside[is_bridged] + 0.1


def _driven(start: Pose, moves: np.ndarray) -> np.ndarray:
    poses = [start]
    for distance, turn in moves[np.abs(moves).sum(axis=1) > LEAST_MOVE].tolist():
        count = math.ceil(max(abs(distance), abs(turn) / 4) / _SPACING)
        step = arc(distance / count, turn / count)
        for _ in range(count):
            poses.append(poses[-1] @ step)
    return np.array(poses)
