"""Which poses of a path must be kept, so that the rest can be interpolated by their stamps."""

from __future__ import annotations

import numpy as np

from fieldhand.core.trajectory import Trajectory

_TOLERANCE = 0.01  # m and rad, added


def with_bends(whole: Trajectory, kept: list[int], most: int) -> list[int]:
    """`kept`, which holds both ends, and the poses at which the robot stops, starts or swerves."""
    if not kept:
        return kept
    steps = np.diff(whole.stamps, prepend=whole.stamps[0])
    times = np.cumsum(np.maximum(steps, 1e-6))  # a resumed session's clock may start again
    axes = *whole.poses[:, :2].T, np.unwrap(whole.poses[:, 2])
    restarts = np.flatnonzero(steps < 0)
    chosen = np.unique(np.concatenate([kept, restarts, restarts - 1]))
    while True:
        x, y, yaw = (np.interp(times, times[chosen], axis[chosen]) - axis for axis in axes)
        errors = np.hypot(x, y) + np.abs(yaw)
        worst_of_gap = np.maximum.reduceat(errors, chosen)
        is_worst = errors == np.repeat(worst_of_gap, np.diff(chosen, append=len(errors)))
        bends = np.flatnonzero(is_worst & (errors > _TOLERANCE))
        if not len(bends) or len(chosen) + len(bends) > most:
            return chosen.tolist()
        chosen = np.union1d(chosen, bends)
