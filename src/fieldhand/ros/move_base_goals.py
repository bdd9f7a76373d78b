"""move_base's three actions. They share one drive: a goal on any of them displaces the last."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np
import rospy
from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseStamped, Quaternion
from move_base_msgs.msg import MoveBaseAction, MoveBaseFeedback, MoveBaseGoal

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose, compose_rows
from fieldhand.msg import (
    DriveToPointAction,
    DriveToPointFeedback,
    DriveToPointResult,
    FollowPathAction,
    FollowPathFeedback,
    FollowPathResult,
)
from fieldhand.navigation.move_base import MoveBase
from fieldhand.navigation.plan import Target
from fieldhand.ros import convert
from fieldhand.ros.actions import ActionServer, finish
from fieldhand.ros.node import Node
from fieldhand.ros.transforms import TfReader

_LONGEST_PATH = 50_000.0  # m


class _Kind(NamedTuple):
    action: type
    feedback: type
    result: type | None  # ours carry the outcome; move_base's has no fields


_KINDS = {
    "move_base": _Kind(MoveBaseAction, MoveBaseFeedback, None),
    "drive_to_point": _Kind(DriveToPointAction, DriveToPointFeedback, DriveToPointResult),
    "follow_path": _Kind(FollowPathAction, FollowPathFeedback, FollowPathResult),
}


class Goals:
    def __init__(
        self, node: Node, tf: TfReader, move_base: MoveBase, stop_wheels: Callable[[], None]
    ) -> None:
        self._tf, self._frame = tf, node.frames.map
        self._move_base, self._stop_wheels = move_base, stop_wheels
        self._active: tuple[Any, _Kind] | None = None
        self._current_goal = node.advertise("~current_goal", PoseStamped, latch=True)
        starts = self._go_to, self._drive_to, self._follow
        self._servers = [
            ActionServer(node, name, kind.action, partial(self._on_goal, kind, start), self._cancel)
            for (name, kind), start in zip(_KINDS.items(), starts)
        ]
        submit = self._servers[0].submit
        node.subscribe("move_base_simple/goal", PoseStamped, lambda to: submit(MoveBaseGoal(to)))

    def tick(self, now: float, map_from_base: Pose | None) -> None:
        for server in self._servers:
            server.tick(now)
        if self._active and map_from_base:
            handle, kind = self._active
            position = convert.stamped_pose(map_from_base, now, self._frame)
            handle.publish_feedback(kind.feedback(position))

    def end(self, outcome: Outcome) -> None:
        if self._active:
            self._move_base.stop()
            self._stop_wheels()
            _finish(*self._active, outcome)
            self._active = None

    def rewind(self) -> None:
        for server in self._servers:
            server.rewind()

    def _on_goal(self, kind: _Kind, start: Callable[..., Pose | Outcome], handle: Any) -> None:
        """The wheels are not stopped between one goal and the next."""
        now = rospy.get_time()
        fix = self._tf.fix(now)
        end = start(handle.get_goal(), fix.map_from_base, now) if fix else Outcome.STALE_POSE
        if isinstance(end, Outcome):
            self.end(Outcome.CANCELLED)
            _finish(handle, kind, end)
        else:
            if self._active:
                _finish(*self._active, Outcome.CANCELLED)
            self._active = handle, kind
            self._current_goal.publish(convert.stamped_pose(end, now, self._frame))

    def _cancel(self, handle: Any) -> None:
        if self._active and self._active[0] == handle:
            self.end(Outcome.CANCELLED)

    def _go_to(self, goal: Any, robot: Pose, now: float) -> Pose | Outcome:
        pose = self._on_the_map(goal.target_pose, robot)
        if isinstance(pose, Pose):
            self._move_base.go_to(Target(pose, self._move_base.settings.default_tolerance), now)
        return pose

    def _drive_to(self, goal: Any, robot: Pose, now: float) -> Pose | Outcome:
        place = PoseStamped(goal.point.header, PoseMessage(goal.point.point, Quaternion(w=1.0)))
        pose = self._on_the_map(place, robot) if goal.max_speed >= 0 else Outcome.INVALID_GOAL
        if isinstance(pose, Pose):
            if robot.distance_to(pose) > _LONGEST_PATH:
                return Outcome.INVALID_GOAL
            self._move_base.drive_to(robot, pose, now, goal.max_speed or math.inf)
        return pose

    def _follow(self, goal: Any, robot: Pose, now: float) -> Pose | Outcome:
        poses = convert.poses_from(goal.path, goal.use_headings)
        if poses is None or not goal.max_speed >= 0:
            return Outcome.INVALID_GOAL
        header = goal.path.header if goal.path.header.frame_id else goal.path.poses[0].header
        origin = self._tf.in_map(PoseStamped(header, convert.pose_message(Pose())))
        if isinstance(origin, Outcome):
            return origin
        poses = compose_rows(np.tile(origin, (len(poses), 1)), poses)
        if np.abs(np.diff(poses, axis=0, prepend=[robot])[:, :2]).sum() > _LONGEST_PATH:
            return Outcome.INVALID_GOAL
        for extreme in (*poses[:, :2].argmin(axis=0), *poses[:, :2].argmax(axis=0)):
            if refusal := self._move_base.planner.refusal(robot, Target(Pose(*poses[extreme]))):
                return refusal
        top_speed, manner = goal.max_speed or math.inf, (goal.hug_walls, goal.squeeze)
        self._move_base.follow(robot, poses, goal.use_headings, now, top_speed, *manner)
        return Pose(*poses[-1].tolist())

    def _on_the_map(self, message: PoseStamped, robot: Pose) -> Pose | Outcome:
        pose = self._tf.in_map(message)
        if isinstance(pose, Outcome):
            return pose
        target = Target(pose, self._move_base.settings.default_tolerance)
        return self._move_base.planner.refusal(robot, target) or pose


def _finish(handle: Any, kind: _Kind, outcome: Outcome) -> None:
    finish(handle, outcome, kind.result and kind.result(outcome.value))
