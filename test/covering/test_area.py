import numpy as np
import pytest

from fieldhand.core.grid import OCCUPIED, UNKNOWN
from fieldhand.core.trajectory import Trajectory
from fieldhand.coverage.area import Coverage
from fieldhand.navigation.layers import Layers
from support.ros_world import floor

WALL = (1.0, -2.0, 1.2, 2.5)  # parts the floor into west and east
WEST, EAST = (-1.0, 1.5), (2.5, 1.5)


def covering(grid, *points, radius=0.5, is_growing=False, keep_out=()):
    coverage = Coverage(0.2, radius, is_growing)
    coverage.set_layers(Layers(grid, keep_out))
    for stamp, point in enumerate(points):
        visit(coverage, point, stamp)
    return coverage


def visit(coverage, point, stamp=0.0):
    coverage.visit(stamp, np.array(point, float))
    return coverage.uncovered()


def are_left(coverage, *points):
    mask, grid = coverage.uncovered()
    columns, rows = grid.index_of(np.array(points)).T
    return mask[rows, columns].tolist()


def test_what_is_left_is_the_floor_less_the_inflation_and_a_disc():
    mask, _ = covering(floor(), (0, 0)).uncovered()
    assert mask.sum() * 0.05**2 == pytest.approx(5.1 * 4.1 - np.pi * 0.5**2, abs=0.02)


@pytest.mark.parametrize(("gap", "is_flooded"), [(0.35, False), (0.45, True)])
def test_a_gap_must_have_room_for_the_clearance(gap, is_flooded):
    grid = floor(solids=[(1.0, -2.0, 1.2, 0.0), (1.0, gap, 1.2, 2.5)])
    assert are_left(covering(grid, (0, 0)), WEST, EAST) == [True, is_flooded]


@pytest.mark.parametrize("point", [(1.1, 1.0), (40.0, 0.0), (np.nan, 0.0)])
def test_a_pose_in_a_wall_is_ignored(point):
    coverage = covering(floor(solids=[WALL]), (0, 0))
    before = coverage.uncovered()
    np.testing.assert_array_equal(visit(coverage, point).mask, before.mask)
    assert covering(floor(solids=[WALL]), point).uncovered() is None


@pytest.mark.parametrize("before", [[], [(0, 0)], [EAST]])
def test_a_pose_in_the_inflation_adds_the_way_out_and_floods_from_there(before):
    coverage = covering(floor(solids=[WALL]), *before, (0.98, 0.52), radius=0.01)
    assert are_left(coverage, (0.92, 0.52), (0.82, 0.52), WEST) == [True] * 3
    assert are_left(coverage, (0.92, 0.62), (2.5, 0.0)) == [False] * 2


def test_a_pose_outside_the_area_floods_anew_and_the_covered_stays_covered():
    coverage = covering(floor(solids=[WALL]), (0, 0), (2.5, 0))
    assert are_left(coverage, WEST, EAST, (2.5, 0.4)) == [False, True, False]
    visit(coverage, (-1, -1))
    assert are_left(coverage, WEST, EAST, (0, 0.4)) == [True, False, False]


def test_the_covered_stays_covered_when_the_map_grows():
    coverage = covering(floor(), (-1.7, 0), (2, 0), is_growing=True)
    coverage.set_layers(Layers(floor(low=(-6.0, -3.0))))
    assert are_left(coverage, (-2.1, 0), (2, 0.4), (-2.3, 0)) == [False, False, True]


def test_a_new_wall_where_the_robot_stands_leaves_the_area_that_it_came_from():
    coverage = covering(floor(), (0, 0), (1.1, 0))
    coverage.set_layers(Layers(floor(solids=[WALL])))
    assert are_left(coverage, WEST, EAST) == [True, False]


def test_the_covered_moves_with_a_closed_loop():
    coverage = covering(floor(), (0, 0), (2, 0), (2, -1))
    coverage.correct(Trajectory(np.arange(3.0), np.array([(0, 0, 0), (2, 1.5, 0), (2, -1, 0)])))
    assert are_left(coverage, (0, 0), (2, 0), (2, 1.5)) == [False, True, False]


def test_poses_count_that_came_before_the_map_and_a_reset_forgets_them():
    coverage = covering(None, WEST, (0, 0))
    assert coverage.uncovered() is None
    coverage.set_layers(Layers(floor()))
    assert are_left(coverage, WEST) == [False]
    coverage.reset()
    visit(coverage, (0, 0))
    assert are_left(coverage, WEST) == [True]


def test_a_keep_out_zone_is_a_wall():
    zone = floor(WALL[:2], WALL[2:])
    zone.cells[:] = OCCUPIED
    coverage = covering(floor(), (0, 0), (1.1, 1.5), keep_out=(zone,))
    assert are_left(coverage, WEST, EAST, (0.7, 1.5)) == [True, False, True]


@pytest.mark.parametrize("is_growing", [False, True])
def test_the_unknown_is_never_flooded_and_is_inflated_only_in_a_saved_map(is_growing):
    grid = floor(solids=[WALL])
    grid.cells[grid.cells == OCCUPIED] = UNKNOWN
    coverage = covering(grid, (0, 0), is_growing=is_growing)
    assert are_left(coverage, (0.97, 1.5), (1.1, 1.5), EAST) == [is_growing, False, False]
