"""Groups map cells into measurement cells of about a square metre, and those into zones."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fieldhand.core.grid import Grid, copy_overlap
from fieldhand.core.pose import Pose
from fieldhand.core.settings import SettingError, require_positive

_LONGEST_ZONE = 100.0  # m
_SLACK = 0.01  # of a map cell: ROS sends a resolution as float32


@dataclass(frozen=True)
class ZoneSettings:
    cell_size: float = 1.0  # m; the side is the largest odd multiple of the resolution under this
    min_fill: float = 0.8  # the share of a measurement cell's map cells that it needs to be kept
    zone_columns: int = 2  # measurement cells in a zone along x
    zone_rows: int = 5  # and along y
    min_cells: int = 3  # fewer map cells than this, all told, make no zones

    def __post_init__(self) -> None:
        require_positive(self, "cell_size", "min_fill", "zone_columns", "zone_rows", "min_cells")
        for name in ("zone_columns", "zone_rows"):
            if getattr(self, name) * self.cell_size > _LONGEST_ZONE:
                blamed = "cell_size" if self.cell_size > getattr(self, name) else name
                raise SettingError((blamed,), f"makes a zone over {_LONGEST_ZONE:g} m long")
        if self.min_fill > 1:
            raise SettingError(("min_fill",), f"must be at most 1, not {self.min_fill:g}")

    def cells_across(self, resolution: float) -> int:
        """Map cells along a measurement cell's side: odd, so that one of them is its centre."""
        count = math.ceil(self.cell_size / resolution - _SLACK) - 1
        return max(1, count if count % 2 else count - 1)


@dataclass(frozen=True, eq=False)
class Zones:
    """Points are in metres in the map frame. A best match is the map cell nearest to a centre.

    Zones run row by row, and measurement cells zone by zone, row by row within each.
    """

    side: float  # m, of a measurement cell
    centres: np.ndarray  # (n, 2)
    best_matches: np.ndarray  # (n, 2)
    zone_of: np.ndarray  # (n,) indices into the two below
    zone_centres: np.ndarray  # (m, 2)
    zone_best_matches: np.ndarray  # (m, 2), from the zone's kept measurement cells alone


def make_zones(mask: np.ndarray, grid: Grid, settings: ZoneSettings) -> Zones:
    """The zones of the cells in `mask`, a bool array that lies as `grid` does.

    The lattice starts at the map frame's origin, so it stays put as the map grows or is covered.
    """
    across = settings.cells_across(grid.resolution)
    in_zone = np.array([settings.zone_columns, settings.zone_rows])
    padded, first = _in_whole_zones(mask, grid, across * in_zone)
    rows, columns = padded.shape[0] // across, padded.shape[1] // across
    squares = padded.reshape(rows, across, columns, across)

    counts = squares.view(np.uint8).sum(axis=1, dtype=np.uint16).sum(axis=2)
    is_kept = (counts >= settings.min_fill * across**2 - 1e-9) & (counts > 0)
    is_kept &= counts.sum() >= settings.min_cells
    thin_rows, thin_columns = np.nonzero(~is_kept & (counts > 0))
    squares[thin_rows, :, thin_columns, :] = False

    kept = np.argwhere(is_kept)[:, ::-1]
    keys = (kept // in_zone) @ (1, columns)
    _, firsts, zone_of = np.unique(keys, return_index=True, return_inverse=True)
    zones, order = kept[firsts] // in_zone, np.argsort(zone_of, kind="stable")
    centres, best_matches = _middles(padded, kept[order], np.array([across, across]))
    zone_centres, zone_best_matches = _middles(padded, zones, across * in_zone)
    return Zones(
        across * grid.resolution,
        grid.to_metres(centres + first),
        grid.to_metres(best_matches + first),
        zone_of[order],
        grid.to_metres(zone_centres + first),
        grid.to_metres(zone_best_matches + first),
    )


def _in_whole_zones(
    mask: np.ndarray, grid: Grid, zone_size: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A copy of the mask padded out to the lattice, and its first (column, row) in the grid."""
    corner = Pose(0.0, 0.0, -grid.origin.yaw).apply(np.array([grid.origin.x, grid.origin.y]))
    first = -(np.floor(corner / grid.resolution + 0.5 + _SLACK).astype(np.int64) % zone_size)
    size = -((first - mask.shape[::-1]) // zone_size) * zone_size
    padded = np.zeros(size[::-1], bool)
    copy_overlap(mask, padded, first)
    return padded, first


def _middles(mask: np.ndarray, tiles: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, ...]:
    """In cells, the centres of tiles (n, 2) of `size`, and of the set cells nearest to those."""
    width, height = size
    offsets = np.indices((height, width)).reshape(2, -1).T[:, ::-1] + 0.5
    nearest_first = np.argsort(np.hypot(*(offsets - size / 2).T), kind="stable")
    tiled = mask.reshape(mask.shape[0] // height, height, mask.shape[1] // width, width)
    nearest = np.full(len(tiles), nearest_first[0])
    row, column = divmod(nearest_first[0], width)
    is_hollow = ~tiled[tiles[:, 1], row, tiles[:, 0], column]  # only those few need a search
    members = tiled[tiles[is_hollow, 1], :, tiles[is_hollow, 0], :].reshape(-1, height * width)
    nearest[is_hollow] = nearest_first[members.take(nearest_first, axis=1).argmax(axis=1)]
    return (tiles + 0.5) * size, tiles * size + offsets[nearest]
