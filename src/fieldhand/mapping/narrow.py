"""Matching for a view as narrow as a camera's, which often shows one bare wall and no more.

Each turn brings new ground into such a view, so a poor fit is no sign of a slip, and the pose that
overlaps the map most is seldom the true one. So the odometry decides more than for a lidar.
"""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.pose import Pose
from fieldhand.core.scan import Scan
from fieldhand.mapping.motion import LEAST_SIGMA, Guess
from fieldhand.mapping.patches import moved
from fieldhand.mapping.surface import Match, Surface

_WIDEST = math.radians(100)
_NOISE_HOLDS = 0.02  # the share of a wall's hold across it that its noise seems to have along it
_KNOWN = 0.1  # m from a mapped surface, beyond which a patch is new ground
_FINEST = 0.003  # m and rad of doubt in a step, however good the odometry has been
_SIGMAS = 5.0  # of doubt, for each of its usual error
_MEMORY = 0.98


def is_narrow(scan: Scan) -> bool:
    return abs(scan.angle_increment) * len(scan.ranges) < _WIDEST


class Trust:
    """How well the odometry has lately agreed with the scans."""

    def __init__(self) -> None:
        self._error = 0.0  # m and rad in a step

    def tightened(self, guess: Guess) -> Guess:
        spared = LEAST_SIGMA - min(LEAST_SIGMA, max(_FINEST, _SIGMAS * self._error))
        return Guess(guess.step, guess.sigma_shift - spared, guess.sigma_turn - spared)

    def learn(self, guess: Guess, step: Pose) -> None:
        error = guess.step.to(step)
        size = min(LEAST_SIGMA, math.hypot(error.length, error.yaw))
        self._error += (1 - _MEMORY) * (size - self._error)


def match_known(surface: Surface, patches: np.ndarray, prior: Pose, held: np.ndarray) -> Match:
    """By the patches that the prior lays on the map. The others would be drawn to its edge."""
    known = patches[surface.holds(moved(patches, prior), _KNOWN)]
    match = without_slide(surface.align(known, prior, prior, held), prior)
    return match._replace(fit=match.fit * len(known) / len(patches))


def without_slide(match: Match, prior: Pose) -> Match:
    """Along a wall that has nothing on it, the match goes back to the prior and claims nothing."""
    strengths, directions = np.linalg.eigh(match.information[:2, :2])
    if strengths[0] >= _NOISE_HOLDS * strengths[1]:
        return match
    along = np.append(directions[:, 0], 0.0)
    slide = along * (along @ match.pose.to(prior))
    across = np.eye(3) - np.outer(along, along)
    return Match(match.pose @ Pose(*slide.tolist()), across @ match.information @ across, match.fit)
