"""The `master` node: takes missions and single goals, and carries them out through move_base."""

from __future__ import annotations

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterator, NamedTuple

import rospkg
import rospy
from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Empty, String

from fieldhand.core.errors import BadInput, Outcome
from fieldhand.core.settings import SettingError
from fieldhand.formats.yaml_file import Document
from fieldhand.missions.job import Job
from fieldhand.missions.master import Master, MasterSettings
from fieldhand.missions.mission_file import parse_mission
from fieldhand.missions.steps import Goal
from fieldhand.msg import MissionAction
from fieldhand.ros.actions import ActionServer
from fieldhand.ros.diagnostics import ERROR, OK, WARN, Health
from fieldhand.ros.introspection import Introspection
from fieldhand.ros.kept_mission import KeptMission, Refused
from fieldhand.ros.map_in_use import MapInUse
from fieldhand.ros.mission_folder import MissionFolder
from fieldhand.ros.mission_outputs import MissionOutputs, refuse
from fieldhand.ros.navigation_setup import read_setup
from fieldhand.ros.node import Node
from fieldhand.ros.parameters import NodeSettings, read_settings
from fieldhand.ros.robot_client import RosRobot
from fieldhand.ros.sources import Sources
from fieldhand.ros.transforms import TfReader

_PATIENCE = 120.0  # s to find the robot; after that nobody expects it to set off
_RESUMING = "about to go on, once the robot is found on the mission's map"


@dataclass(frozen=True)
class Settings(NodeSettings, MasterSettings):
    folder: str = ""  # for progress and results; default: one for each namespace, under ROS_HOME
    resume_within: float = 3600.0  # s of wall time; progress that is older comes back paused
    wifi_topic: str = ""  # stands in for the computer's own radio

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.resume_within < 0:
            raise SettingError(("resume_within",), "must not be below zero")

    @property
    def path(self) -> Path:
        usual = Path(rospkg.get_ros_home(), "fieldhand/missions", rospy.get_namespace().strip("/"))
        return Path(self.folder or usual).expanduser().absolute()


class _Resumption(NamedTuple):
    mission: KeptMission
    steps: Iterator[None]
    handle: Any  # None unless it was asked for through the action


class MasterNode(Node):
    """The state machine owns the thread, and turns the node's loop whenever it waits."""

    def __init__(self) -> None:
        settings = read_settings(Settings)
        setup = read_setup(settings)
        super().__init__(setup.node)
        self._tf, self._sources = TfReader(self), Sources(settings.wifi_topic)
        self._robot = RosRobot(self, setup, self._tf, self._sources)
        self._master = Master(self._robot, settings, self._on_state)
        self._in_use, self._folder = MapInUse(self, self._robot), MissionFolder(settings.path)
        self._state, self._refusal = "INITIALISE", ""
        self._mission: KeptMission | None = None  # the latest
        self._unfinished: list[KeptMission] = []  # whose results are yet to be made
        self._resumption: _Resumption | None = None
        self._states = self.advertise("master/state", String, latch=True)
        self._outputs = MissionOutputs(self)
        self._viewer = Introspection(self, self._master.machine, "sis")
        self._recall(settings.resume_within)
        self._server = ActionServer(
            self, "mission", MissionAction, self._on_mission, self._on_cancel
        )
        self.subscribe("master/goal", PoseStamped, self._on_goal)
        self.subscribe("master/pause", Empty, lambda _: self._pause())
        self.subscribe("master/resume", Empty, lambda _: self._resume())
        self.subscribe("master/cancel", Empty, lambda _: self._cancel())
        self.subscribe("map_reset", Empty, lambda _: self._lose_map(Outcome.MAP_RESET))

    def run(self) -> None:
        try:
            self._master.run()
        except Exception:
            self._pause()  # or the next master would drive into the same fault
            raise

    def request_stop(self) -> None:
        super().request_stop()
        self._master.shut_down()

    def tick(self, now: float) -> None:
        self._server.tick(now)
        self._viewer.tick(now)
        self._conclude_ended()
        self._advance_resumption()
        if mission := self._mission:
            mission.tick(now)
            is_waiting = mission.job.is_paused and not mission.job.outcome
            if is_waiting and self._state == "WAIT_FOR_GOAL" and not self._master.job:
                self._master.submit(mission.job)  # one that came back paused
        self._show()
        self._outputs.send_results()

    def health(self, now: float) -> Health:
        if errors := [each for each in (self._refusal, *self._folder.problems.values()) if each]:
            return Health(ERROR, "; ".join([self._state, *errors]))
        warnings = [*self._sources.problems.values(), *[_RESUMING] * bool(self._resumption)]
        level = WARN if warnings or self._state == "INITIALISE" else OK
        return Health(level, "; ".join([self._state, *warnings]))

    def reset(self) -> None:
        self._cancel()
        self._lose_map(Outcome.CANCELLED)

    def on_clock_jump(self) -> None:
        self._cancel(Outcome.CLOCK_JUMPED)
        if self.is_simulated and self._robot.is_mapping:  # slam starts afresh
            self._lose_map(Outcome.CLOCK_JUMPED)
        self._tf.clear()
        self._server.rewind()

    def close(self) -> None:
        """The folder's threads finish their writing before the process ends."""
        self._master.shut_down()
        self._drop_resumption()
        self._conclude_ended()
        for mission in self._unfinished:
            self._outputs.end(mission.job, None)
        if self._mission and self._mission.is_on_its_map:
            self._mission.save()
        self._outputs.send_results(is_last_chance=True)

    def _recall(self, resume_within: float) -> None:
        if progress := self._folder.load():
            job, is_fresh = progress.job, 0 <= time.time() - progress.saved_at < resume_within
            self._mission = KeptMission(job, self._robot, self._in_use, self._folder)
            self._mission.recall(progress.place)
            if not job.outcome:
                self._unfinished.append(self._mission)
                job.is_paused = job.is_paused or not is_fresh
                if not job.is_paused:
                    self._resume()

    def _on_mission(self, handle: Any) -> None:
        goal = handle.get_goal()
        try:
            if goal.resume and goal.mission:
                raise BadInput(Outcome.INVALID_MISSION, "give a mission or resume, not both")
            if goal.resume:
                self._resume(handle)
                return
            job = Job(parse_mission(Document(goal.mission, Outcome.INVALID_MISSION)))
        except BadInput as error:
            refuse(handle, Outcome.INVALID_MISSION, str(error))
            return
        self._cancel()
        self._mission = KeptMission(job, self._robot, self._in_use, self._folder)
        self._unfinished.append(self._mission)
        self._outputs.attach(job, handle)
        self._master.submit(job)

    def _on_cancel(self, handle: Any) -> None:
        if self._resumption and self._resumption.handle and self._resumption.handle == handle:
            self._cancel()
        elif job := self._outputs.job_of(handle):
            if self._resumption and job is self._resumption.mission.job:
                self._drop_resumption()
            job.cancel()

    def _on_goal(self, message: PoseStamped) -> None:
        goal = self._tf.in_map(message)
        if isinstance(goal, Outcome):
            rospy.logwarn("goal refused: %s", goal.explained)
            self._outputs.report_refusal(message, goal)
        else:
            self._cancel()
            self._master.submit(Job([Goal(*goal)], is_mission=False))

    def _live_jobs(self) -> list[Job]:
        """A mission that was read from the disk is not the machine's until it can go on."""
        jobs = self._master.job, self._mission and self._mission.job
        return [job for job in jobs if job and not job.outcome]

    def _pause(self) -> None:
        self._drop_resumption()
        for job in self._live_jobs():
            job.is_paused = True

    def _cancel(self, reason: Outcome = Outcome.CANCELLED) -> None:
        self._drop_resumption()
        for job in self._live_jobs():
            job.cancel(reason)

    def _lose_map(self, reason: Outcome) -> None:
        """A mission that is yet to get its own map back has no stake in this one."""
        if self._master.job and not self._master.job.is_mission:
            self._master.cancel(reason)
        if self._mission:
            self._mission.lose_map(reason)

    def _resume(self, handle: Any = None) -> None:
        goal = next((job for job in self._live_jobs() if not job.is_mission), None)
        if goal and goal.is_paused and not handle:
            goal.resume()
            return
        try:
            if not self._mission:
                raise Refused(Outcome.INVALID_MISSION, "there is no mission to go on with")
            self._mission.check_can_resume()
        except Refused as refusal:
            self._refuse_to_resume(handle, refusal)
            return
        if handle or not self._resumption:
            self._drop_resumption()
            self._resumption = _Resumption(self._mission, self._get_ready(self._mission), handle)
        if goal:
            goal.cancel()

    def _get_ready(self, mission: KeptMission) -> Iterator[None]:
        """Whatever ended the mission is reported first."""
        while mission.job.outcome and not mission.results:
            yield
        deadline = self._robot.now() + _PATIENCE
        for _ in mission.regain_map():
            if self._robot.now() > deadline:
                raise Refused(Outcome.LOST, "the robot was not found and ready in time")
            yield

    def _advance_resumption(self) -> None:
        if not self._resumption or self.is_stopping:
            return
        mission, steps, handle = self._resumption
        try:
            next(steps)
        except Refused as refusal:
            self._resumption, self._refusal = None, f"the mission cannot go on: {refusal}"
            self._refuse_to_resume(handle, refusal)
        except StopIteration:
            self._resumption = None
            if mission.results:
                mission.results = None
                self._unfinished.append(mission)
            if handle:
                self._outputs.attach(mission.job, handle)
            mission.job.resume()
            self._master.submit(mission.job)

    def _refuse_to_resume(self, handle: Any, refusal: Refused) -> None:
        rospy.logwarn("resume refused: %s", refusal)
        if handle:
            refuse(handle, refusal.outcome, str(refusal))
        if self._mission and not self._mission.job.outcome:
            self._mission.job.is_paused = True

    def _drop_resumption(self) -> None:
        if self._resumption and self._resumption.handle:
            refuse(self._resumption.handle, Outcome.CANCELLED)
        self._resumption, self._refusal = None, ""

    def _conclude_ended(self) -> None:
        """A cancelled job waits until the machine has stopped the robot and reported."""
        for mission in list(self._unfinished):
            job = mission.job
            if job.outcome and job is not self._master.in_hand and not job.is_cut_off:
                self._unfinished.remove(mission)
                self._outputs.end(job, mission.conclude())

    def _on_state(self, state: str, job: Job | None) -> None:
        self._state = state
        self._states.publish(state)
        self._viewer.discover()
        if job and state == "REPORT":
            self._outputs.report_step(job)
            self._sources.close()
        self._show()

    def _show(self) -> None:
        if self._mission:
            is_waiting = self._resumption and not self._mission.is_on_its_map
            note = _RESUMING if is_waiting else self._refusal
            self._outputs.show(self._mission.job, self._mission.results, note)
