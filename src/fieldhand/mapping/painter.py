"""Keeps the occupancy grid in step with a session, redrawing it only when the graph has moved."""

from __future__ import annotations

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
        self._drawn_at: list[list[Pose]] = []  # for each submap, the keyframes that are done
        self._checked: tuple[Pose, ...] = ()  # the graph that those were last found to agree with

    def paint(self, session: Session, live: tuple[Rays, Pose] | None = None) -> Grid:
        """`live` is the latest scan. It lets a robot that stands still see a door open or shut."""
        first = session.submaps[0].keyframes[0] if session.submaps else None
        if first is not self._first or self._has_moved(session):
            self._map, self._first, self._drawn_at = OccupancyMap(self._map.resolution), first, []
        self._checked = session.graph_poses
        if not self._draw_new(session) and live:
            self._map.draw([live[0]], [live[1]])
        return self._map.grid()

    def _draw_new(self, session: Session) -> bool:
        """Whether there was anything to draw."""
        new: list[tuple[Keyframe, Pose]] = []
        for index in range(max(0, len(self._drawn_at) - 1), len(session.submaps)):
            if index == len(self._drawn_at):
                self._drawn_at.append([])
            done, keyframes = self._drawn_at[index], session.submaps[index].keyframes
            if len(done) < len(keyframes):
                poses = session.poses_in(index)[len(done) :]
                new += [each for each in zip(keyframes[len(done) :], poses) if each[0].is_drawn]
                done += poses
        self._map.draw([keyframe.rays for keyframe, _ in new], [pose for _, pose in new])
        return bool(new)

    def _has_moved(self, session: Session) -> bool:
        if len(session.submaps) < len(self._drawn_at):
            return True
        # Optimising moves every node but the first, so while the old ones stay, none has moved.
        is_as_checked = session.graph_poses[: len(self._checked)] == self._checked
        if is_as_checked and len(self._checked) > 1 and session.polished_poses is None:
            return False
        for index, drawn_at in enumerate(self._drawn_at):
            for then, now in zip(drawn_at, session.poses_in(index)):
                turn = abs(wrap_angle(now.yaw - then.yaw))
                if then.distance_to(now) + _LEVER * turn > self._map.resolution:
                    return True
        return False
