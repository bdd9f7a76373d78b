"""Frontiers, and the exploration transform that leads to one (Wirth and Pellenz, 2007).

A frontier cell is one that the robot's centre can get to and that lies beside the unknown, so a
target is never in a wall or behind a gap, as the middle of a frontier may be.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import cv2
import numpy as np

from fieldhand.core.grid import FREE, UNKNOWN, Grid
from fieldhand.coverage.reach import Reach
from fieldhand.coverage.tour import START, short_tour
from fieldhand.navigation.flood import STRAIGHT_COST, descend, flood

GIVEN_UP = 0.6  # m round a target that failed, within which no other is chosen

_SPECK = 0.06  # m² of unknown amid the known, which is not worth a visit
_JOINED = 0.3  # m between the cells of one frontier
_OPEN, _DANGER, _SAFE = 8, 16, 0.6  # a cell's price, and what a wall adds from how many metres
_MOST_FRONTIERS = 150  # the nearest, which a tour is made of
_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


class Lead(NamedTuple):
    path: np.ndarray  # (n, 2) from the robot to the target
    room: np.ndarray  # (n,): m from each to the nearest wall
    frontiers: int  # how many there are


def frontier_cells(reach: Reach, given_up: np.ndarray) -> np.ndarray:
    """A mask of them all, but for those near the points `given_up` (n, 2)."""
    is_frontier = (reach.mask & _is_beside_unknown(reach.grid)).view(np.uint8)
    for centre in reach.grid.index_of(given_up).tolist():
        cv2.circle(is_frontier, centre, round(GIVEN_UP / reach.grid.resolution), [0], cv2.FILLED)
    return is_frontier.view(bool)


def next_lead(reach: Reach, is_frontier: np.ndarray, finish: np.ndarray) -> Lead | None:
    """To the first frontier of a short tour of them all, which ends at the point `finish`.

    The nearest would leave a corner for later and cross the building to come back to it.
    """
    if not is_frontier.any():
        return None
    danger = _DANGER * np.clip(1 - reach.floor.room / _SAFE, 0, 1) ** 2
    weights = (_OPEN + danger).astype(np.uint8) * reach.mask
    costs = flood(weights, reach.here)
    targets = _cheapest_of_each(is_frontier, costs, reach.grid.resolution)
    count, targets = len(targets), targets[:_MOST_FRONTIERS]

    stops = np.vstack([reach.here, reach.nearest_cells(finish[None]), targets])
    travel = reach.travel_between(stops)
    from_robot = costs[stops[:, 1], stops[:, 0]] * (reach.grid.resolution / STRAIGHT_COST / _OPEN)
    travel[START] = travel[:, START] = from_robot
    order, _ = short_tour(travel, np.repeat(2 + np.arange(len(targets)), 2).reshape(-1, 2))
    return _lead(reach, descend(costs, weights, targets[order[0]]), count)


def nearest_lead(reach: Reach, is_frontier: np.ndarray, finish: np.ndarray) -> Lead | None:
    """To the nearest frontier by the shortest way (Yamauchi, 1997): the baseline."""
    if not is_frontier.any():
        return None
    weights = reach.mask.view(np.uint8)
    costs = flood(weights, reach.here)
    targets = _cheapest_of_each(is_frontier, costs, reach.grid.resolution)
    return _lead(reach, descend(costs, weights, targets[0]), len(targets))


def is_still_frontier(grid: Grid, target: np.ndarray) -> bool:
    """Whether the map, as it is now, has unknown floor at the point. It looks at little of it."""
    half, centre = math.ceil(0.75 / grid.resolution), grid.index_of(target)
    window = grid.window(centre - half, centre + half + 1)
    near = np.s_[half - 1 : half + 2, half - 1 : half + 2]
    is_walled = (window.cells[half - 3 : half + 4, half - 3 : half + 4] > FREE)[1:-1, 1:-1].any()
    return bool(_is_beside_unknown(window)[near].any() and not is_walled)


def _is_beside_unknown(grid: Grid) -> np.ndarray:
    is_unknown = (grid.cells == UNKNOWN).view(np.uint8)
    _, labels, stats, _ = cv2.connectedComponentsWithStats(is_unknown, connectivity=4)
    is_large = stats[:, cv2.CC_STAT_AREA] * grid.resolution**2 > _SPECK
    is_large[0] = False
    return cv2.dilate(is_large.view(np.uint8)[labels], _CROSS).view(bool)


def _cheapest_of_each(is_frontier: np.ndarray, costs: np.ndarray, resolution: float) -> np.ndarray:
    """A cell (n, 2) of each frontier, the cheapest first."""
    width = 1 + 2 * round(_JOINED / resolution / 2)
    joined = cv2.dilate(is_frontier.view(np.uint8), np.ones((width, width), np.uint8))
    labels = cv2.connectedComponents(joined)[1][is_frontier]
    cheapest = np.argsort(costs[is_frontier], kind="stable")
    firsts = np.sort(np.unique(labels[cheapest], return_index=True)[1])
    return np.argwhere(is_frontier)[cheapest[firsts], ::-1]


def _lead(reach: Reach, cells: np.ndarray, count: int) -> Lead:
    cells = cells[::-1]
    return Lead(reach.centres(cells), reach.floor.room[cells[:, 1], cells[:, 0]], count)
