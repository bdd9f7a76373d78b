"""Places where the robot may be, weighed against each other by all that it has lately seen."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple, Sequence

import numpy as np

from fieldhand.core.pose import Pose
from fieldhand.core.scan import Rays
from fieldhand.mapping.front_end import Sweep
from fieldhand.mapping.map_tracker import thinned
from fieldhand.mapping.search import Window
from fieldhand.mapping.surface import Surface
from fieldhand.mapping.verdict import CONVINCING, Verdict, sampled
from fieldhand.mapping.walls import Walls
from fieldhand.mapping.whole_map import WholeMap

ANYWHERE = Window(math.inf, math.inf)
_NEAR_A_GUESS = Window(1.5, 0.7)  # as well as a person can click

_CANDIDATES = 300  # from the whole map
_FINALISTS = 30  # of those, which are followed back through the earlier views
_LOOSELY = np.array([10.0, 10.0, 30.0])  # information that holds a candidate while it settles
_BY_THE_STEP = np.array([400.0, 400.0, 1000.0])  # and a view, by the step to the next
_STRAYING = 4.0  # cost of lying at the edge of the window round a guess
_SAME = Window(0.4, 0.15)

_MISFIT = 0.7  # cost of a hit that lies on no surface, to a finer measure than the verdict's
_COSTS = np.array(
    Verdict(0.0, crowded=0.3, short=0.3, unmapped=0.3, passed=0.3, through=1.5, unreturned=0.5)
)
_LEAD, _LEAD_SIGMAS = 6.0, 2.0
_LEAST_WALL = 20.0  # beams
_CLEAN = 0.08  # share of beams through walls
_MANY_VIEWS, _CONVINCING_AT_LENGTH = 5, 0.75


class View(NamedTuple):
    """One scan, cut down to what a search needs."""

    pose: Pose  # in the frame that it was tracked in
    patches: np.ndarray
    rays: Rays

    @staticmethod
    def of(sweep: Sweep) -> View:
        return View(sweep.tracked.pose, thinned(sweep.patches), sampled(sweep.rays))


class Hypothesis(NamedTuple):
    map_from_base: Pose  # at the newest view
    verdict: Verdict  # summed over the views
    cost: float  # how much speaks against it, in beams
    views: int = 1

    @property
    def is_convincing(self) -> bool:
        """Enough to be believed if it has no rival. The robot may be outside the map, after all."""
        verdict = self.verdict
        if self.views >= _MANY_VIEWS:
            return verdict.agreement >= _CONVINCING_AT_LENGTH
        is_clean = verdict.on_wall >= _LEAST_WALL and verdict.contradiction < _CLEAN
        return is_clean and verdict.agreement >= CONVINCING

    def beats(self, rival: Hypothesis) -> bool:
        """The worse this one fits, the more the world has changed, and the less a lead means."""
        lead = _LEAD + _LEAD_SIGMAS * math.sqrt(self.cost)
        return rival.cost > self.cost + lead and not self.is_at(rival.map_from_base)

    def is_at(self, map_from_base: Pose) -> bool:
        return _is_within(self.map_from_base.to(map_from_base), _SAME)


class Judge:
    """Proposes and ranks hypotheses. It keeps nothing of them, so it can run on any thread."""

    def __init__(self, walls: Walls) -> None:
        self.walls = walls

    @cached_property
    def _whole_map(self) -> WholeMap:
        return WholeMap(self.walls)

    def near(self, view: View, guess: Pose) -> Hypothesis:
        """The best pose round the guess. What the walls leave open stays as it was guessed."""
        peaks = self.walls.field.search(view.patches, guess, _NEAR_A_GUESS, 8)
        along_the_way = [guess._replace(yaw=peak.pose.yaw) for peak in peaks[:1]]
        starts = [guess, *along_the_way, *(peak.pose for peak in peaks)]

        def cost(each: Hypothesis) -> float:
            offset = guess.to(each.map_from_base)
            strayed = offset.length / _NEAR_A_GUESS.shift + abs(offset.yaw) / _NEAR_A_GUESS.turn
            return each.cost + _STRAYING * strayed

        return min((self.settled(view, start) for start in starts), key=cost)

    def search(
        self, views: Sequence[View], seeds: Sequence[Pose] = (), window: Window = ANYWHERE
    ) -> list[Hypothesis]:
        """Distinct poses in the window round the last view, best first. `seeds` are tried too."""
        view = views[-1]
        starts = self._whole_map.search(view.rays, _CANDIDATES, view.pose, window.shift)
        starts = [start for start in starts if _is_within(view.pose.to(start), window)]
        rough = [self._on(self.walls.middles, view, start, _LOOSELY) for start in starts]
        finalists = [*(each.map_from_base for each in _ranked(rough, _FINALISTS)), *seeds]
        found = [self.followed_back(views, self.settled(view, start)) for start in finalists]
        inside = [each for each in found if _is_within(view.pose.to(each.map_from_base), window)]
        return _ranked(inside, _FINALISTS)

    def settled(self, view: View, start: Pose, hold: np.ndarray = _LOOSELY) -> Hypothesis:
        """On the walls' middles or on their edges, whichever fits."""
        first = self._on(self.walls.middles, view, start, hold)
        second = self._on(self.walls.edges, view, first.map_from_base, hold)
        return first if first.cost <= second.cost else second

    def followed(self, view: View, by_step: Pose) -> Hypothesis:
        """At a view that a tracked step has led to, from a neighbour that is in its place."""
        return self.settled(view, by_step, _BY_THE_STEP)

    def followed_back(self, views: Sequence[View], newest: Hypothesis) -> Hypothesis:
        trail = [newest]
        for later, view in zip(views[::-1], views[-2::-1]):
            trail.append(self.followed(view, trail[-1].map_from_base @ later.pose.to(view.pose)))
        total = Verdict(*map(sum, zip(*(each.verdict for each in trail))))
        return Hypothesis(newest.map_from_base, total, sum(each.cost for each in trail), len(trail))

    def _on(self, surface: Surface, view: View, start: Pose, hold: np.ndarray) -> Hypothesis:
        match = surface.align(view.patches, start, start, hold)
        verdict = self.walls.judge(view.rays, match.pose)
        misfits = np.count_nonzero(view.rays.is_hit) * (1 - match.fit)
        return Hypothesis(match.pose, verdict, float(_MISFIT * misfits + _COSTS @ verdict))


def _is_within(offset: Pose, window: Window) -> bool:
    return offset.length < window.shift and abs(offset.yaw) < window.turn


def _ranked(hypotheses: list[Hypothesis], count: int) -> list[Hypothesis]:
    kept: list[Hypothesis] = []
    for each in sorted(hypotheses, key=lambda each: each.cost):
        if not any(each.is_at(other.map_from_base) for other in kept):
            kept.append(each)
            if len(kept) == count:
                break
    return kept
