"""A survey's values as colours on the floor."""

from __future__ import annotations

from typing import Sequence

import cv2
import numpy as np

from fieldhand.core.grid import FREE, Grid
from fieldhand.missions.job import Measurement
from fieldhand.navigation.flood import STRAIGHT_COST, basins, flood

COLOURS = cv2.applyColorMap(np.arange(256, dtype=np.uint8), cv2.COLORMAP_VIRIDIS).reshape(-1, 3)

_SPREAD = 1.3  # m of floor round a measurement that take its colour


def value_range(measurements: Sequence[Measurement]) -> tuple[float, float] | None:
    values = [each.value for each in measurements if each.value is not None]
    return (min(values), max(values)) if values else None


def heat_picture(grid: Grid, measurements: Sequence[Measurement]) -> bytes:
    """A PNG to lay over the map's. Each cell has the value that is nearest over the floor.

    No value spreads through a wall, and where the source was silent the picture stays clear.
    """
    weights = np.pad(grid.cells == FREE, 1).view(np.uint8)
    cells = grid.index_of(np.reshape([(each.x, each.y) for each in measurements], (-1, 2)))
    values = np.array([each.value for each in measurements], float)[grid.contains(cells)]
    cells, firsts = np.unique(cells[grid.contains(cells)] + 1, axis=0, return_index=True)
    weights[cells[:, 1], cells[:, 0]] = 1
    costs = flood(weights, cells)

    low, high = value_range(measurements) or (0.0, 1.0)
    shares = (values[firsts] / 2 - low / 2) / (high / 2 - low / 2 or 1.0)  # halves cannot overflow
    palette = np.zeros((len(cells) + 1, 4), np.uint8)  # the last is for no value
    palette[:-1, :3] = COLOURS[(255 * np.nan_to_num(shares)).astype(int)]
    palette[:-1, 3] = 255 * np.isfinite(shares)
    is_near = costs <= _SPREAD / grid.resolution * STRAIGHT_COST
    picture = palette[np.where(is_near, basins(costs, weights, cells), -1)]
    return cv2.imencode(".png", picture[-2:0:-1, 1:-1])[1].tobytes()
