"""Ways to make a real log harder, as other people's logs will be."""

from __future__ import annotations

import dataclasses
from typing import Callable, List

import numpy as np

from fieldhand.core.pose import Pose
from fieldhand.core.scan import Observation

Observations = List[Observation]


def thinned(poses: np.ndarray, shift: float, turn: float, first: int = 0) -> list[int]:
    """Indices of scans that lie as far apart as they can within `shift` metres and `turn` rad."""
    path = [Pose(*row) for row in poses.tolist()]
    kept = [first]
    for index in range(first + 1, len(path) - 1):
        offset = path[kept[-1]].to(path[index + 1])
        if offset.length > shift or abs(offset.yaw) > turn:
            kept.append(index)
    return kept


def with_steps(observations: Observations, change: Callable[[Pose], Pose]) -> Observations:
    """With each step of the odometry changed."""
    poses = [each.odom_from_base or Pose() for each in observations]
    pose, result = Pose(), []
    for each, before, after in zip(observations, poses[:1] + poses, poses):
        pose = pose @ change(before.to(after))
        result.append(dataclasses.replace(each, odom_from_base=pose))
    return result


def with_worn_wheels(observations: Observations, rng: np.random.Generator) -> Observations:
    """Scales 8 % off; in each metre, a pull of 2 degrees and noise of 5 cm and 3 degrees."""

    def worn(step: Pose) -> Pose:
        x, y, yaw = rng.normal(0, 0.05, 3) * np.sqrt(step.length + abs(step.yaw))
        return Pose(1.08 * step.x + x, step.y + y, 0.92 * step.yaw + 0.035 * step.length + yaw)

    return with_steps(observations, worn)


def with_slips(observations: Observations, rng: np.random.Generator) -> Observations:
    """One step in 40 is wrong by up to 0.5 m and 30 degrees."""

    def slipped(step: Pose) -> Pose:
        x, yaw = rng.uniform(-0.5, 0.5, 2)
        return step @ Pose(x, 0.0, yaw) if rng.random() < 1 / 40 else step

    return with_steps(observations, slipped)


def with_noisy_laser(observations: Observations, rng: np.random.Generator) -> Observations:
    """2 cm more noise, a tenth of the beams lost, and nothing seen beyond 12 m."""
    result = []
    for each in observations:
        ranges = each.scan.ranges + rng.normal(0, 0.02, len(each.scan.ranges))
        ranges[rng.random(len(ranges)) < 0.1] = 0
        scan = dataclasses.replace(each.scan, ranges=ranges, range_max=12.0)
        result.append(dataclasses.replace(each, scan=scan))
    return result


def with_narrow_view(observations: Observations, span: float, reach: float) -> Observations:
    """Only the beams within `span` radians round straight ahead, and to `reach` metres."""
    result = []
    for each in observations:
        angles = each.scan.angle_min + each.scan.angle_increment * np.arange(len(each.scan.ranges))
        kept = np.flatnonzero(np.abs(angles) <= span / 2)
        scan = dataclasses.replace(
            each.scan, ranges=each.scan.ranges[kept], angle_min=angles[kept[0]], range_max=reach
        )
        result.append(dataclasses.replace(each, scan=scan))
    return result


def without_odometry(observations: Observations) -> Observations:
    return [dataclasses.replace(each, odom_from_base=None) for each in observations]
