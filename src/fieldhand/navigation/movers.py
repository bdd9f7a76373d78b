"""Finds people, and anything else of their size that moves, in the scans of one laser."""

from __future__ import annotations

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
    centres: np.ndarray  # (n, 2)
    probes: np.ndarray  # (n, 3): a hit on each
    parents: np.ndarray  # (n,): the same blob in the frame before, or -1


class Movers:
    """`discs` is (m, 5): x, y, their speeds and a radius, in the odom frame at `stamp`."""

    def __init__(self) -> None:
        self.discs, self.stamp = np.empty((0, 5)), 0.0
        self._frames: deque[_Frame] = deque()

    def update(self, view: View) -> np.ndarray:
        """Says for each of the view's hits whether it moves."""
        while self._frames and not 0 < view.stamp - self._frames[0].view.stamp <= _WINDOW:
            self._frames.popleft()
        blobs = _blobs(view.hits, view.sensor.x, view.sensor.y)
        starts, ends = blobs[:, 3:].astype(int).T
        frame = _Frame(
            view, blobs[:, :2], view.hits[(starts + ends) // 2], self._parents(view, blobs)
        )
        moving, velocities = self._moving(frame)
        self._frames.append(frame)
        self.discs = np.column_stack([blobs[moving, :2], velocities, blobs[moving, 2]])
        self.stamp = view.stamp
        is_moving = np.zeros(len(view.hits), bool)
        for index in moving:
            is_moving[starts[index] : ends[index]] = True
        return is_moving

    def _parents(self, view: View, blobs: np.ndarray) -> np.ndarray:
        if not (self._frames and len(self._frames[-1].centres)):
            return np.full(len(blobs), -1)
        last = self._frames[-1]
        apart = np.abs((blobs[:, :2] @ (1, 1j))[:, None] - last.centres @ (1, 1j))
        is_near = apart.min(axis=1) < 0.1 + _FASTEST * (view.stamp - last.view.stamp)
        return np.where(is_near, apart.argmin(axis=1), -1)

    def _moving(self, frame: _Frame) -> tuple[np.ndarray, np.ndarray]:
        """Indices and velocities. A blob's centre also shifts as more of a thing comes into view,
        so it counts only if it stands where floor was seen, or floor is seen where it stood."""
        now = np.flatnonzero(frame.parents >= 0)
        then = frame.parents[now]
        for earlier in list(self._frames)[:0:-1]:
            then = earlier.parents[then]
            now, then = now[then >= 0], then[then >= 0]
        if not len(now) or frame.view.stamp - self._frames[0].view.stamp < _WINDOW / 2:
            return now[:0], np.empty((0, 2))
        first = self._frames[0]
        velocities = (frame.centres[now] - first.centres[then]) / (
            frame.view.stamp - first.view.stamp
        )
        has_come = first.view.beyond(frame.probes[now]) > _SEEN_PAST
        has_left = frame.view.beyond(first.probes[then]) > _SEEN_PAST
        is_moving = (has_come | has_left) & (np.hypot(*velocities.T) > _SLOWEST)
        return now[is_moving], velocities[is_moving]


@kernel("f8[:, ::1](f8[:, ::1], f8, f8)")
def _blobs(hits: np.ndarray, x: float, y: float) -> np.ndarray:
    """Rows of x, y, radius, and the first and one past the last of a run of hits."""
    blobs, count, start = np.empty((len(hits), 5)), 0, 0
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
            count += 1
        start = end
    return blobs[:count].copy()
