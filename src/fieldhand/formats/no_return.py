"""Finds how a log's laser says that it saw nothing. Old logs do not state it, and headers err."""

from __future__ import annotations

import math
from typing import NamedTuple, Sequence

import numpy as np

from fieldhand.core.scan import FARTHEST_HIT, Scan

_FAR_SHARE = 0.25  # of the readings: only the farthest are searched
_SHORTEST_REACH = 3.0  # m; a heap that is nearer is a round pen, and not a laser's limit
_HEAP = np.array([0.995, 1.005])  # the band round a value that counts as one heap
_WIDE = 24  # degrees; the two end walls of a corridor fill no more with one heap
_LONE_READINGS = 20  # so few, far beyond all others, make no wall
_LONE_GAP = 1.25


class NoReturn(NamedTuple):
    limit: float = math.inf  # m: nothing from here on is a hit
    codes: tuple[float, ...] = ()  # exact values below the limit, with real walls beyond them


def find_no_return(scans: Sequence[Scan]) -> NoReturn:
    """Real surfaces thin out with distance; "no return" piles up at one value, in any direction."""
    ranges, bearings = _far_readings(scans)
    codes = _codes(ranges, bearings)
    is_kept = ~np.isin(ranges, codes)
    ranges, bearings = ranges[is_kept], bearings[is_kept]
    limit = _last_heap(ranges, bearings)
    return NoReturn(min(limit, _first_lone_reading(ranges[ranges < limit])), codes)


def _far_readings(scans: Sequence[Scan]) -> tuple[np.ndarray, np.ndarray]:
    """Sorted ranges, and the bearing of each."""
    ranges = np.concatenate([scan.ranges for scan in scans])
    is_valid = (ranges > 0) & (ranges < FARTHEST_HIT)
    if not is_valid.any():
        return ranges[:0], np.empty(0)
    valid = ranges[is_valid]
    nearest = 0.9 * np.quantile(valid[:: 1 + len(valid) // 50_000], 1 - _FAR_SHARE)
    far = np.flatnonzero(is_valid & (ranges >= nearest))
    far = far[np.argsort(ranges[far])]
    sizes = [len(scan.ranges) for scan in scans]
    owners = np.repeat(np.arange(len(scans), dtype=np.int32), sizes)[far]
    beams = far - (np.cumsum(sizes) - sizes)[owners]
    steps = np.nan_to_num([scan.angle_increment for scan in scans], posinf=0, neginf=0)
    return ranges[far], beams * steps[owners]


def _codes(ranges: np.ndarray, bearings: np.ndarray) -> tuple[float, ...]:
    values, starts, counts = np.unique(ranges, return_index=True, return_counts=True)
    codes = []
    for index in np.argsort(counts)[-4:]:
        start, count = starts[index], counts[index]
        low, high = np.searchsorted(ranges, values[index] * np.array([0.99, 1.01]))
        stands_out = count > max(10, 2 * (high - low - count)) and values[index] > _SHORTEST_REACH
        has_walls_beyond = len(ranges) - high > _LONE_READINGS
        if stands_out and has_walls_beyond and _is_wide(bearings[start : start + count]):
            codes.append(float(values[index]))
    return tuple(codes)


def _last_heap(ranges: np.ndarray, bearings: np.ndarray) -> float:
    """The start of a heap with far less just before it, and next to nothing beyond."""
    values = np.unique(ranges)
    before = np.searchsorted(ranges, 0.9 * values)
    starts, ends = np.searchsorted(ranges, _HEAP[:, None] * values)
    repeats = np.searchsorted(ranges, values, "right") - np.searchsorted(ranges, values)
    heaps, beyond = ends - starts, len(ranges) - ends
    is_last = (beyond <= np.maximum(_LONE_READINGS, heaps / 20)) & (values > _SHORTEST_REACH)
    # Where walls run right up to the limit, one value must outnumber its close neighbours.
    is_spike = (repeats >= 3) & (repeats >= 0.75 * heaps) & (repeats > beyond)
    is_heap = (heaps >= 10) & (heaps > 2 * (starts - before)) & (heaps > beyond)
    for index in np.flatnonzero(is_last & (is_spike | is_heap)):
        start, end = starts[index], ends[index]
        # A robot that faces one far wall makes a heap too, but a narrow one, with noise on it.
        if repeats[index] >= 0.9 * heaps[index] or _is_wide(bearings[start:end]):
            return float(ranges[start])
    return math.inf


def _first_lone_reading(ranges: np.ndarray) -> float:
    tail = ranges[-_LONE_READINGS - 1 :] if len(ranges) > 2 * _LONE_READINGS else ranges[:0]
    gaps = np.flatnonzero(tail[1:] > _LONE_GAP * tail[:-1])
    return float(tail[gaps[0] + 1]) if len(gaps) else math.inf


def _is_wide(bearings: np.ndarray) -> bool:
    """Whether they point in many directions, and not just at a wall or two."""
    return len(np.unique(np.floor(np.degrees(bearings)))) > _WIDE
