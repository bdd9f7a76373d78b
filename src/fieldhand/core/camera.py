"""Pinhole cameras and their frames. Points are in the optical frame: z ahead, x right, y down."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

DEPTH_NOISE = 0.0015  # m of standard deviation at 1 m, for a Kinect; it grows with depth squared


class Intrinsics(NamedTuple):
    """Of an image without distortion, in pixels. The first pixel's centre is (0, 0)."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float

    @staticmethod
    def from_view(width: int, height: int, field_of_view: float) -> Intrinsics:
        """With square pixels, and that many radians from side to side."""
        focal = width / 2 / math.tan(field_of_view / 2)
        return Intrinsics(width, height, focal, focal, (width - 1) / 2, (height - 1) / 2)

    @property
    def matrix(self) -> np.ndarray:
        return np.array([[self.fx, 0, self.cx], [0, self.fy, self.cy], [0, 0, 1.0]])

    def resized(self, width: int, height: int) -> Intrinsics:
        x, y = width / self.width, height / self.height
        centre = (self.cx + 0.5) * x - 0.5, (self.cy + 0.5) * y - 0.5
        return Intrinsics(width, height, self.fx * x, self.fy * y, *centre)

    def points(self, depth: np.ndarray) -> np.ndarray:
        """(height, width, 3) float32 from metres along z; NaN where there is no measurement."""
        depth = np.where(np.isfinite(depth), depth, np.float32("nan"))
        points = np.empty((*depth.shape, 3), np.float32)
        right, down = _tangents(self)
        points[..., 0], points[..., 1], points[..., 2] = depth * right, depth * down, depth
        return points


class Frame(NamedTuple):
    """Both images are seen through `intrinsics`. Either is None if nobody asked for it."""

    stamp: float
    intrinsics: Intrinsics
    depth: np.ndarray | None  # (height, width) float32, m along z, with REP 117's special values
    colour: np.ndarray | None = None  # uint8, (height, width, 3) RGB or (height, width) grey


def depth_in_metres(image: np.ndarray, unit: float = 0.001) -> np.ndarray:
    """REP 118: floats are metres already; integers count `unit` metres, and 0 is no measurement."""
    metres = image.astype(np.float32)
    if image.dtype.kind != "f":
        metres *= unit
    metres[metres == 0] = np.nan
    return metres


def depth_in_millimetres(metres: np.ndarray) -> np.ndarray:
    """REP 118's raw form."""
    fits = (metres > 0) & (metres < 65.535)
    return np.where(fits, metres * 1000 + 0.5, 0).astype(np.uint16)


@lru_cache(maxsize=16)
def _tangents(lens: Intrinsics) -> tuple[np.ndarray, np.ndarray]:
    right = (np.arange(lens.width) - lens.cx) / lens.fx
    down = (np.arange(lens.height) - lens.cy) / lens.fy
    return right.astype(np.float32), down.astype(np.float32)[:, None]
