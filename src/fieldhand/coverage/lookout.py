"""Where a camera should stand, and face, to see the floor or one thing on it."""

from __future__ import annotations

import math
from typing import NamedTuple, Sequence

import cv2
import numpy as np

from fieldhand.core.jit import kernel
from fieldhand.core.pose import Pose, wrap_angle
from fieldhand.core.robot import Robot
from fieldhand.coverage.glance import NEAREST, SECTOR, Glance
from fieldhand.coverage.reach import Reach

_THING = 0.2  # m round a thing that is known, which hides the floor there
_FROM_WALLS = 0.15  # m; nothing worth finding has its middle nearer to one
_BEYOND_REACH = 0.8  # m past where the robot's centre can go, to which the floor is searched
_SPACING = 0.3  # m between the places that are weighed
_ELBOW_ROOM = 0.1  # m to spare at such a place, for turning
_LEAST, _PLENTY = 0.04, 0.3  # m² worth a look; and from which more is no better, so none is left
_STOP = 2.5  # s that any look costs
_CLOSE = 1.0  # m from a thing, for a good look at it
_GIVEN_UP = 0.4  # m round a place that the robot did not get to
_WALL, _IN_WALL = 1.0, 0.06  # m: the length of one, and how far from it a point is still in it
_SECTORS = round(math.tau / SECTOR)


class View(NamedTuple):
    base: Pose  # in the map frame
    promise: Glance  # what the map says that it will show


class Lookout:
    """For one choice: the map, the robot's pose and the things (n, 2) that are known do not change.

    The lens is taken to stand over the base frame. What it really saw comes as glances.
    """

    def __init__(
        self, reach: Reach, robot: Robot, pose: Pose, things: np.ndarray, given_up: np.ndarray
    ) -> None:
        assert robot.camera is not None
        self._grid, self._limits, self._camera = reach.grid, robot.limits, robot.camera
        self._heading, floor = pose.yaw + robot.camera.yaw, reach.floor
        self._is_free = floor.is_free
        self._is_clear = floor.is_free & ~self._discs(things, _THING)
        is_near = _metres_from(reach.mask, self._grid.resolution) <= _BEYOND_REACH
        self.floor = self._is_clear & is_near & (floor.room >= _FROM_WALLS) & _same_room(reach)

        room = floor.clearance + _ELBOW_ROOM
        is_fit = reach.mask & ~self._discs(things, _THING + room)
        stride = max(1, round(_SPACING / self._grid.resolution))
        cells = np.vstack([reach.here, _roomiest(floor.room * is_fit, stride, room)])
        cells = cells[~self._discs(given_up, _GIVEN_UP)[cells[:, 1], cells[:, 0]]]
        seconds = reach.metres_from(reach.here)[cells[:, 1], cells[:, 0]] / robot.limits.speed
        order = np.argsort(seconds, kind="stable")
        self._cells, self._seconds = cells[order], seconds[order].astype(float)

    def are_in_walls(self, points: np.ndarray) -> np.ndarray:
        """Of points (n, 2). A door's jamb can look like an object, but the map knows better."""
        size, is_solid = self._grid.resolution, (~self._is_free).view(np.uint8)
        _, labels, stats, _ = cv2.connectedComponentsWithStats(is_solid)
        lengths = stats[:, [cv2.CC_STAT_WIDTH, cv2.CC_STAT_HEIGHT]].max(axis=1) * size
        is_wall = (lengths > _WALL)[labels] & (labels > 0)
        columns, rows = self._grid.index_of(points).clip(0, np.subtract(labels.shape[::-1], 1)).T
        return _metres_from(is_wall, size)[rows, columns] < _IN_WALL

    def under(self, glances: Sequence[Glance]) -> np.ndarray:
        """The cells that any of them holds."""
        mask = np.zeros(self.floor.shape, np.uint8)
        for glance in glances:
            corners = (self._grid.to_cells(glance.outline) - 0.5) * 16
            cv2.fillPoly(mask, [corners.round().astype(np.int32)], [1], shift=4)
        return mask.view(bool)

    def view_of_floor(self, is_unseen: np.ndarray, farthest: float) -> View | None:
        """The one that shows most for the time that it takes; None if none shows enough."""
        size, half = self._grid.resolution, max(0, int(self._camera.field_of_view / 2 / SECTOR) - 2)
        is_unseen = cv2.morphologyEx(is_unseen.view(np.uint8), cv2.MORPH_OPEN, _disc(0.06 / size))
        span = NEAREST / size + 3, farthest / size - 4  # what is at the rim may yet be missed
        columns, rows = self._cells.T
        is_in_range = _metres_from(is_unseen.view(bool), 1.0)[rows, columns] < span[1]
        best, chosen = 0.0, None
        for cell, seconds in zip(self._cells[is_in_range], self._seconds[is_in_range]):
            if math.sqrt(_PLENTY) / (seconds + _STOP) <= best:
                break
            gains, ranges = _look_round(self._is_clear, is_unseen, cell[0], cell[1], *span)
            areas = np.convolve(np.pad(gains, half, "wrap"), np.ones(2 * half + 1), "valid")
            areas *= size**2
            yaws = self._grid.origin.yaw + np.arange(_SECTORS) * SECTOR
            turning = np.abs(wrap_angle(yaws - self._heading)) / self._limits.turn_rate
            worth = np.sqrt(np.minimum(areas, _PLENTY)) * (areas >= _LEAST) * (0.9 + areas / 20)
            scores = worth / (seconds + _STOP + turning)
            sector = int(scores.argmax())
            if scores[sector] > best:
                fan = ranges.take(range(sector - half, sector + half + 1), mode="wrap") * size
                best, chosen = scores[sector], self._view(cell, yaws[sector], fan.tolist())
        return chosen

    def view_of_thing(self, point: np.ndarray, earlier: np.ndarray) -> tuple[Pose, float] | None:
        """A pose close to it, with another side to see than the places (n, 2) had; and its cost."""
        offsets = point - self._grid.to_metres(self._cells + 0.5)
        ranges, yaws = np.hypot(*offsets.T), np.arctan2(offsets[:, 1], offsets[:, 0])
        costs = self._seconds + 20 * np.abs(ranges - _CLOSE)
        for x, y in point - earlier:
            costs += 15 * np.maximum(0, 1.2 - np.abs(wrap_angle(yaws - math.atan2(y, x))))
        near = np.flatnonzero((ranges > NEAREST) & (ranges < 2 * _CLOSE))
        for index in near[np.argsort(costs[near])]:
            way = np.linspace(1, (_THING + 0.1) / ranges[index], 50)[:, None] * offsets[index]
            columns, rows = self._grid.index_of(point - way).T
            if self._is_clear[rows, columns].all():
                return self._view(self._cells[index], yaws[index], []).base, self._seconds[index]
        return None

    def _view(self, cell: np.ndarray, yaw: float, fan: Sequence[float]) -> View:
        x, y = self._grid.to_metres(cell + 0.5).tolist()
        base = Pose(x, y, float(wrap_angle(yaw - self._camera.yaw)))
        return View(base, Glance(0.0, Pose(x, y, yaw), tuple(fan)))

    def _discs(self, points: np.ndarray, radius: float) -> np.ndarray:
        mask = np.zeros(self._grid.cells.shape, np.uint8)
        for cell in self._grid.index_of(points).tolist():
            cv2.circle(mask, cell, round(radius / self._grid.resolution), [1], -1)
        return mask.view(bool)


def _metres_from(mask: np.ndarray, resolution: float) -> np.ndarray:
    return cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, 5) * resolution


def _disc(radius: float) -> np.ndarray:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * round(radius) + 1,) * 2)


def _same_room(reach: Reach) -> np.ndarray:
    """The floor that is not behind a wall, or a mere chink in one."""
    marks = ((reach.floor.is_free & (reach.floor.room >= _FROM_WALLS)) | reach.mask).view(np.uint8)
    cv2.floodFill(marks, None, reach.here.tolist(), [2], flags=4)
    return marks == 2


def _roomiest(room: np.ndarray, stride: int, enough: float) -> np.ndarray:
    """A cell (n, 2) of each block that has enough room anywhere, or is the best of a passage."""
    padded = np.pad(room, [(0, -side % stride) for side in room.shape])
    rows, columns = (side // stride for side in padded.shape)
    blocks = padded.reshape(rows, stride, columns, stride).swapaxes(1, 2).reshape(rows, columns, -1)
    most = blocks.max(axis=2)
    is_best = (most > 0) & (most >= np.minimum(cv2.dilate(most, None) - 0.03, enough))
    down, across = np.divmod(blocks.argmax(axis=2)[is_best], stride)
    return np.argwhere(is_best)[:, ::-1] * stride + np.column_stack([across, down])


@kernel("UniTuple(f8[::1], 2)(b1[:, ::1], u1[:, ::1], i8, i8, f8, f8)")
def _look_round(
    is_clear: np.ndarray,
    is_unseen: np.ndarray,
    column: int,
    row: int,
    nearest: float,
    farthest: float,
) -> tuple[np.ndarray, np.ndarray]:
    """For each sector, the unseen area in view and how far it is clear, in cells."""
    gains, ranges, angle = np.zeros(_SECTORS), np.zeros(_SECTORS), SECTOR
    for sector in range(_SECTORS):
        cos, sin = math.cos(sector * angle), math.sin(sector * angle)
        for step in range(1, int(2 * farthest) + 1):
            far = step / 2
            y, x = int(row + 0.5 + far * sin), int(column + 0.5 + far * cos)
            if not is_clear[y, x]:  # as the grid's rim is
                break
            ranges[sector] = far
            gains[sector] += (far >= nearest) * is_unseen[y, x] * far * angle / 2
    return gains, ranges
