import numpy as np
import pytest

from fieldhand.core.errors import BadInput
from fieldhand.core.grid import Grid
from fieldhand.core.pose import Pose
from fieldhand.core.settings import SettingError
from fieldhand.coverage.cell_list import centres_of, mask_of
from fieldhand.coverage.zones import ZoneSettings, make_zones

ORIGINS = [Pose(), Pose(-3.0, 1.45), Pose(-51.225, -51.225), Pose(2.013, -7.4, 0.6)]


def grid_of(mask, origin=ORIGINS[0]):
    return Grid(np.zeros(mask.shape, np.int8), 0.05, origin)


def zones_of(mask, origin=ORIGINS[0], **settings):
    return make_zones(mask, grid_of(mask, origin), ZoneSettings(**settings))


def speckled():
    return np.random.default_rng(0).random((230, 170)) < 0.8


@pytest.mark.parametrize(
    ("resolution", "across"), [(0.05, 19), (0.1, 9), (0.2, 3), (0.04, 23), (0.03, 33), (2.0, 1)]
)
def test_a_side_is_the_largest_odd_multiple_under_a_metre(resolution, across):
    for size in (resolution, float(np.float32(resolution))):
        assert ZoneSettings().cells_across(size) == across


def test_zones_are_two_by_five_and_all_runs_row_by_row():
    zones = zones_of(np.ones((6 * 19, 3 * 19), bool))
    assert zones.side == pytest.approx(0.95)
    assert zones.zone_of.tolist() == [0] * 10 + [1] * 5 + [2] * 2 + [3]
    np.testing.assert_allclose(zones.centres[:3], [(0.475, 0.475), (1.425, 0.475), (0.475, 1.425)])
    np.testing.assert_allclose(zones.best_matches, zones.centres)
    expected = [(0.95, 2.375), (2.85, 2.375), (0.95, 7.125), (2.85, 7.125)]
    np.testing.assert_allclose(zones.zone_centres, expected)
    np.testing.assert_allclose(zones.zone_best_matches[3], (2.825, 5.675))


@pytest.mark.parametrize(("count", "kept"), [(288, 0), (289, 1)])
def test_a_cell_is_kept_from_four_fifths_full(count, kept):
    assert len(zones_of((np.arange(361) < count).reshape(19, 19)).centres) == kept


@pytest.mark.parametrize(("count", "kept"), [(0, 0), (2, 0), (3, 1)])
def test_it_takes_three_cells(count, kept):
    zones = zones_of((np.arange(361) < count).reshape(19, 19), min_fill=0.001)
    assert zones.centres.shape == zones.zone_centres.shape == (kept, 2)


@pytest.mark.parametrize("origin", ORIGINS)
def test_a_best_match_is_the_nearest_member(origin):
    mask = speckled()
    zones, points = zones_of(mask, origin), centres_of(mask, grid_of(mask, origin))[:, :2]
    offsets = Pose(yaw=-origin.yaw).apply(points[:, None] - zones.centres)
    is_member = np.abs(offsets).max(axis=2) < zones.side / 2
    assert 20 < len(zones.centres) < 80
    assert is_member.sum(axis=0).min() >= 289
    in_zones = [is_member[:, zones.zone_of == i].any(axis=1) for i in np.unique(zones.zone_of)]
    for centre, match, members in (
        *zip(zones.centres, zones.best_matches, is_member.T),
        *zip(zones.zone_centres, zones.zone_best_matches, in_zones),
    ):
        assert np.hypot(*(points[members] - match).T).min() < 1e-9
        least = np.hypot(*(points[members] - centre).T).min()
        assert np.hypot(*(match - centre)) == pytest.approx(least, abs=1e-9)


@pytest.mark.parametrize("origin", ORIGINS)
def test_the_lattice_stays_put_when_the_map_grows(origin):
    before = zones_of(speckled(), origin)
    after = zones_of(np.pad(speckled(), ((7, 3), (30, 0))), origin @ Pose(-1.5, -0.35))
    np.testing.assert_allclose(after.centres, before.centres)
    np.testing.assert_allclose(after.zone_centres, before.zone_centres)


@pytest.mark.parametrize("origin", ORIGINS)
def test_a_shuffled_list_gives_the_zones_of_its_mask(origin):
    points = centres_of(speckled(), grid_of(speckled(), origin))[:, :2]
    listed = make_zones(
        *mask_of(np.random.default_rng(1).permutation(points), 0.05), ZoneSettings()
    )
    np.testing.assert_allclose(listed.best_matches, zones_of(speckled(), origin).best_matches)


def test_an_empty_list_has_no_zones():
    assert make_zones(*mask_of(np.empty((0, 2)), 0.05), ZoneSettings()).centres.shape == (0, 2)


@pytest.mark.parametrize(
    ("point", "size", "words"),
    [((np.nan, 0), 0.05, "not finite"), ((1e6, 1e6), 0.05, "too many"), ((1, 1), 0.0, "size")],
)
def test_a_bad_list_is_refused(point, size, words):
    with pytest.raises(BadInput, match=words):
        mask_of(np.array([(0.0, 0.0), point]), size)


@pytest.mark.parametrize("wrong", [{"cell_size": 0.0}, {"min_fill": 1.1}, {"zone_rows": 0}])
def test_a_bad_setting_is_named(wrong):
    with pytest.raises(SettingError, match=next(iter(wrong))):
        ZoneSettings(**wrong)
