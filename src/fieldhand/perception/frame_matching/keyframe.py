"""A frame that later ones are aligned with, boiled down to a few thousand samples."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fieldhand.core.jit import kernel
from fieldhand.perception.frame_matching.pyramid import Level

_TEXTURE_CELLS, _SURFACE_CELLS = 8.0, 6.0  # for each pixel of a level's width
_FAINTEST = 2.0  # grey levels for a pixel; a gentler slope may be noise or shading
_BEHIND = 1.5  # times the median depth


class Samples(NamedTuple):
    """Rows of a point (x, y, z), the image's value there, and its slopes along both tangents."""

    texture: np.ndarray  # (n, 6), from brightness
    surface: np.ndarray  # (m, 6), from nearness


def samples_of(level: Level, assumed_depth: float = math.nan) -> Samples:
    """One of each kind for each cell of a grid. Texture without depth gets `assumed_depth`."""
    lens, height = np.array(level.lens[2:], float), level.lens.height
    texture_cell = max(1, round(math.sqrt(height / _TEXTURE_CELLS)))
    surface_cell = max(1, round(math.sqrt(height / _SURFACE_CELLS)))
    return Samples(
        _texture(level.brightness, level.nearness, lens, texture_cell, 1 / assumed_depth),
        _surface(level.nearness, lens, surface_cell),
    )


def backdrop_of(samples: Samples) -> Samples:
    """What lies well behind the thing that fills most of the picture."""
    limit = _BEHIND * np.median(np.concatenate(samples)[:, 2])
    return Samples(*(rows[rows[:, 2] > limit] for rows in samples))


@kernel("f8[:, ::1](f4[:, :, ::1], f4[:, :, ::1], f8[::1], i8, f8)")
def _texture(
    brightness: np.ndarray, nearness: np.ndarray, lens: np.ndarray, cell: int, assumed: float
) -> np.ndarray:
    """The steepest pixel of each cell."""
    (height, width, _), (fx, fy, cx, cy) = brightness.shape, lens
    samples, count = np.empty(((height // cell + 1) * (width // cell + 1), 6)), 0
    for top in range(1, height - 1, cell):
        for left in range(1, width - 1, cell):
            steepest, v, u = _FAINTEST**2, 0, 0
            for row in range(top, min(top + cell, height - 1)):
                for column in range(left, min(left + cell, width - 1)):
                    slope = brightness[row, column, 1] ** 2 + brightness[row, column, 2] ** 2
                    if slope > steepest and (assumed > 0 or nearness[row, column, 0] > 0):
                        steepest, v, u = slope, row, column
            if not v:
                continue
            near = nearness[v, u, 0] if nearness[v, u, 0] > 0 else assumed
            if np.isnan(nearness[v, u, 1]):  # an outline moves with the nearer of its two sides
                for row, column in ((v - 1, u), (v + 1, u), (v, u - 1), (v, u + 1)):
                    near = nearness[row, column, 0] if nearness[row, column, 0] > near else near
            value, across, down = brightness[v, u]
            point = (u - cx) / fx / near, (v - cy) / fy / near, 1 / near
            samples[count] = (*point, np.float64(value), across * fx, down * fy)
            count += 1
    return samples[:count]


@kernel("f8[:, ::1](f4[:, :, ::1], f8[::1], i8)")
def _surface(nearness: np.ndarray, lens: np.ndarray, cell: int) -> np.ndarray:
    """A fixed pixel of each cell: to choose by slope would be to choose noise."""
    (height, width, _), (fx, fy, cx, cy) = nearness.shape, lens
    samples, count = np.empty(((height // cell + 1) * (width // cell + 1), 6)), 0
    for v in range(cell // 2, height, cell):
        for u in range(cell // 2, width, cell):
            near, across, down = nearness[v, u]
            if not np.isnan(across):
                point = (u - cx) / fx / near, (v - cy) / fy / near, 1.0 / near
                samples[count] = (*point, np.float64(near), across * fx, down * fy)
                count += 1
    return samples[:count]
