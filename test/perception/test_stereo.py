from dataclasses import replace

import cv2
import numpy as np
import pytest

from fieldhand.bench.stereo import load_pair, plain_sgbm
from fieldhand.core.lens import Lens, rectified_pair
from fieldhand.perception.stereo import StereoMatcher, match
from fieldhand.perception.stereo_camera import StereoCamera
from support.camera_devices import BASELINE, LENSES, VIEW, WALL, texture, wall_pair


def assert_is_at(depth, metres):
    assert np.isfinite(depth).mean() > 0.7
    assert np.nanpercentile(depth, [5, 95]) == pytest.approx([metres] * 2, rel=0.05)


@pytest.mark.parametrize("decimation", [1, 2])
def test_a_colour_and_a_dim_grey_image_give_the_walls_depth(decimation):
    left, right = wall_pair()
    camera = StereoCamera(*LENSES, 0.5, decimation)
    depth, colour = camera.see(left, right // 3 + 20)
    assert depth.shape == colour.shape[:2] == (120 // decimation, 160 // decimation)
    assert camera.intrinsics.fx == VIEW.fx / decimation
    assert_is_at(depth, WALL)


def test_disparity_is_finer_than_a_pixel():
    wide = texture(200, 100)
    right = cv2.warpAffine(wide, np.array([[1, 0, -6.5], [0, 1, 0]]), (200, 100))
    assert np.nanmedian(match(wide, right, 16)[0]) == pytest.approx(6.5, abs=0.1)


def test_a_box_keeps_its_edges_and_what_it_hides_from_the_right_has_no_depth():
    wall, box = texture(164, 120), texture(40, 40, seed=1)
    left, right = wall[:, :-4].copy(), wall[:, 4:].copy()
    left[40:80, 80:120], right[40:80, 60:100] = box, box
    disparity = match(left, right, 32)[0][45:75]
    assert np.mean(np.abs(disparity[:, 83:117] - 20) < 0.5) > 0.95
    assert np.mean(np.abs(disparity[:, 123:] - 4) < 0.5) > 0.95
    assert np.isnan(disparity[:, 66:78]).mean() > 0.9


@pytest.mark.parametrize("level", [0, 128, 255])
def test_a_blank_or_noisy_view_shows_no_obstacle(level):
    matcher, rng = StereoMatcher(VIEW, BASELINE, 0.3), np.random.default_rng(0)
    for noise in (0, 2):
        left, right = np.clip(rng.normal(level, noise, (2, 120, 160)), 0, 255).astype(np.uint8)
        assert np.isfinite(matcher.depth(left, right)).mean() < 0.002


def test_what_is_too_far_to_tell_is_at_infinity():
    image = texture(160, 120)
    assert np.isposinf(StereoMatcher(VIEW, BASELINE, 0.5).depth(image, image)).mean() > 0.9


def test_sides_with_different_centres_give_the_same_depth():
    left, right = wall_pair()
    moved = replace(LENSES[1], rectified=VIEW._replace(cx=VIEW.cx + 5))
    assert_is_at(StereoCamera(LENSES[0], moved, 0.5).see(left, right)[0], WALL)


@pytest.mark.parametrize(
    ("model", "bend"), [("plumb_bob", (-0.3, 0.1, 0, 0)), ("equidistant", (0.02, -0.01, 0, 0))]
)
def test_bent_lenses_that_squint_give_the_walls_depth(model, bend):
    lens = Lens.checked("", VIEW[:2], model, bend, VIEW.matrix, np.zeros(9), np.zeros(12))
    left_from_right = np.eye(4)
    left_from_right[:3, :3] = cv2.Rodrigues(np.array([0.03, -0.04, 0.02]))[0]
    left_from_right[0, 3] = BASELINE
    pixels = np.indices(VIEW[:2], float).T.reshape(-1, 1, 2).copy()
    library = cv2.fisheye if model == "equidistant" else cv2
    rays = cv2.convertPointsToHomogeneous(library.undistortPoints(pixels, VIEW.matrix, bend))[:, 0]
    images = []
    for pose in (np.eye(4), left_from_right):
        turned = rays @ pose[:3, :3].T
        on_wall = (pose[:2, 3] + WALL * turned[:, :2] / turned[:, 2:]).reshape(120, 160, 2)
        where = (on_wall * 80 + 150).astype(np.float32)
        images.append(cv2.remap(texture(300, 300), where, None, cv2.INTER_LINEAR))
    lenses = rectified_pair(lens, lens, np.linalg.inv(left_from_right))
    assert_is_at(StereoCamera(*lenses, 0.5).see(*images)[0], WALL)


def test_on_a_real_pair_it_matches_more_than_sgbm_with_fewer_bad_pixels(data):
    left, right, truth, count = load_pair(data / "stereo" / "Teddy")
    ours, theirs = (
        errors[np.isfinite(errors)]
        for errors in (match(left, right, count)[0] - truth, plain_sgbm(left, right, count) - truth)
    )
    assert len(ours) > len(theirs)
    assert np.mean(np.abs(ours) > 2) < np.mean(np.abs(theirs) > 2) / 2
