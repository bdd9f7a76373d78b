"""Follows a path to the centimetre, and along walls as closely as is safe: for a sweeping tool.

The controller proper cuts corners and keeps its distance, which is right for getting somewhere.
Here the path gives way to what the sensors see and to nothing else, and the aim is a hand's
breadth ahead. Each command still has to pass the controller's braking test.
"""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.jit import inline, kernel
from fieldhand.core.kinematics import Velocity, clamp
from fieldhand.core.robot import Robot
from fieldhand.navigation.controller import Controller, Situation
from fieldhand.navigation.settings import CONTROL_PERIOD, MARGIN

SPACING = 0.04  # m between the nodes that it is given
GAP = 0.045  # m that it keeps from anything, where there is that much room

_MOST_SHIFT = 0.12  # m by which the path gives way
_AIM, _AIM_TIME = 0.06, 0.2  # m ahead, and s of driving more
_FACING = 0.6  # rad off its aim, at which it stands and turns
_GRIP = 0.45  # the share of the acceleration and of the turn rate that is planned with
_CREEP, _SPEED_FOR_ROOM = 0.05, 14.0  # m/s with nothing to spare, and more for each metre
_ARRIVED = 0.02  # m
_PERSONAL_SPACE = 0.4  # m round where someone is, or will be in a second


class Tracer:
    """For a robot that turns on the spot. It keeps the room to do so everywhere."""

    def __init__(self, robot: Robot, controller: Controller) -> None:
        self._robot, self._controller = robot, controller
        # On the way out of a gap, the braking test alone says what is too tight.
        self._tightest = MARGIN if controller.margin >= MARGIN else 0.0
        self.horizon = 0.4 + robot.limits.speed**2 / (2 * _GRIP * robot.limits.acceleration)  # m

    def follow(
        self, nodes: np.ndarray, top_speed: float, is_end: bool, now: Situation
    ) -> Velocity | None:
        """Along nodes (n, 2) in the base frame. None once it is as near their end as it can get."""
        limits, radius = self._robot.limits, self._robot.body.shape.outer_radius
        line = _given_way(nodes, now.scene.obstacles, radius)
        is_tight = line[1:, 2] < self._tightest
        if is_blocked := bool(is_tight.any()):
            line, is_end = line[: 1 + is_tight.argmax()], True
        is_short = len(line) * SPACING < 3 * _MOST_SHIFT
        if is_end and is_short and (len(line) < 2 or _is_passed(line)):
            return self._controller.brake(now) if is_blocked else None
        braking, turning = _GRIP * limits.acceleration, _GRIP * limits.turn_rate
        speed = min(top_speed, _safe_speed(line, braking, turning, is_end), self._yielding(now))
        x, y = _aim(line, _AIM + _AIM_TIME * abs(now.velocity.linear))
        bearing = math.atan2(y, x)
        speed *= max(0.0, 1 - (bearing / _FACING) ** 2)
        turn = 2 * math.sin(bearing) / max(math.hypot(x, y), _AIM) * now.velocity.linear
        if abs(turn) < 2.5 * abs(bearing):
            turn = 2.5 * bearing
        for share in (1.0, 0.5, 0.2, 0.0):
            wanted = Velocity(share * speed, clamp(turn, limits.turn_rate))
            command = limits.ramped(now.velocity, wanted, CONTROL_PERIOD)
            if self._controller.allows(command, now):
                return command
        return self._controller.brake(now)

    def _yielding(self, now: Situation) -> float:
        """The speed at which it gives people ahead of it their room."""
        if not len(now.movers):
            return math.inf
        places = np.vstack([now.movers[:, :2] + t * now.movers[:, 2:4] for t in (0.0, 0.5, 1.0)])
        rooms = np.hypot(*places.T) - np.tile(now.movers[:, 4], 3)
        room = rooms[places[:, 0] > 0].min(initial=math.inf) - self._robot.body.shape.outer_radius
        return max(0.0, room - _PERSONAL_SPACE)


def _is_passed(line: np.ndarray) -> bool:
    x, y, _ = line[-1].tolist()
    return math.hypot(x, y) < _ARRIVED or (math.hypot(x, y) < 3 * _ARRIVED and x < abs(y))


@inline
def _nearest(points: np.ndarray, x: float, y: float) -> tuple[float, float, float]:
    """The distance to the nearest point, and the unit vector away from it."""
    least, best = np.inf, 0
    for i in range(len(points)):
        square = (points[i, 0] - x) ** 2 + (points[i, 1] - y) ** 2
        if square < least:
            least, best = square, i
    if not len(points) or least == 0:
        return math.sqrt(least), 0.0, 0.0
    distance = math.sqrt(least)
    return distance, (x - points[best, 0]) / distance, (y - points[best, 1]) / distance


@kernel("f8[:, ::1](f8[:, :], f8[:, :], f8)")
def _given_way(nodes: np.ndarray, obstacles: np.ndarray, radius: float) -> np.ndarray:
    """Rows of x, y and the gap there, each pushed out to GAP, or to the middle of a narrow way."""
    line, near = np.empty((len(nodes), 3)), np.empty((len(obstacles), 2))
    reach = radius + GAP + _MOST_SHIFT
    for i in range(len(nodes)):
        x, y, count = nodes[i, 0], nodes[i, 1], 0
        for j in range(len(obstacles)):
            if abs(obstacles[j, 0] - x) < reach and abs(obstacles[j, 1] - y) < reach:
                near[count, 0], near[count, 1], count = obstacles[j, 0], obstacles[j, 1], count + 1
        line[i], share = (x, y, -np.inf), 1.0
        for _ in range(8):
            distance, away_x, away_y = _nearest(near[:count], x, y)
            gap = min(distance, reach) - radius
            if math.hypot(x - nodes[i, 0], y - nodes[i, 1]) <= _MOST_SHIFT and gap > line[i, 2]:
                line[i] = x, y, gap
            else:
                share /= 2  # it has overshot the middle
            if gap > GAP - 1e-3:
                break
            x, y = x + share * (GAP - gap) * away_x, y + share * (GAP - gap) * away_y
    return line


@kernel("f8(f8[:, ::1], f8, f8, b1)")
def _safe_speed(line: np.ndarray, braking: float, turning: float, is_end: bool) -> float:
    """From which it can slow down in time for each bend, each tight place and the end."""
    speed, along, last = np.inf, 0.0, len(line) - 1
    for i in range(1, last + 1):
        before = (line[i - 1, 0], line[i - 1, 1]) if i > 1 else (0.0, 0.0)
        along += math.hypot(line[i, 0] - before[0], line[i, 1] - before[1])
        there = _CREEP + _SPEED_FOR_ROOM * max(0.0, line[i, 2] - MARGIN)
        if 2 <= i <= last - 2:
            into = complex(line[i, 0] - line[i - 2, 0], line[i, 1] - line[i - 2, 1])
            out = complex(line[i + 2, 0] - line[i, 0], line[i + 2, 1] - line[i, 1])
            bend = abs(np.angle(out * into.conjugate())) / (2 * SPACING)
            there = min(there, max(_CREEP, turning / max(bend, 1e-6)))
        speed = min(speed, math.sqrt(there**2 + 2 * braking * max(0.0, along - 2 * SPACING)))
    return min(speed, math.sqrt(2 * braking * along), 0.03 + 3 * along) if is_end else speed


@kernel("UniTuple(f8, 2)(f8[:, ::1], f8)")
def _aim(line: np.ndarray, ahead: float) -> tuple[float, float]:
    """Where the line, past its first node, leaves a circle of that radius; or else its end."""
    for i in range(1, len(line)):
        inner, outer = (
            math.hypot(line[i - 1, 0], line[i - 1, 1]),
            math.hypot(line[i, 0], line[i, 1]),
        )
        if outer >= ahead and outer > inner:
            share = (ahead - inner) / (outer - inner) if inner < ahead else 1.0
            x = line[i - 1, 0] + share * (line[i, 0] - line[i - 1, 0])
            return x, line[i - 1, 1] + share * (line[i, 1] - line[i - 1, 1])
    return line[-1, 0], line[-1, 1]
