"""Whole missions in simulation: under roslaunch, and in process on other people's buildings."""

from __future__ import annotations

import json
import shutil
import tempfile
from typing import Any, Iterator

from fieldhand.bench.figure import Figure, Skipped, public_data, run_command

_DEMO_RUNS = 3
BUILDINGS = {  # the largest first, so that runs side by side end together
    "willow/willow-2010-02-18-0.10": "Willow",
    "stata_basement/stata_basement": "Stata",
    "nav2_depot/depot": "depot",
    "wilson/nes3_costmap": "Wilson nes3",
    "wilson/sa100": "Wilson sa100",
    "turtlebot3_world/map": "TurtleBot3",
}
_SEEDS = 3
_TIMED = "wilson/sa100", "willow/willow-2010-02-18-0.10"


def demo() -> Iterator[Figure]:
    if not shutil.which("roslaunch"):
        raise Skipped("it needs ROS; use ./run bench demo")
    runs = [_run("demo", "--seed", seed) for seed in range(_DEMO_RUNS)]
    yield from _outcomes(runs)
    yield Figure("longest run, wall time", max(run["wall"] for run in runs), "s", 180)


def tours() -> Iterator[Figure]:
    folder = public_data("maps")
    runs = [
        _run("sim", "tour", "--world", folder / f"{building}.yaml", "--seed", seed)
        for building in BUILDINGS
        for seed in range(_SEEDS)
    ]
    yield from _outcomes(runs)
    simulated, wall = (sum(run.get(key, 0) for run in runs) for key in ("seconds", "wall"))
    yield Figure("speed, start-up included", simulated / wall, "x real time")


def speed() -> Iterator[Figure]:
    """By the wall clock, one run at a time, from the command's start to its saved report."""
    wilson, willow = (public_data("maps") / f"{each}.yaml" for each in _TIMED)
    for name, *arguments in (
        ("explore, Wilson sa100", "explore", "--world", wilson),
        ("explore, Willow", "explore", "--world", willow),
        ("explore and survey, Wilson sa100", "survey", "--world", wilson),
        ("survey, Wilson sa100", "survey", "--map", wilson),
        ("sweep, Wilson sa100", "sweep", "--map", wilson),
    ):
        run = _run("sim", *arguments)
        yield Figure(str(name), run.get("seconds", 0) / run["wall"], "x real time", at_least=20)


def _run(*arguments: object) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as out:
        usage = run_command(*arguments, "--out", out, "--json")
    return {**json.loads(usage.output or "{}"), "wall": usage.wall}


def _outcomes(runs: list[dict[str, Any]]) -> Iterator[Figure]:
    reached = sum(run.get("outcome") == "succeeded" for run in runs)
    yield Figure("missions that succeed", reached, "", at_least=len(runs))
    if scored := [run for run in runs if "collisions" in run]:
        yield Figure("collisions", sum(run["collisions"] for run in scored), "", 0)
        yield Figure("closest approach", min(run["least_clearance"] for run in scored), "m")
        yield Figure("position error, worst RMS", max(run["position_rms"] for run in scored), "m")
