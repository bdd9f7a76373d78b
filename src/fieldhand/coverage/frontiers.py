"""Frontiers, and the exploration transform that leads to one (Wirth and Pellenz, 2007).

A frontier cell is one that the robot's centre can get to and that lies beside the unknown, so a
target is never in a wall or behind a gap, as the middle of a frontier may be.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import ArrayLike

from fieldhand.core.grid import UNKNOWN, Grid
from fieldhand.coverage.floor import Floor
from fieldhand.coverage.reach import Reach
from fieldhand.navigation.flood import descend, flood
from fieldhand.navigation.layers import Layers

_GIVEN_UP = 0.6  # m round a target that failed, within which no other is chosen
# Unknown that leads nowhere is not worth a visit below this many m², or this share of the floor.
_POCKET, _POCKET_SHARE = 0.3, 0.002
_ROOM = 0.05  # m more than the least that the robot gets through; narrower unknown is a crack
_WINDOW = 1.5  # m round a target, in which a pocket is told from what leads on
_OPEN, _DANGER, _SAFE = 8, 16, 0.6  # a cell's price, and what a wall adds from how many metres
_OUTWARD = 0.35  # m that the robot goes out of its way for a frontier a metre farther from home
_BOX, _FLICKER = 0.5, 0.5  # m: the grain of that memory, and the length of frontier that it hides
_AROUND = [complex(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)]
_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


class Lead(NamedTuple):
    path: np.ndarray  # (n, 2) from the robot to the target
    room: np.ndarray  # (n,): m from each to the nearest wall


class Cleared:
    """Where frontiers have been, and gone.

    Each time SLAM redraws its map, a wall here or there comes out a cell thinner and opens a crack.
    The robot must not cross the building again for every such flicker.
    """

    def __init__(self) -> None:
        self._pending: set[complex] = set()
        self._cleared: set[complex] = set()

    def are_news(self, points: np.ndarray, resolution: float) -> np.ndarray:
        """For the points (n, 2) of all the frontiers in the latest map."""
        boxes = (np.floor(points / _BOX) @ (1, 1j)).tolist()
        counts: Counter[complex] = Counter()
        for box, count in Counter(boxes).items():
            counts.update({box + offset: count for offset in _AROUND})
        self._cleared |= self._pending - counts.keys()
        self._pending = (self._pending - self._cleared) | set(boxes)
        least = _FLICKER / resolution
        return np.array([box not in self._cleared or counts[box] > least for box in boxes], bool)


class Frontiers:
    def __init__(self, reach: Reach, cleared: Cleared) -> None:
        self._reach = reach
        area = np.count_nonzero(reach.mask) * reach.grid.resolution**2
        self._pocket = min(_POCKET, _POCKET_SHARE * area)
        is_frontier = reach.mask & self._is_beside_unknown(reach.floor)
        cells = np.column_stack(np.divmod(np.flatnonzero(is_frontier), reach.grid.width)[::-1])
        self.cells = cells[cleared.are_news(reach.centres(cells), reach.grid.resolution)]

    def lead(self, given_up: np.ndarray, home: np.ndarray) -> Lead | None:
        """By distance and danger, to any frontier but those near the points `given_up` (n, 2).

        One that is farther from the point `home` counts as nearer. So the robot finishes the wing
        that it is in, and takes what it has passed on its way back.
        """
        reach, targets = self._reach, self._without(given_up)
        if not len(targets):
            return None
        # Blocks that are narrower than the inflation of a wall join no rooms, and flood far faster.
        stride = max(1, int(reach.floor.clearance / reach.grid.resolution))
        is_open = _pooled(reach.mask.view(np.uint8), stride)
        room = _pooled(reach.floor.room, stride)
        danger = _DANGER * np.maximum(1 - room / _SAFE, 0) ** 2
        weights = (_OPEN + danger).astype(np.uint8) * is_open
        here, there = reach.here // stride + 1, reach.nearest_cells(home[None]) // stride + 1
        columns, rows = (targets // stride + 1).T
        costs, from_home = flood(weights, here), flood(is_open, there)
        best = np.argmin(costs[rows, columns] / _OPEN - _OUTWARD * from_home[rows, columns])
        blocks = descend(costs, weights, targets[best] // stride + 1)
        between = (blocks[1:] - 1) * stride + stride // 2
        return self._along(np.vstack([targets[best], between]))

    def nearest(self, given_up: np.ndarray) -> Lead | None:
        """By the shortest way to the nearest (Yamauchi, 1997): the baseline."""
        targets, weights = self._without(given_up), self._reach.mask.view(np.uint8)
        if not len(targets):
            return None
        costs = flood(weights, self._reach.here)
        best = np.argmin(costs[targets[:, 1], targets[:, 0]])
        return self._along(descend(costs, weights, targets[best]))

    def is_still_at(self, target: np.ndarray, grid: Grid) -> bool:
        """Whether a later map has a frontier at the point. It looks at little of that map."""
        half, centre = math.ceil(_WINDOW / grid.resolution), grid.index_of(target)
        window = Layers(grid.window(centre - half, centre + half + 1))
        floor = Floor.of(window, self._reach.floor.clearance, is_growing=True)
        is_frontier = floor.is_open & self._is_beside_unknown(floor)
        return bool(is_frontier[half : half + 3, half : half + 3].any())

    def _is_beside_unknown(self, floor: Floor) -> np.ndarray:
        """Of the unknown that the robot might drive into. A chink in a wall does not open it up."""
        is_unknown = ((floor.grid.cells == UNKNOWN) & (floor.room >= floor.clearance + _ROOM)).view(
            np.uint8
        )
        beside = cv2.dilate(floor.is_open.view(np.uint8), _CROSS) & is_unknown
        labels = cv2.connectedComponents(is_unknown, connectivity=4)[1]
        rim = np.flatnonzero(beside.view(bool))
        counts = np.bincount(labels[::2, ::2].ravel(), minlength=labels.max() + 1)
        areas = counts * (2 * floor.grid.resolution) ** 2  # every fourth cell tells enough
        beside.flat[rim] = areas[labels.flat[rim]] > self._pocket
        return cv2.dilate(beside, _CROSS).view(bool)

    def _without(self, given_up: np.ndarray) -> np.ndarray:
        points, is_kept = self._reach.centres(self.cells), np.ones(len(self.cells), bool)
        for point in given_up:
            is_kept &= ~is_same_place(points, point)
        return self.cells[is_kept]

    def _along(self, cells: np.ndarray) -> Lead:
        cells = np.minimum(cells[::-1], np.array(self._reach.mask.shape[::-1]) - 1)
        return Lead(self._reach.centres(cells), self._reach.floor.room[cells[:, 1], cells[:, 0]])


def is_same_place(points: np.ndarray, failed: ArrayLike) -> np.ndarray:
    """Whether going to each point (..., 2) would be another try at the one that has failed."""
    return np.hypot(*(points - np.asarray(failed)).T) <= _GIVEN_UP + 1e-6


def _pooled(cells: np.ndarray, stride: int) -> np.ndarray:
    """The greatest value in each block, with a rim of zeros."""
    greatest = cv2.dilate(cells, np.ones((stride, stride), np.uint8), anchor=(0, 0))
    return np.pad(greatest[::stride, ::stride], 1)
