"""A sweep's plan: the pieces of the edge pass and the lanes, in the order to drive them."""

from __future__ import annotations

import cv2
import numpy as np

from fieldhand.coverage.edges import edge_pieces
from fieldhand.coverage.lanes import lay_lanes
from fieldhand.coverage.lawn import Lawn
from fieldhand.coverage.reach import Reach
from fieldhand.coverage.tour import MOST_STOPS, short_tour

_SLIVER = 0.1  # m; a miss that is narrower is not gone back for
_SCRAP = 0.08  # m²; nor is one that is smaller


def plan_strokes(
    lawn: Lawn, reach: Reach, is_swept: np.ndarray, finish: np.ndarray, is_second_go: bool = False
) -> list[np.ndarray]:
    """Lines (n, 2) over what is not yet swept, from the robot on and towards the point `finish`."""
    is_to_do = lawn.is_in_reach & ~is_swept
    width = max(1, round(min(_SLIVER, lawn.tool_width / 2) / lawn.grid.resolution)) | 1
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (width, width))
    is_to_do = cv2.morphologyEx(is_to_do.view(np.uint8), cv2.MORPH_OPEN, disc).view(bool)
    if is_second_go:
        is_to_do = _worth_going_back_for(lawn, is_to_do, reach.centres(reach.here))
    edges = edge_pieces(lawn, is_to_do)
    strokes = edges + lay_lanes(lawn, is_to_do & ~lawn.swept_by(edges))
    ordered: list[np.ndarray] = []
    while strokes:
        start = ordered[-1][-1] if ordered else reach.centres(reach.here)
        tour, strokes = _in_tour_order(reach, strokes, start, finish)
        ordered += tour
    return ordered


def _worth_going_back_for(lawn: Lawn, is_missed: np.ndarray, here: np.ndarray) -> np.ndarray:
    """What an obstacle hid; not a scrap, nor what lies behind a gap that is hardly wide enough."""
    is_missed = is_missed & lawn.is_in_easy_reach(here)
    _, labels, stats, _ = cv2.connectedComponentsWithStats(is_missed.view(np.uint8))
    return is_missed & (stats[:, cv2.CC_STAT_AREA] * lawn.grid.resolution**2 >= _SCRAP)[labels]


def _in_tour_order(
    reach: Reach, strokes: list[np.ndarray], start: np.ndarray, finish: np.ndarray
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The nearest MOST_STOPS, each turned the way that it is to be driven; and the rest."""
    stops = reach.nearest_cells(np.array([start, finish]))
    ends = reach.nearest_cells(np.vstack([each[[0, -1]] for each in strokes])).reshape(-1, 2, 2)
    by_distance = np.argsort(reach.metres_from(stops[0])[ends[:, 0, 1], ends[:, 0, 0]])
    near, far = by_distance[:MOST_STOPS], by_distance[MOST_STOPS:]
    travel = reach.travel_between(np.vstack([stops, ends[near].reshape(-1, 2)]))
    order, is_backwards = short_tour(travel, 2 + np.arange(2 * len(near)).reshape(-1, 2))
    tour = [strokes[i][:: -1 if back else 1] for i, back in zip(near[order], is_backwards)]
    return tour, [strokes[i] for i in far]
