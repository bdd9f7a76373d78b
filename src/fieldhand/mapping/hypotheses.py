"""Places where the robot may be, weighed against each other by all that it has lately seen."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple, Sequence

import numpy as np

from fieldhand.core.pose import Pose
from fieldhand.core.scan import Rays
from fieldhand.mapping.front_end import Sweep
from fieldhand.mapping.map_tracker import thinned
from fieldhand.mapping.search import Window
from fieldhand.mapping.verdict import Verdict, sampled
from fieldhand.mapping.walls import Walls
from fieldhand.mapping.whole_map import WholeMap

NEAR_A_GUESS = Window(1.5, 0.7)  # as well as a person can click

_CANDIDATES = 300  # from the whole map
_FINALISTS = 40  # of those, which are followed back through the earlier views
_LOOSELY = np.array([10.0, 10.0, 30.0])  # information that holds a candidate while it settles
_BY_THE_STEP = np.array([400.0, 400.0, 1000.0])  # and a view, by the step to the next
_STRAYING = 4.0  # cost of lying at the edge of the window round a guess
_SAME = Window(0.4, 0.15)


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


class Judge:
    """Proposes and ranks hypotheses. It keeps nothing of them, so it can run on any thread."""

    def __init__(self, walls: Walls) -> None:
        self.walls = walls

    @cached_property
    def _whole_map(self) -> WholeMap:
        return WholeMap(self.walls)

    def near(self, view: View, guess: Pose) -> Hypothesis:
        """The best pose round the guess. What the walls leave open stays as it was guessed."""
        peaks = self.walls.field.search(view.patches, guess, NEAR_A_GUESS, 8)
        along_the_way = [guess._replace(yaw=peak.pose.yaw) for peak in peaks[:1]]
        starts = [guess, *along_the_way, *(peak.pose for peak in peaks)]

        def cost(each: Hypothesis) -> float:
            offset = guess.to(each.map_from_base)
            strayed = offset.length / NEAR_A_GUESS.shift + abs(offset.yaw) / NEAR_A_GUESS.turn
            return each.verdict.cost + _STRAYING * strayed

        return min((self.settled(view, start) for start in starts), key=cost)

    def anywhere(self, views: Sequence[View], seeds: Sequence[Pose]) -> list[Hypothesis]:
        """Distinct poses at the last of the views, best first. `seeds` are tried whatever else."""
        starts = self._whole_map.search(views[-1].rays, _CANDIDATES)
        found = _ranked([self.settled(views[-1], start) for start in starts], _FINALISTS)
        found += [self.settled(views[-1], seed) for seed in seeds]
        return _ranked([self.followed_back(views, each) for each in found], _FINALISTS)

    def settled(self, view: View, start: Pose, hold: np.ndarray = _LOOSELY) -> Hypothesis:
        pose = self.walls.middles.align(view.patches, start, start, hold).pose
        return Hypothesis(pose, self.walls.judge(view.rays, pose))

    def followed(self, view: View, by_step: Pose) -> Hypothesis:
        """At a view that a tracked step has led to, from a neighbour that is in its place."""
        return self.settled(view, by_step, _BY_THE_STEP)

    def followed_back(self, views: Sequence[View], newest: Hypothesis) -> Hypothesis:
        trail = [newest]
        for later, view in zip(views[::-1], views[-2::-1]):
            trail.append(self.followed(view, trail[-1].map_from_base @ later.pose.to(view.pose)))
        total = Verdict(*map(sum, zip(*(each.verdict for each in trail))))
        return Hypothesis(newest.map_from_base, total)


def is_same(first: Pose, second: Pose) -> bool:
    offset = first.to(second)
    return offset.length < _SAME.shift and abs(offset.yaw) < _SAME.turn


def _ranked(hypotheses: list[Hypothesis], count: int) -> list[Hypothesis]:
    kept: list[Hypothesis] = []
    for each in sorted(hypotheses, key=lambda each: each.verdict.cost):
        if not any(is_same(each.map_from_base, other.map_from_base) for other in kept):
            kept.append(each)
            if len(kept) == count:
                break
    return kept
