"""Finds people, and anything else of their size that moves, in the scans of one laser."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from fieldhand.core.jit import kernel
from fieldhand.navigation.view import View

_GAP = 0.25  # m between hits that belong together, as two legs do
_WIDEST = 0.9  # m
_WATCHED_WITHIN = 6.0  # m
_WINDOW = 0.45  # s over which a speed is measured
_SLOWEST, _FASTEST = 0.3, 2.5  # m/s
_SEEN_PAST = 0.1  # m


class _Frame(NamedTuple):
    view: View
    blobs: np.ndarray  # (n, 5), as `_blobs` gives them
    probes: np.ndarray  # (n, 3): a hit on each
    forebears: np.ndarray  # (n, k): the same blob in each frame before, the latest first; or -1


class Movers:
    """`discs` is (m, 5): x, y, their speeds and a radius, in the odom frame at `stamp`."""

    def __init__(self) -> None:
        self.discs, self.stamp = np.empty((0, 5)), 0.0
        self._frames: deque[_Frame] = deque()

    def update(self, view: View) -> np.ndarray:
        """Says for each of the view's hits whether it moves."""
        while self._frames and not 0 < view.stamp - self._frames[0].view.stamp <= _WINDOW:
            self._frames.popleft()
        blobs, probes = _blobs(view.hits, view.sensor.x, view.sensor.y)
        forebears = np.empty((len(blobs), 0), np.int64)
        if self._frames:
            last = self._frames[-1]
            reach = 0.1 + _FASTEST * (view.stamp - last.view.stamp)
            forebears = _forebears(blobs, last.blobs, last.forebears, len(self._frames), reach)
        frame = _Frame(view, blobs, probes, forebears)
        self.discs, is_moving = self._moving(frame)
        self._frames.append(frame)
        self.stamp = view.stamp
        return is_moving

    def _moving(self, frame: _Frame) -> tuple[np.ndarray, np.ndarray]:
        """The discs, and for each hit whether it is on one."""
        first, is_moving = (
            self._frames[0] if self._frames else frame,
            np.zeros(len(frame.view.hits), bool),
        )
        seconds = frame.view.stamp - first.view.stamp
        if seconds < _WINDOW / 2:
            return np.empty((0, 5)), is_moving
        come, left = first.view.beyond(frame.probes), frame.view.beyond(first.probes)
        then = frame.forebears[:, -1]
        return _discs(frame.blobs, first.blobs, then, come, left, seconds, is_moving), is_moving


@kernel("UniTuple(f8[:, ::1], 2)(f8[:, ::1], f8, f8)")
def _blobs(hits: np.ndarray, x: float, y: float) -> tuple[np.ndarray, np.ndarray]:
    """Rows of x, y, radius, and the first and one past the last of a run of hits; and probes."""
    blobs, probes, count, start = np.empty((len(hits), 5)), np.empty((len(hits), 3)), 0, 0
    for end in range(1, len(hits) + 1):
        if end < len(hits):
            step = (hits[end, 0] - hits[end - 1, 0]) ** 2 + (hits[end, 1] - hits[end - 1, 1]) ** 2
            if step < _GAP**2:
                continue
        xs, ys = hits[start:end, 0], hits[start:end, 1]
        width = np.hypot(xs.max() - xs.min(), ys.max() - ys.min())
        is_near = np.hypot(xs.mean() - x, ys.mean() - y) < _WATCHED_WITHIN
        if end - start > 1 and width < _WIDEST and is_near:
            blobs[count] = xs.mean(), ys.mean(), width / 2, float(start), float(end)
            middle = (start + end) // 2
            probes[count] = hits[middle, 0], hits[middle, 1], hits[middle, 2]
            count += 1
        start = end
    return blobs[:count], probes[:count]


@kernel("i8[:, ::1](f8[:, ::1], f8[:, ::1], i8[:, ::1], i8, f8)")
def _forebears(
    blobs: np.ndarray, last: np.ndarray, forebears_of_last: np.ndarray, depth: int, reach: float
) -> np.ndarray:
    """A blob's parent is the nearest in the last frame, if that is within reach."""
    forebears = np.full((len(blobs), depth), -1)
    for i in range(len(blobs)):
        parent, least = -1, reach**2
        for j in range(len(last)):
            square = (blobs[i, 0] - last[j, 0]) ** 2 + (blobs[i, 1] - last[j, 1]) ** 2
            if square < least:
                parent, least = j, square
        if parent >= 0:
            forebears[i, 0] = parent
            for back in range(1, depth):
                forebears[i, back] = forebears_of_last[parent, back - 1]
    return forebears


@kernel("f8[:, ::1](f8[:, ::1], f8[:, ::1], i8[:], f8[::1], f8[::1], f8, b1[::1])")
def _discs(
    blobs: np.ndarray,
    earlier: np.ndarray,
    then: np.ndarray,
    come: np.ndarray,
    left: np.ndarray,
    seconds: float,
    is_moving: np.ndarray,
) -> np.ndarray:
    """Of the blobs that move; it also sets `is_moving` for their hits.

    A blob's centre also shifts as more of a thing comes into view. So it counts only if the earlier
    view saw past where it has `come`, or this one sees past the place that it has `left`.
    """
    discs, count = np.empty((len(blobs), 5)), 0
    for i, j in enumerate(then):
        if j >= 0 and (come[i] > _SEEN_PAST or left[j] > _SEEN_PAST):
            x, y = blobs[i, 0], blobs[i, 1]
            speed_x, speed_y = (x - earlier[j, 0]) / seconds, (y - earlier[j, 1]) / seconds
            if math.hypot(speed_x, speed_y) > _SLOWEST:
                discs[count] = x, y, speed_x, speed_y, blobs[i, 2]
                is_moving[int(blobs[i, 3]) : int(blobs[i, 4])] = True
                count += 1
    return discs[:count]
