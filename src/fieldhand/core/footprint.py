"""A robot's outline as seen from above, in metres in the base frame."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Sequence

import numpy as np


@dataclass(frozen=True, eq=False)
class Footprint:
    """All that lies within `padding` of a polygon. A round robot's polygon is one point."""

    corners: np.ndarray  # (n, 2)
    padding: float = 0.0

    @staticmethod
    def round(radius: float) -> Footprint:
        return Footprint(np.zeros((1, 2)), radius)

    @staticmethod
    def polygon(corners: Sequence[Sequence[float]], padding: float = 0.0) -> Footprint:
        """In either order, convex or not. ValueError says why the corners are no robot's."""
        footprint = Footprint(simple_polygon(corners), padding)
        if footprint.inner_radius <= 0:
            raise ValueError("does not enclose the base frame's origin")
        return footprint

    @property
    def is_round(self) -> bool:
        return len(self.corners) == 1

    @cached_property
    def outer_radius(self) -> float:
        """Of the circle that it sweeps when it turns on the spot."""
        return float(np.hypot(*self.corners.T).max()) + self.padding

    @cached_property
    def inner_radius(self) -> float:
        """Of the largest circle round the origin that it holds."""
        return -float(self.distances(np.zeros((1, 2)))[0])

    def distances(self, points: np.ndarray) -> np.ndarray:
        """From the outline to each point (n, 2); below zero inside."""
        edges = np.roll(self.corners, -1, axis=0) - self.corners
        offsets = points[:, None] - self.corners
        along = (offsets * edges).sum(axis=2) / np.maximum((edges**2).sum(axis=1), 1e-18)
        apart = np.linalg.norm(offsets - np.clip(along, 0, 1)[..., None] * edges, axis=2)
        is_above = offsets[..., 1] < 0
        is_level = is_above != np.roll(is_above, -1, axis=1)
        crossings = is_level & ((_cross(edges, offsets) > 0) == (edges[:, 1] > 0))
        return np.where(crossings.sum(axis=1) % 2, -1, 1) * apart.min(axis=1) - self.padding

    def outline(self) -> np.ndarray:
        """Corners (n, 2) to draw it by. A polygon's padding is left out."""
        if not self.is_round:
            return self.corners
        angles = np.linspace(0, math.tau, 16, endpoint=False)
        return self.padding * np.column_stack([np.cos(angles), np.sin(angles)])


def simple_polygon(corners: Sequence[Sequence[float]]) -> np.ndarray:
    """Its different corners (n, 2). ValueError says why they enclose no single area."""
    points = np.array(corners, float).reshape(-1, 2)
    points = points[(points != np.roll(points, 1, axis=0)).any(axis=1)]  # some close the ring
    if len(points) < 3:
        raise ValueError("needs at least three different corners")
    if _crosses_itself(points):
        raise ValueError("crosses itself; give the corners in order round it")
    if abs(_cross(points, np.roll(points, 1, axis=0)).sum()) < 1e-9:
        raise ValueError("has no area: its corners lie on one line")
    return points


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _crosses_itself(corners: np.ndarray) -> bool:
    """Whether two edges that are not neighbours meet."""
    edges = np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)

    def straddles(edge: np.ndarray, other: np.ndarray) -> bool:
        return bool(_cross(edge[1] - edge[0], other - edge[0]).prod() <= 0)

    for i, j in itertools.combinations(range(len(edges)), 2):
        one, other = edges[i], edges[j]
        overlap = np.minimum(one.max(0), other.max(0)) >= np.maximum(one.min(0), other.min(0))
        are_apart = 1 < j - i < len(edges) - 1
        if are_apart and overlap.all() and straddles(one, other) and straddles(other, one):
            return True
    return False
