"""The master's folder: the latest mission's progress, and the results of each that has ended."""

from __future__ import annotations

import copy
import itertools
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, Callable

import numpy as np

from fieldhand.core.errors import BadInput
from fieldhand.core.grid import UNKNOWN, Grid
from fieldhand.core.pose import Pose, path_length
from fieldhand.core.trajectory import Trajectory
from fieldhand.formats.files import reporting
from fieldhand.missions.job import Job
from fieldhand.missions.job_file import Place, Progress, load_progress, save_snapshot, snapshot

PROGRESS, FINAL_JOB, SESSIONS = "progress.json", "mission.json", "session-*.npz"

_BLANK_CELLS = 400  # along the side of what stands in for a map


class MissionFolder:
    """Nothing here raises or waits for the disk, but `load`. What goes wrong is in `problems`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.problems: dict[str, str] = {}  # by the work that failed; empty once it has succeeded
        self._saver, self._reporter = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._saving: Future[str] | None = None
        self._may_save = True

    def load(self) -> Progress | None:
        """A file that cannot be used is moved aside, together with its session."""
        try:
            with reporting(self.path):
                is_there = (self.path / PROGRESS).exists()
            return load_progress(self.path / PROGRESS) if is_there else None
        except BadInput as error:
            self.problems["load"] = f"the saved mission cannot go on: {error}; {self._set_aside()}"
            return None

    def save(self, job: Job, place: Place | None) -> None:
        """In order. One that a slow disk has not yet begun gives way to the next."""
        if not self._may_save:
            return
        if self._saving:
            self._saving.cancel()
        self.problems["load"] = ""
        values, session = snapshot(job, place), place.session if place else ""
        work = self._write_progress, values, session
        self._saving = self._saver.submit(self._attempt, "progress is not saved", *work)

    def save_results(
        self,
        job: Job,
        grid: Grid | None,
        trajectory: Future[Trajectory | None] | None,
        session: str = "",
    ) -> Future[str]:
        """The new folder's path, or empty. Without a grid, the map is drawn from the session."""
        work = self._write_results, copy.deepcopy(job), grid, trajectory, session
        return self._reporter.submit(self._attempt, "the results are not saved", *work)

    def _attempt(self, failure: str, work: Callable[..., Path], *arguments: Any) -> str:
        try:
            with reporting(self.path, "write to"):
                path = work(*arguments)
        except Exception as error:  # whatever it is, the next mission must not die of it
            self.problems[failure] = f"{failure}: {error}"
            return ""
        self.problems[failure] = ""
        return str(path)

    def _write_progress(self, values: dict[str, Any], session: str) -> Path:
        save_snapshot(values, self.path / PROGRESS)
        others = [path for path in self.path.glob(SESSIONS) if path.name != session]
        # The last mission's results may yet have to be drawn from its own.
        for path in sorted(others, key=lambda each: each.stat().st_mtime)[:-1]:
            for each in self.path.glob(f"{path.stem}.*"):  # and its objects
                each.unlink()
        return self.path / PROGRESS

    def _write_results(
        self,
        job: Job,
        grid: Grid | None,
        trajectory: Future[Trajectory | None] | None,
        session: str,
    ) -> Path:
        from fieldhand.formats.map_file import save_map  # an idle master does without these
        from fieldhand.missions.report import save_report

        if grid is None and session and (self.path / session).exists():
            grid = _map_of(self.path / session)
        if trajectory and (path := trajectory.result()):
            job.trail.correct(path)
        folder = self._new_folder("")
        save_snapshot(snapshot(job), folder / FINAL_JOB)
        figures = {
            "Driven": f"{path_length(job.trail.points):.1f} m",
            "Time": f"{sum(record.seconds for record in job.records):.0f} s",
        }
        save_report(f"Mission {folder.name}", job, figures, grid or _blank_map(job), folder)
        if grid:
            save_map(grid, folder / "map.yaml")
        return folder

    def _set_aside(self) -> str:
        try:
            folder = self._new_folder("unreadable_")
            for path in (self.path / PROGRESS, *self.path.glob(SESSIONS.replace(".npz", ""))):
                path.rename(folder / path.name)
        except OSError as error:
            self._may_save = False
            return f"it cannot be moved aside ({error.strerror}), so no progress is saved"
        return f"it is kept in {folder}"

    def _new_folder(self, prefix: str) -> Path:
        name = prefix + time.strftime("%Y-%m-%d_%H-%M-%S")
        names = itertools.chain([name], (f"{name}_{number}" for number in itertools.count(2)))
        folder = next(path for each in names if not (path := self.path / each).exists())
        folder.mkdir(parents=True)
        return folder


def _map_of(session: Path) -> Grid | None:
    from fieldhand.mapping.painter import Painter
    from fieldhand.mapping.session_file import load_session
    from fieldhand.mapping.slam import SlamSettings

    try:
        return Painter(SlamSettings.resolution).paint(load_session(session))
    except BadInput:  # the measurements are worth saving without it
        return None


def _blank_map(job: Job) -> Grid:
    """To draw the path on, where there is no map or it is no longer the mission's."""
    points = job.trail.points if len(job.trail) else np.zeros((1, 2))
    low, side = points.min(axis=0) - 1, float(np.ptp(points, axis=0).max()) + 2
    cells = np.full((_BLANK_CELLS, _BLANK_CELLS), UNKNOWN, np.int8)
    return Grid(cells, side / _BLANK_CELLS, Pose(*low.tolist()))
