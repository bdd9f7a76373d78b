"""Lays one scan on every piece of open floor in the map, at every heading.

A pose scores for hits that fall near walls and for beams that cross open floor. The second keeps
clutter, where every hit is near something, from looking like every place.
"""

from __future__ import annotations

import math

import cv2
import numpy as np

from fieldhand.core.jit import inline, kernel
from fieldhand.core.pose import Pose, wrap_angle
from fieldhand.core.scan import Rays
from fieldhand.mapping.verdict import OPEN, UNSEEN, spread
from fieldhand.mapping.walls import Walls

_CELL = 0.2  # m, or the nearest whole number of the map's cells
_REACH = 15.0  # m; further hits would call for finer headings
_POINTS = 64  # hits at most, and about as many places along beams: in all, a multiple of four
_UNSEEN_HIT = 70  # of 255, for a hit where the map knows nothing
_OPEN_BEAM, _UNSEEN_BEAM = 160, 80
_RUN = 32  # cells of a row that are scored together
_BLOCK = 4  # cells each way, of which only the best pose in each sector of headings is kept
_SECTORS = 12


class WholeMap:
    def __init__(self, walls: Walls) -> None:
        grid = walls.grid
        stride = max(1, round(_CELL / grid.resolution))
        self._cell = stride * grid.resolution
        margin = math.ceil(_REACH / self._cell) + _RUN
        self._origin = grid.origin @ Pose(-margin * self._cell, -margin * self._cell)

        def coarse(mask: np.ndarray, outside: bool = False) -> np.ndarray:
            """Whether any of each block of cells is set."""
            spread_out = cv2.dilate(mask.view(np.uint8), np.ones((stride, stride)), anchor=(0, 0))
            return np.pad(spread_out[::stride, ::stride] > 0, margin, constant_values=outside)

        self._is_open = coarse(grid.cells == OPEN)
        is_unseen = coarse(grid.cells == UNSEEN, outside=True) & ~self._is_open
        away = cv2.distanceTransform((~coarse(walls.is_face)).view(np.uint8), cv2.DIST_L2, 5)
        for_hits = np.maximum(255 * np.exp(-(away.clip(0, 10) ** 2) / 3), _UNSEEN_HIT * is_unseen)
        for_beams = _OPEN_BEAM * self._is_open + _UNSEEN_BEAM * is_unseen
        self._layers = np.stack([for_hits, for_beams]).astype(np.uint8)
        self._runs = _runs(self._is_open)

    def search(self, rays: Rays, count: int, centre: Pose, radius: float) -> list[Pose]:
        """Up to `count` poses of the base, best first, of all within `radius` and a few beyond."""
        points, layer_of = self._probes(rays)
        x, y, _ = self._origin.to(centre)
        away = np.hypot(*(self._runs - (y / self._cell, x / self._cell - _RUN / 2)).T)
        runs = self._runs[away < radius / self._cell + _RUN / 2 + _BLOCK]
        if not (len(points) and len(runs)):
            return []
        typical_range = math.sqrt((points[layer_of == 0] ** 2).sum(axis=1).mean())
        turns = _SECTORS * math.ceil(math.tau * max(10, typical_range) / _SECTORS)
        yaws = np.arange(turns) * math.tau / turns
        cos, sin = np.cos(yaws)[:, None], np.sin(yaws)[:, None]
        (ahead, left), (height, width) = points.T, self._is_open.shape
        columns, rows = np.rint(cos * ahead - sin * left), np.rint(sin * ahead + cos * left)
        offsets = ((layer_of * height + rows) * width + columns).astype(np.int64)

        best = _score(self._layers.ravel(), self._is_open, runs, offsets)
        poses = []
        for _, column, row, turn in _distinct(best[np.argsort(-best[:, 0])], turns, count).tolist():
            place = (column + 0.5) * self._cell, (row + 0.5) * self._cell
            at_sensor = self._origin @ Pose(*place, wrap_angle(turn * math.tau / turns))
            poses.append(at_sensor @ Pose(*(-rays.origin).tolist()))
        return poses

    def _probes(self, rays: Rays) -> tuple[np.ndarray, np.ndarray]:
        """Places (n, 2) in cells from the sensor, and the layer (n,) that each is looked up in."""
        beams = (rays.ends - rays.origin) / self._cell
        lengths, reach = np.hypot(*beams.T), _REACH / self._cell
        hits = beams[rays.is_hit & (lengths < reach)]
        if not len(hits):
            return hits, np.empty(0)
        hits = hits[spread(hits, 1.0, _POINTS)]
        beams *= (np.minimum(lengths, reach) / np.maximum(lengths, 1e-9))[:, None]
        crossed = beams[np.linspace(0, len(beams) - 1, _POINTS - len(hits) % 4).astype(int)]
        crossed *= np.resize([0.8, 0.4, 0.6], len(crossed))[:, None]
        return np.vstack([hits, crossed]), np.repeat([0, 1], [len(hits), len(crossed)])


def _runs(is_open: np.ndarray) -> np.ndarray:
    """(row, column) of the corners of tiles, _BLOCK by _RUN, that cover the open floor."""
    corners = []
    for row in range(0, len(is_open), _BLOCK):
        covered = 0
        for column in np.flatnonzero(is_open[row : row + _BLOCK].any(axis=0)).tolist():
            if column >= covered:
                corners.append((row, column))
                covered = column + _RUN
    return np.array(corners, np.int64).reshape(-1, 2)


@inline
def _sum_probes(
    layers: np.ndarray, offsets: np.ndarray, turn: int, first: int, sums: np.ndarray
) -> None:
    """For a run of cells at once. With unsigned indices and four probes a pass, it vectorises."""
    for x in range(_RUN):
        sums[x] = 0
    for i in range(0, offsets.shape[1], 4):
        a, b = np.uint64(first + offsets[turn, i]), np.uint64(first + offsets[turn, i + 1])
        c, d = np.uint64(first + offsets[turn, i + 2]), np.uint64(first + offsets[turn, i + 3])
        for x in range(np.uint64(_RUN)):
            sums[x] += layers[a + x] + layers[b + x] + layers[c + x] + layers[d + x]


@kernel("i4[:, ::1](u1[::1], b1[:, ::1], i8[:, ::1], i8[:, ::1])")
def _score(
    layers: np.ndarray, is_open: np.ndarray, runs: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    """Score, column, row and turn of the best pose in each block and sector.

    `offsets` (turns, points) lead from a cell to its probes in `layers`.
    """
    turns, width = len(offsets), is_open.shape[1]
    best = np.zeros((len(runs), _RUN // _BLOCK, _SECTORS, 4), np.int32)
    sums = np.empty(_RUN, np.uint16)
    leaders = np.empty((_SECTORS, _RUN), np.int32)  # a score, and below it the turn that gave it
    for tile in range(len(runs)):
        first = runs[tile, 1]
        for row in range(runs[tile, 0], runs[tile, 0] + _BLOCK):
            leaders[:] = 0
            for turn in range(turns):
                _sum_probes(layers, offsets, turn, row * width + first, sums)
                sector = turn * _SECTORS // turns
                for x in range(_RUN):
                    leaders[sector, x] = max(leaders[sector, x], np.int32(sums[x] << 16 | turn))
            for x in range(_RUN):
                for sector in range(_SECTORS if is_open[row, first + x] else 0):
                    score, turn = divmod(leaders[sector, x], 1 << 16)
                    if score > best[tile, x // _BLOCK, sector, 0]:
                        for field, value in enumerate((score, first + x, row, turn)):
                            best[tile, x // _BLOCK, sector, field] = value
    return best.reshape(-1, 4)


@kernel("i4[:, ::1](i4[:, ::1], i8, i8)")
def _distinct(ranked: np.ndarray, turns: int, count: int) -> np.ndarray:
    """The first `count` rows that are not just beside a better one."""
    kept, found = np.empty((count, 4), np.int32), 0
    for pose in ranked:
        if found == count or pose[0] == 0:
            break
        is_new = True
        for other in kept[:found]:
            turn = abs(pose[3] - other[3])
            is_near = max(abs(pose[1] - other[1]), abs(pose[2] - other[2])) <= 2
            is_new &= not (is_near and min(turn, turns - turn) < turns / 24)
        if is_new:
            kept[found] = pose
            found += 1
    return kept[:found].copy()
