"""A mission in simulation, in one process."""

from __future__ import annotations

from typing import Callable, Sequence

import numpy as np

from fieldhand.core.errors import Outcome
from fieldhand.core.grid import Grid
from fieldhand.core.interrupts import on_interrupt
from fieldhand.core.pose import Pose
from fieldhand.core.trajectory import Trajectory
from fieldhand.missions.job import Job
from fieldhand.missions.master import STARTUP_PATIENCE, Master, MasterSettings
from fieldhand.missions.mission_file import Goal
from fieldhand.navigation.layers import Layers
from fieldhand.navigation.settings import NavigationSettings
from fieldhand.sim.chassis import STEP
from fieldhand.sim.results import Run
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.simulator import Simulator
from fieldhand.sim.stack import InProcessRobot

_OPERATORS_PATIENCE = 5.0  # s
_SLIP_OF_THE_HAND = Pose(0.3, -0.2, 0.15)


def run_mission(
    scenario: Scenario,
    goals: Sequence[Goal],
    show: Callable[[str], None] = lambda line: None,
    saved_map: Grid | None = None,
    are_goals_from_start: bool = False,
) -> Run:
    """Faster than real time, and the same every time for one seed. Ctrl-C cancels the job.

    With a saved map the robot finds itself in that, and goals are in its frame unless they are
    said to be seen from the start.
    """
    simulator, track = Simulator(scenario), []
    settings = NavigationSettings(localization="map" if saved_map else "slam")
    robot = InProcessRobot(scenario.robot, simulator, settings, Layers(saved_map))
    robot.on_pose = lambda stamp, pose: track.append((stamp, *pose))
    if not _becomes_ready(robot, _OPERATORS_PATIENCE) and robot.localizer:
        show(
            "the robot cannot tell where it is, so it is shown, roughly, as a person would in rviz"
        )
        robot.localizer.relocate(scenario.start @ _SLIP_OF_THE_HAND)
    is_ready = _becomes_ready(robot, STARTUP_PATIENCE)
    if saved_map and are_goals_from_start and robot.fix:
        goals = [_moved(goal, robot.fix.map_from_base) for goal in goals]

    job = Job(goals)
    if is_ready:
        _run_job(robot, job, show)
    else:
        job.cancel(Outcome.LOST if saved_map else Outcome.NO_NAVIGATION)
    for _ in range(round(1 / STEP)):  # whatever the robot does as it comes to rest counts too
        robot.wait()
    rows = np.reshape(track, (-1, 4))
    path = robot.slam.session().trajectory() if robot.slam else Trajectory(rows[:, 0], rows[:, 1:])
    grid = robot.map()
    assert grid is not None
    return Run(job.outcome or Outcome.CANCELLED, job.reports, grid, path, simulator.scorer.score())


def _becomes_ready(robot: InProcessRobot, seconds: float) -> bool:
    deadline = robot.now() + seconds
    while not robot.is_ready() and robot.now() < deadline:
        robot.wait()
    return robot.is_ready()


def _run_job(robot: InProcessRobot, job: Job, show: Callable[[str], None]) -> None:
    def on_state(state: str, current: Job | None) -> None:
        if current and state in ("DRIVE", "REPORT"):
            show(current.describe(state))
        if job.outcome:
            master.shut_down()

    master = Master(robot, MasterSettings(), on_state)
    master.submit(job)
    with on_interrupt(master.shut_down):
        master.run()


def _moved(goal: Goal, map_from_start: Pose) -> Goal:
    x, y, yaw = map_from_start @ Pose(goal.x, goal.y, goal.yaw or 0.0)
    return Goal(x, y, None if goal.yaw is None else yaw)
