"""What the planner gives. It stands apart so that its users need not load the planner's kernels."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose


class Target(NamedTuple):
    """Where to go, in the frame that is planned in."""

    pose: Pose
    tolerance: float = 0.0  # m; above 0, the nearest safe place that near will do
    any_heading: bool = False


@dataclass(frozen=True, eq=False)
class Plan:
    """`poses` is (n, 3). Each faces as the robot will, and the last is where it is to end.

    A plan that failed only for what the sensors see may have poses too. They lead towards the
    trouble and stop short of it, so that the robot can see whether it is still there.
    """

    outcome: Outcome
    poses: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    manoeuvre: int = 0  # how many of the first poses mind their heading, and may reverse or pivot
    is_partial: bool = False  # the poses end before the goal

    @property
    def is_found(self) -> bool:
        return self.outcome is Outcome.SUCCEEDED

    @property
    def minds_heading(self) -> bool:
        return self.manoeuvre > 0

    @property
    def points(self) -> np.ndarray:
        return self.poses[:, :2]

    @property
    def end(self) -> Pose:
        return Pose(*self.poses[-1].tolist())


def facing_along(points: np.ndarray, final_yaw: float | None = None) -> np.ndarray:
    """Poses (n, 3) at the points, each facing the next; the last as given, or as it arrives."""
    steps = np.diff(points, axis=0)
    yaws = np.arctan2(steps[:, 1], steps[:, 0])
    if final_yaw is None:
        x, y = points[-1] - points[max(0, len(points) - 6)]
        final_yaw = float(np.arctan2(y, x))
    return np.column_stack([points, np.append(yaws, final_yaw)])


def distances_along(points: np.ndarray) -> np.ndarray:
    """(n,): metres from the first point to each, by the x and y in the first two columns."""
    steps = np.diff(points[:, :2], axis=0, prepend=points[:1, :2])
    return np.cumsum(np.hypot(steps[:, 0], steps[:, 1]))
