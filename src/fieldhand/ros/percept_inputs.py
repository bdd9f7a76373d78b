"""Percepts on their way to the world model: they wait for tf, and are put in the map's frame."""

from __future__ import annotations

from collections import deque
from typing import Any, Callable, NamedTuple

import numpy as np
import rospy
from std_msgs.msg import Bool, Header

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import Pose, frame_name, rigid_transform
from fieldhand.msg import ImagePercept, PerceptInfo, PosePercept
from fieldhand.msg import Look as LookMessage
from fieldhand.perception.bearings import ClassSettings, covariance_along, first_wall, ray_of
from fieldhand.perception.percept import Look
from fieldhand.perception.world_object import WorldObject
from fieldhand.ros import convert, convert_percepts
from fieldhand.ros.convert_images import lens_from
from fieldhand.ros.node import Node
from fieldhand.ros.transforms import TfReader

_PATIENCE = 1.0  # s for which a message waits for tf
_MOST_WAITING = 200
_COMPLAIN_FOR = 5.0  # s
_LEAST_VARIANCE = 1e-6  # m^2; a filter cannot take a place that is exact
_GUESS = 2.0  # the sigma of a distance that is not known, in default distances


class Heard(NamedTuple):
    """A pose or image percept, in the map's frame."""

    stamp: float
    info: PerceptInfo
    position: np.ndarray
    covariance: np.ndarray
    anchor: Pose | None


class PerceptInputs:
    def __init__(
        self,
        node: Node,
        settings_of: Callable[[str], ClassSettings],
        see: Callable[[Look, np.ndarray, Pose | None], None],
        hear: Callable[[Heard], None],
    ) -> None:
        self._frames, self._tf, self._settings_of = node.frames, TfReader(node), settings_of
        self._see, self._hear = see, hear
        self._waiting: deque[tuple[float, Any]] = deque(maxlen=_MOST_WAITING)
        self._map: Any = None
        self._is_lost = False
        self._complaint = -np.inf, ""
        self.taken = self.dropped = 0
        node.subscribe("worldmodel/look", LookMessage, self._on_message)
        node.subscribe("worldmodel/pose_percept", PosePercept, self._on_message)
        node.subscribe("worldmodel/image_percept", ImagePercept, self._on_message)
        node.subscribe("lost", Bool, self._on_lost)
        node.subscribe("map", convert.GridMessage, self._on_map)

    def problem(self, now: float) -> str:
        """Why a message was dropped, if one has been of late."""
        return self._complaint[1] if abs(now - self._complaint[0]) < _COMPLAIN_FOR else ""

    def clear(self, with_tf: bool = False) -> None:
        self._waiting.clear()
        if with_tf:
            self._tf.clear()

    def poll(self, now: float) -> None:
        for _ in range(len(self._waiting)):
            since, message = self._waiting.popleft()
            try:
                if self._is_lost:
                    raise BadInput("percept", "the robot is lost")
                if (map_from_frame := self._map_from(message.header)) is not None:
                    self._take(message, map_from_frame, now)
                elif now - since < _PATIENCE:
                    self._waiting.append((since, message))
                else:
                    raise self._no_tf(message.header)
            except BadInput as error:
                self.dropped += 1
                self._complaint = now, f"dropped: {error}"

    def placed(self, request: Any) -> WorldObject:
        """The object of an AddObject request, in the map's frame by the latest transform."""
        thing, top = convert_percepts.object_from(request.object), request.object.header
        map_from_frame = self._map_from(Header(frame_id=top.frame_id))
        if map_from_frame is None:
            raise self._no_tf(top)
        turn, settings = map_from_frame[:3, :3], self._settings_of(thing.class_id)
        position = turn @ thing.position + map_from_frame[:3, 3]
        if request.map_to_next_obstacle:
            q = request.object.pose.pose.orientation
            parts = (q.x, q.y, q.z, q.w) if any((q.x, q.y, q.z, q.w)) else (0, 0, 0, 1)
            position = self._wall(position, turn @ rigid_transform((0, 0, 0), parts)[:3, 0])
        least = _LEAST_VARIANCE if thing.covariance.any() else settings.distance_variance
        covariance = turn @ thing.covariance @ turn.T + least * np.eye(3)
        thing = thing._replace(position=position, covariance=covariance)
        if (frame_name(top.frame_id) or self._frames.map) == self._frames.map:
            return thing  # the caller's coordinates stay as they are
        return thing._replace(stamp=rospy.get_time(), anchor=self._anchor(rospy.Time()))

    def _take(self, message: Any, map_from_frame: np.ndarray, now: float) -> None:
        arrival = now + 1e-6 * (self.taken % _MOST_WAITING)  # equal stamps would mean one frame
        stamp, anchor = message.header.stamp.to_sec() or arrival, self._anchor(message.header.stamp)
        if isinstance(message, LookMessage):
            look = convert_percepts.look_from(message, "worldmodel/look")
            self._see(look._replace(stamp=stamp), map_from_frame, anchor)
        else:
            place = self._place(message, map_from_frame)
            self._hear(Heard(stamp, message.info, *place, anchor))
        self.taken += 1

    def _place(self, message: Any, map_from_frame: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        settings = self._settings_of(message.info.class_id)
        turn, eye, along = map_from_frame[:3, :3], map_from_frame[:3, 3], settings.distance_variance
        if not np.isfinite([message.info.class_support, message.info.object_support]).all():
            raise BadInput("percept", "its support is not finite")
        if isinstance(message, ImagePercept):
            offset, covariance = _offset_of(message, settings), np.zeros((3, 3))
            if not (message.distance or settings.project_objects):
                along = (_GUESS * settings.default_distance) ** 2
        else:
            offset, covariance = convert_percepts.place_from(message.pose, "pose_percept")
        offset, covariance = turn @ offset, turn @ covariance @ turn.T
        if settings.project_objects:
            offset = self._wall(eye, offset) - eye
        if not covariance.any():
            is_seen_from_here = not np.array_equal(map_from_frame, np.eye(4))
            covariance = covariance_along(
                offset * is_seen_from_here, along, settings.angle_variance
            )
        return eye + offset, covariance + _LEAST_VARIANCE * np.eye(3)

    def _wall(self, origin: np.ndarray, direction: np.ndarray) -> np.ndarray:
        if self._map is None:
            raise BadInput("map", "there is none yet to find the next obstacle in")
        place = first_wall(convert.grid_from(self._map), origin, direction)
        if place is None:
            raise BadInput("map", "it has no obstacle in that direction")
        return place

    def _map_from(self, top: Header) -> np.ndarray | None:
        """Odometry is taken at the stamp, and its correction as it is now, which is the best."""
        frames, stamp = self._frames, top.stamp.to_sec()
        frame = frame_name(top.frame_id) or frames.map
        if frame != frames.map:
            map_from_odom = self._tf.matrix(frames.map, frames.odom)
            odom_from_frame = self._tf.matrix(frames.odom, frame, stamp)
            if map_from_odom is not None and odom_from_frame is not None:
                return map_from_odom @ odom_from_frame
        return self._tf.matrix(frames.map, frame, stamp)

    def _anchor(self, stamp: rospy.Time) -> Pose | None:
        map_from_base = self._map_from(Header(stamp=stamp, frame_id=self._frames.base))
        return None if map_from_base is None else Pose.from_matrix(map_from_base)

    def _no_tf(self, top: Header) -> BadInput:
        return BadInput("tf", f"it does not connect '{top.frame_id}' to '{self._frames.map}'")

    def _on_message(self, message: Any) -> None:
        self._waiting.append((rospy.get_time(), message))

    def _on_lost(self, message: Bool) -> None:
        self._is_lost = message.data

    def _on_map(self, message: Any) -> None:
        self._map = message


def _offset_of(message: ImagePercept, settings: ClassSettings) -> np.ndarray:
    if not (np.isfinite([message.x, message.y, message.distance]).all() and message.distance >= 0):
        raise BadInput("image_percept", "its pixel or its distance is not valid")
    ray = ray_of(lens_from(message.camera_info, "image_percept"), message.x, message.y)
    return ray * (message.distance or settings.default_distance)
