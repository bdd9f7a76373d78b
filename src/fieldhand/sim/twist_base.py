"""A simulated base with a driver of its own: velocities in, and odometry out."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from fieldhand.core.kinematics import STOP, Velocity, arc, clamp
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Robot
from fieldhand.sim.base import COMMAND_DELAY, SLIP, Gyro
from fieldhand.sim.chassis import STEP, Chassis

_COMMAND_LIFETIME = 0.25  # s
_STEERING_RATE = 3.0  # rad/s
_STANDSTILL = 1e-3  # m/s below which a command says nothing of the steering

# Drawn once for each run.
_WHEEL_ERROR = 0.01  # sigma of the wheels' true size, as a share
_PULL = 0.01  # sigma of the turn, in rad/m, when it means to go straight
_SCRUB = (0.9, 1.0)  # the share of the turn that skidding wheels deliver
_PIVOT_ERROR = 0.02  # sigma, m: how far ahead of its frame a skidding base turns

# Without encoders nothing holds the speeds: the share of each that is delivered, and the pull.
_OPEN_LOOP_SPEED, _OPEN_LOOP_TURN, _OPEN_LOOP_PULL = (0.85, 1.0), (0.75, 1.0), 0.04

_DRIFT = 0.01  # m/s by which a skidding base slides outward, for each m/s^2 of a bend


class TwistBase:
    """Its odometry takes distance from the wheels and heading from a gyro, and misses all slip."""

    def __init__(self, robot: Robot, chassis: Chassis, rng: np.random.Generator) -> None:
        self.odom_from_base = Pose()
        self._robot, self._chassis, self._rng = robot, chassis, rng
        self._wanted = self._wheels = STOP
        self._age = self._steer = 0.0
        self._in_transit = deque([STOP] * COMMAND_DELAY)
        self._gyro = Gyro(rng)
        self._wheel_size, self._pull = rng.normal(1, _WHEEL_ERROR), rng.normal(0, _PULL)
        self._scrub, self._pivot, self._drift = 1.0, 0.0, 0.0
        if robot.drive.type == "skid_steer":
            self._scrub, self._pivot = rng.uniform(*_SCRUB), rng.normal(0, _PIVOT_ERROR)
            self._drift = _DRIFT
        if robot.base.odometry == "camera":
            self._wheel_size = rng.uniform(*_OPEN_LOOP_SPEED)
            self._scrub, self._pull = rng.uniform(*_OPEN_LOOP_TURN), rng.normal(0, _OPEN_LOOP_PULL)

    def command(self, velocity: Velocity) -> None:
        velocity = velocity if all(map(math.isfinite, velocity)) else STOP
        self._wanted = self._robot.limits.capped(self._robot.drive.steerable(velocity))
        self._age = 0.0

    def step(self) -> None:
        """Moves on by STEP seconds."""
        self._in_transit.append(self._wanted if self._age < _COMMAND_LIFETIME else STOP)
        self._age += STEP
        self._wheels = linear, angular = self._respond(self._in_transit.popleft())

        along = 1 + SLIP * self._rng.standard_normal()
        about = 1 + SLIP * self._rng.standard_normal()
        distance = linear * STEP * self._wheel_size * along
        turn = angular * STEP * self._scrub * about + distance * self._pull
        skid = -turn * (self._pivot + self._drift * linear)
        if not self._chassis.move(distance, turn, skid):
            self._wheels = STOP
        rate = self._gyro.read(self._chassis.turned)
        self.odom_from_base @= arc(linear * STEP, rate * STEP)

    def _respond(self, wanted: Velocity) -> Velocity:
        """What the motors and the steering make of a command in one step."""
        velocity = self._robot.limits.ramped(self._wheels, wanted, STEP)
        drive = self._robot.drive
        if not (drive.turning_radius and drive.wheelbase):
            return velocity
        if abs(wanted.linear) > _STANDSTILL:
            steer = math.atan(drive.wheelbase * wanted.angular / wanted.linear)
            self._steer += clamp(steer - self._steer, _STEERING_RATE * STEP)
        return Velocity(velocity.linear, velocity.linear * math.tan(self._steer) / drive.wheelbase)
