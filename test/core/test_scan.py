import dataclasses
import math

import numpy as np
import pytest

from fieldhand.core.pose import Pose, rigid_transform
from fieldhand.core.rays import cast_rays, deskew
from fieldhand.core.scan import Scan
from support.logs import off_the_walls, room_scan

BASE = Pose(0.7, 0.3, 0.4)
LEVEL = np.eye(4)


def one_beam(reading, range_min=0.1, range_max=10.0):
    return Scan(0.0, np.array([reading], np.float32), 0.0, 0.01, range_min, range_max)


@pytest.mark.parametrize(
    ("quaternion", "end"),
    [
        pytest.param((0, 0, 0, 1), (0.1, 2.2), id="upright"),
        pytest.param((1, 0, 0, 0), (0.1, -1.8), id="upside down"),
        pytest.param((0, 0, 1, 0), (0.1, -1.8), id="backwards"),
        pytest.param((0, 1, 0, 0), (0.1, 2.2), id="both"),
        pytest.param((0.5, 0, 0, math.sqrt(0.75)), (0.1, 1.2), id="rolled 60 degrees"),
    ],
)
def test_row_01_a_beam_goes_through_the_whole_mounting(quaternion, end):
    leftwards = dataclasses.replace(one_beam(2.0), angle_min=math.pi / 2)
    rays = cast_rays(leftwards, rigid_transform((0.1, 0.2, 0.3), quaternion))
    assert rays.hits[0] == pytest.approx(end)
    assert rays.origin == pytest.approx((0.1, 0.2))


def test_row_02_a_clockwise_scan_shows_the_same_walls():
    scan = room_scan(BASE)
    clockwise = Scan(0.0, scan.ranges[::-1], math.pi / 2, -scan.angle_increment, 0.1, 30.0)
    assert cast_rays(clockwise, LEVEL).hits[::-1] == pytest.approx(cast_rays(scan, LEVEL).hits)


@pytest.mark.parametrize(("first", "span"), [(0, math.tau), (1, 0.5), (-7, 3), (3, -math.tau)])
def test_row_03_any_span_of_angles_lands_on_the_walls(first, span):
    hits = cast_rays(room_scan(BASE, first=first, step=span / 200, beams=200), LEVEL).hits
    assert len(hits) == 200
    assert off_the_walls(BASE.apply(hits)) < 1e-5


def test_row_04_each_scan_brings_its_own_number_of_beams():
    for beams in (360, 361, 359, 1, 360, 720):
        hits = cast_rays(room_scan(BASE, step=math.tau / beams, beams=beams), LEVEL).hits
        assert len(hits) == beams
        assert off_the_walls(BASE.apply(hits)) < 1e-5
    assert cast_rays(room_scan(BASE, beams=0), LEVEL).ends.shape == (0, 2)


@pytest.mark.parametrize("reading", [0.0, math.nan, -math.inf, -1.0, 0.09])
def test_row_05_invalid_readings_neither_mark_nor_clear(reading):
    assert len(cast_rays(one_beam(reading), LEVEL, clear_range=5.0).ends) == 0


@pytest.mark.parametrize("range_min", [0.0, -1.0, math.nan])
def test_row_05_zero_is_no_hit_whatever_the_header_says(range_min):
    assert len(cast_rays(one_beam(0.0, range_min), LEVEL, 5.0).ends) == 0
    assert len(cast_rays(one_beam(1.0, range_min), LEVEL, 5.0).hits) == 1


@pytest.mark.parametrize("reading", [math.inf, 10.0, 9.99, 11.0, 1e9])
def test_row_06_no_return_clears_a_bounded_way_and_is_no_hit(reading):
    rays = cast_rays(one_beam(reading), LEVEL, clear_range=5.0)
    assert rays.ends.tolist() == [[5.0, 0.0]]
    assert not rays.is_hit.any()
    assert 9 < cast_rays(one_beam(reading), LEVEL, clear_range=50.0).ends[0, 0] <= 10


@pytest.mark.parametrize("range_max", [0.0, math.inf, math.nan, 3e38])
def test_row_06_a_header_without_a_maximum_still_bounds_the_rays(range_max):
    for reading in (math.inf, 1e9):
        rays = cast_rays(one_beam(reading, range_max=range_max), LEVEL, 5.0)
        assert (rays.ends.tolist(), rays.is_hit.tolist()) == ([[5.0, 0.0]], [False])
    assert len(cast_rays(one_beam(60.0, range_max=range_max), LEVEL).hits) == 1


@pytest.mark.parametrize("angle", [math.nan, math.inf])
def test_a_scan_without_angles_has_no_rays(angle):
    assert not len(cast_rays(dataclasses.replace(one_beam(1.0), angle_increment=angle), LEVEL).ends)


@pytest.mark.parametrize("reference", [0.0, 0.5, 1.0])
def test_deskewing_straightens_the_walls_of_a_turning_robot(reference):
    sweep, scan = Pose(0.06, 0.0, 0.2), room_scan(BASE)
    for beam, phase in enumerate(np.linspace(0, 1, 181)):
        scan.ranges[beam] = room_scan(BASE @ sweep.scaled(phase)).ranges[beam]
    rays, base = cast_rays(scan, LEVEL), BASE @ sweep.scaled(reference)
    assert off_the_walls(base.apply(rays.hits)) > 0.1
    assert off_the_walls(base.apply(deskew(rays, sweep, reference).hits)) < 1e-4


def test_a_sweep_of_incredible_length_counts_as_instant():
    scan = room_scan(BASE)
    assert dataclasses.replace(scan, time_increment=1e-4).duration == pytest.approx(0.018)
    assert dataclasses.replace(scan, time_increment=0.1).duration == 0
    assert dataclasses.replace(scan, time_increment=math.nan).duration == 0
