"""The error metric of Kuemmerle et al., "On measuring the accuracy of SLAM algorithms", 2009."""

from __future__ import annotations

import numpy as np

from fieldhand.core.pose import compose_rows, invert_rows, wrap_angle
from fieldhand.core.trajectory import Trajectory


def relation_errors(trajectory: Trajectory, relations: np.ndarray) -> tuple[float, float]:
    """Mean errors in metres and degrees. A relation is two stamps, x, y, z, roll, pitch, yaw."""
    first, second = trajectory.at(relations[:, 0]), trajectory.at(relations[:, 1])
    x, y, yaw = (compose_rows(invert_rows(first), second) - relations[:, [2, 3, 7]]).T
    return float(np.hypot(x, y).mean()), float(np.degrees(np.abs(wrap_angle(yaw))).mean())
