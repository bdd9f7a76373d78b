"""A plan as it is driven: cut into legs at each stop, with the robot's place along it."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fieldhand.core.jit import kernel
from fieldhand.core.pose import Pose, wrap_angle
from fieldhand.navigation.plan import Plan, distances_along

FORWARD, PIVOT, BACKWARD = 1, 0, -1

_NODE_SPACING = 0.1  # m
_WINDOW = 1.5  # m ahead in which the robot is looked for, so that a loop is not cut short
_AT_THE_END = 0.015  # m
_TURNED = 0.06  # rad


class Leg(NamedTuple):
    first: int  # indices of the plan's poses
    last: int
    direction: int


class Track:
    def __init__(self, plan: Plan) -> None:
        self.plan, self._legs = plan, _legs(plan)
        self.offset = 0.0  # m from the robot to its place
        self._poses = np.array(plan.poses, float, order="C")
        self._along = distances_along(self._poses)
        self.place = 0.0  # m along the plan

    @property
    def leg(self) -> Leg | None:
        """None at the end."""
        return self._legs[0] if self._legs else None

    @property
    def direction(self) -> int | None:
        return self._legs[0].direction if self._legs else None

    @property
    def minds_heading(self) -> bool:
        """Whether the robot has yet to finish the plan's manoeuvre."""
        manoeuvre = min(self.plan.manoeuvre, len(self._along))
        return manoeuvre > 0 and self.place <= self._along[manoeuvre - 1]

    def advance(self, pose: Pose) -> None:
        while leg := self.leg:
            if leg.direction == PIVOT:
                is_done = abs(self.turn_left(pose)) < _TURNED
            else:
                span = slice(leg.first, leg.last + 1)
                self.place, self.offset = _find(
                    self._poses[span], self._along[span], self.place, pose.x, pose.y
                )
                is_done = self._along[leg.last] - self.place < _AT_THE_END
            if not is_done:
                return
            self.end_leg()

    def end_leg(self) -> None:
        self.place = float(self._along[self._legs.pop(0).last])

    def turn_left(self, pose: Pose) -> float:
        """Radians to the end of a pivot, the way round that was planned."""
        first, last, _ = self._legs[0]
        yaws = self._poses[first : last + 1, 2].tolist()
        planned = sum(wrap_angle(after - before) for before, after in zip(yaws, yaws[1:]))
        return planned / 2 + wrap_angle(yaws[-1] - pose.yaw - planned / 2)

    def ahead(self, length: float, spacing: float = _NODE_SPACING) -> tuple[np.ndarray, bool]:
        """Evenly spaced poses (n, 3) from the robot's place on, and whether they end the leg."""
        first, last, _ = self._legs[0]
        return _ahead(
            self._poses[first : last + 1],
            self._along[first : last + 1],
            self.place,
            length,
            spacing,
        )

    def remaining(self) -> Plan:
        first = self._legs[0].first if self._legs else len(self._along) - 1
        start = max(first, int(np.searchsorted(self._along, self.place)) - 1)
        manoeuvre = max(0, self.plan.manoeuvre - start)
        return replace(self.plan, poses=self.plan.poses[start:], manoeuvre=manoeuvre)


def _legs(plan: Plan) -> list[Leg]:
    poses = plan.poses
    if len(poses) < 2:
        return []
    if not plan.minds_heading:
        return [Leg(0, len(poses) - 1, FORWARD)]
    dx, dy = np.diff(poses[:, :2], axis=0).T
    ahead = dx * np.cos(poses[:-1, 2]) + dy * np.sin(poses[:-1, 2])
    directions = np.where(np.hypot(dx, dy) < 1e-6, PIVOT, np.where(ahead < 0, BACKWARD, FORWARD))
    cuts = [0, *(np.flatnonzero(np.diff(directions)) + 1).tolist(), len(directions)]
    return [Leg(first, last, int(directions[first])) for first, last in zip(cuts, cuts[1:])]


@kernel("UniTuple(f8, 2)(f8[:, ::1], f8[::1], f8, f8, f8)")
def _find(
    poses: np.ndarray, along: np.ndarray, place: float, x: float, y: float
) -> tuple[float, float]:
    """The place on a leg that is nearest to (x, y), never going back; and how far off that is."""
    last = len(poses) - 1
    low = min(max(0, int(np.searchsorted(along, place)) - 1), last - 1)
    high = min(last, max(int(np.searchsorted(along, place + _WINDOW)), low + 1))
    least, best, offset = np.inf, place, np.inf
    for i in range(low, high):
        step_x, step_y = poses[i + 1, 0] - poses[i, 0], poses[i + 1, 1] - poses[i, 1]
        dx, dy, square = x - poses[i, 0], y - poses[i, 1], step_x**2 + step_y**2
        share = min(1.0, max(0.0, (dx * step_x + dy * step_y) / max(square, 1e-12)))
        apart = math.sqrt((dx - share * step_x) ** 2 + (dy - share * step_y) ** 2)
        there = along[i] + share * math.sqrt(square)
        if apart + 0.05 * there < least:  # of two passes over one place, the earlier
            least, best, offset = apart + 0.05 * there, there, apart
    return max(place, best), offset


@kernel("Tuple((f8[:, ::1], b1))(f8[:, ::1], f8[::1], f8, f8, f8)")
def _ahead(
    poses: np.ndarray, along: np.ndarray, place: float, length: float, spacing: float
) -> tuple[np.ndarray, bool]:
    end = min(along[-1], place + length)
    low, high = max(0, int(np.searchsorted(along, place)) - 1), np.searchsorted(along, end) + 1
    places, line = along[low:high], poses[low:high].copy()
    for i in range(1, len(line)):
        line[i, 2] -= math.tau * np.rint((line[i, 2] - line[i - 1, 2]) / math.tau)
    before_last = max(0, len(line) - 2)
    if abs(line[-1, 2] - line[before_last, 2]) > 0.2:  # the goal's own is for a turn on the spot
        line[-1, 2] = line[before_last, 2]
    steps = max(1, math.ceil((end - place) / spacing))
    nodes, i = np.empty((steps + 1, 3)), 0
    for node in range(steps + 1):
        there = place + (end - place) * node / steps
        while i < before_last and places[i + 1] <= there:
            i += 1
        after = min(i + 1, len(line) - 1)
        share = min(1.0, max(0.0, there - places[i]) / max(places[after] - places[i], 1e-12))
        for axis in range(3):
            nodes[node, axis] = line[i, axis] + share * (line[after, axis] - line[i, axis])
    return nodes, end == along[-1]
