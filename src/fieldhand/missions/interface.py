"""All that a mission may ask of the robot. ROS serves it, and so does the simulation."""

from __future__ import annotations

from concurrent.futures import Executor, Future
from typing import TYPE_CHECKING, NamedTuple, Protocol, Sequence

import numpy as np

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Robot
from fieldhand.core.trajectory import Trajectory
from fieldhand.navigation.layers import Layers
from fieldhand.navigation.plan import Plan, Target

if TYPE_CHECKING:
    from fieldhand.perception.percept import Look
    from fieldhand.perception.world_model import WorldObject

WIFI = "wifi"  # the source that is the robot's own radio; any other is a topic


class Reading(NamedTuple):
    stamp: float  # when it arrived
    value: float
    label: str = ""  # such as a network's name; it comes from outside, and may hold anything


class RobotInterface(Protocol):
    """Poses are in the map frame. No method blocks for longer than a moment."""

    profile: Robot
    is_mapping: bool  # the map grows as it drives
    executor: Executor  # for slow thinking

    def now(self) -> float: ...

    def wait(self) -> None:
        """Lets a slice of time pass. Jobs are submitted and cancelled only during this call."""

    def is_ready(self) -> bool:
        """Whether it would take a goal."""

    def pose(self) -> Pose | None:
        """None if there is no recent one."""

    def layers(self) -> Layers:
        """The latest map and zones."""

    def request_trajectory(self) -> Future[Trajectory | None]:
        """SLAM's, with all its corrections to date; None if there is none to be had."""

    def charge(self) -> float | None:
        """Of the battery, from 0 to 1; None if the base does not say."""

    def read(self, source: str) -> Reading | None:
        """The latest. The first call for a source begins to listen to it."""

    def taught_names(self) -> Sequence[str] | None:
        """Of the objects in the recognizer's library; None if there is no recognizer."""

    def take_looks(self) -> list[tuple[Look, np.ndarray]]:
        """The recognizer's frames since the last call, each with `map_from_sensor` (4, 4)."""

    def objects(self) -> Sequence[WorldObject]:
        """The world model's, but for those that someone has discarded."""

    def plan_to(self, target: Target) -> Plan | None:
        """A path from the robot. Ask again while the answer is None."""

    def start_driving(self, goal: Pose) -> None:
        """Displaces any drive in hand, without coming to rest."""

    def start_following(self, points: np.ndarray, squeeze: bool = False) -> None:
        """Along points (n, 2), as close to the walls as they lie and as is safe.

        With `squeeze` it passes a slightly narrower gap than any other drive would enter.
        """

    def drive_outcome(self) -> Outcome | None:
        """None while it is still driving."""

    def stop(self) -> None:
        """Ends any drive, and forgets any plan that was asked for."""
