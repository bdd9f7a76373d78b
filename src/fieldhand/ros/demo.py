"""Runs a mission under roslaunch, on a ROS master of its own, and gathers what came of it."""

from __future__ import annotations

import os
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Callable, Iterator, Mapping, Sequence

import actionlib
import numpy as np
import rosgraph
import rospy
from nav_msgs.srv import GetMap

from fieldhand.core.errors import Outcome
from fieldhand.core.interrupts import on_interrupt
from fieldhand.core.trajectory import Trajectory
from fieldhand.missions.mission_file import Goal, mission_text
from fieldhand.msg import MissionAction, MissionGoal
from fieldhand.ros import convert
from fieldhand.ros.actions import is_connected
from fieldhand.sim.results import Run
from fieldhand.sim.scorer import Score
from fieldhand.srv import GetRobotTrajectory, SaveFile

_STARTUP = 120.0  # s of wall time for the nodes to come up


class LaunchFailed(Exception):
    pass


def run_demo(
    arguments: Mapping[str, object], goals: Sequence[Goal], log: Path, show: Callable[[str], None]
) -> Run:
    """`arguments` are sim.launch's. Ctrl-C cancels the mission, and the run so far is returned."""
    with tempfile.TemporaryDirectory() as scratch, _launched(
        arguments, Path(scratch), log
    ) as wait_for:
        show(f"starting the nodes; ROS_MASTER_URI={os.environ['ROS_MASTER_URI']}")
        wait_for(rosgraph.is_master_online, _STARTUP)
        rospy.init_node("demo", argv=[], disable_signals=True)
        client = actionlib.ActionClient("mission", MissionAction)
        wait_for(lambda: is_connected(client) and rospy.get_time() > 0, _STARTUP)

        mission = MissionGoal(mission_text(goals))
        handle = client.send_goal(mission, feedback_cb=lambda _, feedback: show(feedback.text))
        interrupts: list[None] = []
        with on_interrupt(lambda: interrupts.append(None)):
            wait_for(lambda: bool(interrupts or handle.get_result()))
            if not handle.get_result():
                handle.cancel()
                wait_for(handle.get_result, 10.0)
            rest_at = rospy.get_time() + 1.0  # whatever it does as it comes to rest counts too
            wait_for(lambda: rospy.get_time() > rest_at, _STARTUP)
            return _gather(handle.get_result(), goals, Path(scratch))


@contextmanager
def _launched(
    arguments: Mapping[str, object], scratch: Path, log: Path
) -> Iterator[Callable[..., None]]:
    """Yields a function that waits for a condition, for as long as the launch lives."""
    with socket.socket() as probe:  # never the master that is set, which may be a real robot's
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    os.environ.pop("ROS_HOSTNAME", None)
    os.environ.pop("ROS_NAMESPACE", None)
    os.environ.update(ROS_MASTER_URI=f"http://127.0.0.1:{port}", ROS_IP="127.0.0.1")
    os.environ.update(ROS_LOG_DIR=str(scratch / "log"))
    arguments = {**arguments, "port": scratch / "kobuki", "required": True}
    # setpriv passes our death on to roslaunch, so that not even kill -9 leaves nodes behind.
    command = ["setpriv", "--pdeathsig", "INT"]
    command += ["roslaunch", "--skip-log-check", "--port", str(port), "fieldhand", "sim.launch"]
    command += [f"{name}:={value}" for name, value in arguments.items()]
    with log.open("w") as output:
        launch = subprocess.Popen(command, stdout=output, stderr=output, start_new_session=True)

    def wait_for(condition: Callable[[], Any], seconds: float = float("inf")) -> None:
        deadline = time.monotonic() + seconds
        while not condition():
            if launch.poll() is not None or time.monotonic() > deadline:
                problem = "the nodes do not answer" if launch.poll() is None else "a node has died"
                raise LaunchFailed(f"{problem}; see {log}")
            time.sleep(0.05)

    try:
        yield wait_for
    finally:
        with on_interrupt(lambda: None):
            rospy.signal_shutdown("done")
            launch.send_signal(signal.SIGINT)
            launch.wait()


def _gather(result: Any, goals: Sequence[Goal], scratch: Path) -> Run:
    try:
        grid = convert.grid_from(rospy.ServiceProxy("dynamic_map", GetMap)().map)
        path = rospy.ServiceProxy("trajectory", GetRobotTrajectory)().trajectory
        rospy.ServiceProxy("simulator/save_score", SaveFile)(str(scratch))
    except rospy.ServiceException as error:
        raise LaunchFailed(f"the results cannot be had: {error}") from None
    stamps = np.array([each.header.stamp.to_sec() for each in path.poses])
    poses = np.array([convert.pose_from(each.pose) for each in path.poses]).reshape(-1, 3)
    reports = [convert.report_from(*pair) for pair in zip(result.reports, goals)]
    return Run(
        Outcome(result.outcome), reports, grid, Trajectory(stamps, poses), Score.load(scratch)
    )
