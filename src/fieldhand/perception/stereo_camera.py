"""A calibrated pair: from its raw images to rectified ones and to depth."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from fieldhand.core.lens import Lens
from fieldhand.perception.stereo import StereoMatcher


class StereoCamera:
    """The lenses must pass `require_pair`. Depth has one pixel for `decimation` each way."""

    def __init__(self, left: Lens, right: Lens, nearest: float, decimation: int = 1) -> None:
        self.lenses = left, right
        # ROS's calibrator may give the sides different centres, and then infinity has a disparity.
        self._matched_right = replace(right, rectified=left.rectified)
        size = (max(pixels // decimation, 16) for pixels in left.size)
        view = left.rectified.resized(*size) if decimation > 1 else left.rectified
        self._matcher = StereoMatcher(view, right.offset - left.offset, nearest)
        self.intrinsics = view
        everything = np.full(left.size[::-1], 255, np.uint8)
        is_blank = (self._shrink(left.rectify(everything)) < 255).view(np.uint8)
        self._is_blank = cv2.dilate(is_blank, np.ones((7, 7), np.uint8)).view(bool)

    def see(self, left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Depth and the left image, both through `intrinsics`."""
        left = self._shrink(self.lenses[0].rectify(left))
        depth = self._matcher.depth(left, self._shrink(self._matched_right.rectify(right)))
        depth[self._is_blank] = np.nan  # the rims of the two images would match each other
        return depth, left

    def _shrink(self, image: np.ndarray) -> np.ndarray:
        size = self.intrinsics[:2]
        is_done = image.shape[1::-1] == size
        return image if is_done else cv2.resize(image, size, interpolation=cv2.INTER_AREA)
