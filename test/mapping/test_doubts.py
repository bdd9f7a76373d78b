from dataclasses import replace

import numpy as np
import pytest

from fieldhand.core.grid import OCCUPIED
from fieldhand.mapping.doubts import doubts
from fieldhand.mapping.painter import Painter
from fieldhand.mapping.replay import map_log
from fieldhand.mapping.sharpen import sharpened
from support.worlds import furnished, observe, room, route

DRIVE = route((1.5, 2), (6, 2), (5, 3.5), (1.5, 3.5), (1.5, 2))


def doubts_about(change):
    scans = observe(furnished(), DRIVE)
    scans = [replace(o, scan=replace(o.scan, ranges=change(o.scan.ranges))) for o in scans]
    fits = []
    session = map_log(scans, on_estimate=lambda estimate: fits.append(estimate.fit))
    return " ".join(doubts(session, scans, fits))


def test_a_good_log_raises_none():
    assert doubts_about(lambda ranges: ranges) == ""


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda ranges: ranges[::-1], "upside down"),
        (lambda ranges: ranges * 100, "in metres"),
        (lambda ranges: ranges + np.random.default_rng(0).normal(0, 0.3, 360), "very noisy"),
    ],
)
def test_a_bad_log_is_named_for_what_it_is(change, words):
    assert words in doubts_about(change)


def test_sharpening_thins_a_noisy_lasers_walls_and_leaves_a_good_one_alone():
    truth = route((3, 3), (13, 3))
    noisy = map_log(observe(room(16, 6), truth, noise=0.4, reach=6.0))
    spreads = []
    for session in (noisy, sharpened(noisy)):
        grid = Painter(0.05).paint(session)
        x, y = grid.to_metres(np.argwhere(grid.cells == OCCUPIED)[:, ::-1] + 0.5).T
        spreads.append(np.abs(np.abs(y[(x > 1) & (x < 9)]) - 2.9).mean())
    assert spreads[1] < min(0.08, 0.7 * spreads[0])
    good = map_log(observe(room(16, 6), truth))
    assert sharpened(good) is good
