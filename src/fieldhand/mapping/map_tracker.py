"""Follows the base from scan to scan through a finished map."""

from __future__ import annotations

import numpy as np

from fieldhand.core.kinematics import clamp
from fieldhand.core.pose import Pose
from fieldhand.core.scan import Rays
from fieldhand.mapping.motion import Guess
from fieldhand.mapping.surface import NO_PRIOR, Surface
from fieldhand.mapping.tracker import Tracked, Tracker
from fieldhand.mapping.verdict import spread
from fieldhand.mapping.walls import Walls

_SPACING = 0.06  # m between the patches that are matched
_MOST_PATCHES = 200
_QUESTION_EVERY = 10  # scans
_USUAL = 0.95  # share of the usual fit
_CONVINCED = 0.5  # summed share by which one surface has held the scans more firmly


def thinned(patches: np.ndarray) -> np.ndarray:
    return patches[spread(patches, _SPACING, _MOST_PATCHES)]


class MapTracker(Tracker):
    """SLAM's tracker on a surface that never changes. It learns where in its walls the hits lie."""

    def __init__(self, walls: Walls) -> None:
        super().__init__()
        self.sensor = np.zeros(2)  # in the base frame
        self._walls = walls
        self._surface, self._field = walls.middles, walls.field
        self._lead_of_edges = 0.0
        self._scans = 0

    def track(self, patches: np.ndarray, last: Pose, guesses: list[Guess]) -> Tracked:
        patches = thinned(patches)
        tracked = super().track(patches, last, guesses)
        self._scans += 1
        if self._scans % _QUESTION_EVERY == 0 and tracked.fit:
            self.question_surface(patches, tracked.pose)
        return tracked

    def fit_near(self, patches: np.ndarray, pose: Pose) -> float:
        return super().fit_near(thinned(patches), pose)

    @property
    def surface(self) -> Surface:
        return self._surface

    def question_surface(self, patches: np.ndarray, pose: Pose) -> None:
        """The wrong one is half a wall off, which shifts a robot that sees more of one side."""
        edges, middles = self._walls.edges, self._walls.middles
        on_edges, on_middles = (
            np.trace(surface.align(patches, pose, pose, NO_PRIOR).information[:2, :2])
            for surface in (edges, middles)
        )
        lead = (on_edges - on_middles) / (on_edges + on_middles + 1)
        self._lead_of_edges = clamp(self._lead_of_edges + lead, _CONVINCED)
        self._surface = edges if self._lead_of_edges > 0 else middles

    def _is_certain(self, fit: float) -> bool:
        """Among people no scan fits fully, and searching round every one would gain nothing."""
        is_usual = fit > _USUAL * self._usual_fit and self._scans % _QUESTION_EVERY > 0
        return is_usual or super()._is_certain(fit)

    def _conflict(self, patches: np.ndarray, pose: Pose) -> float:
        ends = patches[::3, :2].copy()
        rays = Rays(self.sensor, ends, np.ones(len(ends), bool), np.zeros(len(ends)))
        return self._walls.judge(rays, pose).contradiction
