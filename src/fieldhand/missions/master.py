"""The master: a SMACH machine that carries a job out, step by step."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np
import smach

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose
from fieldhand.core.settings import SettingError
from fieldhand.missions.battery import Battery
from fieldhand.missions.interface import RobotInterface
from fieldhand.missions.job import Job, Record
from fieldhand.missions.machine import ENDED, PREEMPTED, DeferredTask, build_machine
from fieldhand.missions.pilot import LOCAL_TROUBLE, Pilot
from fieldhand.missions.steps import Find, Goal, Step, Sweep, name_of
from fieldhand.navigation.plan import Target

_ENDINGS = {ENDED: "REPORT", PREEMPTED: "INTERRUPTED"}
_TRANSITIONS = {
    "INITIALISE": {"ready": "WAIT_FOR_GOAL", "shut_down": "shut_down"},
    "WAIT_FOR_GOAL": {
        "goal": "ADJUST_GOAL",
        "explore": "EXPLORE",
        "survey": "SURVEY",
        "sweep": "SWEEP",
        "find": "FIND",
        "shut_down": "shut_down",
        PREEMPTED: "INTERRUPTED",
    },
    "ADJUST_GOAL": {"reachable": "DRIVE", "blocked": "ADJUST_GOAL", **_ENDINGS},
    "DRIVE": {"blocked": "ADJUST_GOAL", **_ENDINGS},
    "EXPLORE": _ENDINGS,
    "SURVEY": _ENDINGS,
    "SWEEP": _ENDINGS,
    "FIND": _ENDINGS,
    "INTERRUPTED": {"paused": "PAUSED", "low_battery": "ADJUST_GOAL", ENDED: "REPORT"},
    "PAUSED": {"resumed": "WAIT_FOR_GOAL", ENDED: "REPORT"},
    "REPORT": {"reported": "WAIT_FOR_GOAL"},
}
STARTUP_PATIENCE = 30.0  # s for which a job waits for the robot to be ready
_MAX_ADJUSTMENTS = 4  # for one goal, as the map around it fills in
_MAX_RETREATS = 3  # along the trail, on one way home


@dataclass(frozen=True)
class MasterSettings:
    goal_tolerance: float = 1.0  # m by which a goal may be moved to a safe place
    battery_reserve: float = 0.1  # the share of the charge that is to be left on getting home

    def __post_init__(self) -> None:
        if self.goal_tolerance < 0:
            raise SettingError(("goal_tolerance",), "must not be below zero")
        if not 0 <= self.battery_reserve < 1:
            raise SettingError(("battery_reserve",), "must be from 0 to below 1")


class Master:
    """Runs in one thread. Requests mark the job itself, so none can leak into the next one."""

    def __init__(
        self,
        robot: RobotInterface,
        settings: MasterSettings,
        on_state: Callable[[str, Job | None], None],
        on_progress: Callable[[Job], None] = lambda job: None,
    ) -> None:
        """`on_state` has the job in hand, if any. `on_progress` comes every two seconds."""
        self._robot, self._settings = robot, settings
        self._on_state, self._on_progress = on_state, on_progress
        self.job: Job | None = None  # the latest that was submitted
        self.in_hand: Job | None = None  # from the beginning of a step to its report
        self._pilot: Pilot
        self._battery = Battery(settings.battery_reserve, robot.profile.limits.speed)
        self._goal, self._target, self._adjustments = Goal(0.0, 0.0), Pose(), 0
        self._is_shutting_down = False
        self._tasks = {
            "EXPLORE": DeferredTask("fieldhand.missions.explore", "ExploreTask"),
            "SURVEY": DeferredTask("fieldhand.missions.survey", "SurveyTask"),
            "SWEEP": DeferredTask("fieldhand.missions.sweep", "SweepTask"),
            "FIND": DeferredTask("fieldhand.missions.find", "FindTask"),
        }
        self.machine = build_machine(["shut_down"], _TRANSITIONS, self._state_for)

    def run(self) -> None:
        """Until `shut_down`. However it ends, the robot is told to stop."""
        try:
            self.machine.execute()
        finally:
            self._robot.stop()

    def submit(self, job: Job) -> None:
        """Displaces whatever job is in hand."""
        if job is not self.job:
            self.cancel()
        self.job = job

    def cancel(self, reason: Outcome = Outcome.CANCELLED) -> None:
        if self.job:
            self.job.cancel(reason)

    def shut_down(self) -> None:
        self._is_shutting_down = True
        if self.job and self.job.outcome is None:
            self.job.is_cut_off = True
        self.cancel()

    def _state_for(self, label: str) -> smach.State | Callable[[], str]:
        return self._tasks.get(label) or getattr(self, f"_{label.lower()}")

    def _initialise(self) -> str:
        self._on_state("INITIALISE", None)
        waiting, since = None, 0.0
        while not (self._is_shutting_down or self._robot.is_ready()):
            self._robot.wait()
            # A goal that was sent long ago must not set the robot off when nobody expects it.
            if waiting is not self.job or not since:
                waiting, since = self.job, self._robot.now()
            elif waiting and self._robot.now() - since > STARTUP_PATIENCE:
                waiting.cancel(Outcome.NO_NAVIGATION)
                self._on_state("INITIALISE", None)
                self.job = None
        return "shut_down" if self._is_shutting_down else "ready"

    def _wait_for_goal(self) -> str:
        self._on_state("WAIT_FOR_GOAL", None)
        while not self._is_shutting_down:
            if self.job and self.job.outcome is None:
                return self._begin(self.job)
            self._robot.wait()
        return "shut_down"

    def _begin(self, job: Job) -> str:
        self.in_hand = job
        self._pilot = pilot = Pilot(self._robot, job, self._battery, lambda: self._on_progress(job))
        if len(job.records) == job.done:
            job.records.append(Record(trail=(len(job.trail), len(job.trail))))
        job.activity = ""
        pilot.check()
        for label in {name_of(step).upper() for step in job.steps[job.done :]} & set(self._tasks):
            if self._tasks[label].machine is None:  # before the robot moves, and never on the way
                pilot.think(self._tasks[label].load)
        job.home = job.home or pilot.pose()
        if any(map(self._is_off_the_map, job.steps[job.done :])):
            raise pilot.break_off(Outcome.POLYGON_OFF_MAP)
        self._require_objects([step for step in job.steps[job.done :] if isinstance(step, Find)])
        if goal := job.goal_of(job.step):
            self._aim_at(goal)
            pilot.record.target = self._target
            return "goal"
        self._tasks[name_of(job.step).upper()].begin(pilot)
        self._on_state(name_of(job.step).upper(), job)
        return name_of(job.step)

    def _is_off_the_map(self, step: Step) -> bool:
        """Where that is certain before the robot moves."""
        grid = self._robot.layers().map
        if self._robot.is_mapping or not (grid and isinstance(step, Sweep) and step.polygon):
            return False
        corners = grid.to_cells(np.array(step.polygon))
        return bool((corners.max(0) < 0).any() or (corners.min(0) > grid.cells.shape[::-1]).any())

    def _require_objects(self, searches: list[Find]) -> None:
        if not searches:
            return
        has_camera = self._robot.profile.camera is not None
        taught = self._pilot.until(self._robot.taught_names, STARTUP_PATIENCE * has_camera)
        if taught is None or not has_camera:
            raise self._pilot.break_off(Outcome.NO_RECOGNIZER)
        if not taught or any(name not in taught for step in searches for name in step.names):
            raise self._pilot.break_off(Outcome.UNKNOWN_OBJECT)

    def _aim_at(self, goal: Goal) -> None:
        self._goal, self._target, self._adjustments = goal, Pose(goal.x, goal.y, goal.yaw or 0.0), 0
        self._retreats = 0
        why = "the battery is low; " if self._pilot.is_battery_low else ""
        self._pilot.job.activity = f"{why}on the way to ({goal.x:.1f}, {goal.y:.1f})"

    def _adjust_goal(self) -> str:
        self._on_state("ADJUST_GOAL", self._pilot.job)
        x, y, yaw = self._goal
        target = Target(Pose(x, y, yaw or 0.0), self._settings.goal_tolerance, yaw is None)
        plan = self._pilot.get(lambda: self._robot.plan_to(target))
        if not (plan.is_found or plan.is_partial):
            return self._arrive(plan.outcome)
        self._target = target.pose if plan.is_partial else plan.end
        self._adjustments += 1
        return "reachable"

    def _drive(self) -> str:
        if not self._pilot.is_battery_low:
            self._pilot.record.target = self._target
        self._on_state("DRIVE", self._pilot.job)
        self._pilot.check()
        self._robot.start_driving(self._target)
        outcome = self._pilot.get(self._robot.drive_outcome)
        is_blocked = outcome in (Outcome.GOAL_BLOCKED, Outcome.NO_PATH)
        if is_blocked and self._adjustments < _MAX_ADJUSTMENTS:
            return "blocked"
        return self._arrive(outcome)

    def _arrive(self, outcome: Outcome) -> str:
        pilot = self._pilot
        is_homeward = pilot.job.is_homeward or pilot.is_battery_low
        if is_homeward and self._retreats < _MAX_RETREATS and pilot.back_out(outcome, True):
            self._retreats += 1
            return "blocked"
        if outcome is not Outcome.SUCCEEDED and outcome not in LOCAL_TROUBLE:
            pilot.job.cancel(outcome)
        elif pilot.is_battery_low:  # if it has not got home, that is the greater news
            pilot.job.cancel(Outcome.LOW_BATTERY if outcome is Outcome.SUCCEEDED else outcome)
        else:
            pilot.record.outcome = outcome
            pilot.record.share = float(outcome is Outcome.SUCCEEDED)
        return ENDED

    def _interrupted(self) -> str:
        self._robot.stop()
        job = self._pilot.job
        if job.interruption:
            return ENDED
        if job.is_paused:
            return "paused"
        self._aim_at(Goal(*(job.home or Pose())))
        return "low_battery"

    def _paused(self) -> str:
        job = self._pilot.job
        self._on_state("PAUSED", job)
        while job.is_paused and not job.interruption:
            self._robot.wait()
        return ENDED if job.interruption else "resumed"

    def _report(self) -> str:
        job, record = self._pilot.job, self._pilot.record
        self._robot.stop()
        record.outcome = job.interruption or record.outcome
        job.done += not job.interruption
        self._on_state("REPORT", job)
        self.in_hand = None
        return "reported"
