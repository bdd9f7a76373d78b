"""Matching for a view as narrow as a camera's, which often shows one bare wall and no more.

Each turn brings new ground into such a view, so a poor fit is no sign of a slip, and the pose that
overlaps the map most is seldom the true one. So the odometry decides more than for a lidar.
"""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from fieldhand.core.pose import Pose
from fieldhand.core.scan import Scan
from fieldhand.mapping.motion import LEAST_SIGMA, Guess
from fieldhand.mapping.patches import moved
from fieldhand.mapping.surface import Match, Surface
from fieldhand.mapping.verdict import spread

_WIDEST = math.radians(100)
_NOISE_HOLDS = 0.02  # the share of a wall's hold across it that its noise seems to have along it
_KNOWN = 0.1  # m from a mapped surface, beyond which a patch is new ground
_SPACING = 0.04  # m between the patches that are matched, or what is near would outvote the rest
_PERSON = 0.9  # m of surface that someone who walks by may show
_BETTER = 0.2  # fit by which another pose must beat the odometry's
_FINEST = 0.003  # m and rad of doubt in a step, however good the odometry has been
_SIGMAS = 6.0  # of doubt, for each of its usual error
_MEMORY = 0.98


def is_narrow(scan: Scan) -> bool:
    return abs(scan.angle_increment) * len(scan.ranges) < _WIDEST


class NarrowMatcher:
    """It trusts the odometry as far as that has lately agreed with the scans."""

    def __init__(self) -> None:
        self._error = 0.0  # m and rad in a step

    def tightened(self, guess: Guess) -> Guess:
        spared = self._trust * LEAST_SIGMA
        return Guess(guess.step, guess.sigma_shift - spared, guess.sigma_turn - spared)

    def match(
        self,
        surface: Surface,
        patches: np.ndarray,
        last: Pose,
        guess: Guess,
        search: Callable[[np.ndarray], Match],
    ) -> Match:
        """Near the guess, unless `search` finds a pose that lays far more patches on the map."""
        patches, prior = patches[spread(patches, _SPACING, len(patches))], last @ guess.step
        known = patches[surface.holds(moved(patches, prior), _KNOWN)]  # or the map's edge pulls
        too_few = self._trust * _PERSON / _SPACING
        if len(known) > too_few:
            best = without_slide(surface.align(known, prior, prior, guess.information), prior)
        else:
            best = Match(prior, np.zeros((3, 3)), 1.0)
        best = best._replace(fit=best.fit * len(known) / len(patches))
        needed = best.fit + max(_BETTER, too_few / len(patches))
        if needed < 1 and (rival := search(patches)).fit > needed:
            best = rival
        error = prior.to(best.pose)
        size = min(LEAST_SIGMA, math.hypot(error.length, error.yaw))
        self._error += (1 - _MEMORY) * (size - self._error)
        return best

    @property
    def _trust(self) -> float:
        """From 0, for no more than with a lidar, to nearly 1."""
        return max(0.0, 1 - max(_FINEST, _SIGMAS * self._error) / LEAST_SIGMA)


def without_slide(match: Match, prior: Pose) -> Match:
    """Along a wall that has nothing on it, the match goes back to the prior and claims nothing."""
    strengths, directions = np.linalg.eigh(match.information[:2, :2])
    if strengths[0] >= _NOISE_HOLDS * strengths[1]:
        return match
    along = np.append(directions[:, 0], 0.0)
    slide = along * (along @ match.pose.to(prior))
    across = np.eye(3) - np.outer(along, along)
    return Match(match.pose @ Pose(*slide.tolist()), across @ match.information @ across, match.fit)
