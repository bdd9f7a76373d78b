"""The baseline of visual odometry: ORB corners, matched and solved by PnP, with OpenCV alone."""

from __future__ import annotations

from typing import Any, NamedTuple

import cv2
import numpy as np

from fieldhand.core.camera import Frame
from fieldhand.perception.frame_matching.twists import inverse, transform_of

_CORNERS = 1000
_TOLERANCE = 3.0  # pixels
_FEWEST = 10  # matches


class _Reference(NamedTuple):
    points: np.ndarray  # (n, 3)
    descriptors: np.ndarray  # (n, 32)
    world_from_camera: np.ndarray


class OrbOdometry:
    """Each frame is matched with a reference, which is renewed after `stride` frames."""

    def __init__(self, stride: int) -> None:
        self._stride, self._age = stride, 0
        self._finder = cv2.ORB.create(_CORNERS)
        self._matcher = cv2.BFMatcher(cv2.NORM_HAMMING, crossCheck=True)
        self._reference: _Reference | None = None
        self._pose = np.eye(4)

    def track(self, frame: Frame) -> np.ndarray:
        """`world_from_camera` (4, 4). It stands still where it finds no match."""
        assert frame.colour is not None and frame.depth is not None
        grey = cv2.cvtColor(frame.colour, cv2.COLOR_RGB2GRAY)
        corners, descriptors = self._finder.detectAndCompute(grey, None)  # type: ignore
        if not corners:
            return self._pose
        pixels = np.array([each.pt for each in corners])
        pose = self._solve(pixels, descriptors, frame.intrinsics.matrix)
        self._pose, self._age = self._pose if pose is None else pose, self._age + 1
        if pose is None or self._age >= self._stride:
            column, row = pixels.round().astype(int).T
            depth, lens = frame.depth[row, column], frame.intrinsics
            points = np.column_stack([(pixels - lens[4:]) / lens[2:4] * depth[:, None], depth])
            known = np.isfinite(depth)
            self._reference, self._age = (
                _Reference(points[known], descriptors[known], self._pose),
                0,
            )
        return self._pose

    def _solve(self, pixels: np.ndarray, descriptors: Any, matrix: np.ndarray) -> np.ndarray | None:
        if self._reference is None or len(self._reference.points) < _FEWEST:
            return None
        matches = self._matcher.match(self._reference.descriptors, descriptors)
        if len(matches) < _FEWEST:
            return None
        is_found, turn, shift, _ = cv2.solvePnPRansac(
            self._reference.points[[each.queryIdx for each in matches]],
            pixels[[each.trainIdx for each in matches]],
            matrix,
            np.zeros(4),
            reprojectionError=_TOLERANCE,
        )
        if not is_found:
            return None
        return self._reference.world_from_camera @ inverse(transform_of(np.append(shift, turn)))
