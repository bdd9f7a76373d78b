"""A stereo pair as the depth camera that visual odometry wants."""

from __future__ import annotations

import cv2
import numpy as np

from fieldhand.core.camera import Frame, Intrinsics
from fieldhand.perception.stereo import StereoMatcher

_WIDEST = 400  # pixels; matching costs the cube of this
_DISPARITY_NOISE = 0.15  # pixels


class StereoFrames:
    def __init__(self, lens: Intrinsics, baseline: float, nearest: float) -> None:
        """`lens` is that of both rectified images. The rest is in metres."""
        while lens.width > _WIDEST:
            lens = lens.resized(lens.width // 2, lens.height // 2)
        self._lens, self._matcher = lens, StereoMatcher(lens, baseline, nearest)
        self.noise = _DISPARITY_NOISE / (lens.fx * baseline)  # m of depth at 1 m

    def frame(self, stamp: float, left: np.ndarray, right: np.ndarray) -> Frame:
        left, right = (
            cv2.resize(image, self._lens[:2], interpolation=cv2.INTER_AREA)
            for image in (left, right)
        )
        return Frame(stamp, self._lens, self._matcher.depth(left, right), left)
