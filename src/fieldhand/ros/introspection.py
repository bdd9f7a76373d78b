"""Shows a SMACH machine, and the containers within it, in smach_viewer.

It never listens on `container_init`: that topic carries pickles, so any publisher could run code.
"""

from __future__ import annotations

import base64
from functools import partial
from typing import Any, Iterator

import genpy.dynamic
import rospy
import smach
from std_msgs.msg import Header

from fieldhand.core.timing import Every
from fieldhand.ros import convert
from fieldhand.ros.node import Node

_HEARTBEAT = 2.0  # s
_DEPTH = 50  # messages; a machine passes through many states at once

# Viewers unpickle this, some after decoding it as base64 and some not. It is an empty dictionary
# to both: a pickle ends at its full stop, and base64 skips the two characters that it lacks.
_NO_USER_DATA = "}." + base64.b64encode(b"}.").decode()


def _message_class(name: str, *fields: str) -> Any:
    """smach_msgs' own, or where that is not installed, one with the same name and MD5."""
    try:
        from smach_msgs import msg

        return getattr(msg, name)
    except ImportError:
        lines = ["Header header", *fields, "=" * 80, "MSG: std_msgs/Header", Header._full_text]
        kind = f"smach_msgs/{name}"
        return genpy.dynamic.generate_dynamic(kind, "\n".join(lines))[kind]


Structure = _message_class(
    "SmachContainerStructure",
    "string path",
    "string[] children",
    "string[] internal_outcomes",
    "string[] outcomes_from",
    "string[] outcomes_to",
    "string[] container_outcomes",
)
Status = _message_class(
    "SmachContainerStatus",
    "string path",
    "string[] initial_states",
    "string[] active_states",
    "string local_data",
    "string info",
)


class Introspection:
    """A state that has a container as its `machine` is shown as that, from when it has one."""

    def __init__(
        self, node: Node, machine: smach.Container, server_name: str, root: str = "/SM_ROOT"
    ) -> None:
        self._root, self._heartbeat = (root, machine), Every(_HEARTBEAT)
        self._containers: dict[str, smach.Container] = {}
        topic = f"{server_name}/smach/container"
        self._structures = node.advertise(f"{topic}_structure", Structure, depth=_DEPTH)
        self._statuses = node.advertise(f"{topic}_status", Status, depth=_DEPTH)
        self.discover()

    def discover(self) -> None:
        """Call it before a new container runs."""
        for path, container in _containers(*self._root):
            if path not in self._containers:
                self._containers[path], self._heartbeat = container, Every(_HEARTBEAT)
                container.register_start_cb(partial(self._send_status, path, "START"))
                container.register_transition_cb(partial(self._send_status, path, "TRANSITION"))
                container.register_termination_cb(partial(self._send_status, path, "END"))

    def tick(self, now: float) -> None:
        if self._heartbeat.is_due(now):
            for path in self._containers:
                self._send_structure(path, now)
                self._send_status(path, "HEARTBEAT")

    def _send_structure(self, path: str, now: float) -> None:
        container = self._containers[path]
        edges = container.get_internal_edges()  # outcome, from, to
        columns = ([str(edge[i]) for edge in edges] for i in range(3))
        children, outcomes = list(container.get_children()), container.get_registered_outcomes()
        top = convert.header(now, "")
        self._structures.publish(Structure(top, path, children, *columns, list(outcomes)))

    def _send_status(self, path: str, info: str, *_: Any) -> None:
        container, top = self._containers[path], convert.header(rospy.get_time(), "")
        states = container.get_initial_states(), container.get_active_states()
        initial, active = ([str(label) for label in each] for each in states)
        self._statuses.publish(Status(top, path, initial, active, _NO_USER_DATA, info))


def _containers(path: str, container: smach.Container) -> Iterator[tuple[str, smach.Container]]:
    """Parents first, as the viewer needs them."""
    yield path, container
    for label, state in container.get_children().items():
        child = getattr(state, "machine", state)
        if isinstance(child, smach.Container):
            yield from _containers(f"{path}/{label}", child)
