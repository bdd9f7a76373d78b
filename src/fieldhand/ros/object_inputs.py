"""What a search hears of the recognizer and the world model."""

from __future__ import annotations

import json
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Sequence

import numpy as np
import rospy
from std_msgs.msg import String

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import frame_name
from fieldhand.msg import Look as LookMessage
from fieldhand.msg import ObjectModel
from fieldhand.perception.percept import Look
from fieldhand.perception.world_object import State, WorldObject
from fieldhand.ros import convert_percepts
from fieldhand.ros.node import Node
from fieldhand.ros.transforms import TfReader

_LOOKS, _OBJECTS = "worldmodel/look", "worldmodel/objects"


class ObjectInputs:
    def __init__(self, node: Node, tf: TfReader) -> None:
        self._node, self._tf = node, tf
        self._names: list[str] | None = None
        self._looks: deque[LookMessage] = deque(maxlen=20)
        self._model = ObjectModel()
        node.subscribe("recognizer/names", String, self._on_names)
        node.subscribe(_LOOKS, LookMessage, self._looks.append)
        self._world_model = node.subscribe(_OBJECTS, ObjectModel, self._on_model)
        self._saves = node.advertise("map_saved", String)

    def taught_names(self) -> Sequence[str] | None:
        """None without a world model too: the robot would search, and keep nothing."""
        return self._names if self._world_model.get_num_connections() else None

    def take_looks(self) -> list[tuple[Look, np.ndarray]]:
        looks = []
        while self._looks:
            message, frames = self._looks.popleft(), self._node.frames
            stamp, fix = message.header.stamp.to_sec(), self._tf.fix(rospy.get_time())
            mounting = self._tf.matrix(frames.base, frame_name(message.header.frame_id))
            odom_from_base = self._tf.pose(frames.odom, frames.base, stamp)
            if fix and odom_from_base and mounting is not None and self.taught_names():
                map_from_sensor = (fix.map_from_odom @ odom_from_base).matrix() @ mounting
                with suppress(BadInput):  # the world model reports it
                    looks.append((convert_percepts.look_from(message, _LOOKS), map_from_sensor))
        return looks

    def objects(self) -> Sequence[WorldObject]:
        objects = convert_percepts.objects_from(self._model)
        return [each for each in objects if each.state is not State.DISCARDED]

    def save_beside(self, map_path: Path) -> None:
        if self._model.objects:
            self._saves.publish(str(map_path))

    def _on_names(self, message: String) -> None:
        with suppress(ValueError, TypeError):
            self._names = list(json.loads(message.data))

    def _on_model(self, message: ObjectModel) -> None:
        self._model = message
