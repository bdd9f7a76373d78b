"""The only reader of the simulator's truth."""

from __future__ import annotations

import json
import math
from array import array
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fieldhand.core.pose import Pose
from fieldhand.core.trajectory import Trajectory
from fieldhand.formats.files import write_json
from fieldhand.formats.tum import load_trajectory, save_trajectory

_CLEAR_AGAIN = 0.01  # m; one scrape along a wall is one collision


@dataclass(frozen=True, eq=False)
class Score:
    truth: Trajectory  # in the world file's frame
    collisions: int
    least_clearance: float  # m

    def save(self, folder: Path) -> None:
        """How the simulator node hands its score to whoever writes the report."""
        save_trajectory(self.truth, folder / "truth.tum")
        figures = {"collisions": self.collisions, "least_clearance": self.least_clearance}
        write_json(folder / "score.json", figures)

    @staticmethod
    def load(folder: Path) -> Score:
        figures = json.loads((folder / "score.json").read_text())
        return Score(load_trajectory(folder / "truth.tum"), **figures)


class Scorer:
    def __init__(self) -> None:
        self._rows = array("d")
        self._collisions = 0
        self._least_clearance = math.inf
        self._is_touching = False

    def record(self, now: float, pose: Pose, clearance: float) -> None:
        self._rows.extend((now, *pose))
        self._least_clearance = min(self._least_clearance, clearance)
        is_touching = clearance <= (_CLEAR_AGAIN if self._is_touching else 0.0)
        self._collisions += is_touching and not self._is_touching
        self._is_touching = is_touching

    def score(self) -> Score:
        rows = np.array(self._rows).reshape(-1, 4)
        return Score(Trajectory(rows[:, 0], rows[:, 1:]), self._collisions, self._least_clearance)
