"""The localizer on simulated drives and on real logs: tracking, kidnapping and the search."""

from __future__ import annotations

import dataclasses
import math
import time
from concurrent.futures import Future
from typing import Any, Callable, Iterator, NamedTuple

import numpy as np

from fieldhand.bench.drives import Course, Drive
from fieldhand.bench.figure import Figure, public_data
from fieldhand.core.executor import InlineExecutor
from fieldhand.core.grid import Grid
from fieldhand.core.pose import Pose, path_length
from fieldhand.core.rays import cast_rays
from fieldhand.formats.log_file import read_log
from fieldhand.formats.map_file import load_map
from fieldhand.formats.profile import load_robot
from fieldhand.mapping.localizer import Localizer
from fieldhand.mapping.occupancy import OccupancyMap
from fieldhand.mapping.replay import map_log
from fieldhand.mapping.slam import SlamSettings
from fieldhand.navigation.plan import distances_along

_MAPS = {
    "Wilson": "wilson/sa100.yaml",
    "Willow": "willow/willow-2010-02-18-0.10.yaml",
    "100by100": "nav2_100by100/100by100_10.yaml",
}
_LOGS = "fr079", "intel", "killian"
_PEOPLE = 4
_BLOCK = 10  # scans
_MAPPED = 1.0  # m from where a scan of the map was taken
_RUNS, _KIDNAPS = 100, 25
_SEARCH_DRIVE = 10.0  # m
_RIGHT = 0.3, 0.1  # m and rad from the truth


class _Found(NamedTuple):
    metres: float
    is_right: bool


class _TimedExecutor(InlineExecutor):
    """Keeps apart the work that the node does on another thread."""

    seconds = 0.0

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        started = time.process_time()
        future = super().submit(fn, *args, **kwargs)
        self.seconds += time.process_time() - started
        return future


def tracking() -> Iterator[Figure]:
    for name, grid in _simulated_maps():
        for robot in ("kobuki", "jackal"):
            drive = Course(grid, load_robot(robot)).drive(100, np.random.default_rng(0), _PEOPLE)
            yield from _tracked(f"{name}, {robot}", grid, drive, np.full(len(drive.truth), True))
    for name, whole in _real_drives():
        scans = np.arange(len(whole.truth))
        splits = {
            "alternate": scans % 2 == 0,
            "blocks": scans // _BLOCK % 2 == 0,
            "halves": scans < len(scans) / 2,
        }
        for way, maps in splits.items():
            mapping, drive = _part(whole, maps), _part(whole, ~maps)
            nearest = [np.hypot(*(mapping.truth - pose).T[:2]).min() for pose in drive.truth]
            yield from _tracked(f"{name}, {way}", _drawn(mapping), drive, np.less(nearest, _MAPPED))


def search() -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    for name, grid in _simulated_maps():
        course, localizer = Course(grid, load_robot("kobuki")), Localizer(grid)
        drives = (course.drive(_SEARCH_DRIVE, rng, _PEOPLE, wait=2.0) for _ in range(_RUNS))
        yield from _searched(name, localizer, drives)
        yield from _kidnapped(name, localizer, course, rng)
    for name, whole in _real_drives():
        maps = np.arange(len(whole.truth)) % 2 == 0
        along = distances_along(whole.truth)
        starts = np.linspace(0, along[-1] - _SEARCH_DRIVE, _RUNS)
        drives = (_part(whole, ~maps & (s <= along) & (along <= s + _SEARCH_DRIVE)) for s in starts)
        yield from _searched(name, Localizer(_drawn(_part(whole, maps))), drives)


def _tracked(name: str, grid: Grid, drive: Drive, is_scored: np.ndarray) -> Iterator[Figure]:
    """A scan's CPU time counts if the robot was not lost when it came."""
    searches = _TimedExecutor()
    localizer = Localizer(grid, Pose(*drive.truth[0]), searches)
    errors, seconds = np.full(len(drive.truth), np.nan), []
    for index, observation in enumerate(drive.observations):
        was_lost, started = localizer.is_lost, time.process_time() - searches.seconds
        estimate = localizer.process(observation)
        if not was_lost:
            seconds.append(time.process_time() - searches.seconds - started)
        if estimate:
            errors[index] = estimate.map_from_base.distance_to(Pose(*drive.truth[index]))
    yield Figure(f"{name}: error", math.sqrt(np.nanmean(errors[is_scored] ** 2)), "m RMS", 0.05)
    yield Figure(f"{name}: lost", 100 * np.isnan(errors[is_scored]).mean(), "% of scans")
    yield Figure(f"{name}: CPU", 1000 * float(np.mean(seconds)), "ms a scan", 1.0)
    yield Figure(f"{name}: searches beside it", searches.seconds, "s")


def _searched(name: str, localizer: Localizer, drives: Iterator[Drive]) -> Iterator[Figure]:
    finds: list[_Found] = []
    seconds = []
    for drive in drives:
        localizer.relocate(None)
        started = time.process_time()
        finds += filter(None, [_first_pose(localizer, drive)])
        seconds.append(time.process_time() - started)
    right = [each for each in finds if each.is_right]
    unit = f"of {_RUNS}"
    yield Figure(f"{name}: found within 10 m", len(right), unit, at_least=95)
    yield Figure(f"{name}: found without moving", sum(each.metres < 0.01 for each in right), unit)
    yield Figure(f"{name}: found in a wrong place", len(finds) - len(right), unit)
    yield Figure(f"{name}: median CPU", float(np.median(seconds)), "s")


def _kidnapped(
    name: str, localizer: Localizer, course: Course, rng: np.random.Generator
) -> Iterator[Figure]:
    """From one scan to the next it is somewhere else, and its wheels have noticed nothing."""
    delays, recovered = [], 0
    for _ in range(_KIDNAPS):
        before, after = course.drive(2, rng, _PEOPLE), course.drive(_SEARCH_DRIVE, rng, _PEOPLE, 3)
        localizer.relocate(Pose(*before.truth[0]))
        for observation in before.observations:
            localizer.process(observation)
        after = _continuing(before, after)
        is_lost = (localizer.process(each) is None for each in after.observations)
        noticed = next((index for index, lost in enumerate(is_lost) if lost), len(after.truth) - 1)
        delays.append(after.observations[noticed].scan.stamp - after.observations[0].scan.stamp)
        found = _first_pose(localizer, _part(after, np.arange(len(after.truth)) >= noticed))
        recovered += bool(found and found.is_right)
    yield Figure(f"{name}: kidnap noticed, at worst", max(delays), "s", 1.0)
    yield Figure(f"{name}: found again", recovered, f"of {_KIDNAPS}")


def _first_pose(localizer: Localizer, drive: Drive) -> _Found | None:
    for index, observation in enumerate(drive.observations):
        if estimate := localizer.process(observation):
            error = estimate.map_from_base.to(Pose(*drive.truth[index]))
            is_right = error.length < _RIGHT[0] and abs(error.yaw) < _RIGHT[1]
            return _Found(path_length(drive.truth[: index + 1]), is_right)
    return None


def _continuing(before: Drive, after: Drive) -> Drive:
    """`after`, with the stamps and the odometry going on from where `before` ended."""
    last = before.observations[-1]
    delay = last.scan.stamp + 0.1 - after.observations[0].scan.stamp
    observations = [
        dataclasses.replace(
            each,
            scan=dataclasses.replace(each.scan, stamp=each.scan.stamp + delay),
            odom_from_base=(last.odom_from_base or Pose()) @ (each.odom_from_base or Pose()),
        )
        for each in after.observations
    ]
    return Drive(observations, after.truth)


def _simulated_maps() -> Iterator[tuple[str, Grid]]:
    return ((name, load_map(public_data("maps") / path)) for name, path in _MAPS.items())


def _real_drives() -> Iterator[tuple[str, Drive]]:
    """With SLAM's trajectory over the whole log in the place of the truth."""
    for name in _LOGS:
        observations = read_log(public_data("slam") / f"{name}.clf.gz").observations
        yield name, Drive(observations, map_log(observations).trajectory().poses)


def _part(drive: Drive, is_kept: np.ndarray) -> Drive:
    return Drive([drive.observations[i] for i in np.flatnonzero(is_kept)], drive.truth[is_kept])


def _drawn(drive: Drive) -> Grid:
    settings = SlamSettings()
    rays = [cast_rays(o.scan, o.base_from_sensor, settings.clear_range) for o in drive.observations]
    poses = [Pose(*row) for row in drive.truth.tolist()]
    return OccupancyMap(settings.resolution).draw(rays, poses).grid()
