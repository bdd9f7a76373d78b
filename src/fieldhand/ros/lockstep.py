"""How a simulated clock waits for nodes that lag.

After each turn of its loop, a node sends a Header on `clock_ack`: its own name as the frame, and as
the stamp the time up to which it has no work.
"""

from __future__ import annotations

import threading
import time
from typing import Iterable

import rospy
from std_msgs.msg import Header

ACK_TOPIC = "clock_ack"
FOR_EVER = 2.0**31 - 1  # the last stamp of a node that is leaving

_GIVE_UP = 20.0  # s of wall time after which a node that has gone silent is no longer waited for


class Lockstep:
    """The clock's side."""

    def __init__(self, nodes: Iterable[str]) -> None:
        self._nodes = [rospy.resolve_name(name) for name in nodes]
        self._idle_until: dict[str, float] = {}
        self._heard_at: dict[str, float] = {}  # by the wall clock
        self._news = threading.Condition()
        rospy.Subscriber(ACK_TOPIC, Header, self._on_ack, tcp_nodelay=True)

    def have_reached(self, stamp: float, timeout: float) -> bool:
        """Waits up to `timeout` seconds of wall time for all to have done their work up to then."""

        def is_true() -> bool:
            behind = {name for name, until in self._idle_until.items() if until < stamp - 1e-6}
            return not self.unstarted() and behind <= set(self.silent())

        with self._news:
            return self._news.wait_for(is_true, timeout)

    def unstarted(self) -> list[str]:
        return [name for name in self._nodes if name not in self._heard_at]

    def silent(self) -> list[str]:
        now = time.monotonic()
        return [name for name in self._nodes if now - self._heard_at.get(name, now) > _GIVE_UP]

    def _on_ack(self, message: Header) -> None:
        if message.frame_id in self._nodes:
            with self._news:
                self._heard_at[message.frame_id] = time.monotonic()
                self._idle_until[message.frame_id] = message.stamp.to_sec()
                self._news.notify()
