"""The objects that have been taught: named views, in memory and in a folder."""

from __future__ import annotations

from pathlib import Path
from typing import Iterable, NamedTuple, Sequence

import numpy as np

from fieldhand.core.errors import BadInput
from fieldhand.perception.lesson_file import (
    Lesson,
    View,
    checked_name,
    lesson_files,
    load_lesson,
    save_lesson,
)
from fieldhand.perception.middle import Footprint, footprint_of
from fieldhand.perception.points import valid_points
from fieldhand.perception.segmentation import FEWEST_POINTS
from fieldhand.perception.shape import Shape, shape_of
from fieldhand.perception.signature import Signature

__all__ = ["Library", "View", "add_views", "checked_view", "load_library"]


class Taught(NamedTuple):
    name: str
    shape: Shape


class Library:
    def __init__(self, views: Iterable[Taught] = ()) -> None:
        self.views = list(views)
        self._signatures: Signature | None = None
        self._footprints: dict[str, Footprint | None] = {}

    @property
    def names(self) -> list[str]:
        return sorted({view.name for view in self.views})

    @property
    def signatures(self) -> Signature:
        """With a row for each view. There must be one."""
        if self._signatures is None:
            self._signatures = Signature.of_all([view.shape.signature for view in self.views])
        return self._signatures

    def footprint_of(self, name: str) -> Footprint | None:
        if name not in self._footprints:
            shapes = [view.shape for view in self.views if view.name == name]
            self._footprints[name] = footprint_of(shapes)
        return self._footprints[name]

    def teach(self, name: str, points: np.ndarray, up: np.ndarray | None = None) -> None:
        """One view: the object's points (n, 3), and the way up, both in the sensor's frame."""
        name = checked_name(name)
        self.views.append(Taught(name, checked_view(View(points, up), f"a view of {name}")))
        self._signatures, self._footprints = None, {}


def checked_view(view: View, source: object) -> Shape:
    points, up = valid_points(view.points), view.up
    if up is not None:
        up = np.asarray(up, float)
        if up.shape != (3,) or not 0 < np.linalg.norm(up) < np.inf:
            raise BadInput(source, "its way up is not a direction")
        up = up / np.linalg.norm(up)
    if len(points) < FEWEST_POINTS:
        raise BadInput(source, f"it has {len(points)} points, and a view needs {FEWEST_POINTS}")
    shape = shape_of(points, up)
    if shape is None:
        raise BadInput(source, "its points do not have the size of an object; are they in metres?")
    return shape


def load_library(folder: Path) -> Library:
    """Descriptors are made anew from the points, so a library outlasts changes to them."""
    lessons = ((path, *load_lesson(path)) for path in lesson_files(folder))
    return Library(
        Taught(name, checked_view(view, path)) for path, name, views in lessons for view in views
    )


def add_views(folder: Path, name: str, views: Sequence[View]) -> int:
    """All of them, or none. Gives how many the folder now has of that name."""
    name = checked_name(name)
    for view in views:
        checked_view(view, f"a view of {name}")
    others = {path: load_lesson(path) for path in lesson_files(folder)} if folder.exists() else {}
    lesson = Lesson(name, [View(valid_points(view.points), view.up) for view in views])
    others[save_lesson(folder, lesson)] = lesson
    return sum(len(each.views) for each in others.values() if each.name == name)
