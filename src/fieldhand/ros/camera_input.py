"""Frames from a depth camera's or a stereo pair's topics. A slow reader gets only the newest."""

from __future__ import annotations

import math
from collections import deque
from functools import partial
from typing import NamedTuple

import numpy as np
import rospy
from sensor_msgs.msg import CameraInfo, Image

from fieldhand.core.camera import Frame, Intrinsics
from fieldhand.core.errors import BadInput
from fieldhand.core.lens import require_size
from fieldhand.core.pose import frame_name
from fieldhand.core.robot import Camera
from fieldhand.ros.convert_images import depth_from, image_from, intrinsics_from
from fieldhand.ros.node import Node

_KEPT = 8  # images that wait for their partners
_APART = 0.02, 0.05  # s between partners: always accepted, and at the most


class Shot(NamedTuple):
    frame: Frame
    frame_id: str  # the optical frame's name
    noise: float  # m of depth at 1 m


class _Stream:
    """One lens's topics."""

    def __init__(self, node: Node, image: str, info: str = "") -> None:
        self.info: CameraInfo | None = None
        self.waiting: deque[Image] = deque(maxlen=_KEPT)
        self.period, self._last = 0.0, math.nan
        arrival = node.later(self._on_image)
        self.topic = rospy.Subscriber(
            image, Image, arrival, tcp_nodelay=True, buff_size=1 << 24
        ).resolved_name
        if info:
            keep = partial(setattr, self, "info")
            self.info_topic = node.subscribe(info, CameraInfo, keep).resolved_name

    def lens(self) -> Intrinsics:
        if self.info is None:
            raise BadInput(self.info_topic, "nothing has come")
        return intrinsics_from(self.info, self.info_topic)

    def drop_through(self, image: Image) -> None:
        while self.waiting.popleft() is not image:
            pass

    def _on_image(self, image: Image) -> None:
        self.period, self._last = _stamp(image) - self._last, _stamp(image)
        self.waiting.append(image)


class DepthInput:
    def __init__(self, node: Node, camera: Camera) -> None:
        self._depth = _Stream(node, "camera/depth/image", "camera/depth/camera_info")
        self._colour = _Stream(node, "camera/rgb/image_raw")
        self._noise, self._has_colour = camera.noise, True
        self.topics = self._depth.topic

    def take(self) -> Shot | None:
        """If no colour comes to go with the depth, the depth goes alone."""
        pair = _newest_pair(self._depth, self._colour)
        self._has_colour = bool(pair) or (self._has_colour and len(self._depth.waiting) < _KEPT)
        depth, colour = pair or (None, None)
        if not self._has_colour and len(self._depth.waiting) > 1:
            depth = self._depth.waiting[-2]  # the newest one's colour may be on its way
            self._depth.drop_through(depth)
        if depth is None:
            return None
        lens, topic = self._depth.lens(), self._depth.topic
        metres = depth_from(depth, topic)
        require_size(metres, lens[:2], topic, self._depth.info_topic)
        picture = colour and _picture(colour, self._colour.topic, lens, self._depth.info_topic)
        frame = Frame(_stamp(colour or depth), lens, metres, picture)
        return Shot(frame, frame_name(depth.header.frame_id), self._noise)


class StereoInput:
    def __init__(self, node: Node, camera: Camera) -> None:
        from fieldhand.perception.stereo_frames import StereoFrames  # its kernels are large

        self._left, self._right = (
            _Stream(node, f"camera/{side}/image_rect", f"camera/{side}/camera_info")
            for side in ("left", "right")
        )
        self._frames_for = partial(StereoFrames, nearest=camera.range_min)
        self.topics = f"{self._left.topic} and {self._right.topic}"

    def take(self) -> Shot | None:
        pair = _newest_pair(self._left, self._right)
        if pair is None:
            return None
        left, right = (
            _picture(image, side.topic, side.lens(), side.info_topic)
            for image, side in zip(pair, (self._left, self._right))
        )
        require_size(right, self._left.lens()[:2], self._right.topic, self._left.info_topic)
        baseline = -self._right.info.P[3] / self._right.lens().fx  # type: ignore[union-attr]
        if not baseline > 0:
            raise BadInput(self._right.info_topic, "P[3] must be minus fx times the baseline")
        frames = self._frames_for(self._left.lens(), baseline)
        frame = frames.frame(_stamp(pair[0]), left, right)
        return Shot(frame, frame_name(pair[0].header.frame_id), frames.noise)


def _newest_pair(first: _Stream, second: _Stream) -> tuple[Image, Image] | None:
    """It is taken out of both streams, with all that came before it."""
    least, most = _APART
    apart = min(max(least, min(first.period, second.period) / 2), most)
    for one in reversed(first.waiting) if second.waiting else ():
        gaps = [abs(_stamp(each) - _stamp(one)) for each in second.waiting]
        if min(gaps) <= apart:
            other = second.waiting[gaps.index(min(gaps))]
            first.drop_through(one)
            second.drop_through(other)
            return one, other
    return None


def _picture(message: Image, topic: str, lens: Intrinsics, info_topic: str) -> np.ndarray:
    image = image_from(message, topic)
    if image.dtype != np.uint8:
        raise BadInput(topic, f"expected 8 bits of colour or grey, not '{message.encoding}'")
    require_size(image, lens[:2], topic, info_topic)
    return image


def _stamp(image: Image) -> float:
    return image.header.stamp.to_sec()
