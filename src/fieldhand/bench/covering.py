"""Surveys, sweeps and explorations of other people's buildings, scored against the true world."""

from __future__ import annotations

import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import Callable, Iterator, NamedTuple, Sequence

import numpy as np
from tqdm import tqdm

from fieldhand.bench.figure import Figure, public_data
from fieldhand.bench.missions import BUILDINGS
from fieldhand.bench.true_floor import TrueFloor
from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose, path_length
from fieldhand.core.trajectory import best_alignment
from fieldhand.coverage.reach import Reach
from fieldhand.coverage.zones import ZoneSettings, make_zones
from fieldhand.formats.map_file import load_map
from fieldhand.missions.steps import Explore, Step, Survey, Sweep, whole_mission
from fieldhand.navigation.flood import descend, flood
from fieldhand.navigation.layers import Layers
from fieldhand.navigation.smoothing import straighten
from fieldhand.sim.results import Run
from fieldhand.sim.runner import run_mission
from fieldhand.sim.scenario import Scenario

_TOOL = 0.35  # m
_EXPLORE_SEEDS = 3
_OUR_PATH, _NEAREST_PATH = "mean path, out and home", "by nearest frontier"
_FROM_WALLS, _NEAR_PATH = 0.7, 1.0  # m


class Trial(NamedTuple):
    figures: list[Figure]
    has_succeeded: bool
    collisions: int
    least_clearance: float

    @staticmethod
    def of(run: Run) -> Trial:
        score, has_succeeded = run.score, run.outcome is Outcome.SUCCEEDED
        return Trial([], has_succeeded, score.collisions, score.least_clearance)


def survey() -> Iterator[Figure]:
    return _in_buildings(survey_trial, has_map=True)


def survey_unmapped() -> Iterator[Figure]:
    """With the exploring, the two largest buildings would take too long."""
    return _in_buildings(survey_trial, has_map=False, buildings=list(BUILDINGS)[2:])


def sweep() -> Iterator[Figure]:
    return _in_buildings(sweep_trial, has_map=True)


def explore() -> Iterator[Figure]:
    """In one building either order gains or loses a fifth by chance, so the sum is judged."""
    figures = list(_in_buildings(explore_trial, has_map=False))
    ours, nearest = (
        sum(each.value for each in figures if each.name.endswith(name))
        for name in (_OUR_PATH, _NEAREST_PATH)
    )
    yield from figures
    yield Figure("path, of nearest frontier's, all told", ours / nearest, "", 1.0)


def survey_trial(world: Path, has_map: bool) -> Trial:
    scenario, run, trial = _run(world, Survey(), has_map)
    floor, record = TrueFloor(scenario), run.job.records[not has_map]
    stood = run.score.truth.at([each.stamp for each in record.measurements])[:, :2]
    path = _true_path(run, since=sum(each.seconds for each in run.job.records[: not has_map]))
    is_open = floor.centres & (floor.room > _FROM_WALLS)
    passed = floor.share_passed(is_open, path, _NEAR_PATH)

    # The lattice is the robot's own, since that begins at its map's origin.
    world_from_map = Pose() if has_map else scenario.start
    grid = replace(run.grid, origin=world_from_map @ run.grid.origin)
    zones = make_zones(floor.centres_on(grid), run.grid, ZoneSettings())
    offsets = zones.centres[:, None] - world_from_map.inverse().apply(stood)
    is_inside = np.abs(Pose(yaw=-run.grid.origin.yaw).apply(offsets)).max(axis=2) <= zones.side / 2
    if count := len(zones.centres):  # among many pillars, no cell is free enough
        visited = 100 * is_inside.any(axis=1).mean()
        trial.figures.append(Figure(f"visited, of {count} cells", visited, "%", at_least=99))
    saving = 1 - path_length(path) / _row_by_row(run, scenario, world_from_map, zones.side)
    trial.figures.extend(
        [
            Figure("open floor within 1 m", 100 * passed, "%", at_least=98),
            Figure("shorter than row by row", 100 * saving, "%", at_least=20),
        ]
    )
    return trial


def sweep_trial(world: Path, has_map: bool) -> Trial:
    scenario, run, trial = _run(world, Sweep(_TOOL), has_map)
    floor = TrueFloor(scenario)
    path = _true_path(run, since=sum(each.seconds for each in run.job.records[: not has_map]))
    in_reach = floor.under(_TOOL / 2)
    area, swept = floor.area(in_reach), floor.share_passed(in_reach, path, _TOOL / 2)
    trial.figures.extend(
        [
            Figure(f"swept, of {area:.0f} m²", 100 * swept, "%", at_least=98),
            Figure("path", path_length(path) / (area / _TOOL), "area/width", 1.4),
        ]
    )
    return trial


def explore_trial(world: Path, has_map: bool) -> Trial:
    trials, shares, paths = [], [], []
    for seed in range(_EXPLORE_SEEDS):
        scenario, run, trial = _run(world, Explore(), has_map, seed)
        _, nearest, _ = _run(world, Explore(order="nearest"), has_map, seed)
        trials.append(trial)
        shares.append(_shares_mapped(scenario, run))
        paths.append([path_length(each.score.truth.poses) for each in (run, nearest)])
    (mapped, unfitted), (ours, by_nearest) = np.min(shares, axis=0), np.mean(paths, axis=0)
    figures = [
        Figure("floor mapped, least", 100 * mapped, "%", at_least=99),
        Figure("laid over by its start alone", 100 * unfitted, "%"),
        Figure(_OUR_PATH, ours, "m"),
        Figure(_NEAREST_PATH, by_nearest, "m"),
    ]
    _, successes, collisions, clearances = zip(*trials)
    return Trial(figures, all(successes), sum(collisions), min(clearances))


def _shares_mapped(scenario: Scenario, run: Run) -> list[float]:
    """With the map laid over the world by the best fit of its trajectory, and by its start."""
    # A map that is turned by a third of a degree has walls on a large floor's far edge.
    estimated, floor = run.trajectory, TrueFloor(scenario)
    fitted = best_alignment(estimated.poses[:, :2], run.score.truth.at(estimated.stamps)[:, :2])
    return [floor.share_mapped(run.grid, each) for each in (fitted, run.world_from_map)]


def _in_buildings(
    trial: Callable[[Path, bool], Trial], has_map: bool, buildings: Sequence[str] = tuple(BUILDINGS)
) -> Iterator[Figure]:
    worlds = [public_data("maps") / f"{building}.yaml" for building in buildings]
    with ProcessPoolExecutor(len(os.sched_getaffinity(0)), get_context("spawn")) as pool:
        running = pool.map(trial, worlds, [has_map] * len(worlds))
        trials = list(tqdm(running, total=len(worlds), disable=None, leave=False))
    for name, each in zip(map(BUILDINGS.get, buildings), trials):
        yield from (replace(figure, name=f"{name}: {figure.name}") for figure in each.figures)
    yield from totals(trials)


def totals(trials: Sequence[Trial]) -> Iterator[Figure]:
    succeeded = sum(each.has_succeeded for each in trials)
    yield Figure("missions that succeed", succeeded, "", at_least=len(trials))
    yield Figure("collisions", sum(each.collisions for each in trials), "", 0)
    yield Figure("closest approach", min(each.least_clearance for each in trials), "m")


def _run(world: Path, step: Step, has_map: bool, seed: int = 0) -> tuple[Scenario, Run, Trial]:
    scenario = Scenario.load(world, seed=seed)
    saved_map = load_map(world) if has_map else None
    run = run_mission(scenario, whole_mission(step, has_map), saved_map=saved_map)
    return scenario, run, Trial.of(run)


def _true_path(run: Run, since: float) -> np.ndarray:
    """(n, 2), from that many seconds in until the robot is home."""
    truth = run.score.truth
    return truth.poses[truth.stamps >= truth.stamps[0] + since, :2]


def _row_by_row(run: Run, scenario: Scenario, world_from_map: Pose, side: float) -> float:
    """Metres through the same waypoints and home, taking zones row by row, by the shortest ways."""
    points = np.array([each.waypoint for record in run.job.records for each in record.measurements])
    cells = np.floor(Pose(yaw=-run.grid.origin.yaw).apply(points) / side)
    zones = cells // (ZoneSettings.zone_columns, ZoneSettings.zone_rows)
    in_rows = world_from_map.apply(points[np.lexsort((*cells.T, *zones.T))])

    robot, home = scenario.robot, scenario.start.position
    reach = Reach.of(
        Layers(scenario.world.grid), robot, False, home, run.score.truth.poses[::5, :2]
    )
    assert isinstance(reach, Reach)
    stops, weights = (
        reach.nearest_cells(np.vstack([home, in_rows, home])),
        reach.mask.view(np.uint8),
    )
    legs = (descend(flood(weights, a, b), weights, b) for a, b in zip(stops, stops[1:]))
    return sum(path_length(straighten(weights, leg)) for leg in legs) * reach.grid.resolution
