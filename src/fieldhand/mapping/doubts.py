"""Signs that a finished map should not be trusted, in words that say what to check."""

from __future__ import annotations

from typing import Sequence

import numpy as np

from fieldhand.core.pose import wrap_angle
from fieldhand.core.scan import Observation
from fieldhand.mapping.estimate import POOR_FIT
from fieldhand.mapping.session import Session

_MAX_POOR_SHARE = 0.2
_LEAST_TURNING = 3.0  # rad in all, before the wheels' turns and the scans' are compared


def doubts(
    session: Session, observations: Sequence[Observation], fits: Sequence[float]
) -> list[str]:
    """`fits` holds each scan's fit as it was tracked."""
    found = []
    if np.median([keyframe.weight for keyframe in session.keyframes]) < 0.5:
        found.append(
            "the ranges are very noisy; they were smoothed, and the path follows the odometry"
        )
    poor_share = np.mean(np.array(fits[1:]) < POOR_FIT) if len(fits) > 10 else 0.0
    if poor_share > _MAX_POOR_SHARE:
        found.append(
            f"{poor_share:.0%} of the scans fit those before them poorly, so the map may be wrong;"
            " check that the ranges are in metres, and the laser's mounting"
        )
    wheels = [each.odom_from_base.yaw if each.odom_from_base else np.nan for each in observations]
    by_wheels, by_scans = wrap_angle(np.diff([wheels, session.trajectory().poses[:, 2]], axis=1))
    known = np.isfinite(by_wheels)
    by_wheels, by_scans = by_wheels[known], by_scans[known]
    if (
        np.abs(by_wheels).sum() > _LEAST_TURNING
        and by_wheels @ by_scans < 0.5 * by_wheels @ by_wheels
    ):
        found.append("the scans do not turn as the odometry does; is the laser upside down?")
    return found
