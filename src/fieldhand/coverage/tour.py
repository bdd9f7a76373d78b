"""A short order in which to do things that each have two ends, and may be done either way round.

A lane is such a thing, and so is a waypoint, whose ends are one place. The nearest-first order is
improved by reversing stretches of it (2-opt) and by moving short ones (Or-opt).
"""

from __future__ import annotations

import numpy as np

from fieldhand.core.jit import inline, kernel

MOST_STOPS = 2000  # in one tour, whose memory and time grow with their square
START, FINISH = 0, 1  # the first two places of a table of travel

_LONGEST_MOVE = 8  # things
_GAIN = 1e-3  # m, below which a change is rounding


def short_tour(travel: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The things' indices (n,) in order from START to FINISH, and which are done backwards (n,).

    `travel` (m, m) is symmetric, and `ends` (n, 2) are indices into it.
    """
    places = np.concatenate([ends.ravel(), [START, FINISH]]).astype(np.int64)
    tour = _tour(np.ascontiguousarray(travel, np.float32), places)[1:-1:2]
    return tour // 2, tour % 2 == 1


@inline
def _nearest_first(travel: np.ndarray, places: np.ndarray) -> np.ndarray:
    count = len(places) - 2
    tour, is_done = np.full(count + 2, count), np.zeros(count, np.bool_)
    for at in range(1, count, 2):
        best, least, row = 0, np.inf, travel[places[tour[at - 1]]]
        for end in range(count):
            if not is_done[end] and row[places[end]] < least:
                best, least = end, row[places[end]]
        tour[at], tour[at + 1] = best, best ^ 1
        is_done[best] = is_done[best ^ 1] = True
    tour[-1] = count + 1
    return tour


@inline
def _reverse(tour: np.ndarray, at: np.ndarray, first: int, last: int) -> None:
    while first < last:
        tour[first], tour[last] = tour[last], tour[first]
        at[first], at[last] = at[last], at[first]
        first, last = first + 1, last - 1


@inline
def _reverse_stretches(travel: np.ndarray, tour: np.ndarray, at: np.ndarray) -> bool:
    has_improved = False
    for first in range(1, len(tour) - 1, 2):
        for last in range(first + 1, len(tour) - 1, 2):
            now = travel[at[first - 1], at[first]] + travel[at[last], at[last + 1]]
            then = travel[at[first - 1], at[last]] + travel[at[first], at[last + 1]]
            if then < now - _GAIN:
                _reverse(tour, at, first, last)
                has_improved = True
    return has_improved


@inline
def _move_stretch(
    travel: np.ndarray, tour: np.ndarray, at: np.ndarray, first: int, last: int
) -> bool:
    """To the link where it adds least, if that is less than it adds where it is."""
    head, tail = travel[at[first]], travel[at[last]]
    least = head[at[first - 1]] + tail[at[last + 1]] - travel[at[first - 1], at[last + 1]] - _GAIN
    best, is_backwards = -1, False
    for link in range(0, len(tour) - 1, 2):
        one, other = at[link], at[link + 1]
        forwards, backwards = head[one] + tail[other], tail[one] + head[other]
        added = min(forwards, backwards) - travel[one, other]
        if added < least and not first - 1 <= link <= last:
            best, least, is_backwards = link, added, backwards < forwards
    if best < 0:
        return False
    if not is_backwards:
        _reverse(tour, at, first, last)
    if best < first:
        _reverse(tour, at, best + 1, first - 1)
        _reverse(tour, at, best + 1, last)
    else:
        _reverse(tour, at, last + 1, best)
        _reverse(tour, at, first, best)
    return True


@kernel("i8[::1](f4[:, ::1], i8[::1])")
def _tour(travel: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Indices into `places`: the start, each thing's way in and way out, and the finish."""
    tour = _nearest_first(travel, places)
    at, has_improved = places[tour], True
    while has_improved:
        has_improved = _reverse_stretches(travel, tour, at)
        for first in range(1, len(tour) - 1, 2):
            for last in range(first + 1, min(len(tour) - 1, first + 2 * _LONGEST_MOVE), 2):
                has_improved |= _move_stretch(travel, tour, at, first, last)
    return tour
