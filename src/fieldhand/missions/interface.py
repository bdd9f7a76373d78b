"""All that a mission may ask of the robot. ROS serves it, and so does the simulation."""

from __future__ import annotations

from typing import Protocol

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose
from fieldhand.navigation.plan import Plan, Target


class RobotInterface(Protocol):
    """Poses are in the map frame. No method blocks for longer than a moment."""

    def now(self) -> float: ...

    def wait(self) -> None:
        """Lets a slice of time pass. Jobs are submitted and cancelled only during this call."""

    def is_ready(self) -> bool:
        """Whether it would take a goal."""

    def plan_to(self, target: Target) -> Plan | None:
        """A path from the robot. Ask again while the answer is None."""

    def start_driving(self, goal: Pose) -> None: ...

    def drive_outcome(self) -> Outcome | None:
        """None while it is still driving."""

    def stop(self) -> None:
        """Ends any drive, and forgets any plan that was asked for."""
