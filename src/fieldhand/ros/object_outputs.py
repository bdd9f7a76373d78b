"""The world model's topics: the objects, each change, and markers for rviz."""

from __future__ import annotations

import colorsys

from geometry_msgs.msg import Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from fieldhand.core.timing import Every
from fieldhand.msg import Object, ObjectModel
from fieldhand.perception.world_object import State, WorldObject
from fieldhand.ros import convert, convert_percepts
from fieldhand.ros.node import Node

_REPEAT = 1.0  # s; hector's topics are not latched, so latecomers need a repeat
_SIZE, _TEXT = 0.2, 0.12  # m: a ball for a thing of unknown size, and the height of a label


class ObjectOutputs:
    def __init__(self, node: Node) -> None:
        self._frame, self._due = node.frames.map, Every(_REPEAT)
        self._models = node.advertise("worldmodel/objects", ObjectModel)
        self._changes = node.advertise("worldmodel/object", Object, depth=100)
        self._markers = node.advertise("worldmodel/markers", MarkerArray, latch=True, depth=1)
        self._sent: dict[str, tuple[object, ...]] = {}

    def publish(self, objects: list[WorldObject], now: float) -> list[WorldObject]:
        """Gives those that have changed."""
        sent, self._sent = self._sent, {each.object_id: _gist(each) for each in objects}
        changed = [each for each in objects if sent.get(each.object_id) != _gist(each)]
        for each in changed:
            self._changes.publish(convert_percepts.object_message(each, now, self._frame))
        if sent != self._sent:
            self._markers.publish(markers_of(objects, convert.header(now, self._frame)))
        if self._due.is_due(now) or sent != self._sent:
            self._models.publish(convert_percepts.model_message(objects, now, self._frame))
        return changed


def markers_of(objects: list[WorldObject], top: Header) -> MarkerArray:
    """A ball from red through yellow to green as belief rises, and a label. Nameless is grey."""
    markers = [Marker(header=top, action=Marker.DELETEALL)]
    for index, each in enumerate(each for each in objects if each.state != State.DISCARDED):
        colour = colorsys.hsv_to_rgb(each.belief / 3, 1, 0.9) if each.class_id else (0.6, 0.6, 0.6)
        size, place = each.size or _SIZE, each.position
        ball = Marker(ns="objects", type=Marker.SPHERE, scale=Vector3(size, size, size))
        label = Marker(ns="labels", type=Marker.TEXT_VIEW_FACING, scale=Vector3(z=_TEXT))
        ball.color, label.color = ColorRGBA(*colour, 0.3 + 0.5 * each.belief), ColorRGBA(*colour, 1)
        label.text = f"{each.name or each.class_id or 'unknown'} {each.belief:.0%}"
        for marker, lift in ((ball, 0.0), (label, size / 2 + _TEXT)):
            marker.header, marker.id = top, index
            marker.pose = convert_percepts.place_message(place, each.covariance).pose
            marker.pose.position.z += lift
        markers += [ball, label]
    return MarkerArray(markers)


def _gist(thing: WorldObject) -> tuple[object, ...]:
    return thing.class_id, thing.name, thing.state, thing.belief, *thing.position.round(4).tolist()
