"""Sweeping: the edge pass and the lanes, and then a second go at whatever they missed."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose, path_length
from fieldhand.coverage.lawn import Lawn
from fieldhand.coverage.reach import Reach
from fieldhand.coverage.strokes import plan_strokes
from fieldhand.missions.job import Miss
from fieldhand.missions.machine import ENDED, Task
from fieldhand.missions.pilot import Pilot
from fieldhand.missions.steps import Sweep
from fieldhand.navigation.plan import Target, distances_along
from fieldhand.navigation.smoothing import resample

_GOES = 2
_STRAIGHT_LINK = 2.5  # m; a longer link is move_base's to plan, as is one with anything in its way
_HAND_OVER = 0.6  # m from a stroke, at which a planned link becomes a straight one
_TOLERANCE = 0.2  # m
_PATIENCE = 60.0  # s for a link
_SLOWEST = 0.04  # m/s over a stroke
_SKIP = 0.25  # m of a stroke that are left out at a time, where something is in the way
_SAME_MISS = 1.0  # m


class SweepTask(Task):
    def __init__(self) -> None:
        super().__init__(
            ("PlanLanes", self._plan_lanes, {"lanes": "Link", ENDED: ENDED}),
            ("Link", self._link, {"linked": "DriveLane", "missed": "Link", "done": "PlanLanes"}),
            ("DriveLane", self._drive_lane, {"swept": "Link", "blocked": "Link"}),
        )

    def begin(self, pilot: Pilot) -> None:
        super().begin(pilot)
        assert isinstance(pilot.job.step, Sweep)
        self._settings = pilot.job.step
        self._strokes: deque[np.ndarray] = deque()
        self._lawn: Lawn
        self._share_of_a_metre, self._is_hindered = 0.0, False

    def _plan_lanes(self) -> str:
        pilot, record = self.pilot, self.pilot.record
        pilot.robot.stop()
        pilot.job.activity = "planning the lanes"
        if trajectory := pilot.corrected_trajectory():
            pilot.job.trail.correct(trajectory)
        trail = pilot.job.trail.points[record.trail[0] :]
        self._lawn, is_swept, strokes = pilot.think(self._plan, pilot.reach(), trail)
        record.area = self._lawn.area(self._lawn.is_in_reach)
        if not record.area:
            is_whole = self._settings.polygon is None
            record.outcome = Outcome.NO_FLOOR if is_whole else Outcome.POLYGON_OFF_MAP
            return ENDED
        record.share = self._lawn.area(self._lawn.is_in_reach & is_swept) / record.area
        if not strokes:
            return self.conclude(record.share)
        self._strokes = deque(strokes)
        self._share_of_a_metre = (1 - record.share) / max(sum(map(path_length, strokes)), 0.1)
        again = np.vstack([resample(each, _SKIP) for each in strokes])
        record.misses = tuple(
            each for each in record.misses if np.hypot(*(again - each[:2]).T).min() > _SAME_MISS
        )
        return "lanes"

    def _plan(self, reach: Reach, trail: np.ndarray) -> tuple[Lawn, np.ndarray, list[np.ndarray]]:
        robot, settings = self.pilot.robot, self._settings
        polygon = np.array(settings.polygon) if settings.polygon else None
        lawn = Lawn.of(
            robot.layers(), reach, robot.profile, robot.is_mapping, settings.tool_width, polygon
        )
        is_swept, goes = lawn.swept_along(trail), self.pilot.record.goes
        if goes >= _GOES:
            return lawn, is_swept, []
        return lawn, is_swept, plan_strokes(lawn, reach, is_swept, self.pilot.home, goes > 0)

    def _link(self) -> str:
        pilot, record = self.pilot, self.pilot.record
        if not self._strokes:
            record.goes += 1
            return "done"
        go = "second go, " if record.goes else ""
        pilot.job.activity = f"{go}{record.share:.0%} swept, {len(self._strokes)} lanes to go"
        (x, y), (dx, dy) = self._strokes[0][0].tolist(), np.diff(self._strokes[0][:2], axis=0)[0]
        can_pivot = not pilot.robot.profile.drive.turning_radius  # a car must be lined up
        may_cut_in = can_pivot and not self._is_hindered  # the map does not show the hindrance
        if may_cut_in and self._is_in_sight(_STRAIGHT_LINK):
            return "linked"
        outcome = pilot.go(
            Target(Pose(x, y, math.atan2(dy, dx)), _TOLERANCE * (1 if can_pivot else 3), can_pivot),
            _PATIENCE,
            lambda: may_cut_in and self._is_in_sight(_HAND_OVER),
            waits_for_goal=False,
        )
        if outcome is Outcome.SUCCEEDED:
            return "linked"
        self._skip(0.0, _SKIP if outcome is Outcome.GOAL_BLOCKED else math.inf, outcome)
        return "missed"

    def _drive_lane(self) -> str:
        pilot, stroke = self.pilot, self._strokes[0]
        pilot.robot.start_following(stroke)
        outcome = pilot.see_through(_PATIENCE + path_length(stroke) / _SLOWEST)
        self._is_hindered = outcome is not Outcome.SUCCEEDED
        if outcome is Outcome.SUCCEEDED:
            pilot.record.share += path_length(self._strokes.popleft()) * self._share_of_a_metre
            pilot.record.share = min(pilot.record.share, 1.0)
            return "swept"
        points = resample(stroke, 0.05)
        nearest = np.argmin(np.hypot(*(points - pilot.pose().position).T))
        self._skip(distances_along(points)[nearest], _SKIP, outcome)
        return "blocked"

    def _skip(self, metres: float, length: float, reason: Outcome) -> None:
        """Leaves out that length of the stroke in hand, from the trouble that far along it."""
        record, points = self.pilot.record, resample(self._strokes.popleft(), 0.05)
        along, self._is_hindered = distances_along(points), True
        x, y = points[np.argmin(np.abs(along - metres))].tolist()
        if all(math.dist(each[:2], (x, y)) > _SAME_MISS for each in record.misses):
            record.misses += (Miss(x, y, reason, record.goes + 1),)
        if along[-1] > metres + length + _SKIP:
            self._strokes.appendleft(points[along > metres + length])

    def _is_in_sight(self, within: float) -> bool:
        """Whether a straight line of at most that length leads to the next stroke."""
        pose, start = self.pilot.robot.pose(), self._strokes[0][0]
        if pose is None or math.dist(pose[:2], start) > within:
            return False
        return self._lawn.is_clear_between(pose.position, start)
