"""Searches for eight taught shapes among untaught ones, in rendered frames."""

from __future__ import annotations

import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Iterator

import numpy as np
from tqdm import tqdm

from fieldhand.bench.covering import Trial, totals
from fieldhand.bench.figure import Figure, public_data
from fieldhand.formats.files import shipped
from fieldhand.missions.steps import Find, whole_mission
from fieldhand.sim.find import taught_library, with_things
from fieldhand.sim.runner import run_mission
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.tally import Tally

_SEEDS = 3


def missions() -> Iterator[Figure]:
    worlds = [
        shipped("maps/office.yaml"),
        public_data("maps") / "wilson/sa100.yaml",
        shipped("maps/flat.yaml"),
    ]
    cases = [(world, _SEEDS * i + seed) for i, world in enumerate(worlds) for seed in range(_SEEDS)]
    with ProcessPoolExecutor(len(os.sched_getaffinity(0)), get_context("spawn")) as pool:
        running = pool.map(search, *zip(*cases))
        trials, tallies, shares = zip(*tqdm(running, total=len(cases), disable=None, leave=False))
    errors = np.concatenate([each.errors for each in tallies])
    sought, false = (sum(counts) for counts in zip(*(each[:2] for each in tallies)))
    yield Figure(f"found, of {sought}", 100 * len(errors) / sought, "%", at_least=95)
    yield Figure("false, of all finds", 100 * false / max(1, false + len(errors)), "%", 2)
    if len(errors):
        yield Figure("from the true middle, median", 100 * np.median(errors), "cm")
        yield Figure("from the true middle, worst", 100 * errors.max(), "cm", 5)
    yield Figure("floor seen by its own account, least", 100 * min(shares), "%")
    yield from totals(trials)


def search(world: Path, seed: int) -> tuple[Trial, Tally, float]:
    scenario = with_things(Scenario.load(world, seed=seed))
    assert scenario.robot.camera is not None
    library = taught_library(scenario.robot.camera)
    run = run_mission(scenario, whole_mission(Find(), has_map=False), library=library)
    record = run.job.records[min(1, len(run.job.records) - 1)]
    return Trial.of(run), run.tally(Find(), record), record.share
