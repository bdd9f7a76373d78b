"""The flood fill on large maps: a coarse wave finds the way, and the fine one keeps near it."""

from __future__ import annotations

import cv2
import numpy as np

from fieldhand.core.jit import kernel
from fieldhand.navigation.flood import UNREACHED, descend, flood

_BLOCK = 4  # cells along the side of a coarse one
_WORTH_IT = 150  # cells between the ends, from which the coarse wave saves time
_HALF_WIDTH = 24  # cells on each side of the coarse path
_TRUSTED = 1.3  # a fine path that costs more than this times the coarse one was misled


def cheapest_path(weights: np.ndarray, start: np.ndarray, goal: np.ndarray) -> np.ndarray | None:
    """Cells (n, 2) as (column, row), or None if there is no way. A way is never missed."""
    if np.abs(goal - start).max() >= _WORTH_IT:
        coarse, here = _coarsened(weights), start // _BLOCK + 1
        rough = flood(coarse, goal // _BLOCK + 1, here)
        if rough[here[1], here[0]] == UNREACHED:
            return None
        middles = (descend(rough, coarse, here) - 1) * _BLOCK + _BLOCK // 2
        near, corner = along(weights, middles, _HALF_WIDTH)
        costs = flood(near, goal - corner, start - corner)
        cost = costs[start[1] - corner[1], start[0] - corner[0]]
        if UNREACHED < cost <= _TRUSTED * _BLOCK * int(rough[here[1], here[0]]):
            return descend(costs, near, start - corner) + corner
    return exact_path(weights, start, goal)


def exact_path(weights: np.ndarray, start: np.ndarray, goal: np.ndarray) -> np.ndarray | None:
    costs = flood(weights, goal, start)
    return None if costs[start[1], start[0]] == UNREACHED else descend(costs, weights, start)


def along(weights: np.ndarray, cells: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """The weights within `reach` of a path, all else blocked; and their first cell."""
    low = np.maximum(cells.min(axis=0) - reach - 1, 0)
    high = np.minimum(cells.max(axis=0) + reach + 2, weights.shape[::-1])
    near = np.zeros((high[1] - low[1], high[0] - low[0]), np.uint8)
    stride = max(1, reach // (2 * _BLOCK))
    _copy_round(weights, near, np.vstack([cells[::stride], cells[-1:]]), low[0], low[1], reach)
    return near, low


def _coarsened(weights: np.ndarray) -> np.ndarray:
    """Each block at the price of its cheapest cell, so that it closes no door; with a rim."""
    square = np.ones((_BLOCK, _BLOCK), np.uint8)
    blocked_last = weights - np.uint8(1)
    cheapest = cv2.erode(blocked_last, square, anchor=(0, 0))[::_BLOCK, ::_BLOCK]
    return np.pad(cheapest + np.uint8(1), 1)


@kernel("void(u1[:, ::1], u1[:, ::1], i8[:, ::1], i8, i8, i8)")
def _copy_round(
    weights: np.ndarray, near: np.ndarray, cells: np.ndarray, left: int, bottom: int, reach: int
) -> None:
    height, width = near.shape
    for i in range(len(cells)):
        x, y = cells[i, 0] - left, cells[i, 1] - bottom
        first, last = max(1, x - reach), min(width - 1, x + reach + 1)
        for row in range(max(1, y - reach), min(height - 1, y + reach + 1)):
            source, target = weights[row + bottom, first + left :], near[row, first:last]
            for n in range(len(target)):
                target[n] = source[n]
