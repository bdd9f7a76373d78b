"""The master's one drive, on whichever of move_base's actions suits it."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import rospy
from actionlib import ActionClient, CommState
from actionlib_msgs.msg import GoalID, GoalStatus, GoalStatusArray
from move_base_msgs.msg import MoveBaseAction, MoveBaseGoal

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose
from fieldhand.msg import FollowPathAction, FollowPathGoal
from fieldhand.ros import convert
from fieldhand.ros.actions import is_connected, outcome_of
from fieldhand.ros.node import Node

# s of silence after which another node is taken for dead. One that says goodbye gets as long: the
# whole stack may be going down, and then the mission is cut off and has not failed.
PATIENCE = 10.0


class DriveClient:
    """Only the newest goal has an outcome, so one that we displaced is nobody's cancel."""

    def __init__(self, node: Node) -> None:
        self._frame = node.frames.map
        self._goals = self._connect(node, "move_base", MoveBaseAction)
        self._paths = self._connect(node, "follow_path", FollowPathAction)
        self._handles: list[Any] = []  # oldest first; all but the last are being displaced
        self._unsent: tuple[ActionClient, Any] | None = None
        self._heard_at = 0.0  # when move_base last showed that it works on our goal

    @property
    def is_connected(self) -> bool:
        """Another package's move_base has no follow_path."""
        has_paths = self._paths.last_status_msg is not None
        return is_connected(self._goals) and (not has_paths or is_connected(self._paths))

    def go_to(self, goal: Pose) -> None:
        target = convert.stamped_pose(goal, rospy.get_time(), self._frame)
        self._start(self._goals, MoveBaseGoal(target))

    def follow(self, points: np.ndarray, squeeze: bool) -> None:
        path = convert.plan_message(np.pad(points, ((0, 0), (0, 1))), rospy.get_time(), self._frame)
        self._start(self._paths, FollowPathGoal(path=path, hug_walls=True, squeeze=squeeze))

    def outcome(self) -> Outcome | None:
        self._send_in_turn()
        if not self._unsent and self._handles and _is_done(handle := self._handles[-1]):
            outcome = outcome_of(handle.get_goal_status(), handle.get_goal_status_text())
            if outcome is not Outcome.NO_NAVIGATION:
                return outcome
        return Outcome.NO_NAVIGATION if rospy.get_time() - self._heard_at > PATIENCE else None

    def stop(self) -> None:
        for handle in self._handles:
            if not _is_done(handle):
                handle.cancel()
        self._handles, self._unsent = [], None

    def _connect(self, node: Node, action: str, kind: type) -> ActionClient:
        client = ActionClient(action, kind)
        node.subscribe(f"{action}/status", GoalStatusArray, partial(self._on_status, client))
        return client

    def _start(self, client: ActionClient, goal: Any) -> None:
        self._unsent, self._heard_at = (client, goal), rospy.get_time()
        self._send_in_turn()

    def _send_in_turn(self) -> None:
        """Two actions are two connections, on which a goal could overtake the one before it."""
        if not self._unsent:
            return
        if all(each.get_comm_state() != CommState.WAITING_FOR_GOAL_ACK for each in self._handles):
            (client, goal), self._unsent = self._unsent, None
            self._handles = [each for each in self._handles if not _is_done(each)]
            self._handles.append(client.send_goal(goal))

    def _on_status(self, client: ActionClient, message: GoalStatusArray) -> None:
        """A goal in our name that we do not hold was left by a master that died."""
        held = {each.comm_state_machine.action_goal.goal_id.id for each in self._handles}
        for each in message.status_list:
            if each.status not in (GoalStatus.PENDING, GoalStatus.ACTIVE):
                continue
            if each.goal_id.id in held:
                self._heard_at = rospy.get_time()
            elif each.goal_id.id.startswith(f"{rospy.get_name()}-"):
                client.pub_cancel.publish(GoalID(id=each.goal_id.id))
        self._send_in_turn()


def _is_done(handle: Any) -> bool:
    return bool(handle.get_comm_state() == CommState.DONE)
