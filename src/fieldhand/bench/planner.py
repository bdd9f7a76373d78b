"""The planner: its speed in a room and in a warehouse, and the length of its shortest paths."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Iterator

import numpy as np
from tqdm import tqdm

from fieldhand.bench.figure import Figure, public_data
from fieldhand.core.grid import FREE, OCCUPIED, Grid
from fieldhand.core.pose import Pose, path_length
from fieldhand.formats.map_file import load_map
from fieldhand.formats.profile import load_robot
from fieldhand.navigation.costmap import OPEN
from fieldhand.navigation.layers import Layers
from fieldhand.navigation.plan import Target
from fieldhand.navigation.planner import Planner
from fieldhand.navigation.settings import NavigationSettings
from fieldhand.navigation.shortest import shortest_plan
from fieldhand.navigation.smoothing import resample

_ROOMS, _CROSSINGS = 20, 50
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
    yield from _across_a_room()
    yield from _across_a_warehouse()


def _across_a_room() -> Iterator[Figure]:
    """Corner to corner, in random rooms. A room that has no way through is passed over."""
    rng, planner = np.random.default_rng(0), Planner(load_robot(), NavigationSettings())
    first: list[float] = []
    again: list[float] = []
    while len(first) < _ROOMS:
        planner.layers = Layers(furnished_room(rng))
        times = [time.process_time()]
        for _ in range(2):
            plan = planner.plan(_START, Target(_GOAL))
            times.append(time.process_time())
        if plan.is_found:
            first.append(1000 * (times[1] - times[0]))
            again.append(1000 * (times[2] - times[1]))
    yield Figure("room: plan, median", float(np.median(again)), "ms", 30)
    yield Figure("room: plan, worst", max(again), "ms")
    yield Figure("room: with inflating a new map, median", float(np.median(first)), "ms")


def _across_a_warehouse() -> Iterator[Figure]:
    """Between random places 70 to 80 m apart. pyastar2d gets the same prices, and the same ends."""
    planner = Planner(load_robot(), NavigationSettings(localization="map"))
    planner.layers = Layers(load_map(public_data("maps") / "nav2_100by100" / "100by100_10.yaml"))
    started = time.process_time()
    costmap = planner.costmap(Pose(50, 50), np.empty((0, 2)))
    open_cells, inflating = costmap.weights > 0, time.process_time() - started
    rng, cells = np.random.default_rng(0), np.argwhere(open_cells)[:, ::-1]
    ours: list[float] = []
    pairs = []
    while len(ours) < _CROSSINGS:
        ends = cells[rng.integers(len(cells), size=2)]
        start, goal = (Pose(*end) for end in costmap.grid.to_metres(ends + 0.5).tolist())
        started = time.process_time()
        if 70 <= start.distance_to(goal) <= 80 and planner.plan(start, Target(goal)).is_found:
            ours.append(1000 * (time.process_time() - started))
            pairs.append(ends[:, ::-1].tolist())
    navfn = "navfn 207 (Dijkstra, its default), 28 (A*)"
    yield Figure("warehouse: plan, median", float(np.median(ours)), "ms", 25, baseline=navfn)
    yield Figure("warehouse: plan, worst", max(ours), "ms")
    yield Figure("warehouse: inflating the map, once", 1000 * inflating, "ms")

    try:
        from pyastar2d import astar_path
    except ImportError:  # it needs Python 3.9
        return
    prices = np.where(open_cells, costmap.weights / OPEN, np.inf).astype(np.float32)
    theirs = []
    for here, there in pairs:
        started = time.process_time()
        astar_path(prices, here, there, allow_diagonal=True)
        theirs.append(1000 * (time.process_time() - started))
    yield Figure("warehouse: pyastar2d, median", float(np.median(theirs)), "ms")


def optimality() -> Iterator[Figure]:
    """Every Moving AI scenario, for a point. Lengths there are good to 0.01."""
    ratios, longer, crossing = [], 0, 0
    for scenarios in sorted(public_data("movingai").glob("*.map.scen")):
        grid = _moving_ai_map(scenarios.with_suffix(""))
        rows = np.loadtxt(scenarios, skiprows=1, usecols=range(4, 9))
        for x0, y0, x1, y1, optimum in tqdm(rows, scenarios.name, disable=None, leave=False):
            plan = shortest_plan(grid, Pose(x0 + 0.5, y0 + 0.5), Pose(x1 + 0.5, y1 + 0.5))
            length = path_length(plan.points) if plan.is_found else np.inf
            longer += length > optimum + 0.01
            crossing += plan.is_found and (grid.at(resample(plan.points, 0.05)) != FREE).any()
            ratios.append(length / optimum if optimum else 1.0)
    yield Figure(f"longer than the optimum, of {len(ratios)}", int(longer), "", 0)
    yield Figure("paths that cross a wall", int(crossing), "", 0)
    yield Figure("length over the 8-connected optimum, mean", float(np.mean(ratios)), "")


def _moving_ai_map(path: Path) -> Grid:
    terrain = np.array([list(line) for line in path.read_text().splitlines()[4:]])
    return Grid(
        np.where(np.isin(terrain, list(".GS")), FREE, OCCUPIED).astype(np.int8), 1.0, Pose()
    )
