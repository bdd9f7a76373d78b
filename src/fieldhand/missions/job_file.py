"""A job's progress as a JSON file, from which it can go on. docs/formats.md describes it."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Optional, Tuple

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


@dataclass(frozen=True)
class _Saved:
    version: int
    mission: str
    home: Optional[Pose]
    done: int
    is_paused: bool
    interruption: Optional[Outcome]
    records: Tuple[Record, ...]


def snapshot(job: Job) -> dict[str, Any]:
    """A copy that later changes leave alone, so that another thread may write it."""
    return {
        "version": VERSION,
        "mission": mission_text(job.steps),
        "home": job.home,
        "done": job.done,
        "is_paused": job.is_paused,
        "interruption": None if job.is_cut_off else job.interruption,
        "records": [dict(vars(record)) for record in job.records],
        "trail": job.trail.rows,
    }


def save_snapshot(values: dict[str, Any], path: Path) -> None:
    values = {**values, "trail": values["trail"].round(3).tolist()}
    write_atomically(path, json.dumps(values, allow_nan=False, separators=(",", ":")) + "\n")


def load_job(path: Path) -> Job:
    """One that was cut off, or killed, has no outcome."""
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
    return job
