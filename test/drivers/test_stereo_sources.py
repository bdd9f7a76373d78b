from pathlib import Path

import cv2
import numpy as np
import pytest

from fieldhand.core.errors import BadInput
from fieldhand.drivers.camera import Ended, Wants
from fieldhand.drivers.stereo_sources import RecordedPair, first_pair, sources_of
from support.camera_devices import wall_pair, write_image, write_pair


def played(device):
    player, pairs = RecordedPair(sources_of(str(device)), 0, 1000, loop=False), []
    with pytest.raises(Ended):
        while True:
            pairs += [shot.images for shot in player.read(Wants(True, True))]
    return pairs


def test_devices_are_numbers_or_paths():
    assert sources_of("0, /dev/video2") == [Path("/dev/video0"), Path("/dev/video2")]


@pytest.mark.parametrize(
    ("device", "words"), [("0,1,2", "LEFT,RIGHT"), ("0,", "LEFT,RIGHT"), ("0,a.avi", "recording")]
)
def test_a_device_that_makes_no_pair_is_refused(device, words):
    with pytest.raises(BadInput, match=words):
        sources_of(device)


def test_colour_stays_colour_and_grey_stays_grey(tmp_path):
    for found, written in zip(first_pair(sources_of(str(write_pair(tmp_path)))), wall_pair()):
        assert np.array_equal(found, written)


def test_images_are_played_in_the_order_of_their_numbers(tmp_path):
    for number in (10, 9, 100):
        write_image(tmp_path / f"frame{number}.png", np.full((4, 8), number, np.uint8))
    assert [left[0, 0] for left, _ in played(tmp_path)] == [9, 10, 100]


def test_a_video_with_both_sides_is_split(tmp_path):
    writer = cv2.VideoWriter(str(tmp_path / "a.avi"), cv2.VideoWriter_fourcc(*"MJPG"), 60, (64, 32))
    for _ in range(3):
        writer.write(np.repeat(np.full((32, 2, 3), [(0, 0, 250), (250, 0, 0)], np.uint8), 32, 1))
    writer.release()
    centres = [[side[16, 16] for side in pair] for pair in played(tmp_path / "a.avi")]
    np.testing.assert_allclose(centres, [[(250, 0, 0), (0, 0, 250)]] * 3, atol=8)


def test_sides_with_unequal_counts_are_refused_with_both(tmp_path):
    write_image(write_pair(tmp_path) / "right" / "1.png", wall_pair()[1])
    with pytest.raises(BadInput, match=r"has 1 images, but .*right has 2"):
        first_pair(sources_of(str(tmp_path)))


@pytest.mark.parametrize("name", ["none.avi", "none.png"])
def test_a_missing_recording_is_named(tmp_path, name):
    with pytest.raises(BadInput, match=f"{name}: no such file"):
        first_pair([tmp_path / name])
