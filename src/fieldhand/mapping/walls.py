"""A finished map, prepared for matching scans against it and for judging poses in it."""

from __future__ import annotations

import math

import cv2
import numpy as np

from fieldhand.core.grid import Grid
from fieldhand.core.pose import Pose
from fieldhand.core.scan import Rays
from fieldhand.mapping.outline import outline
from fieldhand.mapping.search import Field
from fieldhand.mapping.surface import Surface
from fieldhand.mapping.verdict import BORDER, CLEARANCE_STEPS, OPEN, UNSEEN, WALL, Verdict, judge

_FREE_UP_TO, _OCCUPIED_FROM = 25, 65  # as map_saver has them
_BORDER = 0.3  # m
_GREY_WALLS = 0.15  # occupied cells for each cell of the floor's outline, below which grey is wall
_RAY_GAP = 0.3  # m between the streaks that far beams leave, which are no part of that outline


class Walls:
    """Never changes, so any thread may use it."""

    def __init__(self, grid: Grid) -> None:
        self.grid = _with_kinds(grid)
        kinds = self.grid.cells
        is_solid = (kinds >= BORDER).view(np.uint8)
        self.is_face = is_solid > cv2.erode(is_solid, np.ones((3, 3)))
        distances = cv2.distanceTransform((~self.is_face).view(np.uint8), cv2.DIST_L2, 5)
        self.clearance = cv2.convertScaleAbs(distances, alpha=CLEARANCE_STEPS)
        buckets = 2 ** math.ceil(math.log2(max(1, max(kinds.shape) * grid.resolution / 0.3)))
        outlines = outline(kinds >= BORDER, kinds == OPEN, self.grid)
        self.edges, self.middles = (Surface(min(buckets, 2048)).add(each) for each in outlines)
        self.field = Field(self.edges.patches)

    def judge(self, rays: Rays, map_from_base: Pose) -> Verdict:
        grid = self.grid
        place = grid.resolution, (*grid.origin.to(map_from_base),)
        return Verdict(*judge(grid.cells, self.clearance, *place, *rays[:3]))


def _with_kinds(grid: Grid) -> Grid:
    """The map inside a border, with cells that are OPEN, UNSEEN, BORDER or WALL."""
    is_open = (grid.cells >= 0) & (grid.cells <= _FREE_UP_TO)
    is_wall = grid.cells >= _OCCUPIED_FROM
    has_grey_walls = np.count_nonzero(is_wall) < _GREY_WALLS * _perimeter(is_open, grid.resolution)
    kinds = np.full(grid.cells.shape, WALL if has_grey_walls else UNSEEN, np.uint8)
    kinds[is_open], kinds[is_wall] = OPEN, WALL

    width = math.ceil(_BORDER / grid.resolution)
    padded = np.pad(kinds, width, "edge")
    is_outside = np.pad(np.zeros(kinds.shape, bool), width, constant_values=True)
    padded[is_outside & (padded == OPEN)] = BORDER
    corner = Pose(-width * grid.resolution, -width * grid.resolution)
    return Grid(padded, grid.resolution, grid.origin @ corner)


def _perimeter(is_open: np.ndarray, resolution: float) -> int:
    """How many cells lie on the edge of the open floor, the map's own edge aside."""
    side = 1 + 2 * math.ceil(_RAY_GAP / resolution / 2)
    floor = cv2.morphologyEx(is_open.view(np.uint8), cv2.MORPH_CLOSE, np.ones((side, side)))
    return int(np.count_nonzero(floor > cv2.erode(floor, np.ones((3, 3)))))
