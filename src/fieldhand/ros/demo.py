"""Runs a mission under roslaunch, on a ROS master of its own, and gathers what came of it."""

from __future__ import annotations

import math
import os
import time
from pathlib import Path
from typing import Any, Callable, Mapping, Sequence

import rospy
from nav_msgs.srv import GetMap

from fieldhand.core.errors import BadInput
from fieldhand.core.interrupts import on_interrupt
from fieldhand.missions.job_file import load_job
from fieldhand.missions.mission_file import mission_text
from fieldhand.missions.steps import Step
from fieldhand.msg import MissionAction, MissionGoal
from fieldhand.perception.objects_file import load_objects
from fieldhand.perception.world_object import WorldObject
from fieldhand.ros import convert
from fieldhand.ros.launching import STARTUP, Launcher, LaunchFailed, own_master
from fieldhand.ros.mission_folder import FINAL_JOB
from fieldhand.sim.results import Run
from fieldhand.srv import GetRobotTrajectory, SaveFile

__all__ = ["LaunchFailed", "run_demo"]

_SHOW_PERIOD = 8.0  # s of wall time


def run_demo(
    arguments: Mapping[str, object], steps: Sequence[Step], log: Path, show: Callable[[str], None]
) -> Run:
    """`arguments` are sim.launch's. Ctrl-C cancels the mission, and the run so far is returned."""
    with own_master(log) as ros:
        show(f"starting the nodes; ROS_MASTER_URI={os.environ['ROS_MASTER_URI']}")
        ros.launch("sim.launch", {**arguments, **ros.own_files, "required": True})
        client = ros.connect("mission", MissionAction)

        handle = client.send_goal(MissionGoal(mission_text(steps), False), None, _Lines(show))
        interrupts: list[None] = []
        with on_interrupt(lambda: interrupts.append(None)):
            ros.wait_for(lambda: bool(interrupts or handle.get_result()))
            if not handle.get_result():
                handle.cancel()
                ros.wait_for(handle.get_result, STARTUP)
            ros.sleep(1.0)  # whatever it does as it comes to rest counts too
            return _gather(handle.get_result().folder, ros, "library" in arguments)


class _Lines:
    """Shows how each step begins and ends, and between those a line now and then."""

    def __init__(self, show: Callable[[str], None]) -> None:
        self._show, self._shown_at = show, -math.inf
        self._last: tuple[object, str] = None, ""

    def __call__(self, _: Any, feedback: Any) -> None:
        stage = feedback.step, feedback.is_paused, feedback.text.endswith("succeeded")
        is_due = stage != self._last[0] or time.monotonic() - self._shown_at > _SHOW_PERIOD
        if is_due and feedback.text != self._last[1] and not feedback.text.endswith("to begin"):
            self._last, self._shown_at = (stage, feedback.text), time.monotonic()
            self._show(feedback.text)


def _objects(folder: str) -> Sequence[WorldObject]:
    saved = rospy.ServiceProxy("worldmodel/save_objects", SaveFile)(str(Path(folder, "map.yaml")))
    if not saved.success:
        raise BadInput("world_model", saved.message)
    return load_objects(Path(saved.message))


def _gather(folder: str, ros: Launcher, has_objects: bool) -> Run:
    try:
        if not folder:
            raise LaunchFailed(f"the master has written no results; see {ros.log}")
        job = load_job(Path(folder, FINAL_JOB))
        grid = convert.grid_from(rospy.ServiceProxy("dynamic_map", GetMap)().map)
        path = rospy.ServiceProxy("trajectory", GetRobotTrajectory)().trajectory
        score, objects = ros.score(), _objects(folder) if has_objects else []
    except (rospy.ServiceException, BadInput) as error:
        raise LaunchFailed(f"the results cannot be had: {error}") from None
    if trajectory := convert.trajectory_from(path):
        return Run(job, grid, trajectory, score, objects=objects)
    raise LaunchFailed(f"slam has had no scan; see {ros.log}")
