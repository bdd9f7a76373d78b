"""Starts launch files and nodes on a ROS master of their own, and leaves none of them behind."""

from __future__ import annotations

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Callable, Iterator, Mapping

import actionlib
import rosgraph
import rospy

from fieldhand.core import keeper
from fieldhand.core.interrupts import on_interrupt
from fieldhand.ros.actions import is_connected
from fieldhand.sim.scorer import Score
from fieldhand.srv import SaveFile

STARTUP = 120.0  # s of wall time for nodes to come up


class LaunchFailed(Exception):
    pass


class Launcher:
    """The first launch file brings the master with it."""

    def __init__(self, port: int, scratch: Path, log: Path) -> None:
        self.scratch = scratch
        self.processes: list[subprocess.Popen[bytes]] = []
        self._port, self.log = port, log

    @property
    def own_files(self) -> dict[str, Path]:
        """Launch arguments with which it starts afresh, and leaves nothing in ROS_HOME."""
        return {"port": self.scratch / "base", "mission_folder": self.scratch / "missions"}

    def launch(self, file: str, arguments: Mapping[str, object]) -> None:
        """One of the package's launch files. This process becomes a node on its master."""
        command = [sys.executable, "-I", keeper.__file__]  # so that not even kill -9 leaves nodes
        command += ["roslaunch", "--skip-log-check", "--port", str(self._port), "fieldhand", file]
        command += [f"{name}:={value}" for name, value in arguments.items()]
        with self.log.open("a" if self.processes else "w") as output:
            self.processes.append(
                subprocess.Popen(command, stdout=output, stderr=output, start_new_session=True)
            )
        if not rospy.core.is_initialized():
            self.wait_for(rosgraph.is_master_online, STARTUP)
            self.wait_for(lambda: rospy.has_param("/use_sim_time"), STARTUP)
            rospy.init_node("fieldhand", argv=[], disable_signals=True)

    def connect(self, action: str, kind: type) -> actionlib.ActionClient:
        client = actionlib.ActionClient(action, kind)
        self.wait_for(lambda: is_connected(client) and rospy.get_time() > 0, STARTUP)
        return client

    def wait_for(self, condition: Callable[[], Any], seconds: float = float("inf")) -> None:
        """For that much wall time at most, and only for as long as every launch lives."""
        deadline = time.monotonic() + seconds
        while not condition():
            if any(process.poll() is not None for process in self.processes):
                raise LaunchFailed(f"a node has died; see {self.log}")
            if time.monotonic() > deadline:
                raise LaunchFailed(f"the nodes do not answer; see {self.log}")
            time.sleep(0.05)

    def sleep(self, seconds: float) -> None:
        """By the simulator's clock."""
        end = rospy.get_time() + seconds
        self.wait_for(lambda: rospy.get_time() > end, seconds + STARTUP)

    def score(self) -> Score:
        rospy.ServiceProxy("simulator/save_score", SaveFile)(str(self.scratch))
        return Score.load(self.scratch)


@contextmanager
def own_master(log: Path) -> Iterator[Launcher]:
    """Never the master that is set, which may be a real robot's. Once for each process."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    os.environ.pop("ROS_HOSTNAME", None)
    os.environ.pop("ROS_NAMESPACE", None)
    os.environ.update(ROS_MASTER_URI=f"http://127.0.0.1:{port}", ROS_IP="127.0.0.1")
    with TemporaryDirectory() as scratch:
        os.environ.update(ROS_LOG_DIR=str(Path(scratch, "log")))
        launcher = Launcher(port, Path(scratch), log)
        try:
            yield launcher
        finally:
            with on_interrupt(lambda: None):
                rospy.signal_shutdown("done")
                for process in reversed(launcher.processes):
                    process.send_signal(signal.SIGINT)
                    process.wait()
