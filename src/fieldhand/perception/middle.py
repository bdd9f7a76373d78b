"""Where an object's middle is, of which one sees only the front."""

from __future__ import annotations

import math
from typing import Sequence

import numpy as np

from fieldhand.perception.range_image import frame_along
from fieldhand.perception.shape import Shape

_RANGE_ERROR = 0.005  # m for each metre, of a camera's calibration
_ALL_ROUND = 4  # views that are taken to show an object from all sides


def middle_of(
    shape: Shape, support: np.ndarray | None, taught: Sequence[Shape], obscured: float
) -> tuple[np.ndarray, np.ndarray]:
    """The centre (3,) of a box round the whole object, in the sensor's frame, and its covariance.

    `support` is the plane that it stands on, `taught` are the views of what it is, if any, and
    `obscured` is the share of its outline at which it may go on.
    """
    up = support[:3] if support is not None else _up_of(shape)
    box_from_sensor, low, high = _box(shape, up)
    if support is not None:
        high[1] = support[3]  # its foot went with the plane
    width, height, seen_depth = high - low
    widths = [_width(each) for each in taught if each.up is not None]
    if up is not None and len(widths) >= _ALL_ROUND:
        depth, doubt = _depth_from_widths(width, min(widths), max(widths)), 0.08
    else:
        depth, doubt = width if up is not None else min(width, height), 0.15
        depth = min(depth, 2.5 * seen_depth + 0.5 * min(width, height))  # a flat front is not round
    high[2] = low[2] + max(depth, seen_depth)

    across = math.hypot((0.04 + obscured) * shape.size, shape.blur, _RANGE_ERROR * shape.distance)
    deviations = np.array([across, across, math.hypot(across, doubt * shape.size)])
    covariance = box_from_sensor.T @ np.diag(deviations**2) @ box_from_sensor
    return (low + high) / 2 @ box_from_sensor, covariance


def _depth_from_widths(width: float, narrowest: float, widest: float) -> float:
    """What is one view's depth is another's width, and the footprint's area is the same in all."""
    length = math.sqrt(widest**2 - narrowest**2)  # as of a rectangle; a disc has none
    return min(widest, max(narrowest, narrowest * length / width))


def _up_of(shape: Shape) -> np.ndarray | None:
    return None if shape.up is None else shape.up @ shape.shape_from_sensor


def _width(shape: Shape) -> float:
    _, low, high = _box(shape, _up_of(shape))
    return float(high[0] - low[0])


def _box(shape: Shape, up: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`box_from_sensor` (3, 3), with x across, y down and z away, and the corners in that frame."""
    ahead = shape.centroid if up is None else shape.centroid - up * (up @ shape.centroid)
    if up is not None and ahead @ ahead < 1e-6:  # seen from straight above
        ahead = frame_along(up)[0]
    box_from_sensor = frame_along(ahead, up)
    points = box_from_sensor @ shape.points.T
    margin = np.array([1.0, 1.0, 0.0]) * shape.spacing / 3  # voxels' means lie inside the outline
    return box_from_sensor, points.min(axis=1) - margin, points.max(axis=1) + margin
