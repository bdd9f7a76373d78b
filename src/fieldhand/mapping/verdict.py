"""How a scan agrees with a map from one pose, beam by beam.

People and furniture cut beams short, but only a wrong pose or an open door sends one through a
wall. Telling the two apart is what lets a crowd pass and a kidnapping show.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fieldhand.core.jit import inline, kernel
from fieldhand.core.scan import Rays

# What a cell holds. Beyond the map's edge there may be a wall or more floor.
OPEN, UNSEEN, BORDER, WALL = range(4)
CLEARANCE_STEPS = 4  # in one cell

PLAUSIBLE = 0.5  # agreement below which a pose is not the robot's
CONVINCING = 0.8  # and above which it may be, though nothing else speaks for it

_SPACING = 0.15  # m between the ends of the beams that are judged
_MOST_BEAMS = 150
_ON_WALL = 0.08  # m from a wall's cell, and 1 % of the range
_BEHIND = 0.3  # m beyond a wall at which a beam has gone through it
_ASIDE = 0.08  # m; a beam that would pass this far to one side has only grazed a wall
_CROWD = 1.5  # m within which people may hide everything


class Verdict(NamedTuple):
    """Numbers of beams."""

    on_wall: float
    crowded: float  # stopped in open floor, close by
    short: float  # stopped in open floor, further off
    unmapped: float  # ended where the map knows nothing
    passed: float  # went through one wall to end on another, as through a door that was shut
    through: float  # went through a wall to end on none
    unreturned: float  # met a wall and never came back, as from glass

    @property
    def contradiction(self) -> float:
        """The share of the beams that went through walls."""
        return (self.through + self.passed / 2) / max(1.0, sum(self))

    @property
    def agreement(self) -> float:
        """0 to 1, with allowance for a crowd. A scan that shows nothing agrees."""
        against = 0.1 * self.crowded + 0.4 * (self.short + self.unmapped + self.unreturned)
        against += 0.7 * self.passed
        return (self.on_wall + 3) / (self.on_wall + 3 + against + 1.5 * self.through)

    @property
    def agreement_where_mapped(self) -> float:
        return self._replace(unmapped=0.0).agreement


def sampled(rays: Rays) -> Rays:
    """Beams whose ends are evenly spread, so that a thing counts by its size, however near."""
    kept = spread(rays.ends, _SPACING, _MOST_BEAMS)
    return Rays(rays.origin, rays.ends[kept], rays.is_hit[kept], rays.phase[kept])


@kernel("i8[::1](f8[:, ::1], f8, i8)")
def spread(points: np.ndarray, spacing: float, most: int) -> np.ndarray:
    """Indices of up to `most` rows, each `spacing` or more from the one before in x and y."""
    kept, count = np.empty(len(points), np.int64), 0
    x = y = np.inf
    for i in range(len(points)):
        if (points[i, 0] - x) ** 2 + (points[i, 1] - y) ** 2 >= spacing * spacing:
            kept[count], x, y = i, points[i, 0], points[i, 1]
            count += 1
    return kept[np.arange(min(count, most)) * count // max(1, min(count, most))]


@inline
def _is_blocked(
    kinds: np.ndarray, clearance: np.ndarray, ray: tuple[float, float, float, float], length: float
) -> bool:
    """Whether the ray (x, y, dx, dy) meets a wall within `length` cells. It leaps open floor."""
    (x, y, dx, dy), travelled = ray, 0.0
    while travelled < length:
        column, row = x + travelled * dx, y + travelled * dy
        if not (0 <= row < kinds.shape[0] and 0 <= column < kinds.shape[1]):
            return False
        cell = np.uint64(row), np.uint64(column)
        if clearance[cell] == 0 and kinds[cell] == WALL:
            return True
        travelled += max(0.5, clearance[cell] / CLEARANCE_STEPS - 1.2)
    return False


@kernel(
    "UniTuple(f8, 7)(u1[:, ::1], u1[:, ::1], f8, UniTuple(f8, 3), f8[::1], f8[:, ::1], b1[::1])"
)
def judge(
    kinds: np.ndarray,
    clearance: np.ndarray,
    resolution: float,
    grid_from_base: tuple[float, float, float],
    origin: np.ndarray,
    ends: np.ndarray,
    is_hit: np.ndarray,
) -> tuple[float, ...]:
    """The fields of a Verdict. `clearance` is each cell's distance from the face of a wall."""
    on_wall = crowded = short = unmapped = passed = through = unreturned = 0.0
    cos, sin = math.cos(grid_from_base[2]), math.sin(grid_from_base[2])
    x = (grid_from_base[0] + cos * origin[0] - sin * origin[1]) / resolution
    y = (grid_from_base[1] + sin * origin[0] + cos * origin[1]) / resolution
    for i in range(len(ends)):
        ahead, left = ends[i, 0] - origin[0], ends[i, 1] - origin[1]
        metres = math.sqrt(ahead * ahead + left * left) + 1e-9
        dx, dy = (cos * ahead - sin * left) / metres, (sin * ahead + cos * left) / metres
        length, is_through = (metres - _BEHIND) / resolution, True
        for aside in (0.0, _ASIDE / resolution, -_ASIDE / resolution):
            if is_through:
                ray = x - aside * dy, y + aside * dx, dx, dy
                is_through = _is_blocked(kinds, clearance, ray, length)
        column, row = x + dx * metres / resolution, y + dy * metres / resolution
        if not is_hit[i]:
            unreturned += is_through
            continue
        off, kind = 1.0, UNSEEN
        if 0 <= row < kinds.shape[0] and 0 <= column < kinds.shape[1]:
            cell = np.uint64(row), np.uint64(column)
            gap = (clearance[cell] / CLEARANCE_STEPS - 0.5) * resolution
            off, kind = min(1.0, max(0.0, gap / (_ON_WALL + 0.01 * metres) - 0.5)), kinds[cell]
        if is_through:
            passed, through = passed + 1 - off, through + off
            continue
        on_wall += 1 - off
        if kind != OPEN:
            unmapped += off
        elif metres < _CROWD:
            crowded += off
        else:
            short += off
    return on_wall, crowded, short, unmapped, passed, through, unreturned
