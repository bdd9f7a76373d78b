import dataclasses
import math

import numpy as np
import pytest

from fieldhand.core.rays import cast_rays
from fieldhand.core.scan import Observation, Scan
from fieldhand.formats.log import cap_at_no_return
from fieldhand.formats.log_file import read_log
from support.logs import flaser

CODES = [0, -1, math.inf, math.nan, 8.183, 20, 32.767, 50, 80.99, 81.91, 1e9]


def walls(farthest=6.0, scans=200):
    """(scans, 180) readings in centimetres that thin out with distance, as a building's do."""
    rng = np.random.default_rng(0)
    return (0.5 + (farthest - 0.5) * rng.beta(1, 3, (scans, 180))).round(2)


def scatter(ranges, count, value, seed=1):
    places = np.random.default_rng(seed).choice(ranges.size, count, replace=False)
    ranges.flat[places] = value
    return places


def hits_of(observations):
    """Whether each reading ends as a hit, flat."""
    flags = []
    for each in observations:
        rays, beams = cast_rays(each.scan, np.eye(4)), len(each.scan.ranges)
        flags.append(np.isin(np.arange(beams), np.rint(rays.phase[rays.is_hit] * (beams - 1))))
    return np.concatenate(flags)


def hits(ranges):
    scans = (Scan(0, row, 0, math.pi / 180, 0, math.inf) for row in ranges.astype(np.float32))
    return hits_of(cap_at_no_return([Observation(scan, np.eye(4)) for scan in scans]))


@pytest.mark.parametrize("count", [1, 5, 30, 2500])
@pytest.mark.parametrize("code", CODES)
def test_row_06_no_return_is_never_a_hit_however_it_is_written(tmp_path, code, count):
    ranges = walls(scans=20)
    places = scatter(ranges, count, code)
    (tmp_path / "log").write_text("".join(map(flaser, ranges)))
    is_hit = hits_of(read_log(tmp_path / "log").observations)
    assert np.flatnonzero(~is_hit).tolist() == sorted(places)


@pytest.mark.parametrize("count", [5, 30, 3000])
@pytest.mark.parametrize("code", [8.183, 20, 32.767, 81.91])
def test_stray_readings_beyond_it_do_not_hide_it(code, count):
    ranges = walls()
    places = scatter(ranges, count + 4, code)
    ranges.flat[places[:4]] *= [1.02, 1.3, 2.0, 700.0]
    assert np.flatnonzero(~hits(ranges)).tolist() == sorted(places)


@pytest.mark.parametrize("code", [8.183, 20, 32.767])
def test_walls_that_run_right_up_to_the_limit_stay(code):
    ranges = np.minimum(walls(1.3 * code), code)
    is_hit = hits(ranges).reshape(ranges.shape)
    assert not is_hit[ranges == code].any()
    assert is_hit[ranges < 0.98 * code].all()


def test_real_walls_beyond_it_stay():
    ranges = walls(30.0)
    places = scatter(ranges, 2000, 20.005)
    assert np.flatnonzero(~hits(ranges)).tolist() == sorted(places)


def test_it_may_be_noisy_and_there_may_be_two():
    ranges = walls()
    places = scatter(ranges, 2000, np.random.default_rng(2).normal(51, 0.05, 2000).round(2))
    ranges.flat[places[:500]] = 32.767
    assert np.flatnonzero(~hits(ranges)).tolist() == sorted(places)


def test_one_rare_reading_is_found_in_a_long_log():
    ranges = walls(scans=4100)
    ranges[2001, 7] = 81.91
    assert np.flatnonzero(~hits(ranges)).tolist() == [2001 * 180 + 7]


def test_the_far_wall_that_a_parked_robot_faces_stays():
    ranges = walls()
    ranges[:, 88:93] = np.random.default_rng(3).normal(25, 0.01, (200, 5)).round(2)
    assert hits(ranges).all()


def test_the_wall_of_a_small_round_pen_stays():
    assert hits(np.random.default_rng(4).normal(2, 0.005, (50, 180)).round(2)).all()


def test_a_far_wall_seen_now_and_then_stays():
    ranges = walls()
    scatter(ranges, 100, np.linspace(35, 45, 100))
    assert hits(ranges).all()


def test_a_real_log_gives_the_same_hits_under_any_value(data):
    observations = read_log(data / "slam/intel.clf.gz").observations[::20]
    ranges = np.array([each.scan.ranges for each in observations])
    for code in (8.183, 20, 32.767, 50, 80.99, 1e9):
        is_real = ranges < min(code, 80)
        assert not hits(np.where(is_real, ranges, code))[~is_real.ravel()].any()
        assert hits(np.where(is_real, ranges, code))[is_real.ravel()].mean() > 0.995


def test_a_headers_own_lower_maximum_holds():
    scan = Scan(0, np.array([1, 2, 3], np.float32), 0, 0.1, 0, 2.5)
    scans = [scan, dataclasses.replace(scan, ranges=scan.ranges[:0])]
    capped = cap_at_no_return([Observation(each, np.eye(4)) for each in scans])
    assert [each.scan.range_max for each in capped] == [2.5, 2.5]
