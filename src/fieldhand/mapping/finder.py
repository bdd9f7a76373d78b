"""Looks for a robot that does not know where it is, and waits until only one place will do."""

from __future__ import annotations

from collections import deque
from concurrent.futures import Executor, Future
from typing import NamedTuple

from fieldhand.core.pose import Pose
from fieldhand.mapping.front_end import Sweep
from fieldhand.mapping.hypotheses import Hypothesis, Judge, View, is_same
from fieldhand.mapping.patches import moved
from fieldhand.mapping.surface import Surface
from fieldhand.mapping.tracker import MIN_PATCHES, Tracker

PLAUSIBLE = 0.5  # agreement below which a pose is not the robot's

_CONVINCING = 0.8  # agreement that a pose needs if nothing else speaks for it
_LEAST_WALL = 20.0  # beams on walls, likewise
_LEAD, _LEAD_SHARE = 8.0, 0.5  # a rival must cost so much more, and that share of the best's cost
_VIEWS = 16
_VIEW_SHIFT, _VIEW_TURN = 0.5, 0.5  # m and rad between views
_NOVEL, _BROKEN = 0.6, 0.2  # fit to the views, below which a scan shows new things, or a new place
_PAUSE, _LONGEST_REST = 0.5, 16  # s between searches at first, and the most times that
_LONGEST_GAP = 6  # views between searches
_SEEDS = 10


class _Outcome(NamedTuple):
    """Of one search. Poses take the local frame into the map."""

    contenders: list[Pose]  # best first
    winner: Pose | None


class Finder:
    """`tracker` follows the robot meanwhile, from scan to scan, in a local frame.

    A hint is where the robot was said to be, or was last known. It wins if no place is clearly
    better; any other place must be clearly better than all the rest.
    """

    def __init__(
        self, judge: Judge, executor: Executor, hint: Pose | None, is_trusted: bool
    ) -> None:
        """`hint` is `map_from_local`. One that `is_trusted` need not fit as well as a stranger."""
        self.tracker = Tracker()
        self.contenders: list[Pose] = []  # each as `map_from_local`, best first
        self._judge, self._executor = judge, executor
        self._hint, self._is_trusted = hint, is_trusted
        self._views: deque[View] = deque(maxlen=_VIEWS)
        self._job: Future[_Outcome] | None = None
        self._searched: tuple[float, Pose] | None = None  # when and where the last search began
        self._rest = 1

    def process(self, sweep: Sweep, stamp: float) -> Pose | None:
        """The base's pose in the map at that sweep, once it is beyond doubt."""
        view = View.of(sweep)
        if self._hint and self._is_trusted and self._searched is None:
            near = self._judge.near(view, self._hint @ view.pose)
            if near.verdict.agreement >= _CONVINCING:
                return near.map_from_base
        if len(view.patches) < MIN_PATCHES:
            return None
        self._remember(view, sweep.tracked.fit)
        if self._job is None and self._is_due(stamp, view.pose):
            views = [each for each in self._views if _are_apart(each.pose, view.pose)] + [view]
            self._job = self._executor.submit(self._search, views, self.contenders[:_SEEDS])
        if self._job is None or not self._job.done():
            return None
        (self.contenders, winner), self._job = self._job.result(), None
        if winner is None:
            return None
        now = self._judge.settled(view, winner @ view.pose)  # the search took a while
        return now.map_from_base if now.verdict.agreement >= PLAUSIBLE else None

    def cancel(self) -> None:
        if self._job:
            self._job.cancel()
        self._job = None

    def _remember(self, view: View, fit: float) -> None:
        if self._views and fit < _BROKEN:  # carried, perhaps: what it saw before is no evidence
            self._views.clear()
            self._rest = 1
            self.cancel()
        if self._views and not _are_apart(self._views[-1].pose, view.pose):
            if fit < _NOVEL:
                self.tracker.add(view.patches, view.pose)
            return
        self._views.append(view)
        surface = Surface()
        for each in list(self._views)[:-1]:
            surface.add(moved(each.patches, each.pose))
        self.tracker.replace_surface(surface)
        self.tracker.add(view.patches, view.pose)

    def _is_due(self, stamp: float, pose: Pose) -> bool:
        """Each search that fails puts the next further off, in metres or, at rest, in seconds."""
        if self._searched:
            then, there = self._searched
            has_waited = abs(stamp - then) >= self._rest * _PAUSE and not _are_apart(there, pose)
            if not (has_waited or _are_apart(there, pose, min(self._rest, _LONGEST_GAP))):
                return False
            self._rest = min(self._rest + 1, _LONGEST_REST)
        self._searched = stamp, pose
        return True

    def _search(self, views: list[View], seeds: list[Pose]) -> _Outcome:
        """Runs on the executor."""
        here = views[-1].pose
        ranked = self._judge.anywhere(views, [seed @ here for seed in seeds])
        winner = None
        if self._hint:
            near = self._judge.near(views[-1], self._hint @ here)
            hinted = self._judge.followed_back(views, near)
            is_beaten = any(_is_clearly_better(each, hinted) for each in ranked[:1])
            needed = PLAUSIBLE if self._is_trusted else _CONVINCING
            if hinted.verdict.agreement >= needed and not is_beaten:
                winner = hinted
        contenders = [each for each in ranked if not _is_clearly_better(ranked[0], each)]
        if winner is None and len(contenders) == 1 and _is_convincing(contenders[0]):
            winner = contenders[0]
        return _Outcome(
            [each.map_from_base @ here.inverse() for each in contenders],
            winner and winner.map_from_base @ here.inverse(),
        )


def _is_convincing(each: Hypothesis) -> bool:
    return each.verdict.agreement >= _CONVINCING and each.verdict.on_wall >= _LEAST_WALL


def _is_clearly_better(best: Hypothesis, rival: Hypothesis) -> bool:
    """The less the best fits, the more the world has changed, and the less a small lead means."""
    if is_same(best.map_from_base, rival.map_from_base):
        return False
    return rival.verdict.cost > _LEAD + (1 + _LEAD_SHARE) * best.verdict.cost


def _are_apart(first: Pose, second: Pose, times: float = 1.0) -> bool:
    offset = first.to(second)
    return offset.length > times * _VIEW_SHIFT or abs(offset.yaw) > times * _VIEW_TURN
