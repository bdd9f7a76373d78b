"""Which sighting is of which object, and which object ought to have been seen."""

from __future__ import annotations

import math
from typing import Callable, Sequence

import numpy as np

from fieldhand.perception.evidence import Evidence, Sighting
from fieldhand.perception.percept import Look, Percept, seen_past

_GATE = 11.3  # squared Mahalanobis distance within which 99 % of errors in three dimensions lie
_DRIFT = 0.025  # m, sigma, by which the map may have slipped between two visits
_TWIN = 0.9  # of its size: a twin that stood nearer would show in the same frame
_DOUBTFUL = 0.5  # the score below which a percept may be a scrap
_SPAN = 0.6  # of a thing's size, from its middle
_ROUND_IT = np.array([[0, 0, 0], [-1, 0, 0], [1, 0, 0], [0, -1, 0]]) / 3  # sizes; below is floor


def separation(one: Evidence | Sighting, other: Evidence | Sighting) -> float:
    """Below 1 if they may be one thing: within their errors, or too near to be two solids."""
    offset = one.position - other.position
    spread = _spread(one) + _spread(other) + _DRIFT**2 * np.eye(3)
    by_errors = math.sqrt(offset @ np.linalg.solve(spread, offset) / _GATE)
    is_like = one.class_id and one.class_id == other.class_id
    span = min(one.size, other.size) * (_TWIN if is_like else 0.5)
    return min(by_errors, math.hypot(*offset) / span) if span else by_errors


def pairs(
    rows: Sequence[int], columns: Sequence[str], cost: Callable[[int, str], float]
) -> dict[int, str]:
    """One to one, the cheapest first. A pair that costs 1 or more is none."""
    chosen: dict[int, str] = {}
    for price, row, column in sorted((cost(i, j), i, j) for i in rows for j in columns):
        if price < 1 and row not in chosen and column not in chosen.values():
            chosen[row] = column
    return chosen


def without_scraps(percepts: Sequence[Percept]) -> list[Percept]:
    """A doubtful piece within the span of a larger thing is that thing's handle, leg or foot."""
    return [
        piece
        for piece in percepts
        if (piece.name and piece.score >= _DOUBTFUL)
        or not any(
            whole.size > piece.size
            and math.dist(whole.position, piece.position) < _SPAN * whole.size
            for whole in percepts
        )
    ]


def were_seen_together(one: Evidence, other: Evidence) -> bool:
    """In one frame, each as what it is taken for: two pieces of one thing do not count."""
    ones, others = (
        {each.stamp for each in thing.sightings if each.class_id == thing.class_id}
        for thing in (one, other)
    )
    return not ones.isdisjoint(others)


def is_beside(sighting: Sighting, thing: Evidence) -> bool:
    """True if the same frame has already shown that thing, in another place."""
    return any(
        each.stamp == sighting.stamp and math.dist(each.position, sighting.position) > 2 * _DRIFT
        for each in thing.sightings
    )


def is_absent(thing: Evidence, look: Look, sensor_from_map: np.ndarray) -> bool:
    """True if the camera saw through its place. A thing of no size may be a mark on a wall."""
    middle = sensor_from_map[:3, :3] @ thing.position + sensor_from_map[:3, 3]
    if not (thing.size and look.reach[0] <= middle[2] <= look.reach[1]):
        return False
    past = seen_past(look.sight, middle + thing.size * _ROUND_IT)
    return bool(past[0] > 0 and not (past <= 0).any())


def _spread(thing: Evidence | Sighting) -> np.ndarray:
    """A low confidence inflates an object's covariance, and must not widen its gate."""
    if isinstance(thing, Sighting):
        return thing.covariance
    return min(thing.covariance, thing.weightiest.covariance, key=np.trace)
