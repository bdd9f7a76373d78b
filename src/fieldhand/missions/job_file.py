"""A job's progress as a JSON file, from which it can go on. docs/formats.md describes it."""

from __future__ import annotations

import json
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Optional, Tuple

import numpy as np

from fieldhand.core.errors import BadInput, Outcome
from fieldhand.core.pose import Pose
from fieldhand.core.settings import SettingError, parse_settings
from fieldhand.coverage.trail import Trail
from fieldhand.formats.files import read_head, write_atomically
from fieldhand.formats.yaml_file import Document
from fieldhand.missions.job import Job, Record
from fieldhand.missions.mission_file import mission_text, parse_mission

VERSION = 1

_MAX_BYTES = 200_000_000


@dataclass
class Place:
    """Ties progress to the map in which it was made."""

    map_id: str = ""  # SLAM's, or a saved map's hash; empty if there was none
    session: str = ""  # the name of the file beside the progress that holds SLAM's map
    pose: Optional[Pose] = None  # where the robot last was
    unbroken_since: float = 0.0  # the job's last stamp from before that session was resumed


class Progress(NamedTuple):
    job: Job
    place: Place | None  # None if the map has gone for good
    saved_at: float  # by the wall clock


@dataclass(frozen=True)
class _Saved:
    version: int
    mission: str
    home: Optional[Pose]
    done: int
    is_paused: bool
    interruption: Optional[Outcome]
    records: Tuple[Record, ...]
    saved_at: float
    place: Optional[Place]


def snapshot(job: Job, place: Place | None = None) -> dict[str, Any]:
    """A copy that later changes leave alone, so that another thread may write it."""
    return {
        "version": VERSION,
        "mission": mission_text(job.steps),
        "home": job.home,
        "done": job.done,
        "is_paused": job.is_paused,
        "interruption": None if job.is_cut_off else job.interruption,
        "records": [dict(vars(record)) for record in job.records],
        "saved_at": time.time(),
        "place": place and dict(vars(place)),
        "trail": job.trail.rows,
    }


def save_snapshot(values: dict[str, Any], path: Path) -> None:
    values = {**values, "trail": values["trail"].round(3).tolist()}
    write_atomically(path, json.dumps(values, allow_nan=False, separators=(",", ":")) + "\n")


def load_job(path: Path) -> Job:
    return load_progress(path).job


def load_progress(path: Path) -> Progress:
    """A job that was cut off, or killed, has no outcome."""
    try:
        values = json.loads(read_head(path, _MAX_BYTES))
    except (ValueError, RecursionError):
        raise BadInput(path, "not a mission's progress: it is not whole JSON") from None
    if not isinstance(values, dict) or values.get("version") != VERSION:
        raise BadInput(path, f"this fieldhand reads version {VERSION} of a mission's progress")
    try:
        trail = np.array(values.pop("trail", None), float).reshape(-1, 3)
        saved = parse_settings(_Saved, values)
    except SettingError as error:
        raise BadInput(path, str(error)) from None
    except (TypeError, ValueError):
        raise BadInput(path, "trail: expected rows of a stamp, x and y") from None
    steps, records = parse_mission(Document(saved.mission, path)), list(saved.records)
    if not 0 <= saved.done <= len(records) <= min(saved.done + 1, len(steps)):
        raise BadInput(path, "its records do not agree with its steps")
    if not np.isfinite(trail).all():
        raise BadInput(path, "trail: expected rows of a stamp, x and y")
    job = Job(steps, True, saved.home, records, saved.done, Trail(trail))
    if saved.interruption is None:
        job.resume()
    job.is_paused, job.interruption = saved.is_paused, saved.interruption
    return Progress(job, saved.place, saved.saved_at)
