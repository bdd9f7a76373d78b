"""`fieldhand map` on real logs, as they are and made harder."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Iterator, NamedTuple

import cv2
import numpy as np

from fieldhand.bench import disturb
from fieldhand.bench.figure import Figure, public_data, run_command
from fieldhand.bench.relations import relation_errors
from fieldhand.core.grid import OCCUPIED, Grid
from fieldhand.core.trajectory import aligned_rms
from fieldhand.formats.log_file import read_log
from fieldhand.formats.map_file import load_map
from fieldhand.formats.tum import load_trajectory
from fieldhand.mapping.replay import map_log


class _Goals(NamedTuple):
    translation: float
    rotation: float
    cpu: float
    memory: float | None
    peers: tuple[str, str, str]


_LOGS = {
    "fr079": _Goals(
        0.035,
        0.43,
        8,
        None,
        (
            "hector 0.0354, Cartographer 0.0452",
            "hector 0.432, Cartographer 0.538",
            "hector 1.4, gmapping 148",
        ),
    ),
    "intel": _Goals(
        0.023,
        0.29,
        8,
        None,
        (
            "hector 0.0234, Cartographer 0.0229",
            "hector 0.292, Cartographer 0.453",
            "hector 0.8, gmapping 125",
        ),
    ),
    "killian": _Goals(
        0.045, 0.45, 30, 1000, ("hector 24.8, Cartographer 0.0395", "Cartographer 0.352", "")
    ),
}
_BAGS = ("hrp_rplidar_odom_tf", "laser_scan_matcher_demo", "sim_stage_namespaced")
_FAULTS = {
    "thinned": lambda observations, _: observations,
    "thinned, worn wheels": disturb.with_worn_wheels,
    "thinned, slips": disturb.with_slips,
    "thinned, poor laser": disturb.with_noisy_laser,
}
_SEEDS = 3


def accuracy() -> Iterator[Figure]:
    folder = public_data("slam")
    for name, goals in _LOGS.items():
        with tempfile.TemporaryDirectory() as out:
            usage = run_command("map", folder / f"{name}.clf.gz", "--out", out)
            trajectory = load_trajectory(Path(out) / "trajectory.tum")
        metres, degrees = relation_errors(trajectory, np.loadtxt(folder / f"{name}.relations"))
        yield Figure(f"{name} translation", metres, "m", goals.translation, baseline=goals.peers[0])
        yield Figure(f"{name} rotation", degrees, "deg", goals.rotation, baseline=goals.peers[1])
        yield Figure(f"{name} CPU", usage.cpu, "s", goals.cpu, baseline=goals.peers[2])
        yield Figure(f"{name} memory", usage.memory, "MB", goals.memory)


def robustness() -> Iterator[Figure]:
    """RMS distance from the whole log's own trajectory, the worst of a few seeds."""
    folder = public_data("slam")
    for name in _LOGS:
        whole = read_log(folder / f"{name}.clf.gz").observations
        reference = map_log(whole).trajectory().poses
        odometry = np.array([each.odom_from_base for each in whole])
        for fault, spoil in _FAULTS.items():
            errors, unaided = [], []
            for seed in range(_SEEDS):
                kept = disturb.thinned(odometry, shift=1.2, turn=0.6, first=7 * seed)
                spoilt = spoil([whole[index] for index in kept], np.random.default_rng(seed))
                wheels = np.array([each.odom_from_base for each in spoilt])
                errors.append(aligned_rms(map_log(spoilt).trajectory().poses, reference[kept]))
                unaided.append(aligned_rms(wheels, reference[kept]))
            yield Figure(
                f"{name}, {fault}", max(errors), "m", 0.3, baseline=f"odometry {max(unaided):.1f}"
            )
        blind = map_log(disturb.without_odometry(whole)).trajectory().poses
        yield Figure(f"{name}, whole, no odometry", aligned_rms(blind, reference), "m")


def sharpness() -> Iterator[Figure]:
    """How thick the walls of each bag's map are. One that lies between cells takes up two."""
    folder = public_data("bags")
    for name in _BAGS:
        with tempfile.TemporaryDirectory() as out:
            run_command("map", folder / f"{name}.bag", "--out", out)
            grid = load_map(Path(out) / "map.yaml")
        yield Figure(f"{name}, walls", _wall_thickness(grid), "m", 0.15)


def _wall_thickness(grid: Grid) -> float:
    """The occupied area in the square metre round a typical cell, which holds 1 m of its wall."""
    occupied = (grid.cells == OCCUPIED).astype(np.float32)
    side = round(1 / grid.resolution)
    return float(np.median(cv2.blur(occupied, (side, side))[occupied > 0]))
