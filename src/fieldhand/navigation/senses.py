"""All that `move_base` knows of the world: both costmaps' obstacles, the zones, and who moves."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from fieldhand.core.errors import Outcome
from fieldhand.core.kinematics import Velocity
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Robot
from fieldhand.navigation.controller import Situation
from fieldhand.navigation.fix import Fix
from fieldhand.navigation.layers import Layers
from fieldhand.navigation.marks import Marks
from fieldhand.navigation.movers import Movers
from fieldhand.navigation.seen_floor import SIGHT
from fieldhand.navigation.settings import CONTROL_PERIOD, CameraSource, NavigationSettings, Source
from fieldhand.navigation.surroundings import Surroundings
from fieldhand.navigation.view import View

_SLOW_PERIOD = 0.075  # s; the global costmap and the people need no more of a fast laser's scans
_GLOBAL_GRAIN = 0.04  # m
_JUMP = 0.2  # m
_WITH_A_MAP = 3.0, 120.0  # m within which a mark is made, and s after which it is old
_WITHOUT_A_MAP = 8.0, 600.0
_AT_HAND = 3.0  # m


class Senses:
    def __init__(self, robot: Robot, settings: NavigationSettings) -> None:
        self.layers, self._is_car = Layers(), bool(robot.drive.turning_radius)
        self._keeps_marks = self._is_new_goal = False
        self.local = Surroundings(robot, settings, minds_floor=True)
        is_mapless = settings.localization == "none"
        self.marks = Marks(_GLOBAL_GRAIN, *(_WITHOUT_A_MAP if is_mapless else _WITH_A_MAP))
        self._settings, self._map_from_odom = settings, Pose()
        self._movers = {source: Movers() for source in settings.sources}
        self._marked_at = dict.fromkeys(settings.sources, -math.inf)

    def see(self, source: Source, view: View, map_from_odom: Pose | None) -> None:
        view, is_camera = self.local.see(source, view), isinstance(source, CameraSource)
        if not 0 <= view.stamp - self._marked_at[source] < _SLOW_PERIOD:
            self._marked_at[source] = view.stamp
            is_watched = view.is_level_scan and source.marking and not is_camera
            if is_camera and len(view.too_close):
                view = _with_blind_spots_as_hits(view)
            is_moving = self._movers[source].update(view) if is_watched else None
            if map_from_odom:
                in_map = view.moved(map_from_odom)
                if in_map.sensor.distance_to(self._map_from_odom @ view.sensor) > _JUMP:
                    self.marks.forget()  # they were placed by a pose that has proved wrong
                self._map_from_odom = map_from_odom
                self.marks.update(in_map, source, is_moving)
                if self._is_new_goal or not self._keeps_marks:
                    self.marks.age(view.stamp, in_map.base.position, _AT_HAND)
                self._is_new_goal = False

    def begin_drive(self, is_planned: bool) -> None:
        """Marks do not age during a goal, or it would go back to a shut door that it forgot."""
        self._keeps_marks, self._is_new_goal = is_planned, True

    def end_drive(self) -> None:
        self._keeps_marks = False

    def unseen(self, map_from_base: Pose) -> np.ndarray:
        """Points (n, 2) in the map frame, which a robot with corners should not swing them over."""
        floor = self.local.floor
        hidden = self._map_from_odom.apply(floor.hidden) if floor else np.empty((0, 2))
        if self.local.shape.is_round and not self._is_car:
            return hidden
        beside = self.local.unseen(self._map_from_odom.inverse() @ map_from_base)
        return np.vstack([hidden, map_from_base.apply(beside)])

    def staleness(self, now: float, fix: Fix | None) -> Outcome | None:
        """Why the robot may not drive on what it knows, if it may not."""
        age = self._settings.max_sensor_age
        if self.local.silent(now):
            return Outcome.STALE_SCAN
        if fix is None or abs(now - fix.stamp) > age:
            return Outcome.STALE_POSE
        # Localisers post-date their transform, so its stamp would hide that one has died.
        if fix.renewed_at is not None and now - fix.renewed_at > age - CONTROL_PERIOD + 1e-6:
            return Outcome.STALE_POSE
        return None

    def situation(
        self, now: float, fix: Fix, odom_from_base: Pose, velocity: Velocity, may_reverse: bool
    ) -> Situation:
        """For the robot at that pose and velocity, one latency from now."""
        scene = self.local.scene(now, odom_from_base, fix.odom_from_base)
        obstacles = [scene.obstacles]
        if len(fence := self.layers.fence):
            pose = fix.map_from_odom @ odom_from_base
            is_near = (np.abs(fence - pose.position) < self.local.range).all(axis=1)
            obstacles.append(pose.inverse().apply(fence[is_near]))
        if floor := self.local.floor:
            scene = scene._replace(sight_ahead=min(scene.sight_ahead, SIGHT))
            obstacles.append(odom_from_base.inverse().apply(floor.hidden))
        if may_reverse:
            obstacles.append(self.local.unseen(odom_from_base))
        if len(obstacles) > 1:
            scene = scene._replace(obstacles=np.concatenate(obstacles))
        return Situation(velocity, scene, self._movers_at(now, odom_from_base.inverse()))

    def _movers_at(self, now: float, base_from_odom: Pose) -> np.ndarray:
        rows = [np.empty((0, 5))]
        for movers in self._movers.values():
            if len(discs := movers.discs):
                seconds = now + self._settings.latency - movers.stamp
                places = base_from_odom.apply(discs[:, :2] + seconds * discs[:, 2:4])
                velocities = Pose(yaw=base_from_odom.yaw).apply(discs[:, 2:4])
                rows.append(np.column_stack([places, velocities, discs[:, 4]]))
        return np.concatenate(rows) if len(rows) > 1 else rows[0]


def _with_blind_spots_as_hits(view: View) -> View:
    """So that plans go round what is too near for a camera, as if it stood at the far end."""
    ranges = np.hypot(*(view.too_close - view.sensor.position).T)
    ends = view.too_close[ranges > ranges.max() - 0.01]
    hits = np.pad(ends, ((0, 0), (0, 1)), constant_values=view.height)
    return replace(view, hits=np.vstack([view.hits, hits]))
