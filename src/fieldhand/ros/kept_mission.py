"""A mission that outlives the master: its progress is saved, and stays tied to its map."""

from __future__ import annotations

import uuid
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Iterator

from fieldhand.core.errors import Outcome
from fieldhand.core.executor import InlineExecutor
from fieldhand.core.grid import Grid
from fieldhand.core.timing import Every
from fieldhand.missions.job import Job
from fieldhand.missions.job_file import Place
from fieldhand.ros.map_in_use import MapInUse
from fieldhand.ros.mission_folder import SESSIONS, MissionFolder
from fieldhand.ros.robot_client import RosRobot

_SAVE_PERIOD, _CHECKPOINT_PERIOD = 3.0, 60.0  # s
_GRACE = 0.5  # s after a change of map, for the message that says why
_SETTLING = 1.5  # s for every node to get a restored map, and the pose in it
_SEARCHING = 5.0  # s for which a localizer is left to itself


class Refused(Exception):
    """The mission cannot go on. Reads as an outcome, a colon and the cause."""

    def __init__(self, outcome: Outcome, cause: str) -> None:
        super().__init__(f"{outcome}: {cause}")
        self.outcome = outcome


class KeptMission:
    def __init__(self, job: Job, robot: RosRobot, in_use: MapInUse, folder: MissionFolder) -> None:
        """A new one, on the map that is in use."""
        self.job, self._robot, self._in_use, self._folder = job, robot, in_use, folder
        self.results: Future[str] | None = None  # their folder, once it has ended
        session = SESSIONS.replace("*", uuid.uuid4().hex[:8]) if robot.is_mapping else ""
        place = Place(map_id=in_use.id or "", session=session)
        self._place: Place | None = place  # None once its map has gone for good
        self._grid: Grid | None = None
        self._is_tied, self._on_map_at = True, robot.now()  # to the map that is in use
        self._saved: object = None
        self._checkpointed: tuple[object, int] | None = None  # with the trail's length
        self._checkpoint: Future[Any] | None = None
        self._save_due, self._checkpoint_due = Every(_SAVE_PERIOD), Every(_CHECKPOINT_PERIOD)
        robot.unbroken_since = 0.0

    def recall(self, place: Place | None) -> None:
        """It was read from the disk, so nothing is known of the map that is in use."""
        self._place, self._is_tied, self._saved = place, False, self._milestone
        self._robot.unbroken_since = place.unbroken_since if place else 0.0
        if self.job.outcome:
            self.results = InlineExecutor().submit(str)

    @property
    def is_running(self) -> bool:
        return self._is_tied and not (self.job.outcome or self.job.is_paused)

    @property
    def is_on_its_map(self) -> bool:
        return self._is_tied and bool(self._place and self._place.map_id == (self._in_use.id or ""))

    def tick(self, now: float) -> None:
        if self._place and self._is_tied:
            self._place.map_id = self._place.map_id or self._in_use.id or ""
        if self.is_on_its_map:
            self._grid, self._on_map_at = self._robot.layers().map or self._grid, now
            self._keep_session(now)
        elif self._is_tied and abs(now - self._on_map_at) > _GRACE:
            if self.is_running:
                self.job.cancel(Outcome.MAP_RESET)
            self._is_tied = False
        if self._milestone != self._saved or (self.is_running and self._save_due.is_due(now)):
            self.save()

    def save(self) -> None:
        if self._place and self.is_on_its_map:
            self._place.pose = self._robot.pose() or self._place.pose
        self._saved = self._milestone
        self._folder.save(self.job, self._place)

    def conclude(self) -> Future[str]:
        has_path = self._robot.is_mapping and self.is_on_its_map
        path = self._robot.request_trajectory() if has_path else None
        if self._grid is None and self._place and self._place.map_id == self._in_use.id:
            self._grid = self._robot.layers().map  # it came back from the disk, and never went on
        session = self._place.session if self._place else ""
        self.results = self._folder.save_results(self.job, self._grid, path, session)
        if self._grid is not None and self.is_on_its_map:
            self.results.add_done_callback(self._save_objects)
        return self.results

    def lose_map(self, reason: Outcome) -> None:
        """The map in use was given up on purpose. If it was this mission's, that is its end."""
        if self._is_tied:
            self.job.cancel(reason)
            self._place, self._is_tied = None, False

    def check_can_resume(self) -> None:
        if self.job.done == len(self.job.steps):
            raise Refused(Outcome.INVALID_MISSION, "the latest mission has no step left")
        if not (self._place and self.job.can_resume):
            raise Refused(Outcome.MAP_RESET, "the mission's map was replaced")

    def regain_map(self) -> Iterator[None]:
        """Yields until the robot is ready on the mission's map. Raises Refused if it cannot be."""
        self.check_can_resume()
        if self.is_on_its_map or not (place := self._place):
            return
        self._is_tied = False
        if not place.map_id:
            raise Refused(Outcome.NO_MAP, "the mission had no map by which to find its places")
        while self._in_use.id is None:
            yield
        if self._in_use.id != place.map_id:
            yield from self._restore_session(place)
        yield from self._wait_until_found(place)
        self._is_tied = True

    @property
    def _milestone(self) -> object:
        """Changes whenever something has happened that must not be lost."""
        job = self.job
        map_id = self._place and self._place.map_id
        return job.done, job.is_paused, job.outcome, self.results is None, map_id

    def _save_objects(self, results: Future[str]) -> None:
        if results.result():
            self._robot.world_model.save_beside(Path(results.result(), "map.yaml"))

    def _keep_session(self, now: float) -> None:
        """At the start, after a covering step, at any break, and now and then as it drives."""
        if self._checkpoint and self._checkpoint.done():
            response, self._checkpoint = self._checkpoint.result(), None
            cause = response.message if response else "slam does not answer"
            problem = "" if response and response.success else f"the map is not saved: {cause}"
            self._folder.problems["session"] = problem
        job, place = self.job, self._place
        if self._checkpoint or not (place and place.session and place.map_id and job.can_resume):
            return
        covered = sum(job.goal_of(step) is None for step in job.steps[: job.done])
        stage, (last, length) = (covered, self.is_running), self._checkpointed or (None, -1)
        is_due = self._checkpoint_due.is_due(now) or stage != last
        if is_due and len(job.trail) != length and not job.is_cut_off:
            self._checkpointed = stage, len(job.trail)
            self._checkpoint = self._in_use.save_session(self._folder.path / place.session)

    def _restore_session(self, place: Place) -> Iterator[None]:
        if not (place.session and self._robot.is_mapping):
            raise Refused(Outcome.MAP_RESET, "the mission was begun on another map")
        answer = self._in_use.resume_session(self._folder.path / place.session, place.pose)
        while not answer.done():
            yield
        if not ((response := answer.result()) and response.success):
            cause = response.message if response else "slam does not answer"
            raise Refused(Outcome.NO_MAP, f"the mission's map cannot be restored: {cause}")
        # The session lacks the last of the drive, and the clock may have begun again.
        stamps = [each.stamp for record in self.job.records for each in record.measurements]
        place.unbroken_since = max([0.0, *stamps, *self.job.trail.rows[:, 0].tolist()])
        place.map_id, self._robot.unbroken_since = response.map_id, place.unbroken_since

    def _wait_until_found(self, place: Place) -> Iterator[None]:
        robot, guess = self._robot, None if self._robot.is_mapping else place.pose
        began = unready_at = robot.now()
        while robot.now() - unready_at < _SETTLING:
            yield
            if self._in_use.id != place.map_id or not robot.is_ready():
                unready_at = robot.now()
            if guess and robot.now() - began > _SEARCHING and not robot.pose():
                self._in_use.suggest_pose(guess)
                guess = None
