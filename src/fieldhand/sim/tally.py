"""Scores what a search has found against what the simulator put out."""

from __future__ import annotations

import math
from typing import NamedTuple, Sequence

from fieldhand.core.pose import Pose
from fieldhand.missions.steps import Sighting
from fieldhand.sim.things import Thing

_ON_IT = 0.2  # m from a thing's middle, beyond which a find is of something else


class Tally(NamedTuple):
    sought: int  # things in the world that the search was for
    false: int  # finds that are none of those, or one of them a second time
    errors: list[float]  # m from the true middle, for each that was found

    @staticmethod
    def of(finds: Sequence[Sighting], sought: Sequence[Thing], world_from_map: Pose) -> Tally:
        left, errors = list(finds), []
        for thing in sought:
            centre = *world_from_map.inverse().apply(thing.centre[:2]), thing.centre[2]
            alike = ((math.dist(e[:3], centre), e) for e in left if e.name == thing.shape)
            if (nearest := min(alike, default=None)) and nearest[0] < _ON_IT:
                errors.append(nearest[0])
                left.remove(nearest[1])
        return Tally(len(sought), len(left), errors)

    def summary(self) -> dict[str, object]:
        counts = {"sought": self.sought, "found": len(self.errors), "false": self.false}
        return {**counts, "worst_error": round(max(self.errors), 4) if self.errors else None}
