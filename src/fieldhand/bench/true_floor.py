"""Scores a mission against the simulator's world, by none of the code that planned it."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from fieldhand.core.grid import FREE, UNKNOWN, Grid
from fieldhand.core.pose import Pose
from fieldhand.sim.scenario import Scenario

_CELL = 0.0125  # m
_SPARE = 0.05  # m on each side: reachable means through gaps 10 cm wider than the robot


class TrueFloor:
    """Masks lie as `grid` does, which is the world on fine cells. Points are in its frame."""

    def __init__(self, scenario: Scenario) -> None:
        world = scenario.world.grid
        x, y, width, height = cv2.boundingRect((world.cells == FREE).view(np.uint8))
        world = world.window(np.array([x, y]) - 1, np.array([x + width, y + height]) + 1)
        parts = round(world.resolution / _CELL)
        cells = world.cells.repeat(parts, 0).repeat(parts, 1)
        self.grid = replace(world, cells=cells, resolution=world.resolution / parts)
        self.room = self._metres_from(cells != FREE) - self.grid.resolution / 2
        self._radius = scenario.robot.body.shape.outer_radius + _SPARE
        marks = (self.room >= self._radius).view(np.uint8)
        cv2.floodFill(marks, None, self.grid.index_of(scenario.start.position).tolist(), [2])
        self.centres = marks == 2  # where the robot's centre can get to

    def under(self, radius: float | None = None) -> np.ndarray:
        """The floor that a disc round the robot's centre can get over; by default, the robot."""
        return (self._metres_from(self.centres) <= (radius or self._radius)) & (self.room > 0)

    def share_passed(self, floor: np.ndarray, path: np.ndarray, radius: float) -> float:
        """Of the mask, within `radius` of the path (n, 2)."""
        is_path = np.zeros(floor.shape, np.uint8)
        cv2.polylines(is_path, [self.grid.index_of(path).astype(np.int32)], False, [1])
        return float((self._metres_from(is_path.view(bool))[floor] <= radius).mean())

    def share_mapped(self, robots_map: Grid, world_from_map: Pose) -> float:
        points = self.grid.to_metres(2 * np.argwhere(self.under()[::2, ::2])[:, ::-1] + 0.5)
        return float((robots_map.at(world_from_map.inverse().apply(points)) != UNKNOWN).mean())

    def centres_on(self, grid: Grid) -> np.ndarray:
        """`centres`, on another grid's cells."""
        places = grid.to_metres(np.indices(grid.cells.shape)[::-1].transpose(1, 2, 0) + 0.5)
        return replace(self.grid, cells=self.centres.view(np.int8)).at(places) == 1

    def area(self, mask: np.ndarray) -> float:
        return np.count_nonzero(mask) * self.grid.resolution**2

    def _metres_from(self, mask: np.ndarray) -> np.ndarray:
        cells = cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
        return cells * self.grid.resolution
