"""One drive from start to end: follows a route, recovers, and knows when to give up."""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.errors import Outcome
from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.core.pose import Pose, wrap_angle
from fieldhand.core.robot import Robot
from fieldhand.navigation.band import FAITHFUL, FREE, STEERABLE
from fieldhand.navigation.clearance import gaps
from fieldhand.navigation.controller import Controller, Situation
from fieldhand.navigation.motion import Fix, Motion
from fieldhand.navigation.recovery import RECOVERIES, GainRoom, Progress
from fieldhand.navigation.route import Route
from fieldhand.navigation.senses import Senses
from fieldhand.navigation.settings import MARGIN, NavigationSettings
from fieldhand.navigation.track import BACKWARD, PIVOT, Track

_MAP_PATIENCE = 2.0  # s for which a map that showed a way may change its mind again
_KEPT_MARKS = 1.0  # m round the robot, when a recovery clears the global costmap
_AT_REST = Velocity(0.03, 0.1)


class Navigator:
    """Call `step` every CONTROL_PERIOD until `outcome` is set. To cancel, stop calling it."""

    def __init__(
        self,
        robot: Robot,
        settings: NavigationSettings,
        senses: Senses,
        route: Route,
        now: float,
        top_speed: float = math.inf,
    ) -> None:
        self.outcome: Outcome | None = None
        self.recoveries: list[int] = []  # those begun so far, as indices into RECOVERIES
        self.route, self.controller = route, Controller(robot)
        self._robot, self._settings, self._senses = robot, settings, senses
        self._top_speed = min(top_speed, robot.limits.speed)
        self._progress, self._free_at = Progress(now), now
        self._found_at = -math.inf
        self._has_settled = False
        self._move: GainRoom | None = None
        self._goal: Pose | None = None  # set once the robot has arrived there

    def step(
        self, now: float, fix: Fix | None, motion: Motion, hold: Outcome | None, is_bumped: bool
    ) -> Velocity:
        """`hold` is anything outside that keeps the robot still, such as the emergency stop."""
        trouble = hold or self._senses.staleness(now, fix)
        if trouble or fix is None:
            self._progress.excuse(now)
            self._move = None
            return self._wait(trouble, now - self._free_at > self._settings.patience)
        self._free_at = now
        odom_from_base, velocity = motion.predict(now, fix)
        pose = fix.map_from_odom @ odom_from_base
        if not (self._goal or self._move):
            self.route.refresh(now, pose)
        if track := self.route.track:
            track.advance(pose)
        may_reverse = bool(self._move or (track and track.leg and track.leg.direction == BACKWARD))
        situation = self._senses.situation(now, fix, odom_from_base, velocity, may_reverse)
        if not situation.scene.sight_ahead:
            return self._wait(Outcome.BLIND_AHEAD, True)

        if self._move:
            if command := self._move.step(now, odom_from_base, self.controller, situation):
                return command
            self._move = None
            self._progress.excuse(now)
            self.route.start_over(pose)
            return self.controller.brake(situation)
        if self._is_hopeless(now):
            return self._wait(self.route.outcome, True)
        if self._is_stalled(now, odom_from_base):
            self._recover(now, fix, is_bumped)
            return STOP
        return self._drive(pose, situation)

    def _drive(self, pose: Pose, situation: Situation) -> Velocity:
        track, tolerance = self.route.track, self._settings.xy_goal_tolerance
        if track and (self._goal or not track.leg) and not track.plan.is_partial:
            # Arrival is latched well inside the tolerance, so that the final turn cannot undo it.
            is_latched = self._goal or self._robot.drive.turning_radius
            is_near = pose.distance_to(track.plan.end) <= tolerance * (1.0 if is_latched else 0.6)
            self._goal = track.plan.end if is_near else None
            if self._goal:
                return self._face(self._goal, pose, situation)
            self.route.start_over(pose)
        if not (track and track.leg):
            return self.controller.brake(situation)
        if track.leg.direction == PIVOT:
            return self.controller.turn(track.turn_left(pose), situation)
        return self._follow(track, track.leg.direction, pose, situation)

    def _follow(self, track: Track, direction: int, pose: Pose, situation: Situation) -> Velocity:
        nodes, is_end = track.ahead(self.controller.horizon)
        shares = self._senses.layers.speed_shares(nodes[:, :2])
        shares[:-1] = np.minimum(shares[:-1], shares[1:])
        caps = np.minimum(self._top_speed, self._robot.limits.speed * shares)
        in_base = np.column_stack([pose.inverse().apply(nodes[:, :2]), nodes[:, 2] - pose.yaw])
        style = FAITHFUL, False
        if self.route.is_planned:
            style = (
                STEERABLE if self._robot.drive.turning_radius else FREE,
                track.plan.minds_heading,
            )
        return self.controller.follow(in_base, caps, direction, is_end, *style, situation)

    def _face(self, goal: Pose, pose: Pose, situation: Situation) -> Velocity:
        error = 0.0 if self.route.any_heading else wrap_angle(goal.yaw - pose.yaw)
        is_car, tolerance = self._robot.drive.turning_radius, self._settings.yaw_goal_tolerance
        if abs(error) > tolerance / 2 and not is_car:
            return self.controller.turn(self._way_round(error, situation), situation)
        if all(abs(speed) <= rest for speed, rest in zip(situation.velocity, _AT_REST)):
            if abs(error) <= tolerance:
                return self._wait(Outcome.SUCCEEDED, True)
            self._goal = None
            self.route.start_over(pose)
        return self.controller.brake(situation)

    def _way_round(self, angle: float, situation: Situation) -> float:
        """The short way, unless only the long one is clear."""
        if not self._robot.body.shape.is_round:
            for way in (angle, angle - math.copysign(math.tau, angle)):
                poses = np.linspace((0, 0, 0), (0, 0, way), 40)
                room = gaps(self._robot.body.shape, poses, situation.scene.obstacles, 0.1, MARGIN)
                if room.min() > MARGIN / 2:
                    return way
        return angle

    def _is_hopeless(self, now: float) -> bool:
        """Whether the map itself says no, which no waiting and no recovery will change."""
        outcome = self.route.outcome
        if outcome is None or self.route.track or outcome is Outcome.SUCCEEDED:
            self._found_at = now if outcome else self._found_at
            return False
        return outcome is not Outcome.START_BLOCKED and now - self._found_at > _MAP_PATIENCE

    def _is_stalled(self, now: float, odom_from_base: Pose) -> bool:
        is_thinking = self.route.outcome is None
        if self._settings.recovery_behavior_enabled and self.route.is_planned and not is_thinking:
            return self._progress.is_stalled(now, odom_from_base)
        return self._progress.is_stalled(now, odom_from_base, self._settings.patience)

    def _recover(self, now: float, fix: Fix, is_bumped: bool) -> None:
        route, pose = self.route, fix.map_from_base
        plan = route.track.plan if route.track else None
        is_near = plan and pose.distance_to(plan.end) <= self._settings.xy_goal_tolerance
        if plan and is_near and not (self._goal or plan.is_partial or self._has_settled):
            self._goal, self._has_settled = plan.end, True  # it can get no nearer, and need not
            self._progress.excuse(now)
            return
        number = self._progress.count_stall(fix.odom_from_base)
        can_recover = (
            self._settings.recovery_behavior_enabled and route.is_planned and route.outcome
        )
        if not can_recover or number >= len(RECOVERIES):
            self.outcome = Outcome.HAZARD if is_bumped else self._why_stuck(now, fix)
            return
        self.recoveries.append(number)
        self._progress.excuse(now)
        if is_bumped or RECOVERIES[number] == "avoid_ahead":
            route.avoid(self._place_ahead(pose, is_bumped))
        if is_bumped or RECOVERIES[number] == "gain_room":
            still = self._senses.situation(now, fix, fix.odom_from_base, STOP, may_reverse=True)
            felt = pose.inverse().apply(self._place_ahead(pose, True))[: None if is_bumped else 0]
            obstacles = np.vstack([still.scene.obstacles, felt])
            self._move = GainRoom(self._robot, now, fix.odom_from_base, obstacles)
        elif RECOVERIES[number] == "clear_costmaps":
            self._senses.marks.forget(pose.position, _KEPT_MARKS)
        self._goal = None
        route.start_over(pose)

    def _place_ahead(self, pose: Pose, is_bumped: bool) -> np.ndarray:
        """Points (n, 2): across the bumper, or the place on the plan that it cannot get to."""
        shape, track = self._robot.body.shape, self.route.track
        if is_bumped:
            front, side = shape.outline().max(axis=0) + MARGIN
            return pose.apply(np.linspace((front, -side), (front, side), 9))
        if not (track and track.leg and track.leg.direction != PIVOT):
            return np.empty((0, 2))
        nodes, is_end = track.ahead(shape.outer_radius + 0.3)
        return nodes[-1:, :2][: 0 if is_end else 1]

    def _why_stuck(self, now: float, fix: Fix) -> Outcome:
        if self.route.outcome is not Outcome.SUCCEEDED:
            return self.route.outcome or Outcome.NO_PLANNER
        track, pose = self.route.track, fix.map_from_base
        if not (track and track.leg and track.leg.direction != PIVOT):
            return Outcome.STUCK
        poses = np.array([pose.to(Pose(*node)) for node in track.ahead(0.6)[0]])
        scene = self._senses.situation(now, fix, fix.odom_from_base, STOP, False).scene
        is_blocked = gaps(self._robot.body.shape, poses, scene.obstacles, 0.1).min() < MARGIN
        return Outcome.PATH_BLOCKED if is_blocked else Outcome.STUCK

    def _wait(self, reason: Outcome | None, is_over: bool) -> Velocity:
        if is_over:
            self.outcome = reason
        return STOP
