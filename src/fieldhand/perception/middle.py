"""Where an object's middle is, of which one sees only the front."""

from __future__ import annotations

import math
from typing import NamedTuple, Sequence

import numpy as np

from fieldhand.perception.range_image import frame_along
from fieldhand.perception.shape import Shape

_RANGE_ERROR = 0.005  # m for each metre, of a camera's calibration
_ALL_ROUND = 4  # views that are taken to show an object from all sides
_ANGLES = np.radians(np.arange(0, 180, 5))
_ALONG = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1)
_AXES = np.stack([_ALONG, _ALONG[:, ::-1] * (-1, 1)], axis=1)  # (angle, axis, 2) of a rectangle
_MISFIT = 0.003  # m that make a way to lay the rectangle e times less likely


class Footprint(NamedTuple):
    """The rectangle that an object stands in, in metres."""

    length: float
    width: float


def footprint_of(views: Sequence[Shape]) -> Footprint | None:
    """What is one view's depth is another's breadth. None unless it has been shown all round."""
    grounds = [_in_box(each, _up_of(each))[1][::2] for each in views if each.up is not None]
    if len(grounds) < _ALL_ROUND:
        return None
    breadths = np.array([np.ptp(ground[0]) for ground in grounds])
    lengths = []
    for ground in grounds:
        low, high, gaps = _rectangles(ground)
        lengths.append((high - low)[gaps.argmin()].max())
    width = float(breadths.min())
    return Footprint(max(width, min(float(np.quantile(lengths, 0.8)), breadths.max())), width)


def middle_of(
    shape: Shape,
    parts: Sequence[np.ndarray],
    support: np.ndarray | None,
    footprint: Footprint | None,
    obscured: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The centre (3,) of a box round the whole object, in the sensor's frame, and its covariance.

    `parts` are more of its points (n, 3), `support` is the plane that it stands on, and `obscured`
    the share of its outline at which it may go on.
    """
    up = support[:3] if support is not None else _up_of(shape)
    box_from_sensor, points = _in_box(shape, up)
    points = np.hstack([points, *(box_from_sensor @ e[:: len(e) // 16 | 1].T for e in parts)])
    low, high = points.min(axis=1), points.max(axis=1)
    if support is not None:
        high[1] = support[3]  # its foot went with the plane
    middle, (breadth, height, seen_depth) = (low + high) / 2, high - low
    if up is not None and footprint:
        middle[::2], doubt = _middle_of_rectangle(points[::2], footprint), 0.05
    else:
        depth = breadth if up is not None else min(breadth, height)
        depth = min(depth, 2.5 * seen_depth + 0.5 * min(breadth, height))  # if its front is flat
        middle[2], doubt = low[2] + max(depth, seen_depth) / 2, 0.15

    across = math.hypot((0.04 + obscured) * shape.size, shape.blur, _RANGE_ERROR * shape.distance)
    deviations = np.array([across, across, math.hypot(across, doubt * shape.size)])
    return middle @ box_from_sensor, box_from_sensor.T * deviations**2 @ box_from_sensor


def _middle_of_rectangle(ground: np.ndarray, footprint: Footprint) -> np.ndarray:
    """Lays the footprint against the near sides of points (2, n), each way that it may lie."""
    low, high, gaps = _rectangles(ground)
    missing = np.array(footprint) - (high - low)
    ahead = ground.mean(axis=1)
    away = _AXES @ ahead / max(math.hypot(*ahead), 1e-9)  # how far each axis leads from the sensor
    growth = missing.clip(0) * (away / 0.3).clip(-1, 1) / 2
    middles = np.einsum("ka,kai->ki", (low + high) / 2 + growth, _AXES)
    # Too much would have shown, and so would too little across the view.
    breadth = np.abs(_AXES[..., 0]) @ footprint
    misfit = gaps + 0.2 * (-missing).clip(0).sum(axis=1)
    misfit += 0.1 * np.abs(breadth - np.ptp(ground[0]))
    weights = np.exp((misfit.min() - misfit) / _MISFIT)
    return weights @ middles / weights.sum()


def _rectangles(ground: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each angle, the corners (2,) round points (2, n), and their mean gap to a near side."""
    along = _AXES @ ground
    low, high = along.min(axis=2), along.max(axis=2)
    is_ahead = (low + high > 0)[..., None]
    gaps = np.where(is_ahead, along - low[..., None], high[..., None] - along)
    return low, high, gaps.min(axis=1).mean(axis=1)


def _up_of(shape: Shape) -> np.ndarray | None:
    return None if shape.up is None else shape.up @ shape.shape_from_sensor


def _in_box(shape: Shape, up: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """`box_from_sensor` (3, 3), with x across, y down and z away, and its points (3, n) in that."""
    ahead = shape.centroid if up is None else shape.centroid - up * (up @ shape.centroid)
    if up is not None and ahead @ ahead < 1e-6:  # seen from straight above
        ahead = frame_along(up)[0]
    box_from_sensor = frame_along(ahead, up)
    return box_from_sensor, box_from_sensor @ shape.points.T
