"""Where the robot has been, in metres and not in cells, so that it outlives any one map."""

from __future__ import annotations

import math
from array import array

import numpy as np

from fieldhand.core.trajectory import Trajectory

_SPACING = 0.05  # m between the places that are kept
_JUMP = 0.5  # m; the robot did not drive between places that lie farther apart


class Trail:
    def __init__(self, rows: np.ndarray | None = None) -> None:
        """`rows` (n, 3) are stamps, and x and y in the map frame."""
        self._values = array("d", () if rows is None else np.ravel(rows))

    def __len__(self) -> int:
        return len(self._values) // 3

    @property
    def rows(self) -> np.ndarray:
        return np.array(self._values).reshape(-1, 3)

    @property
    def points(self) -> np.ndarray:
        return self.rows[:, 1:]

    def add(self, stamp: float, x: float, y: float) -> bool:
        """False if the robot has not moved enough for this place to be kept."""
        is_new = not self._values or math.dist(self._values[-2:], (x, y)) >= _SPACING
        if is_new:
            self._values.extend((stamp, x, y))
        return is_new

    def correct(self, trajectory: Trajectory) -> None:
        """Moves the places to where SLAM now says that they were, as after a loop has closed."""
        rows = self.rows
        rows[:, 1:] = corrected(rows[:, 0], rows[:, 1:], trajectory)
        self._values = array("d", rows.ravel())


def corrected(stamps: np.ndarray, points: np.ndarray, trajectory: Trajectory) -> np.ndarray:
    """Points (n, 2) as the trajectory has them. Those from outside its time stay as they are."""
    if not len(trajectory):
        return points
    is_within = (stamps >= trajectory.stamps.min()) & (stamps <= trajectory.stamps.max())
    return np.where(is_within[:, None], trajectory.at(stamps)[:, :2], points)


def is_driven(points: np.ndarray) -> np.ndarray:
    """For each step between points (n, 2) of a trail, whether the robot drove it."""
    return np.hypot(*np.diff(points, axis=0).T) <= _JUMP


def way_back(points: np.ndarray, metres: float) -> np.ndarray:
    """A trail (n, 2) from its end backwards for about that far, with its loops cut out."""
    jumps = np.flatnonzero(~is_driven(points))
    points = points[jumps[-1] + 1 :] if len(jumps) else points
    way = [len(points) - 1]
    while way[-1] > 0 and len(way) * _SPACING < metres:
        is_near = np.hypot(*(points[: way[-1]] - points[way[-1]]).T) < 2 * _SPACING
        way.append(int(np.argmax(is_near)) if is_near.any() else way[-1] - 1)
    return points[way]
