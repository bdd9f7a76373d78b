"""Between messages and percepts."""

from __future__ import annotations

from typing import Iterable

import numpy as np
from geometry_msgs.msg import PoseWithCovariance

from fieldhand.core.errors import BadInput
from fieldhand.msg import Look as LookMessage
from fieldhand.msg import Object, ObjectInfo, ObjectModel, ObjectState, PerceptInfo, PosePercept
from fieldhand.perception.percept import SIGHT_SHAPE, Look, Percept, confidence_of, support_of
from fieldhand.perception.world_object import State, WorldObject
from fieldhand.ros import convert


def place_message(position: np.ndarray, covariance: np.ndarray) -> PoseWithCovariance:
    """Without an orientation, which its variances say."""
    message, full = PoseWithCovariance(), np.eye(6) * convert.UNMEASURED
    point, full[:3, :3] = message.pose.position, covariance
    point.x, point.y, point.z = position.tolist()
    message.pose.orientation.w, message.covariance = 1.0, full.ravel().tolist()
    return message


def place_from(message: PoseWithCovariance, source: str) -> tuple[np.ndarray, np.ndarray]:
    """The position (3,) and its covariance (3, 3)."""
    point, covariance = message.pose.position, np.reshape(message.covariance, (6, 6))[:3, :3]
    position = np.array([point.x, point.y, point.z])
    if not (np.isfinite(position).all() and np.isfinite(covariance).all()):
        raise BadInput(source, "a position or its covariance is not finite")
    covariance = (covariance + covariance.T) / 2
    if np.linalg.eigvalsh(covariance)[0] < -1e-9:
        raise BadInput(source, "a covariance has a variance below zero")
    return position, covariance


def look_message(look: Look, frame: str) -> LookMessage:
    top = convert.header(look.stamp, frame)
    percepts = [
        PosePercept(
            top,
            place_message(each.position, each.covariance),
            PerceptInfo(class_id=each.name or "", class_support=support_of(each.score)),
        )
        for each in look.percepts
    ]
    sizes = [each.size for each in look.percepts]
    return LookMessage(top, percepts, sizes, look.sight.ravel().tolist(), *look.reach)


def look_from(message: LookMessage, topic: str) -> Look:
    if len(message.sight) != np.prod(SIGHT_SHAPE) or len(message.sizes) != len(message.percepts):
        raise BadInput(topic, "its sight or its sizes have the wrong length")
    if not np.isfinite([*message.sizes, message.nearest, message.farthest]).all():
        raise BadInput(topic, "a size or its reach is not finite")
    percepts = [
        Percept(
            each.info.class_id or None,
            confidence_of(each.info.class_support),
            *place_from(each.pose, topic),
            size,
        )
        for each, size in zip(message.percepts, message.sizes)
    ]
    sight = np.array(message.sight, np.float32).reshape(SIGHT_SHAPE)
    return Look(message.header.stamp.to_sec(), percepts, sight, (message.nearest, message.farthest))


def object_message(thing: WorldObject, now: float, frame: str) -> Object:
    info = ObjectInfo(thing.class_id, thing.object_id, thing.name, support_of(thing.belief))
    place = place_message(thing.position, thing.covariance)
    return Object(convert.header(now, frame), place, info, ObjectState(int(thing.state)))


def model_message(objects: Iterable[WorldObject], now: float, frame: str) -> ObjectModel:
    messages = [object_message(each, now, frame) for each in objects]
    return ObjectModel(convert.header(now, frame), messages)


def state_from(message: ObjectState) -> State:
    try:
        return State(message.state)
    except ValueError:
        raise BadInput("state", f"{message.state} is none of ObjectState's") from None


def object_from(message: Object) -> WorldObject:
    info, place = message.info, place_from(message.pose, "object")
    belief, state = confidence_of(info.support), state_from(message.state)
    return WorldObject(info.object_id, info.class_id, info.name, *place, belief, state)


def objects_from(message: ObjectModel) -> list[WorldObject]:
    return [object_from(each) for each in message.objects]
