"""Driving by one depth camera: clouds into scans, narrow views for SLAM, and whole missions."""

from __future__ import annotations

import math
import os
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import Iterator

import numpy as np
from tqdm import tqdm

from fieldhand.bench import disturb
from fieldhand.bench.covering import Trial, totals
from fieldhand.bench.figure import Figure, public_data
from fieldhand.bench.relations import relation_errors
from fieldhand.bench.true_floor import TrueFloor
from fieldhand.core.trajectory import Trajectory
from fieldhand.formats.files import shipped
from fieldhand.formats.log_file import read_log
from fieldhand.formats.profile import load_robot
from fieldhand.mapping.replay import map_log
from fieldhand.missions.steps import Explore, whole_mission
from fieldhand.perception.slices import Slicer
from fieldhand.sim.render import render
from fieldhand.sim.runner import run_mission
from fieldhand.sim.scatter import scatter
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.stage import Stage
from fieldhand.sim.things import TAUGHT, UNTAUGHT
from fieldhand.sim.world import World

_VIEWS, _REPEATS = 20, 10
_MOST_THINGS, _FLOOR_FOR_EACH = 6, 6.0  # m²


def slicing_speed() -> Iterator[Figure]:
    """CPU time for rendered clouds of 640 x 480, from random places in the furnished flat."""
    scenario, rng = Scenario.load(shipped("maps/furnished.yaml")), np.random.default_rng(0)
    assert scenario.robot.camera
    camera = replace(scenario.robot.camera, width=640, height=480)
    slicer = Slicer(replace(scenario.robot, camera=camera))
    stage, times = Stage(scenario.world, scenario.things, scenario.furniture), []
    for pose in scenario.random_goals(_VIEWS, reach=5.0):
        frame = render(stage, camera, pose, rng)
        assert frame.depth is not None
        points, started = frame.intrinsics.points(frame.depth), time.process_time()
        for _ in range(_REPEATS):
            slicer.scan(0.0, points)
        times.append(1000 * (time.process_time() - started) / _REPEATS)
    yield Figure("cloud to scan, median", float(np.median(times)), "ms", 3)
    yield Figure("cloud to scan, slowest view", max(times), "ms", 3)


def missions() -> Iterator[Figure]:
    yield from _narrow_logs()
    office, flat = shipped("maps/office.yaml"), shipped("maps/furnished.yaml")
    wilson, arena = (
        public_data("maps") / f"{each}.yaml" for each in ("wilson/sa100", "turtlebot3_world/map")
    )
    cases = [  # each world has bare walls once, and textured ones once
        (world, explores, ("textured", "bare")[(number + explores) % 2])
        for explores in (True, False)
        for number, world in enumerate((wilson, office, flat, arena))
    ]
    with ProcessPoolExecutor(len(os.sched_getaffinity(0)), get_context("spawn")) as pool:
        running = pool.map(mission, *zip(*cases), range(len(cases)))
        trials, errors, shares = zip(*tqdm(running, total=len(cases), disable=None, leave=False))
    yield from totals(trials)
    yield Figure("position error, median RMS", float(np.median(errors)), "m")
    yield Figure("position error, worst RMS", max(errors), "m", 0.1)
    explored = [share for share, (_, explores, _) in zip(shares, cases) if explores]
    yield Figure("floor mapped by exploring, least", 100 * min(explored), "%", at_least=95)


def mission(world: Path, explores: bool, walls: str, seed: int) -> tuple[Trial, float, float]:
    """Of the tracked robot: with its RMS error in metres, and the share of the floor it mapped."""
    scenario = replace(Scenario.load(world, "tracked", seed=seed), walls=walls)
    if not scenario.things:
        grid = scenario.world.grid
        count = min(_MOST_THINGS, int(grid.counts()["free"] * grid.resolution**2 / _FLOOR_FOR_EACH))
        shapes = np.random.default_rng(seed).permutation([*TAUGHT, *UNTAUGHT])[:count]
        scenario = replace(scenario, things=scatter(scenario, shapes.tolist()))
    steps = whole_mission(Explore(), has_map=False) if explores else scenario.tour()
    run = run_mission(scenario, steps)
    floor = TrueFloor(replace(scenario, world=World(scenario.obstacles.grid)))
    mapped = floor.share_mapped(run.grid, run.world_from_map)
    return Trial.of(run), run.summary()["position_rms"], mapped


def _narrow_logs() -> Iterator[Figure]:
    """Real lidars' logs, cut down to what the tracked robot's camera would have seen."""
    folder, camera = public_data("slam"), load_robot("tracked").camera
    assert camera
    for name in ("fr079", "intel", "killian"):
        whole = read_log(folder / f"{name}.clf.gz").observations
        relations = np.loadtxt(folder / f"{name}.relations")
        narrow = disturb.with_narrow_view(whole, camera.field_of_view, camera.range_max)
        stamps, poses = zip(*((each.scan.stamp, each.odom_from_base) for each in whole))
        wheels = relation_errors(Trajectory(np.array(stamps), np.array(poses)), relations)
        ours = relation_errors(map_log(narrow).trajectory(), relations)
        title = f"{name} through {math.degrees(camera.field_of_view):.0f} degrees"
        for part, unit, value, unaided in zip(("shift", "turn"), ("m", "deg"), ours, wheels):
            yield Figure(f"{title}, {part}", value, unit, baseline=f"odometry {unaided:.1f}")
