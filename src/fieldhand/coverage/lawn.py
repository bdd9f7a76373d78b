"""The floor as a tool has it, on cells fine enough to show a missed finger's breadth."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from fieldhand.core.grid import Grid
from fieldhand.core.robot import Robot
from fieldhand.coverage.floor import Floor
from fieldhand.coverage.reach import Reach
from fieldhand.coverage.trail import is_driven
from fieldhand.navigation.layers import Layers

EDGE_GAP = 0.05  # m between the body and a wall: floor that needs less is out of the tool's reach

_THICKNESS = 0.03  # m; range noise and coarse cells make SLAM draw a wall that much too near
_WARY = 0.015  # m more on each side than any other step needs of a gap
_END = 0.3  # m
_CELL = 0.025  # m
_MOST_CELLS = 20_000_000
_FRACTION_BITS = 4  # of the corners that OpenCV draws lines between


@dataclass(frozen=True, eq=False)
class Lawn:
    """All the arrays are shaped as `grid`."""

    grid: Grid
    is_floor: np.ndarray  # free, and inside the polygon
    spare: np.ndarray  # float32: m to spare for the robot at each cell; below 0 it may not be there
    spare_at_best: np.ndarray  # the same, if the map's walls are drawn too thick
    tool_width: float
    body_radius: float

    @staticmethod
    def of(
        layers: Layers,
        reach: Reach,
        robot: Robot,
        is_growing: bool,
        tool_width: float,
        polygon: np.ndarray | None,
    ) -> Lawn:
        """The robot keeps room to turn on the spot, and keeps its tool inside the polygon."""
        x, y, width, height = cv2.boundingRect(reach.mask.view(np.uint8))
        radius, size = robot.body.shape.outer_radius, reach.grid.resolution
        rim = math.ceil((max(radius, tool_width / 2) + EDGE_GAP) / size) + 2
        low, high = np.array([x, y]) - rim, np.array([x + width, y + height]) + rim
        parts = max(1, min(round(size / _CELL), int((_MOST_CELLS / (high - low).prod()) ** 0.5)))

        def finer(cells: np.ndarray) -> Grid:
            window = replace(reach.grid, cells=cells).window(low, high)
            return Grid(window.cells.repeat(parts, 0).repeat(parts, 1), size / parts, window.origin)

        floor = Floor.of(replace(layers, map=finer(reach.grid.cells)), 0.0, is_growing)
        spare = floor.room - radius + (size - size / parts) / 2 * is_growing
        is_floor, at_best = floor.is_free, spare + _THICKNESS
        # These cells tell better than the map's own which gaps are too narrow to be worth the risk.
        beside = cv2.dilate(reach.mask.view(np.uint8), np.ones((3, 3), np.uint8))
        is_wide = np.pad(finer(beside.view(np.int8)).cells, 1) > 0
        is_wide &= is_floor & (spare + radius >= reach.floor.clearance + _WARY)
        spare[~_joined(is_wide, floor.grid.index_of(reach.centres(reach.here)))] = -1.0
        if polygon is not None:
            is_inside = np.zeros(spare.shape, np.uint8)
            cv2.fillPoly(is_inside, [_drawn(floor.grid, polygon)], [1], shift=_FRACTION_BITS)
            inset = _distances(is_inside == 0) * floor.grid.resolution - tool_width / 2
            spare, at_best = (np.minimum(each, inset + EDGE_GAP) for each in (spare, at_best))
            is_floor &= is_inside.view(bool)
        return Lawn(floor.grid, is_floor, spare, at_best, tool_width, radius)

    @cached_property
    def is_in_reach(self) -> np.ndarray:
        """Of the tool."""
        return self._under_tool(self.spare >= EDGE_GAP - 1e-6)

    def is_in_easy_reach(self, here: np.ndarray) -> np.ndarray:
        """From the point, through no gap that is so narrow that the robot may well fail at it."""
        is_easy = _joined(self.spare >= EDGE_GAP + _WARY, self.grid.index_of(here))
        return _distances(is_easy) * self.grid.resolution < self.tool_width / 2 + 2 * _WARY

    def area(self, mask: np.ndarray) -> float:
        return np.count_nonzero(mask) * self.grid.resolution**2

    def swept_by(self, lines: list[np.ndarray]) -> np.ndarray:
        """The floor that the tool passes over along lines of points."""
        is_passed = np.zeros(self.spare.shape, np.uint8)
        drawn = [_drawn(self.grid, line) for line in lines if len(line)]
        cv2.polylines(is_passed, drawn, False, [1], shift=_FRACTION_BITS)
        return self._under_tool(is_passed.view(bool))

    def swept_along(self, trail: np.ndarray) -> np.ndarray:
        return self.swept_by(np.split(trail, 1 + np.flatnonzero(~is_driven(trail))))

    def is_clear_between(self, start: np.ndarray, end: np.ndarray) -> bool:
        """Along a straight line. Its ends may lie on an edge, which is aimed too near its wall."""
        count = 2 + int(math.dist(start, end) / self.grid.resolution)
        line, last = np.linspace(start, end, count), (self.grid.width - 1, self.grid.height - 1)
        columns, rows = np.clip(self.grid.index_of(line), 0, last).T
        is_at_an_end = np.minimum(np.hypot(*(line - start).T), np.hypot(*(line - end).T)) < _END
        spare = np.where(is_at_an_end, self.spare_at_best[rows, columns], self.spare[rows, columns])
        return bool(spare.min() >= EDGE_GAP / 2)

    def _under_tool(self, is_centre: np.ndarray) -> np.ndarray:
        radius = self.tool_width / 2 / self.grid.resolution + 0.5
        is_near = _distances(is_centre) < radius
        if self.tool_width / 2 > self.body_radius + EDGE_GAP:  # it must not reach through a wall
            spread, is_floor = is_centre.view(np.uint8), self.is_floor.view(np.uint8)
            for _ in range(math.ceil(radius)):
                spread = cv2.dilate(spread, np.ones((3, 3), np.uint8)) & is_floor
            is_near &= spread.view(bool)
        return is_near & self.is_floor


def _joined(mask: np.ndarray, here: np.ndarray) -> np.ndarray:
    """Its largest part, and the one with the cell (column, row): the robot may be in a nook."""
    count, labels, stats, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    if count < 2:
        return mask
    largest = 1 + np.argmax(stats[1:, cv2.CC_STAT_AREA])
    return mask & ((labels == largest) | (labels == labels[here[1], here[0]]))


def _distances(is_source: np.ndarray) -> np.ndarray:
    """In cells."""
    return cv2.distanceTransform((~is_source).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)


def _drawn(grid: Grid, points: np.ndarray) -> np.ndarray:
    places = np.clip(grid.to_cells(points) - 0.5, -1e6, 1e6)
    return np.round(places * (1 << _FRACTION_BITS)).astype(np.int32)
