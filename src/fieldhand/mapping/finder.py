"""Looks for a robot that does not know where it is, and waits until only one place will do."""

from __future__ import annotations

from collections import deque
from concurrent.futures import Executor, Future
from typing import NamedTuple

from fieldhand.core.pose import Pose
from fieldhand.mapping.front_end import Sweep
from fieldhand.mapping.hypotheses import ANYWHERE, Judge, View
from fieldhand.mapping.patches import moved
from fieldhand.mapping.search import Window
from fieldhand.mapping.surface import Surface
from fieldhand.mapping.tracker import MIN_PATCHES, Tracker
from fieldhand.mapping.verdict import PLAUSIBLE

_BEYOND_DOUBT = 0.9  # agreement at which a hint needs no search of the whole map
_VIEWS = 16
_VIEW_SHIFT, _VIEW_TURN = 0.5, 0.5  # m and rad between views
_NOVEL, _BROKEN = 0.6, 0.2  # fit to the views, below which a scan shows new things, or a new place
_PAUSE, _LONGEST_REST = 0.5, 10  # s between searches at first, and the most times that
_LONGEST_GAP = 6  # views between searches
_SEEDS = 10  # contenders that the next search tries again
_LEAST_DRIFT, _DRIFT = Window(0.7, 0.5), 0.03  # off the map, and its share of the way driven


class Hint(NamedTuple):
    """The local frame is thought to be the map's: the robot was said to be there, or last was."""

    needed: float  # agreement
    is_rough: bool = False  # as a click is
    is_off_the_map: bool = False  # it drove there, so no place that is far away can be right


class _Outcome(NamedTuple):
    """Of one search. Poses take the local frame into the map."""

    contenders: list[Pose]  # best first
    winner: Pose | None
    is_hint_refuted: bool


class Finder:
    """`tracker` follows the robot meanwhile, from scan to scan, in a local frame.

    A hint wins if no place is clearly better. Any other place must be clearly better than all.
    """

    def __init__(self, judge: Judge, executor: Executor, hint: Hint | None) -> None:
        self.tracker = Tracker()
        self.contenders: list[Pose] = []  # each as `map_from_local`, best first
        self._judge, self._executor = judge, executor
        self._hint = hint
        self._views: deque[View] = deque(maxlen=_VIEWS)
        self._job: Future[_Outcome] | None = None
        self._searched_at: Pose | None = None
        self._idle_since = 0.0  # the stamp of the last search, or of the last new view
        self._rest = 1
        self._driven = 0.0

    def process(self, sweep: Sweep, stamp: float) -> Pose | None:
        """The base's pose in the map at that sweep, once it is beyond doubt."""
        view = View.of(sweep)
        if hinted := self._as_hinted(view):
            return hinted
        if len(view.patches) < MIN_PATCHES:
            return None
        self._driven += sweep.step.length
        self._remember(view, sweep.tracked.fit, stamp)
        if self._job is None and self._is_due(stamp, view.pose):
            views = [each for each in self._views if _are_apart(each.pose, view.pose)] + [view]
            known = self.contenders[:_SEEDS], self._hint, self._driven
            self._job = self._executor.submit(_search, self._judge, views, *known)
        if self._job is None or not self._job.done():
            return None
        (self.contenders, winner, is_hint_refuted), self._job = self._job.result(), None
        self._hint = None if is_hint_refuted else self._hint
        if winner is None:
            return None
        now = self._judge.settled(view, winner @ view.pose)  # the search took a while
        return now.map_from_base if now.verdict.agreement >= PLAUSIBLE else None

    def cancel(self) -> None:
        if self._job:
            self._job.cancel()
        self._job = None

    def _as_hinted(self, view: View) -> Pose | None:
        """The hint, if it fits so well that no search is needed."""
        if self._hint is None or self._rest > 2:
            return None
        is_first = self._hint.is_rough and self._searched_at is None
        best = (self._judge.near if is_first else self._judge.followed)(view, view.pose)
        is_shown = self._hint.is_rough or len(view.patches) >= MIN_PATCHES
        return best.map_from_base if is_shown and best.verdict.agreement >= _BEYOND_DOUBT else None

    def _remember(self, view: View, fit: float, stamp: float) -> None:
        if self._views and fit < _BROKEN:  # carried, perhaps: what it saw before is no evidence
            self._views.clear()
            self._rest = 1
            self._hint = self._hint and self._hint._replace(is_off_the_map=False)
            self.cancel()
        if self._views and not _are_apart(self._views[-1].pose, view.pose):
            if fit < _NOVEL:
                self.tracker.add(view.patches, view.pose)
            return
        self._views.append(view)
        self._idle_since = stamp
        surface = Surface()
        for each in list(self._views)[:-1]:
            surface.add(moved(each.patches, each.pose))
        self.tracker.replace_surface(surface)
        self.tracker.add(view.patches, view.pose)

    def _is_due(self, stamp: float, pose: Pose) -> bool:
        """Each search that fails puts the next further off, in metres or, at rest, in seconds."""
        if self._searched_at:
            has_waited = abs(stamp - self._idle_since) >= self._rest * _PAUSE
            has_moved = _are_apart(self._searched_at, pose, min(self._rest, _LONGEST_GAP))
            if not (has_waited or has_moved):
                return False
            self._rest = min(self._rest + 1, _LONGEST_REST)
        self._searched_at, self._idle_since = pose, stamp
        return True


def _search(
    judge: Judge, views: list[View], seeds: list[Pose], hint: Hint | None, driven: float
) -> _Outcome:
    """Runs on the executor."""
    here, window, hinted = views[-1].pose, ANYWHERE, None
    if hint:
        look = judge.followed if hint.is_off_the_map else judge.near
        hinted = judge.followed_back(views, look(views[-1], here))
        if hint.is_off_the_map and hinted.verdict.agreement_where_mapped >= PLAUSIBLE:
            window = Window(_LEAST_DRIFT.shift + _DRIFT * driven, _LEAST_DRIFT.turn)
    ranked = judge.search(views, [seed @ here for seed in seeds], window)
    contenders = [each for each in ranked if not ranked[0].beats(each)]
    # Off the map, the likelier story is that it is still outside, in a place much like this one.
    least = 0.0 if window is ANYWHERE else _BEYOND_DOUBT
    believable = [c for c in contenders[:1] if c.is_convincing and c.verdict.agreement >= least]
    winner = believable[0] if believable and len(contenders) == 1 else None
    is_beaten = bool(hinted and ranked and ranked[0].beats(hinted))
    if hint and hinted and not is_beaten and hinted.verdict.agreement >= hint.needed:
        winner = hinted
    return _Outcome(
        [each.map_from_base @ here.inverse() for each in contenders],
        winner and winner.map_from_base @ here.inverse(),
        is_hint_refuted=is_beaten and bool(believable) and window is ANYWHERE,
    )


def _are_apart(first: Pose, second: Pose, times: float = 1.0) -> bool:
    offset = first.to(second)
    return offset.length > times * _VIEW_SHIFT or abs(offset.yaw) > times * _VIEW_TURN
