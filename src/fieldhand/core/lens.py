"""Real lenses, with their distortion, alone and in pairs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import cv2
import numpy as np

from fieldhand.core.camera import Intrinsics
from fieldhand.core.errors import BadInput

_COEFFICIENTS = {"plumb_bob": (4, 5), "rational_polynomial": (8, 12, 14), "equidistant": (4,)}
_SAME = 0.01  # px by which two files may differ through rounding


@dataclass(frozen=True)
class Lens:
    """What a ROS `CameraInfo` says. Make one with `checked` or `ideal`."""

    raw: Intrinsics
    model: str
    distortion: tuple[float, ...]
    rotation: tuple[float, ...]  # rectified_from_raw, row by row
    rectified: Intrinsics
    offset: float = 0.0  # m to the right of its pair's left lens

    @staticmethod
    def ideal(intrinsics: Intrinsics, offset: float = 0.0) -> Lens:
        return Lens(intrinsics, "plumb_bob", (0.0,) * 5, _flat(np.eye(3)), intrinsics, offset)

    @staticmethod
    def checked(
        source: object, size: tuple[int, int], model: str, d: Any, k: Any, r: Any, p: Any
    ) -> Lens:
        """From CameraInfo's D, K, R and P. Many drivers leave R and P at zero, which is allowed."""
        k, r, p, d = np.reshape(k, (3, 3)), np.reshape(r, (3, 3)), np.reshape(p, (3, 4)), _flat(d)
        r, p = r if r.any() else np.eye(3), p if p.any() else np.pad(k, ((0, 0), (0, 1)))
        is_finite = all(np.isfinite(each).all() for each in (d, k, r, p))
        if not (is_finite and min(*size, k[0, 0], k[1, 1], p[0, 0], p[1, 1]) > 0):
            raise BadInput(source, "not a calibration: its size and focal lengths must be above 0")
        if not np.allclose(r @ r.T, np.eye(3), atol=1e-3):
            raise BadInput(source, "its rectification matrix is not a rotation")
        if model not in _COEFFICIENTS and not any(d):
            model = "plumb_bob"
        if model not in _COEFFICIENTS:
            raise BadInput(source, f"its distortion is '{model}', not {', '.join(_COEFFICIENTS)}")
        counts = _COEFFICIENTS[model]
        if len(d) not in counts and any(d):
            raise BadInput(source, f"'{model}' distortion does not have {len(d)} coefficients")
        d = d if len(d) in counts else (0.0,) * counts[-1]
        raw, rectified = (Intrinsics(*size, *_flat(m[[0, 1, 0, 1], [0, 1, 2, 2]])) for m in (k, p))
        return Lens(raw, model, d, _flat(r), rectified, float(-p[0, 3] / p[0, 0]))

    @property
    def size(self) -> tuple[int, int]:
        return self.raw.width, self.raw.height

    @property
    def projection(self) -> np.ndarray:
        """(3, 4)."""
        return np.column_stack([self.rectified.matrix, [0 - self.rectified.fx * self.offset, 0, 0]])

    def rectify(self, image: np.ndarray, is_depth: bool = False) -> np.ndarray:
        """Zero where the lens saw nothing. Depths are not blended, which would invent surfaces."""
        if self == Lens.ideal(self.raw, self.offset):
            return image
        return cv2.remap(
            image, *_maps(self, is_depth), cv2.INTER_NEAREST if is_depth else cv2.INTER_LINEAR
        )


def require_size(
    image: np.ndarray, size: tuple[int, ...], source: object, origin: str = "the calibration"
) -> None:
    """Refuses an image that is not of the width and height that `origin` was made for."""
    height, width = image.shape[:2]
    if (width, height) != tuple(size):
        cause = f"the image is {width} x {height}, but {origin} is for {size[0]} x {size[1]}"
        raise BadInput(source, cause)


def require_pair(left: Lens, right: Lens, source: object) -> None:
    """Refuses lenses whose rectified rows do not line up, as after calibrating one side alone."""
    if left.size != right.size:
        sizes = (f"{lens.raw.width} x {lens.raw.height}" for lens in (left, right))
        raise BadInput(source, "the left side is for {}, but the right for {}".format(*sizes))
    aligned = right.rectified._replace(cx=left.rectified.cx)
    if not np.allclose(left.rectified, aligned, rtol=0, atol=_SAME) or right.offset == left.offset:
        raise BadInput(source, "the two sides were not calibrated together, as a stereo pair")
    if right.offset < left.offset:
        raise BadInput(source, "the right lens is to the left of the left one; swap them")


def rectified_pair(left: Lens, right: Lens, right_from_left: np.ndarray) -> tuple[Lens, Lens]:
    """Turns two lenses that stand side by side to look the same way, with rows that line up.

    The view is the widest that both images fill. A fisheye's would stretch without bound, so that
    keeps its focal length.
    """
    is_fisheye = "equidistant" in (left.model, right.model)
    bends = [np.zeros(4) if is_fisheye else np.array(lens.distortion) for lens in (left, right)]
    turn, shift = right_from_left[:3, :3].copy(), right_from_left[:3, 3:].copy()
    lenses = left.raw.matrix, bends[0], right.raw.matrix, bends[1]
    left_turn, right_turn, p = cv2.stereoRectify(*lenses, left.size, turn, shift, alpha=0)[:3]
    view = Intrinsics(*left.size, *_flat([p[0, 0], p[1, 1], p[0, 2], p[1, 2]]))
    baseline = float(np.linalg.norm(shift))
    return (
        replace(left, rotation=_flat(left_turn), rectified=view, offset=0.0),
        replace(right, rotation=_flat(right_turn), rectified=view, offset=baseline),
    )


def _flat(values: Any) -> tuple[float, ...]:
    return tuple(np.asarray(values, float).ravel().tolist())


@lru_cache(maxsize=8)
def _maps(lens: Lens, is_nearest: bool) -> tuple[np.ndarray, np.ndarray]:
    library = cv2.fisheye if lens.model == "equidistant" else cv2
    bend, turn = np.array(lens.distortion), np.reshape(lens.rotation, (3, 3))
    maps = library.initUndistortRectifyMap(
        lens.raw.matrix, bend, turn, lens.rectified.matrix, lens.size, cv2.CV_32FC1
    )
    return cv2.convertMaps(*maps, cv2.CV_16SC2, nninterpolation=is_nearest)
