"""What scans are matched against: patches, averaged where they coincide and indexed by place."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fieldhand.core.jit import inline, kernel
from fieldhand.core.pose import Pose, wrap_angle
from fieldhand.mapping.patches import FLATNESS, NORMAL_X, NORMAL_Y, WEIGHT, X, Y

NO_PRIOR = np.ones(3)  # just enough to keep an open direction from running away

_BUCKET = 0.3  # m; also how far a patch looks for its partner
_MERGE_RADIUS = 0.07  # m
_NOISE = 0.04  # m: the distance at which a pair counts half
_INFORMATION = 200.0  # 1/m^2 for one pair: far below 1/noise^2, as their errors are correlated
_ROUND = 0.3  # how much a patch that is not flat holds in every direction
_ON_SURFACE = 0.06  # m: the distance at which a patch counts half towards the fit


class Match(NamedTuple):
    pose: Pose
    information: np.ndarray  # (3, 3) from the surfaces alone, in the frame of `pose` itself
    fit: float  # the share of the patches that lie on the surface, 0 to 1


class Surface:
    """Buckets wrap round every `side` of them, so it has no edges and never has to grow a grid."""

    def __init__(self, side: int = 128) -> None:
        assert side & (side - 1) == 0, "a power of two"
        self._first = np.full((side, side), -1, np.int32)  # each bucket is a linked list
        self._next = np.empty(0, np.int32)
        self._patches = np.empty((0, 6))
        self._count = 0

    @property
    def patches(self) -> np.ndarray:
        return self._patches[: self._count]

    def add(self, patches: np.ndarray) -> Surface:
        needed = self._count + len(patches)
        if needed > len(self._next):
            self._next = np.resize(self._next, 2 * needed)
            self._patches = np.resize(self._patches, (2 * needed, 6))
        self._count = _merge(self._patches, self._first, self._next, self._count, patches)
        return self

    def holds(self, patches: np.ndarray, reach: float) -> np.ndarray:
        """For each patch, whether it has one within `reach` metres that faces the same way."""
        return _holds(self._patches, self._first, self._next, patches, reach)

    def align(
        self, patches: np.ndarray, start: Pose, prior: Pose, prior_information: np.ndarray
    ) -> Match:
        """The pose within about 0.3 m of `start` that lays the patches best on the surface.

        `prior_information` is the diagonal (3,) for x, y and yaw. The prior decides what the
        surfaces leave open, as along a corridor, and gives way where they contradict it.
        """
        index, information = (self._patches, self._first, self._next), np.empty((3, 3))
        x, y, yaw, fit = _align(
            *index, patches, (*start,), (*prior,), prior_information, information
        )
        return Match(Pose(x, y, wrap_angle(yaw)), information, fit)


@inline
def _nearest(
    patches: np.ndarray,
    first: np.ndarray,
    following: np.ndarray,
    place: tuple[float, float],
    normal: tuple[float, float],
    reach: float,
) -> int:
    """The nearest patch within reach that faces the same way, or -1."""
    (x, y), mask = place, len(first) - 1
    best, least = -1, reach * reach
    for row in range(math.floor((y - reach) / _BUCKET), math.floor((y + reach) / _BUCKET) + 1):
        for col in range(math.floor((x - reach) / _BUCKET), math.floor((x + reach) / _BUCKET) + 1):
            j = first[row & mask, col & mask]
            while j >= 0:
                squared = (patches[j, X] - x) ** 2 + (patches[j, Y] - y) ** 2
                if squared < least:
                    facing = patches[j, NORMAL_X] * normal[0] + patches[j, NORMAL_Y] * normal[1]
                    if facing > 0.2:
                        best, least = j, squared
                j = following[j]
    return best


@kernel("i8(f8[:, ::1], i4[:, ::1], i4[::1], i8, f8[:, ::1])")
def _merge(
    patches: np.ndarray, first: np.ndarray, following: np.ndarray, count: int, new: np.ndarray
) -> int:
    mask = len(first) - 1
    for i in range(len(new)):
        x, y, nx, ny = new[i, X], new[i, Y], new[i, NORMAL_X], new[i, NORMAL_Y]
        j = _nearest(patches, first, following, (x, y), (nx, ny), _MERGE_RADIUS)
        if j < 0:
            row, col = math.floor(y / _BUCKET) & mask, math.floor(x / _BUCKET) & mask
            for column in range(6):
                patches[count, column] = new[i, column]
            following[count], first[row, col] = first[row, col], count
            count += 1
            continue
        # A normal that was fitted outweighs one that is only a line of sight.
        old_pull = patches[j, WEIGHT] * (patches[j, FLATNESS] + 0.01)
        new_pull = new[i, WEIGHT] * (new[i, FLATNESS] + 0.01)
        nx = old_pull * patches[j, NORMAL_X] + new_pull * nx
        ny = old_pull * patches[j, NORMAL_Y] + new_pull * ny
        length = math.sqrt(nx * nx + ny * ny)
        patches[j, NORMAL_X], patches[j, NORMAL_Y] = nx / length, ny / length
        patches[j, WEIGHT] += new[i, WEIGHT]
        share = new[i, WEIGHT] / patches[j, WEIGHT]
        for column in (X, Y, FLATNESS):
            patches[j, column] += share * (new[i, column] - patches[j, column])
    return count


@kernel("b1[::1](f8[:, ::1], i4[:, ::1], i4[::1], f8[:, ::1], f8)")
def _holds(
    patches: np.ndarray, first: np.ndarray, following: np.ndarray, query: np.ndarray, reach: float
) -> np.ndarray:
    is_held = np.empty(len(query), np.bool_)
    for i in range(len(query)):
        place, normal = (query[i, X], query[i, Y]), (query[i, NORMAL_X], query[i, NORMAL_Y])
        is_held[i] = _nearest(patches, first, following, place, normal, reach) >= 0
    return is_held


@inline
def _accumulate(system: np.ndarray, jacobian: tuple, residual: float, weight: float) -> None:
    """Adds one row to the normal equations, held as (3, 4): the matrix, then the gradient."""
    for a in range(3):
        for b in range(3):
            system[a, b] += weight * jacobian[a] * jacobian[b]
        system[a, 3] += weight * jacobian[a] * residual


@inline
def _solve(system: np.ndarray) -> None:
    """Gauss-Jordan in place; the matrix is positive definite, so it needs no pivoting."""
    for a in range(3):
        for b in range(3):
            if b != a:
                factor = system[b, a] / system[a, a]
                for c in range(4):
                    system[b, c] -= factor * system[a, c]
    for a in range(3):
        system[a, 3] /= system[a, a]


@inline
def _turn(matrix: np.ndarray, yaw: float) -> None:
    """Restates a (3, 3) matrix over x, y and yaw along axes that are turned by `yaw`."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    for k in range(3):
        x, y = matrix[0, k], matrix[1, k]
        matrix[0, k], matrix[1, k] = cos * x + sin * y, cos * y - sin * x
    for k in range(3):
        x, y = matrix[k, 0], matrix[k, 1]
        matrix[k, 0], matrix[k, 1] = cos * x + sin * y, cos * y - sin * x


@kernel(
    "UniTuple(f8, 4)(f8[:, ::1], i4[:, ::1], i4[::1], f8[:, ::1],"
    " UniTuple(f8, 3), UniTuple(f8, 3), f8[::1], f8[:, ::1])"
)
def _align(
    patches: np.ndarray,
    first: np.ndarray,
    following: np.ndarray,
    query: np.ndarray,
    start: tuple[float, float, float],
    prior: tuple[float, float, float],
    prior_information: np.ndarray,
    information: np.ndarray,
) -> tuple[float, float, float, float]:
    """Point-to-line ICP under a Cauchy loss that narrows: x, y, yaw, fit. Fills `information`."""
    pose, system = np.array(start), np.zeros((3, 4))
    scale, fit = 4 * _NOISE, 0.0
    for _ in range(20):
        system[:] = 0.0
        fit = 0.0
        cos, sin = math.cos(pose[2]), math.sin(pose[2])
        for i in range(len(query)):
            arm_x = cos * query[i, X] - sin * query[i, Y]
            arm_y = sin * query[i, X] + cos * query[i, Y]
            place = pose[0] + arm_x, pose[1] + arm_y
            normal = (
                cos * query[i, NORMAL_X] - sin * query[i, NORMAL_Y],
                sin * query[i, NORMAL_X] + cos * query[i, NORMAL_Y],
            )
            j = _nearest(patches, first, following, place, normal, _BUCKET / 3)
            if j < 0:
                j = _nearest(patches, first, following, place, normal, _BUCKET)
            if j < 0:
                continue
            dx, dy = place[0] - patches[j, X], place[1] - patches[j, Y]
            nx, ny = patches[j, NORMAL_X], patches[j, NORMAL_Y]
            across, along = dx * nx + dy * ny, dy * nx - dx * ny
            roundness = max(0.0, 1 - 2 * patches[j, FLATNESS]) * (1 - query[i, FLATNESS])
            squared = across * across + roundness * along * along
            fit += 1 / (1 + (squared / _ON_SURFACE**2) ** 2)
            weight = _INFORMATION / (1 + squared / scale**2)
            weight *= 1 - (1 - _ROUND) * max(0.0, 1 - 2 * patches[j, FLATNESS])
            weight *= min(1.0, query[i, WEIGHT])
            _accumulate(system, (nx, ny, arm_x * ny - arm_y * nx), across, weight)
            if roundness:
                _accumulate(system, (-ny, nx, arm_x * nx + arm_y * ny), along, weight * roundness)
        information[:] = system[:, :3]

        for a in range(3):
            error = pose[a] - prior[a]
            if a == 2:
                error = (error + math.pi) % (2 * math.pi) - math.pi
            weight = prior_information[a] / (1 + prior_information[a] * error * error / 4)
            system[a, a] += weight + 1e-6
            system[a, 3] += weight * error
        _solve(system)
        for a in range(3):
            pose[a] -= system[a, 3]
        if scale <= _NOISE and abs(system[0, 3]) + abs(system[1, 3]) + 5 * abs(system[2, 3]) < 1e-3:
            break
        scale = max(_NOISE, scale / 2)
    _turn(information, pose[2])
    return pose[0], pose[1], pose[2], fit / max(1, len(query))
