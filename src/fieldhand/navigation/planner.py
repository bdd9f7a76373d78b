"""The planner: builds the global costmap from its layers, and decides what a failure means."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Iterator

import numpy as np

from fieldhand.core.errors import Outcome
from fieldhand.core.grid import FREE, Grid
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Robot
from fieldhand.navigation.costmap import Costmap, Inflation
from fieldhand.navigation.layers import Layers
from fieldhand.navigation.plan import Plan, Target, distances_along
from fieldhand.navigation.search import Search
from fieldhand.navigation.settings import NavigationSettings

MAX_OFF_MAP = 50.0  # m outside a map that is still growing

_HORIZON = 30.0  # m; without a map, a goal that is farther is driven towards
_OPEN_FLOOR = Grid(np.full((1, 1), FREE, np.int8), 0.05, Pose())
_SURFACE_DOUBT = 0.025  # m of a wall's cell that may be free; the sensors have the last word
_STAND_OFF = 1.0  # m short of something that blocks the only way
_NO_POINTS = np.empty((0, 2))


class Planner:
    """Set `layers` from any thread, and call the methods from one."""

    def __init__(self, robot: Robot, settings: NavigationSettings) -> None:
        self.layers = Layers()
        self._settings, self._turning_radius = settings, robot.drive.turning_radius
        self.inflation = Inflation(robot.body.shape, can_pivot=not self._turning_radius)
        self._reversing = 2.0 if robot.lidar.field_of_view > 6 or self._turning_radius else 5.0
        self._inflated: dict[bool, tuple[Layers, Costmap]] = {}

    def plan(
        self,
        start: Pose,
        target: Target,
        obstacles: np.ndarray = _NO_POINTS,
        current: Plan | None = None,
    ) -> Plan:
        """`obstacles` (n, 2) are what the sensors have marked; `current` is what is left to drive."""
        layers = self.layers
        if problem := self.refusal(start, target):
            return Plan(problem)
        if layers.map is None and start.distance_to(target.pose) > _HORIZON + 1:
            bearing = math.atan2(target.pose.y - start.y, target.pose.x - start.x)
            on_the_way = start._replace(yaw=bearing) @ Pose(_HORIZON)
            plan = self.plan(start, Target(on_the_way, 3.0, any_heading=True), obstacles)
            return replace(plan, is_partial=True)

        ends, failure = np.array([start.position, target.pose.position]), Outcome.NO_PATH
        for known in self._costmaps(layers, ends, obstacles):
            sensed = known.with_obstacles(obstacles)
            plan = Search(sensed, self._turning_radius, self._reversing).run(start, target, current)
            if plan.is_found:
                return plan
            failure = plan.outcome
            if sensed is not known:
                way = Search(known, self._turning_radius, self._reversing).run(start, target)
                if way.is_found:
                    is_goal = failure is Outcome.GOAL_BLOCKED
                    return _cut_short(way, sensed, failure if is_goal else Outcome.PATH_BLOCKED)
                failure = way.outcome
        return Plan(failure)

    def refusal(self, start: Pose, target: Target) -> Outcome | None:
        """What is wrong with a goal that needs no search to see."""
        grid, mode = self.layers.map, self._settings.localization
        if not all(map(math.isfinite, (*start, *target.pose, target.tolerance))):
            return Outcome.INVALID_GOAL
        if grid is None:
            return None if mode == "none" else Outcome.NO_MAP
        places = grid.to_cells(np.array([start.position, target.pose.position]))
        outside = np.maximum(-places, places - (grid.width, grid.height)).max(axis=1)
        allowed = min(target.tolerance, MAX_OFF_MAP) if mode == "map" else MAX_OFF_MAP
        if (outside * grid.resolution > (MAX_OFF_MAP, allowed)).any():
            return Outcome.GOAL_OFF_MAP
        return None

    def costmap(self, centre: Pose, obstacles: np.ndarray) -> Costmap:
        """The one that a plan from there would try first, for display."""
        ends = centre.position[None]
        return next(self._costmaps(self.layers, ends, obstacles)).with_obstacles(obstacles)

    def _costmaps(self, layers: Layers, ends: np.ndarray, marks: np.ndarray) -> Iterator[Costmap]:
        """In the order to try. What a saved map does not show as floor is a last resort."""
        mode, allow_unknown = self._settings.localization, self._settings.allow_unknown
        if layers.map is None:
            marks = marks[np.abs(marks - ends[0]).max(axis=1) < 2 * _HORIZON]
            yield self._inflate(layers, np.vstack([ends, marks]), with_unknown=False)
            return
        if mode == "map" or not allow_unknown:
            yield self._inflate(layers, ends, with_unknown=True)
        if allow_unknown:
            yield self._inflate(layers, ends, with_unknown=False)

    def _inflate(self, layers: Layers, points: np.ndarray, with_unknown: bool) -> Costmap:
        """The map, widened to hold the points and a way round the outside of it all."""
        grid = layers.map or _OPEN_FLOOR
        outer = self.inflation.shape.outer_radius
        rim = 2 * outer + 3 * self._turning_radius + (0.5 if layers.map else 2.0)
        corners = np.array([points.min(axis=0) - rim, points.max(axis=0) + rim])
        if with_unknown in self._inflated:
            inflated_from, costmap = self._inflated[with_unknown]
            indices, spare = costmap.grid.index_of(points), math.floor(rim / grid.resolution)
            is_held = costmap.grid.contains(np.vstack([indices - spare, indices + spare])).all()
            if inflated_from is layers and is_held and layers.map:
                return costmap
        if layers.map:
            indices, spare = grid.index_of(points), math.ceil(rim / grid.resolution) + 1
            low = np.minimum(indices.min(axis=0), 0) - spare
            high = np.maximum(indices.max(axis=0), (grid.width, grid.height)) + spare
        else:
            low, high = grid.index_of(corners)
        canvas = grid.window(low, high)
        depth = max(0.0, grid.resolution / 2 - _SURFACE_DOUBT)
        is_blocked = layers.is_blocked(canvas, with_unknown)
        costmap = Costmap.inflate(canvas, is_blocked, self.inflation, depth)
        self._inflated[with_unknown] = layers, costmap
        return costmap


def _cut_short(way: Plan, sensed: Costmap, outcome: Outcome) -> Plan:
    """The part of a way that ends well before the first thing on it."""
    along, gaps = distances_along(way.poses), sensed.gaps(way.poses)
    first = int(np.argmax(gaps < 0)) if (gaps < 0).any() else int(np.argmin(gaps))
    poses = way.poses[: max(1, int(np.searchsorted(along, along[first] - _STAND_OFF)))]
    return replace(way, outcome=outcome, poses=poses, is_partial=True)
