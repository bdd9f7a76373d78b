"""A simulated Kobuki: bytes in and bytes out, with the faults of real wheels and a real gyro."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.core.pose import wrap_angle
from fieldhand.core.robot import Robot
from fieldhand.drivers import kobuki
from fieldhand.drivers.base import CRITICAL_VOLTAGE, FULL_VOLTAGE
from fieldhand.sim.chassis import STEP, Chassis

COMMAND_DELAY = 2  # steps
SLIP = 0.03  # sigma of a wheel's travel in each step, as a share

_WHEEL_ERROR = 0.005  # sigma of each wheel's true size, as a share
_GYRO_SCALE_ERROR = 0.003
_GYRO_BIAS = 3e-4  # sigma, rad/s
_GYRO_NOISE = 3e-3  # sigma, rad/s
_BUMPER_TRAVEL = 0.003  # m


class Gyro:
    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._scale, self._bias = rng.normal(1, _GYRO_SCALE_ERROR), rng.normal(0, _GYRO_BIAS)

    def read(self, turn: float) -> float:
        """What it says, in rad/s, of that true turn in one step."""
        return turn / STEP * self._scale + self._bias + _GYRO_NOISE * self._rng.standard_normal()


class SimulatedBase:
    """It keeps its last command for ever, as a real one may: stopping is the driver's job."""

    def __init__(
        self, robot: Robot, chassis: Chassis, rng: np.random.Generator, battery: float
    ) -> None:
        """`battery` is the minutes from full to critical."""
        self._robot, self._chassis, self._rng = robot, chassis, rng
        self._reader = kobuki.FrameReader()
        self._wanted = self._velocity = STOP
        self._in_transit = deque([STOP] * COMMAND_DELAY)
        self._wheel_sizes = (1 + rng.normal(0, _WHEEL_ERROR, 2)).tolist()
        self._gyro = Gyro(rng)
        # Counters start anywhere, as on a base that has been on for a while.
        self._ticks = rng.uniform(0, 65536, 2).tolist()
        self._clock = int(rng.integers(65536))
        self._heading = rng.uniform(-math.pi, math.pi)
        self._voltage = FULL_VOLTAGE
        self._drain = (FULL_VOLTAGE - CRITICAL_VOLTAGE) / (60 * battery)  # V/s

    def receive(self, data: bytes) -> None:
        for payload in self._reader.feed(data):
            self._wanted = kobuki.decode_command(payload) or self._wanted

    def step(self) -> bytes:
        """Moves on by STEP seconds, and returns the feedback frame for that moment."""
        drive, limits = self._robot.drive, self._robot.limits
        self._in_transit.append(limits.capped(self._wanted))
        self._velocity = limits.ramped(self._velocity, self._in_transit.popleft(), STEP)
        linear, angular = self._velocity
        swing = angular * drive.track / 2
        left, right = (linear - swing) * STEP, (linear + swing) * STEP
        per_metre = self._robot.base.ticks_per_turn / (math.tau * drive.wheel_radius)
        self._ticks = self._ticks[0] + left * per_metre, self._ticks[1] + right * per_metre

        left *= self._wheel_sizes[0] * (1 + SLIP * self._rng.standard_normal())
        right *= self._wheel_sizes[1] * (1 + SLIP * self._rng.standard_normal())
        if not self._chassis.move((left + right) / 2, (right - left) / drive.track):
            self._velocity = Velocity(0.0, angular)
        rate = self._gyro.read(self._chassis.turned)
        self._heading = wrap_angle(self._heading + rate * STEP)
        self._clock = (self._clock + round(STEP * 1000)) % 65536
        self._voltage = max(0.0, self._voltage - self._drain * STEP)
        feedback = kobuki.Feedback(
            clock=self._clock,
            ticks=(math.floor(self._ticks[0]) % 65536, math.floor(self._ticks[1]) % 65536),
            bumper=self._bumper(),
            voltage=self._voltage,
            heading=math.degrees(self._heading),
            turn_rate=math.degrees(rate),
        )
        return kobuki.encode_feedback(feedback)

    def _bumper(self) -> int:
        chassis = self._chassis
        gap, bearing = min([chassis.clearance, *chassis.person_gaps]), chassis.bearing
        if gap > _BUMPER_TRAVEL or abs(bearing) > math.pi / 2:
            return 0
        if abs(bearing) < math.pi / 6:
            return kobuki.Side.CENTRE
        return kobuki.Side.LEFT if bearing > 0 else kobuki.Side.RIGHT
