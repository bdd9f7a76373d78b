"""What the `move_base` node does: keeps the costmaps, plans in the background, and drives."""

from __future__ import annotations

import math
from concurrent.futures import Executor, Future

import numpy as np

from fieldhand.core.errors import Outcome
from fieldhand.core.executor import InlineExecutor
from fieldhand.core.grid import Grid
from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Robot
from fieldhand.navigation.costmap import Costmap
from fieldhand.navigation.fix import Fix
from fieldhand.navigation.layers import Layers
from fieldhand.navigation.motion import Motion
from fieldhand.navigation.navigator import Navigator
from fieldhand.navigation.plan import Plan, Target
from fieldhand.navigation.planner import Planner
from fieldhand.navigation.route import PlannedRoute, Route
from fieldhand.navigation.senses import Senses
from fieldhand.navigation.settings import LAST_MARGIN, MARGIN, NavigationSettings

_DRAWN_CELL = 0.05  # m


class MoveBase:
    """Poses are in the map frame, or without a map, in odom."""

    def __init__(
        self, robot: Robot, settings: NavigationSettings, executor: Executor | None = None
    ) -> None:
        """The executor must have one thread."""
        self.senses, self.planner = Senses(robot, settings), Planner(robot, settings)
        self.executor = executor or InlineExecutor()
        self.drive: Navigator | None = None
        self.settings, self._robot = settings, robot
        self.motion = Motion(robot.limits, settings.latency)

    def set_layers(self, layers: Layers) -> None:
        self.senses.layers = self.planner.layers = layers

    def go_to(self, target: Target, now: float, top_speed: float = math.inf) -> None:
        self._start(PlannedRoute(target, self._replan), now, top_speed)

    def follow(
        self,
        start: Pose,
        poses: np.ndarray,
        use_headings: bool,
        now: float,
        top_speed: float,
        hug_walls: bool = False,
        squeeze: bool = False,
    ) -> None:
        """Along poses (n, 3), with no planning."""
        can_pivot = not self._robot.drive.turning_radius
        if hug_walls and can_pivot and not use_headings:
            route = Route.traced(start, poses[:, :2], LAST_MARGIN if squeeze else MARGIN)
        else:
            route = Route.through(start, poses, use_headings, can_pivot)
        self._start(route, now, top_speed)

    def drive_to(self, start: Pose, point: Pose, now: float, top_speed: float) -> None:
        """In a straight line. A car cannot face one on the spot, so its way there is planned."""
        if self._robot.drive.turning_radius:
            self.go_to(Target(point, any_heading=True), now, top_speed)
        else:
            self.follow(start, np.array([point]), False, now, top_speed)

    def stop(self) -> None:
        self.drive = None
        self.senses.end_drive()
        self.motion.command(STOP)

    def step(
        self, now: float, fix: Fix | None, hold: Outcome | None = None, is_bumped: bool = False
    ) -> Velocity:
        """Every CONTROL_PERIOD while there is a drive, until that has an outcome."""
        command = self.drive.step(now, fix, self.motion, hold, is_bumped) if self.drive else STOP
        self.motion.command(command)
        return command

    def request_plan(self, start: Pose, target: Target) -> Future[Plan]:
        """For anyone who asks, from anywhere."""
        return self.executor.submit(self.planner.plan, start, target, self.senses.marks.points)

    def clear_costmaps(self) -> None:
        self.senses.marks.forget()
        self.senses.local.marks.forget()

    def start_afresh(self) -> None:
        """For when the map or the clock has been replaced."""
        self.stop()
        layers, self.senses = self.senses.layers, Senses(self._robot, self.settings)
        self.motion = Motion(self._robot.limits, self.settings.latency)
        self.set_layers(layers)

    def global_costmap(self, fix: Fix) -> Future[Grid]:
        marks, paint = self.senses.marks.points, self.planner.costmap
        return self.executor.submit(lambda: paint(fix.map_from_base, marks).as_published())

    def local_costmap(self, fix: Fix) -> Grid:
        """What the controller keeps clear of, drawn on cells round the robot in the odom frame."""
        half = math.ceil(self.senses.local.range / _DRAWN_CELL)
        floor = Grid(np.zeros((1, 1), np.int8), _DRAWN_CELL, Pose())
        centre = floor.index_of(fix.odom_from_base.position)
        window = floor.window(centre - half, centre + half)
        fence = fix.map_from_odom.inverse().apply(self.senses.layers.fence)
        empty = Costmap.inflate(window, window.cells > 0, self.planner.inflation, 0.0)
        return empty.with_obstacles(
            np.vstack([self.senses.local.marks.points, fence])
        ).as_published()

    def _replan(
        self, start: Pose, target: Target, avoided: np.ndarray, current: Plan | None
    ) -> Future[Plan]:
        """For the drive: over floor that has been seen, if there is such a way."""
        obstacles, unseen = (
            np.vstack([self.senses.marks.points, avoided]),
            self.senses.unseen(start),
        )

        def think() -> Plan:
            if len(unseen):
                exact = target._replace(tolerance=0.0)
                plan = self.planner.plan(start, exact, np.vstack([obstacles, unseen]), current)
                if plan.is_found:
                    return plan
            return self.planner.plan(start, target, obstacles, current)

        return self.executor.submit(think)

    def _start(self, route: Route, now: float, top_speed: float) -> None:
        self.drive = Navigator(self._robot, self.settings, self.senses, route, now, top_speed)
        self.senses.begin_drive(route.is_planned)
