"""How a keyframe's samples differ from an image, and how a motion would change that."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fieldhand.core.camera import Intrinsics
from fieldhand.core.jit import inline, kernel

_MISPLACED = 0.2  # pixels by which a sample is off even at the true pose
_CAUCHY = 2.4  # standard deviations at which a residual's weight is halved
_MOST_GAIN = 2.0  # by which the exposure may have changed, either way


class Residuals(NamedTuple):
    """One row for each sample that is in view. Slopes are along the tangents x / z and y / z."""

    points: np.ndarray  # (n, 3) in the image's optical frame
    errors: np.ndarray  # (n,): seen less expected
    slopes: np.ndarray  # (n, 2): the mean of the keyframe's and the image's
    discords: np.ndarray  # (n, 2): half their difference, which is noise if they are aligned
    weights: np.ndarray  # (n,): one over the standard deviation, and less for an outlier
    scale: float  # the median error, as a multiple of what the noise explains
    is_depth: bool

    def system(self) -> np.ndarray:
        """(7, 7): the weighted normal equations of a twist, with the errors as the last column."""
        return _products(self.points, self.errors, self.slopes, self.weights, self.is_depth)

    def information_of(self, slopes: np.ndarray) -> np.ndarray:
        """(6, 6) that the image's flow would seem to give if it had those slopes (n, 2)."""
        return _products(self.points, self.errors, slopes, self.weights, False)[:6, :6]


def compare(
    samples: np.ndarray,
    image: np.ndarray,
    lens: Intrinsics,
    camera_from_key: np.ndarray,
    noise: float,
    is_depth: bool,
) -> Residuals:
    """`image` is a level's nearness or its brightness, and `noise` is in that one's unit."""
    found = _compare(samples, image, *lens[2:], camera_from_key, is_depth)
    weights, scale = _weigh(found[1], found[2], noise, _MISPLACED / lens.fx)
    return Residuals(*found, weights, scale, is_depth)


@inline
def _between(image: np.ndarray, u: float, v: float, channel: int) -> float:
    column, row = np.uint64(u), np.uint64(v)
    right, down, one = u - column, v - row, np.uint64(1)
    upper, lower = image[row, column, channel], image[row + one, column, channel]
    upper += right * (image[row, column + one, channel] - upper)
    lower += right * (image[row + one, column + one, channel] - lower)
    return upper + down * (lower - upper)


@inline
def _turned(m: np.ndarray, x: float, y: float, z: float) -> tuple[float, float, float]:
    return (
        m[0, 0] * x + m[0, 1] * y + m[0, 2] * z,
        m[1, 0] * x + m[1, 1] * y + m[1, 2] * z,
        m[2, 0] * x + m[2, 1] * y + m[2, 2] * z,
    )


@kernel(
    "Tuple((f8[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1]))"
    "(f8[:, ::1], f4[:, :, ::1], f8, f8, f8, f8, f8[:, ::1], b1)"
)
def _compare(
    samples: np.ndarray,
    image: np.ndarray,
    fx: float,
    fy: float,
    cx: float,
    cy: float,
    motion: np.ndarray,
    is_depth: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    most, n = len(samples), 0
    points, seen, expected = np.empty((most, 3)), np.empty(most), np.empty(most)
    slopes, discords = np.empty((most, 2)), np.empty((most, 2))
    for i in range(most):
        x0, y0, z0 = samples[i, 0], samples[i, 1], samples[i, 2]
        x, y, z = _turned(motion, x0, y0, z0)
        x, y, z = x + motion[0, 3], y + motion[1, 3], z + motion[2, 3]
        near = 1 / z
        u, v = fx * x * near + cx, fy * y * near + cy
        if not (z > 0 and 0 <= u < image.shape[1] - 1 and 0 <= v < image.shape[0] - 1):
            continue
        across, down = _between(image, u, v, 1) * fx, _between(image, u, v, 2) * fy
        if np.isnan(across):
            continue
        a, b = samples[i, 4], samples[i, 5]
        if is_depth:  # the slopes are two thirds of the plane's normal, and that turns with it
            a, b, c = _turned(motion, a, b, (1 - a * x0 - b * y0) / z0)
            stretch = 1 / max(a * x + b * y + c * z, 0.2)
        else:
            a, b, _ = _turned(motion, a, b, 0.0)
            stretch = z / z0
        a, b = a * stretch, b * stretch
        points[n, 0], points[n, 1], points[n, 2] = x, y, z
        seen[n], expected[n] = _between(image, u, v, 0), near if is_depth else samples[i, 3]
        slopes[n, 0], slopes[n, 1] = (across + a) / 2, (down + b) / 2
        discords[n, 0], discords[n, 1] = (across - a) / 2, (down - b) / 2
        n += 1
    gain = 1.0
    if n and not is_depth:
        stride = n // 128 + 1
        gain = np.median((seen[:n:stride] + 1) / (expected[:n:stride] + 1))
        gain = min(max(gain, 1 / _MOST_GAIN), _MOST_GAIN)
    return points[:n], seen[:n] - gain * expected[:n], slopes[:n], discords[:n]


@kernel("Tuple((f8[::1], f8))(f8[::1], f8[:, ::1], f8, f8)")
def _weigh(
    errors: np.ndarray, slopes: np.ndarray, noise: float, misplaced: float
) -> tuple[np.ndarray, float]:
    variances = noise**2 + misplaced**2 * (slopes[:, 0] ** 2 + slopes[:, 1] ** 2)
    if not len(errors):
        return variances, np.inf
    stride = len(errors) // 128 + 1
    scale = 1.48 * np.sqrt(np.median(errors[::stride] ** 2 / variances[::stride]))
    return 1 / np.sqrt(variances * max(scale, 0.5) ** 2 + (errors / _CAUCHY) ** 2), scale


@kernel("f8[:, ::1](f8[:, ::1], f8[::1], f8[:, ::1], f8[::1], b1)")
def _products(
    points: np.ndarray, errors: np.ndarray, slopes: np.ndarray, weights: np.ndarray, is_depth: bool
) -> np.ndarray:
    total = np.zeros((7, 7))
    for i in range(len(errors)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        near = 1 / z
        a, b = slopes[i, 0] * near * weights[i], slopes[i, 1] * near * weights[i]
        c = ((near * weights[i] if is_depth else 0.0) - a * x - b * y) * near
        row = a, b, c, y * c - z * b, z * a - x * c, x * b - y * a, errors[i] * weights[i]
        for j in range(7):
            for k in range(7):
                total[j, k] += row[j] * row[k]
    return total
