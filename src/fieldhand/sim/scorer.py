"""The only reader of the simulator's truth."""

from __future__ import annotations

import json
import math
from array import array
from dataclasses import dataclass
from pathlib import Path
from typing import Sequence

import numpy as np

from fieldhand.core.pose import Pose
from fieldhand.core.trajectory import Trajectory
from fieldhand.formats.files import write_json
from fieldhand.formats.tum import load_trajectory, save_trajectory

_CLEAR_AGAIN = 0.01  # m; one scrape along a wall is one collision
_ENCOUNTER, _PARTED = 1.0, 1.5  # m from the body at which one begins, and ends


@dataclass(frozen=True, eq=False)
class Score:
    truth: Trajectory  # in the world file's frame
    collisions: int  # with the world and with people
    least_clearance: float  # m from the body to the world
    least_person_clearance: float = math.inf  # m; infinite if there are no people
    encounters: int = 0  # times that a person came within a metre of the body

    def save(self, folder: Path) -> None:
        """How the simulator node hands its score to whoever writes the report."""
        save_trajectory(self.truth, folder / "truth.tum")
        figures = {"collisions": self.collisions, "least_clearance": self.least_clearance}
        if math.isfinite(self.least_person_clearance):
            figures["least_person_clearance"] = self.least_person_clearance
            figures["encounters"] = self.encounters
        write_json(folder / "score.json", figures)

    @staticmethod
    def load(folder: Path) -> Score:
        figures = json.loads((folder / "score.json").read_text())
        return Score(load_trajectory(folder / "truth.tum"), **figures)


class _Approaches:
    """Counts how often any of several gaps closes to `near`, having been wider than `far`."""

    def __init__(self, near: float, far: float) -> None:
        self.count = 0
        self._near, self._far = near, far
        self._close: set[int] = set()

    def record(self, gaps: Sequence[float]) -> None:
        for index, gap in enumerate(gaps):
            if gap > self._far:
                self._close.discard(index)
            elif gap <= self._near and index not in self._close:
                self._close.add(index)
                self.count += 1


class Scorer:
    def __init__(self, start: Pose) -> None:
        self.pose = start  # the latest true one
        self._rows = array("d")
        self._least_clearance = self._least_person_clearance = math.inf
        self._touches = _Approaches(0.0, _CLEAR_AGAIN)
        self._encounters = _Approaches(_ENCOUNTER, _PARTED)

    @property
    def collisions(self) -> int:
        return self._touches.count

    def record(
        self, now: float, pose: Pose, clearance: float, person_gaps: Sequence[float] = ()
    ) -> None:
        self.pose = pose
        self._rows.fromlist([now, *pose])
        self._least_clearance = min(self._least_clearance, clearance)
        self._touches.record((clearance, *person_gaps))
        if person_gaps:
            self._least_person_clearance = max(0.0, min(self._least_person_clearance, *person_gaps))
            self._encounters.record(person_gaps)

    def score(self) -> Score:
        rows = np.array(self._rows).reshape(-1, 4)
        return Score(
            Trajectory(rows[:, 0], rows[:, 1:]),
            self.collisions,
            self._least_clearance,
            self._least_person_clearance,
            self._encounters.count,
        )
