"""The BARN courses: a Jackal with no map, through fields of cylinders."""

from __future__ import annotations

from typing import Iterator, Sequence

import numpy as np
from tqdm import tqdm

from fieldhand.bench.figure import Figure, public_data
from fieldhand.bench.steps import step_figure, time_control_steps
from fieldhand.formats.profile import load_robot
from fieldhand.navigation.settings import NavigationSettings
from fieldhand.sim.barn import TIME_LIMIT, Course, load_barn
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.scorer import Score
from fieldhand.sim.simulator import Simulator
from fieldhand.sim.stack import InProcessRobot


def courses() -> list[Course]:
    return load_barn(public_data("barn") / "barn.npz")


def in_process() -> Iterator[Figure]:
    chosen = courses()
    steps: list[float] = []
    scores = [drive_course(course, steps) for course in tqdm(chosen, disable=None, leave=False)]
    yield from figures(chosen, scores)
    yield step_figure(steps)


def figures(chosen: Sequence[Course], scores: Sequence[Score]) -> Iterator[Figure]:
    verdicts = [course.judge(score) for course, score in zip(chosen, scores)]
    reached, _, mean = np.mean(verdicts, axis=0).tolist()
    peers = "move_base {}; best of 2024 {} (both in Gazebo)"
    yield Figure(f"reached, of {len(chosen)}", 100 * reached, "%", None, 98, peers.format(85, 98))
    yield Figure("collisions", sum(score.collisions for score in scores), "", 0)
    yield Figure("mean score", mean, "", None, 0.45, peers.format(0.159, 0.489))
    yield Figure("closest approach", min(score.least_clearance for score in scores), "m")


def drive_course(course: Course, step_times: list[float], seed: int = 0) -> Score:
    """On to the goal itself, though the course ends a metre before."""
    jackal = load_robot("jackal")
    simulator = Simulator(Scenario(course.world, jackal, course.start, seed + course.number))
    robot = InProcessRobot(jackal, simulator, NavigationSettings(localization="none"))
    time_control_steps(robot, step_times)
    while not robot.is_ready():
        robot.wait()
    robot.start_driving(course.start.to(course.goal))
    while not robot.drive_outcome() and simulator.now < TIME_LIMIT:
        robot.wait()
    return simulator.scorer.score()
