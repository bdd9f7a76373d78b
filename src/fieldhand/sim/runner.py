"""A mission in simulation, in one process."""

from __future__ import annotations

from typing import TYPE_CHECKING, Callable, Sequence

import numpy as np

from fieldhand.core.errors import Outcome
from fieldhand.core.grid import Grid
from fieldhand.core.interrupts import on_interrupt
from fieldhand.core.pose import Pose
from fieldhand.core.timing import Every
from fieldhand.core.trajectory import Trajectory
from fieldhand.missions.job import Job
from fieldhand.missions.master import STARTUP_PATIENCE, Master, MasterSettings
from fieldhand.missions.steps import Goal, Step
from fieldhand.sim.chassis import STEP
from fieldhand.sim.mission_robot import MissionRobot
from fieldhand.sim.results import Run
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.simulator import Simulator

if TYPE_CHECKING:
    from fieldhand.perception.library import Library

_OPERATORS_PATIENCE = 5.0  # s
_SHOW_PERIOD = 30.0  # s
_SLIP_OF_THE_HAND = Pose(0.3, -0.2, 0.15)


def run_mission(
    scenario: Scenario,
    steps: Sequence[Step],
    show: Callable[[str], None] = lambda line: None,
    saved_map: Grid | None = None,
    are_goals_from_start: bool = False,
    library: Library | None = None,
) -> Run:
    """Faster than real time, and the same every time for one seed. Ctrl-C cancels the job.

    With a saved map the robot finds itself in that, and goals are in its frame unless they are
    said to be seen from the start.
    """
    simulator, track = Simulator(scenario), []
    robot = MissionRobot(scenario, simulator, saved_map, library=library)
    robot.on_pose = lambda stamp, pose: track.append((stamp, *pose))
    if not _becomes_ready(robot, _OPERATORS_PATIENCE) and robot.localizer:
        show(
            "the robot cannot tell where it is, so it is shown, roughly, as a person would in rviz"
        )
        robot.localizer.relocate(scenario.start @ _SLIP_OF_THE_HAND)
    is_ready = _becomes_ready(robot, STARTUP_PATIENCE)
    if saved_map and are_goals_from_start and robot.fix:
        steps = [_moved(step, robot.fix.map_from_base) for step in steps]

    job = Job(steps)
    if is_ready:
        _run_job(robot, job, show)
    else:
        job.cancel(Outcome.LOST if saved_map else Outcome.NO_NAVIGATION)
    for _ in range(round(1 / STEP)):  # whatever the robot does as it comes to rest counts too
        robot.wait()
    rows = np.reshape(track, (-1, 4))
    path = robot.slam.session().trajectory() if robot.slam else Trajectory(rows[:, 0], rows[:, 1:])
    job.trail.correct(path)
    grid = robot.map()
    assert grid is not None
    return Run(job, grid, path, simulator.scorer.score(), scenario.things, robot.objects())


def _becomes_ready(robot: MissionRobot, seconds: float) -> bool:
    deadline = robot.now() + seconds
    while not robot.is_ready() and robot.now() < deadline:
        robot.wait()
    return robot.is_ready()


def _run_job(robot: MissionRobot, job: Job, show: Callable[[str], None]) -> None:
    due = Every(_SHOW_PERIOD)

    def on_state(state: str, current: Job | None) -> None:
        if current and state in ("DRIVE", "REPORT"):
            show(current.describe())
        if job.outcome:
            master.shut_down()

    def on_progress(_: Job) -> None:
        if job.goal_of(job.step) is None and due.is_due(robot.now()):
            show(job.describe())

    master = Master(robot, MasterSettings(), on_state, on_progress)
    master.submit(job)
    with on_interrupt(master.shut_down):
        master.run()


def _moved(step: Step, map_from_start: Pose) -> Step:
    if not isinstance(step, Goal):
        return step
    x, y, yaw = map_from_start @ Pose(step.x, step.y, step.yaw or 0.0)
    return Goal(x, y, None if step.yaw is None else yaw)
