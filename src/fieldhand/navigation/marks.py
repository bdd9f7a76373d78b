"""The obstacle layer: what the sensors have hit, kept until it is seen to be gone.

Marks are points, not cells, so a door is as wide as it was measured and there is no window to fall
off. A view clears the marks that it sees past, which leaves no ghosts between its beams.
"""

from __future__ import annotations

import numpy as np

from fieldhand.core.jit import kernel
from fieldhand.navigation.settings import Source
from fieldhand.navigation.view import View

_SAME_SURFACE = 0.05  # m along a beam
_THIN_FOR = 2.0  # s for which a thin thing is believed in, though the beams pass either side of it
_PASSING_FOR = 0.3  # s for which the marks of something that moves are kept
_MOST = 40_000  # marks; beyond that the oldest go
# Columns, after x, y and z: when it was seen; until when beams may miss it; and when it goes,
# whatever else holds, if it is of something that moves or from a source that never clears.
_SEEN_AT, _TRUSTED_UNTIL, _EXPIRY = 3, 4, 5


class Marks:
    def __init__(self, grain: float, mark_range: float, lifetime: float) -> None:
        """One mark stands for a square of side `grain`. Metres and seconds."""
        self._grain, self._mark_range, self._lifetime = grain, mark_range, lifetime
        self._rows = np.empty((0, 6))

    @property
    def points(self) -> np.ndarray:
        """(n, 2). The array is never changed afterwards, so another thread may hold it."""
        return self._rows[:, :2]

    def update(self, view: View, source: Source, is_moving: np.ndarray | None = None) -> None:
        """`is_moving` says which of the view's hits are on something that will soon be gone."""
        mark_range = min(self._mark_range, source.obstacle_range) if source.marking else 0.0
        old, sensor = self._rows, view.sensor.position
        is_kept = old[:, _EXPIRY] > view.stamp
        if source.clearing:
            beyond = view.beyond(old[:, :3])
            is_gone = (beyond > _SAME_SURFACE) & (old[:, _TRUSTED_UNTIL] < view.stamp)
            is_seen_again = (np.abs(beyond) <= _SAME_SURFACE) & (
                _distances(old, sensor) < mark_range
            )
            is_kept &= ~(is_gone | is_seen_again)

        new = np.zeros((len(view.hits), 6))
        new[:, :3], new[:, _SEEN_AT] = view.hits, view.stamp
        new[:, _EXPIRY] = np.inf if source.clearing else view.stamp + self._lifetime
        ranges = _distances(new, sensor)
        if view.is_level_scan:
            new[_is_thin(ranges), _TRUSTED_UNTIL] = view.stamp + _THIN_FOR
        if is_moving is not None:
            new[is_moving, _EXPIRY] = view.stamp + _PASSING_FOR
        rows = np.concatenate([new[ranges < mark_range], old[is_kept]])
        self._rows = rows[_is_first_in_square(rows, self._grain)][:_MOST]

    def age(self, now: float, robot: np.ndarray, near: float, far: float = np.inf) -> None:
        """Drops the old and the far. Those that are near stay: no sensor may see them again."""
        distances = _distances(self._rows, robot)
        is_recent = np.abs(now - self._rows[:, _SEEN_AT]) < self._lifetime
        self._rows = self._rows[(distances < near) | (is_recent & (distances < far))]

    def forget(self, robot: np.ndarray | None = None, near: float = 0.0) -> None:
        """All of them, or all but those near the robot."""
        self.age(0.0, np.zeros(2) if robot is None else robot, near, far=0.0)


def _distances(rows: np.ndarray, place: np.ndarray) -> np.ndarray:
    return np.sqrt((rows[:, 0] - place[0]) ** 2 + (rows[:, 1] - place[1]) ** 2)


def _is_thin(ranges: np.ndarray) -> np.ndarray:
    """For each hit, whether it stands well in front of both its neighbours."""
    padded = np.concatenate([[np.inf], ranges, [np.inf]])
    return ranges + 0.1 < np.minimum(padded[:-2], padded[2:])


@kernel("b1[::1](f8[:, ::1], f8)")
def _is_first_in_square(rows: np.ndarray, side: float) -> np.ndarray:
    """Marks at heights that different sensors see are told apart."""
    slots = 2 * len(rows) + 1
    keys, is_taken = np.zeros(slots, np.int64), np.zeros(slots, np.bool_)
    is_first = np.zeros(len(rows), np.bool_)
    for i in range(len(rows)):
        x, y = int(np.floor(rows[i, 0] / side)), int(np.floor(rows[i, 1] / side))
        key = (x * 1_000_003 + y) * 1009 + int(np.floor(rows[i, 2] / 0.2))
        slot = (key * 2_654_435_761 >> 16) % slots
        while is_taken[slot] and keys[slot] != key:
            slot = slot + 1 if slot + 1 < slots else 0
        is_first[i] = not is_taken[slot]
        keys[slot], is_taken[slot] = key, True
    return is_first
