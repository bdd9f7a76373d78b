"""Pure pursuit for a round robot, never faster than it can stop for what the laser sees."""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.core.pose import wrap_angle
from fieldhand.core.robot import Robot
from fieldhand.navigation.plan import MARGIN

_LATENCY = 0.2  # s from seeing something to the wheels' answer
_BRAKING = 0.7  # the share of the acceleration limits that is counted on
_LOOKAHEADS = np.array([0.8, 0.6, 0.45, 0.3, 0.2])  # m; the longest whose arc has room is used
_LOOKAHEAD_TIME = 1.2  # s; at speed they all grow, so that the longest lasts this long
_ROOM = 0.12  # m beside the robot that makes an arc roomy
_TURN_FIRST = 0.7  # rad off the path at which the robot stops and turns
_DRIVE_AGAIN = 0.25  # rad
_PROBE = 0.025  # m between the places at which an arc is checked


class Follower:
    def __init__(self, robot: Robot) -> None:
        self._radius, self._limits = robot.body.radius, robot.limits
        braking = _BRAKING * robot.limits.acceleration
        farthest_stop = robot.limits.speed * (_LATENCY + robot.limits.speed / (2 * braking))
        self._probes = np.arange(0.0, max(1.0, farthest_stop) + 0.2, _PROBE)
        self._is_turning = False

    def pursue(
        self, path: np.ndarray, obstacles: np.ndarray, reach: float, speed: float
    ) -> Velocity:
        """Path (n, 2) and obstacles (m, 2) are in the base frame. The path ends in a stop.

        `reach` is how far the laser sees, and `speed` how fast the robot is going.
        """
        ahead = path[np.argmin(np.hypot(*path.T)) :]
        along = np.cumsum(np.hypot(*np.diff(ahead, axis=0, prepend=0.0).T))
        distances = np.hypot(*obstacles.T)
        is_outside = distances > self._radius - 0.02  # the rest is the robot's own structure
        obstacles = obstacles[is_outside & (distances < self._probes[-1] + self._radius + 0.5)]

        for lookahead in _LOOKAHEADS * max(1.0, speed * _LOOKAHEAD_TIME / _LOOKAHEADS[0]):
            x, y = ahead[min(int(np.searchsorted(along, lookahead)), len(ahead) - 1)].tolist()
            curvature = 2 * y / max(x * x + y * y, 1e-9)
            room = self._room_along(curvature, obstacles)
            if room[self._probes <= math.hypot(x, y)].min() >= min(_ROOM, room[0] - 0.01):
                break

        free, bearing = self._free_length(room), math.atan2(y, x)
        # A blocked arc may clear once the robot faces its target.
        limit = 0.03 if free < MARGIN else _DRIVE_AGAIN if self._is_turning else _TURN_FIRST
        self._is_turning = abs(bearing) > limit
        if self._is_turning:
            return self.turn(bearing, speed)
        # A robot cannot leave its heading at once, and goes straight on if it is told to stop.
        straighter = min(
            self._free_length(self._room_along(share * curvature, obstacles)) for share in (0, 0.5)
        )
        stop_within = min(free, straighter + MARGIN, along[-1], max(0.0, reach - 2 * self._radius))
        wanted = min(
            _stopping_speed(stop_within, self._limits.acceleration),
            0.15 + 2.5 * max(0.0, room[self._probes <= 0.5].min()),  # gently through tight places
            0.6 * self._limits.turn_rate / max(abs(curvature), 1e-9),
        )
        return self._limits.capped(Velocity(wanted, wanted * curvature))

    def turn(self, angle: float, speed: float) -> Velocity:
        """On the spot, coming to rest after that angle. A robot that still rolls brakes first."""
        if speed > _stopping_speed(MARGIN, self._limits.acceleration):
            return STOP
        angle = wrap_angle(angle)
        rate = _stopping_speed(abs(angle), self._limits.turn_acceleration)
        return self._limits.capped(Velocity(0.0, math.copysign(rate, angle)))

    def _room_along(self, curvature: float, obstacles: np.ndarray) -> np.ndarray:
        """Metres between the body and the nearest obstacle, at each probe along that arc."""
        if not len(obstacles):
            return np.full(len(self._probes), np.inf)
        half = np.clip(curvature * self._probes, -math.pi, math.pi) / 2
        chord = 2 * np.sin(half) / curvature if abs(curvature) > 1e-6 else self._probes
        x, y = (chord * np.cos(half))[:, None], (chord * np.sin(half))[:, None]
        squared = (obstacles[:, 0] - x) ** 2 + (obstacles[:, 1] - y) ** 2
        return np.sqrt(squared.min(axis=1)) - self._radius

    def _free_length(self, room: np.ndarray) -> float:
        """How far the robot may go. From too near something, it may still draw away."""
        tight = np.flatnonzero(room < min(MARGIN, room[0]))
        return float(self._probes[tight[0] - 1 if len(tight) else -1])


def _stopping_speed(distance: float, acceleration: float) -> float:
    """The speed from which reacting and braking take exactly that distance."""
    braking = _BRAKING * acceleration
    return math.sqrt((braking * _LATENCY) ** 2 + 2 * braking * distance) - braking * _LATENCY
