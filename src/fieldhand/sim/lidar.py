"""A simulated spinning lidar. Each beam is cast from where the robot was at that instant."""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.pose import compose_rows
from fieldhand.core.robot import Lidar
from fieldhand.core.scan import Scan
from fieldhand.core.trajectory import Trajectory
from fieldhand.sim import people
from fieldhand.sim.geometry import cast_at_discs
from fieldhand.sim.world import AnyWorld

_NOISE, _NOISE_PER_METRE = 0.008, 0.002  # sigma of a range, m
_DROPOUTS = 0.01  # the share of beams that give no valid reading


def sweep_time(lidar: Lidar) -> float:
    """Seconds from the first beam of a scan to the last."""
    return _increment(lidar) / math.tau / lidar.rate * (lidar.beams - 1)


def take_scan(
    lidar: Lidar,
    world: AnyWorld,
    motion: Trajectory,
    stamp: float,
    rng: np.random.Generator,
    walkers: tuple[np.ndarray, np.ndarray] | None = None,
) -> Scan:
    """`motion` holds the base's true poses over the sweep that began at `stamp`.

    `walkers` is where the people are (n, 2) at the first beam, and at the last.
    """
    increment, first = _increment(lidar), -lidar.field_of_view / 2
    interval = increment / math.tau / lidar.rate
    beams = np.arange(lidar.beams)
    angles = (first + increment * beams) * (-1 if lidar.upside_down else 1) + lidar.yaw
    in_base = np.column_stack([np.tile(lidar.position[:2], (lidar.beams, 1)), angles])
    in_world = compose_rows(motion.at(stamp + interval * beams), in_base)

    rays = in_world[:, :2], in_world[:, 2], lidar.range_max
    ranges = world.cast(*rays)
    if walkers:
        before, after = walkers
        ranges = np.minimum(ranges, cast_at_discs(before, after - before, people.RADIUS, *rays))
    sigmas = _NOISE + _NOISE_PER_METRE * np.minimum(ranges, lidar.range_max)
    ranges += rng.normal(0, 1, lidar.beams) * sigmas
    ranges[ranges < lidar.range_min] = -np.inf
    ranges[rng.random(lidar.beams) < _DROPOUTS] = np.nan
    limits = lidar.range_min, lidar.range_max
    return Scan(stamp, ranges.astype(np.float32), first, increment, *limits, interval)


def _increment(lidar: Lidar) -> float:
    """A full circle does not repeat its first beam."""
    return min(lidar.field_of_view / max(1, lidar.beams - 1), math.tau / lidar.beams)
