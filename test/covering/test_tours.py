"""Travel between places, the order to take them in, and where a survey's waypoints go."""

import itertools

import numpy as np
import pytest

from fieldhand.core.pose import path_length
from fieldhand.coverage import waypoints as waypoints_module
from fieldhand.coverage.reach import Reach
from fieldhand.coverage.tour import short_tour
from fieldhand.coverage.waypoints import STRIP, find_waypoints, in_tour_order
from fieldhand.coverage.zones import ZoneSettings
from fieldhand.formats.profile import load_robot
from fieldhand.navigation.layers import Layers
from support.worlds import room

NOWHERE, HOME = np.empty((0, 2)), np.array([1.0, 1.0])


def reach_in(grid):
    return Reach.of(Layers(grid), load_robot(), False, HOME, NOWHERE)


def test_travel_goes_round_walls():
    reach = reach_in(room(6, 6, (3, 0, 3.1, 5)))
    points = np.array([(2.5, 1), (3.6, 1), (1, 1), (1, 1)])
    travel = reach.travel_between(reach.nearest_cells(points))
    assert travel[0, 1] == pytest.approx(9.0, abs=0.3)
    assert travel[0, 2] == pytest.approx(1.5, abs=0.06) and travel[2, 3] == 0


@pytest.mark.parametrize("seed", range(5))
def test_a_tour_of_lanes_is_nearly_the_shortest(seed):
    points = np.random.default_rng(seed).uniform(0, 10, (12, 2))
    travel, ends = np.linalg.norm(points[:, None] - points, axis=2), np.arange(2, 12).reshape(-1, 2)

    def links(order, is_backwards):
        stops = [0, *np.ravel([ends[i, :: -1 if b else 1] for i, b in zip(order, is_backwards)]), 1]
        return travel[stops[::2], stops[1::2]].sum()

    every = itertools.product(itertools.permutations(range(5)), itertools.product((0, 1), repeat=5))
    order, is_backwards = short_tour(travel, ends)
    assert sorted(order) == list(range(5))
    assert links(order, is_backwards) <= 1.1 * min(links(*each) for each in every)


def test_a_tour_beats_row_by_row_and_keeps_every_waypoint():
    reach = reach_in(room(12, 11))
    in_rows = find_waypoints(reach, ZoneSettings(), NOWHERE)
    tour = in_tour_order(reach, in_rows, HOME)
    assert sorted(map(tuple, tour.points)) == sorted(map(tuple, in_rows.points))
    assert path_length(tour.points) < 0.8 * path_length(in_rows.points)


def test_a_corridor_too_narrow_for_a_measurement_cell_gets_waypoints_though_a_room_is_beside_it():
    reach = reach_in(room(8, 4, (2, 3.0, 8, 3.1)))
    found = find_waypoints(reach, ZoneSettings(), NOWHERE)
    is_inside = (found.points > (2.5, 3.1)).all(axis=1)
    assert is_inside.sum() >= 3 and (found.zones[is_inside] == STRIP).all()
    assert reach.metres_from(reach.nearest_cells(found.points))[reach.mask].max() < 1.1
    assert not len(find_waypoints(reach, ZoneSettings(), found.points).points)


def test_of_too_many_waypoints_the_nearest_come_first(monkeypatch):
    monkeypatch.setattr(waypoints_module, "MOST_STOPS", 10)
    reach = reach_in(room(30, 3))
    tour = in_tour_order(reach, find_waypoints(reach, ZoneSettings(), NOWHERE), HOME)
    assert len(tour.points) == 10 and tour.points[:, 0].max() < 8
