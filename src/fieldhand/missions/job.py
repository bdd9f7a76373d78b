"""A list of goals that was handed to the master, and what has become of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Sequence

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose
from fieldhand.missions.mission_file import Goal


@dataclass(frozen=True)
class GoalReport:
    goal: Goal
    target: Pose  # where the robot was really sent: the nearest safe place
    outcome: Outcome
    seconds: float


@dataclass(eq=False)
class Job:
    goals: Sequence[Goal]
    reports: list[GoalReport] = field(default_factory=list)
    interruption: Outcome | None = None

    def cancel(self, reason: Outcome = Outcome.CANCELLED) -> None:
        if self.outcome is None:
            self.interruption = self.interruption or reason

    @property
    def outcome(self) -> Outcome | None:
        """None until it has ended; then success, or the first thing that went wrong."""
        if self.interruption:
            return self.interruption
        if len(self.reports) < len(self.goals):
            return None
        failures = (each.outcome for each in self.reports if each.outcome is not Outcome.SUCCEEDED)
        return next(failures, Outcome.SUCCEEDED)

    @property
    def next_goal(self) -> Goal:
        """The first that has no report yet."""
        return self.goals[len(self.reports)]

    def describe(self, state: str) -> str:
        """A line of progress for people."""
        if state == "REPORT":
            return f"goal {len(self.reports)} of {len(self.goals)}: {self.reports[-1].outcome}"
        goal, number = self.next_goal, len(self.reports) + 1
        return f"goal {number} of {len(self.goals)}: on the way to ({goal.x:.1f}, {goal.y:.1f})"
