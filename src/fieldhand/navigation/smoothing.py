"""Takes the staircase out of a path on a grid."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from fieldhand.core.jit import inline, kernel
from fieldhand.navigation.flood import BLOCKED

_LEEWAY = 1.03  # a straight line may cost this much more than the steps that it replaces
_ROUNDINGS = (12, 5, 2)  # points on each side over which a corner is spread
_ROOM_GIVEN = 0.2  # the share of its room that a point may lose


def straighten(weights: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The corners (m, 2) of a line through cell centres that is as cheap as the path (n, 2)."""
    return cells[_corners(weights, np.ascontiguousarray(cells))] + 0.5


def resample(corners: np.ndarray, spacing: float) -> np.ndarray:
    """The same line, corners and all, with points at most `spacing` apart."""
    lengths = np.hypot(*np.diff(corners, axis=0).T)
    counts = np.maximum(1, np.ceil(lengths / spacing - 1e-6))
    starts = np.concatenate([[0], np.cumsum(counts)])
    places = np.interp(np.arange(starts[-1] + 1), starts, np.arange(len(corners)))
    return np.column_stack([np.interp(places, np.arange(len(corners)), axis) for axis in corners.T])


def rounded(points: np.ndarray, room_at: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Evenly spaced points (n, 2) with the corners rounded, as widely as costs little room."""
    if len(points) < 5:
        return points
    room = room_at(points)
    for width in _ROUNDINGS:
        width = min(width, len(points) - 1)
        smooth = _averaged(points, width)
        is_worse = room_at(smooth) < room - _ROOM_GIVEN * np.abs(room)
        points = _held_back(smooth, points, is_worse, width)
    return points


@inline
def _hann(width: int) -> np.ndarray:
    """Weights for `width` points on each side of one, which has a weight of 1."""
    return 0.5 + 0.5 * np.cos(np.arange(-width, width + 1) * math.pi / (width + 1))


@kernel("f8[:, ::1](f8[:, :], i8)")
def _averaged(points: np.ndarray, width: int) -> np.ndarray:
    """The line is mirrored through its ends, so that they stay where they are."""
    last, window, smooth = len(points) - 1, _hann(width), np.zeros(points.shape)
    for i in range(len(points)):
        for j in range(i - width, i + width + 1):
            end = min(max(j, 0), last)
            for axis in range(2):
                value = 2 * points[end, axis] - points[2 * end - j, axis]
                smooth[i, axis] += window[j - i + width] * value
    return smooth / window.sum()


@kernel("f8[:, ::1](f8[:, ::1], f8[:, :], b1[::1], i8)")
def _held_back(
    smooth: np.ndarray, points: np.ndarray, is_worse: np.ndarray, width: int
) -> np.ndarray:
    """The rounding fades out on both sides of a place where it would come too near."""
    window, blended = _hann(width), np.empty_like(smooth)
    for i in range(len(points)):
        held = 0.0
        for j in range(max(0, i - width), min(len(points), i + width + 1)):
            held += window[j - i + width] * is_worse[j]
        for axis in range(2):
            blended[i, axis] = smooth[i, axis] + min(held, 1.0) * (
                points[i, axis] - smooth[i, axis]
            )
    return blended


@inline
def _line_cost(weights: np.ndarray, start: np.ndarray, end: np.ndarray) -> float:
    """Length times mean weight; infinite if the line so much as touches a blocked cell."""
    x, y = start[0], start[1]
    span_x, span_y = abs(end[0] - x), abs(end[1] - y)
    step_x, step_y = (1 if end[0] > x else -1), (1 if end[1] > y else -1)
    error, total, count = span_x - span_y, 0, 0
    while x != end[0] or y != end[1]:
        if error == 0 and not (weights[y, x + step_x] and weights[y + step_y, x]):
            return np.inf
        across, up = error >= 0, error <= 0
        x, y = x + across * step_x, y + up * step_y
        error += 2 * (up * span_x - across * span_y)
        if weights[y, x] == BLOCKED:
            return np.inf
        total, count = total + weights[y, x], count + 1
    return math.sqrt(span_x**2 + span_y**2) * total / count


@kernel("i8[::1](u1[:, ::1], i8[:, ::1])")
def _corners(weights: np.ndarray, cells: np.ndarray) -> np.ndarray:
    so_far = np.zeros(len(cells))
    for i in range(1, len(cells)):
        so_far[i] = so_far[i - 1] + _line_cost(weights, cells[i - 1], cells[i])
    corners = [0]
    while corners[-1] < len(cells) - 1:
        # Strides that double, then halve, find the farthest cell in reach with few lines.
        here = corners[-1]
        reached, stride, is_growing = here + 1, 1, True
        while stride:
            there = min(reached + stride, len(cells) - 1)
            budget = _LEEWAY * (so_far[there] - so_far[here])
            if there > reached and _line_cost(weights, cells[here], cells[there]) <= budget:
                reached = there
            else:
                is_growing = False
            stride = stride * 2 if is_growing else stride // 2
        corners.append(reached)
    return np.array(corners)
