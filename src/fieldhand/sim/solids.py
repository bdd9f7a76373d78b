"""The primitives that things are built from: a unit solid, stretched, turned and moved."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Sequence

import cv2
import numpy as np

from fieldhand.core.pose import Pose
from fieldhand.sim.trace import BALL, BOX, CUP, FRUSTUM

_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
_RIM = np.exp(1j * np.linspace(0, math.tau, 32, endpoint=False))


@dataclass(frozen=True, eq=False)
class Solid:
    """The unit solid fills the cube from -1 to 1. A frustum's or a cup's axis is z."""

    kind: int
    frame_from_unit: np.ndarray  # (4, 4)
    radii: tuple[float, float] = (1.0, 1.0)  # of a unit frustum's bottom and top

    def at(self, pose: Pose) -> Solid:
        return replace(self, frame_from_unit=pose.matrix() @ self.frame_from_unit)

    @cached_property
    def hull(self) -> np.ndarray:
        """Points (n, 3) whose convex hull is the solid, to within half a per cent."""
        if self.kind == BOX:
            return self._placed(_CORNERS)
        angles = np.linspace(-math.pi / 2, math.pi / 2, 17)
        rings = (np.cos(angles), np.sin(angles)) if self.kind == BALL else (self.radii, (-1, 1))
        around = np.outer(rings[0], _RIM).ravel()
        return self._placed(np.c_[around.real, around.imag, np.repeat(rings[1], len(_RIM))])

    @property
    def corners(self) -> np.ndarray:
        """(8, 3), of a box round it."""
        return self._placed(_CORNERS)

    def _placed(self, points: np.ndarray) -> np.ndarray:
        return points @ self.frame_from_unit[:3, :3].T + self.frame_from_unit[:3, 3]


class Packed(NamedTuple):
    """Solids as the kernels take them."""

    kinds: np.ndarray  # (n,)
    radii: np.ndarray  # (n, 2)
    unit_from_world: np.ndarray  # (n, 4, 4)
    corners: np.ndarray  # (n, 8, 3)

    @staticmethod
    def of(solids: Sequence[Solid]) -> Packed:
        world_from_unit = np.reshape([each.frame_from_unit for each in solids], (-1, 4, 4))
        return Packed(
            np.array([each.kind for each in solids], np.int64),
            np.array([each.radii for each in solids], float).reshape(-1, 2),
            np.linalg.inv(world_from_unit),
            np.reshape([each.corners for each in solids], (-1, 8, 3)),
        )


def outline(points: np.ndarray) -> np.ndarray:
    """The convex polygon (m, 2) that points (n, 3) cover, seen from above."""
    flat = points[:, :2]
    kept = cv2.convexHull((flat - flat[0]).astype(np.float32), returnPoints=False)
    return flat[kept.ravel()]


def box(size: Sequence[float], centre: Sequence[float], roll: float = 0.0) -> Solid:
    """Turned by `roll` about x."""
    cos, sin = math.cos(roll), math.sin(roll)
    turn = np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]])
    return Solid(BOX, _transform(turn * np.divide(size, 2), centre))


def ball(size: Sequence[float], centre: Sequence[float]) -> Solid:
    """An ellipsoid with those diameters."""
    return Solid(BALL, _transform(np.diag(size) / 2, centre))


def rod(
    start: Sequence[float], end: Sequence[float], radius: float, end_radius: float | None = None
) -> Solid:
    """A cylinder or, with another radius at its end, a frustum."""
    end_radius = radius if end_radius is None else end_radius
    half, widest = np.subtract(end, start) / 2, max(radius, end_radius)
    sides = np.linalg.svd(half[None])[2][1:] * widest
    axes = np.column_stack([*sides, half])
    return Solid(FRUSTUM, _transform(axes, half + start), (radius / widest, end_radius / widest))


def upright(low: float, high: float, radius: float, top_radius: float | None = None) -> Solid:
    """A rod on the z axis."""
    return rod((0, 0, low), (0, 0, high), radius, top_radius)


def cup(high: float, radius: float, top_radius: float) -> Solid:
    """Thin-walled and open at the top."""
    return replace(upright(0.005, high, radius, top_radius), kind=CUP)


def _transform(axes: np.ndarray, centre: Sequence[float] | np.ndarray) -> np.ndarray:
    transform = np.eye(4)
    transform[:3, :3], transform[:3, 3] = axes, centre
    return transform
