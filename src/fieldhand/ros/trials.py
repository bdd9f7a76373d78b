"""The ROS half of the `ros-` benchmarks. A process can join one master only, so each is one run.

python -m fieldhand.ros.trials barn FOLDER WORLDS.npz COURSE
python -m fieldhand.ros.trials load FOLDER ROBOT
"""

from __future__ import annotations

import os
import re
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import rospy
from move_base_msgs.msg import MoveBaseAction, MoveBaseGoal

from fieldhand.formats.files import write_json
from fieldhand.missions.mission_file import mission_text
from fieldhand.msg import MissionAction, MissionGoal
from fieldhand.ros import convert
from fieldhand.ros.launching import Launcher, own_master
from fieldhand.sim.barn import TIME_LIMIT, load_barn
from fieldhand.sim.scenario import Scenario

_HEAD_START = 4.0  # s from the action's appearing to the goal


class _Usage(NamedTuple):
    name: str
    cpu: float  # s so far, user and system
    memory: float  # MB resident, at its peak


def barn(ros: Launcher, folder: Path, worlds: str, index: str) -> None:
    """One course, as a stranger would run it: the clock waits for nobody. Saves the score."""
    course = load_barn(Path(worlds))[int(index)]
    ros.launch("simulator.launch", {"world": worlds, "course": index, "seed": course.number})
    ros.wait_for(rospy.get_time)
    arguments = {"robot": "jackal", "localization": "none", **ros.own_files}
    ros.launch("navigation.launch", {**arguments, "required": True})
    client = ros.connect("move_base", MoveBaseAction)
    ros.sleep(_HEAD_START)
    now = rospy.get_time()
    goal = convert.stamped_pose(course.start.to(course.goal), now, "odom")
    handle = client.send_goal(MoveBaseGoal(goal))
    ros.wait_for(lambda: handle.get_result() or rospy.get_time() > now + TIME_LIMIT)
    print(handle.get_goal_status_text())
    ros.score().save(folder)


def load(ros: Launcher, folder: Path, robot: str) -> None:
    """The office tour at real speed. Saves what each process took of a core, and its memory."""
    scenario = Scenario.load(robot_name=robot)
    arguments = {"robot": robot, "start": list(scenario.start), **ros.own_files}
    ros.launch("sim.launch", {**arguments, "lockstep": False, "required": True})
    client = ros.connect("mission", MissionAction)
    keeper, started = ros.processes[0].pid, time.monotonic()
    spent = {pid: usage.cpu for pid, usage in process_family(keeper).items()}
    handle = client.send_goal(MissionGoal(mission=mission_text(scenario.tour())))
    ros.wait_for(handle.get_result)
    after, seconds = process_family(keeper), time.monotonic() - started
    processes = [
        {"name": name, "cores": (cpu - spent.get(pid, 0.0)) / seconds, "MB": memory}
        for pid, (name, cpu, memory) in after.items()
        if pid != keeper
    ]
    outcome = handle.get_result().outcome
    write_json(folder / "load.json", {"outcome": outcome, "processes": processes})


def process_family(root: int) -> dict[int, _Usage]:
    """A process and all that descend from it, by id."""
    folder, family = Path("/proc", str(root)), {}
    with suppress(OSError):
        command = (folder / "cmdline").read_text()
        node = re.search(r"__name:=(\w+)", command)
        ticks = (folder / "stat").read_text().rpartition(")")[2].split()[11:13]
        (kilobytes,) = re.findall(r"VmHWM:\s+(\d+)", (folder / "status").read_text()) or [0]
        cpu = sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")
        family[root] = _Usage(node[1] if node else "", cpu, int(kilobytes) * 1024 / 1e6)
        for children in folder.glob("task/*/children"):
            for child in children.read_text().split():
                family.update(process_family(int(child)))
    return family


if __name__ == "__main__":
    trial, out, *rest = sys.argv[1:]
    with own_master(Path(out, "roslaunch.log")) as launcher:
        (barn if trial == "barn" else load)(launcher, Path(out), *rest)
