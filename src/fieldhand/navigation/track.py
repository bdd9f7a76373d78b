"""A plan as it is driven: cut into legs at each stop, with the robot's place along it."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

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
        self._along = distances_along(plan.poses)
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
                self._find(pose, leg)
                is_done = self._along[leg.last] - self.place < _AT_THE_END
            if not is_done:
                return
            self.place = self._along[self._legs.pop(0).last]

    def turn_left(self, pose: Pose) -> float:
        """Radians to the end of a pivot, the way round that was planned."""
        first, last, _ = self._legs[0]
        planned = wrap_angle(np.diff(self.plan.poses[first : last + 1, 2])).sum()
        return float(planned / 2 + wrap_angle(self.plan.poses[last, 2] - pose.yaw - planned / 2))

    def ahead(self, length: float) -> tuple[np.ndarray, bool]:
        """Evenly spaced poses (n, 3) from the robot's place on, and whether they end the leg."""
        first, last, _ = self._legs[0]
        along, poses = self._along[first : last + 1], self.plan.poses[first : last + 1]
        end = min(along[-1], self.place + length)
        low, high = np.searchsorted(along, (self.place, end))
        along, poses = along[max(0, low - 1) : high + 1], poses[max(0, low - 1) : high + 1]
        yaws = np.unwrap(poses[:, 2])
        if abs(yaws[-1] - yaws[-2]) > 0.2:  # the goal's own heading is for a turn on the spot
            yaws[-1] = yaws[-2]
        places = np.linspace(self.place, end, 1 + math.ceil((end - self.place) / _NODE_SPACING))
        nodes = np.column_stack([np.interp(places, along, axis) for axis in (*poses.T[:2], yaws)])
        return nodes, bool(end == self._along[last])

    def remaining(self) -> Plan:
        first = self._legs[0].first if self._legs else len(self._along) - 1
        start = max(first, int(np.searchsorted(self._along, self.place)) - 1)
        manoeuvre = max(0, self.plan.manoeuvre - start)
        return replace(self.plan, poses=self.plan.poses[start:], manoeuvre=manoeuvre)

    def _find(self, pose: Pose, leg: Leg) -> None:
        low, high = np.searchsorted(self._along, (self.place, self.place + _WINDOW))
        low = min(max(leg.first, low - 1), leg.last - 1)
        points = self.plan.points[low : min(leg.last, max(high, low + 1)) + 1]
        steps, offsets = np.diff(points, axis=0), pose.position - points[:-1]
        squares = (steps**2).sum(axis=1)
        shares = np.clip((offsets * steps).sum(axis=1) / np.maximum(squares, 1e-12), 0, 1)
        apart = np.hypot(*(offsets - shares[:, None] * steps).T)
        places = self._along[low : low + len(steps)] + shares * np.sqrt(squares)
        best = np.argmin(apart + 0.05 * places)  # of two passes over one place, the earlier
        self.place, self.offset = max(self.place, places[best]), float(apart[best])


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
