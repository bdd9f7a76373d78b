"""Places for what a detector knows only as a direction, with or without a distance."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from fieldhand.core.grid import OCCUPIED, Grid
from fieldhand.core.lens import Lens
from fieldhand.core.settings import require_positive

_FARTHEST = 30.0  # m to which a ray is followed


@dataclass(frozen=True)
class ClassSettings:
    """With the names that hector_object_tracker gives them."""

    project_objects: bool = False  # move each percept along its ray, to the first wall in the map
    default_distance: float = 1.0  # m, for an image percept that gives none
    distance_variance: float = 0.01  # m^2, of a distance that is given or projected
    angle_variance: float = 0.0025  # rad^2
    pending_support: float = 0.0  # from which an object is pending; 0 for never
    active_support: float = 0.0  # likewise

    def __post_init__(self) -> None:
        require_positive(self, "default_distance", "distance_variance", "angle_variance")


def ray_of(lens: Lens, x: float, y: float) -> np.ndarray:
    """The unit vector (3,) in the optical frame, through a pixel of the raw image."""
    library = cv2.fisheye if lens.model == "equidistant" else cv2
    pixel = np.array([[[x, y]]], float)
    ray = np.append(library.undistortPoints(pixel, lens.raw.matrix, np.array(lens.distortion)), 1)
    return ray / np.linalg.norm(ray)


def covariance_along(offset: np.ndarray, along: float, angle_variance: float) -> np.ndarray:
    """(3, 3) of a place at `offset` from the sensor, whose distance has the variance `along`."""
    squared = float(offset @ offset)
    if squared < 1e-9:
        return along * np.eye(3)
    on_ray = np.outer(offset, offset) / squared
    return along * on_ray + angle_variance * squared * (np.eye(3) - on_ray)


def first_wall(grid: Grid, origin: np.ndarray, direction: np.ndarray) -> np.ndarray | None:
    """Where a ray in the map's frame enters an occupied cell, (3,); None if it never does."""
    level = math.hypot(*direction[:2])
    if level < 1e-6:
        return None
    points = origin + np.outer(np.arange(0, _FARTHEST, grid.resolution / 4), direction / level)
    hits = np.flatnonzero(grid.at(points[:, :2]) == OCCUPIED)
    return points[hits[0]] if len(hits) else None
