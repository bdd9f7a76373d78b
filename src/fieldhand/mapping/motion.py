"""Guesses of how the base moved between two scans, and how far each deserves to be trusted."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from fieldhand.core.kinematics import clamp
from fieldhand.core.pose import Pose, wrap_angle

LEAST_SIGMA = 0.02  # m and rad of doubt in a step of the odometry, however short

_MEMORY = 0.7  # the share of its past errors that a source still carries after a step
_HANDICAPS = {"wheels": 3.0, "reversed": 6.0, "last": 9.0, "usual": 9.0}  # in sigmas
_USUAL_OVER = 9  # steps
_LEARNING_RATE = 0.04  # for each metre or radian
_LARGEST_BIAS = 0.25
_LONGEST_STEP = 5.0  # m; odometry that claims more was reset,
_GAP_SPEED = 1.0  # unless the scans paused for long enough to drive there at this many m/s


class Guess(NamedTuple):
    step: Pose
    sigma_shift: float  # m
    sigma_turn: float  # rad
    handicap: float = 0.0  # how unlikely it is that this source is the right one, in sigmas
    is_odometry: bool = False

    @property
    def information(self) -> np.ndarray:
        return np.array([self.sigma_shift**-2, self.sigma_shift**-2, self.sigma_turn**-2])

    def surprise(self, step: Pose) -> float:
        """The squared Mahalanobis distance of a step from this guess."""
        error = self.step.to(step)
        return (error.length / self.sigma_shift) ** 2 + (error.yaw / self.sigma_turn) ** 2


class WheelBias:
    """The steady errors of odometry, learnt as it goes: two scales, and a pull to one side.

    However little a match leans on the wheels, a steady error would add up and bend the map.
    """

    def __init__(self) -> None:
        self._stretch = self._overturn = self._pull = 0.0

    def corrected(self, step: Pose) -> Pose:
        yaw = step.yaw * (1 + self._overturn) + self._pull * step.x
        return Pose(step.x * (1 + self._stretch), step.y * (1 + self._stretch), yaw)

    def learn(self, corrected: Pose, seen: Pose) -> None:
        """A normalised least-mean-squares step, which settles over some tens of metres."""
        rate = _LEARNING_RATE / (corrected.length + abs(corrected.yaw) + 0.01)
        along = (seen.x - corrected.x) * corrected.x + (seen.y - corrected.y) * corrected.y
        turn = wrap_angle(seen.yaw - corrected.yaw)
        self._stretch = clamp(self._stretch + rate * along, _LARGEST_BIAS)
        self._overturn = clamp(self._overturn + rate * turn * corrected.yaw, _LARGEST_BIAS)
        self._pull = clamp(self._pull + rate * turn * corrected.x, _LARGEST_BIAS)


class MotionModel:
    """Lets sources compete: the wheels, the wheels reversed, the last step and the usual step.

    The one with the smallest recent errors leads. So odometry that is missing, frozen, or blind to
    reversing is outvoted within a step or two, and is believed again once it has earned it.
    """

    def __init__(self) -> None:
        self._odom_from_base: Pose | None = None
        self._bias = WheelBias()
        self._recent = deque([Pose()], maxlen=_USUAL_OVER)
        self._steps: dict[str, Pose] = {}
        self._errors = dict.fromkeys(_HANDICAPS, 0.0)  # m

    def guesses(self, odom_from_base: Pose | None, seconds: float) -> list[Guess]:
        """The step since the last call according to each source, the most trusted first."""
        before, self._odom_from_base = self._odom_from_base, odom_from_base
        # The median outlives one bad match, which the last step would hand on to the next.
        usual = Pose(*(sorted(axis)[len(axis) // 2] for axis in zip(*self._recent)))
        self._steps = {"last": self._recent[-1], "usual": usual}
        if before is not None and odom_from_base is not None:
            step = before.to(odom_from_base)
            if step.length < max(_LONGEST_STEP, _GAP_SPEED * seconds):
                step = self._bias.corrected(step)
                self._steps.update(wheels=step, reversed=Pose(-step.x, -step.y, step.yaw))
        leader, *others = sorted(self._steps, key=self._distrust)
        return [self._guess(leader), *(self._guess(other, _HANDICAPS[other]) for other in others)]

    @property
    def trusts_wheels(self) -> bool:
        return min(self._errors, key=self._distrust) == "wheels"

    def learn(self, step: Pose) -> None:
        """Takes the step that the scans showed."""
        self._recent.append(step)
        if "wheels" in self._steps and self._guess("wheels").surprise(step) < 3**2:
            self._bias.learn(self._steps["wheels"], step)
        for source, guessed in self._steps.items():
            error = guessed.to(step)
            size = math.hypot(error.length, error.yaw)
            self._errors[source] += (1 - _MEMORY) * (size - self._errors[source])

    def _distrust(self, source: str) -> float:
        return _HANDICAPS[source] * (self._errors[source] + 0.01)

    def _guess(self, source: str, handicap: float = 0.0) -> Guess:
        step = self._steps[source]
        length, turn = step.length, abs(step.yaw)
        if source in ("last", "usual"):
            error = self._errors[source]
            return Guess(step, 0.05 + 0.3 * length + error, 0.1 + 0.5 * turn + error, handicap)
        # An error in the wheels' sign says nothing against their precision.
        error = min(self._errors["wheels"], self._errors["reversed"])
        sigma_shift = max(error / 2, LEAST_SIGMA + 0.08 * length + 0.05 * turn)
        sigma_turn = max(error / 2, LEAST_SIGMA + 0.05 * length + 0.1 * turn)
        return Guess(step, sigma_shift, sigma_turn, handicap, is_odometry=True)
