"""The floor round the robot that its camera has shown to be clear, in the odom frame."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fieldhand.core.footprint import Footprint
from fieldhand.core.grid import copy_overlap
from fieldhand.core.pose import Pose
from fieldhand.navigation.view import View

SIGHT = 1.8  # m; farther off, something low may pass for floor

_CELL = 0.025  # m
_HALF = 80  # cells; the window lies within the local marks' range, so no floor outlives its marks
_STRIDE = 10  # cells that the robot drives before the window follows
_AT_HAND = 0.5  # m from the robot, within which nothing is forgotten for its age
_SET_DOWN = 0.045  # m round its outline that a robot is taken to have been given
_NEVER = -np.inf


class SeenFloor:
    def __init__(self, shape: Footprint, lifetime: float) -> None:
        self.hidden = np.empty((0, 2))  # places that stayed unseen when the robot looked at them
        self._shape, self._lifetime = shape, lifetime
        self._seen_at = np.full((2 * _HALF, 2 * _HALF), _NEVER)
        self._corner = np.zeros(2, np.int64)
        self._centres = self._centres_of_cells()
        self._border = np.empty((0, 2))
        self._start: Pose | None = None  # where it was switched on, or put down

    def see(self, view: View) -> None:
        self._follow(view.base)
        seen_at, shape = self._seen_at.reshape(-1), self._shape
        x, y = self._centres[:, 0] - view.base.x, self._centres[:, 1] - view.base.y
        squares = x * x + y * y
        is_at_hand = squares < (shape.outer_radius + _AT_HAND) ** 2
        seen_at[(np.abs(view.stamp - seen_at) > self._lifetime) & ~is_at_hand] = _NEVER

        spare = 0.0
        if not self.has_seen(view.base.position[None])[0]:
            self._start, spare = view.base, _SET_DOWN
        near = np.flatnonzero(squares < (shape.outer_radius + spare) ** 2)
        outside = shape.distances(view.base.inverse().apply(self._centres[near, :2]))
        seen_at[near[outside < spare]] = view.stamp

        self._centres[:, 2] = view.height
        is_clear = replace(view, nearest=0.0).beyond(self._centres) > 0
        seen_at[is_clear & (squares < SIGHT**2)] = view.stamp
        self._take_stock(view.base)

    def has_seen(self, points: np.ndarray) -> np.ndarray:
        """For each point (n, 2)."""
        cells = np.floor(points / _CELL).astype(np.int64) - self._corner
        is_inside = ((cells >= 0) & (cells < 2 * _HALF)).all(axis=1)
        columns, rows = (cells * is_inside[:, None]).T
        return is_inside & (self._seen_at[rows, columns] > _NEVER)

    def border(self, odom_from_base: Pose) -> np.ndarray:
        """Points (n, 2) in the base frame, where the unseen floor begins."""
        return odom_from_base.inverse().apply(self._border)

    def give_up_on(self, point: np.ndarray) -> None:
        self.hidden = np.vstack([self.hidden, point])

    def trust_start(self, odom_from_base: Pose) -> bool:
        """Takes it that the robot was put down with room to turn. False if it has left there."""
        if self._start is None or self._start.distance_to(odom_from_base) > 2 * _SET_DOWN:
            return False
        distances = np.hypot(*(self._centres[:, :2] - odom_from_base.position).T)
        self._seen_at.flat[distances < self._shape.outer_radius + _SET_DOWN] = self._seen_at.max()
        self._start = None
        self._take_stock(odom_from_base)
        return True

    def _take_stock(self, base: Pose) -> None:
        is_seen = np.pad(self._seen_at > _NEVER, 1)
        is_beside = is_seen[:-2, 1:-1] | is_seen[2:, 1:-1] | is_seen[1:-1, :-2] | is_seen[1:-1, 2:]
        self._border = self._centres[np.flatnonzero(is_beside & ~is_seen[1:-1, 1:-1]), :2]
        if len(self.hidden):
            is_near = np.hypot(*(self.hidden - base.position).T) < SIGHT
            self.hidden = self.hidden[is_near & ~self.has_seen(self.hidden)]

    def _follow(self, base: Pose) -> None:
        corner = np.floor(base.position / _CELL).astype(np.int64) - _HALF
        if np.abs(corner - self._corner).max() > _STRIDE:
            moved = np.full_like(self._seen_at, _NEVER)
            copy_overlap(self._seen_at, moved, corner - self._corner)
            self._seen_at, self._corner = moved, corner
            self._centres = self._centres_of_cells()

    def _centres_of_cells(self) -> np.ndarray:
        """(n, 3), row by row."""
        xs, ys = (np.arange(2 * _HALF) + self._corner[:, None] + 0.5) * _CELL
        return np.stack(np.meshgrid(xs, ys, [0.0]), axis=-1).reshape(-1, 3)
