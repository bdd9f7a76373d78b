"""Point clouds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Cloud(NamedTuple):
    """Each array has one row for each point, or is (height, width, ...) if it is organised."""

    points: np.ndarray  # (..., 3) float32, in metres; NaN where there is none
    colours: np.ndarray | None = None  # (..., 3) uint8, RGB
    normals: np.ndarray | None = None  # (..., 3) float32
    labels: np.ndarray | None = None  # (...,) integers
