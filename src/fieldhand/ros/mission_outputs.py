"""What the master tells of its missions: on its topics, and to the action's clients."""

from __future__ import annotations

from concurrent.futures import Future
from typing import Any

from geometry_msgs.msg import Point, PoseStamped

from fieldhand.core.errors import Outcome
from fieldhand.missions.job import Job
from fieldhand.missions.steps import Find, name_of
from fieldhand.msg import Finding, MissionFeedback, MissionProgress, MissionResult, StepReport
from fieldhand.ros import convert
from fieldhand.ros.actions import finish
from fieldhand.ros.node import Node


class MissionOutputs:
    def __init__(self, node: Node) -> None:
        self._reports = node.advertise("master/report", StepReport, latch=True)
        self._progress = node.advertise("master/progress", MissionProgress, latch=True)
        self._shown: MissionProgress | None = None
        self._handles: dict[Job, Any] = {}
        self._endings: list[tuple[Any, MissionResult, Future[str] | None]] = []

    def attach(self, job: Job, handle: Any) -> None:
        """A job has one client, so a second displaces the first."""
        if job in self._handles:
            refuse(self._handles[job], Outcome.CANCELLED)
        self._handles[job], self._shown = handle, None

    def job_of(self, handle: Any) -> Job | None:
        return next((job for job, own in self._handles.items() if own == handle), None)

    def show(self, job: Job, results: Future[str] | None, note: str = "") -> None:
        """If anything has changed. A note takes the place of what the job says of itself."""
        share = job.records[-1].share if job.records else 0.0
        step, is_paused = max(1, len(job.records)), job.is_paused and not job.outcome
        feedback = step, len(job.steps), share, is_paused, note or job.describe()
        ending = (str(job.outcome), results.result()) if results and results.done() else ("", "")
        message = MissionProgress(*feedback, *ending)
        if message != self._shown:
            self._shown = message
            self._progress.publish(message)
            if job in self._handles:
                self._handles[job].publish_feedback(MissionFeedback(*feedback))

    def report_step(self, job: Job) -> None:
        self._reports.publish(_step_report(job, len(job.records) - 1))

    def report_refusal(self, goal: PoseStamped, why: Outcome) -> None:
        self._reports.publish(step=1, name="go_to", outcome=why.value, goal=goal.pose.position)

    def end(self, job: Job, results: Future[str] | None) -> None:
        """Its client gets the result once those are written."""
        if job in self._handles:
            reports = [_step_report(job, index) for index in range(len(job.records))]
            result = MissionResult(str(job.outcome), reports, "")
            self._endings.append((self._handles.pop(job), result, results))

    def send_results(self, is_last_chance: bool = False) -> None:
        while self._endings:
            handle, result, results = self._endings[0]
            if results and results.done():
                result.folder = results.result()
            elif results and not is_last_chance:
                return
            finish(handle, Outcome(result.outcome), result)
            del self._endings[0]


def refuse(handle: Any, outcome: Outcome, text: str = "") -> None:
    finish(handle, outcome, MissionResult(outcome=outcome.value), text)


def _step_report(job: Job, index: int) -> StepReport:
    step, record = job.steps[index], job.records[index]
    report = StepReport(
        step=index + 1,
        name=name_of(step),
        outcome=str(record.outcome or job.outcome),
        seconds=record.seconds,
        share=record.share,
        area=record.area,
        measurements=len(record.measurements),
        misses=len(record.misses),
    )
    if (goal := job.goal_of(step)) and record.target:
        report.goal, report.target = Point(goal.x, goal.y, 0.0), convert.pose_message(record.target)
    if isinstance(step, Find):
        finds = step.finds(record.sightings)
        report.finds = [Finding(each.name, Point(*each[:3]), each.belief) for each in finds]
    return report
