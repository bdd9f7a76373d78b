"""Service calls that never make the caller wait."""

from __future__ import annotations

import threading
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from typing import Any, Callable

import rospy

from fieldhand.core.pose import frame_name
from fieldhand.core.trajectory import Trajectory
from fieldhand.ros import convert
from fieldhand.srv import GetRobotTrajectory

_PATIENCE = 60.0  # s of wall time


def call_service(
    name: str, kind: type, *request: Any, read: Callable[[Any], Any] = lambda response: response
) -> Future[Any]:
    """What `read` makes of the response; None if the service is not there or does not answer.

    Each call has its own thread and connection, so a frozen server holds up nothing else.
    """
    answer: Future[Any] = Future()

    def settle(value: Any) -> None:
        with suppress(InvalidStateError):  # the other thread was first
            answer.set_result(value)

    def ask() -> None:
        try:
            settle(read(rospy.ServiceProxy(name, kind)(*request)))
        except (rospy.ServiceException, rospy.ROSException, OSError):
            settle(None)
        timer.cancel()

    timer = threading.Timer(_PATIENCE, settle, [None])
    timer.daemon = True
    timer.start()
    threading.Thread(target=ask, daemon=True).start()
    return answer


def request_trajectory(
    frame: str, keep: Callable[[Trajectory], Trajectory | None] = lambda whole: whole
) -> Future[Trajectory | None]:
    """SLAM's, if it is in that frame. Another package's SLAM need not have the service."""

    def read(response: Any) -> Trajectory | None:
        is_in_frame = frame_name(response.trajectory.header.frame_id) == frame
        whole = convert.trajectory_from(response.trajectory) if is_in_frame else None
        return whole and keep(whole)

    return call_service("trajectory", GetRobotTrajectory, read=read)
