"""Keeps the occupancy grid in step with a session, redrawing it only when the graph has moved."""

from __future__ import annotations

from typing import Sequence

import numpy as np

from fieldhand.core.grid import Grid
from fieldhand.core.pose import Pose, wrap_angle
from fieldhand.core.scan import Rays
from fieldhand.mapping.occupancy import OccupancyMap
from fieldhand.mapping.session import Session
from fieldhand.mapping.submap import Keyframe

MAP_PERIOD = 0.5  # s between paintings of a live map

_LEVER = 4.0  # m: a typical range, at which a keyframe's turn is felt


class Painter:
    def __init__(self, resolution: float) -> None:
        self._map = OccupancyMap(resolution)
        self._first: Keyframe | None = None
        self._drawn_at: list[Pose] = []

    def paint(self, session: Session, live: tuple[Rays, Pose] | None = None) -> Grid:
        """`live` is the latest scan. It lets a robot that stands still see a door open or shut."""
        poses, first = session.keyframe_poses, next(iter(session.keyframes), None)
        if first is not self._first or self._has_moved(poses):
            self._map, self._first, self._drawn_at = OccupancyMap(self._map.resolution), first, []
        done = len(self._drawn_at)
        new = [i for i in range(done, len(poses)) if session.keyframes[i].is_drawn]
        self._map.draw([session.keyframes[i].rays for i in new], [poses[i] for i in new])
        self._drawn_at += poses[done:]
        if live and not new:
            self._map.draw([live[0]], [live[1]])
        return self._map.grid()

    def _has_moved(self, poses: Sequence[Pose]) -> bool:
        if len(poses) < len(self._drawn_at):
            return True
        x, y, yaw = (
            np.reshape(poses[: len(self._drawn_at)], (-1, 3)) - np.reshape(self._drawn_at, (-1, 3))
        ).T
        shifts = np.hypot(x, y) + _LEVER * np.abs(wrap_angle(yaw))
        return bool((shifts > self._map.resolution).any())
