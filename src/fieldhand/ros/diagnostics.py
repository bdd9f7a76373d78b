"""A node's health on `/diagnostics`."""

from __future__ import annotations

import time
from typing import Mapping, NamedTuple

import rospy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from fieldhand.core.timing import Every
from fieldhand.ros import convert

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

_PERIOD = 1.0  # s


class Health(NamedTuple):
    level: int
    message: str
    values: Mapping[str, object] | None = None


class Diagnostics:
    def __init__(self) -> None:
        self._publisher = rospy.Publisher("/diagnostics", DiagnosticArray, queue_size=10)
        self._by_ros_clock = Every(_PERIOD)
        self._reported_at = time.monotonic()
        self._last_message = ""

    def is_due(self, now: float) -> bool:
        """By either clock: a simulated one that stands still is when a report is needed most."""
        return self._by_ros_clock.is_due(now) or time.monotonic() - self._reported_at > 2 * _PERIOD

    def report(self, now: float, health: Health) -> None:
        """An error is also logged, once."""
        level, message, values = health
        if level == ERROR and message != self._last_message:
            rospy.logerr("%s: %s", rospy.get_name(), message)
        self._last_message, self._reported_at = message, time.monotonic()
        pairs = [KeyValue(key, str(value)) for key, value in (values or {}).items()]
        status = DiagnosticStatus(level, rospy.get_name(), message, "fieldhand", pairs)
        self._publisher.publish(DiagnosticArray(convert.header(now, ""), [status]))
