"""A world with things and furniture in it, as a body of some height meets it."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Sequence

import cv2
import numpy as np

from fieldhand.core.footprint import Footprint
from fieldhand.core.grid import OCCUPIED, Grid
from fieldhand.core.pose import Pose
from fieldhand.sim.geometry import gap_to_outlines
from fieldhand.sim.solids import Packed, Solid, outline
from fieldhand.sim.trace import cast_at_solids
from fieldhand.sim.world import POINT, AnyWorld

_FRACTION_BITS = 4  # of the corners that OpenCV fills between


class FurnishedWorld:
    """A solid that reaches below `height` blocks all that it covers. Rays run at `ray_height`."""

    def __init__(
        self, world: AnyWorld, solids: Sequence[Solid], height: float, ray_height: float
    ) -> None:
        self._world, self._solids, self._ray_height = world, Packed.of(solids), ray_height
        self._outlines = [outline(each.hull) for each in solids if each.hull[:, 2].min() < height]
        self._packed = (
            np.concatenate([np.empty((0, 2)), *self._outlines]),
            np.cumsum([0, *map(len, self._outlines)]),
            np.reshape(
                [[*each.min(axis=0), *each.max(axis=0)] for each in self._outlines], (-1, 4)
            ),
        )

    def cast(self, origins: np.ndarray, bearings: np.ndarray, reach: float) -> np.ndarray:
        """As `World.cast`."""
        ranges = cast_at_solids(*self._solids, origins, self._ray_height, bearings)
        ranges[ranges > reach] = np.inf
        return np.minimum(ranges, self._world.cast(origins, bearings, reach))

    def nearest_solid(
        self, pose: Pose, reach: float, shape: Footprint = POINT
    ) -> tuple[float, float]:
        """As `World.nearest_solid`."""
        nearest = self._world.nearest_solid(pose, reach, shape)
        span = nearest[0] + shape.padding
        gap, bearing = gap_to_outlines(*self._packed, shape.corners, *pose, span)
        if gap >= span:
            return nearest
        return max(0.0, gap - shape.padding), math.remainder(bearing - pose.yaw, math.tau)

    @cached_property
    def grid(self) -> Grid:
        """A plan to choose routes and draw pictures by. Rays and contacts never use it."""
        grid = replace(self._world.grid, cells=self._world.grid.cells.copy())
        for each in self._outlines:
            corners = np.rint((grid.to_cells(each) - 0.5) * 2**_FRACTION_BITS).astype(np.int32)
            cv2.fillConvexPoly(grid.cells, corners, [OCCUPIED], shift=_FRACTION_BITS)
        return grid
