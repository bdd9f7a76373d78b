"""What the recognizer hands to the world model: what it saw in a frame, and where it could see."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

SIGHT_SHAPE = 48, 64  # rows and columns of bins round the optical axis
_BINS_PER_TANGENT = 32  # so they span 90 degrees from side to side
_MOST_POINTS = 20_000


class Percept(NamedTuple):
    """One object in one frame, in the sensor's frame and in metres."""

    name: str | None  # None if it is nothing in the library
    score: float  # from 0 to 1: how likely the name is right; with no name, the best rival's
    position: np.ndarray  # (3,): the object's middle, with its hidden back guessed
    covariance: np.ndarray  # (3, 3) of that
    size: float  # its diameter: the longest distance across it


class Look(NamedTuple):
    """One frame that the recognizer took in."""

    stamp: float
    percepts: list[Percept]
    sight: np.ndarray  # see `sight_of`
    reach: tuple[float, float]  # m along z, between which it can tell what it has been taught


def support_of(confidence: float) -> float:
    """What the messages carry. Adding supports raises a belief p by s (1 - p)."""
    return -math.log1p(-min(confidence, 1 - 1e-6))


def confidence_of(support: float) -> float:
    return -math.expm1(-support) if support > 0 else 0.0


def sight_of(points: np.ndarray) -> np.ndarray:
    """The least depth in each bin, from points (..., 3) in an optical frame; NaN if it has none."""
    points = points.reshape(-1, 3)
    points = points[:: len(points) // _MOST_POINTS | 1]  # an odd stride does not skip whole columns
    bins, sight = _bins_of(points), np.full(SIGHT_SHAPE, np.nan, np.float32)
    depths = points[bins >= 0, 2]
    farthest_first = np.argsort(-depths)
    sight.flat[bins[bins >= 0][farthest_first]] = depths[farthest_first]
    return sight


def seen_past(sight: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Metres by which the camera saw past each point (n, 3): below 0 if hidden, NaN if unseen."""
    bins = _bins_of(points)
    return np.where(bins >= 0, sight.flat[bins] - points[:, 2], np.nan)


def _bins_of(points: np.ndarray) -> np.ndarray:
    """Flat indices, or -1."""
    rows, columns = SIGHT_SHAPE
    x, y, z = points.T
    with np.errstate(all="ignore"):
        column = np.floor(x / z * _BINS_PER_TANGENT + columns / 2)
        row = np.floor(y / z * _BINS_PER_TANGENT + rows / 2)
        is_inside = (z > 0) & (z < np.inf) & (column >= 0) & (column < columns)
        is_inside &= (row >= 0) & (row < rows)
        return np.where(is_inside, row * columns + column, -1).astype(np.intp)
