"""The `move_base` node: the action, and the velocity commands that carry it out."""

from __future__ import annotations

from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Any

import rospy
from geometry_msgs.msg import PoseStamped, Twist
from move_base_msgs.msg import MoveBaseAction, MoveBaseFeedback, MoveBaseGoal
from std_msgs.msg import Empty

from fieldhand.core.errors import Outcome
from fieldhand.core.kinematics import STOP
from fieldhand.core.pose import frame_name
from fieldhand.formats.profile import load_robot
from fieldhand.msg import Hazards
from fieldhand.navigation.navigator import (
    CONTROL_PERIOD,
    Fix,
    Navigator,
    NavigatorSettings,
    staleness,
)
from fieldhand.navigation.plan import Plan
from fieldhand.navigation.sight import Sight, look
from fieldhand.ros import convert
from fieldhand.ros.actions import ActionServer, finish
from fieldhand.ros.diagnostics import ERROR, OK, WARN, Health
from fieldhand.ros.node import Node
from fieldhand.ros.parameters import NodeSettings, read_settings
from fieldhand.ros.plan_client import request_plan
from fieldhand.ros.timing import Every
from fieldhand.ros.transforms import TfReader


@dataclass(frozen=True)
class Settings(NodeSettings, NavigatorSettings):
    pass


class MoveBaseNode(Node):
    period = CONTROL_PERIOD

    def __init__(self) -> None:
        self._settings = read_settings(Settings)
        super().__init__(self._settings)
        self._robot = load_robot(self._settings.robot)
        self._tf = TfReader(self)
        self._sight: Sight | None = None
        self._is_held = False
        self._drive: tuple[Any, Navigator] | None = None  # with its goal handle
        self._server: ActionServer | None = None
        self._trial: Future[Plan] | None = None
        self._trials = Every(0.2)
        self._commands = self.advertise("cmd_vel", Twist, depth=1)
        self._current_goal = self.advertise("~current_goal", PoseStamped, latch=True)
        self.subscribe("scan", convert.ScanMessage, self._on_scan)
        self.subscribe("hazards", Hazards, self._on_hazards)
        self.subscribe("map_reset", Empty, lambda _: self._end(Outcome.MAP_RESET))

    def tick(self, now: float) -> None:
        fix = self._tf.fix(now)
        if self._server is None:
            self._advertise_when_ready(now, fix)
            return
        self._server.tick(now)
        if self._drive:
            handle, navigator = self._drive
            navigator.is_held = self._is_held
            command = navigator.step(now, fix, self._sight)
            if navigator.outcome:
                self._end(navigator.outcome)
                return
            self._commands.publish(convert.twist_message(command))
            if fix:
                position = convert.stamped_pose(fix.map_from_base, now, self.frames.map)
                handle.publish_feedback(MoveBaseFeedback(position))

    def health(self, now: float) -> Health:
        stale = staleness(now, self._tf.fix(now), self._sight, self._settings)
        if self._server is None:
            return Health(WARN, f"waiting: {(stale or Outcome.NO_PLANNER).explained}")
        if stale:
            return Health(ERROR, stale.explained)
        return Health(OK, "driving" if self._drive else "ready")

    def reset(self) -> None:
        self._end(Outcome.CANCELLED)

    def on_clock_jump(self) -> None:
        self._end(Outcome.CLOCK_JUMPED)
        self._tf.clear()
        self._sight = None
        if self._server:
            self._server.rewind()

    def close(self) -> None:
        self._end(Outcome.NO_NAVIGATION)

    def _advertise_when_ready(self, now: float, fix: Fix | None) -> None:
        """Ready means fresh sensors, and a planner that has answered a trial request."""
        if fix is None or staleness(now, fix, self._sight, self._settings):
            return
        if self._trial and self._trial.done():
            outcome, self._trial = self._trial.result().outcome, None
            if outcome not in (Outcome.NO_PLANNER, Outcome.NO_MAP):
                self._advertise()
        elif self._trial is None and self._trials.is_due(now):
            self._trial = request_plan(self.frames.map, fix.map_from_base, fix.map_from_base)

    def _advertise(self) -> None:
        server = ActionServer(self, "move_base", MoveBaseAction, self._on_goal, self._on_cancel)
        self.subscribe(
            "move_base_simple/goal", PoseStamped, lambda pose: server.submit(MoveBaseGoal(pose))
        )
        self._server = server

    def _on_scan(self, message: Any) -> None:
        scan, frames, now = convert.scan_from(message), self.frames, rospy.get_time()
        # Nearness to the present, unlike order, holds whichever way a stamp or the clock has erred.
        if self._sight and abs(now - scan.stamp - scan.duration) > abs(now - self._sight.stamp):
            return
        mounting = self._tf.matrix(frames.base, frame_name(message.header.frame_id))
        taken_at = self._tf.pose(frames.odom, frames.base, scan.stamp + scan.duration / 2)
        taken_at = taken_at or self._tf.pose(frames.odom, frames.base)
        if mounting is not None and taken_at:
            self._sight = look(scan, mounting, taken_at, self._sight)

    def _on_hazards(self, message: Hazards) -> None:
        self._is_held = any(
            getattr(message, name) for name in Hazards.__slots__ if name != "header"
        )

    def _on_goal(self, handle: Any) -> None:
        self._end(Outcome.CANCELLED)
        goal, now = self._tf.in_map(handle.get_goal().target_pose), rospy.get_time()
        if isinstance(goal, Outcome):
            finish(handle, goal)
            return
        self._current_goal.publish(convert.stamped_pose(goal, now, self.frames.map))
        plan = partial(request_plan, self.frames.map)
        self._drive = handle, Navigator(self._robot, self._settings, plan, goal, now)

    def _on_cancel(self, handle: Any) -> None:
        if self._drive and self._drive[0] == handle:
            self._end(Outcome.CANCELLED)

    def _end(self, outcome: Outcome) -> None:
        if self._drive:
            self._commands.publish(convert.twist_message(STOP))
            finish(self._drive[0], outcome)
            self._drive = None
