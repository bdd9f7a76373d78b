"""A Wi-Fi signal over the true world.

Log-distance path loss with a loss for each wall, after Seidel and Rappaport, "914 MHz path loss
prediction models for indoor wireless communications in multifloored buildings", 1992.
"""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.errors import BadInput
from fieldhand.core.grid import FREE, Grid
from fieldhand.core.pose import Pose

NETWORK = "fieldhand-sim"

_AT_ONE_METRE = -35.0  # dBm
_EXPONENT = 2.2
_WALL_LOSS = 3.0  # dB
_SHADOWING, _NOISE = 2.0, 1.0  # dB, one sigma
_WAVES, _WAVELENGTHS = 12, (4.0, 12.0)  # that the shadowing is summed from; m
_WEAKEST = -100.0  # dBm
_STRIDE = 0.7  # cells between the places where a ray looks for walls


class RadioField:
    def __init__(self, world_grid: Grid, seed: int) -> None:
        self._grid, self._rng = world_grid, np.random.default_rng([seed, 4])
        self._is_solid = (world_grid.cells != FREE).ravel()
        floor = np.flatnonzero(~self._is_solid)
        if not len(floor):
            raise BadInput("world", "it has no free cell for an access point")
        row, column = divmod(int(self._rng.choice(floor)), world_grid.width)
        self._source = column + 0.5, row + 0.5
        self.access_point = world_grid.to_metres(np.array(self._source))  # in the world's frame

        bearings, self._phases = self._rng.uniform(0, math.tau, (2, _WAVES))
        wavenumbers = math.tau / self._rng.uniform(*_WAVELENGTHS, _WAVES)
        self._waves = (wavenumbers * np.array([np.cos(bearings), np.sin(bearings)])).T

    def sample(self, x: float, y: float) -> float:
        """dBm at a point of the world's frame, with fresh noise."""
        distance = math.dist(self.access_point.tolist(), (x, y))
        path_loss = 10 * _EXPONENT * math.log10(max(distance, 1.0))
        waves = float(np.cos(self._waves @ (x, y) + self._phases).sum())
        scatter = _SHADOWING * math.sqrt(2 / _WAVES) * waves + self._rng.normal(0, _NOISE)
        return max(_WEAKEST, _AT_ONE_METRE - path_loss - _WALL_LOSS * self.walls_to(x, y) + scatter)

    def walls_to(self, x: float, y: float) -> int:
        """How many solids a ray from the access point enters. Beyond the grid there are none."""
        grid, (column, row) = self._grid, self._source
        end = grid.origin.to(Pose(x, y))
        across = min(max(end.x / grid.resolution, 0.5), grid.width - 0.5) - column
        up = min(max(end.y / grid.resolution, 0.5), grid.height - 0.5) - row
        count = int(math.hypot(across, up) / _STRIDE) + 1
        steps = np.arange(count + 1.0)
        rows = (steps * (up / count) + row).astype(np.intp)
        columns = (steps * (across / count) + column).astype(np.intp)
        is_solid = self._is_solid.take(rows * grid.width + columns)
        return int(np.count_nonzero(is_solid[1:] > is_solid[:-1]))
