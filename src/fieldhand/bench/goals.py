"""Random goals in other people's buildings, on a saved map, with people walking about."""

from __future__ import annotations

from collections import Counter
from typing import Iterator, NamedTuple

import numpy as np
from tqdm import tqdm

from fieldhand.bench.figure import Figure, public_data
from fieldhand.bench.steps import step_figure, time_control_steps
from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose
from fieldhand.formats.map_file import load_map
from fieldhand.navigation.layers import Layers
from fieldhand.navigation.settings import NavigationSettings
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.scorer import Score
from fieldhand.sim.simulator import Simulator
from fieldhand.sim.stack import InProcessRobot

BUILDINGS = ("wilson/sa100", "wilson/nes3_costmap", "willow/willow-2010-02-18-0.10")

_PEOPLE = 4
_REACH = 20.0  # m of travel from one goal to the next, at most
_TIME_LIMIT = 300.0  # s for a goal
_WITHIN = 0.1  # m


class Arrival(NamedTuple):
    outcome: Outcome | None  # None if time ran out
    error: Pose  # the true pose, seen from the goal
    seconds: float


def kobuki() -> Iterator[Figure]:
    return _figures("kobuki", (50, 50, 100))


def car() -> Iterator[Figure]:
    return _figures("rescue", (12, 13, 25))


def _figures(robot: str, counts: tuple[int, ...]) -> Iterator[Figure]:
    arrivals: list[Arrival] = []
    scores: list[Score] = []
    steps: list[float] = []
    for building, count in zip(BUILDINGS, counts):
        more, score = drive_goals(building, robot, count, steps)
        arrivals += more
        scores.append(score)
    errors = np.array([each.error.length for each in arrivals])
    has_succeeded = np.array([each.outcome is Outcome.SUCCEEDED for each in arrivals])
    reached = 100 * float(np.mean(has_succeeded & (errors <= _WITHIN)))
    yield Figure(f"reached within 10 cm, of {len(arrivals)}", reached, "%", at_least=99)
    for outcome, count in Counter(each.outcome for each in arrivals).items():
        if outcome is not Outcome.SUCCEEDED:
            yield Figure(f"ended as {outcome or 'out of time'}", count, "")
    yield Figure("collisions", sum(score.collisions for score in scores), "", 0)
    yield Figure("distance from the goal, median", float(np.median(errors)), "m")
    yield Figure("closest to a wall", min(score.least_clearance for score in scores), "m")
    yield Figure("closest to a person", min(each.least_person_clearance for each in scores), "m")
    yield Figure("times a person came within 1 m", sum(score.encounters for score in scores), "")
    yield step_figure(steps)


def drive_goals(
    building: str, robot_name: str, count: int, steps: list[float], seed: int = 0
) -> tuple[list[Arrival], Score]:
    """The robot is given the map and not its place, and goes on from wherever a goal left it."""
    path = public_data("maps") / f"{building}.yaml"
    scenario = Scenario.load(path, robot_name, seed=seed, people=_PEOPLE)
    simulator, settings = Simulator(scenario), NavigationSettings(localization="map")
    robot = InProcessRobot(scenario.robot, simulator, settings, Layers(load_map(path)))
    time_control_steps(robot, steps)
    arrivals = []
    for goal in tqdm(scenario.random_goals(count, _REACH), building, disable=None, leave=False):
        started = simulator.now
        robot.start_driving(goal)
        while not robot.drive_outcome() and simulator.now < started + _TIME_LIMIT:
            robot.wait()
        outcome, seconds = robot.drive_outcome(), simulator.now - started
        robot.stop()
        while simulator.now < started + seconds + 0.5:  # it is judged where it comes to rest
            robot.wait()
        arrivals.append(Arrival(outcome, goal.to(simulator.scorer.pose), seconds))
    return arrivals, simulator.scorer.score()
