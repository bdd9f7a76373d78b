"""What the two camera drivers share: following their subscribers, depth's topics, and health."""

from __future__ import annotations

import math
import time
from collections import deque
from contextlib import contextmanager
from typing import Any, Callable, Iterator

import numpy as np
import rospy
from sensor_msgs.msg import CameraInfo, Image, PointCloud2
from std_msgs.msg import Header

from fieldhand.core.camera import Intrinsics, depth_in_metres, depth_in_millimetres
from fieldhand.core.cloud import Cloud
from fieldhand.core.errors import BadInput
from fieldhand.drivers.camera import SILENCE, Shot, Wants
from fieldhand.drivers.capture import Capture
from fieldhand.ros import convert
from fieldhand.ros.camera_settings import CameraSettings
from fieldhand.ros.camera_topics import CameraTopics
from fieldhand.ros.convert_images import image_message, points_message
from fieldhand.ros.diagnostics import ERROR, OK, WARN, Health
from fieldhand.ros.node import Node

DEPTHS = "depth/image", "depth/image_raw", "depth/points"

_MEMORY = 2.0  # s for which a frame's fault is reported, and over which the rate is measured


class CameraDriver(Node, rospy.SubscribeListener):
    """A subclass sets `source`, and says what it `wants` of that and how to `publish` a shot."""

    source: Capture | CameraTopics
    streams: tuple[str, str]  # their names, for messages to people

    def __init__(self, settings: CameraSettings, frame: str, topics: list[str]) -> None:
        super().__init__(settings)
        self.frame, self.colours_points = frame, settings.colour_points
        self.namespace = rospy.resolve_name("camera")  # so that one remapping moves all its topics
        self._wake = self.later(lambda: None)
        self._shots: deque[Shot] = deque(maxlen=4)
        self._publishers = {
            topic: rospy.Publisher(
                f"{self.namespace}/{topic}", _kind_of(topic), self, tcp_nodelay=True, queue_size=2
            )
            for topic in (*topics, *DEPTHS, "depth/camera_info")
        }
        self._wants = Wants()
        self._heard_at: list[float] = [0.0, 0.0]  # of each stream, or when it was asked for
        self._published_at: deque[float] = deque(maxlen=500)
        self._fault, self._fault_at = "", -math.inf

    def wants(self) -> Wants:
        raise NotImplementedError

    def publish(self, shot: Shot, top: Header) -> None:
        raise NotImplementedError

    def deliver(self, shot: Shot) -> None:
        """For the source's threads."""
        self._shots.append(shot)
        self._wake()

    def follow_topics(self, images: list[str], infos: list[str], rate: float) -> CameraTopics:
        source = CameraTopics(images, infos, rate, self.deliver)
        ours = {publisher.resolved_name for publisher in self._publishers.values()}
        for topic in ours.intersection(source.images + source.infos):
            raise BadInput(topic, "this node would feed on itself; give 'device' another namespace")
        return source

    def peer_subscribe(self, *_: Any) -> None:
        self._wake()

    def is_wanted(self, *topics: str) -> bool:
        return any(self._publishers[topic].get_num_connections() for topic in topics)

    def offer(self, topic: str, build: Callable[..., Any], *arguments: Any) -> None:
        if self.is_wanted(topic):
            self._publishers[topic].publish(build(*arguments))

    def offer_depth(
        self, depth: np.ndarray, view: Intrinsics | None, colour: np.ndarray | None, top: Header
    ) -> None:
        """From either of REP 118's forms. The points go first, as the robot steers by them."""
        is_raw = depth.dtype == np.uint16
        metres = depth_in_metres(depth) if self.is_wanted(*DEPTHS[::2]) or not is_raw else depth
        if view and self.is_wanted("depth/points"):
            if colour is not None and self.colours_points:
                colour = colour if colour.ndim == 3 else np.dstack([colour] * 3)
            cloud = Cloud(view.points(metres), colour if self.colours_points else None)
            self.offer("depth/points", points_message, cloud, top)
        self.offer("depth/image", image_message, metres, top)
        if self.is_wanted("depth/image_raw"):
            raw = depth if is_raw else depth_in_millimetres(metres)
            self.offer("depth/image_raw", image_message, raw, top)

    @contextmanager
    def tolerating(self) -> Iterator[None]:
        """Bad input ends this part of a frame's work, and is reported."""
        try:
            yield
        except BadInput as error:
            self._fault, self._fault_at = str(error), rospy.get_time()

    def poll(self, now: float) -> None:
        if self.source.refusal:
            raise BadInput("device", self.source.refusal)
        wants = self.wants()
        for side in (0, 1):
            if not (self._wants[side] and self._heard_at[side] and self.source.is_open):
                self._heard_at[side] = now
        if wants != self._wants:
            self._wants = wants
            self.source.want(wants)
        shots = [self._shots.popleft() for _ in range(len(self._shots))]
        # A node that has fallen behind takes the newest of each kind and skips the rest.
        newest = {tuple(image is None for image in shot.images): shot for shot in shots}
        for shot in sorted(newest.values(), key=lambda shot: shot.stamp):
            stamp = shot.stamp
            if isinstance(self.source, Capture):
                stamp += rospy.get_time() - time.monotonic()
            for side, image in enumerate(shot.images):
                self._heard_at[side] = self._heard_at[side] if image is None else now
            self._published_at.append(now)
            with self.tolerating():
                self.publish(shot, convert.header(stamp, self.frame))

    def health(self, now: float) -> Health:
        values = {"rate": sum(0 <= now - at < _MEMORY for at in self._published_at) / _MEMORY}
        if self.source.has_ended:
            return Health(WARN, self.source.problem)
        fault = self._fault if abs(now - self._fault_at) <= _MEMORY else ""
        if problem := self.source.problem or fault or self._silence(now):
            return Health(ERROR, problem, values)
        if not self.source.is_open:
            return Health(WARN, "opening the camera")
        return Health(OK, "streaming" if any(self._wants) else "idle: nobody subscribes", values)

    def on_clock_jump(self) -> None:
        self._heard_at = [0.0, 0.0]

    def close(self) -> None:
        self.source.close()

    def _silence(self, now: float) -> str:
        for side, name in enumerate(self.streams):
            if self._wants[side] and now - self._heard_at[side] > 2 * SILENCE:
                if isinstance(self.source, CameraTopics):
                    return f"nothing comes on {self.source.images[side]}; is its driver running?"
                return f"the camera sends no {name} images"
        return ""


def _kind_of(topic: str) -> type:
    return {"camera_info": CameraInfo, "points": PointCloud2}.get(topic.split("/")[-1], Image)
