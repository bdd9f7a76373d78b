"""The flood fill across a furnished room of a million cells."""

from __future__ import annotations

import time
from typing import Iterator

import numpy as np

from fieldhand.bench.figure import Figure
from fieldhand.core.grid import FREE, OCCUPIED, Grid
from fieldhand.core.pose import Pose
from fieldhand.formats.profile import load_robot
from fieldhand.navigation.planner import Planner

_ROOMS = 20
_START, _GOAL = Pose(0.5, 0.5), Pose(9.5, 9.5)


def furnished_room(rng: np.random.Generator) -> Grid:
    """10 x 10 m at 1 cm: two partitions with a door each, cupboards, and tables on thin legs."""
    cells = np.full((1000, 1000), OCCUPIED, np.int8)
    cells[5:-5, 5:-5] = FREE
    for x, y, width, depth in rng.integers((50, 50, 40, 40), (850, 850, 120, 120), (12, 4)):
        cells[y : y + depth, x : x + width] = OCCUPIED
    for x, y in rng.integers(50, 830, (10, 2)):
        for dx, dy in ((0, 0), (120, 0), (0, 70), (120, 70)):
            cells[y + dy : y + dy + 4, x + dx : x + dx + 4] = OCCUPIED
    for row, door in ((330, rng.integers(600, 850)), (660, rng.integers(50, 300))):
        cells[row : row + 10] = OCCUPIED
        cells[row - 60 : row + 70, door : door + 90] = FREE
    cells[5:100, 5:100] = cells[-100:-5, -100:-5] = FREE
    return Grid(cells, 0.01, Pose())


def speed() -> Iterator[Figure]:
    """Corner to corner, in random rooms. A room that has no way through is passed over."""
    rng, planner = np.random.default_rng(0), Planner(load_robot().body.radius)
    first: list[float] = []
    again: list[float] = []
    while len(first) < _ROOMS:
        planner.set_map(furnished_room(rng))
        times = [time.process_time()]
        for _ in range(2):
            plan = planner.plan(_START, _GOAL)
            times.append(time.process_time())
        if plan.is_found:
            first.append(1000 * (times[1] - times[0]))
            again.append(1000 * (times[2] - times[1]))
    yield Figure("flood fill and path, median", float(np.median(again)), "ms", 30)
    yield Figure("flood fill and path, worst", max(again), "ms")
    yield Figure("with inflating a new map, median", float(np.median(first)), "ms")
