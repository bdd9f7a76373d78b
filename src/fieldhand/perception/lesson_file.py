"""A library on disk is a folder of lessons: one file for each time that something was taught.

No file is ever changed and there is no index, so teachers that are interrupted, or that work at
the same time, cannot harm it.
"""

from __future__ import annotations

import hashlib
import re
import unicodedata
import zipfile
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fieldhand.core.errors import BadInput
from fieldhand.formats.files import read_head, replacing, reporting

VERSION = 1
SUFFIX = ".views.npz"
_LONGEST_NAME = 200


class View(NamedTuple):
    points: np.ndarray  # (n, 3): one object, in the sensor's frame
    up: np.ndarray | None = None  # (3,) in that frame, if it is known


class Lesson(NamedTuple):
    name: str
    views: list[View]


def checked_name(name: str) -> str:
    """Any line of text, without the spaces round it."""
    name = unicodedata.normalize("NFC", name).strip()
    has_controls = any(unicodedata.category(each) in ("Cc", "Cs", "Zl", "Zp") for each in name)
    if has_controls or not 0 < len(name) <= _LONGEST_NAME:
        cause = f"an object's name must be one line of 1 to {_LONGEST_NAME} characters"
        raise BadInput(ascii(name[:40]), cause)
    return name


def lesson_files(folder: Path) -> list[Path]:
    with reporting(folder):
        if not folder.is_dir():
            cause = "it is a file" if folder.exists() else "there is no such folder"
            raise BadInput(folder, f"not an object library: {cause}")
        paths = (path for path in folder.iterdir() if not path.name.startswith("."))
        return sorted(path for path in paths if path.name.endswith(SUFFIX))


def save_lesson(folder: Path, lesson: Lesson) -> Path:
    """The file is named by its content, so teaching the same again changes nothing."""
    arrays: dict[str, np.ndarray] = {
        "version": np.array(VERSION),
        "name": np.array(lesson.name),
        "counts": np.array([len(view.points) for view in lesson.views]),
        "points": np.concatenate([view.points for view in lesson.views]).astype("<f4"),
        "ups": np.array([np.zeros(3) if each.up is None else each.up for each in lesson.views]),
    }
    digest = hashlib.sha256(b"".join(each.tobytes() for each in arrays.values())).hexdigest()
    hint = "-".join(re.findall("[a-z0-9]+", lesson.name.lower()))[:40] or "object"
    path = folder / f"{hint}-{digest[:16]}{SUFFIX}"
    with replacing(path) as file:
        np.savez_compressed(file, **arrays)  # type: ignore[arg-type]
    return path


def load_lesson(path: Path) -> Lesson:
    damaged = BadInput(path, "it is damaged; remove it, and teach those views again")
    if read_head(path, 2) != b"PK":
        raise damaged
    try:
        with reporting(path), np.load(path, allow_pickle=False) as arrays:
            if (version := int(arrays["version"])) > VERSION:
                raise BadInput(path, f"it has version {version}; this fieldhand reads {VERSION}")
            name, counts = checked_name(str(arrays["name"])), arrays["counts"]
            points, ups = arrays["points"].astype(np.float32), arrays["ups"].astype(float)
            if points.shape != (counts.sum(), 3) or ups.shape != (len(counts), 3):
                raise damaged
            parts = np.split(points, np.cumsum(counts)[:-1])
    except (ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        raise damaged from None
    return Lesson(name, [View(part, up if up.any() else None) for part, up in zip(parts, ups)])
