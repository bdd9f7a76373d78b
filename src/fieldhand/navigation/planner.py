"""The planner: builds the global costmap from its layers, and decides what a failure means."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fieldhand.core.errors import Outcome
from fieldhand.core.grid import FREE, Grid
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Robot
from fieldhand.navigation.clearance import is_on_robot
from fieldhand.navigation.costmap import Costmap, Inflation
from fieldhand.navigation.layers import Layers
from fieldhand.navigation.plan import Plan, Target, distances_along
from fieldhand.navigation.search import Search
from fieldhand.navigation.settings import NavigationSettings

MAX_OFF_MAP = 50.0  # m outside a map that is still growing

_ON_EARTH = 1e8  # m
_HORIZON = 30.0  # m; without a map, a goal that is farther is driven towards
_OPEN_FLOOR = Grid(np.full((1, 1), FREE, np.int8), 0.05, Pose())
_SURFACE_DOUBT = 0.025  # m of a wall's cell that may be free; the sensors have the last word
_STAND_OFF = 1.0  # m short of something that blocks the only way
_DETOUR = 2.0  # m beyond the distance to the goal, to each side, that is searched first
_CHECKS, _DEARER = 4, 0.2  # of a plan between two searches, unless it gets dearer by these metres
_NO_POINTS = np.empty((0, 2))


class _Reading(NamedTuple):
    """One way to read the map."""

    blocks_unknown: bool
    doubt: float  # m
    is_for_doors: bool = False  # walls are thinned: SLAM draws a slanting door too narrow


class _Inflated(NamedTuple):
    layers: Layers
    is_blocked: np.ndarray
    costmap: Costmap


class Planner:
    """Set `layers` from any thread, and call the methods from one."""

    def __init__(
        self, robot: Robot, settings: NavigationSettings, has_sensors: bool = True
    ) -> None:
        """With no sensors to measure a door, the whole of a wall's cell is taken to be solid."""
        self.layers = Layers()
        self._readings = _readings(settings, has_sensors)
        self._settings, self._turning_radius = settings, robot.drive.turning_radius
        self.inflation = Inflation(robot.body.shape, can_pivot=not self._turning_radius)
        sees_behind = robot.lidar and robot.lidar.field_of_view > 6
        self._reversing = 2.0 if sees_behind or self._turning_radius else 5.0
        self._inflated: dict[_Reading, _Inflated] = {}
        self._checked: tuple[Pose | None, float, int] = None, 0.0, 0  # end, price and checks

    def plan(
        self,
        start: Pose,
        target: Target,
        obstacles: np.ndarray = _NO_POINTS,
        current: Plan | None = None,
    ) -> Plan:
        """`obstacles` (n, 2) are the sensors' marks; `current` is what is left to drive."""
        layers = self.layers
        if problem := self.refusal(start, target):
            return Plan(problem)
        if layers.map is None and start.distance_to(target.pose) > _HORIZON + 1:
            bearing = math.atan2(target.pose.y - start.y, target.pose.x - start.x)
            on_the_way = start._replace(yaw=bearing) @ Pose(_HORIZON)
            plan = self.plan(start, Target(on_the_way, 3.0, any_heading=True), obstacles)
            return replace(plan, is_partial=True)

        obstacles = obstacles[~is_on_robot(self.inflation.shape, start.inverse().apply(obstacles))]
        if current and self._needs_no_search(current, obstacles):
            return current
        ends, failure = np.array([start.position, target.pose.position]), Outcome.NO_PATH
        for reading in self._readings:
            if reading.is_for_doors and failure is not Outcome.NO_PATH:
                continue
            known = self._inflate(layers, ends, obstacles, reading)
            if nearby := self._plan_nearby(known, start, target, obstacles, current):
                return nearby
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
        if start.length > _ON_EARTH:
            return Outcome.GOAL_OFF_MAP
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
        known = self._inflate(self.layers, centre.position[None], obstacles, self._readings[0])
        return known.with_obstacles(obstacles)

    def _needs_no_search(self, current: Plan, obstacles: np.ndarray) -> bool:
        """A plan that is clear, and no dearer than it was, is weighed afresh only now and then."""
        last = self._inflated.get(self._readings[0]) if self.layers.map else None
        if last is None or last.layers.keep_out != self.layers.keep_out or len(current.poses) < 2:
            return False
        if not last.costmap.grid.contains(last.costmap.grid.index_of(current.points)).all():
            return False
        part = last.costmap.around(current.points, _DETOUR).with_obstacles(obstacles)
        price, (end, before, checks) = part.price_of(current.points), self._checked
        is_no_dearer = end == current.end and price <= before + _DEARER
        may_skip = is_no_dearer and checks < _CHECKS and Search(part).is_clear(current)
        self._checked = current.end, price, checks + 1 if may_skip else 0
        return may_skip

    def _plan_nearby(
        self,
        known: Costmap,
        start: Pose,
        target: Target,
        obstacles: np.ndarray,
        current: Plan | None,
    ) -> Plan | None:
        """On a part of a large map; None if a way that leaves the part could be cheaper.

        The current plan was weighed against such ways when it was made, and stays while it is good.
        """
        distance = start.distance_to(target.pose)
        margin = _DETOUR + distance
        side = (distance + 2 * (margin + target.tolerance)) / known.grid.resolution
        if self._turning_radius or 2 * side * side > known.levels.size:
            return None
        ends = np.vstack([start[:2], target.pose[:2], current.points if current else _NO_POINTS])
        part = known.around(ends, margin + target.tolerance).with_obstacles(obstacles)
        plan = Search(part, 0.0, self._reversing, is_whole=False).run(start, target, current)
        is_best = plan.is_found and part.price_of(plan.points) < 2 * margin
        return plan if is_best or plan is current else None

    def _inflate(
        self, layers: Layers, ends: np.ndarray, marks: np.ndarray, reading: _Reading
    ) -> Costmap:
        """The map, widened to hold the ends and a way round the outside of it all."""
        grid = layers.map or _OPEN_FLOOR
        rim = 2 * self.inflation.shape.outer_radius + 3 * self._turning_radius + 0.5
        spare = math.ceil(rim / grid.resolution)
        last = self._inflated.get(reading) if layers.map else None
        if last and last.layers is layers:
            cells = last.costmap.grid.index_of(ends)
            if last.costmap.grid.contains(np.vstack([cells - spare, cells + spare])).all():
                return last.costmap
        if layers.map:
            cells = np.vstack([grid.index_of(ends), (0, 0), (grid.width, grid.height)])
        else:
            points = np.vstack([ends, marks, layers.fence])
            cells = grid.index_of(points[np.abs(points - ends[0]).max(axis=1) < 2 * _HORIZON])
        canvas = grid.window(cells.min(axis=0) - spare - 1, cells.max(axis=0) + spare + 2)
        is_blocked = layers.is_blocked(canvas, reading.blocks_unknown)
        depth = max(0.0, grid.resolution / 2 - reading.doubt)
        if reading.is_for_doors:
            depth -= reading.doubt
        if last and last.costmap.grid.is_aligned_with(canvas):
            costmap = last.costmap.updated(canvas, last.is_blocked, is_blocked, depth)
        else:
            costmap = Costmap.inflate(canvas, is_blocked, self.inflation, depth)
        self._inflated[reading] = _Inflated(layers, is_blocked, costmap)
        return costmap


def _readings(settings: NavigationSettings, has_sensors: bool) -> list[_Reading]:
    """In the order to try. What a saved map does not show as floor is a last resort."""
    doubt, mode = _SURFACE_DOUBT if has_sensors else 0.0, settings.localization
    if mode == "none":
        return [_Reading(False, doubt)]
    if mode == "slam":
        first = _Reading(not settings.allow_unknown, doubt)
        return [first, first._replace(is_for_doors=True)]
    known = _Reading(True, doubt)
    return [known, _Reading(False, doubt)] if settings.allow_unknown else [known]


def _cut_short(way: Plan, sensed: Costmap, outcome: Outcome) -> Plan:
    """The part of a way that ends well before the first thing on it."""
    along, gaps = distances_along(way.poses), sensed.gaps(way.poses)
    first = int(np.argmax(gaps < 0)) if (gaps < 0).any() else int(np.argmin(gaps))
    poses = way.poses[: max(1, int(np.searchsorted(along, along[first] - _STAND_OFF)))]
    return replace(way, outcome=outcome, poses=poses, is_partial=True)
