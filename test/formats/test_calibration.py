from dataclasses import replace

import cv2
import numpy as np
import pytest
import yaml

from fieldhand.core.errors import BadInput
from fieldhand.core.lens import Lens, require_pair
from fieldhand.formats.calibration import load_lens, load_rig_pair, save_lens, side_files
from support.camera_devices import BASELINE, LENSES, VIEW, ring_camchain, ring_pose, write_lenses

FROM_CAMERA_CALIBRATION = """\
image_width: 640
image_height: 480
camera_name: narrow_stereo/right
camera_matrix:
  rows: 3
  cols: 3
  data: [ 510.5,    0.  ,  322.25,
            0.  ,  512. ,  238.5 ,
            0.  ,    0.  ,    1.  ]
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 5
  data: [-0.3, 0.1, 1e-05, 0.0002, 0.000000]
rectification_matrix:
  rows: 3
  cols: 3
  data: [1, 0, 0, 0, 1, 0, 0, 0, 1]
projection_matrix:
  rows: 3
  cols: 4
  data: [500, 0, 320, -60, 0, 500, 240, 0, 0, 0, 1, 0]
"""


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "calibration.yaml"
        path.write_text(content if isinstance(content, str) else yaml.safe_dump(content))
        return path

    return write


def test_a_ros_file_is_read_and_survives_saving(file, tmp_path):
    lens = load_lens(file(FROM_CAMERA_CALIBRATION))
    assert lens.raw == (640, 480, 510.5, 512, 322.25, 238.5)
    assert (lens.distortion, lens.offset) == ((-0.3, 0.1, 1e-5, 2e-4, 0), 0.12)
    save_lens(lens, tmp_path / "again.yaml")
    assert load_lens(tmp_path / "again.yaml") == lens


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("510.5", "0", "focal lengths must be above 0"),
        ("322.25,", "", "line 7: .*has 8 values, not 9"),
        ("plumb_bob", "omni", "its distortion is 'omni'"),
        ("0.0002, 0.000000", "", "does not have 3 coefficients"),
        ("[1, 0, 0, 0, 1", "[2, 0, 0, 0, 1", "not a rotation"),
        ("image_width: 640", "", "image_width"),
    ],
)
def test_a_faulty_ros_file_is_refused(file, right, wrong, words):
    with pytest.raises(BadInput, match=words):
        load_lens(file(FROM_CAMERA_CALIBRATION.replace(right, wrong)))


def test_the_two_files_are_found_from_their_folder_or_from_the_left_one(file, tmp_path):
    both = write_lenses(tmp_path) / "left.yaml", tmp_path / "right.yaml"
    assert side_files(tmp_path) == side_files(both[0]) == both
    assert side_files(file(ring_camchain())) is None


@pytest.mark.parametrize(
    ("lenses", "words"),
    [
        (LENSES[::-1], "swap them"),
        ((LENSES[0], LENSES[0]), "not calibrated together"),
        ((LENSES[0], replace(LENSES[1], rectified=VIEW._replace(cy=62))), "not calibrated"),
        ((LENSES[0], Lens.ideal(VIEW.resized(320, 240), 0.1)), "160 x 120, .* 320 x 240"),
    ],
)
def test_lenses_that_are_no_pair_are_refused(lenses, words):
    with pytest.raises(BadInput, match=words):
        require_pair(*lenses, "here")


@pytest.mark.parametrize("pair", range(5))
def test_each_pair_of_a_ring_has_its_baseline_and_place(file, pair):
    rig = load_rig_pair(file(ring_camchain()), pair)
    assert rig.lenses[1].offset == pytest.approx(BASELINE)
    assert rig.topics[0] == f"/ring/cam_{2 * pair}/image_raw"
    np.testing.assert_allclose(rig.first_from_this, ring_pose(pair), atol=1e-9)


def test_the_geometry_says_which_camera_is_the_left(file):
    chain = ring_camchain()
    chain["cam1"]["T_cn_cnm1"][0][3] *= -1
    assert load_rig_pair(file(chain)).topics == ("/ring/cam_1/image_raw", "/ring/cam_0/image_raw")


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("camera_model", "omni", "pinhole"),
        ("resolution", [320, 240], "160 x 120.* 320 x 240"),
        ("T_cn_cnm1", (2 * np.eye(4)).tolist(), "not a rigid transform"),
        ("T_cn_cnm1", [[1, 0, 0, 0], [0, 1, 0, 0.1], [0, 0, 1, 0], [0, 0, 0, 1]], "side by side"),
    ],
)
def test_a_faulty_camchain_is_refused(file, key, value, words):
    chain = ring_camchain()
    chain["cam1"][key] = value
    with pytest.raises(BadInput, match=words):
        load_rig_pair(file(chain))


def test_a_pair_that_the_camchain_lacks_is_named(file):
    with pytest.raises(BadInput, match="no 'cam10', which pair 5 needs"):
        load_rig_pair(file(ring_camchain()), 5)


@pytest.mark.parametrize("pair", range(5))
def test_a_real_ring_rectifies_a_point_onto_one_row_at_its_disparity(data, pair):
    path = data / "stereo" / "pentagon_camchain.yaml"
    left, right = load_rig_pair(path, pair).lenses
    right_from_left = np.array(yaml.safe_load(path.read_text())[f"cam{2 * pair + 1}"]["T_cn_cnm1"])
    point, seen = np.array([0.3, -0.2, 1.0, 1.0]), []
    for lens, own in ((left, point), (right, right_from_left @ point)):
        bend, still = np.array(lens.distortion), np.zeros(3)
        x, y = cv2.projectPoints(own[None, :3], still, still, lens.raw.matrix, bend)[0].ravel()
        rows, columns = np.indices(lens.size[::-1])
        spot = lens.rectify(np.exp(-((columns - x) ** 2 + (rows - y) ** 2) / 8).astype(np.float32))
        seen.append([np.average(each, weights=spot) for each in (columns, rows)])
    depth = (np.reshape(left.rotation, (3, 3)) @ point[:3])[2]
    disparity = left.rectified.fx * right.offset / depth
    np.testing.assert_allclose(np.subtract(*seen), (disparity, 0), atol=0.1)
