"""What a survey measures: the Wi-Fi link, or a number on a topic of any type."""

from __future__ import annotations

import difflib
import threading
from contextlib import suppress
from functools import lru_cache
from typing import Any

import genpy.dynamic
import rosgraph
import roslib.message
import rospy

from fieldhand.core.settings import suggestion
from fieldhand.drivers.wifi import read_wifi
from fieldhand.missions.interface import WIFI, Reading

_SILENCE = 5.0  # s
_SEARCH_PERIOD = 0.5  # s of wall time


class _NoValue(Exception):
    """Says why."""


class Sources:
    def __init__(self, wifi_topic: str) -> None:
        self.problems: dict[str, str] = {}  # by source, for as long as they last
        self._wifi_topic = wifi_topic
        self._topics: dict[str, _Topic] = {}
        self._warned: set[str] = set()

    def read(self, source: str) -> Reading | None:
        try:
            reading = self._read(source)
        except _NoValue as error:
            self.problems[source] = f"no value from '{source}': {error}"
            if source not in self._warned:
                self._warned.add(source)
                rospy.logwarn("%s: %s", rospy.get_name(), self.problems[source])
            return None
        self.problems.pop(source, None)
        return reading

    def close(self) -> None:
        """Until the next `read`."""
        for topic in self._topics.values():
            topic.close()
        self.problems, self._topics, self._warned = {}, {}, set()

    def _read(self, source: str) -> Reading | None:
        if source == WIFI and not self._wifi_topic:
            if link := read_wifi():
                return Reading(rospy.get_time(), *link)
            raise _NoValue("no wireless interface has a link")
        name, label = (self._wifi_topic,) * 2 if source == WIFI else (source, "")
        if name not in self._topics:
            self._topics[name] = _Topic(name)
        reading = self._topics[name].read()
        return reading and reading._replace(label=label)


class _Topic:
    """A topic's name, and then perhaps fields. Only the ROS master knows where the one ends."""

    def __init__(self, source: str) -> None:
        self._path = rospy.resolve_name(source.rstrip("/") or "/")
        self._began, self._is_closed = rospy.get_time(), threading.Event()
        self._silence = "the ROS master does not answer"
        self._latest: tuple[float, Any, list[str]] | None = None  # a stamp, a message and fields
        threading.Thread(target=self._listen, daemon=True).start()

    def read(self) -> Reading | None:
        """None while it is too early to complain."""
        latest = self._latest
        if rospy.get_time() - (latest[0] if latest else self._began) > _SILENCE:
            raise _NoValue(self._silence)
        return latest and Reading(latest[0], _number_in(_decoded(latest[1]), latest[2]))

    def close(self) -> None:
        self._is_closed.set()

    def _listen(self) -> None:
        """In its own thread. It keeps looking, since a topic with a longer name may yet appear."""
        topic, subscriber = "", None
        while not self._is_closed.is_set():
            with suppress(OSError, rosgraph.MasterException, rospy.ROSException):
                if topic != self._path and (found := self._find()) not in ("", topic):
                    if subscriber:
                        subscriber.unregister()
                    topic, fields = found, self._path[len(found) :].split("/")[1:]
                    subscriber = rospy.Subscriber(topic, rospy.AnyMsg, self._keep, fields)
            self._is_closed.wait(_SEARCH_PERIOD)
        if subscriber:
            subscriber.unregister()

    def _find(self) -> str:
        topics = dict(rosgraph.Master(rospy.get_name()).getPublishedTopics(""))
        starts = (each for each in topics if f"{self._path}/".startswith(f"{each}/"))
        found = max(starts, key=len, default="")
        hint = "".join(
            f"; did you mean '{each}'?" for each in difflib.get_close_matches(self._path, topics, 1)
        )
        self._silence = f"{found} is silent" if found else f"nobody publishes {self._path}{hint}"
        return found

    def _keep(self, message: Any, fields: list[str]) -> None:
        self._latest = rospy.get_time(), message, fields


def _decoded(message: Any) -> Any:
    """It has its type already if this node listens to the topic for another reason too."""
    if not isinstance(message, rospy.AnyMsg):
        return message
    header = message._connection_header
    try:
        kind = _message_class(header["type"], header["md5sum"], header["message_definition"])
        return kind().deserialize(message._buff)
    except Exception as error:  # genpy and genmsg raise all sorts
        raise _NoValue(f"its messages cannot be read: {error}") from None


@lru_cache(maxsize=None)
def _message_class(name: str, md5: str, definition: str) -> Any:
    """The installed one, or else one that is made from the publisher's definition."""
    kind = roslib.message.get_message_class(name)
    if kind and kind._md5sum == md5:
        return kind
    return genpy.dynamic.generate_dynamic(name, definition)[name]


def _number_in(value: Any, fields: list[str]) -> float:
    for field in fields:
        if field not in (names := getattr(value, "__slots__", [])):
            hint = f"; {suggestion(field, names)}" if names else ""
            raise _NoValue(f"there is no field '{field}'{hint}")
        value = getattr(value, field)
    if isinstance(value, (int, float)):
        return float(value)
    names = value.__slots__ if isinstance(value, genpy.Message) else []
    numeric = [name for name in names if isinstance(getattr(value, name), (int, float))]
    if len(numeric) > 1:
        raise _NoValue(f"it has several numbers; add a slash and one of {', '.join(numeric)}")
    if not numeric:
        raise _NoValue("it is not a number")
    return float(getattr(value, numeric[0]))
