"""An action server for one goal at a time, run from a node's loop."""

from __future__ import annotations

from typing import Any, Callable

import actionlib
import rospy
from actionlib_msgs.msg import GoalStatus

from fieldhand.core.errors import Outcome
from fieldhand.core.timing import Every
from fieldhand.ros.node import Node


class ActionServer:
    """The callbacks get goal handles. A handle's status text is its outcome's name and meaning."""

    def __init__(
        self,
        node: Node,
        name: str,
        kind: type,
        on_goal: Callable[[Any], None],
        on_cancel: Callable[[Any], None],
    ) -> None:
        def accept(handle: Any) -> None:
            is_wanted = handle.get_goal_status().status == GoalStatus.PENDING
            if is_wanted:
                handle.set_accepted()
                on_goal(handle)
            else:
                finish(handle, Outcome.CANCELLED)

        callbacks = node.later(accept), node.later(on_cancel)
        self._server = actionlib.ActionServer(name, kind, *callbacks, auto_start=False)
        self._server.start()
        self._status = Every(0.2)
        if self._server.status_timer:  # it dies when the clock goes back, so `tick` does its job
            self._server.status_timer.shutdown()

    def tick(self, now: float) -> None:
        if self._status.is_due(now):
            self._server.publish_status()

    def submit(self, goal: Any) -> None:
        """As if a client had sent it: it gets an id, and shows in the status."""
        self._server.internal_goal_callback(self._server.ActionGoal(goal=goal))

    def rewind(self) -> None:
        """Or every goal after a jump in the clock would count as older than the last cancel."""
        self._server.last_cancel = rospy.Time()


def finish(handle: Any, outcome: Outcome, result: Any = None, text: str = "") -> None:
    ending = {Outcome.SUCCEEDED: handle.set_succeeded, Outcome.CANCELLED: handle.set_canceled}
    ending.get(outcome, handle.set_aborted)(result, text or outcome.explained)


def outcome_of(status: int, text: str) -> Outcome:
    """The inverse of `finish`. A server that is not ours names no reason."""
    name = text.partition(":")[0]
    if name in {outcome.value for outcome in Outcome}:
        return Outcome(name)
    if status in (GoalStatus.PREEMPTED, GoalStatus.RECALLED):
        return Outcome.CANCELLED
    return Outcome.SUCCEEDED if status == GoalStatus.SUCCEEDED else Outcome.NO_NAVIGATION


def is_connected(client: actionlib.ActionClient) -> bool:
    """As wait_for_server, which could block for ever on a simulated clock that waits for us."""
    status = client.last_status_msg
    if status is None:
        return False
    server = status._connection_header["callerid"]
    hears_us = all(end.impl.has_connection(server) for end in (client.pub_goal, client.pub_cancel))
    return hears_us and all(
        s.get_num_connections() for s in (client.result_sub, client.feedback_sub)
    )
