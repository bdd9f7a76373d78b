"""From observations to local poses: de-skewing, a guess of the motion, and the match."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fieldhand.core.pose import Pose
from fieldhand.core.rays import cast_rays, deskew
from fieldhand.core.scan import Observation, Rays
from fieldhand.mapping.motion import MotionModel
from fieldhand.mapping.narrow import is_narrow
from fieldhand.mapping.patches import patches_of
from fieldhand.mapping.range_noise import RangeNoise
from fieldhand.mapping.surface import Surface
from fieldhand.mapping.tracker import Tracked, Tracker

_MIDDLE = 0.5  # scans are matched at mid-sweep, where an error in the sweep moves them least
_NOTABLE_TURN = 0.02  # rad in one sweep
_CONVINCED = 0.3  # summed fit by which the other beam order must win
_SETTLED = -10 * _CONVINCED  # the least doubt of the order
_SETTLED_PERIOD = 1.0  # s between questions, from then on


class Sweep(NamedTuple):
    """One scan, straightened and placed. Poses are the base's at mid-sweep, in the local frame."""

    rays: Rays
    patches: np.ndarray
    tracked: Tracked
    step: Pose  # since the scan before
    middle_from_start: Pose  # the base at the scan's stamp


class FrontEnd:
    def __init__(self, clear_range: float) -> None:
        self.tracker = Tracker()
        self.noise = RangeNoise()
        self.pose = Pose()
        self.is_order_reversed = False
        self._clear_range = clear_range
        self._motion = MotionModel()
        self._last_stamp = self._questioned_at = -np.inf
        self._last_step = Pose()
        self._doubt_of_order = 0.0

    def restart_at(self, pose: Pose) -> None:
        """The next scan is taken from about there, whatever the wheels have done since the last."""
        self.pose, self._motion, self._last_step = pose, MotionModel(), Pose()

    def move_to(self, surface: Surface, new_from_old: Pose) -> None:
        """Tracks on against a surface in another frame."""
        self.pose = new_from_old @ self.pose
        self.tracker.move_to(surface, new_from_old)

    def process(self, observation: Observation) -> Sweep:
        scan, odom_from_base = observation.scan, observation.odom_from_base
        self.tracker.is_narrow = is_narrow(scan)
        raw = cast_rays(scan, observation.base_from_sensor, self._clear_range)
        raw = self.noise.cleaned(raw, scan.angle_increment)
        share_of_step = scan.duration / max(scan.stamp - self._last_stamp, abs(scan.duration), 1e-3)
        if odom_from_base is not None and observation.sweep is not None:
            odom_from_base = odom_from_base @ observation.sweep.scaled(_MIDDLE)
        by_wheels = observation.sweep if self._motion.trusts_wheels else None
        guesses = self._motion.guesses(odom_from_base, scan.stamp - self._last_stamp)

        motion = by_wheels or self._last_step.scaled(share_of_step)
        rays, patches = self._straighten(raw, motion, self.is_order_reversed)
        tracked = self.tracker.track(patches, self.pose, guesses)
        measured = self.pose.to(tracked.pose).scaled(share_of_step)
        if by_wheels is None and abs(measured.yaw - motion.yaw) > _NOTABLE_TURN:
            motion = measured
            rays, patches = self._straighten(raw, motion, self.is_order_reversed)
            tracked = self.tracker.track(patches, self.pose, guesses)
        is_due = (
            self._doubt_of_order > _SETTLED
            or abs(scan.stamp - self._questioned_at) > _SETTLED_PERIOD
        )
        if is_due and abs(motion.yaw) > _NOTABLE_TURN:
            self._questioned_at = scan.stamp
            self._question_order(raw, motion, tracked)

        self._last_step, self._last_stamp = self.pose.to(tracked.pose), scan.stamp
        self._motion.learn(self._last_step)
        self.pose = tracked.pose
        return Sweep(rays, patches, tracked, self._last_step, motion.scaled(_MIDDLE).inverse())

    def _question_order(self, raw: Rays, motion: Pose, tracked: Tracked) -> None:
        """Some drivers, the RPLIDAR's among them, list the newest beam first and do not say so."""
        _, patches = self._straighten(raw, motion, not self.is_order_reversed)
        advantage = self.tracker.fit_near(patches, tracked.pose) - tracked.fit
        self._doubt_of_order = max(_SETTLED, self._doubt_of_order + advantage)
        if self._doubt_of_order > _CONVINCED:
            self.is_order_reversed = not self.is_order_reversed
            self._doubt_of_order = -self._doubt_of_order

    def _straighten(self, raw: Rays, motion: Pose, is_reversed: bool) -> tuple[Rays, np.ndarray]:
        rays = deskew(raw._replace(phase=1 - raw.phase) if is_reversed else raw, motion, _MIDDLE)
        return rays, patches_of(rays, self.noise.weight)
