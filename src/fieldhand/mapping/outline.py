"""The outline of a grid's walls, as patches that scans can be matched against."""

from __future__ import annotations

import cv2
import numpy as np

from fieldhand.core.grid import Grid
from fieldhand.mapping.patches import moved

_SHORT_CHORD = 0.12  # m each way along the outline, over which a normal is taken
_LONG_CHORD = 0.5  # the same where the wall is straight, so that its steps of one cell vanish
_THICKEST = 4  # cells; a thicker wall was drawn or filled in, and was not left so by a laser


def outline(is_wall: np.ndarray, is_open: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Patches (n, 6) in the map frame: on the walls' edges, and in the walls' middles.

    A laser sees the first in a floor plan and the second in a map that a laser made.
    """
    # At twice the size even a lone cell has four sides, and a thin wall has two.
    doubled = is_wall.astype(np.uint8).repeat(2, axis=0).repeat(2, axis=1)
    contours = cv2.findContours(doubled, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[-2]
    if not contours:
        return np.empty((0, 6)), np.empty((0, 6))
    points = (np.vstack(contours)[:, 0] + 0.5) / 2  # in cells
    lengths = np.array([len(contour) for contour in contours])
    normals, flatness = _normals(points, lengths, grid.resolution)
    edges = points + normals * np.abs(normals).max(axis=1, keepdims=True) / 4
    # Where a wall runs into the unknown, it has no end that a laser could meet.
    is_seen = np.any([_at(is_open, edges + out * normals) for out in (0.5, 1.5, 2.5)], axis=0)
    edges, normals, flatness = edges[is_seen], normals[is_seen], flatness[is_seen]
    middles = edges - normals * _half_thickness(is_wall, edges, normals)[:, None]

    def patches(places: np.ndarray) -> np.ndarray:
        columns = [places * grid.resolution, normals, flatness, np.ones(len(places))]
        return moved(np.column_stack(columns), grid.origin)

    return patches(edges), patches(middles)


def _normals(
    points: np.ndarray, lengths: np.ndarray, resolution: float
) -> tuple[np.ndarray, np.ndarray]:
    """Outward normals (n, 2) and flatness (n,) of closed contours that are laid end to end."""
    length, first = np.repeat(lengths, lengths), np.repeat(np.cumsum(lengths) - lengths, lengths)
    along = np.arange(len(points)) - first

    def chord(metres: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Its normal, its length as a share of the way round, and the point's distance from it."""
        steps = max(4, round(2 * metres / resolution))
        reach = np.clip(length // 6, 1, steps)
        behind, ahead = (points[first + (along + way) % length] for way in (-reach, reach))
        dx, dy = (ahead - behind).T
        span = np.maximum(np.hypot(dx, dy), 1e-9)
        normal = np.column_stack([-dy, dx]) / span[:, None]
        return normal, span / steps, np.abs(((points - behind) * normal).sum(axis=1))

    normal, straightness, _ = chord(_SHORT_CHORD)
    long_normal, long_straightness, bulge = chord(_LONG_CHORD)
    is_straight = (bulge < 0.8) & (long_straightness > 0.85)
    normal[is_straight] = long_normal[is_straight]
    return normal, np.where(is_straight, 1.0, np.clip((straightness - 0.5) / 0.4, 0, 1))


def _half_thickness(is_wall: np.ndarray, edges: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """In cells. Half a cell where the wall is too thick to have a middle."""
    thickness, is_inside = np.zeros(len(edges)), np.ones(len(edges), bool)
    for depth in np.arange(0.25, _THICKEST + 0.5, 0.5):
        is_inside &= _at(is_wall, edges - depth * normals) | (depth < 0.5)
        thickness += 0.5 * is_inside
    return np.where(is_inside, 0.5, thickness / 2)


def _at(mask: np.ndarray, places: np.ndarray) -> np.ndarray:
    column, row = np.clip(places.astype(int), 0, np.array(mask.shape[::-1]) - 1).T
    return mask[row, column]
