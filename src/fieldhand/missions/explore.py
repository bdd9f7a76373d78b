"""Exploring: drives towards one frontier after another, each only until the laser shows it."""

from __future__ import annotations

import numpy as np

from fieldhand.core.errors import Outcome
from fieldhand.core.grid import FREE, Grid
from fieldhand.core.pose import Pose
from fieldhand.coverage.frontiers import Cleared, Frontiers, Lead, is_same_place
from fieldhand.coverage.reach import Reach
from fieldhand.missions.job import Miss
from fieldhand.missions.machine import ENDED, Task
from fieldhand.missions.pilot import MOST_TRIES, Pilot
from fieldhand.missions.steps import Explore
from fieldhand.navigation.plan import Target, distances_along

_LEG = 3.0, 4.5  # m of the transform's path that move_base is sent along at a time, about
_HAND_OVER = 1.2  # m before the end of a leg, at which the next begins
_TOLERANCE = 0.5  # m
_PATIENCE = 20.0  # s for a leg, besides the time to drive it
_GUESS_PATIENCE = 10.0  # s; where a leg is too narrow, move_base would look all round the building
_LOOK = 1.5  # s at a frontier, for the map to take in what the laser sees
_FIRST_LOOK = 2.0  # s, in which a new map gets its walls


class ExploreTask(Task):
    def __init__(self) -> None:
        super().__init__(
            ("FindFrontier", self._find_frontier, {"frontier": "GoToFrontier", ENDED: ENDED}),
            ("GoToFrontier", self._go, {"seen": "FindFrontier", "missed": "FindFrontier"}),
        )

    def begin(self, pilot: Pilot) -> None:
        super().begin(pilot)
        assert isinstance(pilot.job.step, Explore)
        self._settings = pilot.job.step
        self._cleared = Cleared()
        self._frontiers: Frontiers
        self._lead: Lead
        self._looked_at: Grid | None = None
        self._is_seen = False

    def _find_frontier(self) -> str:
        pilot, record = self.pilot, self.pilot.record
        if not pilot.robot.is_mapping:  # a saved map does not grow, wherever the robot goes
            return self.conclude(1.0)
        pilot.until(lambda: None, _FIRST_LOOK - record.seconds)
        self._frontiers, lead = pilot.think(self._plan, reach := pilot.reach())
        record.area = np.count_nonzero(reach.grid.cells == FREE) * reach.grid.resolution**2
        if lead is None:
            pilot.robot.stop()
            record.misses = tuple(
                each
                for each in record.misses
                if self._frontiers.is_still_at(np.array(each[:2]), reach.grid)
            )
            return self.conclude(1.0)
        self._lead, self._looked_at, self._is_seen = lead, pilot.robot.layers().map, False
        pilot.job.activity = f"{record.area:.0f} m² mapped"
        return "frontier"

    def _plan(self, reach: Reach) -> tuple[Frontiers, Lead | None]:
        """Frontiers that have failed get another try once there are no others."""
        frontiers, misses = Frontiers(reach, self._cleared), self.pilot.record.misses
        for tries in range(1, MOST_TRIES + 1):
            given_up = np.reshape([each[:2] for each in misses if each.tries >= tries], (-1, 2))
            if self._settings.order == "nearest":
                lead = frontiers.nearest(given_up)
            else:
                lead = frontiers.lead(given_up, self.pilot.home)
            if lead:
                break
        return frontiers, lead

    def _go(self) -> str:
        outcome = self._drive(self._lead)
        if outcome is Outcome.SUCCEEDED:
            self.pilot.until(lambda: self._has_seen() or None, _LOOK)
        if self._has_seen():
            return "seen"
        record, (x, y) = self.pilot.record, self._lead.path[-1].tolist()
        reason = Outcome.STILL_UNSEEN if outcome is Outcome.SUCCEEDED else outcome
        same = [each for each in record.misses if is_same_place(np.array([x, y]), each[:2])]
        again = [each._replace(reason=reason, tries=MOST_TRIES) for each in same]
        others = [each for each in record.misses if each not in same]
        record.misses = (*others, *(again or [Miss(x, y, reason)]))
        return "missed"

    def _drive(self, lead: Lead) -> Outcome:
        """Leg by leg, so that move_base keeps to the transform's way and tries no unknown one."""
        along, reached, last = distances_along(lead.path), 0, len(lead.path) - 1
        while reached < last or not last:
            low, high = np.searchsorted(along, along[reached] + np.array(_LEG))
            reached = last if high > last else low + int(np.argmax(lead.room[low:high]))
            outcome = self._drive_leg(Pose(*lead.path[reached].tolist()), reached == last)
            if outcome is not Outcome.SUCCEEDED or self._has_seen() or not last:
                return outcome
        return Outcome.SUCCEEDED

    def _drive_leg(self, end: Pose, is_last: bool) -> Outcome:
        def is_done() -> bool:
            pose = None if is_last else self.pilot.robot.pose()
            return self._has_seen() or bool(pose and pose.distance_to(end) < _HAND_OVER)

        seconds = _PATIENCE + (_LEG[1] + _HAND_OVER) / self.pilot.robot.profile.limits.speed
        target = Target(end, _TOLERANCE, any_heading=True)
        return self.pilot.go(target, seconds, is_done, guess_patience=_GUESS_PATIENCE)

    def _has_seen(self) -> bool:
        grid = self.pilot.robot.layers().map
        if grid and grid is not self._looked_at and not self._is_seen:
            self._looked_at = grid
            self._is_seen = not self._frontiers.is_still_at(self._lead.path[-1], grid)
        return self._is_seen
