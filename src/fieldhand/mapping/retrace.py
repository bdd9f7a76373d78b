"""Localisation over a whole log, where hindsight gives a pose to the scans that had none."""

from __future__ import annotations

from collections import deque
from typing import Iterable, NamedTuple

import numpy as np

from fieldhand.core.grid import Grid
from fieldhand.core.pose import Pose
from fieldhand.core.scan import Observation
from fieldhand.core.trajectory import Trajectory
from fieldhand.mapping.front_end import Sweep
from fieldhand.mapping.hypotheses import Judge, View
from fieldhand.mapping.localizer import Localizer
from fieldhand.mapping.verdict import PLAUSIBLE, sampled

TRACKED, RETRACED, RECKONED = range(3)

_UNNOTICED = 40  # scans before a loss that may have been wrong already
_JUDGED_EVERY = 5  # scans
_DRIFT = 1.0, 0.05  # m, and a share of the way, by which reckoning can be off


class Retraced(NamedTuple):
    trajectory: Trajectory
    sources: np.ndarray  # (n,) of TRACKED, RETRACED and RECKONED
    losses: int
    agreement: float  # with the map: the median over the tracked scans


class _Scan(NamedTuple):
    """Poses are at mid-sweep."""

    number: int
    view: View
    step: Pose  # since the scan before
    is_lost: bool

    @staticmethod
    def of(number: int, sweep: Sweep, is_lost: bool) -> _Scan:
        return _Scan(number, View.of(sweep), sweep.step, is_lost)


def localize_log(
    observations: Iterable[Observation], grid: Grid, start: Pose | None
) -> Retraced | None:
    """A pose for every scan; None if the robot was never found."""
    localizer = Localizer(grid, start)
    stamps, poses, to_stamps, sources, losses = [], [], [], [], 0
    recent: deque[Sweep] = deque(maxlen=_UNNOTICED)
    gap: list[_Scan] = []
    agreements: list[float] = []
    for index, observation in enumerate(observations):
        estimate, sweep = localizer.process(observation), localizer.sweep
        stamps.append(observation.scan.stamp)
        to_stamps.append(sweep.middle_from_start)
        sources.append(TRACKED if estimate else RECKONED)
        if estimate is None:
            poses.append(sweep.tracked.pose)  # which goes on from the last pose in the map
            losses += bool(recent)
            gap += [_Scan.of(i, each, False) for i, each in enumerate(recent, index - len(recent))]
            gap.append(_Scan.of(index, sweep, True))
            recent.clear()
            continue
        poses.append(estimate.map_from_base @ sweep.middle_from_start.inverse())
        if not agreements or index % _JUDGED_EVERY == 0:
            agreements.append(localizer.judge.walls.judge(sampled(sweep.rays), poses[-1]).agreement)
        if gap:
            _retrace(localizer.judge, [*gap, _Scan.of(index, sweep, False)], poses, sources)
            gap = []
        recent.append(sweep)
    if TRACKED not in sources:
        return None
    rows = np.array([pose @ to_stamp for pose, to_stamp in zip(poses, to_stamps)])
    trajectory = Trajectory(np.array(stamps), rows)
    return Retraced(trajectory, np.array(sources), losses, float(np.median(agreements)))


def _retrace(judge: Judge, gap: list[_Scan], poses: list[Pose], sources: list[int]) -> None:
    """Tracks backwards from the last scan of `gap`, which is the one that was found."""
    pose, unmatched = poses[gap[-1].number], []
    for later, scan in zip(gap[::-1], gap[-2::-1]):
        pose = pose @ later.step.inverse()
        match = judge.followed(scan.view, pose)
        is_matched = match.verdict.agreement >= PLAUSIBLE
        pose = match.map_from_base if is_matched else pose
        if scan.is_lost:
            poses[scan.number], sources[scan.number] = pose, RETRACED if is_matched else RECKONED
            unmatched += [] if is_matched else [scan]
            continue
        forward = judge.walls.judge(scan.view.rays, poses[scan.number])
        if later.is_lost and unmatched:
            _share_drift(unmatched, scan.view.pose @ pose.inverse(), poses)
        if not is_matched or match.verdict.agreement <= forward.agreement:
            return
        poses[scan.number], sources[scan.number] = pose, RETRACED


def _share_drift(unmatched: list[_Scan], forward_from_backward: Pose, poses: list[Pose]) -> None:
    """Off the map, blends the backward poses into the forward ones, unless it was carried."""
    way = np.cumsum([scan.step.length + 1e-6 for scan in unmatched])
    oldest = poses[unmatched[-1].number]
    if oldest.distance_to(forward_from_backward @ oldest) < _DRIFT[0] + _DRIFT[1] * way[-1]:
        for scan, share in zip(unmatched, (way / way[-1]).tolist()):
            backward = poses[scan.number]
            poses[scan.number] = backward @ backward.to(scan.view.pose).scaled(share)
