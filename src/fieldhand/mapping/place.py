"""Deciding whether two pieces of map show the same place, and how they lie to each other."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple, Sequence

import numpy as np

from fieldhand.core.grid import FREE, OCCUPIED, Grid
from fieldhand.core.pose import Pose
from fieldhand.mapping.occupancy import OccupancyMap
from fieldhand.mapping.patches import WEIGHT
from fieldhand.mapping.search import ICP_REACH, Field, Window
from fieldhand.mapping.submap import Submap, merged
from fieldhand.mapping.surface import NO_PRIOR, Match

_MIN_FIT = 0.3
_MIN_SHARED = 40  # patches
_MAX_CONFLICT = 0.15  # patches in the other's free space, for each one that is shared
_WORTH_TRYING = 0.7  # the share of the best peak's score that another must have
_RIVAL = 0.85  # a second pose that scores this share of the best makes both doubtful
_VIEWS = 12  # keyframes, at most, from which free space is drawn
_CELL = 0.15  # m, for the free space


class Sighting(NamedTuple):
    match: Match
    conflict: float
    is_unique: bool = True

    @property
    def merit(self) -> float:
        return self.match.fit * (1 - 2 * self.conflict)


class Place:
    """Submaps that share a local frame, seen from the first of them."""

    def __init__(self, submaps: Sequence[Submap], indices: list[int]) -> None:
        self._place_from_local = submaps[indices[0]].pose.inverse()
        self._keyframes = [keyframe for i in indices for keyframe in submaps[i].keyframes]
        self.surface = merged(submaps, indices, self._place_from_local)

    @cached_property
    def patches(self) -> np.ndarray:
        """Those that were seen often enough to be more than a passer-by."""
        patches = self.surface.patches
        return patches[patches[:, WEIGHT] >= min(2, len(self._keyframes) // 3)]

    def find(self, other: Place, guess: Pose, window: Window) -> Sighting | None:
        """Where `other` lies in this place, if anywhere in the window round the guess."""
        starts = [guess]
        if window.shift > ICP_REACH.shift or window.turn > ICP_REACH.turn:
            count = 6 if window.shift > 1 else 2
            peaks = Field(self.surface.patches).search(other.patches, guess, window, count)
            starts = [peak.pose for peak in peaks if peak.score > _WORTH_TRYING * peaks[0].score]
        sightings = [seen for start in starts if (seen := self._verify(other, start))]
        farthest = window.shift + ICP_REACH.shift / 2  # the search's square has corners beyond it
        sightings = [s for s in sightings if s.match.pose.distance_to(guess) < farthest]
        best = max(sightings, key=lambda each: each.merit, default=None)
        if best is None or best.conflict > _MAX_CONFLICT:
            return None
        rivals = [s for s in sightings if s.match.pose.distance_to(best.match.pose) > 0.3]
        return best._replace(is_unique=all(s.merit < _RIVAL * best.merit for s in rivals))

    def _verify(self, other: Place, start: Pose) -> Sighting | None:
        match = self.surface.align(other.patches, start, start, NO_PRIOR)
        shared = match.fit * len(other.patches)
        if match.fit < _MIN_FIT or shared < _MIN_SHARED:
            return None
        conflicts = self._conflict(other, match.pose) + other._conflict(self, match.pose.inverse())
        return Sighting(match, conflicts / (2 * shared))

    def _conflict(self, other: Place, self_from_other: Pose) -> int:
        """How many of the other's patches stand where this place saw open floor."""
        points = self_from_other.apply(other.patches[:, :2])
        return int(np.count_nonzero(self._open_floor.at(points) == FREE))

    @cached_property
    def _open_floor(self) -> Grid:
        """Free cells that have no surface in or beside them."""
        keyframes = self._keyframes[:: 1 + len(self._keyframes) // _VIEWS]
        poses = [self._place_from_local @ keyframe.pose for keyframe in keyframes]
        grid = OccupancyMap(_CELL).draw([keyframe.rays for keyframe in keyframes], poses).grid()
        indices = grid.index_of(self.surface.patches[:, :2])
        inner = ((indices > 0) & (indices < (grid.width - 1, grid.height - 1))).all(axis=1)
        column, row = indices[inner].T
        for dy in (-1, 0, 1):
            for dx in (-1, 0, 1):
                grid.cells[row + dy, column + dx] = OCCUPIED
        return grid
