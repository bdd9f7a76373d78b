"""What SLAM and the localizer say of each scan."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fieldhand.core.pose import Pose

POOR_FIT = 0.3  # an estimate that fits less is worth a warning
JUST_FOUND = np.diag([0.05, 0.05, 0.01]) ** 2  # covariance of a pose that a search gave


class Estimate(NamedTuple):
    map_from_base: Pose  # at the scan's stamp
    covariance: np.ndarray  # (3, 3) along the map's axes, against the surroundings as mapped
    fit: float  # the share of the scan that lies on known surfaces

    @staticmethod
    def of(map_from_base: Pose, covariance_in_base: np.ndarray, fit: float) -> Estimate:
        turn = Pose(yaw=map_from_base.yaw).adjoint()
        return Estimate(map_from_base, turn.dot(covariance_in_base).dot(turn.T), fit)
