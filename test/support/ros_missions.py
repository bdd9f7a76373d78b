"""sim.launch in a small room, with a user's side of the master."""

import os
import signal
from contextlib import contextmanager, suppress
from pathlib import Path
from xmlrpc.client import ServerProxy

import rosgraph
import rospy
from actionlib_msgs.msg import GoalStatus, GoalStatusArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Empty, String

from fieldhand.core.pose import Pose
from fieldhand.formats.map_file import save_map
from fieldhand.msg import MissionAction, MissionGoal, MissionProgress, StepReport
from fieldhand.ros import convert
from fieldhand.ros.trials import process_family
from fieldhand.sim.scorer import Score
from fieldhand.srv import SaveFile
from support import ros
from support.ros import wait_for
from support.worlds import room

START = Pose(0.8, 0.8, 0.0)  # in the world, and so the origin of SLAM's first map
ROOM = room(4.4, 3.0, (3.6, 2.3, 4.4, 3.0), (1.4, 2.6, 1.9, 3.0))


class Stack:
    def __init__(self):
        self.diagnoses, self.client = ros.Diagnoses(), ros.Client("mission", MissionAction)
        self.progress = ros.Recorder("master/progress", MissionProgress)
        self.states = ros.Recorder("master/state", String)
        self.reports = ros.Recorder("master/report", StepReport)
        self.drives = ros.Recorder("move_base/status", GoalStatusArray)
        self.odometry = ros.Recorder("odom", Odometry)
        self.goals = ros.publisher("master/goal", PoseStamped)
        self.pause, self.resume, self.cancel = (
            ros.publisher(f"master/{name}", Empty).publish for name in ("pause", "resume", "cancel")
        )

    def start(self, folder, start=START, **arguments):
        self.folder, self.missions = folder, folder / "missions"
        save_map(ROOM, folder / "room.yaml")
        self._forget()
        self.launch = ros.Launch(
            "sim.launch",
            world=folder / "room.yaml",
            start=list(start),
            mission_folder=self.missions,
            speed=5,
            coverage=False,
            **arguments,
        )
        self.wait_for_master()

    def stop(self):
        self.launch.stop()

    def cut_the_power(self):
        for pid in process_family(self.launch.pid):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self.launch.exit_status()

    @property
    def master_pid(self):
        return self.pid_of("/master")

    def pid_of(self, node):
        with suppress(OSError, rosgraph.MasterException):
            return ServerProxy(rosgraph.Master("/test").lookupNode(node)).getPid("/test")[2]
        return None

    @contextmanager
    def clock_stopped(self):
        """Meanwhile no drive can end by itself, and no wait can run out."""
        simulator = self.pid_of("/simulator")
        os.kill(simulator, signal.SIGSTOP)
        try:
            yield
        finally:
            os.kill(simulator, signal.SIGCONT)

    def end_master(self, number):
        """Returns when that process has gone. roslaunch starts another."""
        pid = self.master_pid
        os.kill(pid, number)
        self._outlive(pid)

    def replace_master(self, meanwhile=lambda: None):
        """With kill -9. `meanwhile` comes after the old one's last act, and before the new one."""
        pid = self.master_pid
        os.kill(pid, signal.SIGSTOP)
        meanwhile()
        os.kill(pid, signal.SIGKILL)
        self._outlive(pid)
        self.wait_for_master()

    def wait_for_master(self):
        wait_for(lambda: self.master_pid and self.state not in (None, "INITIALISE"))
        wait_for(lambda: self.client.is_ready)
        ros.wait_for_links("/master")

    @property
    def state(self):
        return self.states.last and self.states.last.data

    @property
    def speed(self):
        return abs(wait_for(lambda: self.odometry.last).twist.twist.linear.x)

    @property
    def active_drives(self):
        statuses = self.drives.last.status_list
        return [each.goal_id.id for each in statuses if each.status == GoalStatus.ACTIVE]

    def send(self, *steps, **callbacks):
        text = "steps:\n" + "".join(f"- {step}\n" for step in steps)
        return self.client.send_goal(MissionGoal(mission=text), **callbacks)

    def send_resume(self):
        return self.client.send_goal(MissionGoal(resume=True))

    def send_goal(self, pose):
        self.goals.publish(convert.stamped_pose(pose, rospy.get_time(), "map"))

    def wait_until_it_says(self, words):
        return wait_for(lambda: next((at for at in self.progress[::-1] if words in at.text), None))

    def wait_for_the_end(self):
        """Of a mission that has no client. Each sign of progress renews the patience."""
        while not self._has_ended():
            count = len(self.progress)
            wait_for(lambda count=count: len(self.progress) > count or self._has_ended())
        return self.progress.last

    def run(self, seconds):
        end = rospy.get_time() + seconds
        wait_for(lambda: rospy.get_time() > end)

    def score(self):
        ros.call("simulator/save_score", SaveFile, str(self.folder))
        return Score.load(self.folder)

    @property
    def pose(self):
        """The truth."""
        return Pose(*self.score().truth.poses[-1].tolist())

    def _has_ended(self):
        return self.progress and self.progress.last.outcome

    def _outlive(self, pid):
        wait_for(lambda: not Path("/proc", str(pid)).exists())
        self._forget()

    def _forget(self):
        for each in (self.states, self.progress, self.diagnoses, self.odometry):
            each.clear()
