"""Depth from a rectified pair of images."""

from __future__ import annotations

import math

import cv2
import numpy as np

from fieldhand.core.camera import Intrinsics
from fieldhand.perception.stereo_paths import MOST_DISPARITIES, match_rows

# An island of like disparities stands if it has so many pixels with such a lead. Sensor noise on a
# bare wall makes islands too, which would be obstacles, but they are neither large nor sure.
_ISLANDS = (600, 0.15), (20, 0.5)
_INFINITY = 0.25  # px of disparity that cannot be told from none


class StereoMatcher:
    """`baseline` is the metres from the left lens to the right; it sees nothing `nearest` that."""

    def __init__(self, intrinsics: Intrinsics, baseline: float, nearest: float) -> None:
        self.intrinsics = intrinsics
        self._depth_by_disparity = float(intrinsics.fx * baseline)
        widest = min(self._depth_by_disparity / max(nearest, 1e-3), intrinsics.width / 2)
        self.disparities = min(16 * math.ceil((widest + 2) / 16), MOST_DISPARITIES)

    def depth(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Float32 metres for each left pixel: NaN without a sure match, +inf if too far to tell.

        Each image is RGB or grey, and they need not be equally bright.
        """
        disparity, _ = match(left, right, self.disparities)
        disparity[disparity < _INFINITY] = 0
        with np.errstate(divide="ignore"):
            return np.float32(self._depth_by_disparity) / disparity


def match(left: np.ndarray, right: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The left pixels' disparities below `count`, or NaN; and how sure each is, from 0 to 1."""
    if left.shape[:2] != right.shape[:2]:
        raise ValueError(f"the images differ in size: {left.shape[:2]} and {right.shape[:2]}")
    left, right = _grey(left), _grey(right)
    mirrored = np.pad(_signature(right)[..., ::-1], ((0, 0), (0, 0), (0, count)))
    disparity, lead = match_rows(left, _signature(left), mirrored, count)
    disparity = cv2.medianBlur(disparity, 3)
    disparity[~_is_believed(disparity, lead)] = np.nan
    return disparity, lead


def _grey(image: np.ndarray) -> np.ndarray:
    if image.ndim == 3:
        return cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)
    return np.array(image, order="C")  # the kernel takes no view and nothing read-only


def _signature(grey: np.ndarray) -> np.ndarray:
    """(4, height, width): which of its 24 neighbours are darker than a pixel, and its slope."""
    height, width = grey.shape
    padded = cv2.copyMakeBorder(grey, 2, 2, 2, 2, cv2.BORDER_REFLECT_101)
    signature = np.zeros((4, height, width), np.uint8)
    neighbours = [(y, x) for y in range(5) for x in range(5) if (y, x) != (2, 2)]
    for index, (y, x) in enumerate(neighbours):
        byte = signature[index // 8]
        byte += byte
        byte += padded[y : y + height, x : x + width] < grey
    signature[3] = cv2.Sobel(grey, cv2.CV_8U, 1, 0, scale=0.25, delta=128)
    return signature


def _is_believed(disparity: np.ndarray, lead: np.ndarray) -> np.ndarray:
    sixteenths, is_believed = (disparity * 16).astype(np.int16), np.zeros(lead.shape, bool)
    for pixels, least_lead in _ISLANDS:
        islands = np.where(lead >= least_lead, sixteenths, np.int16(-100))
        cv2.filterSpeckles(islands, -100, pixels, 16)
        is_believed |= islands >= 0
    return is_believed
