import dataclasses
import math
from concurrent.futures import Executor, Future

import numpy as np
import pytest

from fieldhand.bench import disturb
from fieldhand.bench.drives import Course, hidden_by
from fieldhand.core.grid import FREE, OCCUPIED, UNKNOWN, Grid
from fieldhand.core.pose import Pose
from fieldhand.core.rays import cast_rays
from fieldhand.formats.profile import load_robot
from fieldhand.mapping.localizer import Localizer
from fieldhand.mapping.occupancy import OccupancyMap
from support.worlds import furnished, observe, ring, room, route

TOUR = route((1.2, 2.5), (6, 2.2), (5.5, 5), (3.5, 3))


def misses(localizer, observations, truth):
    """Metres from the truth at each scan; NaN while it is lost."""
    estimates = map(localizer.process, observations)
    return np.array(
        [e.map_from_base.distance_to(Pose(*p)) if e else np.nan for e, p in zip(estimates, truth)]
    )


def tracked(grid, truth, observations=None):
    return misses(Localizer(grid, Pose(*truth[0])), observations or observe(grid, truth), truth)


def with_people(observations, centres):
    scans = (hidden_by(each.scan, each.base_from_sensor, centres) for each in observations)
    return [dataclasses.replace(each, scan=scan) for each, scan in zip(observations, scans)]


def with_still_wheels(observations):
    return disturb.with_steps(observations, lambda step: Pose())


def facing_forward(observations):
    """With half a circle of beams, which sees more of some walls than of those opposite."""
    return [
        dataclasses.replace(
            o, scan=dataclasses.replace(o.scan, ranges=o.scan.ranges[90:270], angle_min=-np.pi / 2)
        )
        for o in observations
    ]


def test_a_floor_plan_is_met_at_the_edges_of_its_walls():
    grid = furnished()
    assert tracked(grid, TOUR, facing_forward(observe(grid, TOUR)))[5:].max() < 0.01


def test_a_map_that_a_laser_made_is_met_in_the_middles_of_its_walls():
    world = dataclasses.replace(furnished(), origin=Pose(0.025, 0.025))
    rays = [cast_rays(each.scan, np.eye(4), 5.0) for each in observe(world, TOUR)]
    grid = OccupancyMap(0.05).draw(rays, TOUR).grid()
    assert tracked(grid, TOUR, facing_forward(observe(world, TOUR, seed=1))).mean() < 0.01


def test_grey_is_wall_in_a_map_that_has_no_other():
    grid = furnished()
    grid.cells[grid.cells == OCCUPIED] = UNKNOWN
    assert misses(Localizer(grid), observe(grid, TOUR), TOUR)[10:].max() < 0.02


def test_the_edge_of_what_was_mapped_is_no_wall():
    world, grid = furnished(), furnished()
    grid.cells[:, 130:] = UNKNOWN
    assert tracked(grid, TOUR, observe(world, TOUR)).max() < 0.04


def test_row_11_the_origin_may_be_turned():
    origin = Pose(-40.0, 13.0, 2.2)
    grid, truth = dataclasses.replace(furnished(), origin=origin), [origin @ p for p in TOUR]
    assert misses(Localizer(grid), observe(grid, truth), truth)[10:].max() < 0.02


@pytest.mark.parametrize("mounting", [{}, {"upside_down": True, "yaw": 2.0}])
def test_row_01_a_fast_robot_among_people_with_its_lidar_any_way_up(mounting):
    jackal = load_robot("jackal")
    lidar = dataclasses.replace(jackal.lidar, rate=10, position=(0.2, -0.1, 0.3), **mounting)
    course = Course(ring(), dataclasses.replace(jackal, lidar=lidar))
    observations, truth = course.drive(30, np.random.default_rng(0), people=4)
    assert np.sqrt(np.mean(tracked(ring(), truth, observations) ** 2)) < 0.02


@pytest.mark.parametrize(
    "spoil",
    [
        disturb.without_odometry,
        with_still_wheels,
        lambda drive: disturb.with_steps(drive, lambda s: Pose(-s.x, -s.y, s.yaw)),
        lambda drive: disturb.with_slips(drive, np.random.default_rng(1)),
    ],
)
def test_bad_odometry_is_outvoted(spoil):
    assert tracked(furnished(), TOUR, spoil(observe(furnished(), TOUR))).max() < 0.04


def test_along_a_bare_corridor_it_trusts_the_wheels_and_says_so():
    grid, truth = room(60, 2.5), route((20, 1.2), (35, 1.2))
    localizer = Localizer(grid, truth[0])
    *_, last = map(localizer.process, observe(grid, truth, reach=8.0))
    assert last.map_from_base.distance_to(truth[-1]) < 0.1
    assert last.covariance[0, 0] > 100 * last.covariance[1, 1]


def test_furniture_that_the_map_lacks_does_not_move_it():
    world = furnished()
    world.cells[2:14, 20:90] = world.cells[60:75, 10:30] = world.cells[20:40, 130:150] = OCCUPIED
    assert tracked(furnished(), TOUR, observe(world, TOUR)).max() < 0.04


@pytest.mark.parametrize("error", [Pose(1.1, -1.0, 0.69), Pose(-0.2, 1.4, -0.69)])
def test_a_rough_start_is_refined_at_the_first_scan(error):
    truth = [Pose(3.0, 2.0, 0.5)]
    grid = room(8, 5)
    assert misses(Localizer(grid, truth[0] @ error), observe(grid, truth), truth) < 0.02


@pytest.mark.parametrize("start", [Pose(6.5, 1.0, 2.0), Pose(1e7, -1e7, 0.0)])
def test_a_wrong_start_is_put_right(start):
    errors = misses(Localizer(furnished(), start), observe(furnished(), TOUR), TOUR)
    assert np.nanmax(errors) < 0.04
    assert np.isfinite(errors[10:]).all()


def test_a_place_with_a_twin_is_not_found_until_driving_tells_them_apart():
    grid, truth = room(40, 3, (36, 0, 37, 1), (35, 2, 35.4, 3)), route((1.5, 1.2), (34, 1.5))
    truth = truth[200:]
    localizer = Localizer(grid)
    observations = observe(grid, truth, reach=8.0)
    assert np.isnan(misses(localizer, observations[:40], truth)).all()
    assert localizer.is_lost
    assert len(localizer.hypotheses) > 1
    errors = misses(localizer, observations[40:], truth[40:])
    assert np.nanmax(errors) < 0.05
    assert not localizer.is_lost


def test_a_robot_that_stops_between_two_searches_searches_again():
    grid = room(40, 3, (36, 0, 37, 1), (35, 2, 35.4, 3))
    truth = route((21, 1.2), (28.6, 1.5))
    truth += truth[-1:] * 80
    seen = observe(grid, truth[:-70], reach=5.0) + observe(grid, truth[-70:], start_time=9.7)
    assert misses(Localizer(grid), seen, truth)[-1] < 0.05


def test_a_room_that_is_alike_both_ways_round_keeps_both_hypotheses():
    grid, truth = room(8, 5), [Pose(2, 1.5, 0.4)] * 60
    localizer = Localizer(grid)
    walking = [
        with_people([each], np.array([[1.0, 0.05 * index - 1.0]]))[0]
        for index, each in enumerate(observe(grid, truth))
    ]
    assert np.isnan(misses(localizer, walking, truth)).all()
    expected = [[2, 1.5, 0.4], [6, 3.5, 0.4 - math.pi]]
    assert np.array(sorted(localizer.hypotheses)) == pytest.approx(np.array(expected), abs=0.06)


@pytest.mark.parametrize("put_down", [Pose(6, 2, -2), Pose(3.6, 5.2, 1), Pose(1, 5, 0)])
def test_row_16_a_robot_that_is_carried_off_notices_and_finds_itself(put_down):
    truth = [TOUR[0]] * 10 + [put_down] * 30
    errors = tracked(furnished(), truth, with_still_wheels(observe(furnished(), truth)))
    assert not (errors[15:] > 0.04).any()
    assert errors[-10:].max() < 0.04


def test_row_16_a_place_that_is_only_much_alike_does_not_pass():
    grid = room(16, 6, (7.9, 0, 8.1, 6), (2, 4, 3, 6), (12, 0, 13, 1.2))
    truth = [Pose(4, 3, 0)] * 20 + [Pose(12, 3, 0)] * 40
    errors = tracked(grid, truth, with_still_wheels(observe(grid, truth)))
    assert not (errors[28:] > 0.04).any()
    assert errors[-10:].max() < 0.04


def test_row_16_carried_out_of_the_map_it_stays_lost():
    localizer = Localizer(furnished(), TOUR[0])
    assert all(map(localizer.process, observe(furnished(), TOUR[:1] * 3)))
    truth = route((1.5, 1.5), (9, 1.5))
    errors = misses(localizer, with_still_wheels(observe(ring(), truth, start_time=2.0)), truth)
    assert np.isnan(errors[5:]).all()


@pytest.mark.parametrize(("count", "radius"), [(5, 0.55), (8, 0.6), (12, 1.0)])
def test_row_16_a_crowd_raises_no_alarm(count, radius):
    truth = [Pose(3.5, 2.5, 0.2)] * 50
    bearings = np.arange(count) * math.tau / count
    crowd = radius * np.column_stack([np.cos(bearings), np.sin(bearings)])
    observations = observe(furnished(), truth)
    observations[5:] = with_people(observations[5:], crowd)
    assert tracked(furnished(), truth, observations).max() < 0.04


def test_row_05_scans_without_readings_are_bridged_by_the_wheels():
    observations = observe(furnished(), TOUR)
    for each in observations[10:25]:
        each.scan.ranges[:] = np.nan
    assert tracked(furnished(), TOUR, observations).max() < 0.05


def test_the_robot_may_drive_on_while_the_search_runs():
    class Slow(Executor):
        def submit(self, work, *arguments):
            self.future, self.result = Future(), work(*arguments)
            return self.future

    slow, observations = Slow(), observe(furnished(), TOUR)
    localizer = Localizer(furnished(), executor=slow)
    assert np.isnan(misses(localizer, observations[:60], TOUR)).all()
    slow.future.set_result(slow.result)
    assert misses(localizer, observations[60:], TOUR[60:]).max() < 0.03


@pytest.mark.parametrize("value", [FREE, OCCUPIED, UNKNOWN])
@pytest.mark.parametrize("side", [1, 40])
def test_a_map_with_nothing_in_it_finds_nothing(value, side):
    localizer = Localizer(Grid(np.full((side, side), value, np.int8), 0.05, Pose()))
    assert not any(map(localizer.process, observe(furnished(), TOUR[:8])))
