"""Runs a mission under roslaunch, on a ROS master of its own, and gathers what came of it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, Callable, Mapping, Sequence

import numpy as np
import rospy
from nav_msgs.srv import GetMap

from fieldhand.core.errors import Outcome
from fieldhand.core.interrupts import on_interrupt
from fieldhand.core.trajectory import Trajectory
from fieldhand.missions.mission_file import Goal, mission_text
from fieldhand.msg import MissionAction, MissionGoal
from fieldhand.ros import convert
from fieldhand.ros.launching import Launcher, LaunchFailed, own_master
from fieldhand.sim.results import Run
from fieldhand.srv import GetRobotTrajectory

__all__ = ["LaunchFailed", "run_demo"]


def run_demo(
    arguments: Mapping[str, object], goals: Sequence[Goal], log: Path, show: Callable[[str], None]
) -> Run:
    """`arguments` are sim.launch's. Ctrl-C cancels the mission, and the run so far is returned."""
    with own_master(log) as ros:
        show(f"starting the nodes; ROS_MASTER_URI={os.environ['ROS_MASTER_URI']}")
        ros.launch("sim.launch", {**arguments, "port": ros.scratch / "kobuki", "required": True})
        client = ros.connect("mission", MissionAction)

        mission = MissionGoal(mission_text(goals))
        handle = client.send_goal(mission, feedback_cb=lambda _, feedback: show(feedback.text))
        interrupts: list[None] = []
        with on_interrupt(lambda: interrupts.append(None)):
            ros.wait_for(lambda: bool(interrupts or handle.get_result()))
            if not handle.get_result():
                handle.cancel()
                ros.wait_for(handle.get_result, 10.0)
            ros.sleep(1.0)  # whatever it does as it comes to rest counts too
            return _gather(handle.get_result(), goals, ros)


def _gather(result: Any, goals: Sequence[Goal], ros: Launcher) -> Run:
    try:
        grid = convert.grid_from(rospy.ServiceProxy("dynamic_map", GetMap)().map)
        path = rospy.ServiceProxy("trajectory", GetRobotTrajectory)().trajectory
        score = ros.score()
    except rospy.ServiceException as error:
        raise LaunchFailed(f"the results cannot be had: {error}") from None
    stamps = np.array([each.header.stamp.to_sec() for each in path.poses])
    poses = np.array([convert.pose_from(each.pose) for each in path.poses]).reshape(-1, 3)
    reports = [convert.report_from(*pair) for pair in zip(result.reports, goals)]
    return Run(Outcome(result.outcome), reports, grid, Trajectory(stamps, poses), score)
