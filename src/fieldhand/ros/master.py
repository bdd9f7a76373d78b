"""The `master` node: takes missions and single goals, and carries them out through move_base."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import rospy
from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Empty, String

from fieldhand.core.errors import BadInput, Outcome
from fieldhand.formats.yaml_file import Document
from fieldhand.missions.job import Job
from fieldhand.missions.master import Master, MasterSettings
from fieldhand.missions.mission_file import Goal, parse_mission
from fieldhand.msg import GoalReport, MissionAction, MissionFeedback, MissionResult
from fieldhand.ros import convert
from fieldhand.ros.actions import ActionServer, finish
from fieldhand.ros.diagnostics import OK, WARN, Health
from fieldhand.ros.navigation_setup import read_setup
from fieldhand.ros.node import Node
from fieldhand.ros.parameters import NodeSettings, read_settings
from fieldhand.ros.robot_client import RosRobot
from fieldhand.ros.transforms import TfReader


@dataclass(frozen=True)
class Settings(NodeSettings, MasterSettings):
    pass


class MasterNode(Node):
    """The state machine owns the thread, and turns the node's loop whenever it waits."""

    def __init__(self) -> None:
        settings = read_settings(Settings)
        super().__init__(read_setup(settings).node)
        self._tf = TfReader(self)
        self._master = Master(RosRobot(self, self._tf), settings, self._on_state)
        self._state = "INITIALISE"
        self._handles: dict[Job, Any] = {}
        self._job_in_hand: Job | None = None
        self._states = self.advertise("master/state", String, latch=True)
        self._reports = self.advertise("master/report", GoalReport, latch=True)
        self._server = ActionServer(
            self, "mission", MissionAction, self._on_mission, self._on_cancel
        )
        self.subscribe("master/goal", PoseStamped, self._on_goal)
        self.subscribe("master/cancel", Empty, lambda _: self._master.cancel())
        self.subscribe("map_reset", Empty, lambda _: self._master.cancel(Outcome.MAP_RESET))

    def run(self) -> None:
        self._master.run()

    def request_stop(self) -> None:
        super().request_stop()
        self._master.shut_down()

    def tick(self, now: float) -> None:
        self._server.tick(now)
        self._finish_ended()

    def health(self, now: float) -> Health:
        return Health(WARN if self._state == "INITIALISE" else OK, self._state)

    def reset(self) -> None:
        self._master.cancel()

    def on_clock_jump(self) -> None:
        self._master.cancel(Outcome.CLOCK_JUMPED)
        self._tf.clear()
        self._server.rewind()

    def close(self) -> None:
        self._master.cancel()
        self._job_in_hand = None
        self._finish_ended()

    def _on_mission(self, handle: Any) -> None:
        try:
            job = Job(parse_mission(Document(handle.get_goal().mission, Outcome.INVALID_MISSION)))
        except BadInput as error:
            result = MissionResult(outcome=Outcome.INVALID_MISSION.value)
            finish(handle, Outcome.INVALID_MISSION, result, str(error))
            return
        self._handles[job] = handle
        self._master.submit(job)

    def _on_cancel(self, handle: Any) -> None:
        for job, own in self._handles.items():
            if own == handle:
                job.cancel()

    def _on_goal(self, message: PoseStamped) -> None:
        goal = self._tf.in_map(message)
        if isinstance(goal, Outcome):
            rospy.logwarn("goal refused: %s", goal.explained)
            self._reports.publish(GoalReport(message.pose.position, message.pose, goal.value, 0.0))
        else:
            self._master.submit(Job([Goal(*goal)]))

    def _on_state(self, state: str, job: Job | None) -> None:
        self._state, self._job_in_hand = state, job
        self._states.publish(state)
        if job and state == "REPORT":
            self._reports.publish(convert.report_message(job.reports[-1]))
        if job and job in self._handles and state in ("DRIVE", "REPORT"):
            feedback = MissionFeedback(len(job.reports), len(job.goals), job.describe(state))
            self._handles[job].publish_feedback(feedback)

    def _finish_ended(self) -> None:
        """A cancelled job's result waits until the machine has stopped the robot and reported."""
        for job in list(self._handles):
            if job.outcome and job is not self._job_in_hand:
                reports = [convert.report_message(report) for report in job.reports]
                finish(
                    self._handles.pop(job), job.outcome, MissionResult(job.outcome.value, reports)
                )
