"""A rough pose from ORB corners, for when the camera has moved too far to align from a guess."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from fieldhand.perception.frame_matching.pyramid import Level
from fieldhand.perception.frame_matching.twists import transform_of

_MOST_CORNERS = 500
_FEWEST = 10  # matches that must agree
_TOLERANCE = 3.0  # pixels


class Corners(NamedTuple):
    pixels: np.ndarray  # (n, 2)
    points: np.ndarray  # (n, 3); NaN where there is no depth
    descriptors: np.ndarray  # (n, 32)


def corners_of(level: Level) -> Corners:
    grey = np.nan_to_num(level.brightness[..., 0]).astype(np.uint8)
    finder = cv2.ORB_create(_MOST_CORNERS, nlevels=3, edgeThreshold=16, fastThreshold=7)
    found, descriptors = finder.detectAndCompute(grey, None)
    pixels = np.reshape([each.pt for each in found], (-1, 2))
    column, row = pixels.round().astype(int).T
    return Corners(pixels, level.lens.points(1 / level.nearness[..., 0])[row, column], descriptors)


def match_corners(key: Corners, seen: Corners, camera_matrix: np.ndarray) -> np.ndarray | None:
    """`camera_from_key` (4, 4), or None if too few matches agree on one."""
    has_depth = np.isfinite(key.points[:, 2])
    if min(has_depth.sum(), len(seen.pixels)) < _FEWEST:
        return None
    matcher = cv2.BFMatcher(cv2.NORM_HAMMING, crossCheck=True)
    matches = matcher.match(key.descriptors[has_depth], seen.descriptors)
    if len(matches) < _FEWEST:
        return None
    points = key.points[has_depth][[each.queryIdx for each in matches]].astype(float)
    pixels = seen.pixels[[each.trainIdx for each in matches]]
    is_found, turn, shift, inliers = cv2.solvePnPRansac(
        points, pixels, camera_matrix, None, reprojectionError=_TOLERANCE, flags=cv2.SOLVEPNP_AP3P
    )
    if not is_found or len(inliers) < _FEWEST or not np.isfinite([turn, shift]).all():
        return None
    return transform_of(np.concatenate([shift, turn]).ravel())
