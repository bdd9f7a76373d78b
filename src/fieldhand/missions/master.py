"""The master: a SMACH machine that takes the robot to one goal after another."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Callable, TypeVar

import smach

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose
from fieldhand.core.settings import SettingError
from fieldhand.missions.interface import RobotInterface
from fieldhand.missions.job import GoalReport, Job
from fieldhand.navigation.plan import Target

_TRANSITIONS = {
    "INITIALISE": {"ready": "WAIT_FOR_GOAL", "shut_down": "shut_down"},
    "WAIT_FOR_GOAL": {"goal": "ADJUST_GOAL", "shut_down": "shut_down"},
    "ADJUST_GOAL": {"reachable": "DRIVE", "ended": "REPORT"},
    "DRIVE": {"blocked": "ADJUST_GOAL", "ended": "REPORT"},
    "REPORT": {"reported": "WAIT_FOR_GOAL"},
}
STARTUP_PATIENCE = 30.0  # s for which a job waits for the robot to be ready
_MAX_ADJUSTMENTS = 4  # for one goal, as the map around it fills in

_Answer = TypeVar("_Answer")
_log = logging.getLogger(__name__)
smach.set_loggers(_log.debug, _log.warning, _log.debug, _log.error)


@dataclass(frozen=True)
class MasterSettings:
    goal_tolerance: float = 1.0  # m by which a goal may be moved to a safe place

    def __post_init__(self) -> None:
        if self.goal_tolerance < 0:
            raise SettingError(("goal_tolerance",), "must not be below zero")


@dataclass
class _Attempt:
    """The goal in hand."""

    job: Job
    started_at: float
    target: Pose
    adjustments: int = 0
    outcome: Outcome = Outcome.CANCELLED


class Master:
    """Runs in one thread. Cancelling marks the job itself, so it cannot leak into the next one."""

    def __init__(
        self,
        robot: RobotInterface,
        settings: MasterSettings,
        on_state: Callable[[str, Job | None], None],
    ) -> None:
        self._robot, self._settings, self._on_state = robot, settings, on_state
        self._job: Job | None = None
        self._attempt: _Attempt
        self._is_shutting_down = False
        self.machine = smach.StateMachine(["shut_down"])
        with self.machine:
            for state, transitions in _TRANSITIONS.items():
                act = getattr(self, f"_{state.lower()}")
                callback = smach.CBState(lambda _, act=act: act(), outcomes=list(transitions))
                smach.StateMachine.add(state, callback, transitions)

    def run(self) -> None:
        """Until `shut_down`. However it ends, the robot is told to stop."""
        try:
            self.machine.execute()
        finally:
            self._robot.stop()

    def submit(self, job: Job) -> None:
        """Displaces whatever job is in hand."""
        self.cancel()
        self._job = job

    def cancel(self, reason: Outcome = Outcome.CANCELLED) -> None:
        if self._job:
            self._job.cancel(reason)

    def shut_down(self) -> None:
        self._is_shutting_down = True
        self.cancel()

    def _initialise(self) -> str:
        self._on_state("INITIALISE", None)
        waiting, since = None, 0.0
        while not (self._is_shutting_down or self._robot.is_ready()):
            self._robot.wait()
            # A goal that was sent long ago must not set the robot off when nobody expects it.
            if waiting is not self._job or not since:
                waiting, since = self._job, self._robot.now()
            elif waiting and self._robot.now() - since > STARTUP_PATIENCE:
                waiting.cancel(Outcome.NO_NAVIGATION)
                self._on_state("INITIALISE", None)
                self._job = None
        return "shut_down" if self._is_shutting_down else "ready"

    def _wait_for_goal(self) -> str:
        self._on_state("WAIT_FOR_GOAL", None)
        while not self._is_shutting_down:
            if self._job and self._job.outcome is None:
                x, y, yaw = self._job.next_goal
                self._attempt = _Attempt(self._job, self._robot.now(), Pose(x, y, yaw or 0.0))
                return "goal"
            self._robot.wait()
        return "shut_down"

    def _adjust_goal(self) -> str:
        attempt = self._attempt
        self._on_state("ADJUST_GOAL", attempt.job)
        goal = attempt.job.next_goal
        place = Pose(goal.x, goal.y, goal.yaw or 0.0)
        target = Target(place, self._settings.goal_tolerance, any_heading=goal.yaw is None)
        plan = self._await(lambda: self._robot.plan_to(target))
        if plan is None or not (plan.is_found or plan.is_partial):
            attempt.outcome = plan.outcome if plan else attempt.outcome
            return "ended"
        attempt.target = place if plan.is_partial else plan.end
        attempt.adjustments += 1
        return "reachable"

    def _drive(self) -> str:
        attempt = self._attempt
        self._on_state("DRIVE", attempt.job)
        self._robot.start_driving(attempt.target)
        attempt.outcome = self._await(self._robot.drive_outcome) or attempt.outcome
        is_blocked = attempt.outcome in (Outcome.GOAL_BLOCKED, Outcome.NO_PATH)
        return "blocked" if is_blocked and attempt.adjustments < _MAX_ADJUSTMENTS else "ended"

    def _report(self) -> str:
        attempt, job = self._attempt, self._attempt.job
        self._robot.stop()
        if attempt.outcome is Outcome.CANCELLED:  # someone else has taken move_base over
            job.cancel()
        elif attempt.outcome is Outcome.MAP_RESET:  # the goals still to come are as wrong
            job.cancel(Outcome.MAP_RESET)
        outcome = job.interruption or attempt.outcome
        seconds = max(0.0, self._robot.now() - attempt.started_at)
        job.reports.append(GoalReport(job.next_goal, attempt.target, outcome, seconds))
        self._on_state("REPORT", job)
        return "reported"

    def _await(self, poll: Callable[[], _Answer | None]) -> _Answer | None:
        """The first answer, or None if the job is cancelled before it comes."""
        while not self._attempt.job.interruption:
            if (answer := poll()) is not None:
                return answer
            self._robot.wait()
        return None
