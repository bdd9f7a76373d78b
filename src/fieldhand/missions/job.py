"""A mission that was handed to the master, and all that has become of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple, Optional, Sequence, Tuple

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose
from fieldhand.coverage.glance import Glance
from fieldhand.coverage.trail import Trail
from fieldhand.missions.steps import Goal, GoHome, Sighting, Step, name_of


class Measurement(NamedTuple):
    stamp: float
    x: float  # where the robot stood
    y: float
    value: Optional[float]  # None if the source was silent
    label: str
    waypoint: Tuple[float, float]


class Miss(NamedTuple):
    """A waypoint, a frontier, a viewpoint or a place on a lane that the robot did not get to."""

    x: float
    y: float
    reason: Outcome
    tries: int = 1


@dataclass
class Record:
    """Of one step that has begun. It holds all that the step needs to go on after a break."""

    outcome: Optional[Outcome] = None
    seconds: float = 0.0
    target: Optional[Pose] = None  # where the robot was really sent: the nearest safe place
    share: float = 0.0  # of the work that is done, from 0 to 1
    area: float = 0.0  # m² that were mapped, or that the tool or the camera is to cover
    goes: int = 0  # over the floor, that a sweep has finished
    trail: Tuple[int, int] = (0, 0)  # the part of the job's trail that is this step's
    measurements: Tuple[Measurement, ...] = ()
    misses: Tuple[Miss, ...] = ()
    glances: Tuple[Glance, ...] = ()
    sightings: Tuple[Sighting, ...] = ()


@dataclass(eq=False)
class Job:
    steps: Sequence[Step]
    is_mission: bool = True  # a single goal from rviz is not saved, nor broken off for the battery
    home: Pose | None = None
    records: list[Record] = field(default_factory=list)
    done: int = 0  # steps that have ended for good
    trail: Trail = field(default_factory=Trail)
    is_paused: bool = False
    interruption: Outcome | None = None
    is_cut_off: bool = False  # by the master's own end, and by nobody's wish
    activity: str = ""  # of the step in hand, for people

    def cancel(self, reason: Outcome = Outcome.CANCELLED) -> None:
        if self.outcome is None:
            self.interruption = reason

    @property
    def can_resume(self) -> bool:
        return self.done < len(self.steps) and self.interruption is not Outcome.MAP_RESET

    def resume(self) -> None:
        """After a pause, or after whatever ended it early."""
        if self.can_resume:
            self.is_paused, self.interruption, self.is_cut_off = False, None, False
            for record in self.records[self.done :]:
                record.outcome = None

    @property
    def outcome(self) -> Outcome | None:
        """None until it has ended; then success, or the first thing that went wrong."""
        if self.interruption or self.done < len(self.steps):
            return self.interruption
        failures = (each.outcome for each in self.records if each.outcome is not Outcome.SUCCEEDED)
        return next(failures, Outcome.SUCCEEDED)

    @property
    def step(self) -> Step:
        """The one in hand, or the last."""
        return self.steps[min(self.done, len(self.steps) - 1)]

    @property
    def is_homeward(self) -> bool:
        return isinstance(self.step, GoHome)

    def goal_of(self, step: Step) -> Goal | None:
        """None for a step that has no single one."""
        if isinstance(step, GoHome):
            return self.home and Goal(*self.home)
        return step if isinstance(step, Goal) else None

    def describe(self) -> str:
        """A line of progress for people."""
        number = max(1, len(self.records))
        ending = self.records[-1].outcome if self.records else None
        words = ending or ("paused" if self.is_paused else self.activity or "about to begin")
        return f"step {number} of {len(self.steps)}, {name_of(self.steps[number - 1])}: {words}"
