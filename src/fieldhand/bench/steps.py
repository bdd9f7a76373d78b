"""How long the controller takes."""

from __future__ import annotations

import time

import numpy as np

from fieldhand.bench.figure import Figure
from fieldhand.sim.stack import InProcessRobot


def step_figure(times: list[float]) -> Figure:
    return Figure("control step, 99th percentile", 1000 * float(np.percentile(times, 99)), "ms", 10)


def time_control_steps(robot: InProcessRobot, times: list[float]) -> None:
    """Adds each step's CPU seconds to `times`, less the planning, which has a thread on a robot."""
    move_base, planning = robot.move_base, [0.0]
    step, plan = move_base.step, move_base.planner.plan

    def timed_plan(*arguments: object) -> object:
        started = time.thread_time()
        found = plan(*arguments)  # type: ignore[arg-type]
        planning[0] = time.thread_time() - started
        return found

    def timed_step(*arguments: object) -> object:
        started, planning[0] = time.thread_time(), 0.0
        command = step(*arguments)  # type: ignore[arg-type]
        times.append(time.thread_time() - started - planning[0])
        return command

    vars(move_base)["step"], vars(move_base.planner)["plan"] = timed_step, timed_plan
