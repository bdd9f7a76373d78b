"""A simulated spinning lidar. Each beam is cast from where the robot was at that instant."""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.jit import kernel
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
    """`motion` holds the base's true poses, in order, over the sweep that began at `stamp`.

    `walkers` is where the people are (n, 2) at the first beam, and at the last.
    """
    increment, first = _increment(lidar), -lidar.field_of_view / 2
    interval = increment / math.tau / lidar.rate
    way = -1 if lidar.upside_down else 1
    origins, bearings = _beams_in_world(
        motion.stamps,
        motion.poses,
        (stamp, interval),
        (*lidar.position[:2], lidar.yaw + way * first),
        way * increment,
        lidar.beams,
    )

    rays = origins, bearings, lidar.range_max
    ranges = world.cast(*rays)
    if walkers:
        before, after = walkers
        ranges = np.minimum(ranges, cast_at_discs(before, after - before, people.RADIUS, *rays))
    sigmas = _NOISE + _NOISE_PER_METRE * np.minimum(ranges, lidar.range_max)
    ranges += rng.standard_normal(lidar.beams) * sigmas
    ranges[ranges < lidar.range_min] = -np.inf
    ranges[rng.random(lidar.beams) < _DROPOUTS] = np.nan
    limits = lidar.range_min, lidar.range_max
    return Scan(stamp, ranges.astype(np.float32), first, increment, *limits, interval)


def _increment(lidar: Lidar) -> float:
    """A full circle does not repeat its first beam."""
    return min(lidar.field_of_view / max(1, lidar.beams - 1), math.tau / lidar.beams)


@kernel("Tuple((f8[:, ::1], f8[::1]))(f8[:], f8[:, :], UniTuple(f8, 2), UniTuple(f8, 3), f8, i8)")
def _beams_in_world(
    stamps: np.ndarray,
    poses: np.ndarray,
    timing: tuple[float, float],
    base_from_first: tuple[float, float, float],
    increment: float,
    count: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Each beam's origin and bearing. `timing` is the first's stamp, and the seconds between."""
    (start, interval), (ahead, left, first_angle) = timing, base_from_first
    origins, bearings = np.empty((count, 2)), np.empty(count)
    last = len(stamps) - 1
    before = max(0, int(np.searchsorted(stamps, start)) - 1)
    for beam in range(count):
        time = start + beam * interval
        while before < last and stamps[before + 1] <= time:
            before += 1
        after = min(before + 1, last)
        share = max(0.0, time - stamps[before]) / max(stamps[after] - stamps[before], 1e-9)
        turn = poses[after, 2] - poses[before, 2]
        yaw = poses[before, 2] + share * (turn - math.tau * np.rint(turn / math.tau))
        x = poses[before, 0] + share * (poses[after, 0] - poses[before, 0])
        y = poses[before, 1] + share * (poses[after, 1] - poses[before, 1])
        cos, sin = math.cos(yaw), math.sin(yaw)
        origins[beam, 0] = x + cos * ahead - sin * left
        origins[beam, 1] = y + sin * ahead + cos * left
        bearings[beam] = yaw + first_angle + beam * increment
    return origins, bearings
