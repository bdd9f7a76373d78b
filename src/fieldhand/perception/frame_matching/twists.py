"""Small motions in space as six numbers: a shift in metres, then a rotation vector in radians."""

from __future__ import annotations

import cv2
import numpy as np


def transform_of(twist: np.ndarray) -> np.ndarray:
    """(4, 4). The shift is taken along a straight line."""
    transform = np.eye(4)
    transform[:3, :3], transform[:3, 3] = cv2.Rodrigues(twist[3:])[0], twist[:3]
    return transform


def twist_of(transform: np.ndarray) -> np.ndarray:
    """The inverse of `transform_of`, for less than half a turn."""
    (xx, xy, xz, x), (yx, yy, yz, y), (zx, zy, zz, z) = transform[:3].tolist()
    axis = np.array([zy - yz, xz - zx, yx - xy]) / 2  # OpenCV rounds the smallest turns to zero
    sine = np.sqrt(axis @ axis)
    turn = axis * np.arctan2(sine, (xx + yy + zz - 1) / 2) / sine if sine else axis
    return np.array([x, y, z, *turn])


def inverse(transform: np.ndarray) -> np.ndarray:
    return np.linalg.inv(transform)


def adjoint(target_from_source: np.ndarray) -> np.ndarray:
    """(6, 6) that takes a twist from the source frame to the target frame."""
    rotation, (x, y, z) = target_from_source[:3, :3], target_from_source[:3, 3].tolist()
    matrix = np.zeros((6, 6))
    matrix[:3, :3] = matrix[3:, 3:] = rotation
    matrix[:3, 3:] = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]) @ rotation
    return matrix


def carried(covariance: np.ndarray, target_from_source: np.ndarray) -> np.ndarray:
    """A twist's covariance (6, 6), taken from the source frame to the target frame."""
    matrix = adjoint(target_from_source)
    return matrix @ covariance @ matrix.T


def spread(metres: float, radians: float) -> np.ndarray:
    """The covariance (6, 6) with those standard deviations on every axis."""
    return np.diag([metres**2] * 3 + [radians**2] * 3)
