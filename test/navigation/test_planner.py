import heapq
import math
from dataclasses import replace

import numpy as np
import pytest

from fieldhand.core.errors import Outcome
from fieldhand.core.grid import OCCUPIED, UNKNOWN, Grid
from fieldhand.core.pose import Pose, path_length
from fieldhand.formats.profile import load_robot
from fieldhand.navigation import manoeuvre
from fieldhand.navigation.corridor import cheapest_path, exact_path
from fieldhand.navigation.flood import UNREACHED, descend, flood
from fieldhand.navigation.layers import Layers
from fieldhand.navigation.plan import Target
from fieldhand.navigation.planner import Planner
from fieldhand.navigation.settings import NavigationSettings
from fieldhand.navigation.shortest import shortest_plan
from fieldhand.navigation.smoothing import resample
from fieldhand.sim.world import World
from support.worlds import room

ROBOT, RADIUS = load_robot(), 0.18
PARTED = room(8, 6, (4, 0, 4.1, 4), (4, 5, 4.1, 6))  # a door from y = 4 to 5


def planner_of(grid, robot=ROBOT, **settings):
    planner = Planner(robot, NavigationSettings(**settings))
    planner.layers = Layers(grid)
    return planner


def plan(grid, start, goal, tolerance=0.0, **settings):
    return planner_of(grid, **settings).plan(Pose(*start), Target(Pose(*goal), tolerance))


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
    assert clearance(PARTED, found.points) > 0.18
    assert path_length(found.points) < 1.12 * 2 * math.hypot(3, 3.3)
    assert np.hypot(*np.diff(found.points, axis=0).T).max() <= 0.055
    assert np.abs(np.diff(found.poses[:-1, 2])).max() < 0.2  # a staircase has 0.79


def test_unknown_cells_and_the_outside_count_as_free():
    blank = Grid(np.full((20, 20), UNKNOWN, np.int8), 0.05, Pose())
    assert path_length(plan(blank, (0.5, 0.5), (-8, 6)).points) == pytest.approx(10.12, abs=0.1)


def test_it_plans_again_as_walls_appear():
    planner, lengths = planner_of(None), []
    for grid in (room(8, 6), PARTED):
        planner.layers = Layers(grid)
        lengths.append(path_length(planner.plan(Pose(1, 1), Target(Pose(7, 1))).points))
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
        (room(8, 6, (4, 0, 4.1, 4), (4, 4.25, 4.1, 6)), (1, 1), (7, 1), Outcome.NO_PATH),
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
    assert found.is_found and found.points[:, 0].max() <= 3.8501


def test_row_11_a_turned_origin_turns_the_path():
    origin = Pose(3, -2, 2.0)
    turned = plan(
        replace(PARTED, origin=origin), origin @ Pose(1.01, 1.01), origin @ Pose(7.01, 1.01)
    )
    plain = plan(PARTED, (1.01, 1.01), (7.01, 1.01))
    assert turned.points == pytest.approx(origin.apply(plain.points))


def test_row_13_a_map_that_grows_moves_neither_goal_nor_path():
    planner, paths = planner_of(None), []
    for grid in (PARTED, PARTED.window(np.array([-113, -57]), np.array([400, 130]))):
        planner.layers = Layers(grid)
        paths.append(planner.plan(Pose(1.01, 1.01), Target(Pose(7.01, 1.01))).points)
    assert paths[1][[0, -1]] == pytest.approx(paths[0][[0, -1]])
    assert path_length(paths[1]) == pytest.approx(path_length(paths[0]), abs=0.01)
    assert clearance(PARTED, paths[1]) > 0.18


def test_no_path_slips_between_cells_that_touch_at_a_corner():
    cells = room(4, 4, resolution=0.5).cells * 0
    cells[[0, -1]] = cells[:, [0, -1]] = cells[np.arange(8), np.arange(8)] = OCCUPIED
    assert plan(Grid(cells, 0.5, Pose()), (2.75, 0.75), (0.75, 2.75)).outcome is Outcome.NO_PATH


@pytest.mark.parametrize("seed", range(6))
def test_the_coarse_wave_misses_no_way_and_costs_little(seed):
    rng = np.random.default_rng(seed)
    weights = np.full((300, 400), 4, np.uint8)
    for x in range(30, 380, 40):  # thin walls, which a coarse cell sees through, with small doors
        weights[:, x] = 0
        weights[rng.integers(5, 290) + np.arange(2 * (seed > 0 or x != 150)), x] = 4
    weights[[0, -1]] = weights[:, [0, -1]] = 0
    ends = np.array([5, 5]), np.array([390, 290])
    found, best = cheapest_path(weights, *ends), exact_path(weights, *ends)
    assert (found is None) == (best is None) == (seed == 0)
    assert seed == 0 or path_length(found) <= 1.3 * path_length(best)


@pytest.mark.parametrize("seed", range(5))
def test_a_point_takes_a_shortest_path_and_crosses_nothing(seed):
    rng = np.random.default_rng(seed)
    is_open = np.pad(rng.random((30, 30)) > 0.25, 1)
    is_open[8:13, 8:13] = True
    grid, costs = Grid((~is_open * 100).astype(np.int8), 1.0, Pose()), dijkstra(is_open, (10, 10))
    for x, y in list(costs)[1::20]:
        found = shortest_plan(grid, Pose(10.5, 10.5), Pose(x + 0.5, y + 0.5))
        assert path_length(found.points) <= costs[x, y] / 29 + 0.01
        off_centre = shortest_plan(grid, Pose(10.9, 10.1), Pose(x + 0.05, y + 0.95))
        for points in (found.points, off_centre.points):
            assert not grid.at(resample(points, 0.02)).any()


def test_on_a_saved_map_unknown_cells_are_a_last_resort():
    grey = replace(PARTED, cells=np.where(PARTED.cells == OCCUPIED, UNKNOWN, 0).astype(np.int8))
    assert path_length(plan(grey, (1, 1), (7, 1), localization="map").points) > 8.5
    assert plan(grey, (1, 1), (4.05, 1), localization="map").is_found
    refused = plan(grey, (1, 1), (4.05, 1), localization="map", allow_unknown=False)
    assert refused.outcome is Outcome.GOAL_BLOCKED


def test_a_plan_is_kept_until_it_is_blocked_or_clearly_beaten():
    planner, target = planner_of(room(8, 6, (3, 2, 5, 4))), Target(Pose(7, 3))
    below = planner.plan(Pose(1, 2.95), target)
    assert planner.plan(Pose(1, 3.05), target).points[:, 1].max() > 4
    assert planner.plan(Pose(1, 3.05), target, current=below) is below
    wall = np.linspace((4, 0), (4, 2), 50)
    assert planner.plan(Pose(1, 3.05), target, wall, below).points[:, 1].max() > 4


def test_when_marks_close_the_only_way_the_path_stops_short_of_them():
    door = np.linspace((4.05, 4), (4.05, 5), 30)
    blocked = planner_of(PARTED).plan(Pose(1, 1), Target(Pose(7, 1)), door)
    assert blocked.outcome is Outcome.PATH_BLOCKED and blocked.is_partial
    assert 1 < blocked.end.distance_to(Pose(4.05, 4.5)) < 1.5


@pytest.mark.parametrize("seed", range(8))
def test_a_cars_plan_can_be_steered_and_keeps_its_whole_body_clear(seed):
    car, rng = load_robot("rescue"), np.random.default_rng(seed)
    start, goal = Pose(1, 1, rng.uniform(-3, 3)), Pose(7, 1, rng.uniform(-3, 3))
    found = planner_of(PARTED, car).plan(start, Target(goal))
    assert found.poses[[0, -1]] == pytest.approx(np.array([start, goal]), abs=0.005)
    poses = [Pose(*row) for row in found.poses]
    for step in (before.to(after) for before, after in zip(poses, poses[1:])):
        assert abs(step.yaw) <= step.length / car.drive.turning_radius
        assert step.y == pytest.approx(step.x * math.tan(step.yaw / 2), abs=1e-6)
    assert min(World(PARTED).nearest_solid(pose, 1, car.body.shape)[0] for pose in poses) > 0.03


def test_a_bend_that_is_wide_enough_for_its_width_may_be_too_tight_for_a_car():
    bend = room(6, 6, (0.55, 0.55, 6, 6))
    assert plan(bend, (4, 0.325), (0.325, 4, 1.57)).is_found
    stuck = planner_of(bend, load_robot("rescue")).plan(
        Pose(4, 0.325), Target(Pose(0.325, 4, 1.57))
    )
    assert stuck.outcome is Outcome.NO_PATH


def test_a_thin_zone_on_a_grid_of_its_own_is_not_crossed():
    planner = planner_of(None)
    line = Grid(np.full((1, 400), OCCUPIED, np.int8), 0.01, Pose(4, 0, math.pi / 2))
    planner.layers = Layers(room(8, 6), keep_out=(line,))
    assert planner.plan(Pose(1, 1), Target(Pose(7, 1))).points[:, 1].max() > 4.2


@pytest.mark.parametrize("name", ["jackal", "rescue"])
def test_where_any_heading_will_do_one_that_fits_is_chosen(name):
    robot, grid = load_robot(name), room(8, 6)
    found = planner_of(grid, robot).plan(Pose(1.5, 2), Target(Pose(7.67, 2), any_heading=True))
    assert found.is_found and World(grid).nearest_solid(found.end, 1, robot.body.shape)[0] > 0


def test_a_map_that_changes_in_one_place_is_inflated_as_a_new_one_is():
    planner, centre = planner_of(room(20, 20, (9, 9, 10, 10), (11, 9, 12, 10))), Pose(2, 2)
    before = planner.costmap(centre, np.empty((0, 2))).levels
    planner.layers = Layers(changed := room(20, 20, (9, 11, 10, 12), (11, 9, 12, 10)))
    after = planner.costmap(centre, np.empty((0, 2))).levels
    afresh = planner_of(changed).costmap(centre, np.empty((0, 2))).levels
    assert (after != before).any() and np.abs(after.astype(int) - afresh).max() <= 1


@pytest.mark.parametrize("tolerance", [0.0, 1.5])
def test_a_near_goal_on_a_large_map_is_reached_by_a_long_way_round(tolerance):
    found = plan(room(40, 40, (20, 5, 20.1, 35)), (19.4, 20), (20.7, 20), tolerance)
    assert found.end.distance_to(Pose(20.7, 20)) < 0.01 and path_length(found.points) > 30


def test_a_slit_that_a_robot_with_corners_cannot_use_is_not_searched(monkeypatch):
    robot, searches = load_robot("tracked"), []
    monkeypatch.setattr(manoeuvre, "search", lambda *given: searches.append(given) or [])
    slit = room(4, 3, (2, 0, 2.1, 1.4), (2, 1.65, 2.1, 3))  # 25 cm, for a robot of 24
    found = planner_of(slit, robot, localization="map").plan(Pose(1, 1.5), Target(Pose(3, 1.5)))
    assert found.outcome is Outcome.NO_PATH and not searches
