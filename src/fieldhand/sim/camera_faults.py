"""What a real camera makes of a perfect picture."""

from __future__ import annotations

import math
from functools import lru_cache

import cv2
import numpy as np

from fieldhand.core.jit import kernel
from fieldhand.core.robot import Camera

_EXPOSURE = 0.01  # s
_SOFTNESS = 0.55  # pixels, sigma of the lens's blur
_PIXEL_NOISE = 2.0  # grey levels, one sigma
_STEP = 2.0  # of disparity, in sigmas of the noise, as a Kinect's eighth of a pixel is
_GRAZING, _GRAZING_SPREAD = 14.0, 2.5  # tangent of the incidence at which half are lost; its sigma
_DRAWS = 1 << 18


def measured_depth(
    nearness: np.ndarray, camera: Camera, turn_rate: float, rng: np.random.Generator | None
) -> np.ndarray:
    """Metres with REP 117's special values, from the true 1 / depth. Without `rng` it is exact."""
    if rng is None:
        with np.errstate(divide="ignore"):
            depth = 1 / nearness
        depth[depth > camera.range_max], depth[depth < camera.range_min] = np.inf, -np.inf
        return depth
    starts = rng.integers(0, _DRAWS - camera.width, (camera.height, 2))
    smear = 1 + int(_smear(camera, turn_rate) / 2)
    limits = camera.range_min, camera.range_max
    border = cv2.copyMakeBorder(nearness, 1, 1, smear, smear, cv2.BORDER_REPLICATE)
    return _measure(border, smear, camera.intrinsics.fx, camera.noise, *limits, _normals(), starts)


def exposed(
    image: np.ndarray, camera: Camera, turn_rate: float, rng: np.random.Generator | None
) -> np.ndarray:
    """Softened by the lens, smeared by a turn of that many rad/s and, with `rng`, noisy."""
    smear = _smear(camera, turn_rate)
    half = math.ceil(smear / 2 - 0.5)
    streak = np.clip(smear / 2 + 0.5 - np.abs(np.arange(-half, half + 1)), 0, 1)
    lens = cv2.getGaussianKernel(3, _SOFTNESS).ravel()
    image = cv2.sepFilter2D(image, -1, np.convolve(streak / streak.sum(), lens), lens)
    if rng is not None:
        rows = image.reshape(camera.height, -1)
        _add_noise(rows, _normals(), rng.integers(0, _DRAWS - rows.shape[1], len(rows)))
    return image


def _smear(camera: Camera, turn_rate: float) -> float:
    """Pixels that the picture moves while the shutter is open."""
    return abs(turn_rate) * _EXPOSURE * camera.intrinsics.fx


@lru_cache(maxsize=None)
def _normals() -> np.ndarray:
    """Each row takes its noise from a random place in these, as fresh draws would cost 1 ms."""
    return np.random.default_rng(0).standard_normal(_DRAWS, np.float32)


@kernel("f4[:, ::1](f4[:, ::1], i8, f4, f4, f4, f4, f4[::1], i8[:, ::1])")
def _measure(
    nearness: np.ndarray,
    smear: int,
    focal: float,
    noise: float,
    least: float,
    most: float,
    normals: np.ndarray,
    starts: np.ndarray,
) -> np.ndarray:
    """`nearness` has a border of one row and of `smear` columns.

    A pixel is lost where a neighbour is much nearer: on a grazing surface, and behind an edge.
    """
    depths = np.empty((len(nearness) - 2, nearness.shape[1] - 2 * smear), np.float32)
    step, jitter = _STEP * noise, noise * math.sqrt(1 - _STEP**2 / 12)
    for row in range(len(depths)):
        above, below = nearness[row, smear:], nearness[row + 2, smear:]
        left, middle = nearness[row + 1], nearness[row + 1, smear:]
        right, out = nearness[row + 1, 2 * smear :], depths[row]
        errors, luck = normals[starts[row, 0] :], normals[starts[row, 1] :]
        for i in range(len(out)):
            near = middle[i]
            beside = (max(left[i], right[i]) - near) / smear
            slope = focal * max(beside, max(above[i], below[i]) - near)
            depth = 1 / max(1e-6, step * np.rint((near + jitter * errors[i]) / step))
            depth = np.nan if slope > near * (_GRAZING + _GRAZING_SPREAD * luck[i]) else depth
            depth = np.inf if depth > most else depth
            out[i] = -np.inf if depth < least else depth
    return depths


@kernel("void(u1[:, ::1], f4[::1], i8[::1])")
def _add_noise(rows: np.ndarray, normals: np.ndarray, starts: np.ndarray) -> None:
    for row in range(len(rows)):
        values, errors = rows[row], normals[starts[row] :]
        for i in range(len(values)):
            values[i] = min(255, max(0, np.int32(values[i] + _PIXEL_NOISE * errors[i] + 0.5)))
