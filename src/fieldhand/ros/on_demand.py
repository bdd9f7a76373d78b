"""A topic whose messages cost too much to build for nobody."""

from __future__ import annotations

from typing import Any, Callable

import rospy

from fieldhand.ros.node import Node


class OnDemand(rospy.SubscribeListener):
    """In place of a latch, which needs each message built: a newcomer makes it outdated."""

    def __init__(self, node: Node, topic: str, kind: type) -> None:
        self.is_outdated = True
        self._on_newcomer = node.later(self.outdate)
        self._publisher = rospy.Publisher(topic, kind, self, tcp_nodelay=True, queue_size=1)

    @property
    def is_wanted(self) -> bool:
        return bool(self._publisher.get_num_connections())

    def outdate(self) -> None:
        self.is_outdated = True

    def offer(self, build: Callable[[], Any]) -> None:
        """Sends what `build` gives, if it is outdated and somebody listens."""
        if self.is_outdated and self.is_wanted:
            self.is_outdated = False
            self._publisher.publish(build())

    def peer_subscribe(self, *_: Any) -> None:
        self._on_newcomer()
