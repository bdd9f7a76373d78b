"""What a step drives with. Every wait goes through here, so none can outlast a cancel."""

from __future__ import annotations

import math
from collections import deque
from concurrent.futures import Future
from typing import TYPE_CHECKING, Any, Callable, TypeVar

import numpy as np

from fieldhand.core.errors import Outcome
from fieldhand.core.grid import UNKNOWN, Grid
from fieldhand.core.pose import Pose, path_length
from fieldhand.core.timing import Every
from fieldhand.core.trajectory import Trajectory
from fieldhand.coverage.glance import Glance
from fieldhand.coverage.trail import way_back
from fieldhand.missions.battery import Battery
from fieldhand.missions.interface import RobotInterface
from fieldhand.missions.job import Job, Record
from fieldhand.missions.steps import Explore, Find
from fieldhand.navigation.plan import Plan, Target, distances_along

if TYPE_CHECKING:
    from fieldhand.coverage.reach import Reach

# These say something of one place. Any other failure would come again wherever the robot went.
LOCAL_TROUBLE = (
    Outcome.GOAL_BLOCKED,
    Outcome.GOAL_OFF_MAP,
    Outcome.NO_PATH,
    Outcome.PATH_BLOCKED,
    Outcome.START_BLOCKED,
    Outcome.BLIND_BEHIND,
    Outcome.HAZARD,
    Outcome.STUCK,
    Outcome.TIMED_OUT,
)
MOST_TRIES = 2  # at one waypoint or frontier

_WEDGED = set(LOCAL_TROUBLE) - {Outcome.GOAL_BLOCKED, Outcome.GOAL_OFF_MAP, Outcome.HAZARD}
_AT_HOME = 1.0  # m
_LONGEST_RETREAT, _RETREAT_STEP, _RETREAT_PATIENCE = 10.0, 16, 60.0  # m, points at a time, and s
_PATIENCE = 10.0  # s for a pose or a map
_NEARBY = 10.0  # m; the time to get to a place is allowed on top for what is farther
_GUESS = 1.0  # m of a way in the unknown; less may be specks between the beams

_Answer = TypeVar("_Answer")


class Interrupted(Exception):
    """The job was cancelled or paused, or the battery calls it home. The job itself says which."""


class Pilot:
    def __init__(
        self, robot: RobotInterface, job: Job, battery: Battery, on_progress: Callable[[], None]
    ) -> None:
        self.robot, self.job, self.on_progress = robot, job, on_progress
        self.is_battery_low = False
        self.look_stamps: deque[float] = deque(maxlen=20)  # of the recognizer's latest frames
        self._battery, self._has_waited = battery, False
        self._trail_due, self._progress_due = Every(0.1), Every(2.0)
        self._counted_to = robot.now()
        self._way_home: tuple[float, int] | None = None  # metres, and the trail's length then
        self._asked: tuple[Future[float], int] | None = None

    @property
    def record(self) -> Record:
        return self.job.records[-1]

    @property
    def home(self) -> np.ndarray:
        return (self.job.home or Pose()).position

    def wait(self) -> None:
        self.check()
        self.robot.wait()
        now = self.robot.now()
        self.record.seconds += max(0.0, now - self._counted_to)
        self._counted_to = now
        if self._trail_due.is_due(now):
            self._battery.note(now, self.robot.charge())
            if (pose := self.robot.pose()) and self.job.trail.add(now, pose.x, pose.y):
                self.record.trail = self.record.trail[0], len(self.job.trail)
            self._note_glances()
        if self._progress_due.is_due(now):
            self.on_progress()
            self._mind_the_battery()
        self.check()

    def check(self) -> None:
        if self.job.interruption or self.job.is_paused:
            raise Interrupted

    def until(self, poll: Callable[[], _Answer | None], seconds: float) -> _Answer | None:
        """The first answer, or None if there is none in that time."""
        self.check()
        deadline = self.robot.now() + seconds
        while (answer := poll()) is None and self.robot.now() < deadline:
            self.wait()
        return answer

    def get(self, poll: Callable[[], _Answer | None]) -> _Answer:
        """The first answer, however long it takes."""
        answer = self.until(poll, math.inf)
        assert answer is not None
        return answer

    def think(self, work: Callable[..., _Answer], *arguments: Any) -> _Answer:
        return self.result_of(self.robot.executor.submit(work, *arguments))

    def result_of(self, future: Future[_Answer]) -> _Answer:
        self.get(lambda: future.done() or None)
        return future.result()

    def break_off(self, reason: Outcome) -> Interrupted:
        """To raise. The job ends, and can be resumed once the trouble is over."""
        self.job.cancel(reason)
        return Interrupted()

    def pose(self) -> Pose:
        if pose := self.until(self.robot.pose, _PATIENCE):
            return pose
        raise self.break_off(Outcome.STALE_POSE)

    def corrected_trajectory(self) -> Trajectory | None:
        return self.result_of(self.robot.request_trajectory()) if self.robot.is_mapping else None

    def reach(self) -> Reach:
        """On the latest map, for a new plan."""
        self._has_waited = False
        if not self.until(lambda: self.robot.layers().map, _PATIENCE):
            raise self.break_off(Outcome.NO_MAP)
        reach = self.think(_reach_of, *self._reach_arguments(self.pose()))
        if isinstance(reach, Outcome):
            raise self.break_off(reach)
        return reach

    def go(
        self,
        target: Target,
        patience: float,
        is_there: Callable[[], bool] = bool,
        waits_for_goal: bool = True,
        guess_patience: float = math.inf,
    ) -> Outcome:
        """To the nearest safe place. If `is_there` ends the drive, the robot is left rolling.

        It drives up to what its sensors show in the way, and waits for that to move, but only
        once: all else that lies behind a shut door then fails at once. A long way through the
        unknown is only a guess, and gets `guess_patience` seconds at most.
        """
        plan = self.get(lambda: self.robot.plan_to(target))
        is_hopeful = waits_for_goal or plan.outcome is not Outcome.GOAL_BLOCKED
        if not (plan.is_found or (plan.is_partial and is_hopeful and not self._has_waited)):
            self.robot.stop()
            if not self._has_waited:
                self.back_out(plan.outcome)
            return self.judge(plan.outcome)
        self.robot.start_driving(target.pose if plan.is_partial else plan.end)
        far = max(0.0, path_length(plan.poses) - _NEARBY)
        seconds = patience + 2 * far / self.robot.profile.limits.speed
        if far and _metres_unknown(plan, self.robot.layers().map) > _GUESS:
            seconds = min(seconds, guess_patience)
        outcome = self.see_through(seconds, is_there)
        self._has_waited = outcome is not Outcome.SUCCEEDED
        if self._has_waited and self.back_out(outcome):
            self._has_waited = False
        return outcome

    def back_out(self, trouble: Outcome, is_surely_wedged: bool = False) -> bool:
        """Retraces its trail while there is no way home. True if that has opened one.

        Range noise can let a robot into a gap, and then keep it from planning its way out.
        """
        if (
            trouble not in _WEDGED
            or len(self.job.trail) < 2
            or self.robot.profile.drive.turning_radius
        ):
            return False
        home, has_moved = Target(Pose(*self.home), _AT_HOME, any_heading=True), False
        way = way_back(self.job.trail.points, _LONGEST_RETREAT)
        for first in range(0, len(way) - 1, _RETREAT_STEP):
            is_wedged = (is_surely_wedged or trouble is Outcome.STUCK) and not has_moved
            if not is_wedged and self.get(lambda: self.robot.plan_to(home)).is_found:
                return has_moved
            self.robot.start_following(way[first + 1 : first + _RETREAT_STEP + 1], squeeze=True)
            if self.see_through(_RETREAT_PATIENCE) is not Outcome.SUCCEEDED:
                return False
            has_moved = True
        return has_moved

    def see_through(self, seconds: float, is_there: Callable[[], bool] = bool) -> Outcome:
        """Waits for the drive in hand."""
        outcome = self.until(
            lambda: Outcome.SUCCEEDED if is_there() else self.robot.drive_outcome(), seconds
        )
        if outcome is None:
            self.robot.stop()
        return self.judge(outcome or Outcome.TIMED_OUT)

    def judge(self, outcome: Outcome) -> Outcome:
        if outcome is not Outcome.SUCCEEDED and outcome not in LOCAL_TROUBLE:
            raise self.break_off(outcome)
        return outcome

    def _note_glances(self) -> None:
        """Exploring just before a search spares that the floor which the camera passes."""
        steps = self.job.steps[len(self.job.records) - 1 :]
        search = steps[1] if isinstance(steps[0], Explore) and steps[1:] else steps[0]
        if not isinstance(search, Find):
            return
        record = self.record
        for look, map_from_sensor in self.robot.take_looks():
            self.look_stamps.append(look.stamp)
            glance = Glance.of(look, map_from_sensor, search.range)
            if not record.glances or glance.adds_to(record.glances[-1]):
                record.glances += (glance,)

    def _reach_arguments(self, pose: Pose) -> tuple[Any, ...]:
        robot = self.robot
        return robot.layers(), robot.profile, robot.is_mapping, pose.position, self.job.trail.points

    def _mind_the_battery(self) -> None:
        """The way home is measured only once the way that the robot came would be too long."""
        if self.is_battery_low or not self.job.is_mission or self.job.is_homeward:
            return
        if (left := self._battery.metres_left()) == math.inf:
            return
        is_measured = bool(self._asked and self._asked[0].done())
        if self._asked and is_measured:
            self._way_home, self._asked = (self._asked[0].result(), self._asked[1]), None
        metres, since = self._way_home or (0.0, 0)
        if left > metres + path_length(self.job.trail.points[since:]):
            return
        pose, came = self.robot.pose(), path_length(self.job.trail.points)
        if is_measured or not (pose and self.robot.layers().map):
            self.is_battery_low = True
            raise Interrupted
        if not self._asked:
            arguments = self._reach_arguments(pose)
            future = self.robot.executor.submit(_metres_to, self.home, came, *arguments)
            self._asked = future, len(self.job.trail)


def _metres_unknown(plan: Plan, grid: Grid | None) -> float:
    steps = np.diff(distances_along(plan.points))
    return float(steps[grid.at(plan.points[1:]) == UNKNOWN].sum()) if grid else 0.0


def _reach_of(*arguments: Any) -> Reach | Outcome:
    from fieldhand.coverage.reach import Reach  # a master that only drives to goals does without

    return Reach.of(*arguments)


def _metres_to(point: np.ndarray, at_most: float, *reach_arguments: Any) -> float:
    reach = _reach_of(*reach_arguments)
    if isinstance(reach, Outcome):
        return at_most
    ((column, row),) = reach.nearest_cells(point[None])
    is_in_reach = math.dist(reach.centres(np.array([column, row])), point) < 1.0
    return float(reach.metres_from(reach.here)[row, column]) if is_in_reach else at_most
