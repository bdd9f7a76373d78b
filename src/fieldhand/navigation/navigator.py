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
from fieldhand.navigation.controller import Controller, Situation, Stretch
from fieldhand.navigation.fix import Fix
from fieldhand.navigation.looking import Looking
from fieldhand.navigation.motion import Motion
from fieldhand.navigation.recovery import RECOVERIES, GainRoom, Progress, across_the_bumper
from fieldhand.navigation.route import Route
from fieldhand.navigation.senses import Senses
from fieldhand.navigation.settings import CONTROL_PERIOD, MARGIN, NavigationSettings
from fieldhand.navigation.tracer import SPACING, Tracer
from fieldhand.navigation.track import BACKWARD, FORWARD, PIVOT, Track

_MAP_PATIENCE = 2.0  # s for which a map that showed a way may change its mind again
_TRACING_PATIENCE = 3.0  # s; a sweep does better to go round, and come back later
_KEPT_MARKS = 1.0  # m round the robot, when a recovery clears the global costmap
_SLOWEST = 0.03  # m/s in a slow zone, or it could not be told from being stuck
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
        self.route, self.controller = route, Controller(robot, route.margin)
        self._robot, self._settings, self._senses = robot, settings, senses
        self._tracer = Tracer(robot, self.controller)
        floor = senses.local.floor
        self._looking = Looking(robot, floor, self.controller) if floor else None
        self._top_speed = min(top_speed, robot.limits.speed)
        self._progress, self._free_at = Progress(now), now
        self._found_at = -math.inf
        self._has_settled, self._reason = False, Outcome.STUCK
        self._move: GainRoom | None = None
        self._goal: Pose | None = None  # set once the robot has arrived there

    def step(
        self, now: float, fix: Fix | None, motion: Motion, hold: Outcome | None, is_bumped: bool
    ) -> Velocity:
        """`hold` is anything outside that keeps the robot still, such as the emergency stop."""
        trouble = hold or self._senses.staleness(now, fix)
        if trouble or fix is None:
            self._progress.excuse(CONTROL_PERIOD)
            self._move = None
            return self._wait(trouble, now - self._free_at > self._settings.patience)
        self._free_at = now
        odom_from_base, velocity = motion.predict(now, fix)
        pose = fix.map_from_odom @ odom_from_base
        if not (self._goal or self._move):
            self.route.refresh(now, pose)
        if track := self.route.track:
            track.advance(pose)
        may_reverse = bool(self._move or (track and track.direction == BACKWARD))
        situation = self._senses.situation(now, fix, odom_from_base, velocity, may_reverse)
        if not situation.scene.sight_ahead:
            return self._wait(Outcome.BLIND_AHEAD, True)

        if self._move:
            command = self._move.step(now, odom_from_base, self.controller, situation)
            looking = self._looking
            if command and (not looking or looking.allows(command, odom_from_base, situation)):
                return command
            self._move = None
            self._progress.start_over(now)
            self.route.start_over(pose)
            return self.controller.brake(situation)
        if self._is_hopeless(now, pose):
            return self._wait(self.route.outcome, True)
        if self._is_stalled(now, odom_from_base):
            self._progress.start_over(now)
            if not self._settles(pose):
                self._recover(now, fix, is_bumped)
            return STOP
        if track and self.route.is_traced:
            command = self._trace(track, pose, situation)
        else:
            command = self._drive(pose, situation)
        if self._looking and not self.outcome:
            return self._looking.step(now, command, odom_from_base, situation)
        return command

    def _trace(self, track: Track, pose: Pose, situation: Situation) -> Velocity:
        """The tracer turns on the spot by itself, and ends a leg that a wall cuts short."""
        while leg := track.leg:
            if leg.direction != PIVOT:
                nodes, is_end = track.ahead(self._tracer.horizon, SPACING)
                in_base, top = pose.inverse().apply(nodes[:, :2]), self._top_speeds(nodes).min()
                if command := self._tracer.follow(in_base, top, is_end, situation):
                    return command
            track.end_leg()
        return self._face(track.plan.end, pose, situation)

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
        return self.controller.follow(self._stretch(track, track.leg.direction, pose), situation)

    def _top_speeds(self, nodes: np.ndarray) -> np.ndarray:
        top_speeds, layers = np.full(len(nodes), self._top_speed, float), self._senses.layers
        if layers.speed:
            zoned = self._robot.limits.speed * layers.speed_shares(nodes[:, :2])
            zoned[:-1] = np.minimum(zoned[:-1], zoned[1:])
            top_speeds = np.minimum(top_speeds, np.maximum(zoned, _SLOWEST))
        return top_speeds

    def _stretch(self, track: Track, direction: int, pose: Pose) -> Stretch:
        nodes, is_end = track.ahead(self.controller.horizon)
        top_speeds, in_base = self._top_speeds(nodes), nodes - (0.0, 0.0, pose.yaw)
        in_base[:, :2] = pose.inverse().apply(nodes[:, :2])
        if not self.route.is_planned:
            return Stretch(in_base, top_speeds, direction, is_end, FAITHFUL, False)
        freedom = STEERABLE if self._robot.drive.turning_radius else FREE
        return Stretch(in_base, top_speeds, direction, is_end, freedom, track.minds_heading)

    def _face(self, goal: Pose, pose: Pose, situation: Situation) -> Velocity:
        error = 0.0 if self.route.any_heading else wrap_angle(goal.yaw - pose.yaw)
        is_car, tolerance = self._robot.drive.turning_radius, self._settings.yaw_goal_tolerance
        if abs(error) > tolerance / 2 and not is_car:
            return self.controller.turn(self.controller.way_round(error, situation), situation)
        if all(abs(speed) <= rest for speed, rest in zip(situation.velocity, _AT_REST)):
            if abs(error) <= tolerance:
                return self._wait(Outcome.SUCCEEDED, True)
            self._goal = None
            self.route.start_over(pose)
        return self.controller.brake(situation)

    def _is_hopeless(self, now: float, pose: Pose) -> bool:
        """Whether the map itself says no, which no waiting and no recovery will change."""
        outcome = self.route.outcome
        if outcome is None or self.route.track or outcome is Outcome.SUCCEEDED:
            self._found_at = now if outcome else self._found_at
            return False
        if outcome is Outcome.START_BLOCKED:  # a wall there is a slip of the pose; a zone is not
            return self._senses.layers.keeps_out(pose.position)
        return now - self._found_at > _MAP_PATIENCE

    def _may_recover(self) -> bool:
        has_a_plan = self.route.is_planned and self.route.outcome is not None
        return self._settings.recovery_behavior_enabled and has_a_plan

    def _is_stalled(self, now: float, odom_from_base: Pose) -> bool:
        if self._may_recover():
            return self._progress.is_stalled(now, odom_from_base)
        track = self.route.track
        along = track.place if track and not self.route.is_planned else None
        if along is not None and self.route.is_traced:  # only the way along it counts
            patience = _TRACING_PATIENCE + math.pi / self._robot.limits.turn_rate
            return self._progress.is_stalled(now, Pose(along), patience, along)
        return self._progress.is_stalled(now, odom_from_base, self._settings.patience, along)

    def _settles(self, pose: Pose) -> bool:
        """A robot that can get no nearer to its goal is there, if that is near enough."""
        plan = self.route.track.plan if self.route.track else None
        if plan is None or plan.is_partial or self._goal or self._has_settled:
            return False
        if pose.distance_to(plan.end) <= self._settings.xy_goal_tolerance:
            self._goal, self._has_settled = plan.end, True
        return self._has_settled

    def _recover(self, now: float, fix: Fix, is_bumped: bool) -> None:
        """Begins the next recovery, or ends the drive if there is none left."""
        shape, pose = self._robot.body.shape, fix.map_from_base
        seen = self._senses.situation(now, fix, fix.odom_from_base, STOP, False).scene.obstacles
        unseen = self._senses.local.unseen(fix.odom_from_base)
        felt = across_the_bumper(shape) if is_bumped else np.empty((0, 2))
        number = self._progress.count_stall(fix.odom_from_base)
        if number <= RECOVERIES.index("avoid_ahead"):  # after that, it has closed the way itself
            self._reason = self._why_stuck(pose, seen, unseen)
        if not self._may_recover() or number >= len(RECOVERIES):
            self.outcome = Outcome.HAZARD if is_bumped else self._reason
            return
        self.recoveries.append(number)
        self.route.avoid(pose.apply(felt))
        if is_bumped or RECOVERIES[number] == "gain_room":
            self._move = GainRoom(
                self._robot, now, fix.odom_from_base, np.vstack([seen, unseen, felt])
            )
        elif RECOVERIES[number] == "clear_costmaps":
            self._senses.marks.forget(pose.position, _KEPT_MARKS)
        elif ahead := self._ahead(shape.outer_radius + 0.3):
            nodes, is_end = ahead
            if not is_end:
                self.route.avoid(nodes[-1:, :2])
        self._goal = None
        self.route.start_over(pose)

    def _why_stuck(self, pose: Pose, seen: np.ndarray, unseen: np.ndarray) -> Outcome:
        if self.route.outcome is not Outcome.SUCCEEDED:
            return self.route.outcome or Outcome.NO_PLANNER
        if ahead := self._ahead(0.6):
            poses = np.array([pose.to(Pose(*node)) for node in ahead[0]])
            for points, outcome in ((seen, Outcome.PATH_BLOCKED), (unseen, Outcome.BLIND_BEHIND)):
                if gaps(self._robot.body.shape, poses, points, 0.1).min() < MARGIN:
                    return outcome
        return Outcome.STUCK

    def _ahead(self, length: float) -> tuple[np.ndarray, bool] | None:
        track = self.route.track
        return track.ahead(length) if track and track.direction in (FORWARD, BACKWARD) else None

    def _wait(self, reason: Outcome | None, is_over: bool) -> Velocity:
        if is_over:
            self.outcome = reason
        return STOP
