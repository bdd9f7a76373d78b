"""The simulator's own exact geometry. It shares none with the stack that it judges.

A polygon is its corners (n, 2) in the base frame, and one corner is a point. Poses are x, y, yaw.
"""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.jit import inline, kernel

_BUNDLE = 16  # rays that are tested against a disc together, before any is on its own


@inline
def _placed(corners: np.ndarray, x: float, y: float, yaw: float) -> np.ndarray:
    cos, sin, placed = math.cos(yaw), math.sin(yaw), np.empty_like(corners)
    for i in range(len(corners)):
        placed[i, 0] = x + cos * corners[i, 0] - sin * corners[i, 1]
        placed[i, 1] = y + sin * corners[i, 0] + cos * corners[i, 1]
    return placed


@inline
def _point_gap(polygon: np.ndarray, x: float, y: float) -> float:
    """From the outline to the point; below zero inside."""
    least, sign = np.inf, 1.0
    for i in range(len(polygon)):
        dx, dy = x - polygon[i, 0], y - polygon[i, 1]
        edge_x, edge_y = polygon[i - 1, 0] - polygon[i, 0], polygon[i - 1, 1] - polygon[i, 1]
        along = (dx * edge_x + dy * edge_y) / max(edge_x * edge_x + edge_y * edge_y, 1e-18)
        along = min(1.0, max(0.0, along))
        least = min(least, (dx - along * edge_x) ** 2 + (dy - along * edge_y) ** 2)
        if (dy < 0) != (y < polygon[i - 1, 1]) and dx < edge_x * dy / edge_y:
            sign = -sign
    return sign * math.sqrt(least)


@inline
def _cuts_cell(polygon: np.ndarray, column: int, row: int) -> bool:
    """Whether an edge meets the cell: no axis of either separates them."""
    for i in range(len(polygon)):
        x0, y0 = polygon[i, 0] - column - 0.5, polygon[i, 1] - row - 0.5
        x1, y1 = polygon[i - 1, 0] - column - 0.5, polygon[i - 1, 1] - row - 0.5
        is_beside = max(min(x0, x1), -max(x0, x1), min(y0, y1), -max(y0, y1)) > 0.5
        if not is_beside and 2 * abs(x0 * y1 - y0 * x1) <= abs(x1 - x0) + abs(y1 - y0):
            return True
    return False


@inline
def _cell_gap(polygon: np.ndarray, column: int, row: int) -> float:
    """Of shapes that do not overlap, the nearest two points include a corner of one."""
    least = np.inf
    for i in range(len(polygon)):
        dx = max(column - polygon[i, 0], 0.0, polygon[i, 0] - column - 1)
        dy = max(row - polygon[i, 1], 0.0, polygon[i, 1] - row - 1)
        least = min(least, math.sqrt(dx * dx + dy * dy))
    for corner in range(4):
        least = min(least, _point_gap(polygon, column + corner % 2, row + corner // 2))
    return 0.0 if least < 0 or _cuts_cell(polygon, column, row) else least


@kernel("UniTuple(f8, 2)(b1[:, ::1], f8[:, ::1], f8, f8, f8, f8, f8)")
def gap_to_cells(
    is_solid: np.ndarray,
    corners: np.ndarray,
    size: float,
    x: float,
    y: float,
    yaw: float,
    reach: float,
) -> tuple[float, float]:
    """The distance from a polygon to the nearest solid cell, and that cell's bearing from (x, y).

    The corners and a cell's `size` are in metres. Other lengths are in cells, and the distance is
    at most `reach`. Beyond the grid all is solid.
    """
    height, width = is_solid.shape
    if not (0 <= x < width and 0 <= y < height):
        return 0.0, 0.0
    polygon, radius = _placed(corners / size, x, y, yaw), 0.0
    for i in range(len(corners)):
        radius = max(radius, math.sqrt(corners[i, 0] ** 2 + corners[i, 1] ** 2) / size)
    least, to_x, to_y, span = reach, 0.0, 0.0, reach + radius
    for row in range(max(0, int(y - span)), min(height, int(y + span) + 1)):
        for column in range(max(0, int(x - span)), min(width, int(x + span) + 1)):
            if is_solid[np.uint64(row), np.uint64(column)]:
                dx, dy = min(max(x, column), column + 1) - x, min(max(y, row), row + 1) - y
                if dx * dx + dy * dy > (least + radius) ** 2:
                    continue
                if _point_gap(polygon, column + 0.5, row + 0.5) > least + 0.71:
                    continue
                gap = _cell_gap(polygon, column, row)
                if gap < least:
                    least, to_x, to_y = gap, dx, dy
    return least, math.atan2(to_y, to_x)


@kernel("f8[::1](f8[:, ::1], f8[:, ::1], f8, f8, f8)")
def gaps_to_points(
    points: np.ndarray, corners: np.ndarray, x: float, y: float, yaw: float
) -> np.ndarray:
    """The distance from a polygon to each point (n, 2); below zero inside."""
    polygon, gaps = _placed(corners, x, y, yaw), np.empty(len(points))
    for i in range(len(points)):
        gaps[i] = _point_gap(polygon, points[i, 0], points[i, 1])
    return gaps


@kernel("f8[::1](b1[:, ::1], f8[:, ::1], f8[::1], f8)")
def cast_at_cells(
    is_solid: np.ndarray, starts: np.ndarray, bearings: np.ndarray, reach: float
) -> np.ndarray:
    """Visits each cell on the ray (Amanatides and Woo, 1987), so ranges are exact. In cells."""
    ranges = np.full(len(bearings), np.inf)
    height, width = is_solid.shape
    for i in range(len(bearings)):
        x, y = starts[i, 0], starts[i, 1]
        dx, dy = math.cos(bearings[i]), math.sin(bearings[i])
        column, row = math.floor(x), math.floor(y)
        next_x = (column + (dx > 0) - x) / dx if dx else np.inf
        next_y = (row + (dy > 0) - y) / dy if dy else np.inf
        across, up, travelled = 1 / abs(dx), 1 / abs(dy), 0.0
        while travelled <= reach:
            is_inside = 0 <= row < height and 0 <= column < width
            if not is_inside or is_solid[np.uint64(row), np.uint64(column)]:
                ranges[i] = travelled
                break
            if next_x < next_y:
                travelled, next_x, column = next_x, next_x + across, column + (1 if dx > 0 else -1)
            else:
                travelled, next_y, row = next_y, next_y + up, row + (1 if dy > 0 else -1)
    return ranges


@kernel("f8[::1](f8[:, ::1], f8[:, ::1], f8, f8[:, :], f8[:], f8)")
def cast_at_discs(
    centres: np.ndarray,
    shifts: np.ndarray,
    radius: float,
    origins: np.ndarray,
    bearings: np.ndarray,
    reach: float,
) -> np.ndarray:
    """The range of each ray; inf beyond `reach`. The discs move by `shifts` from first to last."""
    ranges, cos, sin = np.full(len(bearings), np.inf), np.cos(bearings), np.sin(bearings)
    per_ray = 1 / max(1, len(bearings) - 1)
    for first in range(0, len(bearings), _BUNDLE):
        end, spread, fan = min(first + _BUNDLE, len(bearings)), 0.0, 0.0
        for i in range(first, end):
            apart = abs(origins[i, 0] - origins[first, 0]) + abs(origins[i, 1] - origins[first, 1])
            spread = max(spread, apart)
            fan = max(fan, abs(cos[i] - cos[first]) + abs(sin[i] - sin[first]))
        for disc in range(len(centres)):
            x, y = centres[disc, 0] - origins[first, 0], centres[disc, 1] - origins[first, 1]
            slack = spread + abs(shifts[disc, 0]) + abs(shifts[disc, 1]) + fan * (abs(x) + abs(y))
            aside, behind = abs(x * sin[first] - y * cos[first]), -x * cos[first] - y * sin[first]
            if max(aside, behind) > radius + slack:
                continue
            for i in range(first, end):
                x = centres[disc, 0] + shifts[disc, 0] * i * per_ray - origins[i, 0]
                y = centres[disc, 1] + shifts[disc, 1] * i * per_ray - origins[i, 1]
                half_chord_squared = radius * radius - (x * sin[i] - y * cos[i]) ** 2
                if half_chord_squared >= 0:
                    along, half_chord = x * cos[i] + y * sin[i], math.sqrt(half_chord_squared)
                    if along + half_chord >= 0 and along - half_chord <= reach:
                        ranges[i] = min(ranges[i], max(0.0, along - half_chord))
    return ranges


@inline
def _do_edges_cross(one: np.ndarray, other: np.ndarray) -> bool:
    for i in range(len(one)):
        x, y, dx, dy = one[i, 0], one[i, 1], one[i - 1, 0] - one[i, 0], one[i - 1, 1] - one[i, 1]
        for j in range(len(other)):
            ex, ey = other[j - 1, 0] - other[j, 0], other[j - 1, 1] - other[j, 1]
            to_x, to_y, area = other[j, 0] - x, other[j, 1] - y, dx * ey - dy * ex
            along_one, along_other = (to_x * ey - to_y * ex) / area, (to_x * dy - to_y * dx) / area
            if 0 <= along_one <= 1 and 0 <= along_other <= 1:
                return True
    return False


@kernel("UniTuple(f8, 2)(f8[:, ::1], i8[::1], f8[:, ::1], f8[:, ::1], f8, f8, f8, f8)")
def gap_to_outlines(
    points: np.ndarray,
    starts: np.ndarray,
    bounds: np.ndarray,
    corners: np.ndarray,
    x: float,
    y: float,
    yaw: float,
    reach: float,
) -> tuple[float, float]:
    """The distance from a polygon to the nearest outline, at most `reach`, and that one's bearing.

    Outline i is `points[starts[i] : starts[i + 1]]`; `bounds[i]` is its least and its most x and y.
    """
    polygon, least, bearing = _placed(corners, x, y, yaw), reach, 0.0
    radius = math.sqrt((corners[:, 0] ** 2 + corners[:, 1] ** 2).max())
    for i in range(len(bounds)):
        dx, dy = (
            min(max(x, bounds[i, 0]), bounds[i, 2]) - x,
            min(max(y, bounds[i, 1]), bounds[i, 3]) - y,
        )
        if math.hypot(dx, dy) > least + radius:
            continue
        outline, gap = points[starts[i] : starts[i + 1]], np.inf
        for j in range(len(polygon)):
            gap = min(gap, _point_gap(outline, polygon[j, 0], polygon[j, 1]))
        for j in range(len(outline)):
            gap = min(gap, _point_gap(polygon, outline[j, 0], outline[j, 1]))
        gap = 0.0 if gap < 0 or _do_edges_cross(polygon, outline) else gap
        if gap < least:
            # The way in which the outline comes nearer, which is where a round body touches it.
            dx = _point_gap(outline, x - 1e-4, y) - _point_gap(outline, x + 1e-4, y)
            dy = _point_gap(outline, x, y - 1e-4) - _point_gap(outline, x, y + 1e-4)
            least, bearing = gap, math.atan2(dy, dx)
    return least, bearing
