"""One goal from start to end: keeps a fresh plan, drives it, and knows when to give up."""

from __future__ import annotations

import math
from collections import Counter
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Callable, NamedTuple

from fieldhand.core.errors import Outcome
from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.core.pose import Pose, wrap_angle
from fieldhand.core.robot import Robot
from fieldhand.core.settings import require_positive
from fieldhand.navigation.follower import Follower
from fieldhand.navigation.plan import Plan
from fieldhand.navigation.sight import Sight

CONTROL_PERIOD = 0.05  # s

_REPLAN_PERIOD = 0.5  # s
_PLAN_LIFETIME = 3.0  # s for which a path is driven without word from the planner
_PLAN_PATIENCE = 2.0  # s for which planning may fail, as the map may change its mind
_FOOTSTEP, _FOOT_TURN = 0.25, 0.5  # m and rad; progress is entering a box of poses of this size...
_MAX_VISITS = 4  # ...that has not been entered this often already


@dataclass(frozen=True)
class NavigatorSettings:
    xy_goal_tolerance: float = 0.1  # m
    yaw_goal_tolerance: float = 0.05  # rad
    max_sensor_age: float = 0.5  # s; on an older scan or pose the robot stands still
    patience: float = 10.0  # s without sensors, planner or progress before the goal fails

    def __post_init__(self) -> None:
        require_positive(
            self, "xy_goal_tolerance", "yaw_goal_tolerance", "max_sensor_age", "patience"
        )


class Fix(NamedTuple):
    """Where the robot is. `stamp` is that of the older transform."""

    stamp: float
    map_from_odom: Pose
    odom_from_base: Pose

    @property
    def map_from_base(self) -> Pose:
        return self.map_from_odom @ self.odom_from_base


class Navigator:
    """Call `step` every CONTROL_PERIOD until `outcome` is set. To cancel, stop calling it."""

    def __init__(
        self,
        robot: Robot,
        settings: NavigatorSettings,
        request_plan: Callable[[Pose, Pose], Future[Plan]],
        goal: Pose,
        now: float,
    ) -> None:
        self.goal = goal  # in the map frame
        self.outcome: Outcome | None = None
        self.is_held = False  # set it while a bumper, cliff or wheel drop holds the base
        self._settings, self._limits, self._follower = settings, robot.limits, Follower(robot)
        self._request_plan = request_plan
        self._request: Future[Plan] | None = None
        self._requested_at = -math.inf
        self._plan, self._planned_at = Plan(Outcome.NO_PLANNER), now
        self._sensed_at = self._progressed_at = now
        self._visits: Counter[tuple[float, ...]] = Counter()
        self._box: tuple[float, ...] | None = None
        self._has_arrived = False
        self._velocity = STOP  # as the commands so far and the limits have it

    def step(self, now: float, fix: Fix | None, sight: Sight | None) -> Velocity:
        stale = staleness(now, fix, sight, self._settings)
        if stale or fix is None or sight is None:
            self._progressed_at += CONTROL_PERIOD  # waiting is neither progress nor the lack of it
            wanted = self._wait(stale, now - self._sensed_at > self._settings.patience)
        else:
            self._sensed_at = now
            wanted = self._drive(now, fix, sight)
        # Speeding up is gradual; slowing down takes effect at once.
        ramped = self._limits.ramped(self._velocity, wanted, CONTROL_PERIOD)
        if wanted.linear > ramped.linear:
            wanted = Velocity(ramped.linear, wanted.angular * ramped.linear / wanted.linear)
        self._velocity = ramped
        return STOP if self.outcome else wanted

    def _drive(self, now: float, fix: Fix, sight: Sight) -> Velocity:
        pose = fix.map_from_base
        self._note_progress(now, pose)
        if now - self._progressed_at > self._settings.patience:
            stuck = Outcome.HAZARD if self.is_held else Outcome.STUCK
            return self._wait(stuck if self._plan.is_found else self._plan.outcome, True)
        if not sight.reach:
            return self._wait(Outcome.BLIND_AHEAD, True)
        # Arrival is latched well inside the tolerance, so that the final turn cannot undo it.
        reach = self._settings.xy_goal_tolerance * (1.0 if self._has_arrived else 0.3)
        if pose.distance_to(self.goal) <= reach:
            return self._face_goal(now, pose)
        self._has_arrived = False

        self._keep_planning(now, pose)
        waited = now - self._planned_at
        if self._plan.is_found and waited > _PLAN_LIFETIME:
            self._plan = Plan(Outcome.NO_PLANNER)
        if not self._plan.is_found:
            is_answer = self._plan.outcome is not Outcome.NO_PLANNER
            return self._wait(self._plan.outcome, is_answer and waited > _PLAN_PATIENCE)
        obstacles = fix.odom_from_base.inverse().apply(sight.obstacles_in_odom[:, :2])
        path = pose.inverse().apply(self._plan.points)
        return self._follower.pursue(path, obstacles, sight.reach, self._velocity.linear)

    def _face_goal(self, now: float, pose: Pose) -> Velocity:
        self._has_arrived, self._planned_at = True, now
        error = wrap_angle(self.goal.yaw - pose.yaw)
        if abs(error) <= self._settings.yaw_goal_tolerance / 2:
            self.outcome = Outcome.SUCCEEDED
        return self._follower.turn(error, self._velocity.linear)

    def _keep_planning(self, now: float, pose: Pose) -> None:
        if now - self._requested_at >= (_PLAN_LIFETIME if self._request else _REPLAN_PERIOD):
            self._request, self._requested_at = self._request_plan(pose, self.goal), now
        if self._request is not None and self._request.done():
            self._plan, self._request = self._request.result(), None
            if self._plan.is_found:
                self._planned_at = now

    def _note_progress(self, now: float, pose: Pose) -> None:
        box = pose.x // _FOOTSTEP, pose.y // _FOOTSTEP, pose.yaw // _FOOT_TURN
        if box != self._box:
            self._box = box
            self._visits[box] += 1
            if self._visits[box] <= _MAX_VISITS:
                self._progressed_at = now

    def _wait(self, reason: Outcome | None, is_over: bool) -> Velocity:
        if is_over:
            self.outcome = reason
        return STOP


def staleness(
    now: float, fix: Fix | None, sight: Sight | None, settings: NavigatorSettings
) -> Outcome | None:
    """Why the robot may not drive on these, if it may not."""
    if sight is None or abs(now - sight.stamp) > settings.max_sensor_age:
        return Outcome.STALE_SCAN
    if fix is None or abs(now - fix.stamp) > settings.max_sensor_age:
        return Outcome.STALE_POSE
    return None
