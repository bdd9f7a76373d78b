"""Watches a tracked pose for signs that it is wrong."""

from __future__ import annotations

import math
from concurrent.futures import Executor, Future

from fieldhand.mapping.finder import Hint
from fieldhand.mapping.front_end import Sweep
from fieldhand.mapping.hypotheses import Judge, View
from fieldhand.mapping.patches import seen_through
from fieldhand.mapping.verdict import CONVINCING, PLAUSIBLE, Verdict

_PERIOD = 0.09  # s; of a fast lidar's scans, only some are judged
_PATIENCE, _LEAST_SCANS = 0.28, 3  # s and scans for which a sign must last
_JOLT = 0.6  # fall in agreement, plus the share in which two scans see through each other
_SUDDEN = 0.1  # fall in agreement that makes a jolt worth looking for
_CONTRADICTED = 0.05  # share of beams through walls, which no crowd can cause
_HIGHEST_BAR = 0.9  # agreement below which a second opinion may be sought
_BAR_FALL, _BAR_RISE = 0.1, 0.0002  # after a needless second opinion, and with each scan
_FURTHEST_OFF = 1.0  # m
_MEMORY = 0.9


class Watch:
    """Four signs: a jolt, scans that contradict the map, a better place, and leaving the map."""

    def __init__(self, judge: Judge, executor: Executor) -> None:
        self._judge, self._executor = judge, executor
        self._checked_at = -math.inf
        self._usual = 1.0  # agreement
        self._last: tuple[View, Verdict] | None = None
        self._off_the_map = 0.0  # m driven since the map last bore the pose out
        self._bar = _HIGHEST_BAR
        self._signs: dict[str, tuple[float, int]] = {}  # since when, and for how many scans
        self._opinion: Future[bool] | None = None

    def check(self, sweep: Sweep, stamp: float) -> Hint | None:
        """None while the sweep's pose in the map holds. Otherwise, what it is still worth."""
        if 0 <= stamp - self._checked_at < _PERIOD:
            return None
        view, self._checked_at = View.of(sweep), stamp
        verdict = self._judge.walls.judge(view.rays, view.pose)
        is_jolted, agreement = self._is_jolted(view, verdict), verdict.agreement_where_mapped
        if verdict.agreement >= PLAUSIBLE or self._last is None:
            self._off_the_map = 0.0
        else:
            self._off_the_map += self._last[0].pose.distance_to(view.pose)
        self._last = view, verdict

        is_contradicted = self._persists("contradiction", agreement < PLAUSIBLE, stamp)
        if is_jolted or is_contradicted or self._has_better_place(view, agreement, stamp):
            return Hint(max(PLAUSIBLE + 0.1, min(CONVINCING, self._usual - 0.05)))
        if self._off_the_map > _FURTHEST_OFF:
            return Hint(CONVINCING, is_off_the_map=agreement >= PLAUSIBLE)
        if verdict.agreement >= PLAUSIBLE:
            self._usual += (1 - _MEMORY) * (verdict.agreement - self._usual)
        return None

    def _is_jolted(self, view: View, verdict: Verdict) -> bool:
        """Doors and people change the view bit by bit. Being put elsewhere changes it at once."""
        if self._last is None or verdict.contradiction < _CONTRADICTED:
            return False
        before, then = self._last
        fall = then.agreement_where_mapped - verdict.agreement_where_mapped
        if fall < _SUDDEN:
            return False
        changed = seen_through(view.patches, before.patches, view.pose.to(before.pose))
        changed += seen_through(before.patches, view.patches, before.pose.to(view.pose))
        return fall + changed > _JOLT

    def _has_better_place(self, view: View, agreement: float, stamp: float) -> bool:
        """Tracking goes on while the map is searched. Where scans never fit well, it soon stops."""
        self._bar = min(_HIGHEST_BAR, self._bar + _BAR_RISE)
        if self._persists("doubt", agreement < self._bar, stamp) and not self._opinion:
            self._bar = agreement - _BAR_FALL
            self._opinion = self._executor.submit(self._second_opinion, view)
        if not (self._opinion and self._opinion.done()):
            return False
        is_beaten, self._opinion = self._opinion.result(), None
        return is_beaten

    def _second_opinion(self, view: View) -> bool:
        """Runs on the executor."""
        own = self._judge.followed(view, view.pose)
        if own.verdict.unmapped > own.verdict.on_wall / 2:
            return False  # at the map's edge, any place inside it would seem better
        return any(
            best.beats(own)
            and best.is_convincing
            and best.verdict.agreement > max(_HIGHEST_BAR, own.verdict.agreement_where_mapped)
            for best in self._judge.search([view])[:1]
        )

    def _persists(self, sign: str, is_present: bool, stamp: float) -> bool:
        if not is_present:
            self._signs.pop(sign, None)
            return False
        since, scans = self._signs.get(sign, (stamp, 0))
        self._signs[sign] = since, scans + 1
        return abs(stamp - since) >= _PATIENCE and scans + 1 >= _LEAST_SCANS
