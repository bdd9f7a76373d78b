"""The BARN courses (Perille et al., "Benchmarking Metric Ground Navigation", 2020)."""

from __future__ import annotations

import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import Pose
from fieldhand.formats.files import read_head
from fieldhand.sim.scorer import Score
from fieldhand.sim.world import DiscWorld

TIME_LIMIT = 100.0  # s
GOAL_RADIUS = 1.0  # m

_UNDER_WAY = 0.1  # m from the start at which the clock begins
_TOP_SPEED = 2.0  # m/s, by which the best time is reckoned
_SHAPES = {"first_centre": (2,), "pitch": (), "radius": (), "start": (3,), "goal": (2,)}


class Verdict(NamedTuple):
    is_reached: bool  # in time, and touching nothing
    seconds: float  # under way, until the goal or the end of the run
    barn_score: float  # 0 to 0.5


@dataclass(frozen=True, eq=False)
class Course:
    number: int  # as published
    world: DiscWorld
    start: Pose
    goal: Pose  # in the world's frame; any heading will do
    path_length: float  # m, of the published reference path

    def judge(self, score: Score) -> Verdict:
        """By the challenge's rules. A collision after the finish counts too."""
        stamps, places = score.truth.stamps, score.truth.poses[:, :2]
        under_way = stamps[np.hypot(*(places - self.start.position).T) >= _UNDER_WAY]
        arrived = stamps[np.hypot(*(places - self.goal.position).T) <= GOAL_RADIUS]
        if not len(under_way):
            return Verdict(False, 0.0, 0.0)
        seconds = float((arrived[0] if len(arrived) else stamps[-1]) - under_way[0])
        if not len(arrived) or score.collisions or seconds > TIME_LIMIT:
            return Verdict(False, seconds, 0.0)
        best = self.path_length / _TOP_SPEED
        return Verdict(True, seconds, best / min(max(seconds, 2 * best), 8 * best))


def load_barn(path: Path) -> list[Course]:
    """From the .npz file that docs/simulator.md describes."""
    arrays = _read_arrays(Path(path))
    start = Pose(*arrays["start"].tolist())
    goal, courses = Pose(*arrays["goal"].tolist())._replace(yaw=start.yaw), []
    for number, marks, length in zip(arrays["world"], arrays["cylinders"], arrays["path_length"]):
        if not marks.any():
            raise BadInput(path, f"world {number:g} has none", "cylinders")
        centres = arrays["first_centre"] + arrays["pitch"] * np.argwhere(marks)[:, ::-1]
        world = DiscWorld(centres, float(arrays["radius"]))
        courses.append(Course(int(number), world, start, goal, float(length)))
    return courses


def _read_arrays(path: Path) -> dict[str, np.ndarray]:
    if read_head(path, 2) != b"PK":
        raise BadInput(path, "it is not a NumPy .npz file")
    try:
        with np.load(path) as file:
            arrays = {name: np.asarray(file[name], float) for name in file.files}
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError) as error:
        raise BadInput(path, f"it is not an .npz file of numbers: {error}") from None
    if "cylinders" not in arrays or arrays["cylinders"].ndim != 3:
        raise BadInput(path, "expected an array of worlds, rows and columns", "cylinders")
    each = (len(arrays["cylinders"]),)
    for name, shape in {**_SHAPES, "world": each, "path_length": each}.items():
        if name not in arrays or arrays[name].shape != shape or not np.isfinite(arrays[name]).all():
            raise BadInput(path, f"expected finite numbers of shape {shape}", name)
        if name in ("pitch", "radius", "path_length") and (arrays[name] <= 0).any():
            raise BadInput(path, "must be above zero", name)
    return arrays
