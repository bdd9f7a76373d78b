"""The predictive controller: tries several ways of driving the band, and takes the best."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fieldhand.core.kinematics import STOP, Velocity, clamp
from fieldhand.core.robot import Robot
from fieldhand.navigation.band import YAW, Freedom, bend, set_speeds
from fieldhand.navigation.braking import Braking
from fieldhand.navigation.clearance import gaps
from fieldhand.navigation.rollout import (
    ANGULAR,
    HOLD_THE_LINE,
    LINEAR,
    PURSUE,
    intrusions,
    roll_out,
    rollout_costs,
)
from fieldhand.navigation.settings import CONTROL_PERIOD, MARGIN
from fieldhand.navigation.surroundings import Scene

_DURATIONS = np.array([CONTROL_PERIOD] * 2 + [0.1] * 14)  # s, of a rollout's steps
_TIMES = np.cumsum(_DURATIONS)
_SHARES = (1.0, 0.7, 0.45, 0.2, 0.0)  # of the band's speed
_PURSUITS = [(PURSUE, 0.15, 0.35), (PURSUE, 0.3, 0.8), (PURSUE, 0.5, 1.2)]
_LINES = [(HOLD_THE_LINE, 0.25, 0.5), (HOLD_THE_LINE, 0.5, 0.8)]
_COMFORT = 0.25  # m beside the robot, beyond which more is worth nothing
_MARGIN_TIME = 0.025  # s; at speed, the margin grows by this much driving
_REVERSING = 0.5  # the share of the top speed, backwards


class Situation(NamedTuple):
    """In the frame of the base, at the moment when the next command will take effect."""

    velocity: Velocity
    scene: Scene
    movers: np.ndarray  # (m, 5): x, y, their speeds, radius


class Stretch(NamedTuple):
    """The next metres of a plan, in the same frame."""

    nodes: np.ndarray  # (n, 3), evenly spaced
    top_speeds: np.ndarray  # (n,)
    direction: int  # forwards is 1, and backwards -1
    is_end: bool  # the robot is to stop at the last node
    freedom: Freedom
    minds_heading: bool


class Controller:
    def __init__(self, robot: Robot, margin: float = MARGIN) -> None:
        self.margin = margin  # m that the braking test keeps, at a crawl
        self.horizon = max(1.5, robot.limits.speed * (_TIMES[-1] + 0.3))  # m of plan that it needs
        self.prediction = np.empty((0, 3))  # the poses that the last command was chosen for
        self._robot, limits, radius = robot, robot.limits, robot.drive.turning_radius
        self._outline = robot.body.shape.outline()
        accelerations = limits.acceleration, limits.turn_acceleration
        self._limits = np.array(
            [limits.turn_rate, *accelerations, 1 / radius if radius else np.inf]
        )
        self._loose, self._exact = (
            np.array([(how, ahead, share, stop) for how, ahead, stop in ways for share in _SHARES])
            for ways in (_PURSUITS, _LINES if radius else _LINES + _PURSUITS[:1])
        )

    def follow(self, stretch: Stretch, now: Situation) -> Velocity:
        robot, direction, (linear, angular) = self._robot, stretch.direction, now.velocity
        top = self._braking(now).speed_within(now.scene.sight(direction))
        top = min(top, robot.limits.speed * (_REVERSING if direction < 0 else 1))
        band = bend(robot, stretch.nodes, now.scene.obstacles, stretch.freedom, stretch.is_end)
        caps = np.minimum(stretch.top_speeds, top)
        set_speeds(robot, band, caps, stretch.is_end)

        # Driving backwards is driving forwards in a world that is turned about.
        if direction < 0:
            band[:, :YAW] *= -1
        styles = self._exact if stretch.minds_heading else self._loose
        states = roll_out(band, styles, _DURATIONS, direction * linear, angular, self._limits)
        if direction < 0:
            states[..., [0, 1, LINEAR]] *= -1
        for best in self._costs(states, band, direction, now).argsort().tolist():
            command = Velocity(*states[best, 0, LINEAR : ANGULAR + 1].tolist())
            if self.allows(command, now):
                self.prediction = states[best, :, :3]
                return command
        return self.brake(now)

    def turn(self, angle: float, now: Situation) -> Velocity:
        """On the spot, coming to rest after that angle."""
        limits = self._robot.limits
        rate = min(4 * abs(angle) + 0.02, math.sqrt(limits.turn_acceleration * abs(angle)))
        wanted = Velocity(0.0, clamp(math.copysign(rate, angle), limits.turn_rate))
        return self.approach(wanted, now)

    def way_round(self, angle: float, now: Situation) -> float:
        """The angle to turn by: the short way, unless only the long one is clear."""
        shape = self._robot.body.shape
        for way in () if shape.is_round else (angle, angle - math.copysign(math.tau, angle)):
            poses = np.linspace((0, 0, 0), (0, 0, way), 40)
            if gaps(shape, poses, now.scene.obstacles, 0.1, MARGIN).min() > MARGIN / 2:
                return way
        return angle

    def approach(self, wanted: Velocity, now: Situation) -> Velocity:
        """As near to that velocity as the accelerations and the obstacles allow."""
        self.prediction = np.empty((0, 3))
        for share in (1.0, 0.5, 0.2):
            command = self._robot.limits.ramped(now.velocity, wanted.scaled(share), CONTROL_PERIOD)
            if self.allows(command := self._robot.drive.steerable(command), now):
                return command
        return self.brake(now)

    def brake(self, now: Situation) -> Velocity:
        """As hard as the limits allow, and on the same arc if that is clear."""
        limits, (linear, angular) = self._robot.limits, now.velocity
        self.prediction = np.empty((0, 3))
        seconds = max(abs(linear) / limits.acceleration, abs(angular) / limits.turn_acceleration)
        if seconds <= CONTROL_PERIOD:
            return STOP
        on_the_arc = now.velocity.scaled(1 - CONTROL_PERIOD / seconds)
        return on_the_arc if self.allows(on_the_arc, now) else STOP

    def allows(self, command: Velocity, now: Situation) -> bool:
        return self._braking(now).allows(command, now.velocity, now.scene)

    def _braking(self, now: Situation) -> Braking:
        shape, (linear, angular) = self._robot.body.shape, now.velocity
        swing = 0.0 if shape.is_round else shape.outer_radius * abs(angular)
        margin = self.margin + _MARGIN_TIME * (abs(linear) + swing)
        return Braking(self._robot, margin, 2 * CONTROL_PERIOD, 0.7)

    def _costs(
        self, states: np.ndarray, band: np.ndarray, direction: int, now: Situation
    ) -> np.ndarray:
        room = gaps(self._robot.body.shape, states, now.scene.obstacles, _COMFORT, MARGIN)
        costs = rollout_costs(states, room, band, MARGIN, _COMFORT)
        if len(now.movers):
            costs += 12.0 * intrusions(states, _TIMES, now.movers, self._outline, direction)
        return costs
