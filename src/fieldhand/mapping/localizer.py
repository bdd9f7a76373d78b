"""Localisation in a finished map, as the node, the `localize` command and the simulation run it."""

from __future__ import annotations

from concurrent.futures import Executor

from fieldhand.core.executor import InlineExecutor
from fieldhand.core.grid import Grid
from fieldhand.core.pose import Pose
from fieldhand.core.scan import Observation
from fieldhand.mapping.estimate import JUST_FOUND, Estimate
from fieldhand.mapping.finder import Finder, Hint
from fieldhand.mapping.front_end import FrontEnd, Sweep
from fieldhand.mapping.hypotheses import Judge
from fieldhand.mapping.map_tracker import MapTracker, thinned
from fieldhand.mapping.surface import NO_PRIOR
from fieldhand.mapping.walls import Walls
from fieldhand.mapping.watch import Watch

_CLEAR_RANGE = 5.0  # m within which a beam with no return should have met no wall
_AS_TOLD = Hint(needed=0.65, is_rough=True)


class Localizer:
    """Tracks each scan at once. While it is lost, it searches the map on `executor`."""

    def __init__(
        self, grid: Grid, start: Pose | None = None, executor: Executor | None = None
    ) -> None:
        self.judge = Judge(Walls(grid))
        self.sweep: Sweep  # the latest; while it is lost, its pose goes on from the last known
        self._executor = executor or InlineExecutor()
        self._front = FrontEnd(_CLEAR_RANGE)
        self._tracker = MapTracker(self.judge.walls)
        self._finder: Finder | None = None
        self._covariance = JUST_FOUND
        self._watch = Watch(self.judge, self._executor)
        self.relocate(start)

    @property
    def is_lost(self) -> bool:
        """True until the first pose, too."""
        return self._finder is not None

    @property
    def hypotheses(self) -> list[Pose]:
        """Where the base may be, the likeliest first."""
        here = self._front.pose
        return [each @ here for each in self._finder.contenders] if self._finder else [here]

    def relocate(self, map_from_base: Pose | None) -> None:
        """Looks within 1.5 m and 40 degrees of that pose first, and then over the whole map."""
        self._front.restart_at(map_from_base or Pose())
        self._search(map_from_base and _AS_TOLD)

    def process(self, observation: Observation) -> Estimate | None:
        """The pose at this scan; None while the robot is lost."""
        self._tracker.sensor = observation.base_from_sensor[:2, 3].copy()
        self.sweep = sweep = self._front.process(observation)
        stamp = observation.scan.stamp
        if self._finder:
            found = self._finder.process(sweep, stamp)
            return found and self._begin_tracking(sweep, found)
        if hint := self._watch.check(sweep, stamp):
            self._search(hint)
            return None
        self._covariance = sweep.tracked.updated(self._covariance, sweep.step)
        map_from_base = sweep.tracked.pose @ sweep.middle_from_start
        return Estimate.of(map_from_base, self._covariance, sweep.tracked.fit)

    def _search(self, hint: Hint | None) -> None:
        if self._finder:
            self._finder.cancel()
        self._finder = Finder(self.judge, self._executor, hint)
        self._front.tracker = self._finder.tracker

    def _begin_tracking(self, sweep: Sweep, found: Pose) -> Estimate:
        patches = thinned(sweep.patches)
        self._tracker.question_surface(patches, found)
        match = self._tracker.surface.align(patches, found, found, NO_PRIOR)
        self._front.tracker, self._front.pose = self._tracker, match.pose
        self._finder, self._covariance = None, JUST_FOUND
        self._watch = Watch(self.judge, self._executor)
        return Estimate.of(match.pose @ sweep.middle_from_start, JUST_FOUND, match.fit)
