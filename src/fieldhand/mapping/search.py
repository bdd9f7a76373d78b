"""Correlative search: every pose in a window is scored, from a coarse grid down to a fine one.

After Olson, "Real-Time Correlative Scan Matching", 2009. It needs no good first guess, and it finds
the runners-up too, which is how an ambiguous place is known to be ambiguous.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fieldhand.core.jit import kernel
from fieldhand.core.pose import Pose, wrap_angle

_FINEST = 0.1  # m a cell
_COARSEST = 0.4
_CELLS_EACH_WAY = 12  # a wider window is searched on a coarser grid first
_MAX_POINTS = 250  # so that sums of bytes fit 16 bits


class Window(NamedTuple):
    """How far to look, each way: metres and radians."""

    shift: float
    turn: float


ICP_REACH = Window(0.25, 0.04)  # from within this, ICP finds the pose without a search


class Peak(NamedTuple):
    pose: Pose
    score: float  # 0 to 1


class Field:
    """How near each place is to one of the points (n, 2), on grids that are made when needed."""

    def __init__(self, points: np.ndarray) -> None:
        self._points = np.ascontiguousarray(points[:, :2])
        self._grids: dict[float, tuple[np.ndarray, float, float]] = {}

    def search(self, points: np.ndarray, centre: Pose, window: Window, count: int) -> list[Peak]:
        """Up to `count` distinct poses that lay the points on the field, best first."""
        cell = _FINEST
        while window.shift > _CELLS_EACH_WAY * cell and cell < _COARSEST:
            cell *= 2
        if not (len(points) and len(self._points)):
            return []
        peaks, turn_step = self._peaks(points, centre, window, cell, count)
        if cell > _FINEST:
            around = Window(cell, turn_step)
            finer = (self._peaks(points, peak.pose, around, _FINEST, 1)[0] for peak in peaks)
            peaks = [peak for found in finer for peak in found]
        return sorted(peaks, key=lambda peak: -peak.score)

    def _peaks(
        self, points: np.ndarray, centre: Pose, window: Window, cell: float, count: int
    ) -> tuple[list[Peak], float]:
        if cell not in self._grids:
            self._grids[cell] = _draw(self._points, cell)
        grid, left, bottom = self._grids[cell]
        in_cells, typical_range = _spread_out(points, cell)
        turn_step = min(0.05, 1 / typical_range)
        turns = math.ceil(min(window.turn, math.pi) / turn_step)
        yaws = centre.yaw + turn_step * np.arange(-turns, turns + 1)
        reach = math.ceil(window.shift / cell)
        column, row = (centre.x - left) / cell, (centre.y - bottom) / cell
        scores, best_yaws = _correlate(grid, in_cells, column, row, yaws, reach)
        peaks = []
        for y, x in _summits(scores, count).tolist():
            place = centre.x + (x - reach) * cell, centre.y + (y - reach) * cell
            pose = Pose(*place, wrap_angle(float(yaws[best_yaws[y, x]])))
            peaks.append(Peak(pose, int(scores[y, x]) / (255 * len(in_cells))))
        return peaks, turn_step


@kernel("Tuple((u1[:, ::1], f8, f8))(f8[:, ::1], f8)")
def _draw(points: np.ndarray, cell: float) -> tuple[np.ndarray, float, float]:
    """The grid, and the x and y of its corner."""
    left, bottom = points[:, 0].min() - 3 * cell, points[:, 1].min() - 3 * cell
    width = int((points[:, 0].max() - left) / cell) + 4
    height = int((points[:, 1].max() - bottom) / cell) + 4
    grid = np.zeros((height, width), np.uint8)
    for i in range(len(points)):
        x, y = (points[i, 0] - left) / cell, (points[i, 1] - bottom) / cell
        for row in range(int(y) - 2, int(y) + 3):
            for column in range(int(x) - 2, int(x) + 3):
                closeness = max(0.0, 1 - ((column + 0.5 - x) ** 2 + (row + 0.5 - y) ** 2) / 6)
                grid[row, column] = max(grid[row, column], int(255 * closeness * closeness))
    return grid, left, bottom


@kernel("Tuple((f8[:, ::1], f8))(f8[:, ::1], f8)")
def _spread_out(points: np.ndarray, cell: float) -> tuple[np.ndarray, float]:
    """An even sample of the points, in cells, and its RMS range."""
    kept = np.empty((len(points), 2))
    count = 0
    for i in range(len(points)):
        x, y = points[i, 0] / cell, points[i, 1] / cell
        if count == 0 or (x - kept[count - 1, 0]) ** 2 + (y - kept[count - 1, 1]) ** 2 > 1:
            kept[count, 0], kept[count, 1] = x, y
            count += 1
    sample = kept[: count : count // _MAX_POINTS + 1].copy()
    return sample, math.sqrt((sample * sample).sum() / len(sample)) + 1e-9


@kernel("Tuple((u2[:, ::1], i4[:, ::1]))(u1[:, ::1], f8[:, ::1], f8, f8, f8[::1], i8)")
def _correlate(
    grid: np.ndarray, points: np.ndarray, column: float, row: float, yaws: np.ndarray, reach: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each shift, the best score over the yaws and the index of that yaw."""
    side, (height, width) = 2 * reach + 1, grid.shape
    best, best_yaws = np.zeros((side, side), np.uint16), np.zeros((side, side), np.int32)
    sums = np.empty((side, side), np.uint16)
    for k in range(len(yaws)):
        sums[:] = 0
        cos, sin = math.cos(yaws[k]), math.sin(yaws[k])
        for i in range(len(points)):
            x0 = math.floor(column + cos * points[i, 0] - sin * points[i, 1]) - reach
            y0 = math.floor(row + sin * points[i, 0] + cos * points[i, 1]) - reach
            skip, stop = max(0, -x0), min(side, width - x0)
            if skip >= stop:
                continue
            # Unsigned indices spare numba its check for negative ones, and the loop vectorises.
            to, source = np.uint64(skip), np.uint64(x0 + skip)
            for y in range(max(0, -y0), min(side, height - y0)):
                for x in range(np.uint64(stop - skip)):
                    sums[np.uint64(y), to + x] += grid[np.uint64(y0 + y), source + x]
        for y in range(side):
            for x in range(side):
                if sums[y, x] > best[y, x]:
                    best[y, x], best_yaws[y, x] = sums[y, x], k
    return best, best_yaws


@kernel("i8[:, ::1](u2[:, ::1], i8)")
def _summits(scores: np.ndarray, count: int) -> np.ndarray:
    """(row, column) of the highest scores, no two of them within three cells."""
    remaining = scores.copy()
    found = np.empty((count, 2), np.int64)
    for n in range(count):
        y, x = divmod(remaining.argmax(), len(scores))
        if remaining[y, x] == 0:
            return found[:n].copy()
        found[n, 0], found[n, 1] = y, x
        remaining[max(0, y - 3) : y + 4, max(0, x - 3) : x + 4] = 0
    return found
