"""The recognizer's live teaching: step through the objects in view, pick one, and name it."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any, Callable, NamedTuple

import numpy as np
import rospy
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Trigger

from fieldhand.core.cloud import Cloud
from fieldhand.core.errors import BadInput
from fieldhand.perception.library import View, add_views
from fieldhand.perception.recognizer import Recognizer, teachable
from fieldhand.perception.segmentation import Cluster
from fieldhand.ros import convert
from fieldhand.ros.convert_images import points_message
from fieldhand.ros.node import Node
from fieldhand.srv import TeachObject

_OLDEST = 2.0  # s since a frame came
_SAME = 0.2  # m by which the picked object may have been moved, as when it is turned


class Scene(NamedTuple):
    stamp: float
    frame: str
    points: np.ndarray
    mounting: np.ndarray | None  # `base_from_sensor`
    heard_at: float


class Teaching:
    def __init__(
        self, node: Node, recognizer: Recognizer, folder: Path, on_taught: Callable[[], None]
    ) -> None:
        self._recognizer, self._folder, self._on_taught = recognizer, folder, on_taught
        self.forget()
        self._shown = node.advertise("recognizer/picked", PointCloud2, depth=1)
        node.serve("recognizer/pick_next", Trigger, self._on_next)
        node.serve("recognizer/teach", TeachObject, self._on_teach)

    def forget(self) -> None:
        self._scene: Scene | None = None
        self._place: np.ndarray | None = None  # of the picked object, in the sensor's frame

    def show(self, scene: Scene | None) -> None:
        """The newest frame, or None if that was blurred."""
        self._scene = scene
        if scene and self._shown.get_num_connections():
            clusters = self._clusters(scene)
            index = self._picked(clusters)
            points = np.empty((0, 3)) if index is None else clusters[index].points
            top = convert.header(scene.stamp, scene.frame)
            self._shown.publish(points_message(Cloud(points), top))

    def _on_next(self, _: Any) -> tuple[bool, str]:
        """From left to right: prominence changes with each frame, and would skip some."""
        try:
            clusters = self._choices()
        except BadInput as error:
            return False, str(error)
        middles = [each.points.mean(axis=0) for each in clusters]
        order = sorted(range(len(clusters)), key=lambda i: math.atan2(*middles[i][::2]))
        index = self._picked(clusters)
        turn = 0 if index is None else (order.index(index) + 1) % len(order)
        self._place = middles[order[turn]]
        return True, f"object {turn + 1} of {len(order)} from the left, {_place_of(self._place)}"

    def _on_teach(self, request: Any) -> tuple[bool, str, int]:
        try:
            clusters = self._choices()
            if (index := self._picked(clusters)) is None:
                raise BadInput("recognizer", "the picked object has gone; pick one again")
            view = View(clusters[index].points, self._up(clusters[index]))
            count = add_views(self._folder, request.name, [view])
        except BadInput as error:
            return False, str(error), 0
        middle = view.points.mean(axis=0)
        self._place = None if self._place is None else middle
        self._on_taught()
        return True, f"took the object {_place_of(middle)}", count

    def _choices(self) -> list[Cluster]:
        if not self._scene or abs(rospy.get_time() - self._scene.heard_at) > _OLDEST:
            raise BadInput("recognizer", "it has no fresh frame; is the camera on, and at rest?")
        if not (clusters := self._clusters(self._scene)):
            raise BadInput("recognizer", "no object is in full view")
        return clusters

    def _clusters(self, scene: Scene) -> list[Cluster]:
        return teachable(self._recognizer.clusters(scene.points, scene.mounting))

    def _picked(self, clusters: list[Cluster]) -> int | None:
        """Until somebody picks, it is the most prominent."""
        if self._place is None:
            return 0 if clusters else None
        gaps = [math.dist(each.points.mean(axis=0), self._place) for each in clusters]
        return gaps.index(min(gaps)) if gaps and min(gaps) < _SAME else None

    def _up(self, cluster: Cluster) -> np.ndarray | None:
        if self._scene and self._scene.mounting is not None:
            return self._scene.mounting[2, :3]
        return None if cluster.support is None else cluster.support[:3]


def _place_of(middle: np.ndarray) -> str:
    right, _, ahead = middle
    return f"{ahead:.2f} m ahead and {abs(right):.2f} m to the {'left' if right < 0 else 'right'}"
