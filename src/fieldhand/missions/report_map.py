"""The report's pictures: a map as SVG, with what the robot did drawn over it."""

from __future__ import annotations

import base64
from typing import Sequence

import numpy as np

from fieldhand.core.grid import UNKNOWN, Grid
from fieldhand.coverage.trail import is_driven
from fieldhand.formats.picture import map_picture
from fieldhand.missions.job import Miss


class MapFigure:
    """Its units are cells, with y down. Each method gives SVG elements for `svg`."""

    def __init__(self, grid: Grid) -> None:
        rows, columns = (np.flatnonzero((grid.cells != UNKNOWN).any(axis)) for axis in (1, 0))
        if len(rows):  # saved maps have wide margins
            low, high = np.array([columns[0], rows[0]]), np.array([columns[-1], rows[-1]])
            grid = grid.window(low - 3, high + 4)
        self.grid, self._unit = grid, max(grid.width, grid.height) / 60
        self._floor = self.picture(map_picture(grid))

    def svg(self, *parts: str) -> str:
        grid, unit = self.grid, self._unit
        metres = 10 ** round(np.log10(6 * unit * grid.resolution))
        end, level = unit + metres / grid.resolution, grid.height + 1.5 * unit
        box = f"0 0 {grid.width} {grid.height + 3 * unit:.1f}"
        return (
            f'<svg role="img" aria-label="Map" viewBox="{box}" font-size="{1.2 * unit:.1f}">'
            f"{self._floor}{''.join(parts)}"
            f'<line x1="{unit:.1f}" x2="{end:.1f}" y1="{level:.1f}" y2="{level:.1f}"/>'
            f'<text x="{end + 2 * unit:.1f}" y="{level:.1f}">{metres:g} m</text></svg>'
        )

    def picture(self, png: bytes) -> str:
        size = f'width="{self.grid.width}" height="{self.grid.height}"'
        return f'<image {size} href="data:image/png;base64,{base64.b64encode(png).decode()}"/>'

    def path(self, points: np.ndarray) -> str:
        return f'<path class="path" d="{self._lines(points)}"/>'

    def swath(self, points: np.ndarray, width: float) -> str:
        cells = width / self.grid.resolution
        return f'<path class="swath" stroke-width="{cells:.2f}" d="{self._lines(points)}"/>'

    def areas(self, outlines: Sequence[np.ndarray]) -> str:
        """Their union, if they all run the same way round."""
        corners = (" ".join(f"{x},{y}" for x, y in self._drawn(each)) for each in outlines)
        return f'<path class="area" d="{"".join(f"M{each}Z" for each in corners)}"/>'

    def dots(self, points: np.ndarray) -> str:
        radius = min(self._unit / 5, 0.08 / self.grid.resolution)
        return "".join(
            f'<circle class="dot" cx="{x}" cy="{y}" r="{radius:.2f}"/>'
            for x, y in self._drawn(points)
        )

    def crosses(self, misses: Sequence[Miss]) -> str:
        arm = round(self._unit / 2, 1)
        cross = f"m{-arm},{-arm}l{2 * arm},{2 * arm}m0,{-2 * arm}l{-2 * arm},{2 * arm}"
        places = self._drawn(np.reshape([each[:2] for each in misses], (-1, 2)))
        return f'<path class="miss" d="{"".join(f"M{x},{y}{cross}" for x, y in places)}"/>'

    def badge(self, point: np.ndarray, number: int, mood: str) -> str:
        ((x, y),) = self._drawn(point[None])
        return (
            f'<circle class="{mood}" cx="{x}" cy="{y}" r="{self._unit:.1f}"/>'
            f'<text x="{x}" y="{y}" fill="#fff">{number}</text>'
        )

    def _lines(self, points: np.ndarray) -> str:
        parts = np.split(points, 1 + np.flatnonzero(~is_driven(points)))
        lines = (" ".join(f"{x},{y}" for x, y in self._drawn(part)) for part in parts)
        return "".join(f"M{line}" for line in lines if line)

    def _drawn(self, points: np.ndarray) -> list[list[float]]:
        return (self.grid.to_cells(points) * (1, -1) + (0, self.grid.height)).round(1).tolist()
