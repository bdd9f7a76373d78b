import numpy as np
import pytest

from fieldhand.drivers.camera import Mode, Pairing, Throttle, nearest_mode

MODES = [Mode(*size, rate) for size in ((320, 240), (424, 240), (640, 480)) for rate in (6, 30, 60)]


@pytest.mark.parametrize(
    ("wanted", "chosen"),
    [
        (Mode(320, 240, 10), Mode(320, 240, 30)),
        (Mode(400, 300, 5), Mode(640, 480, 6)),
        (Mode(1280, 960, 90), Mode(640, 480, 60)),
    ],
)
def test_the_mode_is_the_cheapest_that_will_do_or_else_the_nearest(wanted, chosen):
    assert nearest_mode(MODES, wanted) == chosen


@pytest.mark.parametrize(("rate", "count"), [(0, 300), (30, 300), (12, 120), (10, 100)])
def test_thinning_keeps_the_rate_in_spite_of_jitter(rate, count):
    stamps = np.arange(300) / 30 + np.random.default_rng(0).uniform(-0.003, 0.003, 300)
    assert sum(map(Throttle(rate).admits, stamps)) == pytest.approx(count, abs=1)


def paired(frames):
    pairing = Pairing()
    return [shot.images for each in frames for shot in pairing.add(*each, needs_partner=True)]


def test_frames_of_one_moment_are_joined_whichever_comes_first():
    frames = [(0, 1.0, "a"), (1, 1.0, "A"), (1, 1.105, "B"), (1, 1.2, "C"), (0, 1.1, "b")]
    assert paired([*frames, (0, 1.2, "c")]) == [("a", "A"), ("b", "B"), ("c", "C")]


def test_a_frame_whose_partner_was_dropped_goes_out_alone():
    frames = [(0, 1.0, "a"), (0, 1.1, "b"), (1, 1.1, "B")]
    assert paired(frames) == [("a", None), ("b", "B")]


def test_depth_goes_on_when_colour_stops():
    frames = [(1, 1.0, "A"), *((0, 1 + index / 10, index) for index in range(10))]
    assert paired(frames) == [(0, "A"), *((index, None) for index in range(1, 10))]


def test_pairing_starts_again_when_time_goes_back():
    frames = [(0, 9.0, "a"), (1, 9.0, "A"), (0, 9.1, "b"), (0, 1.0, "c"), (1, 1.0, "C")]
    assert paired(frames) == [("a", "A"), ("c", "C")]
