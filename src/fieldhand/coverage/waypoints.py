"""Where a survey measures, and in what order."""

from __future__ import annotations

import math
from typing import NamedTuple

import cv2
import numpy as np

from fieldhand.coverage.reach import Reach
from fieldhand.coverage.tour import MOST_STOPS, short_tour
from fieldhand.coverage.zones import ZoneSettings, make_zones
from fieldhand.navigation.flood import STRAIGHT_COST, UNREACHED, flood

STRIP = -1  # the zone of a waypoint that is in no measurement cell

_SERVED = 0.95  # of a cell's side: floor that is no more travel from a waypoint needs no other
_LEAST_STRIP = 0.04  # of a cell's area
_STANDING_ROOM = 0.45  # m from a wall, beyond which more does not make a better waypoint
_ZONE_CHANGE = 0.1  # m that a tour goes out of its way to stay in a zone


class Waypoints(NamedTuple):
    points: np.ndarray  # (n, 2)
    zones: np.ndarray  # (n,)

    def taken(self, which: np.ndarray) -> Waypoints:
        return Waypoints(self.points[which], self.zones[which])


def find_waypoints(
    reach: Reach, settings: ZoneSettings, served: np.ndarray, slack: float = 0.0
) -> Waypoints:
    """One in each measurement cell, zone by zone, and last those of the strips that are left.

    `served` (n, 2) are places that need none. With `slack` metres more round them, a map that has
    changed by a cell or two gives no new ones.
    """
    zones = make_zones(reach.mask, reach.grid, settings)
    sources = reach.nearest_cells(served)
    cells = reach.nearest_cells(zones.best_matches)
    is_new = np.ones(len(cells), bool)
    if len(sources):
        apart = reach.metres_from(sources)[cells[:, 1], cells[:, 0]]
        is_new = apart > (zones.side + slack if slack else zones.side / 2)
    strips = _strip_cells(reach, np.vstack([sources, cells[is_new]]), zones.side, slack)
    return Waypoints(
        np.vstack([zones.best_matches[is_new], reach.centres(strips)]),
        np.append(zones.zone_of[is_new], np.full(len(strips), STRIP)),
    )


def in_tour_order(reach: Reach, waypoints: Waypoints, finish: np.ndarray) -> Waypoints:
    """From the robot to the point `finish`. Of more than MOST_STOPS, only the nearest."""
    cells = reach.nearest_cells(waypoints.points)
    if len(cells) > MOST_STOPS:
        nearest = np.argsort(reach.metres_from(reach.here)[cells[:, 1], cells[:, 0]])[:MOST_STOPS]
        waypoints, cells = waypoints.taken(nearest), cells[nearest]
    travel = reach.travel_between(np.vstack([reach.here, reach.nearest_cells(finish[None]), cells]))
    travel[2:, 2:] += _ZONE_CHANGE * (waypoints.zones[:, None] != waypoints.zones)
    order, _ = short_tour(travel, np.repeat(2 + np.arange(len(cells)), 2).reshape(-1, 2))
    return waypoints.taken(order)


def _strip_cells(reach: Reach, sources: np.ndarray, side: float, slack: float) -> np.ndarray:
    """Cells (n, 2) that serve the floor which is far from every source, the best places first."""
    size, radius = reach.grid.resolution, _SERVED * side
    is_left = reach.mask & (reach.metres_from(sources) > radius + slack if len(sources) else True)
    width = round(side / size)
    nearby = cv2.blur(is_left.astype(np.float32), (width, width))
    rows, columns = np.nonzero(is_left & (nearby >= _LEAST_STRIP))
    merit = nearby[rows, columns] + 4 * np.minimum(reach.floor.room[rows, columns], _STANDING_ROOM)
    chosen, half = [], math.ceil(radius / size)
    for x, y in np.column_stack([columns, rows])[np.argsort(-merit, kind="stable")].tolist():
        if is_left[y, x]:
            chosen.append((x, y))
            left, bottom = max(0, x - half), max(0, y - half)
            window = np.s_[bottom : y + half + 1, left : x + half + 1]
            weights = np.pad(reach.mask[window], 1).view(np.uint8)
            costs = flood(weights, np.array([x - left + 1, y - bottom + 1]))[1:-1, 1:-1]
            is_left[window] &= (costs == UNREACHED) | (costs > half * STRAIGHT_COST)
    return np.reshape(chosen, (-1, 2)).astype(np.int64)
