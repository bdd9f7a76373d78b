"""Where a drive's path comes from: the planner, again and again, or the client, once."""

from __future__ import annotations

import math
from concurrent.futures import Future
from typing import Callable, Optional

import numpy as np

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose, wrap_angle
from fieldhand.navigation.plan import Plan, Target, facing_along
from fieldhand.navigation.settings import MARGIN
from fieldhand.navigation.smoothing import resample
from fieldhand.navigation.track import Track

RequestPlan = Callable[[Pose, Target, np.ndarray, Optional[Plan]], "Future[Plan]"]

_PERIOD, _RETRY_PERIOD = 1.0, 0.5  # s between plans, at most; and while there is no way
_STRIDE = 0.4  # m of driving after which it plans again
_OFF_TRACK = 0.35  # m
_SPACING = 0.045  # m between the places of a given path, at least
_SHORT, _KINK = 0.2, 0.3  # m and rad
_SHARP = 0.7  # rad; at a corner like this, a robot that can stops and turns


class Route:
    """A path that is given. It is driven as it is, or not at all."""

    is_planned = False
    is_traced = False  # to the centimetre, and close along walls
    margin = MARGIN

    def __init__(self, plan: Plan, any_heading: bool) -> None:
        self.track: Track | None = Track(plan)
        self.any_heading = any_heading
        self.outcome: Outcome | None = plan.outcome  # of the latest planning

    @staticmethod
    def through(start: Pose, poses: np.ndarray, use_headings: bool, can_pivot: bool) -> Route:
        """From the robot along poses (n, 3). Without their headings, it faces the way it goes."""
        steps = np.diff(poses[:, :2], axis=0)
        is_backward = use_headings & (np.cos(np.arctan2(*steps.T[::-1]) - poses[:-1, 2]) < 0)
        # Each row is a place, and whether the robot gets there backwards.
        rows = np.column_stack([poses[:, :2], np.append(False, is_backward)])
        if start.distance_to(Pose(*poses[0])) > _OFF_TRACK or len(poses) == 1:
            rows = np.vstack([(start.x, start.y, False), rows])
        line = _line(_calmed(_thinned(rows)), can_pivot)
        line[-1, 2] = poses[-1, 2] if use_headings else line[-1, 2]
        return Route(Plan(Outcome.SUCCEEDED, line, manoeuvre=len(line)), not use_headings)

    @staticmethod
    def traced(start: Pose, points: np.ndarray, margin: float) -> Route:
        """From the robot along points (n, 2), unsmoothed, for a robot that turns on the spot."""
        line = _line(_thinned(np.pad(np.vstack([start.position, points]), ((0, 0), (0, 1)))), True)
        route = Route(Plan(Outcome.SUCCEEDED, line, manoeuvre=len(line)), any_heading=True)
        route.is_traced, route.margin = True, margin
        return route

    def refresh(self, now: float, pose: Pose) -> None:
        """Called at each step with the robot's pose."""

    def start_over(self, pose: Pose) -> None:
        """The track has ended short of the goal, or does not serve."""
        if self.track and not self.track.leg:
            poses = facing_along(np.array([pose[:2], self.track.plan.end[:2]]))
            poses[-1, 2] = poses[-1, 2] if self.any_heading else self.track.plan.end.yaw
            self.track = Track(Plan(Outcome.SUCCEEDED, poses))

    def avoid(self, points: np.ndarray) -> None:
        """Places (n, 2) that the robot has failed to get past."""


class PlannedRoute(Route):
    is_planned = True

    def __init__(self, target: Target, request_plan: RequestPlan) -> None:
        self.track, self.any_heading, self.outcome = None, target.any_heading, None
        self._target, self._request_plan = target, request_plan
        self._request: tuple[Future[Plan], Plan | None] | None = None
        self._asked_at, self._asked_from = -math.inf, Pose()
        self._avoided = np.empty((0, 2))

    def refresh(self, now: float, pose: Pose) -> None:
        is_found = self.outcome is Outcome.SUCCEEDED
        is_old = now - self._asked_at >= (_PERIOD if is_found else _RETRY_PERIOD)
        if not self._request and (is_old or pose.distance_to(self._asked_from) > _STRIDE):
            track = self.track
            is_usable = is_found and track and track.leg and track.offset < _OFF_TRACK
            current = track.remaining() if track and is_usable else None
            self._request = self._request_plan(pose, self._target, self._avoided, current), current
            self._asked_at, self._asked_from = now, pose
        if self._request and self._request[0].done():
            plan, current, self._request = self._request[0].result(), self._request[1], None
            self.outcome = plan.outcome
            if plan is not current:
                self.track = Track(plan) if len(plan.poses) else None

    def start_over(self, pose: Pose) -> None:
        self.track, self._request, self._asked_at = None, None, -math.inf

    def avoid(self, points: np.ndarray) -> None:
        self._avoided = np.vstack([self._avoided, points])


def _thinned(rows: np.ndarray) -> np.ndarray:
    """Without the jitter of a recorded path, in which every step would be a corner."""
    kept, places = [0], rows[:, :2].tolist()
    for index, place in enumerate(places):
        if math.dist(place, places[kept[-1]]) >= _SPACING:
            kept.append(index)
    return rows[[*kept[: max(1, len(kept) - 1)], len(rows) - 1]]


def _calmed(rows: np.ndarray) -> np.ndarray:
    """Smoothed until few of its short steps are kinks. A clean path stays as it is."""
    rows = rows.astype(float)
    for _ in range(100):
        steps = np.diff(rows[:, :2], axis=0) @ (1, 1j)
        is_short = np.maximum(abs(steps[1:]), abs(steps[:-1])) < _SHORT
        is_loose = np.flatnonzero(is_short & (rows[1:-1, 2] == rows[2:, 2]))  # a cusp stays
        kinks = np.abs(np.angle(steps[1:] * steps[:-1].conj()))[is_loose] > _KINK
        if kinks.sum() <= max(2, 0.03 * len(is_loose)):
            break
        rows[is_loose + 1, :2] += np.diff(rows[:, :2], 2, axis=0)[is_loose] / 4
    return rows


def _line(rows: np.ndarray, can_pivot: bool) -> np.ndarray:
    """Poses (n, 3) along the places, with a turn on the spot at each sharp corner."""
    dx, dy = np.diff(rows[:, :2], axis=0).T
    yaws = wrap_angle(np.arctan2(dy, dx) + math.pi * rows[1:, 2])
    legs = [resample(rows[i : i + 2, :2], 2 * _SPACING)[:-1] for i in range(len(yaws))]
    headings = np.repeat(yaws, [len(leg) for leg in legs])
    poses = np.column_stack([np.vstack([*legs, rows[-1, :2]]), np.append(headings, yaws[-1])])
    sharp = 1 + np.flatnonzero(can_pivot & (np.abs(wrap_angle(np.diff(poses[:, 2]))) > _SHARP))
    return np.insert(poses, sharp, np.column_stack([poses[sharp, :2], poses[sharp - 1, 2]]), axis=0)
