"""All the sightings of one object, and what they add up to."""

from __future__ import annotations

import math
from collections import Counter
from typing import Iterable, NamedTuple

import numpy as np

from fieldhand.core.pose import Pose
from fieldhand.perception.percept import confidence_of

_SAME_VIEW = 0.3  # of the range: two eyes that are nearer to each other make the same mistakes
_REPEAT = 0.3  # what a frame counts for, against the next better one from its viewpoint
_KEPT_OF_A_VIEW, _KEPT = 3, 64
_RIVALRY = 0.1  # the rate at which a support wears down other names from the same viewpoint
_STALE, _STALE_WORTH = 10.0, 0.8  # s after which a sighting gives way to one nearly as good
_LEAST_WEIGHT = 0.02  # even a percept without confidence says where something is
_NAMELESS_WEIGHT = 0.3  # the back of a thing that is not known can only be guessed


class Sighting(NamedTuple):
    """One percept, in the map's frame and in metres."""

    stamp: float
    class_id: str  # empty if it is nothing in the library
    support: float  # see `support_of`
    position: np.ndarray  # (3,)
    covariance: np.ndarray  # (3, 3)
    size: float = 0.0  # across it; 0 if unknown
    anchor: Pose | None = None  # map_from_base at `stamp`, with which it moves
    eye: np.ndarray | None = None  # (3,): the camera's place; without one it counts in full
    viewpoint: int | None = None  # shared by the sightings from about one place

    def moved_with(self, anchor: Pose) -> Sighting:
        new_from_old = (anchor @ (self.anchor or anchor).inverse()).matrix()
        turn, shift = new_from_old[:3, :3], new_from_old[:3, 3]
        return self._replace(
            position=turn @ self.position + shift,
            covariance=turn @ self.covariance @ turn.T,
            anchor=anchor,
            eye=None if self.eye is None else turn @ self.eye + shift,
        )


class Evidence:
    """Supports add up for each name. The object has the best name, by its lead over the rest."""

    def __init__(self, sightings: Iterable[Sighting]) -> None:
        self.sightings = list(sightings)
        worths = _worths(self.sightings)
        totals: dict[str, float] = {}
        for each, worth in zip(self.sightings, worths):
            totals[each.class_id] = totals.get(each.class_id, 0.0) + worth * each.support
        self.class_id = max(totals, key=totals.__getitem__)
        self.support = max(0.0, 2 * totals[self.class_id] - sum(totals.values()))
        weights = worths * [weight_of(each) for each in self.sightings]
        self.position, self.covariance = _filtered(self.sightings, weights)
        self.size = float(np.average([each.size for each in self.sightings], weights=weights))
        self.weightiest = self.sightings[int(weights.argmax())]

    @staticmethod
    def of(sighting: Sighting) -> Evidence:
        return Evidence([sighting._replace(viewpoint=None if sighting.eye is None else 0)])

    @property
    def belief(self) -> float:
        return confidence_of(self.support)

    @property
    def stamp(self) -> float:
        return self.sightings[-1].stamp

    def plus(self, *sightings: Sighting) -> Evidence:
        kept = self.sightings
        for each in sightings:
            kept = _thinned(_joined(kept, each))
        return Evidence(kept)

    def faded_to(self, support: float) -> Evidence:
        """Every sighting counts for less, so the next ones also move the object further."""
        share = support / self.support if self.support else 0.0
        return Evidence(each._replace(support=share * each.support) for each in self.sightings)


def weight_of(sighting: Sighting) -> float:
    """By which its covariance is divided in the filter."""
    confidence = confidence_of(sighting.support)
    return max(_LEAST_WEIGHT, confidence if sighting.class_id else _NAMELESS_WEIGHT * confidence)


def _filtered(sightings: list[Sighting], weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A Kalman filter for a thing at rest, in information form, which can be run again at will."""
    informations = np.linalg.inv([each.covariance for each in sightings]) * weights[:, None, None]
    covariance = np.linalg.inv(informations.sum(axis=0))
    places = np.array([each.position for each in sightings])
    return covariance @ np.einsum("nij,nj->i", informations, places), covariance


def _worths(sightings: list[Sighting]) -> np.ndarray:
    """1 for the best frame of each name from each viewpoint, and ever less for its repeats."""
    worths = np.ones(len(sightings))
    better: Counter[tuple[int, str]] = Counter()
    for index in np.argsort([-each.support for each in sightings], kind="stable"):
        each = sightings[index]
        if each.viewpoint is not None:
            worths[index] = _REPEAT ** better[each.viewpoint, each.class_id]
            better[each.viewpoint, each.class_id] += 1
    return worths


def _joined(sightings: list[Sighting], new: Sighting) -> list[Sighting]:
    if new.eye is None:
        return [*sightings, new]
    new = new._replace(viewpoint=_viewpoint(sightings, new.eye, math.dist(new.eye, new.position)))
    wear = math.exp(-_RIVALRY * new.support)
    others = [each for each in sightings if each.viewpoint != new.viewpoint]
    there = [each for each in sightings if each.viewpoint == new.viewpoint]
    rivals = [e._replace(support=wear * e.support) for e in there if e.class_id != new.class_id]
    alike = [new, *(each for each in there if each.class_id == new.class_id)]
    alike.sort(key=lambda e: -e.support * (_STALE_WORTH if new.stamp - e.stamp > _STALE else 1))
    return sorted([*others, *rivals, *alike[:_KEPT_OF_A_VIEW]], key=lambda each: each.stamp)


def _viewpoint(sightings: list[Sighting], eye: np.ndarray, distance: float) -> int:
    """That of the nearest earlier eye, or a new one."""
    eyes = [
        (math.dist(each.eye, eye), each.viewpoint)
        for each in sightings
        if each.eye is not None and each.viewpoint is not None
    ]
    farthest = {viewpoint: gap for gap, viewpoint in sorted(eyes)}  # or a slow drive would be one
    gap, nearest = min(((gap, view) for view, gap in farthest.items()), default=(math.inf, 0))
    return nearest if gap <= _SAME_VIEW * distance else max(farthest, default=-1) + 1


def _thinned(sightings: list[Sighting]) -> list[Sighting]:
    """Without the one that counts least, if there are too many. An independent one has an heir."""
    if len(sightings) <= _KEPT:
        return sightings
    kept = list(sightings)
    gone = kept.pop(int((_worths(kept) * [each.support for each in kept]).argmin()))
    heirs = (i for i, e in enumerate(kept) if e.eye is None and e.class_id == gone.class_id)
    if gone.eye is None and (heir := next(heirs, None)) is not None:
        kept[heir] = kept[heir]._replace(support=kept[heir].support + gone.support)
    return kept
