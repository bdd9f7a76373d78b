"""What the `recognizer` and `world_model` nodes do, for the stack in one process."""

from __future__ import annotations

from collections import deque
from typing import Sequence

import numpy as np

from fieldhand.core.kinematics import Velocity
from fieldhand.core.pose import Pose
from fieldhand.core.timing import Every
from fieldhand.perception.library import Library
from fieldhand.perception.percept import Look
from fieldhand.perception.recognizer import Recognizer, RecognizerSettings
from fieldhand.perception.world_model import WorldModel, WorldObject
from fieldhand.sim.stack import InProcessRobot

_LOOK_PERIOD, _CORRECTION_PERIOD = 0.2, 10.0  # s


class Spotter:
    def __init__(self, robot: InProcessRobot, library: Library) -> None:
        camera = robot.profile.camera
        assert camera is not None
        self._robot, self._base_from_sensor = robot, camera.base_from_sensor
        self._recognizer = Recognizer(library, RecognizerSettings(noise=camera.noise))
        self._model = WorldModel()
        self._looks: deque[tuple[Look, np.ndarray]] = deque(maxlen=20)
        self._look_due, self._correction_due = Every(_LOOK_PERIOD), Every(_CORRECTION_PERIOD)
        self._last: tuple[float, Pose] | None = None
        self.names = library.names
        robot.on_cloud = self._see

    def take_looks(self) -> list[tuple[Look, np.ndarray]]:
        return [self._looks.popleft() for _ in range(len(self._looks))]

    def objects(self) -> Sequence[WorldObject]:
        self._follow_the_map()
        return self._model.objects

    def _see(self, stamp: float, points: np.ndarray, odom_from_base: Pose) -> None:
        last, self._last = self._last, (stamp, odom_from_base)
        if not (last and (fix := self._robot.fix) and self._look_due.is_due(stamp)):
            return
        moved, seconds = last[1].to(odom_from_base), stamp - last[0]
        motion = Velocity(moved.x / seconds, moved.yaw / seconds)
        if look := self._recognizer.look(stamp, points, self._base_from_sensor, motion):
            if self._correction_due.is_due(stamp):
                self._follow_the_map()
            map_from_base = fix.map_from_odom @ odom_from_base
            self._looks.append((look, map_from_base.matrix() @ self._base_from_sensor))
            self._model.see(*self._looks[-1], map_from_base)

    def _follow_the_map(self) -> None:
        if self._robot.slam and self._model.objects:
            self._model.correct(self._robot.slam.session().trajectory())
