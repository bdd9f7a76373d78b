"""Follows the base from scan to scan, against the surfaces that it has lately seen."""

from __future__ import annotations

import math
from collections import deque
from functools import partial
from typing import NamedTuple

import numpy as np

from fieldhand.core.jit import inline, kernel
from fieldhand.core.pose import Pose
from fieldhand.mapping.motion import Guess
from fieldhand.mapping.narrow import NarrowMatcher, without_slide
from fieldhand.mapping.patches import WEIGHT, moved, seen_through
from fieldhand.mapping.search import ICP_REACH, Field, Window
from fieldhand.mapping.surface import NO_PRIOR, Match, Surface

MIN_PATCHES = 12  # fewer cannot fix a pose

_DOUBT = 0.04  # fit given up for each sigma from the guess, when poses compete
_FAR_FETCHED = 20.0  # sigmas, beyond which all poses are equally unlikely
_CERTAIN = 0.93  # fit at which no other pose is looked for
_UNUSUAL = 0.95  # share of the usual fit below which the other guesses are tried
_SUSPECT = 0.75  # share of the usual fit below which a slip is looked for
_HOPELESS = 0.15  # fit below which the guess is better than the match
_CONTRADICTED = 0.8  # conflict, as a share of the fit, that makes a poor match worthless
_MEMORY = 0.9  # of the usual fit, from one scan to the next
_SLIP = Window(1.0, 1.0)
_WIDEST = 3.0  # m


class Tracked(NamedTuple):
    pose: Pose
    fit: float
    information: np.ndarray  # (3, 3) from the surfaces, in the base frame
    step_covariance: np.ndarray  # (3, 3) of the guess that led here

    def updated(self, covariance: np.ndarray, step: Pose) -> np.ndarray:
        """A Kalman step: the last pose's covariance carried over `step`, then narrowed."""
        return _updated(
            covariance, step.inverse().adjoint(), self.step_covariance, self.information
        )


class Tracker:
    """Works in a local frame that drifts, and jumps only by `move_to`."""

    def __init__(self) -> None:
        self.is_narrow = False  # whether the scans are
        self._surface = Surface()
        self._field: Field | None = None
        self._usual_fit, self._narrow = 0.8, NarrowMatcher()
        self._views: deque[tuple[np.ndarray, Pose]] = deque(maxlen=3)

    def replace_surface(self, surface: Surface) -> None:
        self._surface, self._field = surface, None

    def add(self, patches: np.ndarray, pose: Pose) -> None:
        self.replace_surface(self._surface.add(moved(patches, pose)))
        self.remember(patches, pose)

    def remember(self, patches: np.ndarray, pose: Pose) -> None:
        """As one of the latest views, which adds nothing to the surface."""
        self._views.append((patches, pose))

    def move_to(self, surface: Surface, new_from_old: Pose) -> None:
        """Goes on against a surface in another frame."""
        self.replace_surface(surface)
        for index, (patches, pose) in enumerate(list(self._views)):
            self._views[index] = patches, new_from_old @ pose

    def track(self, patches: np.ndarray, last: Pose, guesses: list[Guess]) -> Tracked:
        """Where the patches were seen from, the base having been at `last` a step ago."""
        guess = guesses[0]
        if min(len(patches), len(self._surface.patches)) >= MIN_PATCHES:
            if self.is_narrow and guess.is_odometry:
                guess = self._narrow.tightened(guess)
                search = partial(self._best_match, last=last, guesses=guesses)
                best = self._narrow.match(self._surface, patches, last, guess, search)
            else:
                best = self._best_match(patches, last, guesses)
            self._usual_fit += (1 - _MEMORY) * (best.fit - self._usual_fit)
            is_poor = best.fit < _SUSPECT * self._usual_fit
            if is_poor and self._conflict(patches, best.pose) > _CONTRADICTED * best.fit:
                # Perhaps a slip that no search has found. Saying so lets a loop put it right.
                covariance = np.diag([_SLIP.shift, _SLIP.shift, _SLIP.turn]) ** 2 / 9
                return Tracked(last @ guess.step, 0.0, np.zeros((3, 3)), covariance)
            if best.fit >= _HOPELESS:
                misled = 1 + guess.surprise(last.to(best.pose)) / 4
                covariance = np.diag(misled / guess.information)
                return Tracked(best.pose, best.fit, best.information, covariance)
        return Tracked(last @ guess.step, 0.0, np.zeros((3, 3)), np.diag(4 / guess.information))

    def _best_match(self, patches: np.ndarray, last: Pose, guesses: list[Guess]) -> Match:
        """ICP from the leading guess, and from ever wider searches for as long as it fits badly."""
        guess = guesses[0]
        prior, held = last @ guess.step, guess.information

        def merit(match: Match) -> float:
            step = last.to(match.pose)
            sigmas = min(math.sqrt(each.surprise(step)) + each.handicap for each in guesses)
            evidence = patches[0, WEIGHT] * (match.fit - self._conflict(patches, match.pose))
            return evidence - _DOUBT * min(_FAR_FETCHED, sigmas)

        def align(start: Pose) -> Match:
            match = self._surface.align(patches, start, prior, held)
            return without_slide(match, prior) if self.is_narrow else match

        def best_of(best: Match, starts: list[Pose]) -> Match:
            for start in starts:
                if _differ(start, best.pose):
                    best = max(best, align(start), key=merit)
            return best

        best = align(prior)
        near = Window(0.1 + 3 * guess.sigma_shift, 0.05 + 3 * guess.sigma_turn)
        if not self._is_certain(best.fit):
            best = best_of(best, self._search(patches, prior, near, count=1))
        if best.fit < _UNUSUAL * self._usual_fit:
            best = best_of(best, [last @ other.step for other in guesses[1:]])
        for shift in (_SLIP.shift, min(_WIDEST, near.shift + _SLIP.shift + guess.step.length)):
            if best.fit < _SUSPECT * self._usual_fit:
                wide = Window(shift, near.turn + _SLIP.turn)
                best = best_of(best, self._search(patches, prior, wide, count=5))
        return best

    def _is_certain(self, fit: float) -> bool:
        return fit >= _CERTAIN

    def _conflict(self, patches: np.ndarray, pose: Pose) -> float:
        """How much a scan there and the latest views would have seen through each other's walls.

        Fit alone favours any pose that overlaps more, such as one turned into a known corridor.
        """
        shares = [
            seen_through(patches, view, pose.to(taken))
            + seen_through(view, patches, taken.to(pose))
            for view, taken in self._views
        ]
        return sum(shares) / max(1, len(shares))

    def fit_near(self, patches: np.ndarray, pose: Pose) -> float:
        return self._surface.align(patches, pose, pose, NO_PRIOR).fit

    def _search(self, patches: np.ndarray, centre: Pose, window: Window, count: int) -> list[Pose]:
        self._field = self._field or Field(self._surface.patches)
        return [peak.pose for peak in self._field.search(patches, centre, window, count)]


def _differ(first: Pose, second: Pose) -> bool:
    """Whether ICP could end elsewhere from one than from the other."""
    offset = first.to(second)
    return offset.length > ICP_REACH.shift / 2 or abs(offset.yaw) > ICP_REACH.turn


@inline
def _product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    product = np.zeros((3, 3))
    for row in range(3):
        for column in range(3):
            for k in range(3):
                product[row, column] += first[row, k] * second[k, column]
    return product


@inline
def _inverse(matrix: np.ndarray) -> np.ndarray:
    """By cofactors: numba's own linear algebra would need SciPy."""
    adjugate = np.empty((3, 3))
    for row in range(3):
        for column in range(3):
            a, b, c, d = (row + 1) % 3, (row + 2) % 3, (column + 1) % 3, (column + 2) % 3
            adjugate[column, row] = matrix[a, c] * matrix[b, d] - matrix[a, d] * matrix[b, c]
    return adjugate / _product(matrix, adjugate)[0, 0]


@kernel("f8[:, ::1](f8[:, :], f8[:, :], f8[:, :], f8[:, :])")
def _updated(
    covariance: np.ndarray, carry: np.ndarray, added: np.ndarray, information: np.ndarray
) -> np.ndarray:
    """All are (3, 3)."""
    predicted = _product(_product(carry, covariance), carry.T) + added
    return _product(_inverse(np.eye(3) + _product(predicted, information)), predicted)
