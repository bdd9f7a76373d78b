"""A frame at several sizes, as two images: brightness, and nearness, which is one over depth.

A plane is a linear ramp of nearness, and a triangulating camera's noise is the same at any
nearness, so both images can be averaged, differentiated and aligned by the same code.
"""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from fieldhand.core.camera import Frame, Intrinsics
from fieldhand.core.errors import BadInput
from fieldhand.core.jit import kernel

_COARSEST = 20  # pixels across
_NEAREST = 0.05  # m; no camera measures less
_EDGE = 0.05  # the share by which nearness bends over a pixel at an object's outline
_EDGE_NOISE = 6.0  # times the noise, likewise


class Level(NamedTuple):
    """Each image is (height, width, 3): its value, and its slopes for a pixel right and down."""

    lens: Intrinsics
    brightness: np.ndarray  # grey levels; NaN if the frame has no colour
    nearness: np.ndarray  # 1/m; NaN where there is no depth, and the slopes at outlines too


def pyramid_of(frame: Frame, widest: int, noise: float) -> list[Level]:
    """From at most `widest` pixels across, halving. `noise` is that of nearness, in 1/m."""
    lens, (grey, nearness) = frame.intrinsics, _images_of(frame)
    levels: list[Level] = []
    while not levels or (lens.width >= _COARSEST and lens.height >= _COARSEST // 2):
        if lens.width <= widest or lens.height < _COARSEST:
            soft = cv2.GaussianBlur(grey, (3, 3), 0)
            shape = _with_slopes(nearness, _EDGE, _EDGE_NOISE * noise)
            levels.append(Level(lens, _with_slopes(soft, 0.0, np.inf), shape))
        width, height = lens.width // 2, lens.height // 2
        lens = lens._replace(width=2 * width, height=2 * height).resized(width, height)
        grey = cv2.resize(grey[: 2 * height, : 2 * width], (width, height))
        nearness = _halved(nearness)
    return levels


def _images_of(frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    shape = frame.intrinsics.height, frame.intrinsics.width
    for name, image in (("depth", frame.depth), ("colour", frame.colour)):
        if image is not None and image.shape[:2] != shape:
            sizes = f"{image.shape[1]} x {image.shape[0]}, not {shape[1]} x {shape[0]}"
            raise BadInput("camera", f"the {name} image does not fit its calibration: {sizes}")
    nothing: np.ndarray = np.full(shape, np.nan, np.float32)
    grey = nearness = nothing
    if frame.colour is not None:
        is_grey = frame.colour.ndim == 2
        grey = frame.colour if is_grey else cv2.cvtColor(frame.colour, cv2.COLOR_RGB2GRAY)
    if frame.depth is not None:
        with np.errstate(all="ignore"):
            nearness = 1 / np.ascontiguousarray(frame.depth, np.float32)
        nearness[(nearness <= 0) | (nearness > 1 / _NEAREST)] = np.nan
    return grey.astype(np.float32), nearness


@kernel("f4[:, ::1](f4[:, ::1])")
def _halved(image: np.ndarray) -> np.ndarray:
    """Means of whole diagonals only, so that a missing pixel does not tilt a plane."""
    half = np.empty((image.shape[0] // 2, image.shape[1] // 2), np.float32)
    for row in range(half.shape[0]):
        upper, lower = image[2 * row], image[2 * row + 1]
        for column in range(half.shape[1]):
            falling = upper[2 * column] + lower[2 * column + 1]
            rising = upper[2 * column + 1] + lower[2 * column]
            falling = rising if np.isnan(falling) else falling
            rising = falling if np.isnan(rising) else rising
            half[row, column] = (falling + rising) / 4
    return half


@kernel("f4[:, :, ::1](f4[:, ::1], f4, f4)")
def _with_slopes(image: np.ndarray, share: float, margin: float) -> np.ndarray:
    """Sobel's. They are NaN where the image bends by more than that share of it and the margin."""
    height, width = image.shape
    result = np.full((height, width, 3), np.nan, np.float32)
    eighth = np.float32(0.125)
    for row in range(1, height - 1):
        above, here, below = image[row - 1], image[row], image[row + 1]
        for left in range(width - 2):
            middle, right = left + 1, left + 2
            twice = here[middle] + here[middle]
            bend = abs(here[left] + here[right] - twice) + abs(
                above[middle] + below[middle] - twice
            )
            result[row, middle, 0] = here[middle]
            if bend <= share * here[middle] + margin:
                across, down = here[right] - here[left], below[middle] - above[middle]
                falling, rising = below[right] - above[left], above[right] - below[left]
                result[row, middle, 1] = (across + across + falling + rising) * eighth
                result[row, middle, 2] = (down + down + falling - rising) * eighth
    return result
