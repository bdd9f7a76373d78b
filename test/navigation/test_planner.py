import heapq
import math
from dataclasses import replace

import numpy as np
import pytest

from fieldhand.core.errors import Outcome
from fieldhand.core.grid import OCCUPIED, UNKNOWN, Grid
from fieldhand.core.pose import Pose, path_length
from fieldhand.navigation.flood import UNREACHED, descend, flood
from fieldhand.navigation.planner import Planner
from fieldhand.sim.world import World
from support.worlds import room

RADIUS = 0.18
PARTED = room(8, 6, (4, 0, 4.1, 4), (4, 5, 4.1, 6))  # a door from y = 4 to 5


def plan(grid, start, goal, tolerance=0.0):
    planner = Planner(RADIUS)
    planner.set_map(grid)
    return planner.plan(Pose(*start), Pose(*goal), tolerance)


def clearance(grid, points):
    world = World(grid)
    return min(world.nearest_solid(Pose(*point), 2.0)[0] for point in points) - RADIUS


def dijkstra(weights, source):
    costs, front = {}, [(1, *source)]
    while front:
        cost, x, y = heapq.heappop(front)
        if costs.setdefault((x, y), cost) == cost:
            for dx, dy in np.ndindex(3, 3):
                nx, ny = x + dx - 1, y + dy - 1
                if (nx, ny) not in costs and weights[ny, nx] and weights[y, nx] and weights[ny, x]:
                    move = 41 if nx != x and ny != y else 29
                    heapq.heappush(front, (cost + move * int(weights[y, x]), nx, ny))
    return costs


@pytest.mark.parametrize("seed", range(5))
def test_the_wave_gives_the_cheapest_costs_with_and_without_a_target(seed):
    rng = np.random.default_rng(seed)
    weights = np.pad(rng.choice([0, 3, 3, 3, 9, 255], (20, 25)), 1).astype(np.uint8)
    weights[9:12, 9:12] = 3
    source = np.array([10, 10])
    expected, costs = dijkstra(weights, (10, 10)), flood(weights, source)
    assert {(x, y): costs[y, x] for y, x in np.argwhere(costs != UNREACHED)} == expected

    target = np.array(max(expected, key=sum))
    guided = flood(weights, source, target)
    assert guided[target[1], target[0]] == expected[tuple(target)]
    cells = descend(guided, weights, target)
    assert cells[-1].tolist() == [10, 10] and np.abs(np.diff(cells, axis=0)).max() == 1


def test_the_wave_stops_when_it_reaches_the_robot():
    weights = np.pad(np.ones((200, 200), np.uint8), 1)
    assert np.count_nonzero(flood(weights, np.array([100, 100]), np.array([110, 100]))) < 400


def test_the_path_joins_the_ends_through_the_middle_of_the_door():
    found = plan(PARTED, (1, 1), (7, 1))
    assert found.points[[0, -1]] == pytest.approx(np.array([[1, 1], [7, 1]]))
    assert clearance(PARTED, found.points) > 0.2
    assert path_length(found.points) < 1.12 * 2 * math.hypot(3, 3.3)
    assert np.hypot(*np.diff(found.points, axis=0).T).max() <= 0.0501


def test_unknown_cells_and_the_outside_count_as_free():
    blank = Grid(np.full((20, 20), UNKNOWN, np.int8), 0.05, Pose())
    assert path_length(plan(blank, (0.5, 0.5), (-8, 6)).points) == pytest.approx(10.12, abs=0.1)


def test_it_plans_again_as_walls_appear():
    planner, lengths = Planner(RADIUS), []
    for grid in (room(8, 6), PARTED):
        planner.set_map(grid)
        lengths.append(path_length(planner.plan(Pose(1, 1), Pose(7, 1)).points))
    assert lengths[0] == pytest.approx(6, abs=0.05) and lengths[1] > 8.5


@pytest.mark.parametrize(
    ("grid", "start", "goal", "outcome"),
    [
        (None, (1, 1), (2, 2), Outcome.NO_MAP),
        (PARTED, (1, 1), (math.nan, 2), Outcome.INVALID_GOAL),
        (PARTED, (1, 1), (1e300, 2), Outcome.GOAL_OFF_MAP),
        (PARTED, (1, 1), (3.9, 2), Outcome.GOAL_BLOCKED),
        (PARTED, (4.05, 1), (1, 1), Outcome.START_BLOCKED),
        (PARTED, (1, 1), (12, 2), Outcome.NO_PATH),
        (room(8, 6, (4, 0, 4.1, 4), (4, 4.35, 4.1, 6)), (1, 1), (7, 1), Outcome.NO_PATH),
    ],
)
def test_each_failure_has_its_reason(grid, start, goal, outcome):
    failed = plan(grid, start, goal)
    assert failed.outcome is outcome and len(failed.points) == 0


@pytest.mark.parametrize("goal", [(4.05, 2), (4.6, 2)], ids=["in the wall", "behind it"])
def test_with_a_tolerance_it_ends_at_the_nearest_safe_place_in_reach(goal):
    grid = room(8, 6, (4, 0, 4.1, 6))
    end = plan(grid, (1, 1), goal, tolerance=1.0).points[-1]
    assert end == pytest.approx((3.65, 2), abs=0.06)
    assert not plan(grid, (1, 1), goal, tolerance=0.1).is_found


def test_a_robot_too_near_a_wall_is_led_out():
    found = plan(PARTED, (3.85, 2), (1, 1))
    assert found.is_found and found.points[:, 0].max() <= 3.85


def test_row_11_a_turned_origin_turns_the_path():
    origin = Pose(3, -2, 2.0)
    turned = plan(
        replace(PARTED, origin=origin), origin @ Pose(1.01, 1.01), origin @ Pose(7.01, 1.01)
    )
    plain = plan(PARTED, (1.01, 1.01), (7.01, 1.01))
    assert turned.points == pytest.approx(origin.apply(plain.points))


def test_row_13_a_map_that_grows_moves_neither_goal_nor_path():
    planner, paths = Planner(RADIUS), []
    for grid in (PARTED, PARTED.window(np.array([-113, -57]), np.array([400, 130]))):
        planner.set_map(grid)
        paths.append(planner.plan(Pose(1.01, 1.01), Pose(7.01, 1.01)).points)
    assert paths[1][[0, -1]] == pytest.approx(paths[0][[0, -1]])
    assert path_length(paths[1]) == pytest.approx(path_length(paths[0]))
    assert clearance(PARTED, paths[1]) > 0.2


def test_no_path_slips_between_cells_that_touch_at_a_corner():
    cells = room(4, 4, resolution=0.5).cells * 0
    cells[[0, -1]] = cells[:, [0, -1]] = cells[np.arange(8), np.arange(8)] = OCCUPIED
    assert plan(Grid(cells, 0.5, Pose()), (2.75, 0.75), (0.75, 2.75)).outcome is Outcome.NO_PATH
