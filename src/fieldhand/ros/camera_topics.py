"""The `ros` camera driver: frames from another node's topics, taken only while they are wanted."""

from __future__ import annotations

import threading
from functools import partial
from typing import Any, Callable

import rospy
from sensor_msgs.msg import CameraInfo, Image

from fieldhand.core.errors import BadInput
from fieldhand.core.lens import Lens
from fieldhand.drivers.camera import Pairing, Shot, Wants
from fieldhand.ros.convert_images import lens_from

_IMAGES_BEFORE_INFO = 20  # that may arrive while the other topic connects


class CameraTopics:
    """Stands in for a `Capture`. Its shots hold messages, as most may never need converting."""

    refusal, is_open, has_ended = "", True, False

    def __init__(
        self, images: list[str], infos: list[str], rate: float, deliver: Callable[[Shot], None]
    ) -> None:
        self.images = [rospy.resolve_name(topic) for topic in images]
        self.infos = [rospy.resolve_name(topic) for topic in infos]
        self._deliver, self._pairing, self._lock = deliver, Pairing(rate), threading.Lock()
        self._wants, self._images = Wants(), 0
        self._lenses: list[Lens | None] = [None, None]
        self._problems = ["", ""]
        self._subscribers: dict[str, rospy.Subscriber] = {}

    @property
    def problem(self) -> str:
        for side, topic in enumerate(self.infos):
            if self._problems[side]:
                return self._problems[side]
            if self._lenses[side] is None and self._images > _IMAGES_BEFORE_INFO:
                return f"nothing comes on {topic}; remap it, or give 'calibration'"
        return ""

    def want(self, wants: Wants) -> None:
        if not self.infos:  # the lens is known, and goes out with each image
            wants = wants.with_a_stream()
        self._wants = wants
        for side, topic in enumerate(self.infos):
            self._follow(topic, CameraInfo, partial(self._on_info, side), any(wants))
        for side, topic in enumerate(self.images):
            self._follow(topic, Image, partial(self._on_image, side), wants[side])

    def close(self) -> None:
        self.want(Wants())

    def _follow(self, topic: str, kind: type, take: Callable[[Any], None], is_wanted: bool) -> None:
        if is_wanted and topic not in self._subscribers:
            self._subscribers[topic] = rospy.Subscriber(
                topic, kind, take, tcp_nodelay=True, buff_size=1 << 22
            )
        elif not is_wanted and topic in self._subscribers:
            self._subscribers.pop(topic).unregister()

    def _on_image(self, side: int, message: Image) -> None:
        stamp = message.header.stamp.to_sec() or rospy.get_time()
        with self._lock:
            self._images += 1
            for shot in self._pairing.add(side, stamp, message, self._wants[1 - side]):
                self._deliver(shot._replace(lenses=(self._lenses[0], self._lenses[1])))

    def _on_info(self, side: int, message: CameraInfo) -> None:
        try:
            self._lenses[side], self._problems[side] = lens_from(message, self.infos[side]), ""
        except BadInput as error:
            self._lenses[side], self._problems[side] = None, str(error)
        if side == 0 and not (self._wants.first or self._wants.second):
            lenses = self._lenses[0], self._lenses[1]
            self._deliver(Shot(message.header.stamp.to_sec(), (None, None), lenses))
