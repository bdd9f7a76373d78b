"""Rigid transforms. They are named `target_from_source` and compose with `@`."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple, Sequence, TypeVar

import numpy as np

_Angle = TypeVar("_Angle", float, np.ndarray)


def wrap_angle(angle: _Angle) -> _Angle:
    """The same direction in [-pi, pi)."""
    return (angle + math.pi) % math.tau - math.pi


class Pose(NamedTuple):
    """A pose in the plane, in metres and radians."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def __matmul__(self, other: Pose) -> Pose:
        (x, y, yaw), (dx, dy, turn) = self, other
        cos, sin = math.cos(yaw), math.sin(yaw)
        return Pose(x + cos * dx - sin * dy, y + sin * dx + cos * dy, wrap_angle(yaw + turn))

    def inverse(self) -> Pose:
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return Pose(-cos * self.x - sin * self.y, sin * self.x - cos * self.y, -self.yaw)

    def to(self, other: Pose) -> Pose:
        """`other` as seen from this pose; both are in the same frame."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        dx, dy = other.x - self.x, other.y - self.y
        return Pose(cos * dx + sin * dy, cos * dy - sin * dx, wrap_angle(other.yaw - self.yaw))

    def scaled(self, share: float) -> Pose:
        """That share of this motion, taken along a straight line."""
        return Pose(self.x * share, self.y * share, self.yaw * share)

    def apply(self, points: np.ndarray) -> np.ndarray:
        """Takes points (..., 2) from the source frame to the target frame."""
        # As complex numbers, because numpy is slow along an axis of two.
        moved = np.ascontiguousarray(points, float).view(complex) * cmath.rect(1.0, self.yaw)
        moved += complex(self.x, self.y)
        return moved.view(float)

    def distance_to(self, other: Pose) -> float:
        return math.hypot(other.x - self.x, other.y - self.y)

    def adjoint(self) -> np.ndarray:
        """(3, 3) that takes a small motion (x, y, yaw) from the source to the target frame."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return np.array([[cos, -sin, self.y], [sin, cos, -self.x], [0.0, 0.0, 1.0]])

    def matrix(self) -> np.ndarray:
        """The same transform in space, (4, 4)."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return np.array([[cos, -sin, 0, self.x], [sin, cos, 0, self.y], [0, 0, 1, 0], [0, 0, 0, 1]])

    @property
    def length(self) -> float:
        return math.hypot(self.x, self.y)

    @property
    def position(self) -> np.ndarray:
        return np.array([self.x, self.y])

    @staticmethod
    def from_matrix(transform: np.ndarray) -> Pose:
        """A (4, 4) transform as seen from above."""
        yaw = math.atan2(transform[1, 0], transform[0, 0])
        return Pose(float(transform[0, 3]), float(transform[1, 3]), yaw)


def compose_rows(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """`first @ second` for each row of two (n, 3) arrays of poses."""
    cos, sin = np.cos(first[:, 2]), np.sin(first[:, 2])
    x, y, yaw = second.T
    moved = first + np.column_stack([cos * x - sin * y, sin * x + cos * y, yaw])
    moved[:, 2] = wrap_angle(moved[:, 2])
    return moved


def invert_rows(poses: np.ndarray) -> np.ndarray:
    """The inverse of each row of an (n, 3) array of poses."""
    x, y, yaw = poses.T
    cos, sin = np.cos(yaw), np.sin(yaw)
    return np.column_stack([-cos * x - sin * y, sin * x - cos * y, -yaw])


def path_length(points: np.ndarray) -> float:
    """Length of the line through the x and y in the first two columns."""
    return float(np.hypot(*np.diff(points[:, :2], axis=0).T).sum())


def quaternion_from_yaw(yaw: float) -> tuple[float, float, float, float]:
    """x, y, z, w."""
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


def quaternion_from_matrix(transform: np.ndarray) -> np.ndarray:
    """x, y, z, w of a (4, 4) transform: Bar-Itzhack's eigenvector, which has no special cases."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = transform[:3, :3]
    lower = [
        [xx - yy - zz, 0, 0, 0],
        [xy + yx, yy - xx - zz, 0, 0],
        [xz + zx, yz + zy, zz - xx - yy, 0],
        [zy - yz, xz - zx, yx - xy, xx + yy + zz],
    ]
    quaternion = np.linalg.eigh(np.array(lower))[1][:, -1]
    return -quaternion if quaternion[3] < 0 else quaternion


def rigid_transform(translation: Sequence[float], quaternion: Sequence[float]) -> np.ndarray:
    """(4, 4) from x, y, z and a quaternion x, y, z, w of any length but zero."""
    norm = math.sqrt(sum(part * part for part in quaternion))
    x, y, z, w = (part / norm for part in quaternion)
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w), translation[0]],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w), translation[1]],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y), translation[2]],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def frame_name(name: str, prefix: str = "") -> str:
    """A frame as tf2 wants it: no leading slash, and behind the robot's prefix if there is one."""
    return "/".join(part.strip("/") for part in (prefix, name) if part.strip("/"))
