"""The obstacle layer: what the sensors have hit, kept until it is seen to be gone.

Marks are points, not cells, so a door is as wide as it was measured and there is no window to fall
off. A view clears the marks that it sees past, which leaves no ghosts between its beams.
"""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.jit import inline, kernel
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
        x, y, _ = view.sensor
        expiry = math.inf if source.clearing else view.stamp + self._lifetime
        is_moving = np.zeros(len(view.hits), bool) if is_moving is None else is_moving
        new = _marks_of(
            view.hits, is_moving, x, y, mark_range, view.stamp, expiry, view.is_level_scan
        )
        beyond = view.beyond(self._rows) if source.clearing else np.full(len(self._rows), np.nan)
        self._rows = _merged(new, self._rows, beyond, x, y, mark_range, view.stamp, self._grain)

    def age(self, now: float, robot: np.ndarray, near: float, far: float = np.inf) -> None:
        """Drops the old and the far. Those that are near stay: no sensor may see them again."""
        self._rows = _aged(self._rows, now, self._lifetime, robot[0], robot[1], near, far)

    def forget(self, robot: np.ndarray | None = None, near: float = 0.0) -> None:
        """All of them, or all but those near the robot."""
        self.age(0.0, np.zeros(2) if robot is None else robot, near, far=0.0)


@inline
def _distance(rows: np.ndarray, i: int, x: float, y: float) -> float:
    return math.sqrt((rows[i, 0] - x) ** 2 + (rows[i, 1] - y) ** 2)


@inline
def _copy_row(source: np.ndarray, i: int, target: np.ndarray, j: int) -> None:
    for column in range(6):
        target[j, column] = source[i, column]


@inline
def _claims_square(keys: np.ndarray, x: float, y: float, z: float, per_metre: float) -> bool:
    """Whether it is the first there. Marks at heights that different sensors see are told apart.

    `keys` is a hash table whose length is a power of two, and in which zero is a free slot.
    """
    square = math.floor(x * per_metre) * 1_000_003 + math.floor(y * per_metre)
    key, mask = 2 * (square * 1009 + math.floor(z * 5)) + 1, len(keys) - 1
    slot = (key * 2_654_435_761 >> 16) & mask
    while keys[slot] and keys[slot] != key:
        slot = (slot + 1) & mask
    is_first, keys[slot] = not keys[slot], key
    return is_first


@kernel("f8[:, ::1](f8[:, :], b1[::1], f8, f8, f8, f8, f8, b1)")
def _marks_of(
    hits: np.ndarray,
    is_moving: np.ndarray,
    x: float,
    y: float,
    mark_range: float,
    stamp: float,
    expiry: float,
    is_in_order: bool,
) -> np.ndarray:
    """Rows for the hits in range of (x, y). One is thin if it stands before both its neighbours."""
    rows, count = np.empty((len(hits), 6)), 0
    for i in range(len(hits)):
        distance = _distance(hits, i, x, y)
        if distance < mark_range:
            before = _distance(hits, i - 1, x, y) if i else np.inf
            after = _distance(hits, i + 1, x, y) if i + 1 < len(hits) else np.inf
            is_thin = is_in_order and distance + 0.1 < min(before, after)
            trusted_until = stamp + _THIN_FOR if is_thin else 0.0
            until = stamp + _PASSING_FOR if is_moving[i] else expiry
            rows[count] = hits[i, 0], hits[i, 1], hits[i, 2], stamp, trusted_until, until
            count += 1
    return rows[:count]


@kernel("f8[:, ::1](f8[:, ::1], f8[:, ::1], f8[::1], f8, f8, f8, f8, f8)")
def _merged(
    new: np.ndarray,
    old: np.ndarray,
    beyond: np.ndarray,
    x: float,
    y: float,
    mark_range: float,
    stamp: float,
    grain: float,
) -> np.ndarray:
    """The new marks and the old that still hold, one to a square. `beyond` is for each old one."""
    rows, count = np.empty((len(new) + len(old), 6)), 0
    keys = np.zeros(1 << int(math.log2(len(rows) + 1) + 2), np.int64)
    for i in range(len(new)):
        if _claims_square(keys, new[i, 0], new[i, 1], new[i, 2], 1 / grain):
            _copy_row(new, i, rows, count)
            count += 1
    for i in range(len(old)):
        distance = _distance(old, i, x, y)
        is_gone = beyond[i] > _SAME_SURFACE and old[i, _TRUSTED_UNTIL] < stamp
        is_seen_again = abs(beyond[i]) <= _SAME_SURFACE and distance < mark_range
        if is_gone or is_seen_again or old[i, _EXPIRY] <= stamp:
            continue
        is_apart = distance > mark_range + 2 * grain  # from all the new ones
        if is_apart or _claims_square(keys, old[i, 0], old[i, 1], old[i, 2], 1 / grain):
            _copy_row(old, i, rows, count)
            count += 1
    return rows[: min(count, _MOST)]


@kernel("f8[:, ::1](f8[:, ::1], f8, f8, f8, f8, f8, f8)")
def _aged(
    old: np.ndarray, now: float, lifetime: float, x: float, y: float, near: float, far: float
) -> np.ndarray:
    rows, count = np.empty_like(old), 0
    for i in range(len(old)):
        distance = _distance(old, i, x, y)
        if distance < near or (distance < far and abs(now - old[i, _SEEN_AT]) < lifetime):
            _copy_row(old, i, rows, count)
            count += 1
    return rows[:count]
