"""Poses over time."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from typing import Sequence

import numpy as np

from fieldhand.core.pose import Pose, wrap_angle


@dataclass(frozen=True, eq=False)
class Trajectory:
    """`stamps` (n,) in seconds and `poses` (n, 3) as x, y, yaw, in the order they were taken."""

    stamps: np.ndarray
    poses: np.ndarray

    def __len__(self) -> int:
        return len(self.stamps)

    def at(self, stamps: np.ndarray | Sequence[float]) -> np.ndarray:
        """Poses (m, 3) interpolated at those times. Beyond either end, the pose at that end."""
        order = np.argsort(self.stamps, kind="stable")
        x, y, yaw = self.poses[order].T
        x, y, yaw = (np.interp(stamps, self.stamps[order], axis) for axis in (x, y, np.unwrap(yaw)))
        return np.column_stack([x, y, wrap_angle(np.asarray(yaw))])


class PoseHistory:
    """The last hundred poses: two seconds of odometry."""

    def __init__(self) -> None:
        self._poses: deque[tuple[float, Pose]] = deque(maxlen=100)

    def add(self, stamp: float, pose: Pose) -> None:
        """Stamps must not go back."""
        self._poses.append((stamp, pose))

    def at(self, stamp: float) -> Pose:
        """As `Trajectory.at`, for one stamp. It is quickest for a recent one."""
        until, after = self._poses[-1]
        for since, before in reversed(self._poses):
            if since <= stamp < until:
                share = (stamp - since) / (until - since)
                return Pose(
                    before.x + share * (after.x - before.x),
                    before.y + share * (after.y - before.y),
                    wrap_angle(before.yaw + share * wrap_angle(after.yaw - before.yaw)),
                )
            if since <= stamp:
                return before
            until, after = since, before
        return after


def best_alignment(source: np.ndarray, target: np.ndarray) -> Pose:
    """The `target_from_source` that brings paired points (n, 2) closest, by least squares."""
    source_centre, target_centre = source.mean(axis=0), target.mean(axis=0)
    cross = (source - source_centre).T @ (target - target_centre)
    yaw = float(np.arctan2(cross[0, 1] - cross[1, 0], cross[0, 0] + cross[1, 1]))
    x, y = (target_centre - Pose(yaw=yaw).apply(source_centre)).tolist()
    return Pose(x, y, yaw)


def aligned_rms(estimate: np.ndarray, reference: np.ndarray) -> float:
    """RMS distance in metres between paired poses or points, after the best rigid alignment."""
    source, target = estimate[:, :2], reference[:, :2]
    error = best_alignment(source, target).apply(source) - target
    return float(np.sqrt((error**2).sum(axis=1).mean()))
