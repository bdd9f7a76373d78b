"""What stands in a world besides its walls: things to find, and furniture."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Tuple

import numpy as np

from fieldhand.core.pose import Pose
from fieldhand.core.settings import SettingError, require_choice
from fieldhand.sim import shapes
from fieldhand.sim.shapes import FURNITURE, TAUGHT, UNTAUGHT
from fieldhand.sim.solids import Solid, outline

_LEAST_FURNITURE = 3 * shapes.LEG  # m


@dataclass(frozen=True)
class Thing:
    shape: str  # one of TAUGHT or UNTAUGHT
    pose: Pose  # on the floor, in the world's frame

    def __post_init__(self) -> None:
        require_choice(self, "shape", [*TAUGHT, *UNTAUGHT])

    @cached_property
    def solids(self) -> list[Solid]:
        return [each.at(self.pose) for each in shapes.catalogue()[self.shape]]

    @property
    def centre(self) -> np.ndarray:
        """(3,) in the world's frame: the middle of the bounding box that turns with it."""
        return (self.pose.matrix() @ [*self._bounds.mean(axis=0), 1])[:3]

    @property
    def size(self) -> np.ndarray:
        """(3,): that box's length, width and height."""
        return np.ptp(self._bounds, axis=0)

    @property
    def footprint(self) -> np.ndarray:
        """The convex polygon (n, 2) that it covers, in the world's frame."""
        return outline(np.concatenate([each.hull for each in self.solids]))

    @property
    def radius(self) -> float:
        """Of the circle round its pose that holds the footprint."""
        return float(np.hypot(*(self.footprint - self.pose.position).T).max())

    @cached_property
    def _bounds(self) -> np.ndarray:
        points = np.concatenate([each.hull for each in shapes.catalogue()[self.shape]])
        return np.array([[*points.min(axis=0)[:2], 0.0], points.max(axis=0)])


@dataclass(frozen=True)
class Furniture:
    """A table is a top 4 cm thick on four legs. A cabinet is solid."""

    shape: str
    pose: Pose  # of its middle
    size: Tuple[float, float, float] = (1.2, 0.8, 0.72)  # m: length, width and height

    def __post_init__(self) -> None:
        require_choice(self, "shape", list(FURNITURE))
        if min(self.size) < _LEAST_FURNITURE - 1e-9:
            raise SettingError(("size",), f"each side must be at least {_LEAST_FURNITURE:g} m")

    @cached_property
    def solids(self) -> list[Solid]:
        return [each.at(self.pose) for each in shapes.furniture(self.shape, *self.size)]
