"""Keeps a robot with a narrow view on floor that it has seen, by turning to look at the rest."""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.kinematics import STOP, Velocity, arc
from fieldhand.core.pose import Pose, wrap_angle
from fieldhand.core.robot import Robot
from fieldhand.navigation.clearance import gaps
from fieldhand.navigation.controller import Controller, Situation
from fieldhand.navigation.seen_floor import SeenFloor
from fieldhand.navigation.settings import MARGIN

_FACING = 0.2  # rad
_AIM = 0.3  # the share of the way to a spot that it aims to turn: that shows well before the end
_EXPOSURE = 0.4  # s for which it faces a spot before it takes that to be hidden
_LONGEST_SHIFT, _SHIFT_SPEED = 0.7, 0.2  # m and m/s
_ROOM = MARGIN + 0.015  # m


class Looking:
    """It stands between the controller and the wheels. Poses are `odom_from_base`."""

    def __init__(self, robot: Robot, floor: SeenFloor, controller: Controller) -> None:
        self._shape, self._floor, self._controller = robot.body.shape, floor, controller
        self._camera_yaw = robot.camera.yaw if robot.camera else 0.0
        self._spot: np.ndarray | None = None  # (1, 2) in the odom frame: what it turns to see
        self._heading: float | None = None  # from which it turned aside
        self._turned_at = -math.inf
        self._shift: tuple[Pose, float] | None = None  # from where, and how many metres ahead

    def allows(self, command: Velocity, pose: Pose, situation: Situation) -> bool:
        scene = situation.scene._replace(obstacles=self._floor.border(pose))
        return self._controller.allows(command, situation._replace(scene=scene))

    def step(self, now: float, wanted: Velocity, pose: Pose, situation: Situation) -> Velocity:
        """`wanted`, unless the robot must first see where that leads."""
        if self._spot is not None and self._floor.has_seen(self._spot)[0]:
            self._spot = None
        if self._spot is None and self._shift is None:
            if self._is_turning_back(wanted, pose, situation.velocity):
                wanted = self._controller.approach(wanted._replace(linear=0.0), situation)
            if wanted == STOP or self.allows(wanted, pose, situation):
                return wanted
            self._heading = pose.yaw if self._heading is None else self._heading
            self._spot = pose.apply(self._first_in_the_way(wanted, self._floor.border(pose)))
            self._turned_at = now
        obstacles = np.vstack([situation.scene.obstacles, self._floor.border(pose)])
        wary = situation._replace(scene=situation.scene._replace(obstacles=obstacles))
        if self._shift:
            return self._make_room(*self._shift, pose, wary)
        return self._look(now, pose, wary)

    def _is_turning_back(self, wanted: Velocity, pose: Pose, present: Velocity) -> bool:
        """To drive off while it still faces aside would lead it to the next spot, and the next."""
        aside = 0.0 if self._heading is None else wrap_angle(pose.yaw - self._heading)
        is_back = min(aside * wanted.angular, aside * (wanted.angular - present.angular)) < 0
        if abs(aside) < _FACING or not is_back:
            self._heading = None
        return self._heading is not None

    def _look(self, now: float, pose: Pose, wary: Situation) -> Velocity:
        assert self._spot is not None
        x, y = pose.inverse().apply(self._spot)[0].tolist()
        angle = wrap_angle(math.atan2(y, x) - self._camera_yaw)
        is_facing = abs(angle) < _FACING
        controller = self._controller
        command = controller.brake(wary) if is_facing else controller.turn(_AIM * angle, wary)
        if abs(wary.velocity.linear) > 0.03 or abs(wary.velocity.angular) > 0.15:
            self._turned_at = now
        elif now - self._turned_at > _EXPOSURE:
            if is_facing or not self._finds_room(pose, wary):
                self._floor.give_up_on(self._spot)
            self._spot = None
        return command

    def _finds_room(self, pose: Pose, wary: Situation) -> bool:
        """Its corners would swing over unseen floor. Straight ahead or behind, they may not."""
        points = wary.scene.obstacles
        for way in (1, -1):
            poses = np.linspace((0, 0, 0), (way * _LONGEST_SHIFT, 0, 0), 29)[1:]
            is_open = gaps(self._shape, poses, points, 0.1, MARGIN) > MARGIN - 1e-4
            for x in poses[np.logical_and.accumulate(is_open), 0].tolist():
                if np.hypot(*(points - (x, 0)).T).min() > self._shape.outer_radius + _ROOM:
                    self._shift = pose, x
                    return True
        return self._floor.trust_start(pose)

    def _make_room(self, start: Pose, length: float, pose: Pose, wary: Situation) -> Velocity:
        left = abs(length) - start.distance_to(pose)
        speed = math.copysign(min(_SHIFT_SPEED, 0.05 + left), length)
        command = self._controller.approach(Velocity(speed, 0.0), wary)
        if left <= 0 or command == STOP:
            self._shift = None
        return command

    def _first_in_the_way(self, command: Velocity, border: np.ndarray) -> np.ndarray:
        """(1, 2): the point that the robot would come near first, if it kept to that arc."""
        border = border[np.argsort(np.hypot(*border.T))[:300]]
        at_first = self._shape.distances(border)
        pace = abs(command.linear) + self._shape.outer_radius * abs(command.angular)
        for seconds in np.arange(0.02, 0.8, 0.04) / pace:
            ahead = arc(command.linear * seconds, command.angular * seconds)
            distances = self._shape.distances(ahead.inverse().apply(border))
            if (shortfalls := np.minimum(_ROOM, at_first - 1e-4) - distances).max() > 0:
                return border[None, shortfalls.argmax()]
        return border[None, at_first.argmin()]
