"""The local costmap: all that the sensors show round the robot, in the odom frame."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fieldhand.core.footprint import Footprint
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Robot
from fieldhand.navigation.clearance import others_in_base
from fieldhand.navigation.marks import Marks
from fieldhand.navigation.seen_floor import SeenFloor
from fieldhand.navigation.settings import CameraSource, NavigationSettings, Source
from fieldhand.navigation.view import View

_GRAIN = 0.015  # m
_REMEMBERED_FOR = 60.0  # s
_AT_HAND = 0.7  # m from the robot, within which nothing is forgotten for its age
_SHADOW = 0.12  # rad to each side of something near, in which a camera may measure nothing
_VANTAGES = 24  # earlier views that show the floor behind a robot that cannot look back


class Scene(NamedTuple):
    """What one control step works from, in the frame of the base."""

    obstacles: np.ndarray  # (n, 2)
    sight_ahead: float  # m; 0 if no sensor looks that way
    sight_behind: float

    def sight(self, speed: float) -> float:
        """In the direction of that speed."""
        return self.sight_behind if speed < 0 else self.sight_ahead


class Surroundings:
    def __init__(
        self, robot: Robot, settings: NavigationSettings, minds_floor: bool = False
    ) -> None:
        """With `minds_floor` it keeps the floor that a camera has seen, if there is one."""
        self.shape, self._settings, limits = robot.body.shape, settings, robot.limits
        stop = limits.speed * (0.5 + limits.speed / limits.acceleration)
        self.range = max(2.5, stop + 0.5) + self.shape.outer_radius  # m
        self.marks = Marks(_GRAIN, self.range, _REMEMBERED_FOR)
        self._fringe = _fringe(self.shape)
        self._views: dict[Source, View] = {}
        age = settings.max_sensor_age
        self._silences = [(source, source.longest_silence(age)) for source in settings.sources]
        self._vantages: deque[View] = deque(maxlen=_VANTAGES)
        has_camera = any(isinstance(source, CameraSource) for source in settings.sources)
        self.floor = SeenFloor(self.shape, _REMEMBERED_FOR) if has_camera and minds_floor else None

    def see(self, source: Source, view: View) -> View:
        """The view as it was taken in."""
        self.marks.update(view, source)
        near = 2 * self.shape.outer_radius + _AT_HAND
        self.marks.age(view.stamp, view.sensor.position, near, self.range)
        step = self._vantages[-1].sensor.to(view.sensor) if self._vantages else Pose(1.0)
        if isinstance(source, CameraSource):
            view = replace(view, too_close=self._unexplained(view))
            if self.floor:
                self.floor.see(view)
        elif source.clearing and (step.length > 0.15 or abs(step.yaw) > 0.4):
            self._vantages.append(view)
        self._views[source] = view
        return view

    def is_news(self, source: Source, stamp: float, now: float) -> bool:
        """Nearness to the present, unlike order, holds whichever way a stamp or a clock erred."""
        view = self._views.get(source)
        return view is None or abs(now - stamp) <= abs(now - view.stamp)

    def silent(self, now: float) -> list[str]:
        """The topics that are overdue."""
        return [
            source.topic
            for source, longest in self._silences
            if abs(now - (view.stamp if (view := self._views.get(source)) else -1e9)) > longest
        ]

    def scene(self, now: float, odom_from_base: Pose, measured: Pose) -> Scene:
        """As seen from a pose that the robot is about to reach; `measured` is the latest known."""
        age = self._settings.max_sensor_age
        views = [
            view
            for source, view in self._views.items()
            if source.marking and abs(now - view.stamp) <= min(source.longest_silence(age), 1.0)
        ]
        points, ahead, behind = self.marks.points, 0.0, 0.0
        for view in views:
            ahead, behind = max(ahead, view.reach[0]), max(behind, view.reach[1])
            if len(view.too_close):
                points = np.concatenate([points, view.too_close])
        if len(self._views) > 1:  # one sensor may have cleared what another still sees: glass, say
            hits = np.concatenate([np.empty((0, 3)), *(view.hits for view in views)])[:, :2]
            points = np.vstack([points, hits[np.hypot(*(hits - measured.position).T) < self.range]])
        return Scene(others_in_base(self.shape, points, measured, odom_from_base), ahead, behind)

    def unseen(self, odom_from_base: Pose) -> np.ndarray:
        """Points (n, 2) in the base frame, beside and behind the robot, that no sensor has seen."""
        if self.floor:
            return self._fringe[~self.floor.has_seen(odom_from_base.apply(self._fringe))]
        views = [view for source, view in self._views.items() if source.clearing]
        if any(view.reach[1] for view in views):
            return np.empty((0, 2))
        points = odom_from_base.apply(self._fringe)
        for view in (*views, *reversed(self._vantages)):
            if len(points):
                beyond = view.beyond(np.column_stack([points, np.full(len(points), view.height)]))
                was_underneath = self.shape.distances(view.base.inverse().apply(points)) < 0
                # What a present view shows hidden lies behind an obstacle, which has its own marks.
                is_known = ~np.isnan(beyond) if view in views else beyond > 0
                points = points[~(is_known | was_underneath)]
        return odom_from_base.inverse().apply(points)

    def _unexplained(self, view: View) -> np.ndarray:
        """Of the points where a camera is blinded, those that no known obstacle accounts for."""
        if not len(view.too_close):
            return view.too_close
        blind, marks = (
            (points - view.sensor.position) @ (1, 1j)
            for points in (view.too_close, self.marks.points)
        )
        marks = marks[np.abs(marks) < view.nearest]
        is_behind = np.abs(np.angle(blind[:, None] * marks.conj())) < _SHADOW
        return view.too_close[~is_behind.any(axis=1)]


def _fringe(shape: Footprint) -> np.ndarray:
    """Points (n, 2) in a band round the outline, as far forward as the robot's nose."""
    low, high = shape.outline().min(axis=0), shape.outline().max(axis=0)
    xs, ys = (
        np.arange(high[0] - 0.1, low[0] - 0.4, -0.08),
        np.arange(low[1] - 0.4, high[1] + 0.4, 0.08),
    )
    points = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    distances = shape.distances(points)
    return points[(distances > 0.07) & (distances < 0.25)]
