import numpy as np
import pytest

from fieldhand.core.errors import BadInput
from fieldhand.formats.tum_folder import TumFolder
from support.camera_devices import VIEW, write_image, write_tum


@pytest.fixture
def folder(tmp_path):
    return write_tum(tmp_path)


def depths(folder):
    return [round(float(frame.depth[1, 1]), 4) for frame in TumFolder(folder)]


def test_frames_have_metres_rgb_and_the_colour_images_stamps(folder):
    frame = TumFolder(folder).frame(1)
    assert (frame.stamp, frame.intrinsics) == (100.05, VIEW)
    assert np.isnan(frame.depth[0, 0]) and frame.colour[0, 0].tolist() == [200, 0, 0]
    assert depths(folder) == [1, 2, 3]


def test_depth_may_be_in_millimetres(folder):
    with (folder / "intrinsics.yaml").open("a") as file:
        file.write("depth_scale: 1000\n")
    assert depths(folder) == [5, 10, 15]


def test_a_colour_image_without_depth_of_its_moment_is_left_out(folder):
    (folder / "depth.txt").write_text("100.11 depth/2.png\r\n100.0 depth/0.png\r\n")
    assert depths(folder) == [1, 3]


def test_associations_may_name_either_image_first(folder):
    lines = "1 rgb/0.png 1 depth/2.png", "2 depth/0.png 2 rgb/1.png"
    (folder / "associations.txt").write_text("\n".join(lines))
    assert depths(folder) == [3, 1]


def test_images_that_the_calibration_does_not_fit_are_refused_with_both_sizes(folder):
    (folder / "intrinsics.yaml").unlink()
    with pytest.raises(BadInput, match=r"160 x 120, but without intrinsics\.yaml.* 640 x 480"):
        depths(folder)


def test_a_picture_of_depth_is_refused(folder):
    write_image(folder / "depth" / "0.png", np.ones((120, 160), np.uint8))
    with pytest.raises(BadInput, match="not a depth image"):
        depths(folder)


def test_a_faulty_line_is_named(folder):
    (folder / "rgb.txt").write_text("# colour\nsoon rgb/0.png\n")
    with pytest.raises(BadInput, match="line 2: expected 'STAMP FILE'"):
        TumFolder(folder)


def test_the_real_recording_is_read(data):
    recording = TumFolder(data / "rgbd")
    assert len(recording) == 180 and 0.5 < np.nanmedian(recording.frame(0).depth) < 3
