"""A log-odds occupancy grid that grows to hold whatever is drawn into it."""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.errors import BadInput
from fieldhand.core.grid import FREE, MAX_CELLS, OCCUPIED, UNKNOWN, Grid, copy_overlap
from fieldhand.core.jit import inline, kernel
from fieldhand.core.pose import Pose
from fieldhand.core.scan import Rays

# Log-odds in twentieths, so that a cell fits a byte.
_HIT = 22  # p = 0.75
_MISS = -7  # p = 0.41
_NO_RETURN = -4  # weaker, because glass and black things give no return either
_LIMIT = 100  # so that a door that opens, or a box put down, shows after a few scans
_UNSEEN = -128
_DROPOUT = 3  # beams each way within which a hit makes "no return" doubtful
_SPARED = 1.5  # cells before a hit that its beam does not clear, lest it wear the wall away


class OccupancyMap:
    def __init__(self, resolution: float) -> None:
        self.resolution = resolution
        self._log_odds = np.empty((0, 0), np.int8)
        self._last_scan = np.empty((0, 0), np.uint8)  # so that a scan counts once in each cell
        self._scans = 0
        self._corner = np.zeros(2, np.int64)  # index of cell (0, 0), counted from the map's origin
        self._low, self._high = np.full(2, np.inf), np.full(2, -np.inf)  # what is drawn, in metres

    def draw(self, scans: list[Rays], poses: list[Pose]) -> OccupancyMap:
        """Adds scans, each taken with the base at its pose."""
        if not scans:
            return self
        placed = [pose.apply(np.vstack([s.origin, s.ends])) for s, pose in zip(scans, poses)]
        x, y = np.vstack(placed).T
        self._cover(np.array([x.min(), y.min()]), np.array([x.max(), y.max()]))
        for rays, points in zip(scans, placed):
            self._scans += 1
            in_cells = points / self.resolution - self._corner
            _draw(self._log_odds, self._last_scan, self._scans % 255 + 1, in_cells, rays.is_hit)
        return self

    def grid(self) -> Grid:
        """Free, occupied and unknown cells, cropped to what has been seen."""
        if not self._scans:
            return Grid(np.full((1, 1), UNKNOWN, np.int8), self.resolution, Pose())
        low, high = self._indices(self._low, self._high)
        (x0, y0), (x1, y1) = low - self._corner, high - self._corner
        cells = _values(self._log_odds, x0, y0, x1, y1, FREE, OCCUPIED, UNKNOWN)
        return Grid(cells, self.resolution, Pose(*(low * self.resolution).tolist()))

    def _indices(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Index bounds round that box, with a rim of unknown cells."""
        bounds = np.floor(np.array([low, high]) / self.resolution).astype(np.int64)
        return bounds[0] - 2, bounds[1] + 3

    def _cover(self, low: np.ndarray, high: np.ndarray) -> None:
        self._low, self._high = np.minimum(self._low, low), np.maximum(self._high, high)
        first, last = self._indices(self._low, self._high)
        if (first >= self._corner).all() and (
            last <= self._corner + self._log_odds.shape[::-1]
        ).all():
            return
        room = 64 if self._scans else 0  # a grid that has grown once will grow again
        first, last = first - room, last + room
        width, height = (last - first).tolist()
        if width * height > MAX_CELLS:
            cause = f"{width} x {height} cells are too many; choose a coarser resolution"
            raise BadInput("the map", cause)
        grown = np.full((height, width), _UNSEEN, np.int8)
        copy_overlap(self._log_odds, grown, first - self._corner)
        self._log_odds, self._last_scan = grown, np.zeros((height, width), np.uint8)
        self._corner = first


@kernel("i1[:, ::1](i1[:, ::1], i8, i8, i8, i8, i1, i1, i1)")
def _values(
    log_odds: np.ndarray, x0: int, y0: int, x1: int, y1: int, free: int, occupied: int, unknown: int
) -> np.ndarray:
    """The cells of a grid, for that box."""
    cells = np.empty((y1 - y0, x1 - x0), np.int8)
    for row in range(y1 - y0):
        source, target = log_odds[y0 + row, x0:x1], cells[row]
        for n in range(len(target)):
            target[n] = occupied if source[n] > 0 else unknown if source[n] == _UNSEEN else free
    return cells


@inline
def _changed(log_odds: int, change: int) -> int:
    return max(-_LIMIT, min(_LIMIT, change + (0 if log_odds == _UNSEEN else log_odds)))


@inline
def _share_clear(points: np.ndarray, is_hit: np.ndarray, beam: int) -> float:
    """How much of a beam with no return to believe. One among hits was most likely just lost."""
    own = (points[beam + 1, 0] - points[0, 0]) ** 2 + (points[beam + 1, 1] - points[0, 1]) ** 2
    least = own
    for i in range(max(0, beam - _DROPOUT), min(len(is_hit), beam + _DROPOUT + 1)):
        if is_hit[i]:
            dx, dy = points[i + 1, 0] - points[0, 0], points[i + 1, 1] - points[0, 1]
            least = min(least, dx * dx + dy * dy)
    return math.sqrt(least / own) if own else 0.0


@kernel("void(i1[:, ::1], u1[:, ::1], i8, f8[:, ::1], b1[::1])")
def _draw(
    log_odds: np.ndarray, last_scan: np.ndarray, scan: int, points: np.ndarray, is_hit: np.ndarray
) -> None:
    """`points` is the sensor and then each beam's end, in cells. Hits go first and so prevail."""
    for i in range(len(is_hit)):
        cell = np.uint64(points[i + 1, 1]), np.uint64(points[i + 1, 0])
        if is_hit[i] and last_scan[cell] != scan:
            log_odds[cell], last_scan[cell] = _changed(log_odds[cell], _HIT), scan
    for i in range(len(is_hit)):
        x, y = points[0, 0], points[0, 1]
        dx, dy = points[i + 1, 0] - x, points[i + 1, 1] - y
        longer = max(abs(dx), abs(dy), 1e-9)
        dx, dy = dx / longer, dy / longer
        is_open_ended = not is_hit[i]
        change = _NO_RETURN if is_open_ended else _MISS
        share_clear = _share_clear(points, is_hit, i) if is_open_ended else 1.0
        for _ in range(math.ceil(share_clear * longer - _SPARED)):
            cell = np.uint64(int(y)), np.uint64(int(x))
            if last_scan[cell] != scan:
                log_odds[cell], last_scan[cell] = _changed(log_odds[cell], change), scan
            if is_open_ended and log_odds[cell] > 0:
                break  # it may be glass: wear it down, but claim nothing of what lies behind
            x, y = x + dx, y + dy
