"""The predictive controller: tries several ways of driving the band, and takes the best."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fieldhand.core.kinematics import STOP, Velocity, clamp
from fieldhand.core.robot import Robot
from fieldhand.navigation.band import GAP, YAW, Freedom, bend, set_speeds
from fieldhand.navigation.braking import Braking
from fieldhand.navigation.clearance import gaps
from fieldhand.navigation.rollout import (
    ANGULAR,
    ASIDE,
    ASKEW,
    HOLD_THE_LINE,
    LINEAR,
    PROGRESS,
    PURSUE,
    roll_out,
)
from fieldhand.navigation.settings import CONTROL_PERIOD, MARGIN
from fieldhand.navigation.surroundings import Scene

_DURATIONS = np.array([CONTROL_PERIOD] * 2 + [0.1] * 14)  # s, of a rollout's steps
_TIMES = np.cumsum(_DURATIONS)
_SHARES = (1.0, 0.7, 0.45, 0.2, 0.0)  # of the band's speed
_PURSUITS = [(PURSUE, 0.15, 0.35), (PURSUE, 0.3, 0.8), (PURSUE, 0.5, 1.2)]
_LINES = [(HOLD_THE_LINE, 0.25, 0.5), (HOLD_THE_LINE, 0.5, 0.8)]
_COMFORT = 0.25  # m beside the robot, beyond which more is worth nothing
_PERSONAL_SPACE = 0.4  # m round where someone will be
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
    def __init__(self, robot: Robot) -> None:
        self.horizon = max(1.5, robot.limits.speed * (_TIMES[-1] + 0.3))  # m of plan that it needs
        self.prediction = np.empty((0, 3))  # the poses that the last command was chosen for
        self._robot, limits, radius = robot, robot.limits, robot.drive.turning_radius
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
        set_speeds(robot, band, caps, stretch.freedom.creep, stretch.is_end)

        # Driving backwards is driving forwards in a world that is turned about.
        band[:, :YAW] *= direction
        styles = self._exact if stretch.minds_heading else self._loose
        states = roll_out(band, styles, _DURATIONS, direction * linear, angular, self._limits)
        states[..., [0, 1, LINEAR]] *= direction
        for best in np.argsort(self._costs(states, band, direction, now)):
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
        margin = MARGIN + _MARGIN_TIME * (abs(linear) + swing)
        return Braking(self._robot, margin, 2 * CONTROL_PERIOD, 0.7)

    def _costs(
        self, states: np.ndarray, band: np.ndarray, direction: int, now: Situation
    ) -> np.ndarray:
        """For each rollout. None pays for a tightness that the band itself has."""
        room = gaps(self._robot.body.shape, states, now.scene.obstacles, _COMFORT, MARGIN)
        has_touched = np.logical_or.accumulate(room < MARGIN - 1e-4, axis=1)
        progress = np.where(has_touched, 0.0, states[..., PROGRESS]).max(axis=1)
        places = math.dist(band[0, :2], band[1, :2]) * np.arange(len(band))
        offered = np.clip(np.interp(states[..., PROGRESS], places, band[:, GAP]), 0.04, _COMFORT)
        shortfall = np.maximum(0.0, 1 - np.maximum(room, 0.0) / offered)
        return (
            -progress / max(progress.max(), 0.1)
            + 0.6 * has_touched[:, -1]
            + 2.0 * (shortfall**2).mean(axis=1)
            + 1.5 * np.abs(states[..., ASIDE]).mean(axis=1)
            + 0.1 * np.abs(states[:, -1, ASKEW])
            + 12.0 * self._intrusion(states, direction, now.movers)
        )

    def _intrusion(self, states: np.ndarray, direction: int, movers: np.ndarray) -> np.ndarray:
        """How fast each rollout drives at where people will be. To stand and wait costs nothing."""
        if not len(movers):
            return np.zeros(len(states))
        places = movers[:, :2] @ (1, 1j) + _TIMES[:, None] * (movers[:, 2:4] @ (1, 1j))
        headings = np.exp(1j * states[..., YAW, None])
        in_base = (places - (states[..., :2] @ (1, 1j))[..., None]) / headings
        low, high = (bound(self._robot.body.shape.outline(), axis=0) for bound in (np.min, np.max))
        nearest = np.clip(in_base.real, low[0], high[0]) + 1j * np.clip(
            in_base.imag, low[1], high[1]
        )
        room = np.abs(in_base - nearest) - movers[:, 4]
        closeness = np.clip(1 - room / _PERSONAL_SPACE, 0, 1) * (direction * in_base.real > 0)
        speeds = np.abs(states[..., LINEAR]) / max(np.abs(states[..., LINEAR]).max(), 0.1)
        return (speeds * closeness.max(axis=2) ** 2).mean(axis=1)
