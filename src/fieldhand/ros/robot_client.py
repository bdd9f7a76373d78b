"""The missions' RobotInterface, served by the planner's service and move_base's action."""

from __future__ import annotations

from concurrent.futures import Future
from typing import Any

import actionlib
import rospy
from actionlib_msgs.msg import GoalStatusArray
from move_base_msgs.msg import MoveBaseAction, MoveBaseGoal

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose
from fieldhand.navigation.plan import Plan, Target
from fieldhand.ros import convert
from fieldhand.ros.actions import is_connected, outcome_of
from fieldhand.ros.node import Node
from fieldhand.ros.plan_client import request_plan
from fieldhand.ros.transforms import TfReader

_PATIENCE = 10.0  # s of silence after which another node is taken for dead


class RosRobot:
    def __init__(self, node: Node, tf: TfReader) -> None:
        self._node, self._tf = node, tf
        self._client = actionlib.ActionClient("move_base", MoveBaseAction)
        self._handle: Any = None
        self._heard_at = 0.0  # when move_base last showed that it has our goal
        self._request: tuple[Future[Plan], float] | None = None
        node.subscribe("move_base/status", GoalStatusArray, self._on_status)

    def now(self) -> float:
        return rospy.get_time()

    def wait(self) -> None:
        self._node.spin_once()

    def is_ready(self) -> bool:
        return is_connected(self._client) and self._tf.fix(self.now()) is not None

    def plan_to(self, target: Target) -> Plan | None:
        if self._request is None:
            fix = self._tf.fix(self.now())
            if fix is None:
                return Plan(Outcome.STALE_POSE)
            answer = request_plan(self._node.frames.map, fix.map_from_base, target)
            self._request = answer, self.now()
        answer, asked_at = self._request
        if not answer.done() and self.now() - asked_at < _PATIENCE:
            return None
        self._request = None
        return answer.result() if answer.done() else Plan(Outcome.NO_PLANNER)

    def start_driving(self, goal: Pose) -> None:
        self._heard_at = self.now()
        target = convert.stamped_pose(goal, self.now(), self._node.frames.map)
        self._handle = self._client.send_goal(MoveBaseGoal(target))

    def drive_outcome(self) -> Outcome | None:
        if self._handle.get_comm_state() == actionlib.CommState.DONE:
            return outcome_of(self._handle.get_goal_status(), self._handle.get_goal_status_text())
        return Outcome.NO_NAVIGATION if self.now() - self._heard_at > _PATIENCE else None

    def stop(self) -> None:
        if self._handle and self._handle.get_comm_state() != actionlib.CommState.DONE:
            self._handle.cancel()
        self._handle = self._request = None

    def _on_status(self, message: GoalStatusArray) -> None:
        ours = self._handle and self._handle.comm_state_machine.action_goal.goal_id.id
        if any(status.goal_id.id == ours for status in message.status_list):
            self._heard_at = self.now()
