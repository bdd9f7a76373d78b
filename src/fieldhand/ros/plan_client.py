"""Asks the planner node for paths, without ever making the caller wait."""

from __future__ import annotations

import threading
from concurrent.futures import Future

import rospy

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose
from fieldhand.navigation.plan import Plan, Target
from fieldhand.ros import convert
from fieldhand.srv import PlanPath


def request_plan(frame: str, start: Pose, target: Target) -> Future[Plan]:
    """Each call has its own thread and connection, so a frozen planner holds up nothing else."""
    answer: Future[Plan] = Future()

    def ask() -> None:
        ends = (convert.stamped_pose(pose, 0.0, frame) for pose in (start, target.pose))
        try:
            response = rospy.ServiceProxy("plan_path", PlanPath)(*ends, *target[1:])
            answer.set_result(convert.plan_from(response))
        except (rospy.ServiceException, rospy.ROSException, OSError):
            answer.set_result(Plan(Outcome.NO_PLANNER))

    threading.Thread(target=ask, daemon=True).start()
    return answer
