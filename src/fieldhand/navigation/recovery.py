"""Noticing that the robot gets nowhere, and the short move that may free it."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from fieldhand.core.footprint import Footprint
from fieldhand.core.kinematics import STOP, Velocity, arc
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Robot
from fieldhand.navigation.clearance import gaps
from fieldhand.navigation.controller import Controller, Situation
from fieldhand.navigation.settings import MARGIN

RECOVERIES = ("clear_costmaps", "gain_room", "avoid_ahead", "gain_room")  # in turn, for one place

_STILL_FOR = 2.5  # s
_SHUFFLING_FOR = 15.0  # s of moving about without getting anywhere new
_FOOTSTEP, _FOOT_TURN = 0.25, 0.5  # m and rad; progress is entering a box of poses of this size...
_MAX_VISITS = 3  # ...that has not been entered this often already
_SAME_PLACE = 1.0  # m
_DEADLINE = 3.0  # s for a move
_SPEED, _TURN_RATE = 0.15, 0.6
_FARTHEST = 0.35  # m


class Progress:
    def __init__(self, now: float) -> None:
        self._moved_at = self._advanced_at = now
        self._anchor: Pose | None = None
        self._visits: Counter[tuple[float, ...]] = Counter()
        self._box: tuple[float, ...] | None = None
        self._stalls: list[Pose] = []

    def is_stalled(
        self, now: float, pose: Pose, patience: float = _STILL_FOR, along: float | None = None
    ) -> bool:
        """A given path may lap itself, so there progress is the metres `along` it."""
        step = self._anchor.to(pose) if self._anchor else Pose(math.inf)
        if step.length > 0.03 or abs(step.yaw) > 0.1:
            self._anchor, self._moved_at = pose, now
        place = (pose.x // _FOOTSTEP, pose.y // _FOOTSTEP) if along is None else (along // 0.05,)
        box = (*place, pose.yaw // _FOOT_TURN)
        if box != self._box:
            self._box = box
            self._visits[box] += 1
            if self._visits[box] <= _MAX_VISITS:
                self._advanced_at = now
        is_shuffling = now - self._advanced_at > max(patience, _SHUFFLING_FOR)
        return is_shuffling or now - self._moved_at > patience

    def excuse(self, seconds: float) -> None:
        """That time was not the robot's to drive in: it is neither progress nor the lack of it."""
        self._moved_at += seconds
        self._advanced_at += seconds

    def start_over(self, now: float) -> None:
        self._moved_at = self._advanced_at = now

    def count_stall(self, pose: Pose) -> int:
        """How often it has stalled about here before."""
        self._stalls.append(pose)
        return sum(pose.distance_to(each) < _SAME_PLACE for each in self._stalls[:-1])


class GainRoom:
    """The short arc, forwards or backwards, that ends with the most room. It has a deadline."""

    def __init__(self, robot: Robot, now: float, start: Pose, obstacles: np.ndarray) -> None:
        """`start` is in the odom frame, and `obstacles` (n, 2) are seen from there."""
        self._start, self._deadline = start, now + _DEADLINE
        self._velocity, self._end = _roomiest_move(robot, obstacles)

    def step(
        self, now: float, pose: Pose, controller: Controller, situation: Situation
    ) -> Velocity | None:
        """None when it is over."""
        moved, end = self._start.to(pose), self._end
        is_there = moved.length >= end.length if end.length else abs(moved.yaw) >= abs(end.yaw)
        if now > self._deadline or is_there:
            return None
        return controller.approach(self._velocity, situation)


def across_the_bumper(shape: Footprint) -> np.ndarray:
    """Points (n, 2) in the base frame, for something that was felt and not seen."""
    front, side = shape.outline().max(axis=0) + MARGIN
    return np.linspace((front, -side), (front, side), 9)


def _roomiest_move(robot: Robot, obstacles: np.ndarray) -> tuple[Velocity, Pose]:
    shape, radius = robot.body.shape, robot.drive.turning_radius
    curvatures = np.linspace(-1, 1, 5) / (radius or shape.outer_radius)
    moves = [Velocity(way * _SPEED, _SPEED * each) for way in (-1, 1) for each in curvatures]
    if not (radius or shape.is_round):
        moves += [Velocity(0.0, _TURN_RATE), Velocity(0.0, -_TURN_RATE)]
    times = np.linspace(0, _FARTHEST / _SPEED, 15)
    poses = np.array([[arc(v * time, w * time) for time in times] for v, w in moves])
    room = gaps(shape, poses, obstacles, 0.5, MARGIN)
    room[np.logical_or.accumulate(room < MARGIN - 1e-4, axis=1)] = -np.inf
    merit = room + 0.02 * times - 0.005 * np.abs(poses[..., 2])
    move, step = np.unravel_index(np.argmax(merit), merit.shape)
    return robot.limits.capped(moves[move]) if step else STOP, Pose(*poses[move, step].tolist())
