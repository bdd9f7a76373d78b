"""The one test that every command must pass: after it, can the robot still stop untouched?"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fieldhand.core.jit import inline, kernel
from fieldhand.core.kinematics import Velocity
from fieldhand.core.robot import Robot
from fieldhand.navigation.clearance import gaps
from fieldhand.navigation.surroundings import Scene

BLIND_SPEED = 0.2  # m/s in a direction in which no sensor looks

_SPACING = 0.025  # m that any part of the robot moves between the poses that are checked


class Braking(NamedTuple):
    robot: Robot
    margin: float  # m to keep
    reaction: float  # s for which a command may stay in force
    grip: float  # the share of the accelerations that is counted on for stopping

    def allows(self, command: Velocity, present: Velocity, scene: Scene) -> bool:
        """`present` is the velocity at the origin of the scene."""
        shape, limits = self.robot.body.shape, self.robot.limits
        if abs(command.linear) > self.speed_within(scene.sight(command.linear)) + 1e-9:
            return False
        accelerations = limits.acceleration, limits.turn_acceleration
        poses = _paths(
            *present, *command, *accelerations, self.grip, self.reaction, shape.outer_radius
        )
        least = gaps(shape, poses, scene.obstacles, 2 * self.margin, self.margin).min()
        return bool(least > self.margin - 1e-4)

    def speed_within(self, reach: float) -> float:
        """The speed from which it stops inside what a sensor of that reach has seen."""
        room = max(0.0, reach - 2 * self.robot.body.shape.outer_radius)
        braking, delay = self.grip * self.robot.limits.acceleration, self.reaction + 0.2
        return max(
            BLIND_SPEED, math.sqrt((braking * delay) ** 2 + 2 * braking * room) - braking * delay
        )


@inline
def _towards(value: float, wanted: float, most: float) -> float:
    return value + min(most, max(-most, wanted - value))


@kernel("f8[:, :, ::1](f8, f8, f8, f8, f8, f8, f8, f8, f8)")
def _paths(
    linear: float,
    angular: float,
    wanted_linear: float,
    wanted_angular: float,
    acceleration: float,
    turn_acceleration: float,
    grip: float,
    reaction: float,
    outer: float,
) -> np.ndarray:
    """Poses (2, n, 3) until it stands. A braking base may keep to its arc, or straighten out."""
    end_linear = _towards(linear, wanted_linear, acceleration * reaction)
    end_angular = _towards(angular, wanted_angular, turn_acceleration * reaction)
    linear_time = abs(end_linear) / (grip * acceleration) + 1e-9
    angular_time = abs(end_angular) / (grip * turn_acceleration) + 1e-9
    stop_time = max(linear_time, angular_time)
    fastest = max(abs(linear), abs(end_linear)) + outer * max(abs(angular), abs(end_angular))
    steps = min(400, 4 + int(fastest * (reaction + stop_time) / _SPACING))
    dt = (reaction + stop_time) / steps
    poses = np.empty((2, steps, 3))
    for way in range(2):
        x = y = yaw = 0.0
        for step in range(steps):
            time = (step + 0.5) * dt
            if time < reaction:
                v = _towards(linear, wanted_linear, acceleration * time)
                w = _towards(angular, wanted_angular, turn_acceleration * time)
            else:
                braked = time - reaction
                v = end_linear * max(0.0, 1 - braked / (linear_time if way else stop_time))
                w = end_angular * max(0.0, 1 - braked / (angular_time if way else stop_time))
            x, y = x + v * dt * math.cos(yaw + w * dt / 2), y + v * dt * math.sin(yaw + w * dt / 2)
            yaw += w * dt
            poses[way, step] = x, y, yaw
    return poses
