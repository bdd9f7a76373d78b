"""One search of one costmap: the flood fill, and the lattice where the heading matters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose
from fieldhand.navigation.corridor import cheapest_path
from fieldhand.navigation.costmap import Costmap
from fieldhand.navigation.flood import BLOCKED, UNREACHED, descend, flood
from fieldhand.navigation.manoeuvre import manoeuvre
from fieldhand.navigation.plan import Plan, Target, distances_along, facing_along
from fieldhand.navigation.settings import MARGIN
from fieldhand.navigation.smoothing import resample, rounded, straighten

SPACING = 0.05  # m between a path's points, at most

_SAFE_ROOM = 0.12  # m to spare at a place that is chosen for the robot to stand
_RUN_OUT = 0.5  # m past the last tight place, from where the flood fill's path serves again
_OTHER_HEADINGS = np.outer(sorted(np.radians(np.arange(-165, 181, 15)), key=abs), (0, 0, 1))
# The share of the old plan's price that a new one must beat, or the robot would dither.
_BETTER, _BETTER_THAN_A_MANOEUVRE = 0.97, 0.8


@dataclass(frozen=True)
class Search:
    costmap: Costmap
    turning_radius: float = 0.0
    reversing: float = 2.0  # the price of a metre backwards
    is_whole: bool = True  # false for a part of the map, which cannot show what is out of reach

    def run(self, start: Pose, target: Target, current: Plan | None = None) -> Plan:
        """Returns `current` itself if it is still clear, and not clearly beaten."""
        costmap, grid = self.costmap, self.costmap.grid
        here, there = grid.index_of(np.array([start.position, target.pose.position]))
        if costmap.levels[here[1], here[0]] == 0:
            return Plan(Outcome.START_BLOCKED)
        cells, outcome = self._route(here, there, target)
        if cells is None:
            return Plan(outcome)

        corners = grid.to_metres(straighten(costmap.weights_from(here, cells[-1]), cells))
        end = target.pose.position if (cells[-1] == there).all() else corners[-1]
        line = resample(np.vstack([start.position, corners[1:-1], end]), SPACING)
        points = rounded(line, lambda each: costmap.clearances(each) - costmap.inflation.radius)
        if current and self._is_as_good(current, points):
            return current
        poses = facing_along(points, None if target.any_heading else target.pose.yaw)
        if target.any_heading and not costmap.inflation.shape.is_round:
            options = poses[-1] + _OTHER_HEADINGS
            gaps = costmap.gaps(options)
            if gaps.max() <= 0:
                return Plan(Outcome.GOAL_BLOCKED)
            poses[-1] = options[np.argmax(gaps >= min(_SAFE_ROOM, 0.8 * gaps.max()))]
        return self._with_headings(start, poses, cells)

    def _route(
        self, here: np.ndarray, there: np.ndarray, target: Target
    ) -> tuple[np.ndarray | None, Outcome]:
        """The cells to the goal or to a place near it, and the reason if there are none."""
        costmap, shape = self.costmap, self.costmap.inflation.shape
        clearance = costmap.clearances(target.pose.position)
        gap = clearance - costmap.inflation.radius
        if not (target.any_heading or shape.is_round):
            gap = costmap.gaps(np.array([target.pose]))[0]
        elif target.tolerance > 0:
            gap = clearance - shape.outer_radius
        cells = None
        if gap > (_SAFE_ROOM if target.tolerance > 0 else 0.0):
            cells = cheapest_path(costmap.weights_from(here, there), here, there)
        if cells is None and target.tolerance > 0:
            cells = self._route_to_nearest(here, there, target.tolerance)
        return cells, Outcome.NO_PATH if gap > 0 else Outcome.GOAL_BLOCKED

    def _route_to_nearest(
        self, here: np.ndarray, there: np.ndarray, tolerance: float
    ) -> np.ndarray | None:
        """To the reachable cell nearest `there`: one with room to spare, if there is any."""
        costmap, cells = self.costmap, self._places_near(there, tolerance)
        if not len(cells):
            return None
        weights = costmap.weights_from(here)
        path = cheapest_path(weights, here, cells[0])
        if path is not None or not self.is_whole:
            return path
        costs = flood(weights, here)
        cells = cells[costs[cells[:, 1], cells[:, 0]] != UNREACHED]
        return descend(costs, weights, cells[0])[::-1] if len(cells) else None

    def _places_near(self, there: np.ndarray, tolerance: float) -> np.ndarray:
        """Cells (n, 2) that the robot could stand on in place of that one, the best first."""
        costmap = self.costmap
        reach = int(min(tolerance / costmap.grid.resolution, sum(costmap.levels.shape))) + 1
        low, high = np.maximum(there - reach, 0), np.maximum(there + reach + 1, 0)
        box = np.s_[low[1] : high[1], low[0] : high[0]]
        room = costmap.levels[box] * costmap.inflation.unit - costmap.inflation.shape.outer_radius
        rows, columns = np.nonzero((costmap.weights[box] != BLOCKED) & (room > 2 * MARGIN))
        cells = np.column_stack([columns, rows]) + low
        offsets = np.hypot(*(cells - there).T) * costmap.grid.resolution
        order = np.argsort(offsets + tolerance * (room[rows, columns] < _SAFE_ROOM), kind="stable")
        return cells[order[offsets[order] <= tolerance]]

    def is_clear(self, current: Plan) -> bool:
        costmap = self.costmap
        ahead = current.poses[distances_along(current.poses) > costmap.inflation.shape.outer_radius]
        if self._tight_places(
            ahead[max(0, current.manoeuvre + len(ahead) - len(current.poses)) :]
        ).any():
            return False
        return not (costmap.gaps(ahead) < 0).any()

    def _is_as_good(self, current: Plan, points: np.ndarray) -> bool:
        costmap = self.costmap
        if not self.is_clear(current) or np.hypot(*(current.points[-1] - points[-1])) > 0.3:
            return False
        if self.turning_radius and costmap.price_of(points) < 10 * self.turning_radius:
            return True  # the flood fill knows nothing of what it takes to line a car up
        share = _BETTER_THAN_A_MANOEUVRE if current.minds_heading else _BETTER
        return costmap.price_of(points) >= share * costmap.price_of(current.points) - 0.05

    def _tight_places(self, poses: np.ndarray) -> np.ndarray:
        """For each pose, whether some heading there would not do."""
        shape = self.costmap.inflation.shape
        if shape.is_round:
            return np.zeros(len(poses), bool)
        return self.costmap.clearances(poses[:, :2]) < shape.outer_radius + MARGIN

    def _with_headings(self, start: Pose, poses: np.ndarray, cells: np.ndarray) -> Plan:
        tight = np.flatnonzero(self._tight_places(poses) | bool(self.turning_radius))
        if not len(tight):
            return Plan(Outcome.SUCCEEDED, poses)
        along = distances_along(poses)
        join = min(int(np.searchsorted(along, along[tight[-1]] + _RUN_OUT)), len(poses) - 1)
        goal = Pose(*poses[join].tolist())
        route = cells[
            : 1 + np.abs(cells - self.costmap.grid.index_of(goal.position)).sum(1).argmin()
        ]
        first = manoeuvre(self.costmap, start, goal, route, self.turning_radius, self.reversing)
        if first is None:
            is_wedged = self.costmap.gaps(np.array([start]))[0] < MARGIN
            return Plan(Outcome.START_BLOCKED if is_wedged else Outcome.NO_PATH)
        return Plan(Outcome.SUCCEEDED, np.vstack([first, poses[join + 1 :]]), len(first))
